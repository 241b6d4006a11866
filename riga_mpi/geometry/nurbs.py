"""NURBS patches: maps from the unit cube to the cavity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array, contract, determinant, gram
from riga_mpi.geometry.knots import Factor, Knots, gauss_rule

# Of a Jacobian's column: what its rounding leaves of a zero.
_ROUNDING = 1e-13
# Digits to which patches are compared where only an estimate depends on it.
_ALIKE_DIGITS = 9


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
    def _jacobians(self) -> Array:
        """Jacobians (d, d, q1, ..., qd) at enough points to tell how the map varies."""
        return self.sample(max(knots.degree for knots in self.knots) + 2)[1][:, :, 0]

    @cached_property
    def straight_directions(self) -> tuple[bool, ...]:
        """Whether the Jacobian stays the same along each direction."""
        jacobian = self._jacobians
        noise = _ROUNDING * np.abs(jacobian).max(axis=0, keepdims=True)
        return tuple(
            bool(np.all(np.abs(jacobian - jacobian.take([0], axis=2 + axis)) <= noise))
            for axis in range(self.dimension)
        )

    @cached_property
    def _separable(self) -> tuple[bool, ...]:
        metric = gram(self._jacobians)
        lengths = np.sqrt(np.einsum("ii...->i...", metric))
        noise = _ROUNDING * lengths * lengths[:, None]
        verdicts = []
        for axis in range(self.dimension):
            line = tuple(slice(None if k == axis else 1) for k in range(self.dimension))
            stretch = lengths[axis][line] / lengths[axis].flat[0]
            product = np.broadcast_to(metric.take([0], axis=2 + axis), metric.shape).copy()
            along = product[axis, axis] * stretch**2
            product[axis], product[:, axis] = 0, 0
            product[axis, axis] = along
            verdicts.append(bool(np.all(np.abs(metric - product) <= noise)))
        return tuple(verdicts)

    def separable_directions(self, isotropic: bool) -> tuple[bool, ...]:
        """Whether integrals split into one along each direction and one over the others.

        They do along a box's edge, an extrusion or a revolution: the direction is normal to the
        others, which do not change along it, and its own length is such a product. Unless the
        medium is `isotropic`, the direction must also be straight and follow a coordinate axis.
        """
        if isotropic:
            return self._separable
        sizes = np.sort(
            np.abs(self._jacobians.reshape(self.dimension, self.dimension, -1)[..., 0]), axis=0
        )
        aligned = sizes[-2] <= _ROUNDING * sizes[-1]
        return tuple(map(all, zip(self._separable, self.straight_directions, aligned, strict=True)))

    def likeness(self, isotropic: bool) -> bytes:
        """The same for patches that differ by a shift or, if `isotropic`, by any rigid motion."""
        samples = gram(self._jacobians) if isotropic else self._jacobians
        size = np.abs(samples).max()
        return (np.append(samples / size, np.log(size)).round(_ALIKE_DIGITS) + 0.0).tobytes()
