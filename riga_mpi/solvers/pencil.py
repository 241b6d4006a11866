"""What the eigensolvers need of a problem, whatever holds its matrices."""

from collections.abc import Collection
from typing import Protocol

from mpi4py import MPI

from riga_mpi.arrays import Array
from riga_mpi.macroelements.blend import Blend
from riga_mpi.physics.coefficients import Medium


class SingularShiftError(ArithmeticError):
    """The shift lies on an eigenvalue of the problem or of a macroelement's interior."""


class Pencil(Protocol):
    """Complex symmetric K, C and M on vectors of (local size, columns). Methods are collective."""

    comm: MPI.Comm
    # Scaling the unknowns by these gives M a unit diagonal.
    weights: Array

    def apply(self, blend: Blend, x: Array) -> Array: ...

    def factor(self, blend: Blend) -> None:
        """Prepare `solve`, or raise SingularShiftError on every rank."""

    def solve(self, b: Array) -> Array: ...

    def log_determinant(self, blend: Blend) -> float:
        """log |det| up to a constant, without the fields that the model leaves out.

        It takes the place of any factors, and raises like `factor`.
        """

    def count_below(self, frequency: float) -> int:
        """The negative eigenvalues of K - frequency² M, without those fields."""

    def expand(self, values: Array, x: Array) -> Array:
        """The spline coefficients of eigenvectors."""


class Model(Protocol):
    exact: Pencil

    def near(self, center: complex, radius: float) -> Pencil:
        """The cheapest pencil that has the right eigenpairs in a disc. Collective."""

    def left_out(self, media: Collection[Medium]) -> int:
        """How many fields of K's kernel, outside these media, the pencils lack. Collective."""

    def destroy(self) -> None:
        """Free the PETSc objects. Collective."""
