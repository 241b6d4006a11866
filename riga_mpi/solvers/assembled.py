"""The plain path: K, C and M as sparse PETSc matrices, and MUMPS on the whole of Q(s)."""

from collections.abc import Collection

import numpy as np
from petsc4py import PETSc

from riga_mpi.arrays import Array
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.operators import Operators
from riga_mpi.meter import Meter
from riga_mpi.physics.coefficients import Medium
from riga_mpi.solvers.mumps import FactorOptions, Mumps, negative_pivots
from riga_mpi.solvers.pencil import Pencil

# Read for each nonzero in a product: a complex value and its column.
_BYTES_PER_NONZERO = 20


class AssembledModel:
    """A Model that is its own only Pencil. Construction and every method are collective."""

    def __init__(self, operators: Operators, options: FactorOptions, meter: Meter) -> None:
        self.comm, self._meter = operators.comm, meter
        self.exact: Pencil = self
        self.weights = 1 / np.sqrt(operators.mass_diagonal)
        # With responses, K only lends its pattern and its diagonal.
        terms = operators.terms.count if operators.terms.responses else 0
        with meter.phase("assembly", calls=0):
            self._matrices = [operators.assemble(name) for name in "KCM"[: 1 if terms else 3]]
            self._matrices += map(operators.assemble, np.eye(terms))
            if not terms and any(medium.loss_tangent for medium in operators.cavity.present_media):
                self._matrices.append(operators.assemble("M", lossless=True))
            self._strong = [operators.assemble("S")] if any(operators.strong) else []
        self._mumps = Mumps(self._matrices[0].duplicate(), options, meter)
        self._x, self._y = self._matrices[0].createVecs()
        self._nonzeros = [m.getInfo(PETSc.Mat.InfoType.LOCAL)["nz_used"] for m in self._matrices]

    def _terms(self, blend: Blend) -> list[tuple[complex, int]]:
        """The blend's non-zero factors, each with the index of its matrix."""
        if blend.terms:
            return [(factor, k) for k, factor in enumerate(blend.terms, start=1) if factor]
        which = (0, 1, -1 if blend.lossless else 2)
        return [(factor, k) for factor, k in zip(blend[:3], which, strict=True) if factor]

    def apply(self, blend: Blend, x: Array) -> Array:
        y = np.zeros(x.shape, dtype=complex)
        for column in range(x.shape[1]):
            self._x.array[:] = x[:, column]
            for factor, k in self._terms(blend):
                self._matrices[k].mult(self._x, self._y)
                self._meter.add_work(0.0, _BYTES_PER_NONZERO * self._nonzeros[k])
                y[:, column] += factor * self._y.array_r
        return y

    def _form(self, blend: Blend) -> PETSc.Mat:
        """Write the blend's matrix into the one that MUMPS factors, and return that."""
        combined = self._mumps.matrix
        with self._meter.unlogged():
            self._matrices[0].copy(combined, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            combined.scale(blend.stiffness)
            terms = [(f, self._matrices[k]) for f, k in self._terms(blend._replace(stiffness=0.0))]
            for factor, matrix in terms + [(blend.strong, s) for s in self._strong if blend.strong]:
                combined.axpy(factor, matrix, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            if blend.loading:
                self._matrices[0].getDiagonal(self._x)
                self._x.scale(blend.loading)
                combined.setDiagonal(self._x, PETSc.InsertMode.ADD)
        combined.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return combined

    def factor(self, blend: Blend) -> None:
        self._form(blend)
        self._mumps.factor()

    def solve(self, b: Array) -> Array:
        return self._mumps.solve(b)

    def log_determinant(self, blend: Blend) -> float:
        self.factor(blend)
        return self._mumps.log_determinant()

    def count_below(self, frequency: float) -> int:
        return negative_pivots(self._form(Blend(1.0, 0.0, -(frequency**2))))

    def expand(self, values: Array, x: Array) -> Array:
        return x

    def restrict(self, loads: Array) -> Array:
        return loads

    def solve_left_out(self, blend: Blend, loads: Array) -> Array:
        return np.zeros_like(loads)

    def near(self, center: complex, radius: float) -> Pencil:
        return self

    def left_out(self, media: Collection[Medium]) -> int:
        return 0

    def destroy(self) -> None:
        for thing in (self._mumps, self._x, self._y, *self._matrices, *self._strong):
            thing.destroy()
