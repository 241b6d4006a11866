"""The fast path: interiors condensed on their own ranks, and MUMPS on the skeleton alone."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
from mpi4py import MPI

from riga_mpi.arrays import Array, multiply, transposed
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.borders import Borders
from riga_mpi.macroelements.diagonalization import diagonalize
from riga_mpi.macroelements.interiors import Elimination, ModalStack
from riga_mpi.macroelements.operators import Operators
from riga_mpi.macroelements.reduction import KEPT_WHOLE, Range, Reduction, inertia_of, reduce_stack
from riga_mpi.macroelements.skeleton import Layout
from riga_mpi.macroelements.steps import steps_for
from riga_mpi.meter import Meter
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.terms import MASS
from riga_mpi.solvers.mumps import FactorOptions
from riga_mpi.solvers.pencil import Pencil, SingularShiftError
from riga_mpi.solvers.realization import rim_of
from riga_mpi.solvers.skeleton_solver import SkeletonSolver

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


class _ModalPencil:
    """A Pencil whose unknowns are the skeleton and each interior's modes, reduced where given."""

    def __init__(self, model: "CondensedModel", reductions: Sequence[Reduction | None]) -> None:
        self.comm: MPI.Comm = model.operators.comm
        self._model, self._reductions = model, reductions
        pairs = zip(model.stacks, reductions, strict=True)
        self._stacks = [reduction.reduced if reduction else full for full, reduction in pairs]
        self._members = model.members
        self._steps = steps_for(self._stacks, self._members)
        self._layout = Layout(model.skeleton, self._steps.shapes)
        self.weights = np.append(np.ones(self._layout.interior_size), model.skeleton_weights)
        self._product_work = self._work([stack.product_entries for stack in self._stacks])
        self._solve_work = self._work([stack.solve_entries for stack in self._stacks])

    def _work(self, entries: Sequence[int]) -> tuple[float, float]:
        """The flops for a column, and the bytes, of a pass over each stack's real `entries`."""
        return 4.0 * float(np.dot(entries, self._members)), 8.0 * sum(entries)

    def _charge(self, work: tuple[float, float], x: Array) -> None:
        self._model.meter.add_work(work[0] * x.shape[1], work[1] + 2 * x.nbytes)

    def apply(self, blend: Blend, x: Array) -> Array:
        skeleton, cut = self._layout.skeleton, self._layout.interior_size
        y = np.empty(x.shape, dtype=complex)
        rows = self._steps.apply(blend, x[:cut], skeleton.slots(x[cut:]), y[:cut])
        y[cut:] = skeleton.collect([rows], y)
        self._charge(self._product_work, x)
        return y

    def _eliminate(self, blend: Blend, for_solves: bool) -> list[Elimination]:
        """Each stack's elimination; raises on every rank if an interior is singular."""
        self._steps.forget()
        with np.errstate(invalid="ignore"):
            eliminations = [stack.eliminate(blend, for_solves) for stack in self._stacks]
        if self.comm.allreduce(any(not e.growth < _MOST_GROWTH for e in eliminations)):
            raise SingularShiftError
        return eliminations

    def factor(self, blend: Blend) -> None:
        eliminations = self._eliminate(blend, for_solves=True)
        self._model.solver.factor([elimination.schur for elimination in eliminations])
        self._steps.prepare([e._replace(schur=e.schur[:0].copy()) for e in eliminations])

    def solve(self, b: Array) -> Array:
        skeleton, cut = self._layout.skeleton, self._layout.interior_size
        x = np.empty(b.shape, dtype=complex)
        loads = self._steps.forward(b[:cut], x[:cut])
        x[cut:] = self._model.solver.solve(b[cut:] + skeleton.collect([loads], x))
        self._steps.backward(skeleton.slots(x[cut:]), x[:cut])
        self._charge(self._solve_work, b)
        return x

    def log_determinant(self, blend: Blend) -> float:
        eliminations = self._eliminate(blend, for_solves=False)
        self._model.solver.factor([elimination.schur for elimination in eliminations])
        interiors = float(np.dot(self._members, [e.log_determinant for e in eliminations]))
        return self.comm.allreduce(interiors) + self._model.solver.log_determinant()

    def count_below(self, frequency: float) -> int:
        pairs = zip(self._members, self._stacks, strict=True)
        interiors = sum(
            members * int((stack.squares < frequency**2).sum()) for members, stack in pairs
        )
        schurs = [e.schur for e in self._eliminate(Blend(1.0, 0.0, -(frequency**2)), False)]
        return self.comm.allreduce(interiors) + self._model.solver.negatives(schurs)

    def expand(self, values: Array, x: Array) -> Array:
        full = self._model.operators.layout
        y = np.empty((full.size, x.shape[1]), dtype=x.dtype)
        full.shared(y)[:] = self._layout.shared(x)
        self._model.borders.to_splines(full.shared(y))
        parts = zip(
            self._stacks,
            self._reductions,
            self._layout.interiors(x),
            self._layout.borders(x),
            strict=True,
        )
        for stack, out in zip(self._model.diagonalized, full.interiors(y), strict=True):
            amplitudes = []
            for modal, reduction, inner, border in islice(parts, len(stack.parts)):
                modes = modal.amplitudes(inner, border)
                amplitudes.append(
                    (reduction.recover(values, modes, border) if reduction else modes, border)
                )
            stack.expand(amplitudes, out)
        return y

    def restrict(self, loads: Array) -> Array:
        full, b = (
            self._model.operators.layout,
            np.empty((self._layout.size, loads.shape[1]), complex),
        )
        pairs = zip(self._model.diagonalized, full.interiors(loads), strict=True)
        restricted = (part for stack, own in pairs for part in stack.restrict(own))
        parts = zip(self._stacks, self._reductions, self._layout.interiors(b), strict=True)
        borders = []
        for (modal, reduction, inner), (modes, border) in zip(parts, restricted, strict=True):
            inner[:] = reduction.restrict(modes) if reduction else modes
            borders.append(border - multiply(transposed(modal.coupling), inner))
        shared = self._layout.shared(b)
        shared[:] = full.shared(loads)
        self._model.borders.to_splines(shared, is_transposed=True)
        shared += self._layout.skeleton.collect(borders, b)
        return b


class CondensedModel:
    """A Model that eliminates the interiors. Construction and every method are collective.

    `tolerance` is the backward error that reduced pencils must allow; with None there are none.
    `top` is the largest |λ| expected, so that few reductions serve a whole band.
    `solve_left_out` needs `keeps_kernel`.
    """

    def __init__(
        self,
        operators: Operators,
        options: FactorOptions,
        meter: Meter,
        tolerance: float | None,
        top: float,
        keeps_kernel: bool = False,
    ) -> None:
        self.operators, self.meter = operators, meter
        self._tolerance, self._expected_top = tolerance, top
        with meter.phase("condensation"):
            self.borders = Borders(operators)
            self.diagonalized = [
                diagonalize(stack, border, KEPT_WHOLE * top**2, keeps_kernel)
                for stack, border in zip(operators.stacks, self.borders.of_stacks, strict=True)
            ]
            parts = [part for stack in self.diagonalized for part in stack.parts]
            pairs = zip(operators.stacks, self.diagonalized, strict=True)
            origins = [stack for stack, diagonalized in pairs for _ in diagonalized.parts]
            self.stacks: list[ModalStack] = [part.modal for part in parts]
            self.members = [stack.members for stack in origins]
            self.skeleton = operators.skeleton
            if self.borders.are_waves:
                self.skeleton = operators.skeleton_of([part.places for part in parts], origins)
            self.solver = SkeletonSolver(self.skeleton, self.skeleton_weights, options, meter)
            self.exact: Pencil = _ModalPencil(self, [None] * len(self.stacks))
        self._range = Range(np.inf, 0.0)
        self._reduced: Pencil = self.exact

    @cached_property
    def skeleton_weights(self) -> Array:
        """The factors that scale this rank's skeleton unknowns to a unit mass diagonal."""
        pairs = zip(self.stacks, self.members, strict=True)
        sizes = [stack.border_sizes[..., None].repeat(members, axis=2) for stack, members in pairs]
        return 1 / np.sqrt(self.skeleton.collect(sizes, np.empty((0, 1)), signed=False)[:, 0])

    def near(self, center: complex, radius: float) -> Pencil:
        """A reduced pencil for the disc: the last one if it serves, and `exact` if none can."""
        needed = Range(max(abs(center.imag) - radius, 0.0), abs(center) + radius)
        stiffness = self.operators.mesh_frequency / needed.top
        if self._tolerance is None or stiffness > _MOST_STIFFNESS:
            return self.exact
        held = self._range
        farthest = _MOST_OFF_AXIS_RATIO * held.off_axis
        cavity, rim = self.operators.cavity, rim_of(center, radius)
        fits = not cavity.has_excess or held.off_axis <= needed.off_axis <= farthest
        media = (medium for medium in cavity.present_media if medium.responses)
        inertias = {medium: np.abs(inertia_of(medium, rim)).max() for medium in media}
        fits = fits and all(own <= held.inertias.get(m, 0) for m, own in inertias.items())
        if not fits or needed.top > held.top:
            top = max(_LEAST_TOP * needed.top, min(self._expected_top, _MOST_TOP * needed.top))
            inertias = {medium: own * (top / needed.top) ** 2 for medium, own in inertias.items()}
            self._range = Range(_OFF_AXIS_MARGIN * needed.off_axis, top, inertias)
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
            stack.members
            * (
                stack.count * len(stack.kinds.space.interior)
                - sum(part.modal.squares.size for part in own.parts)
            )
            for stack, own in zip(self.operators.stacks, self.diagonalized, strict=True)
            if stack.kinds.medium not in media
        )
        return self.operators.comm.allreduce(sum(counts))

    def solve_left_out(self, blend: Blend, loads: Array) -> Array:
        layout, response = self.operators.layout, np.zeros(loads.shape, dtype=complex)
        for stack, own, out in zip(
            self.diagonalized, layout.interiors(loads), layout.interiors(response), strict=True
        ):
            out[:] = stack.solve_left_out(own) / stack.parts[0].modal.factors(blend)[MASS]
        return response

    def destroy(self) -> None:
        self.solver.destroy()
        # The pencils refer back to the model, whose arrays would wait for a garbage collection.
        vars(self).clear()
