"""The functions in which condensation sees the macroelements' borders.

They are splines, unless macroelements span a prism from wall to wall. Then they are standing waves
along its axis, which splits every matrix, the skeleton's too, into one small one for each wave.
"""

from typing import NamedTuple, Protocol

import numpy as np

from riga_mpi.arrays import Array, multiply
from riga_mpi.geometry.grouping import groups
from riga_mpi.geometry.knots import Factor
from riga_mpi.macroelements.operators import Operators
from riga_mpi.macroelements.stacks import Stack
from riga_mpi.macroelements.waves import Waves, standing_waves
from riga_mpi.physics.prisms import split_axis
from riga_mpi.splines.families import Term
from riga_mpi.splines.matrices import MatrixStack

# Columns to multiply at once: each takes several arrays of its own length.
_COLUMNS = 64


class Columns(NamedTuple):
    """A matrix's columns for the border, with all waves summed in the rows of the interior.

    `inner` is (kinds, interior, border), and `outer` (kinds, waves, border, border).
    """

    inner: Array
    outer: Array


class Border(Protocol):
    """A stack's border functions; splines count as one wave.

    Each takes the number of the local spline at `places` (waves, border), where it `exists`.
    """

    places: Array
    exists: Array
    waves: dict[int, Waves]  # by direction

    def columns(self, matrix: MatrixStack, extension: Array | None = None) -> Columns:
        """Of the border functions, plus any `extension` (kinds, interior, border)."""


def _products(matrix: MatrixStack, border: Array, extension: Array | None) -> Array:
    """The matrix times the columns of `border` (size, columns), with that extension inward."""
    whole = border[None].repeat(matrix.count, axis=0)
    if extension is not None:
        whole[:, matrix.space.interior] = extension
    for first in range(0, border.shape[1], _COLUMNS):
        whole[..., first : first + _COLUMNS] = matrix.apply(whole[..., first : first + _COLUMNS])
    return whole


class _SplineBorder:
    def __init__(self, free: Array) -> None:
        self.places, self.exists = free[None], np.ones((1, len(free)), dtype=bool)
        self.waves: dict[int, Waves] = {}

    def columns(self, matrix: MatrixStack, extension: Array | None = None) -> Columns:
        free = self.places[0]
        if extension is None:
            whole = matrix.border_columns(free)
        else:
            whole = _products(
                matrix, 1.0 * (np.arange(matrix.space.size)[:, None] == free), extension
            )
        return Columns(whole[:, matrix.space.interior], whole[:, None, free])


def _square_shapes(waves: Waves, factor: Factor) -> Array:
    """The waves' coefficients, such that wave k takes the place of function k along the axis."""
    return np.pad(waves.shapes[factor][0], ((1 - factor.deficit, 0), (0, 0)))


class _WaveBorder:
    def __init__(self, stack: Stack, free: Array, axis: int, waves: Waves) -> None:
        local, count = stack.kinds.space, waves.numbers.shape[1]
        self.waves = {axis: waves}
        places, self._shapes = [], []
        for component, shape in enumerate(local.shapes):
            numbers = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, 0)
            lines = local.starts[component] + numbers[:count].reshape(count, -1)
            places.append(lines[:, np.isin(lines[-1], free)])
            self._shapes.append(_square_shapes(waves, local.factors(Term(component))[axis]))
        self._places, self.places = places, np.hstack(places)
        self.exists = np.isin(self.places, free)
        # Since the waves do not couple, their sum finds the columns of all in one product.
        self._sums = np.zeros((local.size, self.places.shape[1]))
        sums = [
            shape.sum(axis=1)[:, None].repeat(at.shape[1], axis=1)
            for shape, at in zip(self._shapes, places, strict=True)
        ]
        self._sums[self.places, np.arange(self.places.shape[1])] = np.hstack(sums)

    def columns(self, matrix: MatrixStack, extension: Array | None = None) -> Columns:
        whole = _products(matrix, self._sums, extension)
        rows = zip(self._shapes, self._places, strict=True)
        outer = np.concatenate([shape.T @ whole[:, at.T] for shape, at in rows], axis=1).swapaxes(
            1, 2
        )
        return Columns(whole[:, matrix.space.interior], outer)


class Borders:
    """The `Border` of each of a rank's stacks, in `of_stacks`. Construction is collective."""

    def __init__(self, operators: Operators) -> None:
        self.of_stacks: list[Border] = list(map(_SplineBorder, operators.borders))
        self._lines: list[tuple[Array, Array]] = []
        space, stacks = operators.space, operators.stacks
        axis = split_axis(operators.cavity, space)
        self.are_waves = axis is not None
        if axis is None:
            return
        # All ranks must use the very same waves. The first always has a macroelement.
        waves = None
        if operators.comm.rank == 0:
            shapes, numbers = standing_waves(stacks[0].kinds.space, axis, stacks[0].rules[axis])
            waves = Waves({factor: shape[:1] for factor, shape in shapes.items()}, numbers[:1])
        waves = operators.comm.bcast(waves)
        pairs = zip(stacks, operators.borders, strict=True)
        self.of_stacks = [_WaveBorder(stack, free, axis, waves) for stack, free in pairs]
        _, components, indices = space.locate(operators.skeleton.stored)
        for component, where in groups(components):
            factor = space.factors(component)[axis]
            shape = waves.shapes[factor][0, :, 1 - factor.deficit :]
            by_place = where[np.argsort(indices[where, axis], kind="stable")]
            self._lines.append((by_place.reshape(len(shape), -1), shape))

    def to_splines(self, shared: Array, is_transposed: bool = False) -> None:
        """Turn this rank's part (unknowns, columns) of the skeleton into spline coefficients.

        The transpose turns loads on splines into loads on the borders' functions.
        """
        for places, waves in self._lines:
            lines, shape = shared[places], waves.T if is_transposed else waves
            shared[places] = multiply(shape, lines.reshape(len(shape), -1)).reshape(lines.shape)
