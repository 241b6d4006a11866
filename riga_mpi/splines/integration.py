"""Integrals over a stack of equally shaped macroelements, by sum factorization.

Along a separable direction, a form is a product of a one-dimensional mass matrix and the rest.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, contract, transposed
from riga_mpi.geometry.knots import Factor
from riga_mpi.splines.families import Operator, Term
from riga_mpi.splines.local import LocalSpace
from riga_mpi.splines.mesh import Interval

# Metric entries this far below the diagonal are the rounding of an orthogonal map.
_NEGLIGIBLE = 1e-14

# The test and the trial function of each wanted entry, along one direction.
Pairs = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Rule:
    """Quadrature along one direction of each macroelement in a stack."""

    tables: dict[Factor, Array]  # (stack, points, functions)
    weights: Array  # (stack, points)
    pairs: dict[tuple[int, int], Pairs]  # coupled functions, by their deficits
    stretch: Array  # metres per unit of the parameter at each point, on average across it
    is_separable: bool

    def measure(self, factor: Factor) -> Array:
        """The weights for a pair of such functions, with a separable metric's share in them."""
        if not self.is_separable:
            return self.weights
        # The metric is given at the first point alone.
        relative = self.stretch / self.stretch[:, :1]
        return self.weights * relative if factor is Factor.VALUE else self.weights / relative

    @cached_property
    def tests(self) -> dict[Factor, Array]:
        """The tables times their weights, as (stack, functions, points)."""
        return {
            factor: transposed(table * self.measure(factor)[..., None])
            for factor, table in self.tables.items()
        }

    @cached_property
    def masses(self) -> dict[Factor, Array]:
        """The one-dimensional mass matrices."""
        return {factor: self.tests[factor] @ table for factor, table in self.tables.items()}


class Integral(NamedTuple):
    """A form and its quadrature rule along each direction.

    `metric` is (rows, rows, stack, q1, ..., qd), with one point along separable and straight ones.
    """

    operator: Operator
    metric: Array
    rules: Sequence[Rule]


def coupled_pairs(interval: Interval, degree: int) -> dict[tuple[int, int], Pairs]:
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


def row_factors(space: LocalSpace, row: Sequence[Term]) -> list[Factor]:
    """The one-dimensional functions in which a row of an operator is expanded."""
    return [Factor.DENSITY if f is Factor.SLOPE else f for f in space.factors(row[0])]


def coupled_rows(space: LocalSpace, integral: Integral) -> list[tuple[int, int]]:
    """The pairs of the operator's rows that the metric joins."""
    metric = integral.metric
    along = [
        [
            f
            for f, rule in zip(row_factors(space, row), integral.rules, strict=True)
            if rule.is_separable
        ]
        for row in integral.operator
    ]
    return [
        (r, s)
        for r, s in itertools.product(range(len(metric)), repeat=2)
        if along[r] == along[s]
        and (metric[r, s] ** 2 > _NEGLIGIBLE**2 * metric[r, r] * metric[s, s]).any()
    ]


def summed(
    coefficient: Array, tests: Sequence[Array], trials: Sequence[Array], pairs: Sequence[Pairs]
) -> Array:
    """Σ coefficient × test × trial over the points, as (stack, pairs 1, ..., pairs d).

    `coefficient` is (stack, q1, ..., qd). Each direction's `tests` and `trials` are (stack,
    functions, points), and the tests carry the weights.
    """
    products = [
        (v @ transposed(u))[:, i, j, None] if points == 1 else v[:, i] * u[:, j]
        for v, u, (i, j), points in zip(tests, trials, pairs, coefficient.shape[1:], strict=True)
    ]
    return contract(coefficient[..., None], products)[..., 0]


def term_pairs(space: LocalSpace, integral: Integral) -> Iterator[tuple[Term, Term, Array]]:
    """Each test and trial term that the form joins, with the coefficient between them."""
    for r, s in coupled_rows(space, integral):
        for test, trial in itertools.product(integral.operator[r], integral.operator[s]):
            yield test, trial, test.sign * trial.sign * integral.metric[r, s]


def term_entries(
    space: LocalSpace,
    rules: Sequence[Rule],
    terms: tuple[Term, Term, Array],
    pairs: Sequence[Pairs],
) -> Array:
    """The entries that one of the `term_pairs` gives to the wanted pairs of functions."""
    test, trial, coefficient = terms
    tests = [rule.tests[f] for rule, f in zip(rules, space.factors(test), strict=True)]
    trials = [
        transposed(rule.tables[f]) for rule, f in zip(rules, space.factors(trial), strict=True)
    ]
    return summed(coefficient, tests, trials, pairs)


def _row_values(row: Sequence[Term], components: Sequence[Array]) -> Array:
    """A row's coefficients: a spline's derivative has the differences of its own."""
    first, *others = (
        components[term.component]
        if term.derivative is None
        else np.diff(components[term.component], axis=1 + term.derivative)
        for term in row
    )
    for term, part in zip(row[1:], others, strict=True):
        first = first + part if term.sign == row[0].sign else first - part
    return first if row[0].sign > 0 else -first


def _add_row(row: Sequence[Term], values: Array, components: Sequence[Array]) -> None:
    """The transpose of `_row_values`, added to the components."""
    for term in row:
        add, subtract = (np.add, np.subtract) if term.sign > 0 else (np.subtract, np.add)
        whole = components[term.component]
        if term.derivative is None:
            add(whole, values, out=whole)
            continue
        before = (slice(None),) * (1 + term.derivative)
        upper, lower = whole[(*before, slice(1, None))], whole[(*before, slice(-1))]
        add(upper, values, out=upper)
        subtract(lower, values, out=lower)


def add_product(
    space: LocalSpace,
    integral: Integral,
    coupled: Sequence[tuple[int, int]],
    x: Sequence[Array],
    y: Sequence[Array],
) -> None:
    """Add to `y` the integral's matrix times `x`, with no entry of it formed.

    Both are one tensor (stack, n1, ..., nd, columns) for each component. `coupled` is the
    integral's `coupled_rows`.
    """
    ends = [
        list(zip(integral.rules, row_factors(space, row), strict=True)) for row in integral.operator
    ]
    at_points = {
        s: contract(
            _row_values(integral.operator[s], x),
            [None if rule.is_separable else rule.tables[f] for rule, f in ends[s]],
        )
        for s in {s for _, s in coupled}
    }
    for r in at_points:
        first, *others = (
            integral.metric[r, s, ..., None] * at_points[s] for t, s in coupled if t == r
        )
        for part in others:
            first += part
        tests = [rule.masses[f] if rule.is_separable else rule.tests[f] for rule, f in ends[r]]
        _add_row(integral.operator[r], contract(first, tests), y)
