"""Matrices of equally shaped macroelements, by Kronecker products or sum factorization."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array, contract, multiply, outer
from riga_mpi.geometry.knots import Factor
from riga_mpi.splines.families import Family, Operator, Term
from riga_mpi.splines.mesh import Interval

# Metric entries this far below the diagonal are the rounding of an orthogonal map.
_NEGLIGIBLE = 1e-14


class Rule(NamedTuple):
    """Quadrature along one direction of each macroelement in a stack."""

    tables: dict[Factor, Array]  # (stack, points, functions)
    weights: Array  # (stack, points)
    pairs: dict[tuple[int, int], tuple[Array, Array]]  # coupled functions, by their deficits


class Integral(NamedTuple):
    """A form and its quadrature rule along each direction.

    `metric` is (rows, rows, stack, q1, ..., qd), or has one point if it is constant.
    """

    operator: Operator
    metric: Array
    rules: Sequence[Rule]


def coupled_pairs(interval: Interval, degree: int) -> dict[tuple[int, int], tuple[Array, Array]]:
    """The (rows, columns) of the functions that share an element, keyed by both their deficits."""
    supports = []
    for deficit in (0, 1):
        local = np.arange(interval.splines - deficit) - np.array(interval.starts)[:, None]
        supports.append(((local >= 0) & (local <= degree - deficit)).astype(float))
    pairs = {}
    for a, b in itertools.product((0, 1), repeat=2):
        rows, columns = np.nonzero(supports[a].T @ supports[b])
        pairs[a, b] = (rows, columns)
    return pairs


@dataclass(frozen=True)
class LocalSpace:
    """The functions of one macroelement, component after component."""

    family: Family
    intervals: tuple[Interval, ...]

    def factors(self, term: Term) -> tuple[Factor, ...]:
        return self.family.factors(term, len(self.intervals))

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        """The shape of each component's tensor of functions."""
        return [
            tuple(
                i.splines - f.deficit
                for i, f in zip(self.intervals, self.factors(Term(c)), strict=True)
            )
            for c in range(len(self.intervals))
        ]

    @cached_property
    def starts(self) -> Array:
        """The index of each component's first function, and then the total."""
        return np.cumsum([0, *map(np.prod, self.shapes)])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def _is_interior(self) -> Array:
        masks = []
        for component in range(len(self.intervals)):
            along = []
            for interval, factor in zip(self.intervals, self.factors(Term(component)), strict=True):
                index = np.arange(interval.splines - factor.deficit)
                left = interval.left - factor.deficit
                along.append((index >= left) & (index < interval.splines - interval.right))
            masks.append(outer(along))
        return np.concatenate(masks)

    @cached_property
    def interior(self) -> Array:
        """The functions that no neighbour or wall sees."""
        return np.flatnonzero(self._is_interior)

    @cached_property
    def border(self) -> Array:
        """The functions that a neighbour or a wall sees."""
        return np.flatnonzero(~self._is_interior)

    @property
    def _inner_counts(self) -> list[int]:
        return [interval.splines - interval.left - interval.right for interval in self.intervals]

    @property
    def interior_size(self) -> int:
        """The length of `interior`, without listing it."""
        components = (self.factors(Term(c)) for c in range(len(self.intervals)))
        return sum(
            prod(max(n + f.deficit, 0) for n, f in zip(self._inner_counts, factors, strict=True))
            for factors in components
        )

    @property
    def interior_kernel(self) -> int:
        """How many independent interior fields have no curl or divergence."""
        return self.family.interior_kernel(self._inner_counts)


class _Kronecker(NamedTuple):
    row: int
    column: int
    factors: list[Array]


@dataclass(frozen=True, eq=False)
class MatrixStack:
    """Real symmetric matrices with one sparsity pattern; `values` is (stack, nonzeros)."""

    space: LocalSpace
    rows: Array
    columns: Array
    values: Array
    kronecker: list[_Kronecker] | None

    def dense(self, order: Array) -> Array:
        """The full matrices, with the functions in the given order."""
        size, place = self.space.size, np.argsort(order)
        matrices = np.zeros((len(self.values), size * size))
        matrices[:, place[self.rows] * size + place[self.columns]] = self.values
        return matrices.reshape(-1, size, size)

    def diagonal(self) -> Array:
        diagonal = np.zeros((len(self.values), self.space.size))
        on = self.rows == self.columns
        diagonal[:, self.rows[on]] = self.values[:, on]
        return diagonal

    def block_diagonal(self, values: Array) -> scipy.sparse.csr_matrix:
        """One sparse matrix of the whole stack, with the given values."""
        size, stack = self.space.size, np.arange(len(values), dtype=np.int32)
        counts = np.tile(np.bincount(self.rows, minlength=size), len(stack))
        columns = (self.columns + size * stack[:, None]).ravel()
        structure = (values.ravel(), columns, np.append(0, counts.cumsum()))
        return scipy.sparse.csr_matrix(structure, shape=(len(counts),) * 2)

    @cached_property
    def _sparse(self) -> scipy.sparse.csr_matrix:
        return self.block_diagonal(self.values)

    def apply(self, x: Array) -> Array:
        """The product with (stack, size, columns)."""
        if self.kronecker is None:
            return multiply(self._sparse, x.reshape(-1, x.shape[-1])).reshape(x.shape)
        y, starts = np.zeros_like(x), self.space.starts
        for row, column, factors in self.kronecker:
            part = x[:, starts[column] : starts[column + 1]]
            product = contract(part.reshape(len(x), *self.space.shapes[column], -1), factors)
            y[:, starts[row] : starts[row + 1]] += product.reshape(len(x), -1, x.shape[-1])
        return y


def _term_pairs(integral: Integral) -> list[tuple[Term, Term, Array]]:
    metric, pairs = integral.metric, []
    for (r, tests), (s, trials) in itertools.product(enumerate(integral.operator), repeat=2):
        if (metric[r, s] ** 2 > _NEGLIGIBLE**2 * metric[r, r] * metric[s, s]).any():
            pairs += [(a, b, a.sign * b.sign * metric[r, s]) for a in tests for b in trials]
    return pairs


def _positions(space: LocalSpace, row: int, column: int, rules: Sequence[Rule]) -> Array:
    """row × size + column of each coupled pair of two components' functions."""
    along = []
    families = zip(rules, space.factors(Term(row)), space.factors(Term(column)), strict=True)
    for axis, (rule, test, trial) in enumerate(families):
        tests, trials = rule.pairs[test.deficit, trial.deficit]
        strides = [int(np.prod(space.shapes[part][axis + 1 :])) for part in (row, column)]
        along.append(tests * strides[0] * space.size + trials * strides[1])
    return outer(along, np.add) + space.starts[row] * space.size + space.starts[column]


def integrate(space: LocalSpace, integrals: Sequence[Integral]) -> MatrixStack:
    """The sum of the integrals over each macroelement of a stack."""
    pieces: list[tuple[Array, Array]] = []
    kronecker: list[_Kronecker] = []
    constant = all(integral.metric[0, 0, 0].size == 1 for integral in integrals)
    for integral in integrals:
        blocks: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(()))
        for test, trial, coefficient in _term_pairs(integral):
            ends = list(zip(integral.rules, space.factors(test), space.factors(trial), strict=True))
            tests = [
                (rule.tables[a] * rule.weights[..., None]).swapaxes(1, 2) for rule, a, _ in ends
            ]
            trials = [rule.tables[b].swapaxes(1, 2) for rule, _, b in ends]
            pairs = [rule.pairs[a.deficit, b.deficit] for rule, a, b in ends]
            if constant:
                factors = [v @ u.swapaxes(1, 2) for v, u in zip(tests, trials, strict=True)]
                factors[0] = factors[0] * coefficient.reshape(-1, 1, 1)
                kronecker.append(_Kronecker(test.component, trial.component, factors))
                values = outer([f[:, i, j] for f, (i, j) in zip(factors, pairs, strict=True)])
            else:
                products = [
                    v[:, i] * u[:, j] for v, u, (i, j) in zip(tests, trials, pairs, strict=True)
                ]
                for axis in np.flatnonzero(np.array(coefficient.shape[1:]) == 1):
                    products[axis] = products[axis].sum(axis=2, keepdims=True)
                values = contract(coefficient[..., None], products).reshape(len(coefficient), -1)
            blocks[test.component, trial.component] = (
                blocks[test.component, trial.component] + values
            )
        pieces += [(_positions(space, *key, integral.rules), part) for key, part in blocks.items()]

    pattern = np.sort(np.concatenate([positions for positions, _ in pieces]))
    pattern = pattern[np.append(True, np.diff(pattern) > 0)]
    values = np.zeros((len(pattern), len(pieces[0][1])))
    for positions, part in pieces:
        values[np.searchsorted(pattern, positions)] += part.T
    rows, columns = (index.astype(np.int32) for index in np.divmod(pattern, space.size))
    return MatrixStack(space, rows, columns, values.T.copy(), kronecker if constant else None)
