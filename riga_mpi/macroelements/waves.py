"""A basis of a macroelement's interior in which its kernel is known, and its matrices fall apart.

Along each direction, the inner B-splines are replaced by standing waves: orthonormal functions
whose derivatives are multiples of another orthonormal set. A product of them has a wave vector,
and points along or across that; one of the two has no curl, or no divergence, on any geometry.
Waves that differ along a separable direction do not couple, which makes the matrices' blocks.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, contract, transposed
from riga_mpi.geometry.knots import Factor
from riga_mpi.splines.families import Operator, Term
from riga_mpi.splines.integration import Integral, Rule, coupled_rows, row_factors, summed
from riga_mpi.splines.local import LocalSpace


class Waves(NamedTuple):
    """The standing waves along one direction, by rising wavenumber.

    `shapes` are (kinds, inner functions, waves), for values and for densities. The first wave is
    the constant density, whose value is a placeholder of zero. `numbers` is (kinds, waves).
    """

    shapes: dict[Factor, Array]
    numbers: Array


def standing_waves(space: LocalSpace, direction: int, rule: Rule) -> Waves:
    """The waves of each kind, orthonormal in the length along the direction."""
    roots = {}
    for factor, power in ((Factor.VALUE, 1), (Factor.DENSITY, -1)):
        table = rule.tables[factor][..., space.inner(direction, factor)]
        weighted = table * (rule.weights * rule.stretch**power)[..., None]
        roots[factor] = transposed(np.linalg.cholesky(transposed(table) @ weighted))
    values, densities = np.linalg.inv(roots[Factor.VALUE]), np.linalg.inv(roots[Factor.DENSITY])
    slopes = np.diff(values, axis=1, prepend=0, append=0)
    left, numbers, right = np.linalg.svd(roots[Factor.DENSITY] @ slopes)
    values = np.pad(values @ transposed(right)[..., ::-1], ((0, 0), (0, 0), (1, 0)))
    shapes = {Factor.VALUE: values, Factor.DENSITY: densities @ left[..., ::-1]}
    return Waves(shapes, np.pad(numbers[:, ::-1], ((0, 0), (1, 0))))


def _polarizations(wave_vectors: Array, exists: Array) -> Array:
    """Orthonormal columns for each wave vector: along it, then across it, then those of zero.

    Components that do not exist are zero in all. A reflection about the vector's largest
    component leaves alone those in which it is zero, so no column mixes the two sorts.
    """
    dimension = wave_vectors.shape[-1]
    largest = wave_vectors.argmax(axis=-1)[..., None] == np.arange(dimension)
    mirror = wave_vectors / (np.linalg.norm(wave_vectors, axis=-1, keepdims=True) + TINY) + largest
    mirror /= np.linalg.norm(mirror, axis=-1, keepdims=True)
    columns = (np.eye(dimension) - 2 * mirror[..., None] * mirror[..., None, :]) * exists[..., None]
    order = np.argsort(np.where(largest, 0, 2 - columns.any(axis=-2)), axis=-1, kind="stable")
    return np.take_along_axis(columns, order[..., None, :], axis=-1)


class WaveBasis:
    """The waves of a stack's interiors. Their coefficients are (kinds, blocks, slots, columns).

    The first `kernel` slots of each block span its share of the kernel. Slots that are not
    `present` (blocks, slots) are padding, and stand for the zero function. A direction whose waves
    are `given` varies the slowest among the blocks.
    """

    def __init__(
        self, space: LocalSpace, rules: Sequence[Rule], given: Mapping[int, Waves]
    ) -> None:
        self._space, dimension, kinds = space, len(rules), len(rules[0].weights)
        along = [given.get(k) or standing_waves(space, k, rule) for k, rule in enumerate(rules)]
        self._waves = [waves.shapes for waves in along]
        wavenumbers = [np.broadcast_to(w.numbers, (kinds, w.numbers.shape[1])) for w in along]
        # Separable directions number the blocks, and the others the waves within one.
        self._order = sorted(
            range(dimension), key=lambda k: (k not in given, not rules[k].is_separable)
        )
        self._counts = [numbers.shape[1] for numbers in wavenumbers]
        blocks = prod(n for n, rule in zip(self._counts, rules, strict=True) if rule.is_separable)
        index = np.indices(self._counts).transpose(0, *(1 + k for k in self._order))
        index = index.reshape(dimension, blocks, -1)
        self._wave_vectors = np.stack(
            [n[:, i] for n, i in zip(wavenumbers, index, strict=True)], axis=-1
        )
        is_value = np.array(
            [[f is Factor.VALUE for f in space.factors(Term(c))] for c in range(space.components)]
        )
        exists = ~((np.moveaxis(index, 0, -1)[..., None, :] == 0) & is_value).any(axis=-1)
        self._columns = self._polarized(exists, rules)

        present = self._columns[0].any(axis=-2).reshape(blocks, -1)
        is_along = np.arange(present.shape[1]) % space.components == 0
        in_kernel, is_used = is_along == space.family.has_longitudinal_kernel, present.any(axis=0)
        self._slots = np.append(
            np.flatnonzero(is_used & in_kernel), np.flatnonzero(is_used & ~in_kernel)
        )
        self.kernel = int((is_used & in_kernel).sum())
        self.present = present[:, self._slots]

    def _polarized(self, exists: Array, rules: Sequence[Rule]) -> Array:
        """Each wave's polarizations, as columns of its components."""
        if self._space.components == len(rules):
            return _polarizations(self._wave_vectors, exists)
        ones = np.ones((*self._wave_vectors.shape[:-1], 1))
        if self._space.components == 1:
            return (ones * exists)[..., None]
        # About the axis the wavenumber is 1. Taken per unit length, it compares with the others.
        length = sum((rule.weights * rule.stretch).sum(axis=1) for rule in rules)
        number = ones / np.reshape(length, (-1, 1, 1, 1))
        columns = _polarizations(np.concatenate([self._wave_vectors, number], axis=-1), exists)
        columns[..., 2, :] *= 1 / number if self._space.family.has_longitudinal_kernel else number
        return columns

    def _symbol(self, operator: Operator) -> Array:
        """The operator's rows for each wave: (kinds, blocks, waves, polarizations, rows)."""
        rows = np.zeros((*self._columns.shape[:-1], len(operator)))
        for r, row in enumerate(operator):
            for component, derivative, sign in row:
                factor = (
                    sign if derivative is None else sign * self._wave_vectors[..., [derivative]]
                )
                rows[..., r] += factor * self._columns[..., component, :]
        return rows

    def _row_pair(self, integral: Integral, r: int, s: int) -> Array:
        """The integrals of one row's waves times another's: (kinds, blocks, waves, waves)."""
        tests, trials, pairs, shape = [], [], [], []
        factors = (row_factors(self._space, integral.operator[row]) for row in (r, s))
        for k, (rule, test, trial) in enumerate(zip(integral.rules, *factors, strict=True)):
            waves, count = self._waves[k], self._counts[k]
            tests.append(transposed(waves[test]) @ rule.tests[test][:, self._space.inner(k, test)])
            trials.append(
                transposed(rule.tables[trial][..., self._space.inner(k, trial)] @ waves[trial])
            )
            i, j = (
                np.diag_indices(count)
                if rule.is_separable
                else np.indices((count, count)).reshape(2, -1)
            )
            pairs.append((i, j))
            shape += [count, 1 if rule.is_separable else count]
        values = summed(integral.metric[r, s], tests, trials, pairs).reshape(-1, *shape)
        axes = (side + 2 * k for side in (1, 2) for k in self._order)
        return values.transpose(0, *axes).reshape(*self._columns.shape[:3], -1)

    def matrix(self, integral: Integral, first: int = 0) -> Array:
        """The blocks of an integral over the volume, on the slots from `first` on."""
        symbol, slots = self._symbol(integral.operator), self._slots[first:]
        (kinds, blocks, waves, components, rows) = symbol.shape
        half = np.zeros((kinds, blocks, waves, rows, rows, waves))
        for r, s in coupled_rows(self._space, integral):
            if r <= s:
                values = self._row_pair(integral, r, s)
                half[..., s, r, :], half[..., r, s, :] = transposed(values), values
        half = symbol @ half.reshape(kinds, blocks, waves, rows, rows * waves)
        half = half.reshape(kinds, blocks, waves * components, rows, waves)[:, :, slots]
        whole = symbol @ np.ascontiguousarray(half.swapaxes(2, 4))
        return whole.reshape(kinds, blocks, waves * components, len(slots))[:, :, slots]

    @cached_property
    def _components(self) -> list[tuple[slice, list[Array]]]:
        """Each component's place among the interior functions, and its waves by direction."""
        components, start = [], 0
        for component in range(self._space.components):
            factors = self._space.factors(Term(component))
            waves = [along[f] for along, f in zip(self._waves, factors, strict=True)]
            end = start + prod(along.shape[1] for along in waves)
            components.append((slice(start, end), waves))
            start = end
        return components

    def project(self, rows: Array) -> Array:
        """A matrix's rows for the waves, from its `rows` (kinds, interior, columns) for splines."""
        (kinds, blocks, waves, components, _), columns = self._columns.shape, rows.shape[2]
        parts = np.empty((kinds, *(self._counts[k] for k in self._order), components, columns))
        for component, (place, along) in enumerate(self._components):
            tensor = rows[:, place].reshape(kinds, *(w.shape[1] for w in along), columns)
            tensor = contract(tensor, [transposed(w) for w in along])
            parts[..., component, :] = tensor.transpose(0, *(1 + k for k in self._order), -1)
        turned = transposed(self._columns) @ parts.reshape(
            kinds, blocks, waves, components, columns
        )
        return turned.reshape(kinds, blocks, waves * components, columns)[:, :, self._slots]

    def expand(self, coefficients: Array, out: Array) -> None:
        """Write into `out` (kinds, interior, columns) the spline coefficients of sums of waves."""
        coefficients, out = np.ascontiguousarray(coefficients).view(float), out.view(float)
        (kinds, blocks, waves, components, _), columns = self._columns.shape, out.shape[2]
        whole = np.zeros((kinds, blocks, waves * components, columns))
        whole[:, :, self._slots] = coefficients
        parts = self._columns @ whole.reshape(kinds, blocks, waves, components, columns)
        parts = parts.reshape(kinds, *(self._counts[k] for k in self._order), components, columns)
        for component, (place, along) in enumerate(self._components):
            tensor = parts[..., component, :].transpose(0, *(1 + np.argsort(self._order)), -1)
            out[:, place] = contract(tensor, along).reshape(
                kinds, place.stop - place.start, columns
            )
