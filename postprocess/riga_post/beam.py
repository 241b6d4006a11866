"""The voltage that a charge meets on a straight path along z."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.locating import control_boxes
from riga_mpi.results.result import Result
from riga_post.eigenpair import Eigenpair
from riga_post.probes import Probes

# Pieces of the path, each with a Gauss rule: the fewest, and those for each radian of phase.
_FEWEST_PIECES, _PIECES_PER_RADIAN, _MOST_PIECES, _GAUSS_POINTS = 256, 2, 50_000, 4
# A wall or a change of material is found by splitting its piece so often into so many parts.
_SPLITS, _PARTS = 6, 16


class Beam:
    """A path through (x, y) at a `speed`. `length` is what lies inside the cavity."""

    def __init__(self, result: Result, place: tuple[float, float], speed: float) -> None:
        self._cavity, self._place, self._speed = result.cavity, place, speed
        slowest = min(speed, *(medium.speed for medium in result.cavity.present_media))
        wavenumber = 2 * np.pi * result.table["frequency_hz"].max(initial=0) / slowest
        levels = self._levels()
        pieces = np.clip(
            _PIECES_PER_RADIAN * wavenumber * np.ptp(levels), _FEWEST_PIECES, _MOST_PIECES
        )
        breaks = np.union1d(levels, np.linspace(levels[0], levels[-1], int(pieces) + 1))
        heights, weights = gauss_rule(np.union1d(breaks, self._jumps(breaks)), _GAUSS_POINTS)
        self._probes = self._at(heights)
        self._weights = weights * self._probes.is_inside
        self.length = float(self._weights.sum())

    def _at(self, heights: Array) -> Probes:
        points = np.column_stack([np.broadcast_to(self._place, (len(heights), 2)), heights])
        return Probes(self._cavity.domain, points)

    def _levels(self) -> Array:
        """The heights at which the cavity, and the patches near the path, begin and end."""
        domain = self._cavity.domain
        boxes = control_boxes(domain.patches)
        across = np.hypot(*self._place) if domain.is_revolved else np.array(self._place)
        gaps = np.maximum(boxes[0, :, :-1] - across, across - boxes[1, :, :-1]).max(axis=1)
        is_near = gaps <= 1e-9 * domain.diameter
        return np.union1d(boxes[:, is_near, -1], domain.bounds[-1])

    def _media(self, heights: Array) -> Array:
        """At each height, the medium or -1."""
        probes = self._at(heights.ravel())
        media = self._cavity.media_on(probes.patches, list(probes.parameters.T))
        return np.where(probes.is_inside, media, -1).reshape(heights.shape)

    def _jumps(self, breaks: Array) -> Array:
        """The heights at which the path enters or leaves a medium."""
        heights = np.union1d(breaks, (breaks[1:] + breaks[:-1]) / 2)[None]
        for _ in range(_SPLITS + 1):
            rows, columns = np.nonzero(np.diff(self._media(heights), axis=1))
            # Along the border of two materials, rounding makes a jump of every step.
            rows, columns = rows[: len(breaks)], columns[: len(breaks)]
            low, high = heights[rows, columns], heights[rows, columns + 1]
            heights = np.linspace(low, high, _PARTS + 1, axis=1)
            if not len(rows):
                break
        return heights.mean(axis=1)

    def voltage(self, mode: Eigenpair) -> float:
        """|∫ E_z exp(iωz/v) dz|"""
        if mode.azimuthal and not any(self._place):
            return 0.0
        axial = np.nan_to_num(self._probes.field(mode, self._cavity.physics.unknown)[:, 2])
        phases = mode.value.imag * self._probes.points[:, 2] / self._speed
        return float(abs(self._weights @ (axial * np.exp(1j * phases))))
