"""The pieces of a part's outline, and where they meet."""

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.geometry.drawing.conics import STRAIGHT, Conic, Ellipse, cross, dot

_QUARTER = math.pi / 2
# An arc that ends within this angle of an extreme point ends on it.
_AT_EXTREME = 1e-7


class Segment(NamedTuple):
    """A line, or an arc within one quarter of its ellipse: so x and y only rise or only fall.

    `step` is its number in the path, from 1.
    """

    start: complex
    end: complex
    ellipse: Ellipse | None = None
    side: str = ""
    step: int = 0

    def piece(self, start: complex, end: complex) -> Conic:
        return Conic(start, end, self.ellipse.bend(start, end) if self.ellipse else STRAIGHT)

    def offset(self, point: complex) -> tuple[float, complex]:
        """The signed distance of a nearby point from the whole line or ellipse, and the normal."""
        if not self.ellipse:
            normal = 1j * (self.end - self.start) / abs(self.end - self.start)
            return dot(normal, point - self.start), normal
        unit, axes = self.ellipse.on_unit_circle(point), self.ellipse.axes
        direction = cmath.rect(1, cmath.phase(unit))
        slope = complex(direction.real / axes.real, direction.imag / axes.imag)
        return (abs(unit) - 1) / abs(slope), slope / abs(slope)

    def holds(self, point: complex, tolerance: float) -> bool:
        off, span = point - (self.start + self.end) / 2, (self.end - self.start) / 2
        return (
            abs(off.real) <= abs(span.real) + tolerance
            and abs(off.imag) <= abs(span.imag) + tolerance
            and abs(self.offset(point)[0]) <= tolerance
        )

    def passes_right_of(self, point: complex) -> bool:
        """Whether a ray toward +x meets it; of two segments' common end, one counts."""
        start, end = self.start, self.end
        if (start.imag <= point.imag) == (end.imag <= point.imag):
            return False
        if not self.ellipse:
            return (cross(end - start, point - start) > 0) == (end.imag > start.imag)
        unit = self.ellipse.on_unit_circle(point)
        half = self.ellipse.on_unit_circle((start + end) / 2).real
        return unit.real < math.copysign(math.sqrt(max(1 - unit.imag**2, 0)), half)


def arc_segments(arc: Segment, sweep: float) -> list[Segment]:
    """An arc of any signed sweep, cut at its ellipse's extreme points."""
    assert arc.ellipse
    first = cmath.phase(arc.ellipse.on_unit_circle(arc.start))
    low, high = sorted((first, first + sweep))
    quarters = range(
        math.ceil((low + _AT_EXTREME) / _QUARTER), math.floor((high - _AT_EXTREME) / _QUARTER) + 1
    )
    extremes = [arc.ellipse.center + arc.ellipse.stretched(1j ** (k % 4)) for k in quarters]
    points = [arc.start, *(extremes if sweep > 0 else extremes[::-1]), arc.end]
    return [arc._replace(start=a, end=b) for a, b in itertools.pairwise(points)]


def turning_angles(ellipse: Ellipse, other: Segment) -> list[float]:
    """Angles on an ellipse, among them all where the other curve's equation has an extreme."""
    if not other.ellipse:
        normal = ellipse.stretched(1j * (other.end - other.start))
        return [cmath.phase(normal), cmath.phase(-normal)]
    shift = other.ellipse.on_unit_circle(ellipse.center)
    axes = other.ellipse.on_unit_circle(other.ellipse.center + ellipse.axes)
    once = complex(shift.real * axes.real, shift.imag * axes.imag)
    twice = (axes.real**2 - axes.imag**2) / 2
    if abs(twice) <= _AT_EXTREME * abs(once):
        return [cmath.phase(once), cmath.phase(-once)]
    return np.angle(np.roots([twice, once.conjugate(), 0, -once, -twice])).tolist()


def _arc_meetings(
    arc: Segment, ellipse: Ellipse, other: Segment, tolerance: float
) -> list[complex]:
    def gap(angle: float) -> float:
        return other.offset(ellipse.at(angle))[0]

    start = ellipse.on_unit_circle(arc.start)
    first, sweep = cmath.phase(start), cmath.phase(ellipse.on_unit_circle(arc.end) / start)
    turns = (math.remainder(t - first, math.tau) for t in turning_angles(ellipse, other))
    angles = sorted(first + t for t in [0, sweep, *(t for t in turns if 0 < t / sweep < 1)])
    is_on = [abs(gap(angle)) <= tolerance for angle in angles]
    if all(is_on):
        return []
    found = list(itertools.compress(angles[1:-1], is_on[1:-1]))
    for k, (low, high) in enumerate(itertools.pairwise(angles)):
        if not (is_on[k] or is_on[k + 1]) and (rises := gap(high) > 0) != (gap(low) > 0):
            while high - low > 1e-15:
                middle = (low + high) / 2
                low, high = (low, middle) if (gap(middle) > 0) == rises else (middle, high)
            found.append(low)
    return [ellipse.at(angle) for angle in found]


def shared_ends(first: Segment, second: Segment, tolerance: float) -> list[complex]:
    """The ends of each that lie on the other."""
    pairs = (first, second), (second, first)
    return [end for own, other in pairs for end in own[:2] if other.holds(end, tolerance)]


def meetings(first: Segment, second: Segment, tolerance: float) -> list[complex]:
    """Where two segments cross or touch, apart from their `shared_ends`."""
    if second.ellipse and not first.ellipse:
        first, second = second, first
    if first.ellipse:
        points = _arc_meetings(first, first.ellipse, second, tolerance)
    else:
        before, after = (second.offset(end)[0] for end in (first.start, first.end))
        if min(before, after) >= -tolerance or max(before, after) <= tolerance:
            return []
        points = [first.start + (first.end - first.start) * before / (before - after)]
    # Curves that touch stay within the tolerance for far longer than that.
    ends = shared_ends(first, second, tolerance)

    def is_apart(point: complex, end: complex) -> bool:
        middle = first.piece(point, end).at(0.5) if abs(point - end) > tolerance else end
        return abs(second.offset(middle)[0]) > tolerance

    held = (point for point in points if second.holds(point, tolerance))
    return [point for point in held if all(is_apart(point, end) for end in ends)]


def near_pairs(segments: Sequence[Segment], tolerance: float) -> Iterator[tuple[int, int]]:
    """The pairs whose bounding boxes meet, the lower number first."""
    ends = np.array([segment[:2] for segment in segments], dtype=complex)
    corners = np.array([ends.real, ends.imag])
    low, high = corners.min(axis=2), corners.max(axis=2) + 2 * tolerance
    meet = (low[:, :, None] <= high[:, None]).all(axis=0)
    return zip(*(k.tolist() for k in np.nonzero(np.triu(meet & meet.T, 1))), strict=True)
