"""Moving the corners of quadrilaterals to where these are least distorted."""

from collections import defaultdict

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.drawing.conics import Ellipse
from riga_mpi.geometry.drawing.layout import Layout, Seam, edges_of
from riga_mpi.geometry.drawing.quads import Quads

# Little is gained after so many steps.
_STEPS = 10
# The moves that are tried along the way downhill, in units of a corner's shortest edge.
_STRIDES = 0.5 ** np.arange(1, 6)
# Distortion alone would rather shrink a cell to nothing than taper its neighbours.
_SPRING = 0.1
# For difference quotients, in the same units.
_NUDGE = 1e-4
# Moves are whole multiples of this, so that rounding does not spoil a symmetry.
_GRAIN = 2.0**-8
# A gain below this is not worth another step.
_SLIGHT = 3e-3
# The cosine of a right angle, after rounding.
_SQUARE = 1e-9
_NO_ELLIPSE = Ellipse(0j, 0j)


def _stretched(vectors: Array, axes: Array) -> Array:
    return vectors.real * axes.real + 1j * vectors.imag * axes.imag


def _unstretched(vectors: Array, axes: Array) -> Array:
    return vectors.real / axes.real + 1j * vectors.imag / axes.imag


def _tracks(layout: Layout) -> dict[int, tuple[complex, Ellipse] | None]:
    """For each point on a seam: the tangent and ellipse along which it may slide, if it may."""
    neighbours = defaultdict(list)
    for a, b in layout.seams:
        neighbours[a].append(b)
    tracks: dict[int, tuple[complex, Ellipse] | None] = dict.fromkeys(neighbours)
    for b, (a, *others) in neighbours.items():
        if len(others) == 1 and layout.is_one_curve(a, b, others[0]):
            tangent = layout.conic(b, a).first_tangent
            tracks[b] = tangent / abs(tangent), layout.seams[a, b].ellipse or _NO_ELLIPSE
    return tracks


class _Motion:
    """Where moves, counted in each point's shortest edge, take the points and their cells."""

    def __init__(self, layout: Layout, slides: bool) -> None:
        self.cells, self._quads = np.array(list(layout.cells)), layout.quads()
        self._points = np.array(layout.points, dtype=complex)
        chords = np.roll(self._quads.corners, -1, axis=1) - self._quads.corners
        lengths = np.minimum(np.abs(chords), np.roll(np.abs(chords), 1, axis=1))
        self.reach = np.where(np.isin(np.arange(len(self._points)), self.cells), np.inf, 0.0)
        np.minimum.at(self.reach, self.cells, lengths)
        # Rectangles and sectors of rings are as good as can be, and quicker to integrate.
        cosines = np.cos(self._quads.angles())
        self.reach[self.cells[(np.abs(cosines) < _SQUARE).all(axis=1)]] = 0
        self._tangents, self._centers, self._axes = np.zeros((3, len(self._points)), complex)
        for k, track in _tracks(layout).items():
            if track and slides:
                self._tangents[k], (self._centers[k], self._axes[k]) = track
            else:
                self.reach[k] = 0
        is_moved = self.reach[self.cells].any(axis=1)
        self.cells, self._quads = self.cells[is_moved], Quads(*(a[is_moved] for a in self._quads))
        seams = (layout.seams.get(e, Seam()) for c in self.cells.tolist() for e in edges_of(c))
        ellipses = np.array([s.ellipse or _NO_ELLIPSE for s in seams], complex).reshape(-1, 4, 2)
        self._is_arc = ellipses[..., 1] != 0
        self._arcs = ellipses[self._is_arc].T

    def places(self, moves: Array, at: Array) -> Array:
        """Of the points `at`, whose moves these are."""
        tangents, is_round = self._tangents[at], (self._axes[at] != 0) & (self.reach[at] > 0)
        moves = np.where(tangents == 0, moves, tangents * (moves * tangents.conj()).real)
        places = self._points[at] + moves * self.reach[at]
        centers, axes = self._centers[at][is_round], self._axes[at][is_round]
        unit = _unstretched(places[..., is_round] - centers, axes)
        places[..., is_round] = centers + _stretched(unit / np.abs(unit), axes)
        return places

    def costs(self, moves: Array) -> Array:
        """Of each cell, for moves (..., cells, 4). A fold costs much, but not without bounds."""
        corners, (centers, axes) = self.places(moves, self.cells), self._arcs
        controls, weights = (np.broadcast_to(a, corners.shape).copy() for a in self._quads[1:])
        first, last = (
            _unstretched(ends[..., self._is_arc] - centers, axes)
            for ends in (corners, corners[..., [1, 2, 3, 0]])
        )
        half, chord = np.angle(last / first) / 2, last - first
        control = _stretched(chord * (0.5 - 0.5j * np.tan(half)), axes) / _stretched(chord, axes)
        controls[..., self._is_arc], weights[..., self._is_arc] = control, np.cos(half)
        excess = np.log(Quads(corners, controls, weights).distortion())
        return excess + excess**2


def smooth(layout: Layout, slides: bool = True) -> None:
    """Points in the course of one seam move along it if it `slides`; others on seams stay."""
    motion = _Motion(layout, slides)
    if not len(cells := motion.cells):
        return
    nudges = _NUDGE * np.array([1, -1, 1j, -1j])[:, None, None, None] * np.eye(4)[:, None]

    def total(moves: Array) -> Array:
        return motion.costs(moves[..., cells]).sum(axis=-1) + _SPRING * (abs(moves) ** 2).sum(-1)

    moves = np.zeros(len(layout.points), complex)
    lowest = total(moves)
    for _ in range(_STEPS):
        east, west, north, south = motion.costs(moves[cells] + nudges)
        slope = 2 * _SPRING * moves
        np.add.at(slope, cells.T, (east - west + 1j * (north - south)) / (2 * _NUDGE))
        trials = moves - _STRIDES[:, None] * slope / np.maximum(np.abs(slope), 0.5)
        trials = (trials / _GRAIN).round() * _GRAIN
        costs = total(trials).round(8)
        if not costs.min() < lowest - _SLIGHT:
            break
        moves, lowest = trials[costs.argmin()], costs.min()
    moved = np.flatnonzero(moves)
    for k, place in zip(moved.tolist(), motion.places(moves[moved], moved).tolist(), strict=True):
        layout.points[k] = place
    for (a, b), seam in layout.seams.items():
        if seam.ellipse and moves[a]:
            layout.set_edge(a, b, seam.ellipse.bend(layout.points[a], layout.points[b]))
