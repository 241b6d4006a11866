"""The meshes that a run goes through for an accuracy, and when it ends. Needs no MPI."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from riga_mpi.accuracy.estimation import Q_ACCURACY, Estimation, Report
from riga_mpi.accuracy.features import features_of
from riga_mpi.accuracy.first import expected_waves, first_grid, found_waves, safeguarded
from riga_mpi.accuracy.grid import Grid
from riga_mpi.accuracy.refining import Refinement
from riga_mpi.cost.preparation import Preparation, prepare, prepare_on
from riga_mpi.errors import OversizeError
from riga_mpi.job.schema import Job
from riga_mpi.results.facts import Level
from riga_mpi.results.result import Result
from riga_mpi.results.wording import errors_in_words
from riga_mpi.run.verdict import Verdict
from riga_mpi.search.scope import Earlier

# More levels than this, or so many in a row that do not halve the error, lead nowhere.
_MOST_LEVELS, _MOST_IDLE, _PROGRESS = 14, 3, 0.5
# Smaller meshes cost too little to give up on, and their errors do not yet fall steadily.
_LEAST_IDLE_DOFS = 5000
# A first mesh that does not fit is made for so many times the error, until it is the loosest.
_LOOSENING, _LOOSEST = 10.0, 0.1
# A step that does not fit is tried with these powers of its gain.
_SHORTER_STEPS = (1.0, 0.5, 0.25)
# A step aims lower by this factor for each that went before it, up to so many.
_MARGIN, _MOST_MARGINS = 2.0, 3
# Of the grids for a step, so many are priced, unless one takes fewer seconds than this.
_MOST_PRICED, _WORTH_PRICING = 3, 10.0
# The first has the highest degree as a rule, and the surest forecast; another must gain this much.
_CLEARLY_FASTER = 1.5
# What is asked of every element while the mesh holds too few modes.
_MORE_MODES = 100.0

ROUNDING_REASON = "rounding allows no finer mesh; ask for less"
_IDLE_REASON = "finer meshes no longer lower them, for rounding or as modes accumulate"


class Next(NamedTuple):
    """The level that follows, if any; or else the `reason` why the accuracy is out of reach."""

    prepared: Preparation | None = None
    reason: str = ""


@dataclass
class Levels:
    """For the `job` as it was given. `check_size` raises OversizeError for what does not fit."""

    job: Job
    check_size: Callable[[Preparation], object]

    def __post_init__(self) -> None:
        self.history: list[Level] = []
        self._excesses: list[float] = []
        # The level whose result is in the output, and what it is ranked by.
        self._best: Level | None = None
        self._rank: tuple[float, ...] = (np.inf,)
        self.after = lru_cache(maxsize=1)(self._after)

    def _on(self, prepared: Preparation, grid: Grid, known: Earlier | None = None) -> Preparation:
        """The same request on a grid, with the solver's choices made anew."""
        job = prepared.job.model_copy(update={"solver": self.job.solver})
        return prepare_on(job, prepared.cavity, grid.table(self.job.mesh), known=known)

    def first(self, earlier: Result | None) -> Preparation:
        """An earlier run's level, or the first that fits."""
        prepared = prepare(self.job, earlier)
        self._accuracy = prepared.job.solve.accuracy or np.inf
        if earlier and prepared.job.solve.accuracy:
            self.history = [Level(**level) for level in earlier.info["levels"]]
            # A finished result's own level is done again.
            del self.history[len(self.history) - earlier.info["finished"] :]
        aim = self._accuracy
        while True:
            try:
                self.check_size(prepared)
            except OversizeError:
                if self.job.mesh or earlier or (aim := _LOOSENING * aim) > _LOOSEST:
                    raise
                features = features_of(prepared.cavity)
                grid = first_grid(features, expected_waves(prepared.job.solve, features), aim)
                prepared = self._on(prepared, grid)
            else:
                return prepared

    def take_up(self, stored: Result) -> None:
        """Take the result in the output for the best so far, if an earlier level wrote it."""
        own = [Level(**level) for level in stored.info["levels"][-1:]]
        asked = self.job.as_dict()["solve"] | {"accuracy": self._accuracy}
        if own and own[0] in self.history and stored.info["job"]["solve"] == asked:
            self._best = best = own[0]
            excess = max(
                best.error / self._accuracy, best.q_error / max(self._accuracy, Q_ACCURACY)
            )
            self._rank = max((self.job.solve.modes or 0) - best.modes, 0), False, max(excess, 1.0)

    @property
    def reached(self) -> str:
        """How good the best result is; empty if there is none yet."""
        return errors_in_words(self._best.error, self._best.q_error) if self._best else ""

    def shortfall(self, reason: str) -> str:
        """What the best result says of itself, if it misses the accuracy."""
        is_lossy = self._best and self._best.q_error
        of_q = f" ({max(self._accuracy, Q_ACCURACY):g} in Q)" if is_lossy else ""
        asked = f"solve.accuracy = {self._accuracy:g}{of_q}"
        return f"{asked} is not assured, with {self.reached}: {reason}"

    def _is_idle(self, report: Report, dofs: int) -> bool:
        excesses = [*self._excesses, report.excess]
        before = min(excesses[:-_MOST_IDLE], default=np.inf)
        is_stuck = min(excesses[-_MOST_IDLE:]) > _PROGRESS * before and dofs > _LEAST_IDLE_DOFS
        return is_stuck or len(self.history) >= _MOST_LEVELS

    def _fastest(
        self, prepared: Preparation, grids: list[Grid], known: Earlier
    ) -> Preparation | None:
        """Of the grids that fit, which come by rising effort."""
        fitting = []
        for grid in grids[:_MOST_PRICED]:
            with suppress(OversizeError):
                option = self._on(prepared, grid, known)
                self.check_size(option)
                fitting.append(option)
                if option.seconds < _WORTH_PRICING:
                    break
        if not fitting:
            return None
        fastest = min(fitting, key=lambda option: option.seconds)
        return fastest if _CLEARLY_FASTER * fastest.seconds < fitting[0].seconds else fitting[0]

    def _step(
        self,
        prepared: Preparation,
        wanted: Refinement,
        safe: Callable[[Grid], Grid],
        known: Earlier,
    ) -> Next:
        """The refinement, or as much of it as fits."""
        grid, shares, reason = wanted.grid, wanted.shares, ROUNDING_REASON
        excess = max(shares.max(axis=0).sum(), 1.0)
        # Finer plane meshes cost little, and a refinement that fell short calls for a longer one.
        misses = min(len(self.history), _MOST_MARGINS) + (prepared.space.dimension == 2)
        for power in _SHORTER_STEPS:
            part = replace(wanted, shares=(_MARGIN**misses * excess) ** power / excess * shares)
            grids = map(safe, part.grids())
            if not (finer := [other for other in grids if not other.is_like(grid)]):
                break
            if following := self._fastest(prepared, finer, known):
                return Next(following)
            reason = "a finer mesh does not fit in memory; go on with --resume on more nodes"
        return Next(reason=reason)

    def _after(self, prepared: Preparation, estimation: Estimation) -> Next:
        """What follows a level whose errors have been estimated."""
        solve, report, values = prepared.job.solve, estimation.report, estimation.values
        if not solve.accuracy:
            return Next()
        grid = Grid.of(features_of(prepared.cavity), prepared.space)
        cutoffs = prepared.scope.cutoff * estimation.sectors[:, 0]
        waves, found = found_waves(solve, grid.features, values, cutoffs), len(report.errors)
        safe = partial(safeguarded, waves=waves, accuracy=solve.accuracy, margin=estimation.margin)
        wanted = Refinement(grid, report.shares, solve.accuracy, waves.lowest)
        if found < (solve.modes or 0) and not (self.history and found <= self.history[-1].modes):
            wanted = replace(wanted, shares=np.full((2, grid.counts.sum()), _MORE_MODES))
        elif report.excess <= 1 and safe(grid).is_like(grid):
            return Next()
        elif report.excess > 1 and (report.mendable <= 1 or wanted.is_held_by_rounding):
            return Next(reason=ROUNDING_REASON)
        elif self._is_idle(report, prepared.cost.space.dofs):
            return Next(reason=_IDLE_REASON)
        return self._step(prepared, wanted, safe, Earlier(values, estimation.sectors))

    def record(
        self, prepared: Preparation, report: Report, verdict: Verdict, seconds: float
    ) -> bool:
        """Add a level, and return whether it is the best so far."""
        error, q_error = (
            float(errors.max(initial=0.0)) for errors in (report.errors, report.q_errors)
        )
        level = Level(
            prepared.space.degree,
            prepared.cost.space.dofs,
            len(report.errors),
            error,
            q_error,
            seconds,
        )
        self.history.append(level)
        lacking = max((self.job.solve.modes or 0) - level.modes, 0)
        self._excesses.append(np.inf if lacking else report.excess)
        rank = lacking, bool(verdict.shortfall), max(report.excess, 1.0)
        if is_best := rank <= self._rank:
            self._best, self._rank = level, rank
        return is_best
