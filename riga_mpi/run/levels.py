"""The meshes that a run goes through for an accuracy, and when it ends. Needs no MPI."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riga_mpi.accuracy.estimation import Q_ACCURACY, Estimation, Report
from riga_mpi.accuracy.features import features_of
from riga_mpi.accuracy.first import LOOSEST_WAVES, found_waves, resolved
from riga_mpi.accuracy.grid import Grid
from riga_mpi.accuracy.refining import refined
from riga_mpi.cost.preparation import Preparation, prepare, prepare_on
from riga_mpi.errors import OversizeError
from riga_mpi.job.schema import Job
from riga_mpi.results.facts import Level
from riga_mpi.results.result import Result
from riga_mpi.run.verdict import Verdict
from riga_mpi.search.scope import Earlier

# More levels than this, or so many in a row that do not halve the error, lead nowhere.
_MOST_LEVELS, _MOST_IDLE, _PROGRESS = 14, 3, 0.5
# A first mesh that does not fit is made for so many times the error, until it is the loosest.
_LOOSENING, _LOOSEST = 10.0, 0.1
# A step that does not fit is tried with these powers of its factors.
_SHORTER_STEPS = (1.0, 0.5, 0.25)
# What is asked of every element while the mesh holds too few modes.
_MORE_MODES = 100.0

ROUNDING_REASON = "rounding allows no finer mesh; ask for less"


class Next(NamedTuple):
    """The level that follows, if any; or else the `reason` why the accuracy is out of reach."""

    prepared: Preparation | None = None
    reason: str = ""


def errors_in_words(level: Level) -> str:
    of_q = f", and {level.q_error:.1e} in Q" if level.q_error else ""
    return f"estimated errors up to {level.error:.1e}{of_q}"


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
                prepared = prepare_on(self.job, prepared.cavity, aim=aim)
            else:
                return prepared

    @property
    def reached(self) -> str:
        """How good the best result is; empty if there is none yet."""
        return errors_in_words(self._best) if self._best else ""

    def shortfall(self, reason: str) -> str:
        """What the best result says of itself, if it misses the accuracy."""
        is_lossy = self._best and self._best.q_error
        of_q = f" ({max(self._accuracy, Q_ACCURACY):g} in Q)" if is_lossy else ""
        asked = f"solve.accuracy = {self._accuracy:g}{of_q}"
        return f"{asked} is not assured, with {self.reached}: {reason}"

    def _is_idle(self, report: Report) -> bool:
        excesses = [*self._excesses, report.excess]
        before = min(excesses[:-_MOST_IDLE], default=np.inf)
        return min(excesses[-_MOST_IDLE:]) > _PROGRESS * before or len(self.history) >= _MOST_LEVELS

    def _finer(self, prepared: Preparation, grids: Iterable[Grid], known: Earlier) -> Next:
        """The first of the grids that fits, unless one is the present one."""
        present, reason = Grid.of(features_of(prepared.cavity), prepared.space), ROUNDING_REASON
        for grid in itertools.takewhile(lambda grid: not grid.is_like(present), grids):
            tables = {"mesh": grid.table(self.job.mesh), "solver": self.job.solver}
            try:
                following = prepare_on(
                    prepared.job.model_copy(update=tables), prepared.cavity, known=known
                )
                self.check_size(following)
            except OversizeError:
                reason = "a finer mesh does not fit in memory; go on with --resume on more nodes"
            else:
                return Next(following)
        return Next(reason=reason)

    def _after(self, prepared: Preparation, estimation: Estimation) -> Next:
        """What follows a level whose errors have been estimated."""
        solve, report, values = prepared.job.solve, estimation.report, estimation.values
        if not solve.accuracy:
            return Next()
        grid = Grid.of(features_of(prepared.cavity), prepared.space)
        cutoffs = prepared.scope.cutoff * estimation.sectors[:, 0]
        waves = found_waves(solve, grid.features, values, cutoffs)
        needs, found = report.needs, len(report.errors)
        if found < (solve.modes or 0) and not (self.history and found <= self.history[-1].modes):
            needs = np.full((2, grid.counts.sum()), _MORE_MODES)
        elif report.excess <= 1 and resolved(grid, waves, LOOSEST_WAVES).is_like(grid):
            return Next()
        elif report.mendable <= 1 < report.excess:
            return Next(reason=ROUNDING_REASON)
        elif self._is_idle(report):
            return Next(reason="finer meshes no longer lower them, as where modes accumulate")
        steps = (
            refined(grid, needs**power, solve.accuracy, waves.lowest) if needs.size else grid
            for power in _SHORTER_STEPS
        )
        grids = (resolved(step, waves, LOOSEST_WAVES) for step in steps)
        return self._finer(prepared, grids, Earlier(values, estimation.sectors))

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
