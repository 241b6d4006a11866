"""How far eigenpairs would move in a larger space, from one solve there for each.

With r = Q(λ)x and a shift s near λ, w = Q(s)⁻¹r is nearly the error of x. The move is that of the
Ritz values of all x - w together, so that modes are followed where they mix or cross.
"""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.macroelements.operators import Operators, Products, total
from riga_mpi.physics.terms import POWERS
from riga_mpi.solvers.eigenpairs import inner_products
from riga_mpi.solvers.pencil import Model, SingularShiftError
from riga_mpi.solvers.searches import PAIRING_CUTOFF, blend_at

# Of the shift: steps off a singular one, irregular so as not to land on another eigenvalue.
_NUDGES = (0.0, 0.00173, -0.00419, 0.0113, -0.0271)
# Of Σ Kᵢᵢ|xᵢ|²: what rounding leaves of xᴴKx.
_ROUNDING = float(np.finfo(float).eps)
# No Ritz value moves by more than this many times the greatest size, but for rounding.
_MOST_MOVE = 4


class Corrections(NamedTuple):
    """For each pair: the `move` of λ, its `size` if no part of the error cancelled another, and
    the same for the decay alone; what `rounding` can do to λ; and a column of `errors` of x."""

    move: Array
    size: Array
    decay_size: Array
    rounding: Array
    errors: Array


def _matched(matrix: Array) -> Array:
    """The eigenvalues of a matrix, each in the place that has the most of its vector."""
    values, vectors = np.linalg.eig(matrix)
    weights, placed = np.abs(vectors), np.empty(len(values), dtype=complex)
    for _ in values:
        place, which = np.unravel_index(weights.argmax(), weights.shape)
        placed[place], weights[place], weights[:, which] = values[which], -1, -1
    return placed


class Corrector:
    """Holds the factors of the larger space at one shift. Every method is collective.

    `noise` is about how far rounding scatters the kernel's eigenvalues there.
    """

    def __init__(self, operators: Operators, model: Model, shift: complex, noise: float) -> None:
        self._operators, self._model = operators, model
        for nudge in _NUDGES:
            self._shift = shift * (1 + nudge)
            self._blend = blend_at(self._shift, noise, operators.terms)
            try:
                model.exact.factor(self._blend)
            except SingularShiftError:
                continue
            return
        raise SingularShiftError

    def _solve(self, loads: Array) -> Array:
        if not np.iscomplexobj(loads):
            # A real matrix solves for two real columns in one complex one.
            pairs = np.pad(loads, ((0, 0), (0, loads.shape[1] % 2))).view(complex)
            return np.ascontiguousarray(self._solve(pairs).view(float)[:, : loads.shape[1]])
        pencil = self._model.exact
        solved = pencil.expand(np.empty(0), pencil.solve(pencil.restrict(loads)))
        return solved + self._model.solve_left_out(self._blend, loads)

    def _grams(self, both: Array, products: Products) -> Array:
        """zᴴAy and zᵀAy for each function's product Ay and then the mass's, as (2, A, z, y)."""
        every = (*products.of_functions, products.mass)
        local = np.array([inner_products(both, product) for product in every])
        return total(self._operators.comm, local).swapaxes(0, 1)

    def corrections(self, values: Array, x: Array) -> Corrections:
        """Of eigenvalues and this rank's part of their vectors, as columns in the larger space."""
        operators, count = self._operators, len(values)
        is_real, functions = operators.cavity.is_hermitian, operators.terms.functions(values)
        x = np.ascontiguousarray(x.real) if is_real else x
        products = operators.products(x)
        pairs = zip(functions.real if is_real else functions, products.of_functions, strict=True)
        w = self._solve(np.asarray(sum(factor * product for factor, product in pairs)))
        both = np.hstack([x, w])
        grams = [self._grams(both, products), self._grams(both, operators.products(w))]
        hermitian, bilinear = np.concatenate(grams, axis=-1)

        secants = operators.terms.secants(values)

        def forms(left: Array, right: Array) -> Array:
            return left.T @ bilinear[:-1] @ right

        def pairing(left: Array, right: Array) -> Array:
            return (secants * forms(left, right)).sum(axis=0)

        own, error = np.split(np.eye(2 * count), 2, axis=1)
        # A shift among the modes makes much of their own small share in the error.
        error = error - own @ np.linalg.pinv(pairing(own, own), PAIRING_CUTOFF) @ pairing(
            own, error
        )
        residuals = (functions[:, None] * forms(own - error, own - error)).sum(axis=0)
        inverse = np.linalg.pinv(pairing(own - error, own - error), PAIRING_CUTOFF)
        offsets = values - values[0]
        move = _matched(np.diag(offsets) - inverse @ residuals) - offsets

        # In the kernel, Q(λ) differs from Q(s) by powers of λ/s, which these factors make up for.
        factors = operators.terms.functions(np.array([self._shift])) ** 2 / functions
        real = np.concatenate([hermitian[:2], hermitian[-1:], hermitian[POWERS:-1]])
        energies = np.einsum("zi,fzy,yi->fi", error.conj(), real, error).real
        terms = factors * np.diagonal(forms(error, error), axis1=1, axis2=2)
        slopes, masses = np.diagonal(pairing(own, own)), np.diagonal(hermitian[-1]).real[:count]

        def as_move(energy: Array) -> Array:
            """Where two modes coalesce, the slope vanishes and λ moves by a square root."""
            return 2 * energy / (abs(slopes) + np.sqrt(abs(slopes) ** 2 + 4 * masses * energy))

        size = as_move(np.abs(factors * energies).sum(axis=0))
        unsigned = total(operators.comm, operators.stiffness_diagonal @ np.abs(x) ** 2)
        rounding = as_move(_ROUNDING * unsigned)
        most = _MOST_MOVE * (size + rounding).max()
        move = np.where(np.abs(move) > most, most * np.exp(1j * np.angle(move)), move)
        decay_size = np.minimum(np.abs((terms / slopes).real).sum(axis=0), size)
        return Corrections(move, size, decay_size, rounding, w)
