"""A group of ranks that holds the matrices once, and works on one slice or check at a time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from riga_mpi.cost.preparation import Preparation
from riga_mpi.errors import InputError
from riga_mpi.macroelements.operators import Operators
from riga_mpi.meter import Meter
from riga_mpi.physics.losses import Losses
from riga_mpi.results.checkpoint import slice_path
from riga_mpi.results.slice_files import SliceWriter
from riga_mpi.run.progress import Progress
from riga_mpi.run.stopping import StopRequest
from riga_mpi.search.goal import Floor
from riga_mpi.search.slices import Slice
from riga_mpi.search.tasks import Check, FindFloor, Request, Task
from riga_mpi.solvers.assembled import AssembledModel
from riga_mpi.solvers.condensed import CondensedModel
from riga_mpi.solvers.floor import FloorFinder
from riga_mpi.solvers.krylov import AbandonedError, KrylovContext
from riga_mpi.solvers.mumps import FactorOptions, available_ordering
from riga_mpi.solvers.pencil import Model
from riga_mpi.solvers.slicer import Slicer
from riga_mpi.solvers.verification import holds_kernel_alone, is_complete

# Over √ε times the mesh's frequency: about how far rounding scatters the kernel's eigenvalues.
_KERNEL_SCATTER = 10

# To a task: the floor, the slice, or whether the check passed.
Answer = Floor | Slice | bool


class Group:
    """Construction and every method are collective on `comm`."""

    def __init__(
        self,
        comm: MPI.Comm,
        prepared: Preparation,
        meter: Meter,
        progress: Progress,
        stop: StopRequest,
    ) -> None:
        self.comm, self._prepared, self._meter = comm, prepared, meter
        self._progress, self._stop = progress, stop
        solver, goal = prepared.job.solver, prepared.goal
        with meter.phase("assembly"):
            self.operators = Operators(comm, prepared.cavity, prepared.space)
            norms = self.operators.norms
        goal = self.goal = replace(
            goal,
            # An inverse inequality for polynomials, with room to spare.
            ceiling=self.operators.mesh_frequency * 2 * (prepared.space.degree + 2) ** 2,
            noise=float(
                _KERNEL_SCATTER * np.sqrt(np.finfo(float).eps) * self.operators.mesh_frequency
            ),
        )
        if goal.target is not None and not goal.overdamped and abs(goal.target) > goal.ceiling:
            raise InputError(
                "solve.target: "
                f"{abs(goal.target):.3g} rad/s is far beyond every mode of this mesh, "
                f"which ends near {self.operators.mesh_frequency:.3g}; check the units"
            )
        self.ordering = available_ordering(solver.ordering or "amf")
        options = FactorOptions(solver.factorization == "ldlt", self.ordering)
        self._model: Model
        if prepared.cost.condensed:
            tolerance = prepared.job.solve.tolerance if prepared.cost.reduces else None
            top = prepared.cost.demand.top
            self._model = CondensedModel(self.operators, options, meter, tolerance, top)
        else:
            self._model = AssembledModel(self.operators, options, meter)
        unit = float(np.sqrt(norms[0] / norms[2])) if solver.scaling == "norms" else None
        self._context = KrylovContext(meter, solver.eigensolver, unit, self._heed_stop)
        self._floors = FloorFinder(self.operators, self._model, goal, meter, self._heed_stop)

    def _heed_stop(self) -> None:
        self._progress.step()
        if self.comm.allreduce(bool(self._stop.reason)):
            raise AbandonedError

    def begin(self, output: Path, digest: str) -> None:
        """Get ready to save slices in the checkpoint of `output`, marked with `digest`."""
        job, size = self._prepared.job, self._prepared.space.stored_size
        self._slicer = Slicer(
            self.operators,
            self._model,
            self.goal,
            self._context,
            job.solve.tolerance,
            self._prepared.cost.slice_modes,
            job.solver.probe,
            lambda number: SliceWriter(slice_path(output, number), size, digest),
            self._floors.gradient_shares,
        )

    def _check(self, check: Check) -> bool:
        pencil, (center, radius) = self._model.exact, check.disc
        if not center:
            return holds_kernel_alone(pencil, radius, self._floors.kernel(Losses()))
        return is_complete(pencil, check.disc, check.values, self.goal, self._heed_stop)

    def perform(self, task: Task, number: int) -> Answer | None:
        """Do one task, with `number` for its slice; None if the run was told to stop."""
        try:
            if isinstance(task, Request):
                return self._slicer.solve(task, number)
            if isinstance(task, FindFloor):
                return self._floors.floor()
            with self._meter.phase("verification"):
                return self._check(task)
        except AbandonedError:
            return None

    def destroy(self) -> None:
        self._model.destroy()
