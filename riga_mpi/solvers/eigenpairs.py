"""From Ritz pairs to finished modes: polished, normalized, and checked against K, C and M."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from riga_mpi.arrays import TINY, Array, runs
from riga_mpi.macroelements.operators import Operators, Products, total
from riga_mpi.solvers.searches import ShiftSearch

# Ritz values this close may be copies of one eigenvalue, and are finished together.
_NEIGHBOURS = 1e-6
# Of the eigenvalue: a longer Newton step is no polish, and may be heading for a neighbour.
_LARGEST_POLISH = 1e-5
# Two modes that coalesce make xᵀQ'(λ)x vanish; a step that divides by so little spoils the pair.
_LEAST_DERIVATIVE = 1e-3
# Of Σ Kᵢᵢ|xᵢ|²: what rounding can leave of xᴴKx for a field of the kernel.
_ROUNDING = 100 * np.finfo(float).eps
# Finished values within this part of the tolerance are one; taking their mean then stays inside it.
_COPIES = 1 / 4
# A looser tolerance than this does not widen that, or distinct modes would be merged.
_LOOSEST_MERGING = 1e-10
# Columns for which a GEMM is efficient, and the most whole vectors to hold at once for that.
_GEMM_COLUMNS, _MOST_COLUMNS = 32, 8


class Mode(NamedTuple):
    """A finished eigenpair; `vector` is this rank's spline coefficients, of unit mass."""

    value: complex
    backward_error: float
    is_kernel: bool  # xᴴKx is no more than its own rounding
    vector: Array


def _near_equal(values: Array, closeness: float) -> list[Array]:
    """The indices of complex `values`, in groups that lie within a relative distance."""
    gaps = closeness * np.abs(values)
    by_frequency = np.argsort(values.imag)
    groups = []
    for group in runs(values.imag[by_frequency], gaps[by_frequency]):
        members = by_frequency[group][np.argsort(values.real[by_frequency[group]])]
        groups += [members[part] for part in runs(values.real[members], gaps[members])]
    return groups


def _batches(values: Array, columns: int) -> Iterator[Array]:
    """The indices of `values` in batches of about `columns`, with near-equal ones kept together."""
    batch: list[int] = []
    for copies in _near_equal(values, _NEIGHBOURS):
        batch.extend(copies)
        if len(batch) >= columns:
            yield np.array(batch)
            batch = []
    if batch:
        yield np.array(batch)


def _gauges(stored: Array, count: int) -> Array:
    """`count` pseudo-random vectors that depend on the stored indices, and not on the ranks."""
    # A hash by multiplying and shifting; any odd multipliers with well-mixed bits would do.
    mixed = stored.astype(np.uint64)[:, None] + (
        np.arange(1, count + 1, dtype=np.uint64) << np.uint64(40)
    )
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        mixed *= np.uint64(multiplier)
        mixed ^= mixed >> np.uint64(31)
    return mixed / 2.0**64 - 0.5


class Finisher:
    """Turns Ritz pairs into modes, using the unreduced K, C and M. Every method is collective."""

    def __init__(self, operators: Operators, tolerance: float) -> None:
        self._operators = operators
        self._closeness = _COPIES * min(tolerance, _LOOSEST_MERGING)
        self._lossless = operators.cavity.is_lossless
        self._gauges = _gauges(operators.stored, 2)
        members = [stack.members for stack in operators.stacks for _ in range(stack.count)]
        # Products are GEMMs already where kinds have many members; else columns make them so.
        shared = operators.comm.allreduce(sum(members)) / operators.comm.allreduce(len(members))
        self._columns = int(np.clip(_GEMM_COLUMNS / shared, 1, _MOST_COLUMNS))

    def _polished(self, values: Array, x: Array, products: Products) -> Array:
        """`values` after a Newton step on xᵀQ(λ)x = 0, whose root is second-order accurate."""
        left = x.conj() if self._lossless else x
        pairs = [*((left, product) for product in products[:3]), (x.conj(), products.mass)]
        local = np.array([np.diagonal(first.T @ second) for first, second in pairs])
        k, c, m, size = total(self._operators.comm, local)
        derivative = c + 2 * values * m
        with np.errstate(all="ignore"):
            step = (k + values * (c + values * m)) / derivative
        is_sound = np.abs(step) < _LARGEST_POLISH * np.abs(values)
        is_sound &= np.abs(derivative) > _LEAST_DERIVATIVE * np.abs(values * size)
        polished = np.where(is_sound, values - step, values)
        return np.minimum(polished.real, 0.0) * (not self._lossless) + 1j * polished.imag

    def _canonical(self, x: Array, mass: Array) -> Array:
        """The matrix B that makes x B a unique M-orthonormal basis of an eigenspace.

        `mass` is M x. The basis is triangular against the gauges, which makes it unique. Each
        vector is then turned so that xᵀMx is positive, which makes it as nearly real as it can be.
        """
        count = x.shape[1]
        if self._gauges.shape[1] < count:
            self._gauges = _gauges(self._operators.stored, count)
        gauged = (self._gauges[:, :count].T @ np.ascontiguousarray(x).view(float)).view(complex)
        local = np.array([x.conj().T @ mass, x.T @ mass, gauged])
        gram, bilinear, gauged = total(self._operators.comm, local)
        sizes, axes = np.linalg.eigh(gram)
        orthonormal = axes / np.sqrt(np.maximum(sizes, TINY))
        rotation, triangle = scipy.linalg.qr((gauged @ orthonormal).conj().T)
        basis = orthonormal @ rotation * np.exp(1j * np.angle(triangle.diagonal()))
        return basis * np.exp(-0.5j * np.angle(np.diagonal(basis.T @ bilinear @ basis)))

    def modes(self, search: ShiftSearch, chosen: Array) -> Iterator[Mode]:
        """Finish a search's pairs at the indices `chosen`; yields them by rising frequency."""
        operators = self._operators
        for batch in _batches(search.values[chosen], self._columns):
            values = search.values[chosen[batch]]
            x = search.scaled.pencil.expand(values, search.eigenvectors(chosen[batch]))
            products = operators.products(x)
            values = self._polished(values, x, products)
            for copies in _near_equal(values, self._closeness):
                whole = len(copies) == len(batch)
                own, *parts = (part if whole else part[:, copies] for part in (x, *products))
                yield from self._eigenspace(complex(values[copies].mean()), own, Products(*parts))

    def _eigenspace(self, value: complex, x: Array, products: Products) -> Iterator[Mode]:
        """The modes of one eigenvalue, from its vectors `x` and their products with K, C and M."""
        basis = self._canonical(x, products.mass)
        residuals = value * products.inertia
        residuals += products.damping
        residuals *= value
        residuals += products.stiffness
        norms = self._operators.norms
        scale = norms[0] + abs(value) * norms[1] + abs(value) ** 2 * norms[2]
        for combination in basis.T:
            vector, residual, pushed = (
                part[:, 0] * combination[0] if len(basis) == 1 else part @ combination
                for part in (x, residuals, products.stiffness)
            )
            unsigned = self._operators.stiffness_diagonal * vector
            pairs = ((residual, residual), (vector, vector), (vector, pushed), (vector, unsigned))
            sums = total(self._operators.comm, np.array([np.vdot(*pair).real for pair in pairs]))
            error = float(np.sqrt(sums[0] / sums[1]) / scale)
            yield Mode(value, error, bool(sums[2] <= _ROUNDING * sums[3]), vector)
