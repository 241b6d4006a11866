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

    def apply(self, blend: Blend, x: Array) -> Array:
        """The blend's matrix times the columns of `x`."""

    def factor(self, blend: Blend) -> None:
        """Factor the blend's matrix for `solve`, or raise SingularShiftError on every rank."""

    def solve(self, b: Array) -> Array:
        """The solutions, for the columns of `b`, with the matrix that was factored last."""

    def log_determinant(self, blend: Blend) -> float:
        """log |det| of the blend's matrix, up to a constant and without `Model.left_out`.

        It discards the factors that `solve` uses, and raises like `factor`.
        """

    def count_below(self, frequency: float) -> int:
        """The number of negative eigenvalues of K - frequency² M, without `Model.left_out`."""

    def expand(self, values: Array, x: Array) -> Array:
        """Eigenvectors `x` with eigenvalues `values`, as this rank's spline coefficients."""

    def restrict(self, loads: Array) -> Array:
        """Loads on this rank's splines, as loads on the pencil's unknowns."""


class Model(Protocol):
    """One way to hold the matrices. Its pencil `exact` has every eigenvalue but those left out."""

    exact: Pencil

    def near(self, center: complex, radius: float) -> Pencil:
        """The cheapest pencil that has the right eigenpairs in a disc. Collective."""

    def left_out(self, media: Collection[Medium]) -> int:
        """How many fields of K's kernel the pencils lack, outside the given media. Collective.

        Condensation drops those that live inside one macroelement, since nothing couples to them.
        """

    def solve_left_out(self, blend: Blend, loads: Array) -> Array:
        """What those fields add to the blend's solutions for loads on this rank's splines."""

    def destroy(self) -> None:
        """Free the PETSc objects. Collective."""
