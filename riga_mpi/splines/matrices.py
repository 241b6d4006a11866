"""The local matrices of a stack of macroelements: their products, and their entries on demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, contract, outer
from riga_mpi.splines.families import Term
from riga_mpi.splines.integration import (
    Integral,
    Pairs,
    add_product,
    coupled_rows,
    term_entries,
    term_pairs,
)
from riga_mpi.splines.local import LocalSpace

# A product takes several arrays of all points and columns, which are kept to this many entries.
_POINT_ENTRIES = 2**18
# With fewer real columns than this, the steps of sum factorization are no longer GEMMs.
_LEAST_COLUMNS = 16


class Triples(NamedTuple):
    """Entries at local `rows` and `columns`, with `values` (stack, entries). Repeats add up."""

    rows: Array
    columns: Array
    values: Array


class _Band(NamedTuple):
    """The entries between two components: `values` is (stack, pairs 1, ..., pairs d)."""

    row: int
    column: int
    pairs: Sequence[Pairs]
    values: Array


def _side_masks(free: Array) -> tuple[list[Array], list[Array]]:
    """Which functions along each direction are free anywhere, in tensors (stack, ..., members).

    Returns the distinct masks of each direction, and which of them (stack, members) each one has.
    """
    variants, choices = [], []
    for axis in range(1, free.ndim - 1):
        masks = free.any(axis=tuple(k for k in range(1, free.ndim - 1) if k != axis)).swapaxes(1, 2)
        # Only the two ends can be fixed, or all between them.
        codes = masks[..., 0] + 2 * masks[..., -1] + 4 * masks.any(axis=2)
        _, firsts, choice = np.unique(codes, return_index=True, return_inverse=True)
        variants.append(1.0 * masks.reshape(codes.size, -1)[firsts])
        choices.append(choice.reshape(codes.shape))
    return variants, choices


@dataclass(frozen=True, eq=False)
class MatrixStack:
    """Real symmetric matrices, each a sum of integrals. Vectors are (stack, size, columns)."""

    space: LocalSpace
    integrals: Sequence[Integral]

    @property
    def count(self) -> int:
        """The number of matrices."""
        return len(self.integrals[0].rules[0].weights)

    def _components(self, x: Array) -> list[Array]:
        starts = self.space.starts
        return [
            x[:, start:end].reshape(len(x), *shape, x.shape[-1])
            for start, end, shape in zip(starts, starts[1:], self.space.shapes, strict=False)
        ]

    @cached_property
    def _coupled(self) -> list[list[tuple[int, int]]]:
        return [coupled_rows(self.space, integral) for integral in self.integrals]

    @cached_property
    def _points(self) -> int:
        """The points of one matrix at which a product is formed."""
        along = zip(self.integrals[0].rules, self.space.intervals, strict=True)
        return prod(i.splines if rule.is_separable else rule.weights.shape[1] for rule, i in along)

    def _product(self, x: Array) -> Array:
        y = np.zeros_like(x)
        for integral, coupled in zip(self.integrals, self._coupled, strict=True):
            add_product(self.space, integral, coupled, self._components(x), self._components(y))
        return y

    def apply(self, x: Array) -> Array:
        """The product with real or complex vectors."""
        parts = np.ascontiguousarray(x).view(float)
        width = max(_POINT_ENTRIES // (self.count * self._points), _LEAST_COLUMNS)
        # With few points those arrays are no larger than `x`, and batches would only cost time.
        if parts.shape[2] <= width or self._points <= self.space.size:
            return self._product(parts).view(x.dtype)
        y = np.empty_like(parts)
        for first in range(0, parts.shape[2], width):
            batch = slice(first, first + width)
            y[..., batch] = self._product(np.ascontiguousarray(parts[..., batch]))
        return y.view(x.dtype)

    def diagonal(self) -> Array:
        """The diagonals, as (stack, size)."""
        diagonal = np.zeros((self.count, self.space.size, 1))
        for integral in self.integrals:
            for terms in term_pairs(self.space, integral):
                if (component := terms[0].component) == terms[1].component:
                    pairs = [(np.arange(n), np.arange(n)) for n in self.space.shapes[component]]
                    entries = term_entries(self.space, integral.rules, terms, pairs)
                    self._components(diagonal)[component] += entries[..., None]
        return diagonal[..., 0]

    def _bands(self) -> Iterator[_Band]:
        """The entries of the functions that share an element, one block at a time."""
        space = self.space
        for integral in self.integrals:
            blocks: dict[tuple[int, int], list[tuple[Term, Term, Array]]] = {}
            for terms in term_pairs(space, integral):
                if terms[0].component <= terms[1].component:
                    blocks.setdefault((terms[0].component, terms[1].component), []).append(terms)
            for (row, column), (first, *others) in blocks.items():
                ends = zip(
                    integral.rules,
                    space.factors(Term(row)),
                    space.factors(Term(column)),
                    strict=True,
                )
                pairs = [rule.pairs[test.deficit, trial.deficit] for rule, test, trial in ends]
                values = term_entries(space, integral.rules, first, pairs)
                for terms in others:
                    values += term_entries(space, integral.rules, terms, pairs)
                yield _Band(row, column, pairs, values)
                if row != column:
                    yield _Band(column, row, [(j, i) for i, j in pairs], values)

    def _triples(self, band: _Band) -> Triples:
        def numbers(component: int, side: int) -> Array:
            shape = self.space.shapes[component]
            along = [pair[side] * prod(shape[k + 1 :]) for k, pair in enumerate(band.pairs)]
            along[0] = along[0] + self.space.starts[component]
            return outer([index.astype(np.int32) for index in along], np.add)

        values = band.values.reshape(len(band.values), -1)
        return Triples(numbers(band.row, 0), numbers(band.column, 1), values)

    def entries(self) -> list[Triples]:
        """All entries, in blocks."""
        return [self._triples(band) for band in self._bands()]

    def row_sums(self, free: Array) -> Array:
        """The magnitudes' product with `free` (stack, size, members): 1, or 0 where fixed."""
        sums, covered = np.zeros(free.shape), np.empty(free.shape)
        masks = [_side_masks(part) for part in self._components(free)]
        for part, (variants, choices) in zip(self._components(covered), masks, strict=True):
            along = [variant[choice] for variant, choice in zip(variants, choices, strict=True)]
            part[:] = outer(along).swapaxes(1, 2).reshape(part.shape)
        for band in self._bands():
            shape, (variants, choices) = self.space.shapes[band.row], masks[band.column]
            adders = [
                ((np.arange(n)[:, None] == i) * variant[:, None, j]).reshape(1, -1, len(i))
                for n, (i, j), variant in zip(shape, band.pairs, variants, strict=True)
            ]
            added = contract(np.abs(band.values)[..., None], adders)
            added = added.reshape(
                self.count,
                *(size for n, v in zip(shape, variants, strict=True) for size in (len(v), n)),
            )
            index = [at for choice in choices for at in (choice, slice(None))]
            chosen = added[(np.arange(self.count)[:, None], *index)]
            self._components(sums)[band.row] += np.moveaxis(chosen, 1, -1)
        # A wall can also fix a mere edge of a macroelement that does not lie on it.
        if len(edges := np.flatnonzero((covered != free).any(axis=(0, 2)))):
            sums -= np.abs(self.border_columns(edges)) @ (covered - free)[:, edges]
        return sums

    def _slabs(self, band: _Band) -> Iterator[_Band]:
        """The parts of a block that lie in the border's columns."""
        pairs, values = list(band.pairs), band.values
        for k, factor in enumerate(self.space.factors(Term(band.column))):
            (i, j), inner = pairs[k], self.space.inner(k, factor)
            inside = (j >= inner.start) & (j < inner.stop)
            if not inside.all():
                slab = [*pairs[:k], (i[~inside], j[~inside]), *pairs[k + 1 :]]
                yield _Band(band.row, band.column, slab, values.compress(~inside, axis=1 + k))
                pairs[k], values = (i[inside], j[inside]), values.compress(inside, axis=1 + k)

    def border_columns(self, border: Array) -> Array:
        """The dense columns (stack, size, border) of the given border functions."""
        # The border's other functions share a spare column.
        size, width = self.space.size, len(border) + 1
        place = np.full(size, width - 1)
        place[border] = np.arange(len(border))
        dense = np.zeros((size * width, self.count))
        for band in self._bands() if len(border) else ():
            for rows, columns, values in map(self._triples, self._slabs(band)):
                dense[rows * np.int64(width) + place[columns]] += values.T
        return dense.T.reshape(self.count, size, width)[..., :-1]
