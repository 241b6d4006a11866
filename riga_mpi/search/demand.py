"""What a search is expected to ask of the solvers, whatever the mesh."""

from typing import NamedTuple

from riga_mpi.search.extents import first_extent
from riga_mpi.search.scope import Scope

# Reductions are made for this much more than the first region, which discs overlap.
_BEYOND_REGION = 1.15
# The factorizations for a floor in a plump cavity.
_FLOOR_SHIFTS = 2
# The slices that find nothing, in the decay that damping walls leave to be searched.
_EMPTY_SLICES = 4


class Demand(NamedTuple):
    """About `modes` modes, up to |λ| = `top`; `is_real` if they are searched for in ω².

    The whole cavity has about `weyl` modes below `top`. Besides the slices that find the wanted
    ones, there are `empty_slices`, and shifts for the floor. All that is for each of the `sectors`.
    """

    modes: float
    top: float
    weyl: float
    is_real: bool
    empty_slices: int
    floor_shifts: int
    sectors: int


def demand_of(scope: Scope) -> Demand:
    """The demand of a scope's first region."""
    goal, sectors = scope.goal, len(scope.expected)
    extent = first_extent(goal)
    region = goal.region(extent)
    top = _BEYOND_REGION * max(region.frequency[1], min(region.decay[1], region.any_q_decay))
    return Demand(
        modes=float(goal.count or max(goal.expected(extent), 1.0)) / sectors,
        top=top,
        weyl=float(goal.outlook.weyl_count(top)) / sectors,
        is_real=goal.has_real_modes,
        empty_slices=_EMPTY_SLICES * bool(goal.outlook.wall_rates or goal.outlook.dispersion),
        floor_shifts=_FLOOR_SHIFTS * goal.needs_floor(region),
        sectors=sectors,
    )
