"""A group of ranks that works on one task at a time, and keeps the matrices of a few sectors."""

from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from riga_mpi.cost.preparation import Preparation
from riga_mpi.meter import Meter
from riga_mpi.physics.sectors import Sector
from riga_mpi.results.result import Result
from riga_mpi.run.estimator import Estimator
from riga_mpi.run.progress import Progress
from riga_mpi.run.sector_solver import Answer, SectorSolver
from riga_mpi.run.stopping import StopRequest
from riga_mpi.search.tasks import Assignment, Estimate
from riga_mpi.solvers.krylov import AbandonedError


class Group:
    """Every method is collective on `comm`.

    It holds up to `capacity` sectors at once, or the estimator of one. Slices go to the
    checkpoint of `output`, marked with `digest`.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        prepared: Preparation,
        capacity: int,
        checkpoint: tuple[Path, str],
        meter: Meter,
        progress: Progress,
        stop: StopRequest,
        earlier: Result | None,
    ) -> None:
        self.comm, self._capacity = comm, capacity
        self._progress, self._stop = progress, stop
        self._solvers: dict[Sector, SectorSolver] = {}
        self._new_solver: Callable[[Sector], SectorSolver] = lambda sector: SectorSolver(
            comm, prepared, sector, checkpoint, meter, self._heed_stop, earlier
        )
        self._estimators: dict[Sector, Estimator] = {}
        self._new_estimator: Callable[[Sector], Estimator] = lambda sector: Estimator(
            comm, prepared, sector, meter, self._heed_stop
        )

    def _heed_stop(self) -> None:
        self._progress.step()
        if self.comm.allreduce(bool(self._stop.reason)):
            raise AbandonedError

    def _solver(self, sector: Sector) -> SectorSolver:
        if self._estimators:
            self.destroy()
        if sector not in self._solvers:
            if len(self._solvers) == self._capacity:
                # Sectors come round in turn, so the newest is the last to be needed again.
                self._solvers.popitem()[1].destroy()
            self._solvers[sector] = self._new_solver(sector)
        return self._solvers[sector]

    def _estimator(self, sector: Sector) -> Estimator:
        if sector not in self._estimators:
            self.destroy()
            self._estimators[sector] = self._new_estimator(sector)
        return self._estimators[sector]

    def perform(self, assignment: Assignment, number: int) -> Answer | None:
        """Do one task, with `number` for its slice; None if the run was told to stop."""
        sector, task = assignment
        try:
            if isinstance(task, Estimate):
                return self._estimator(sector).perform(task)
            return self._solver(sector).perform(task, number)
        except AbandonedError:
            return None

    def destroy(self) -> None:
        """Free all matrices; the group can go on."""
        for held in (self._solvers, self._estimators):
            while held:
                held.popitem()[1].destroy()
