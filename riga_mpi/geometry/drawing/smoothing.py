"""Moving the free corners of quadrilaterals to where these are least distorted."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.drawing.layout import Layout
from riga_mpi.geometry.drawing.quads import Quads

# Little is gained after so many steps.
_STEPS = 12
# The moves that are tried along the way downhill, in units of a corner's shortest edge.
_STRIDES = 0.5 ** np.arange(1, 8)
# Distortion alone would rather shrink a cell to nothing than taper its neighbours.
_SPRING = 0.1
# For difference quotients, in the same units.
_NUDGE = 1e-4
# Moves are whole multiples of this, so that rounding does not spoil a symmetry.
_GRAIN = 2.0**-8
# A gain below this is not worth another step, nor a rectangle's loss.
_SLIGHT = 1e-3


def _cost(quads: Quads, corners: Array) -> Array:
    """The logarithm lets a corner beside a fold move no more wildly than its neighbours."""
    weights = np.broadcast_to(quads.weights, corners.shape)
    distortion = Quads(corners, quads.controls, weights).distortion()
    return np.log(distortion) + np.log(distortion) ** 2


def smooth(layout: Layout) -> None:
    """Corners on seams stay, and so do those of rectangles."""
    cells, quads = np.array(list(layout.cells)), layout.quads()
    points = np.array(layout.points, dtype=complex)
    is_free = np.isin(np.arange(len(points)), cells)
    is_free[[a for a, _ in layout.seams]] = False
    is_free[cells[quads.distortion() < 1 + _SLIGHT**3]] = False
    if not is_free.any():
        return
    is_touched = is_free[cells].any(axis=1)
    cells, quads = cells[is_touched], Quads(*(array[is_touched] for array in quads))
    lengths = np.abs(quads.corners - np.roll(quads.corners, 1, axis=1))
    reach = np.where(is_free, np.inf, 0.0)
    np.minimum.at(reach, cells, np.minimum(lengths, np.roll(lengths, -1, axis=1)))
    nudges = _NUDGE * np.array([1, -1, 1j, -1j])[:, None, None, None] * np.eye(4)[:, None]

    def total(moves: Array) -> Array:
        cost = _cost(quads, (points + moves * reach)[..., cells]).sum(axis=-1)
        return cost + _SPRING * (np.abs(moves) ** 2).sum(axis=-1)

    moves = np.zeros_like(points)
    lowest = total(moves)
    for _ in range(_STEPS):
        east, west, north, south = _cost(
            quads, (points + moves * reach)[cells] + nudges * reach[cells]
        )
        slope = 2 * _SPRING * moves
        np.add.at(slope, cells.T, (east - west + 1j * (north - south)) / (2 * _NUDGE))
        trials = moves - _STRIDES[:, None] * slope / np.maximum(np.abs(slope), 0.5)
        trials = (trials / _GRAIN).round() * _GRAIN
        costs = total(trials).round(8)
        if costs.min() > lowest - _SLIGHT:
            break
        moves, lowest = trials[costs.argmin()], costs.min()
    layout.points = (points + moves * reach).tolist()
