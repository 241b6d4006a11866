"""The maps of curved quadrilaterals, and how good they are."""

import math
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array

# Distortion is sampled just inside the corners, since a cusp has no area at its tip.
_SAMPLES = np.array([0.03, 0.3, 0.7, 0.97])
_SAMPLE_WEIGHTS = np.kron(*np.tile([0.15, 0.35, 0.35, 0.15], (2, 1)))
# A Jacobian this far below its usual size counts as nearly folded, which keeps distortion finite.
_SOFTNESS = 0.02
# The Jacobian's numerator has this degree. Its sign is told on so many pieces a side.
_DEGREE, _PIECES = 5, 4
# Of the mean Jacobian: what rounded input can leave of the zero at a cusp.
_CUSP = 1e-3
# Where the corners and the edges' control points lie in a net of 3 × 3.
_CORNERS, _EDGES = ([0, 2, 2, 0], [0, 0, 2, 2]), ([1, 2, 1, 0], [0, 1, 2, 1])


def _bernstein(degree: int, points: Array) -> Array:
    t, powers = points[:, None], np.arange(degree + 1)
    return [math.comb(degree, k) for k in powers] * t**powers * (1 - t) ** (degree - powers)


def _tables(u: Array, v: Array) -> Array:
    """What takes a flattened net to its values, and its slopes along u and v, on a grid."""
    values = [_bernstein(2, t) for t in (u, v)]
    slopes = [2 * _bernstein(1, t) @ np.diff(np.eye(3), axis=0) for t in (u, v)]
    pairs = values, (slopes[0], values[1]), (values[0], slopes[1])
    return np.array([np.kron(*pair).T for pair in pairs])


_NODES = np.linspace(0, 1, _DEGREE + 1)
_AT_SAMPLES, _AT_NODES = _tables(_SAMPLES, _SAMPLES), _tables(_NODES, _NODES)
_FROM_VALUES = np.linalg.inv(_bernstein(_DEGREE, _NODES))
_TO_PIECES = np.vstack(
    [
        _FROM_VALUES @ _bernstein(_DEGREE, (k + _NODES) / _PIECES) @ _FROM_VALUES
        for k in range(_PIECES)
    ]
)


class Quads(NamedTuple):
    """Each array is (..., 4). Edge k runs from corner k to the next, with that `Bend`."""

    corners: Array
    controls: Array
    weights: Array

    def nets(self) -> tuple[Array, Array]:
        """Weighted control points about the first corner, and weights, of the Coons patches.

        Both are (..., 3, 3); u runs along the first edge.
        """
        corners = self.corners - self.corners[..., :1]
        middles = self.weights * (corners + (corners[..., [1, 2, 3, 0]] - corners) * self.controls)
        nets = []
        for ends, edges in ((corners, middles), (np.ones_like(self.weights), self.weights)):
            net = np.empty((*edges.shape[:-1], 3, 3), edges.dtype)
            net[(..., *_CORNERS)], net[(..., *_EDGES)] = ends, edges
            net[..., 1, 1] = edges.sum(axis=-1) / 2 - ends.sum(axis=-1) / 4
            nets.append(net)
        if (is_parabola := (self.weights == 1) & (self.controls.imag != 0)).any():
            nets[0][..., 1, 1] += is_parabola.any(axis=-1) * self._twist()
        return nets[0], nets[1]

    def _twist(self) -> Array:
        """What a Coons patch lacks of a thin quadrilateral's image under a quadratic map.

        The cells in a thin, bent triangle are such images, with parabolas for edges. They may be
        thinner than this term is large.
        """
        chords = np.roll(self.corners, -1, axis=-1) - self.corners
        bulge = (self.weights * chords * (self.controls - 0.5)).sum(axis=-1)
        return -bulge / 2 * abs(chords[..., 0] + chords[..., 2]) ** 2 / (abs(chords) ** 2).sum(-1)

    def _frames(self, tables: Array) -> tuple[Array, Array, Array]:
        """The tangents along u and v, and the weight, at the points of the tables."""
        (x, xu, xv), (w, wu, wv) = (net.reshape(-1, 9) @ tables for net in self.nets())
        inverse = 1 / w
        position = x * inverse
        return (xu - position * wu) * inverse, (xv - position * wv) * inverse, w

    def angles(self) -> Array:
        """At the corners, between 0 and π."""
        chords = np.roll(self.corners, -1, axis=-1) - self.corners
        arriving = np.roll(chords * (1 - self.controls), 1, axis=-1)
        return np.abs(np.angle(-arriving / (chords * self.controls)))

    def distortion(self) -> Array:
        """1 for any rectangle, however thin; more for skew or taper, and much more for a fold."""
        u, v, _ = self._frames(_AT_SAMPLES)
        lengths = np.sqrt([u.real**2 + u.imag**2, v.real**2 + v.imag**2])
        means = (lengths @ _SAMPLE_WEIGHTS)[..., None]
        jacobian = (u.real * v.imag - u.imag * v.real) / means.prod(axis=0)
        softened = jacobian + np.sqrt(jacobian**2 + _SOFTNESS**2)
        stretch = ((lengths / means) ** 2).mean(axis=0) * (1 + math.hypot(1, _SOFTNESS))
        return ((stretch / softened) @ _SAMPLE_WEIGHTS).reshape(self.corners.shape[:-1])

    def are_unfolded(self) -> Array:
        """Whether the Jacobian is positive everywhere but at a cusp, by its Bernstein form."""
        u, v, weight = self._frames(_AT_NODES)
        numerator = ((u.conj() * v).imag * weight**3).reshape(-1, _DEGREE + 1, _DEGREE + 1)
        bounds = _TO_PIECES @ numerator @ _TO_PIECES.T
        bounds[:, [0, 0, -1, -1], [0, -1, 0, -1]] += _CUSP * bounds.mean(axis=(1, 2))[:, None]
        return (bounds > 0).all(axis=(1, 2)) & (self.nets()[1] > 0).all(axis=(-2, -1))

    def areas(self) -> Array:
        """By Gauss quadrature over the maps."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        u, v, _ = self._frames(_tables(*[(nodes + 1) / 2] * 2))
        return (u.conj() * v).imag @ np.kron(weights, weights) / 4

    def isoline(self, u: float) -> tuple[list[complex], list[float]]:
        """The control points and weights of the first quadrilateral's curve along v, at u."""
        points, weights = (_bernstein(2, np.array([u]))[0] @ net[0] for net in self.nets())
        return (points / weights).tolist(), weights.tolist()
