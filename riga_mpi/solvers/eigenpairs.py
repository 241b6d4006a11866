"""From Ritz pairs to finished modes: polished, normalized, and checked against K, C and M."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import MOST_BATCH_ENTRIES, TINY, Array, multiply, runs
from riga_mpi.macroelements.operators import Operators, total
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
# Short vectors come in batches of this many entries, which stay in cache and save calls.
_BATCH_ENTRIES = 2**16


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


def inner_products(x: Array, y: Array) -> Array:
    """xᴴy and xᵀy of this rank's rows, from one real GEMM."""
    if not np.iscomplexobj(x):
        return np.array([multiply(x.T, y)] * 2, dtype=complex)
    parts = multiply(x.view(float).T, y)
    return np.array([parts[::2] - 1j * parts[1::2], parts[::2] + 1j * parts[1::2]])


def _canonical(gram: Array, bilinear: Array, gauged: Array) -> Array:
    """The matrix B that makes x B a unique M-orthonormal basis of an eigenspace.

    It takes xᴴMx, xᵀMx and the gauges' products with x. The basis is triangular against the
    gauges, which makes it unique. Each vector is then turned so that xᵀMx is positive, which makes
    it as nearly real as it can be.
    """
    sizes, axes = np.linalg.eigh(gram)
    orthonormal = axes / np.sqrt(np.maximum(sizes, TINY))
    rotation, triangle = np.linalg.qr((gauged @ orthonormal).conj().T)
    basis = orthonormal @ rotation * np.exp(1j * np.angle(triangle.diagonal()))
    return basis * np.exp(-0.5j * np.angle(np.diagonal(basis.T @ bilinear @ basis)))


class Finisher:
    """Turns Ritz pairs into modes, using the unreduced K, C and M. Every method is collective."""

    def __init__(self, operators: Operators, tolerance: float) -> None:
        self._operators, comm = operators, operators.comm
        self._closeness = _COPIES * min(tolerance, _LOOSEST_MERGING)
        self._is_real, self._lossless = operators.cavity.is_hermitian, operators.cavity.is_lossless
        self._may_gain = any(response.gain_below for response in operators.terms.responses)
        self._gauges = _gauges(operators.stored, 2)
        members = [stack.members for stack in operators.stacks for _ in range(stack.count)]
        # Products are GEMMs already where kinds have many members; else columns make them so.
        shared = comm.allreduce(sum(members)) / comm.allreduce(len(members))
        entries = int(np.diff(operators.ranges).max())
        for_gemm = min(_GEMM_COLUMNS / shared, _MOST_COLUMNS, MOST_BATCH_ENTRIES / entries)
        self._columns = int(np.clip(_BATCH_ENTRIES / entries, max(for_gemm, 1), _GEMM_COLUMNS))

    def _polished(self, values: Array, grams: Array) -> Array:
        """`values` after a Newton step on xᵀQ(λ)x = 0, whose root is second-order accurate.

        `grams` are the `inner_products` of x with its Products: for each function, then the mass.
        """
        diagonals = np.diagonal(grams, axis1=2, axis2=3)
        forms, size = diagonals[:-1, 0 if self._is_real else 1], diagonals[-1, 0]
        derivative = (self._operators.terms.slopes(values) * forms).sum(axis=0)
        with np.errstate(all="ignore"):
            step = (self._operators.terms.functions(values) * forms).sum(axis=0) / derivative
        is_sound = np.abs(step) < _LARGEST_POLISH * np.abs(values)
        is_sound &= np.abs(derivative) > _LEAST_DERIVATIVE * np.abs(values * size)
        polished = np.where(is_sound, values - step, values)
        real = polished.real if self._may_gain else np.minimum(polished.real, 0.0)
        return real * (not self._lossless) + 1j * polished.imag

    def _eigenspaces(self, values: Array, x: Array, masses: Array) -> tuple[Array, Array, Array]:
        """The copies' common eigenvalues, the matrix that makes `x` canonical, and their order."""
        groups = _near_equal(values, self._closeness)
        most = max(map(len, groups))
        if self._gauges.shape[1] < most:
            self._gauges = _gauges(self._operators.stored, most)
        gauged = total(self._operators.comm, multiply(self._gauges[:, :most].T, x))
        common, basis = values.copy(), np.zeros(masses.shape[1:], dtype=complex)
        for copies in groups:
            block = np.ix_(copies, copies)
            common[copies] = values[copies].mean()
            basis[block] = _canonical(
                masses[0][block], masses[1][block], gauged[: len(copies), copies]
            )
        return common, basis, np.concatenate(groups)

    def _finished(self, values: Array, x: Array) -> Iterator[Mode]:
        """The modes of the Ritz values and their spline coefficients `x`, by rising frequency."""
        operators, products = self._operators, self._operators.products(x)
        local = [inner_products(x, y) for y in products.of_functions]
        # Without a loss tangent, the two products with M are one.
        local.append(
            local[2] if products.mass is products.inertia else inner_products(x, products.mass)
        )
        grams = total(operators.comm, np.array(local))
        values, basis, order = self._eigenspaces(self._polished(values, grams), x, grams[-1])
        residuals = values * products.inertia
        residuals += products.damping
        residuals *= values
        residuals += products.stiffness
        for response, product in zip(operators.terms.responses, products.responses, strict=True):
            residuals += response(values) * product
        del products
        unsigned = operators.stiffness_diagonal[:, None] * x
        local = [
            inner_products(*pair)[0] for pair in ((residuals, residuals), (x, x), (x, unsigned))
        ]
        squares = (
            basis.conj().T
            @ np.array([*total(operators.comm, np.array(local)), grams[0, 0]])
            @ basis
        )
        residual, length, rounding, energy = np.diagonal(squares, axis1=1, axis2=2).real
        errors = np.sqrt(np.abs(residual / length)) / operators.norm_at(values)
        vectors = basis.T @ x.T
        for k in order:
            is_kernel = bool(energy[k] <= _ROUNDING * rounding[k])
            yield Mode(complex(values[k]), float(errors[k]), is_kernel, vectors[k])

    def modes(self, search: ShiftSearch, chosen: Array) -> Iterator[Mode]:
        """Finish a search's pairs at the indices `chosen`; yields them by rising frequency."""
        for batch in _batches(search.values[chosen], self._columns):
            values, vectors = search.values[chosen[batch]], search.eigenvectors(chosen[batch])
            yield from self._finished(values, search.scaled.pencil.expand(values, vectors))
