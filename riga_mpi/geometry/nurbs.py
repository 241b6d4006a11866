"""NURBS patches: maps from the unit cube to the cavity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array, contract, determinant
from riga_mpi.geometry.knots import Factor, Knots, gauss_rule


@dataclass(frozen=True, eq=False)
class Patch:
    """A NURBS map. `net` is (n1, ..., nd, d + 1): weighted coordinates, then the weight."""

    knots: tuple[Knots, ...]
    net: Array

    @property
    def dimension(self) -> int:
        return len(self.knots)

    @cached_property
    def control_points(self) -> Array:
        return self.net[..., :-1] / self.net[..., -1:]

    def scaled(self, factor: float) -> "Patch":
        return Patch(self.knots, self.net * np.append(np.full(self.dimension, factor), 1.0))

    def evaluate(self, points: Sequence[Array]) -> tuple[Array, Array]:
        """Positions (d, stack, q1, ..., qd) and Jacobians (d, d, stack, q1, ..., qd).

        `points[k]` is (stack, qk): each member of the stack is a tensor grid. A grid that ends
        on a knot takes the limit from its own side there.
        """
        values, slopes = [], []
        for knots, x in zip(self.knots, points, strict=True):
            elements = knots.elements_of_grid(x)
            values.append(knots.table(Factor.VALUE, x, elements))
            slopes.append(knots.table(Factor.SLOPE, x, elements))
        # About its own corner, a small patch far from the origin keeps its digits.
        origin = self.control_points[(0,) * self.dimension]
        net = self.net - self.net[..., -1:] * np.append(origin, 0.0)

        def spline(tables: list[Array]) -> Array:
            return np.array([contract(part[None, ..., None], tables)[..., 0] for part in parts])

        parts = np.moveaxis(net, -1, 0)
        weighted = spline(values)
        position = weighted[:-1] / weighted[-1]
        jacobian = np.empty((self.dimension, *position.shape))
        for axis in range(self.dimension):
            slope = spline([*values[:axis], slopes[axis], *values[axis + 1 :]])
            jacobian[:, axis] = (slope[:-1] - position * slope[-1]) / weighted[-1]
        return position + origin.reshape(-1, *[1] * (position.ndim - 1)), jacobian

    def sample(self, order: int) -> tuple[list[Array], Array]:
        """Gauss points of each knot span, per direction, and the Jacobians on their grid."""
        points = [gauss_rule(knots.breaks, order)[0][None] for knots in self.knots]
        return points, self.evaluate(points)[1]

    @cached_property
    def handedness(self) -> float:
        """The sign of the Jacobian determinant."""
        return float(np.sign(determinant(self.sample(2)[1]).sum()))

    @cached_property
    def straight_directions(self) -> tuple[bool, ...]:
        """Whether the Jacobian stays the same along each direction."""
        jacobian = self.sample(max(knots.degree for knots in self.knots) + 2)[1]
        noise = 1e-13 * np.abs(jacobian).max(axis=0, keepdims=True)
        return tuple(
            bool(np.all(np.abs(jacobian - jacobian.take([0], axis=3 + axis)) <= noise))
            for axis in range(self.dimension)
        )

    @property
    def is_affine(self) -> bool:
        return all(self.straight_directions)
