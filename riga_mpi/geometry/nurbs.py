"""NURBS patches: maps from the unit cube to the cavity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array, contract, determinant
from riga_mpi.geometry.knots import Factor, Knots, gauss_rule
from riga_mpi.geometry.regularity import Regularity, regularity_of


@dataclass(frozen=True, eq=False)
class PatchStack:
    """Maps with equal knots. `nets` is (stack, n1, ..., nd, d + 1), as in a `Patch`.

    A grid holds `(stack, qk)` parameters for each direction k: a tensor grid for each member. A
    stack of one, of grids or of nets, serves all. A grid that ends on a knot takes the limit from
    its own side there.
    """

    knots: tuple[Knots, ...]
    nets: Array

    def __len__(self) -> int:
        return len(self.nets)

    @property
    def dimension(self) -> int:
        return len(self.knots)

    @property
    def control_points(self) -> Array:
        return self.nets[..., :-1] / self.nets[..., -1:]

    def scaled(self, factor: float) -> "PatchStack":
        return PatchStack(self.knots, self.nets * np.append(np.full(self.dimension, factor), 1.0))

    @cached_property
    def _about_corners(self) -> tuple[Array, Array]:
        """First corners (d, stack, 1, ..., 1), and the nets (d + 1, stack, ...) about them.

        In these, a small patch far from the origin keeps its digits.
        """
        parts = np.moveaxis(self.nets, -1, 0).astype(float, order="C")
        first = parts[(slice(None),) * 2 + (slice(1),) * self.dimension]
        origins = first[:-1] / first[-1]
        parts[:-1] -= parts[-1] * origins
        return origins, parts

    def _tables(self, factor: Factor, grid: Sequence[Array]) -> list[Array]:
        pairs = zip(self.knots, grid, strict=True)
        return [knots.table(factor, x, knots.elements_of_grid(x)) for knots, x in pairs]

    def _spline(self, tables: list[Array]) -> Array:
        """Weighted coordinates and weights (d + 1, stack, q1, ..., qd)."""
        parts = self._about_corners[1]
        if len(self) == 1 or any(len(table) > 1 for table in tables):
            return np.array([contract(part[..., None], tables)[..., 0] for part in parts])
        # With the members as columns, a shared grid takes a few large products.
        columns = np.moveaxis(parts, 1, -1)
        return np.ascontiguousarray(np.moveaxis(contract(columns, tables), -1, 1))

    def positions(self, grid: Sequence[Array]) -> Array:
        """Positions (d, stack, q1, ..., qd)."""
        weighted = self._spline(self._tables(Factor.VALUE, grid))
        return weighted[:-1] / weighted[-1] + self._about_corners[0]

    def evaluate(self, grid: Sequence[Array]) -> tuple[Array, Array]:
        """Positions (d, stack, q1, ..., qd) and Jacobians (d, d, stack, q1, ..., qd)."""
        values, slopes = self._tables(Factor.VALUE, grid), self._tables(Factor.SLOPE, grid)
        weighted = self._spline(values)
        position = weighted[:-1] / weighted[-1]
        jacobian = np.empty((self.dimension, *position.shape))
        for axis in range(self.dimension):
            slope = self._spline([*values[:axis], slopes[axis], *values[axis + 1 :]])
            jacobian[:, axis] = (slope[:-1] - position * slope[-1]) / weighted[-1]
        return position + self._about_corners[0], jacobian

    def sample(self, order: int) -> tuple[list[Array], Array]:
        """Gauss points of each knot span, per direction, and the Jacobians on their grid."""
        grid = [gauss_rule(knots.breaks, order)[0][None] for knots in self.knots]
        return grid, self.evaluate(grid)[1]

    @property
    def handedness(self) -> Array:
        """The sign of each member's Jacobian determinant."""
        return np.sign(determinant(self.sample(2)[1]).reshape(len(self), -1).sum(axis=1))

    @property
    def regularity(self) -> Regularity:
        return regularity_of(self.sample(max(knots.degree for knots in self.knots) + 2)[1])


@dataclass(frozen=True, eq=False)
class Patch:
    """A NURBS map. `net` is (n1, ..., nd, d + 1): weighted coordinates, then the weight."""

    knots: tuple[Knots, ...]
    net: Array

    @property
    def dimension(self) -> int:
        return len(self.knots)

    @cached_property
    def stack(self) -> PatchStack:
        """The stack of this patch alone."""
        return PatchStack(self.knots, self.net[None])

    @cached_property
    def control_points(self) -> Array:
        return self.stack.control_points[0]

    def scaled(self, factor: float) -> "Patch":
        return Patch(self.knots, self.stack.scaled(factor).nets[0])

    def evaluate(self, grid: Sequence[Array]) -> tuple[Array, Array]:
        """Positions and Jacobians on a stack of grids, as in a `PatchStack`."""
        return self.stack.evaluate(grid)
