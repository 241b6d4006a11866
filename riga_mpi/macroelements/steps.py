"""The local work of a Krylov step, on all of a rank's stacks together.

Vectors are (interior unknowns, columns) and (border slots, columns), stack after stack.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array, multiply, stacked_views, transposed
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.dense import Blocks
from riga_mpi.macroelements.interiors import Elimination, ModalStack

# The calls for one stack take as long as this many entries of a sparse matrix.
ENTRIES_PER_STACK = 150_000
# The sparse matrices that are kept; a response has one, and so has each T(λ) that refines a pair.
_MOST_PRODUCTS = 12


class DenseSteps:
    """One GEMM for all members of a kind."""

    def __init__(self, stacks: Sequence[ModalStack], members: Sequence[int]) -> None:
        self._stacks, self._members = stacks, members
        pairs = list(zip(stacks, members, strict=True))
        self.shapes = [(len(s.squares), s.modes, n) for s, n in pairs]
        self._border_shapes = [(*s.border_sizes.shape, n) for s, n in pairs]
        self._eliminations: Sequence[Elimination] = []

    def _views(self, inner: Array, slots: Array) -> list[tuple[Array, Array]]:
        return list(
            zip(
                stacked_views(inner, self.shapes),
                stacked_views(slots, self._border_shapes),
                strict=True,
            )
        )

    def apply(self, blend: Blend, inner: Array, slots: Array, out: Array) -> Array:
        """Multiply by a blend: write the interior rows to `out`, and return the border's."""
        rows = np.empty_like(slots)
        parts = zip(self._stacks, self._views(inner, slots), self._views(out, rows), strict=True)
        for stack, given, (own, border_rows) in parts:
            border_rows[:] = stack.apply(blend, *given, own)
        return rows

    def forget(self) -> None:
        """Free the eliminations, before the next ones are made."""
        self._eliminations = []

    def prepare(self, eliminations: Sequence[Elimination]) -> None:
        """Take each stack's elimination, for the solves that follow."""
        self._eliminations = eliminations

    def forward(self, b: Array, out: Array) -> Array:
        """Solve the interiors for `b` into `out`, with zero borders; returns the borders' loads."""
        loads = np.empty((sum(map(prod, self._border_shapes)), b.shape[1]), dtype=complex)
        parts = zip(
            self._stacks,
            self._eliminations,
            stacked_views(b, self.shapes),
            self._views(out, loads),
            strict=True,
        )
        for stack, elimination, inner, (own, load) in parts:
            load[:] = stack.forward(elimination, inner, own)
        return loads

    def backward(self, slots: Array, out: Array) -> None:
        """Add to `out` the interiors' response to the solved borders."""
        parts = zip(self._stacks, self._eliminations, self._views(out, slots), strict=True)
        for stack, elimination, (own, border) in parts:
            stack.backward(elimination, border, own)


class _Rows(NamedTuple):
    """The entries (kinds, rows, entries) of a stack's matrices, their columns, and how many."""

    values: Array
    columns: Array
    width: int


def _rows(matrix: Array | Blocks, is_diagonal: bool = False) -> _Rows:
    if isinstance(matrix, Blocks):
        values = matrix.unpadded(matrix.values)
        numbers = matrix.padded(np.indices((*values.shape[:2], 1))[1]).swapaxes(2, 3)
        return _Rows(
            values, matrix.unpadded(np.broadcast_to(numbers, matrix.values.shape)), values.shape[1]
        )
    axis = 1 if is_diagonal else 2
    return _Rows(matrix, np.indices(matrix.shape, sparse=True)[axis], matrix.shape[axis])


def _no_rows(like: Array, width: int) -> _Rows:
    return _rows(like[..., :0])._replace(width=width)


class SparseSteps(DenseSteps):
    """The same with sparse matrices of all stacks, for stacks too small to repay their calls."""

    def __init__(self, stacks: Sequence[ModalStack], members: Sequence[int]) -> None:
        super().__init__(stacks, members)
        self._products: dict[Blend, scipy.sparse.csr_matrix] = {}

    def _joined(self, parts: Sequence[_Rows]) -> scipy.sparse.csr_matrix:
        """The block-diagonal matrix of every member of every stack."""
        values, columns, counts, first = [], [], [np.zeros(1, dtype=int)], 0
        for part, members in zip(parts, self._members, strict=True):
            kinds, rows, entries = part.values.shape
            shape = (kinds, rows, members, entries)
            own = (part.columns + part.width * np.arange(kinds)[:, None, None])[:, :, None]
            columns.append(
                np.broadcast_to(first + members * own + np.arange(members)[:, None], shape).ravel()
            )
            values.append(np.broadcast_to(part.values[:, :, None], shape).ravel())
            counts.append(np.full(kinds * rows * members, entries))
            first += kinds * part.width * members
        starts = np.concatenate(counts).cumsum()
        structure = (np.concatenate(values), np.concatenate(columns), starts)
        return scipy.sparse.csr_matrix(structure, shape=(len(starts) - 1, first))

    def _product(self, blend: Blend) -> scipy.sparse.csr_matrix:
        """The matrix of a blend, on the interiors and then the border slots."""
        diagonals, borders, inners, acrosses = [], [], [], []
        for stack in self._stacks:
            (stiffness, factor, damping), (across, own) = stack.factors(blend), stack.own_damping
            diagonals.append(_rows(stiffness * stack.squares + complex(factor), True))
            border = factor * stack.own_mass + (0 if own is None else damping * own)
            border = sum((weight * lining for weight, lining in stack.linings(blend)), border)
            to_border, inner = [], _no_rows(stack.squares, stack.modes)
            if damping and stack.anisotropy and across is not None:
                to_border, inner = [damping * across], _rows(stack.anisotropy.inner)
            if stiffness:
                forces = stack.squares * stack.coupling
                to_border.append(-stiffness * forces)
                energies = stack.border_stiffness + transposed(stack.coupling) @ forces
                border = border + stiffness * energies
            borders.append(_rows(border))
            inners.append(inner._replace(values=damping * inner.values))
            no_coupling = _no_rows(stack.squares, stack.coupling.shape[2])
            acrosses.append(_rows(np.sum(to_border, axis=0)) if to_border else no_coupling)
        among, across = self._joined(diagonals) + self._joined(inners), self._joined(acrosses)
        matrix = scipy.sparse.bmat(
            [[among, across], [across.T, self._joined(borders)]], "csr", complex
        )
        matrix.eliminate_zeros()
        return matrix

    def apply(self, blend: Blend, inner: Array, slots: Array, out: Array) -> Array:
        # A product takes one matrix of a few; its factor differs from shift to shift.
        scale = blend.mass or blend.damping or 1.0
        unit = blend._replace(damping=blend.damping / scale, mass=blend.mass / scale)
        if unit not in self._products:
            if blend.stiffness or len(self._products) == _MOST_PRODUCTS:
                return super().apply(blend, inner, slots, out)
            self._products[unit] = self._product(unit)
        rows = self._products[unit] @ np.concatenate([inner, slots])
        rows *= scale
        out[:] = rows[: len(out)]
        return rows[len(out) :]

    def forget(self) -> None:
        self._inverse = self._response = self._load = scipy.sparse.csr_matrix((0, 0))

    def prepare(self, eliminations: Sequence[Elimination]) -> None:
        inverses, responses = [], []
        for stack, (inverse, response, *_) in zip(self._stacks, eliminations, strict=True):
            is_diagonal = not isinstance(inverse, Blocks)
            inverses.append(_rows(inverse, is_diagonal))
            responses.append(_rows(response * stack.coupling if is_diagonal else response))
        self._inverse, self._response = self._joined(inverses), self._joined(responses)
        self._load = self._response.T

    def forward(self, b: Array, out: Array) -> Array:
        out[:] = multiply(self._inverse, b)
        return multiply(self._load, b)

    def backward(self, slots: Array, out: Array) -> None:
        out += multiply(self._response, slots)


def steps_for(stacks: Sequence[ModalStack], members: Sequence[int]) -> DenseSteps:
    """The faster of the two ways for these stacks, with these many members of each kind."""
    entries = sum(
        n * (2 * s.product_entries + s.solve_entries) for s, n in zip(stacks, members, strict=True)
    )
    is_small = entries < ENTRIES_PER_STACK * len(stacks)
    return (SparseSteps if is_small else DenseSteps)(stacks, members)
