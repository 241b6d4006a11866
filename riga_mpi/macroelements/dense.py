"""Factorizations of stacks of dense matrices, and block-diagonal matrices made of them."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from riga_mpi.arrays import TINY, Array, multiply, transposed

# Up to this order, one call for a whole stack beats SciPy's leaner routines and their import.
SMALL = 128
# For a determinant and an inverse, such calls factor twice, and win only up to this one.
_TINY_ORDER = 32
# LAPACK's usual block size; with less workspace, its inversion runs unblocked.
_LAPACK_BLOCK = 64


def orthonormalizer(definite: Array) -> Array:
    """The upper triangular U of each matrix A for which Uᵀ A U = I."""
    if definite.shape[-1] <= SMALL:
        return transposed(np.linalg.inv(np.linalg.cholesky(definite)))
    import scipy.linalg

    upper = np.empty(definite.shape)
    for at in np.ndindex(definite.shape[:-2]):
        lower = scipy.linalg.cholesky(definite[at].T, lower=True, check_finite=False)
        upper[at] = scipy.linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T
    return upper


def eigenpairs(symmetric: Array, definite: Array) -> tuple[Array, Array]:
    """The falling eigenvalues of each pencil, and its vectors, orthonormal in `definite`."""
    if symmetric.shape[-1] <= SMALL:
        basis = orthonormalizer(definite)
        with suppress(np.linalg.LinAlgError):
            values, vectors = np.linalg.eigh(transposed(basis) @ symmetric @ basis)
            return values[..., ::-1], (basis @ vectors)[..., ::-1]
    import scipy.linalg

    values, vectors = np.empty(symmetric.shape[:-1]), np.empty(symmetric.shape)
    for at in np.ndindex(symmetric.shape[:-2]):
        pencil = symmetric[at].T, definite[at].T
        try:
            values[at], vectors[at] = scipy.linalg.eigh(*pencil, driver="gvd", check_finite=False)
        except np.linalg.LinAlgError:
            # Divide and conquer can fail on many equal eigenvalues; QR does not.
            values[at], vectors[at] = scipy.linalg.eigh(*pencil, driver="gv", check_finite=False)
    return values[..., ::-1], vectors[..., ::-1]


def _solved(matrices: Array, loads: Array, invert: bool) -> tuple[Array, Array, float]:
    """Solve complex symmetric systems, overwriting `matrices`; singular ones give infinity.

    Returns their inverses (without columns unless `invert`), the solutions, and Σ log |det|.
    """
    if matrices.shape[-1] <= _TINY_ORDER:
        logarithms = np.linalg.slogdet(matrices)[1]
        if not np.isfinite(logarithms).all():
            return matrices, np.full(loads.shape, np.inf, dtype=complex), 0.0
        inverses = np.linalg.inv(matrices)
        return inverses, inverses @ loads, float(logarithms.sum())
    from scipy.linalg import lapack

    solutions, log_determinant = np.empty(loads.shape, dtype=complex), 0.0
    for at in np.ndindex(matrices.shape[:-2]):
        factors, pivots, singular = lapack.zgetrf(matrices[at].T, overwrite_a=True)
        log_determinant += np.log(np.abs(factors.diagonal()) + TINY).sum()
        if loads.size:
            solutions[at] = (
                np.inf if singular else lapack.zgetrs(factors, pivots, loads[at], trans=1)[0]
            )
        if invert and not singular:
            matrices[at] = lapack.zgetri(factors, pivots, lwork=_LAPACK_BLOCK * len(factors))[0].T
    return matrices if invert else matrices[..., :0], solutions, log_determinant


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each kind, a block-diagonal matrix on vectors (kinds, functions, columns).

    `values` is (kinds, blocks, rows, slots), and `places` (kinds, functions) each function's slot
    among all blocks' slots. Other slots are padding. None is for one block in the functions' order.
    """

    values: Array
    places: Array | None = None

    def padded(self, x: Array, padding: float = 0.0) -> Array:
        """Vectors as (kinds, blocks, slots, columns)."""
        if self.places is None:
            return x[:, None]
        kinds, blocks, _, slots = self.values.shape
        whole = np.full((kinds, blocks * slots, x.shape[2]), padding, dtype=x.dtype)
        whole[np.arange(kinds)[:, None], self.places] = x
        return whole.reshape(kinds, blocks, slots, x.shape[2])

    def unpadded(self, x: Array) -> Array:
        """The inverse of `padded`."""
        if self.places is None:
            return x[:, 0]
        kinds, blocks, slots, columns = x.shape
        return x.reshape(kinds, blocks * slots, columns)[np.arange(kinds)[:, None], self.places]

    def __matmul__(self, x: Array) -> Array:
        """The product, for square blocks."""
        return self.unpadded(multiply(self.values, self.padded(x)))

    def solved(
        self, factor: complex, diagonal: Array, loads: Array, invert: bool
    ) -> tuple["Blocks", Array, float]:
        """For factor × this matrix + `diagonal`: its inverse, the solutions, and Σ log |det|.

        The inverse may have no columns unless `invert`.
        """
        matrices, slots = complex(factor) * self.values, np.arange(self.values.shape[-1])
        matrices[..., slots, slots] += self.padded(diagonal, 1.0)[..., 0]
        inverses, solutions, log_determinant = _solved(matrices, self.padded(loads), invert)
        return replace(self, values=inverses), self.unpadded(solutions), log_determinant
