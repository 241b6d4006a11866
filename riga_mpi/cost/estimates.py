"""The space in which a level's errors are estimated, and what that costs."""

from dataclasses import replace
from typing import NamedTuple

from riga_mpi.accuracy.enrichment import enriched, halved, remainders
from riga_mpi.accuracy.features import features_of
from riga_mpi.accuracy.first import expected_waves
from riga_mpi.cost.choice import QUICK
from riga_mpi.cost.model import Cost
from riga_mpi.splines.chains import Chains
from riga_mpi.splines.space import Space

# The corrections of a batch of modes take about the memory of a search for so many.
_CORRECTED_MODES = 16.0


class Enrichment(NamedTuple):
    """The larger space of error estimates, and the cost of a search in its largest sector.

    `remainders` are what it leaves of the errors of λ and of the decay, over what it takes away.
    """

    space: Space
    cost: Cost
    chains: Chains
    remainders: tuple[float, float]


def enrichment_of(search: Cost, stored: Space) -> Enrichment:
    """For a search whose modes are `stored` in a space."""
    features, solver = features_of(search.cavity), search.job.solver
    job = search.job.model_copy(update={"solver": solver.model_copy(update={"reduce": False})})
    demand = search.demand._replace(modes=min(search.modes, _CORRECTED_MODES))

    def cost_in(space: Space) -> Cost:
        return Cost(job, search.cavity, replace(space, family=search.space.family), demand)

    space = enriched(features, stored, expected_waves(job.solve, features))
    cost = cost_in(space)
    while cost.correction_seconds > QUICK and (split := halved(features, space)):
        if (other := cost_in(split)).correction_seconds >= cost.correction_seconds:
            break
        space, cost = split, other
    return Enrichment(space, cost, features.chains, remainders(features, stored.degree))
