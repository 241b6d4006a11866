"""Macroelements in the basis of their own interior modes, where condensation is cheap.

Interior functions become M-orthonormal modes with K = diag(Λ). Matrices are held for border
functions extended inward so that K does not couple them to the interior, nor M to its kernel.
Vectors hold instead the modes' whole share of the field, in which M couples nothing to the
border: a Krylov step then passes over the large coupling only twice.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riga_mpi.arrays import Array, multiply, transposed
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.dense import Blocks
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.terms import FORMS

# Of its usual size: stands in for a pivot of zero, whose growth then has the shift moved.
_ZERO_PIVOT = 1e-20


class Anisotropy(NamedTuple):
    """The medium's `excess`: among the modes, and between them and the border."""

    inner: Blocks
    coupling: Array
    rate: float  # a bound on the eigenvalues of `inner`


class Elimination(NamedTuple):
    """A stack's interiors, eliminated from one blend of K, C and M.

    `schur` is (kinds, border, border). The interior follows the border with `response` times the
    coupling, and `inverse` is a diagonal. With anisotropy, `response` is that whole matrix.
    """

    inverse: Array | Blocks
    response: Array
    schur: Array
    # How much larger than a well-conditioned one the inverse is.
    growth: float
    log_determinant: float


def _simplest(number: complex) -> Any:
    """A float where that will do, to keep the arithmetic real."""
    return number if number.imag else number.real


@dataclass(frozen=True, eq=False)
class ModalStack:
    """The matrices of a stack, on its interior modes and extended border functions.

    Matrices are (kinds, rows, columns), and vectors (kinds, functions, members × columns). Unless
    reduced, the first `kernel` modes have Λ = 0, and the others follow by rising Λ.
    """

    medium: Medium
    rate: float
    kernel: int
    squares: Array  # Λ: (kinds, modes, 1)
    coupling: Array  # M between modes and border
    border_stiffness: Array
    border_mass: Array
    border_sizes: Array  # the diagonal of M before the functions were extended
    border_energies: Array  # and that of K
    border_damping: Array | None  # C less rate × M
    anisotropy: Anisotropy | None
    is_strong: bool  # whether the medium is in S
    border_strong: Array | None  # the share of S in `border_damping`
    first_term: int
    border_linings: dict[int, Array]

    @property
    def modes(self) -> int:
        return self.squares.shape[1]

    @cached_property
    def own_mass(self) -> Array:
        """M on what the modes leave of the border functions."""
        return self.border_mass - transposed(self.coupling) @ self.coupling

    @cached_property
    def own_damping(self) -> tuple[Array | None, Array | None]:
        """C less rate × M, for what the modes leave of the border: with them, and with itself."""
        if not self.anisotropy:
            return None, self.border_damping
        across = self.anisotropy.coupling - self.anisotropy.inner @ self.coupling
        inside = transposed(self.coupling) @ (self.anisotropy.coupling + across)
        return across, self.border_damping - (inside + transposed(inside)) / 2

    def amplitudes(self, inner: Array, border: Array) -> Array:
        """What the modes add to the extended border functions, in a vector with these parts."""
        return inner - multiply(self.coupling, border)

    def factors(self, blend: Blend) -> tuple[complex, ...]:
        """The multiples in a blend of K, of the real M, and of C less rate × M."""
        if blend.terms:
            return blend.terms[self.first_term : self.first_term + len(FORMS)]
        tangent = 0.0 if blend.lossless else self.medium.loss_tangent
        mass = blend.damping * self.rate + blend.mass * (1 - 1j * tangent if tangent else 1)
        return blend.stiffness, mass, blend.damping

    def linings(self, blend: Blend) -> list[tuple[complex, Array]]:
        """Those that are in a blend, with their factors."""
        pairs = self.border_linings.items() if blend.terms else ()
        return [(blend.terms[number], matrix) for number, matrix in pairs if blend.terms[number]]

    @property
    def product_entries(self) -> int:
        """The entries that a product with M, or on average one with C, passes over for a member."""
        across = (
            2 * self.coupling.size + self.anisotropy.inner.values.size if self.anisotropy else 0
        )
        return self.squares.size + self.border_mass.size + across // 2

    @property
    def solve_entries(self) -> int:
        """The same for a solve, where a complex entry counts twice."""
        if self.anisotropy:
            return 2 * (2 * self.coupling.size + self.anisotropy.inner.values.size)
        return self.squares.size + 2 * self.coupling.size

    def apply(self, blend: Blend, inner: Array, border: Array, out: Array) -> Array:
        """Multiply by a blend: write the interior rows to `out`, and return the border rows."""
        stiffness, factor, damping = self.factors(blend)
        np.multiply(inner, factor, out=out)
        rows = factor * multiply(self.own_mass, border) if factor else np.zeros_like(border)
        for weight, lining in self.linings(blend):
            rows += weight * multiply(lining, border)
        if stiffness:
            forces = stiffness * self.squares * self.amplitudes(inner, border)
            out += forces
            rows += stiffness * multiply(self.border_stiffness, border)
            rows -= multiply(transposed(self.coupling), forces)
        across, own = self.own_damping if damping else (None, None)
        if own is not None:
            rows += damping * multiply(own, border)
        if self.anisotropy and across is not None:
            out += damping * (self.anisotropy.inner @ inner + multiply(across, border))
            rows += damping * multiply(transposed(across), inner)
        return rows

    def eliminate(self, blend: Blend, for_solves: bool) -> Elimination:
        """Form a blend's Schur complements. Dense interiors are inverted only `for_solves`."""
        stiffness, factor, damping = self.factors(blend)
        strong = blend.strong * self.is_strong
        stiffness, factor = _simplest(stiffness), _simplest(factor + strong * self.rate)
        in_medium = damping + strong
        diagonal = stiffness * self.squares + factor
        scale = abs(stiffness) * self.squares + abs(factor)
        inverse: Array | Blocks
        if in_medium and self.anisotropy:
            coupling = factor * self.coupling + in_medium * self.anisotropy.coupling
            inner = self.anisotropy.inner
            inverse, solved, logarithm = inner.solved(
                in_medium, diagonal, coupling + 0j, for_solves
            )
            schur, response = -(transposed(coupling) @ solved), self.coupling - solved
            sizes = np.abs(inverse.values) * inner.padded(scale)
        else:
            diagonal = np.where(diagonal == 0, _ZERO_PIVOT * scale, diagonal)
            inverse, response = 1 / diagonal, stiffness * self.squares / diagonal
            schur = multiply(transposed(self.coupling), -(factor**2) / diagonal * self.coupling)
            sizes, logarithm = np.abs(inverse) * scale, np.log(np.abs(diagonal)).sum()
        for weight, matrix in (
            (stiffness, self.border_stiffness),
            (factor, self.border_mass),
            (_simplest(damping), self.border_damping),
            (_simplest(blend.strong), self.border_strong),
            *self.linings(blend),
        ):
            if weight and matrix is not None:
                schur = schur + weight * matrix
        if blend.loading:
            schur = schur + blend.loading * self.border_energies[..., None] * np.eye(schur.shape[1])
        growth = float(sizes.max(initial=0.0)) if np.isfinite(schur.sum()) else np.inf
        return Elimination(inverse, response, schur, growth, float(logarithm))

    def forward(self, elimination: Elimination, b: Array, out: Array) -> Array:
        """Solve the interior for `b` into `out`, with a zero border; returns the border's load."""
        if isinstance(elimination.inverse, Blocks):
            out[:] = elimination.inverse @ b
            return transposed(elimination.response) @ b
        np.multiply(elimination.inverse, b, out=out)
        return multiply(transposed(self.coupling), elimination.response * b)

    def backward(self, elimination: Elimination, border: Array, out: Array) -> None:
        """Add to `out` the interior's response to the solved `border`."""
        if isinstance(elimination.inverse, Blocks):
            out += elimination.response @ border
        else:
            response = multiply(self.coupling, border)
            response *= elimination.response
            out += response
