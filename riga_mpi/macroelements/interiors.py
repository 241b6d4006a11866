"""Macroelements in the basis of their own interior modes, where condensation is cheap.

Interior functions become M-orthonormal modes with K = diag(Λ). Border functions are extended
inward so that K does not couple them to the interior, nor M to the interior's kernel.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from riga_mpi.arrays import TINY, Array, multiply, transposed
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.stacks import Stack

# Of its usual size: stands in for a pivot of zero, whose growth then has the shift moved.
_ZERO_PIVOT = 1e-20
# Of 1/offset: the least 1/(Λ + offset), which rounding could otherwise make zero or negative.
_LEAST_INVERSE = 1e-17
# LAPACK's usual block size; with less workspace, its inversion runs unblocked.
_LAPACK_BLOCK = 64


class Elimination(NamedTuple):
    """A stack's interiors, eliminated from one blend of K, C and M.

    `schur` is (kinds, border, border). Unless the blend has anisotropic damping, `inverse` is the
    diagonal of the interior block's inverse. Otherwise it is dense, or empty unless for solves,
    and `extension` is the inverse times the coupling.
    """

    inverse: Array
    extension: Array | None
    mass_factor: complex
    schur: Array
    # How much larger than a well-conditioned one the inverse is.
    growth: float
    log_determinant: float


@dataclass(frozen=True, eq=False)
class ModalStack:
    """The matrices of a stack, on its interior modes and extended border functions.

    Matrices are (kinds, rows, columns), and vectors (kinds, functions, members × columns). Unless
    reduced, the first `kernel` modes have Λ = 0, and the others follow by rising Λ.
    """

    rate: float
    loss_tangent: float
    kernel: int
    squares: Array  # Λ: (kinds, modes, 1)
    coupling: Array  # M between modes and border
    border_stiffness: Array
    border_mass: Array
    border_damping: Array | None  # C less rate × M, like the next two
    inner_damping: Array | None
    coupling_damping: Array | None
    is_strong: bool  # whether the medium is in S
    border_strong: Array | None  # the share of S in `border_damping`

    @property
    def modes(self) -> int:
        return self.squares.shape[1]

    def mass_factor(self, blend: Blend) -> complex:
        """The multiple of the real M in a blend, with the loss tangent and C's isotropic part."""
        lossy = self.loss_tangent and not blend.lossless
        return blend.damping * self.rate + blend.mass * (1 - 1j * self.loss_tangent if lossy else 1)

    def work(self, columns: int, damping: bool) -> tuple[float, float]:
        """Flops and bytes of one product with M, or with C too.

        A real entry takes 4 flops a complex column and 8 bytes; each pass over a vector takes 16.
        """
        entries = 2 * self.coupling.size + self.border_mass.size
        if damping and self.inner_damping is not None:
            entries = 2 * entries + self.inner_damping.size
        return 4.0 * entries * columns, 8.0 * entries + 32.0 * self.squares.size * columns

    def solve_work(self, elimination: Elimination, columns: int) -> tuple[float, float]:
        """Flops and bytes of one forward and one backward step, counted as in `work`."""
        size = 1 if elimination.extension is None else 2
        entries = size * (2 * self.coupling.size + elimination.inverse.size)
        return 4.0 * entries * columns, 8.0 * entries + 48.0 * self.squares.size * columns

    def apply(self, blend: Blend, inner: Array, border: Array, out: Array) -> Array:
        """Multiply by a blend: write the interior rows to `out`, and return the border rows."""
        factor: Any = self.mass_factor(blend)
        rows: Array
        if factor:
            np.add(multiply(self.coupling, border), inner, out=out)
            rows = multiply(transposed(self.coupling), inner) + multiply(self.border_mass, border)
            out *= factor
            rows *= factor
        else:
            out[:], rows = 0, np.zeros_like(border)
        if blend.stiffness:
            out += blend.stiffness * self.squares * inner
            rows += blend.stiffness * multiply(self.border_stiffness, border)
        if blend.damping and self.border_damping is not None:
            rows += blend.damping * multiply(self.border_damping, border)
        if blend.damping and self.inner_damping is not None and self.coupling_damping is not None:
            extra = multiply(self.inner_damping, inner)
            extra += multiply(self.coupling_damping, border)
            out += blend.damping * extra
            rows += blend.damping * multiply(transposed(self.coupling_damping), inner)
        return rows

    def eliminate(self, blend: Blend, for_solves: bool) -> Elimination:
        """Form a blend's Schur complements. Dense interiors are inverted only `for_solves`."""
        in_medium = blend.damping + blend.strong * self.is_strong
        factor = complex(self.mass_factor(blend._replace(damping=in_medium)))
        diagonal = blend.stiffness * self.squares + factor
        scale = np.abs(blend.stiffness) * self.squares + abs(factor)
        schur = blend.stiffness * self.border_stiffness + factor * self.border_mass
        if self.border_damping is not None:
            schur += blend.damping * self.border_damping
        if self.border_strong is not None:
            schur += blend.strong * self.border_strong
        if not in_medium or self.inner_damping is None or self.coupling_damping is None:
            diagonal = np.where(diagonal == 0, _ZERO_PIVOT * scale, diagonal)
            inverse, extension = 1 / diagonal, None
            schur -= multiply(transposed(self.coupling), factor**2 * inverse * self.coupling)
            log_determinant = np.log(np.abs(diagonal)).sum()
        else:
            inner = in_medium * self.inner_damping + diagonal * np.eye(self.modes)
            coupling = factor * self.coupling + in_medium * self.coupling_damping
            inverse, extension, log_determinant = _solved(inner, coupling, for_solves)
            schur -= transposed(coupling) @ extension
        growth = float((np.abs(inverse) * scale).max(initial=0.0))
        growth = growth if np.isfinite(schur).all() else np.inf
        return Elimination(inverse, extension, factor, schur, growth, float(log_determinant))

    def forward(self, elimination: Elimination, b: Array, out: Array) -> Array:
        """Solve the interior for `b` into `out`, with a zero border; returns the border's load."""
        if elimination.extension is None:
            np.multiply(elimination.inverse, b, out=out)
            return elimination.mass_factor * multiply(transposed(self.coupling), out)
        np.matmul(elimination.inverse, b, out=out)
        return transposed(elimination.extension) @ b

    def backward(self, elimination: Elimination, border: Array, out: Array) -> None:
        """Add to `out` the interior's response to the solved `border`."""
        if elimination.extension is None:
            response = multiply(self.coupling, border)
            response *= elimination.mass_factor * elimination.inverse
            out -= response
        else:
            out -= elimination.extension @ border


def _solved(matrices: Array, loads: Array, invert: bool) -> tuple[Array, Array, float]:
    """Solve a stack of dense systems, overwriting `matrices`.

    Returns their inverses (without columns unless `invert`), the solutions, and Σ log |det|.
    """
    lapack, log_determinant = scipy.linalg.lapack, 0.0
    solutions = np.empty(loads.shape, dtype=complex)
    for matrix, load, solution in zip(matrices, loads, solutions, strict=True):
        factors, pivots, singular = lapack.zgetrf(matrix.T, overwrite_a=True)
        log_determinant += np.log(np.abs(factors.diagonal()) + TINY).sum()
        solution[:] = np.inf if singular else lapack.zgetrs(factors, pivots, load, trans=1)[0]
        if invert and not singular:
            matrix[:] = lapack.zgetri(factors, pivots, lwork=_LAPACK_BLOCK * len(matrix))[0].T
    return matrices if invert else matrices[..., :0], solutions, log_determinant


class SplineBasis(NamedTuple):
    """The interior spline coefficients of the modes and of the extended border functions."""

    modes: Array
    border: Array


def _interior_modes(stiffness: Array, mass: Array, offset: Array) -> tuple[Array, Array]:
    """The eigenvalues Λ and M-orthonormal modes of each kind's interior K and M.

    It solves for 1/(Λ + offset), which keeps the low ones accurate under grading.
    """
    squares, modes = np.empty(mass.shape[:2]), np.empty(mass.shape)
    for kind in range(len(mass) if mass.size else 0):
        definite = stiffness[kind] + offset[kind] * mass[kind]
        try:
            values, vectors = scipy.linalg.eigh(
                mass[kind], definite, driver="gvd", check_finite=False
            )
        except np.linalg.LinAlgError:
            # Divide and conquer can fail on the kernel's many equal eigenvalues; QR does not.
            values, vectors = scipy.linalg.eigh(
                mass[kind], definite, driver="gv", check_finite=False
            )
        values = np.maximum(values[::-1], _LEAST_INVERSE / offset[kind])
        squares[kind], modes[kind] = 1 / values - offset[kind], vectors[:, ::-1] / np.sqrt(values)
    return squares[..., None], modes


def to_modal(stack: Stack) -> tuple[ModalStack, SplineBasis]:
    """A stack's matrices in the basis of its interior modes, and that basis in splines."""
    local, medium = stack.kinds.space, stack.kinds.medium
    size, kernel = len(local.interior), local.interior_kernel
    order = np.concatenate([local.interior, local.border])
    inner, outer = slice(size), slice(size, None)
    stiffness, mass = stack.stiffness.dense(order), stack.mass.dense(order)
    offset = (np.pi * medium.speed / stack.lengths) ** 2
    squares, modes = _interior_modes(stiffness[:, inner, inner], mass[:, inner, inner], offset)
    squares[:, :kernel] = 0

    loads = np.concatenate(
        [
            transposed(modes[..., :kernel]) @ mass[:, inner, outer],
            transposed(modes[..., kernel:]) @ stiffness[:, inner, outer] / squares[:, kernel:],
        ],
        axis=1,
    )
    extension = -modes @ loads
    if medium.is_isotropic:
        # Nothing couples the interior's kernel to the rest, so it is left out for good.
        squares, modes, kernel = squares[:, kernel:].copy(), modes[..., kernel:].copy(), 0

    def blocks(matrix: Array) -> tuple[Array, Array]:
        extended = matrix[..., inner] @ extension + matrix[..., outer]
        border = extended[:, outer] + transposed(extension) @ extended[:, inner]
        return transposed(modes) @ extended[:, inner], (border + transposed(border)) / 2

    coupling, border_mass = blocks(mass)
    coupling[:, :kernel] = 0
    border_damping = inner_damping = coupling_damping = None
    if stack.damping:
        damping = stack.damping.dense(order)
        damped_coupling, border_damping = blocks(damping)
        if size and not medium.is_isotropic:
            coupling_damping = damped_coupling
            inner_damping = transposed(modes) @ damping[:, inner, inner] @ modes
    modal = ModalStack(
        stack.rate,
        medium.loss_tangent,
        kernel,
        squares,
        coupling,
        blocks(stiffness)[1],
        border_mass,
        border_damping,
        inner_damping,
        coupling_damping,
        stack.is_strong,
        blocks(stack.strong_damping.dense(order))[1] if stack.strong_damping else None,
    )
    return modal, SplineBasis(modes, extension)
