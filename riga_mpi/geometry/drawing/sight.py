"""What can be seen from a corner of a face."""

from collections.abc import Sequence

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.drawing.conics import STRAIGHT
from riga_mpi.geometry.drawing.layout import Edge, Layout

# Of an edge's parameter, so that no ray slips between two edges.
_OVERLAP = 1e-9
# Of the farthest point's distance: a ray that ends sooner has met the edges that it starts from.
_OWN = 1e-10
# Relative distances above this are more than rounding.
_CLEAR = 1e-6
# Parameters at which an edge is first searched for its nearest point.
_SAMPLES = np.linspace(0, 1, 9)


class Sight:
    """Edges, with `origin` taken as zero."""

    def __init__(self, layout: Layout, edges: Sequence[Edge], origin: complex) -> None:
        points, bends = layout.points, layout.bends
        rows = [(points[e[0]], points[e[1]], *bends.get(e, STRAIGHT)) for e in edges]
        starts, ends, controls, weights = np.array(rows, dtype=complex).T
        self.starts, self.ends, self._weights = starts - origin, ends - origin, weights.real
        self._middles = (self.starts + (ends - starts) * controls) * self._weights

    def _at(self, t: Array) -> Array:
        first, middle, last = (1 - t) ** 2, 2 * t * (1 - t), t**2
        weighted = first * self.starts + middle * self._middles + last * self.ends
        return weighted / (first + middle * self._weights + last)

    def feet(self) -> Array:
        """The nearest point of each edge, which is exact for lines and circles.

        It is 0 where rounding would choose it: from the edge's own curve, or from its centre.
        """
        distances = np.abs(self._at(_SAMPLES[:, None]))
        t = _SAMPLES[(distances / distances.max(axis=0)).round(6).argmin(axis=0)].clip(0.125, 0.875)
        before, here, after = self._at(t + np.array([[-0.125], [0], [0.125]]))
        # The circle through these three is a line after inversion about the middle one.
        back, ahead = 1 / (before - here), 1 / (after - here)
        tangent = np.exp(-1j * np.angle(ahead - back))
        curvature, origin = -2 * (ahead * tangent).imag, -here / tangent
        angle = np.arctan2(curvature * origin.real, 1 - curvature * origin.imag)
        is_bent = np.abs(angle) > _OVERLAP
        arc = np.where(is_bent, angle / np.where(is_bent, curvature, 1), origin.real)
        feet = here + tangent * arc * np.sinc(angle / (2 * np.pi)) * np.exp(0.5j * angle)
        is_clear = (abs(feet) > _CLEAR * abs(here)) & (abs(1 + 1j * curvature * origin) > _CLEAR)
        return np.where(is_clear, feet, 0)

    def hits(self, directions: Array) -> tuple[Array, Array, Array]:
        """The first edge that each ray meets from its left, the parameter, and the distance."""
        turn = directions.conj()[:, None]
        first, middle, last = ((turn * p).imag for p in (self.starts, self._middles, self.ends))
        square, linear = first - 2 * middle + last, middle - first
        with np.errstate(all="ignore"):
            root = np.sqrt(linear**2 - square * first)
            t = np.where(linear > 0, -first / (linear + root), (root - linear) / square)
            distances = (turn * self._at(t)).real
        is_met = (np.abs(t - 0.5) < 0.5 + _OVERLAP) & (distances > _OWN * np.abs(self.ends).max())
        distances = np.where(is_met, distances, np.inf)
        rays, edges = np.arange(len(turn)), distances.argmin(axis=1)
        return edges, t[rays, edges], distances[rays, edges]

    def clearances(self, ends: Array) -> Array:
        """For cuts to these points: the least tangent of the angle at which they pass a corner."""
        relative = self.ends / ends[:, None]
        along = np.minimum(relative.real, 1 - relative.real)
        is_passed = along > 1e-6
        return np.where(is_passed, np.abs(relative.imag) / np.where(is_passed, along, 1), 1).min(
            axis=1
        )
