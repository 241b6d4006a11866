"""One slice: every eigenpair in a disc around one shift."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import RigaError
from riga_mpi.macroelements.operators import Operators
from riga_mpi.parallel.failure import on_first_rank
from riga_mpi.results.slice_files import SliceWriter
from riga_mpi.search.forecast import TRUSTED
from riga_mpi.search.goal import Goal
from riga_mpi.search.region import clear_radius
from riga_mpi.search.slices import NO_VECTOR, Slice
from riga_mpi.search.tasks import Request
from riga_mpi.solvers.eigenpairs import Finisher
from riga_mpi.solvers.krylov import Effort, KrylovContext, ScaledPencil
from riga_mpi.solvers.pencil import Model, SingularShiftError
from riga_mpi.solvers.searches import HermitianSearch, QuadraticSearch, ShiftSearch

# Steps from a fresh vector in which an unfound eigenvalue inside the trusted radius stands out.
_PROBE = Effort(1, 22)
_MOST_RUNS = 60
_MOST_RESTARTS, _MOST_SINGLE_RESTARTS = 12, 100
_ATTEMPTS = 5
# Finishing moves an eigenvalue by less than this part of itself.
_SAME_PAIR = 2e-5


def _effort(count: float, distance: float) -> Effort:
    wanted = int(np.ceil(count))
    return Effort(wanted, int(1.7 * wanted) + 20, _MOST_RESTARTS, distance)


@dataclass
class Slicer:
    """Every method is collective on the group that holds the operators."""

    operators: Operators
    model: Model
    goal: Goal
    context: KrylovContext
    tolerance: float
    slice_modes: int
    probe_single_shift: bool
    open_writer: Callable[[int], SliceWriter]
    gradient_shares: Callable[[ScaledPencil, Array], Array]

    def __post_init__(self) -> None:
        self._finisher = Finisher(self.operators, self.tolerance)

    def _start(self, request: Request, seed: int, attempt: int) -> tuple[ShiftSearch, float, float]:
        """A factored search, the distance wanted of it, and the one that it must keep within."""
        center, radius = request.center, request.radius
        along = 1 if self.goal.overdamped else 1j
        center += attempt * (-1) ** attempt * 0.00731 * along * radius
        reach = min(0.97 * float(self.goal.clearance(np.array([center]))[0]), 1.5 * radius)
        is_exact = attempt >= 2 or request.thorough
        pencil = self.model.exact if is_exact else self.model.near(center, reach)
        scaled = ScaledPencil(pencil, self.context, seed * _ATTEMPTS + attempt)
        # A Krylov residual is relative to |λ|²M, and the backward error to the far larger K.
        headroom = np.clip((self.operators.mesh_frequency / abs(center)) ** 2 / 10, 0.1, 30)
        tolerance = float(np.clip(self.tolerance * headroom / 30**attempt, 1e-15, 1e-8))
        # Only the quadratic search can turn to a dense solve when the space runs out.
        if not self.goal.outlook.lossless or scaled.global_size < 2 * request.expected + 80:
            return QuadraticSearch(scaled, tolerance, center), radius, reach
        square = center.imag**2 + (0 if request.single else radius**2)
        limit = min(0.97 * square, (center.imag + reach) ** 2 - square)
        return HermitianSearch(scaled, tolerance, square), 2 * center.imag * radius, limit

    def _single_shift(self, search: ShiftSearch, count: int, limit: float) -> float:
        """The paper's recipe: SLEPc's default subspace, restarted until `count` pairs converge."""
        effort = Effort(count, max(2 * count, count + 15), _MOST_SINGLE_RESTARTS)
        search.begin(effort, limit)
        complete = (1 + 1e-5) * search.distance(search.values).max(initial=0.0)
        if not complete:
            reached = self._complete(search, limit / 2, limit, TRUSTED)
            return clear_radius(search.distance(search.values), reached)
        if not self.probe_single_shift:
            return complete
        reached = self._complete(search, 0.97 * complete, limit, trusted=1.0)
        found = search.distance(search.values)
        return complete if reached >= 0.97 * complete else clear_radius(found, TRUSTED * reached)

    def _complete(self, search: ShiftSearch, wanted: float, limit: float, trusted: float) -> float:
        """Search until a fresh run finds nothing new nearby; return the complete distance."""
        effort, reached = _PROBE, 0.0
        for _ in range(_MOST_RUNS):
            found = search.distance(search.values)
            if len(found) > 1.5 * self.slice_modes:
                wanted = min(wanted, 0.98 * trusted * found.max())
            gained, unfound = search.extend(effort, limit)
            # Where a run gains a pair, a further copy of it may be missing still.
            nearest = min(gained.min(initial=np.inf), unfound.min(initial=np.inf))
            reached = min(trusted * nearest, limit)
            stalled = effort is not _PROBE and not len(gained)
            if reached >= min(wanted, trusted * limit) or stalled:
                break
            distance = min(1.01 * wanted / trusted, limit)
            missing = int((unfound < distance).sum())
            if missing >= 5:
                # So many stand out when a symmetry doubles most eigenvalues.
                missing = max(missing, int(((found > unfound.min()) & (found < distance)).sum()))
            effort = _effort(missing + 3, distance) if missing else _PROBE
        return reached

    def _converge(
        self, search: ShiftSearch, request: Request, wanted: float, limit: float
    ) -> float:
        if request.single:
            return self._single_shift(search, int(request.expected), limit)
        if request.expected >= 1:
            distance = min(1.01 * wanted / TRUSTED, limit)
            search.begin(_effort(request.expected + 1, distance), limit)
        return self._complete(search, wanted, limit, TRUSTED)

    def _are_of_kind(self, search: ShiftSearch, chosen: Array) -> Array:
        """Whether eigenpairs are of the wanted kind, and not mostly gradients, which relax."""
        wanted = self.goal.is_of_kind(search.values[chosen])
        doubtful = wanted & self.goal.may_be_gradients(search.values[chosen])
        if doubtful.any():
            shares = self.gradient_shares(search.scaled, search.vectors[chosen[doubtful]])
            wanted[doubtful] = shares < 0.5
        return wanted

    def _finish(
        self, search: ShiftSearch, modes: Array, others: Array, writer: SliceWriter | None
    ) -> tuple[Array, Array, Array]:
        """Write the modes' vectors; returns a slice's values, errors and rows."""
        values = list(search.values[others])
        errors, rows = [0.0] * len(values), [NO_VECTOR] * len(values)
        meter = self.context.meter
        with meter.phase("checking", calls=len(modes)):
            for mode in self._finisher.modes(search, modes):
                values.append(complex(mode.value.real) if self.goal.overdamped else mode.value)
                errors.append(mode.backward_error)
                if mode.is_kernel:
                    rows.append(NO_VECTOR)
                    continue
                rows.append(max(rows, default=NO_VECTOR) + 1)
                with meter.phase("writing"):
                    coefficients = self.operators.gather_coefficients(mode.vector)
                    if writer and coefficients is not None:
                        writer.add(coefficients)
        return np.array(values, complex), np.array(errors), np.array(rows, int)

    def _commit(self, done: Slice, writer: SliceWriter | None, attempt: int) -> Slice:
        self.context.meter.calls["shift_retry"] += attempt
        with self.context.meter.phase("writing", calls=0):
            commit = partial(SliceWriter.commit, cast(SliceWriter, writer), done)
            return on_first_rank(self.operators.comm, commit)

    def solve(self, request: Request, number: int) -> Slice:
        """Solve and checkpoint slice `number`."""
        comm = self.operators.comm
        for attempt in range(_ATTEMPTS):
            try:
                search, wanted, limit = self._start(request, number, attempt)
                distance = self._converge(search, request, wanted, limit)
            except SingularShiftError:
                continue
            # A single shift's rim lies just beyond its last mode, which must stay inside.
            if not request.single:
                distance = clear_radius(search.distance(search.values), distance)
            center, radius = search.disc(distance)
            inside = np.flatnonzero(np.abs(search.values - center) < radius)
            of_kind = self._are_of_kind(search, inside)
            modes = inside[of_kind]
            for is_refined in (False, True):
                writer = self.open_writer(number) if comm.rank == 0 else None
                values, errors, rows = self._finish(search, modes, inside[~of_kind], writer)
                missed = values[errors > self.tolerance]
                if not len(missed) or (is_refined and attempt >= 2):
                    done = Slice(
                        search.shift, center, radius, distance < 0.9 * wanted, values, errors, rows
                    )
                    return self._commit(done, writer, attempt)
                if writer:
                    writer.discard()
                if not is_refined:
                    apart = np.abs(search.values[modes, None] / missed - 1).min(axis=1)
                    search.refine(modes[apart < _SAME_PAIR])
        raise RigaError(
            f"Q(s) is singular at every shift near λ = {request.center:.6g}; "
            'check the materials, or try solver.method = "assembled"'
        )
