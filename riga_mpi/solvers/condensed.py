"""The fast path: interiors condensed on their own ranks, and MUMPS on the skeleton alone."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from riga_mpi.arrays import Array, multiply
from riga_mpi.macroelements.assembly import Entries, owned_rows, petsc_csr, petsc_matrix, row_ranges
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.interiors import Elimination, ModalStack, to_modal
from riga_mpi.macroelements.operators import Operators
from riga_mpi.macroelements.reduction import Range, Reduction, reduce_stack
from riga_mpi.macroelements.skeleton import Layout, Skeleton
from riga_mpi.meter import Meter
from riga_mpi.physics.coefficients import Medium
from riga_mpi.solvers.mumps import FactorOptions, Mumps, negative_pivots
from riga_mpi.solvers.pencil import Pencil, SingularShiftError

# An interior this close to a resonance would cost the solves as many digits.
_MOST_GROWTH = 1e5
# Beyond this ratio of mesh frequency to mode frequency, rounding swamps the reduction's Grams.
_MOST_STIFFNESS = 1e4
# A reduction made for the real axis's vicinity keeps more shapes, so it serves only this far off.
_MOST_OFF_AXIS_RATIO = 4
# A new reduction's range exceeds the need by these factors, so that the next slices can share it.
_LEAST_TOP, _MOST_TOP, _OFF_AXIS_MARGIN = 1.05, 2, 0.75
# Shapes accurate to ε give a backward error of about (ε/stiffness)²; ε has this margin on that.
_ACCURACY_MARGIN = 4
# Bounds on ε: its square must stay above rounding, and eigenvalues must keep eight digits.
_ACCURACIES = (1e-7, 1e-4)


class _SkeletonSolver:
    """The sum of the macroelements' Schur complements, and its factors. Collective."""

    def __init__(self, skeleton: Skeleton, options: FactorOptions, meter: Meter) -> None:
        self._comm, self._options, self._meter = skeleton.comm, options, meter
        self._ranges = row_ranges(skeleton.comm, skeleton.size)
        self._numbers = skeleton.numbers(int(self._ranges[skeleton.comm.rank]))
        # One macroelement inside fixed walls has no skeleton.
        self.is_empty = self._ranges[-1] == 0
        self._mumps: Mumps | None = None

    def _form(self, schurs: Sequence[Array]) -> Mumps:
        """Add up each stack's Schur complements into the matrix that MUMPS factors."""
        parts = []
        for numbers, schur in zip(self._numbers, schurs, strict=True):
            local_rows, local_columns = np.indices(schur.shape[1:]).reshape(2, -1)
            parts.append(Entries(numbers, local_rows, local_columns, schur.reshape(len(schur), -1)))
        rows = owned_rows(self._comm, self._ranges, parts, complex)
        if self._mumps is None:
            self._mumps = Mumps(petsc_matrix(self._comm, rows), self._options, self._meter)
        else:
            self._mumps.matrix.setValuesCSR(*petsc_csr(rows), PETSc.InsertMode.INSERT)
            self._mumps.matrix.assemble()
        return self._mumps

    def factor(self, schurs: Sequence[Array]) -> None:
        if not self.is_empty:
            self._form(schurs).factor()

    def solve(self, b: Array) -> Array:
        return self._mumps.solve(b) if self._mumps else b

    def log_determinant(self) -> float:
        return self._mumps.log_determinant() if self._mumps else 0.0

    def negatives(self, schurs: Sequence[Array]) -> int:
        return 0 if self.is_empty else negative_pivots(self._form(schurs).matrix)

    def destroy(self) -> None:
        if self._mumps:
            self._mumps.destroy()


class _ModalPencil:
    """A Pencil whose unknowns are the skeleton and each interior's modes, reduced where given."""

    def __init__(self, model: "CondensedModel", reductions: Sequence[Reduction | None]) -> None:
        self.comm: MPI.Comm = model.operators.comm
        self._model, self._reductions = model, reductions
        pairs = zip(model.stacks, reductions, strict=True)
        self._stacks = [reduction.reduced if reduction else full for full, reduction in pairs]
        shapes = zip(model.operators.layout.shapes, self._stacks, strict=True)
        self._layout = Layout(
            model.operators.skeleton,
            [(kinds, s.modes, members) for (kinds, _, members), s in shapes],
        )
        self.weights = np.append(np.ones(self._layout.interior_size), model.skeleton_weights)
        self._eliminations: list[Elimination] = []
        self._members = [members for *_, members in self._layout.shapes]

    def apply(self, blend: Blend, x: Array) -> Array:
        layout, y = self._layout, np.empty(x.shape, dtype=complex)
        parts = zip(
            self._stacks, layout.interiors(x), layout.borders(x), layout.interiors(y), strict=True
        )
        rows = [stack.apply(blend, inner, border, out) for stack, inner, border, out in parts]
        layout.shared(y)[:] = layout.skeleton.collect(rows, y)
        for stack, members in zip(self._stacks, self._members, strict=True):
            self._model.meter.add_work(*stack.work(members * x.shape[1], bool(blend.damping)))
        return y

    def _eliminate(self, blend: Blend, for_solves: bool = True) -> list[Array]:
        """Each stack's Schur complements; raises on every rank if an interior is singular."""
        self._eliminations = []
        with np.errstate(invalid="ignore"):
            self._eliminations = [stack.eliminate(blend, for_solves) for stack in self._stacks]
        if self.comm.allreduce(any(not e.growth < _MOST_GROWTH for e in self._eliminations)):
            raise SingularShiftError
        return [elimination.schur for elimination in self._eliminations]

    def factor(self, blend: Blend) -> None:
        self._model.solver.factor(self._eliminate(blend))

    def solve(self, b: Array) -> Array:
        layout, x = self._layout, np.empty(b.shape, dtype=complex)
        steps = list(zip(self._stacks, self._eliminations, layout.interiors(x), strict=True))
        loads = [
            stack.forward(elimination, inner, out)
            for (stack, elimination, out), inner in zip(steps, layout.interiors(b), strict=True)
        ]
        layout.shared(x)[:] = self._model.solver.solve(
            layout.shared(b) - layout.skeleton.collect(loads, x)
        )
        for (stack, elimination, out), border in zip(steps, layout.borders(x), strict=True):
            stack.backward(elimination, border, out)
            self._model.meter.add_work(*stack.solve_work(elimination, border.shape[2]))
        return x

    def log_determinant(self, blend: Blend) -> float:
        self._model.solver.factor(self._eliminate(blend, for_solves=False))
        pairs = zip(self._members, self._eliminations, strict=True)
        interiors = sum(members * elimination.log_determinant for members, elimination in pairs)
        return self.comm.allreduce(interiors) + self._model.solver.log_determinant()

    def count_below(self, frequency: float) -> int:
        pairs = zip(self._members, self._stacks, strict=True)
        interiors = sum(
            members * int((stack.squares < frequency**2).sum()) for members, stack in pairs
        )
        schurs = self._eliminate(Blend(1.0, 0.0, -(frequency**2)))
        return self.comm.allreduce(interiors) + self._model.solver.negatives(schurs)

    def expand(self, values: Array, x: Array) -> Array:
        full = self._model.operators.layout
        y = np.empty((full.size, x.shape[1]), dtype=complex)
        full.shared(y)[:] = self._layout.shared(x)
        parts = zip(
            self._layout.interiors(x), self._layout.borders(x), full.interiors(y), strict=True
        )
        for reduction, basis, (inner, border, out) in zip(
            self._reductions, self._model.bases, parts, strict=True
        ):
            modes = reduction.recover(values, inner, border) if reduction else inner
            np.add(multiply(basis.modes, modes), multiply(basis.border, border), out=out)
        return y


class CondensedModel:
    """A Model that eliminates the interiors. Construction and every method are collective.

    `tolerance` is the backward error that reduced pencils must allow; with None there are none.
    `top` is the largest |λ| expected, so that few reductions serve a whole band.
    """

    def __init__(
        self,
        operators: Operators,
        options: FactorOptions,
        meter: Meter,
        tolerance: float | None,
        top: float,
    ) -> None:
        self.operators, self.meter = operators, meter
        self._tolerance, self._expected_top = tolerance, top
        with meter.phase("condensation"):
            converted = [to_modal(stack) for stack in operators.stacks]
            self.stacks: list[ModalStack] = [stack for stack, _ in converted]
            self.bases = [basis for _, basis in converted]
            self.solver = _SkeletonSolver(operators.skeleton, options, meter)
            self.exact: Pencil = _ModalPencil(self, [None] * len(self.stacks))
        self._range = Range(np.inf, 0.0)
        self._reduced: Pencil = self.exact

    @cached_property
    def skeleton_weights(self) -> Array:
        """The factors that scale this rank's skeleton unknowns to a unit mass diagonal."""
        diagonals = [
            np.diagonal(stack.border_mass, axis1=1, axis2=2)[..., None].repeat(members, axis=2)
            for stack, (*_, members) in zip(self.stacks, self.operators.layout.shapes, strict=True)
        ]
        summed = self.operators.skeleton.collect(diagonals, np.empty((0, 1)), signed=False)
        return 1 / np.sqrt(summed[:, 0])

    def near(self, center: complex, radius: float) -> Pencil:
        """A reduced pencil for the disc: the last one if it serves, and `exact` if none can."""
        needed = Range(max(abs(center.imag) - radius, 0.0), abs(center) + radius)
        stiffness = self.operators.mesh_frequency / needed.top
        if self._tolerance is None or stiffness > _MOST_STIFFNESS:
            return self.exact
        isotropic = all(medium.is_isotropic for medium in self.operators.cavity.present_media)
        held = self._range
        farthest = _MOST_OFF_AXIS_RATIO * held.off_axis
        fits = isotropic or held.off_axis <= needed.off_axis <= farthest
        if not fits or needed.top > held.top:
            top = max(_LEAST_TOP * needed.top, min(self._expected_top, _MOST_TOP * needed.top))
            self._range = Range(_OFF_AXIS_MARGIN * needed.off_axis, top)
            stiffness = max(self.operators.mesh_frequency / top, 1.0)
            allowed = np.sqrt(self._tolerance) * stiffness / _ACCURACY_MARGIN
            accuracy = float(np.clip(allowed, *_ACCURACIES))
            with self.meter.phase("condensation"):
                self._reduced = self.exact
                reductions = [reduce_stack(stack, self._range, accuracy) for stack in self.stacks]
                self._reduced = _ModalPencil(self, reductions)
        return self._reduced

    def left_out(self, media: Collection[Medium]) -> int:
        counts = (
            stack.count * stack.members * (len(stack.kinds.space.interior) - modal.modes)
            for stack, modal in zip(self.operators.stacks, self.stacks, strict=True)
            if stack.kinds.medium not in media
        )
        return self.operators.comm.allreduce(sum(counts))

    def destroy(self) -> None:
        self.solver.destroy()
