"""From a plane part to the segments around it, or to the reason why it has none."""

import cmath
import math
from collections.abc import Iterator, Sequence

from riga_mpi.errors import InputError
from riga_mpi.geometry.drawing.conics import Ellipse, cross, dot
from riga_mpi.geometry.drawing.parts import SAME_POINT, Box, Part, Step, shown
from riga_mpi.geometry.drawing.segments import (
    Segment,
    arc_segments,
    meetings,
    near_pairs,
    shared_ends,
)

# Of the half axes: an end that is typed with three digits lies no farther off its ellipse.
_OFF_ELLIPSE = 5e-3
# An arc that turns by less has its centre so far away that rounding spoils it.
_LEAST_SWEEP = 1e-5


def circle_about(center: complex, point: complex) -> Ellipse:
    return Ellipse(center, abs(point - center) * (1 + 1j))


def _through(start: complex, via: complex, end: complex) -> tuple[Ellipse, float]:
    """The circle and the sweep."""
    half = cmath.phase((end - via) * (via - start).conjugate())
    if abs(math.sin(half)) < _LEAST_SWEEP:
        raise ValueError(
            f"via = {shown(via)} lies in line with the arc's ends {shown(start)} and {shown(end)}; "
            "move it off that line, or remove it for a straight piece"
        )
    return circle_about(start + (end - start) * complex(0.5, 0.5 / math.tan(half)), start), 2 * half


def _about(
    start: complex, center: complex, axes: complex | None, end: complex
) -> tuple[Ellipse, float]:
    """The ellipse, moved and scaled a little so that it holds both ends, and the sweep."""
    typed = Ellipse(center, axes or max(abs(start - center), abs(end - center)) * (1 + 1j))
    first, last = typed.on_unit_circle(start), typed.on_unit_circle(end)
    for point, unit in ((start, first), (end, last)):
        if abs(abs(unit) - 1) > _OFF_ELLIPSE:
            raise ValueError(
                f"the arc's end {shown(point)} is off its ellipse, at {abs(unit):.4g} times the "
                "half axes from the center; correct that point, center or axes"
                if axes
                else f"the arc's ends are off its circle: {shown(start)} is "
                f"{abs(start - center):.6g} from the center, and {shown(end)} is "
                f"{abs(end - center):.6g}; correct them or the center, or give axes for an ellipse"
            )
    middle, chord = (first + last) / 2, last - first
    if abs(middle) < _OFF_ELLIPSE:
        raise ValueError(
            "the arc's ends are opposite each other, so neither way round is shorter; split it "
            "into two arcs, or give via in place of center"
        )
    shift = chord * dot(middle, chord) / abs(chord) ** 2
    fitted = Ellipse(center + typed.stretched(shift), typed.axes * abs(first - shift))
    return fitted, cmath.phase((last - shift) / (first - shift))


def _step_segments(start: complex, step: Step, number: int, tolerance: float) -> list[Segment]:
    line = Segment(start, step.to, None, step.side, number)
    if abs(step.to - start) <= tolerance:
        if step.via is None and step.center is None:
            return []
        raise ValueError(
            f"the arc begins and ends at {shown(start)}; split it in two, or use a circle part"
        )
    if step.via is not None:
        ellipse, sweep = _through(start, step.via, step.to)
    elif step.center is not None:
        ellipse, sweep = _about(start, step.center, step.axes, step.to)
    else:
        return [line]
    return arc_segments(line._replace(ellipse=ellipse), sweep)


def _path(part: Part, steps: Sequence[Step]) -> Iterator[Segment]:
    tolerance = SAME_POINT * max((abs(step.to - steps[0].to) for step in steps), default=0)
    for k, step in enumerate(steps):
        try:
            yield from _step_segments(steps[k - 1].to, step, k + 1, tolerance)
        except ValueError as error:
            raise InputError(f"{part.place}: path[{k + 1}]: {error}") from None


def outline(part: Part) -> list[Segment]:
    """One after another, in either sense."""
    shape = part.shape
    if isinstance(shape, Ellipse):
        start = shape.at(0)
        return arc_segments(Segment(start, start, shape), math.tau)
    if isinstance(shape, Box):
        (left, bottom), (right, top) = shape
        corners = (left, bottom), (right, bottom), (right, top), (left, top)
        return list(_path(part, [Step(complex(*corner)) for corner in corners]))
    return list(_path(part, shape))


def area(segments: Sequence[Segment]) -> float:
    """Positive if they run counter-clockwise."""
    origin = segments[0].start
    return sum(segment.piece(*segment[:2]).swept_area(origin) for segment in segments)


def size(segments: Sequence[Segment]) -> float:
    """The longer side of their bounding box."""
    x, y = zip(*((s.start.real, s.start.imag) for s in segments), strict=True)
    return max(max(x) - min(x), max(y) - min(y))


def check_simple(part: Part, segments: Sequence[Segment]) -> None:
    """Refuse a path that encloses nothing, or meets itself."""
    tolerance = SAME_POINT * size(segments) if segments else 0.0
    if not any(
        s.ellipse
        or abs(cross(s.end - s.start, segments[0].start - s.start))
        > tolerance * abs(s.end - s.start)
        for s in segments
    ):
        raise InputError(
            f"{part.place}: the path is open: it closes on itself without enclosing any area; "
            "give three corners that are not in line, or an arc"
        )
    for i, j in near_pairs(segments, tolerance):
        first, second = segments[i], segments[j]
        joints = [first.end] * (j == i + 1) + [second.end] * (j == i + len(segments) - 1)
        ends = shared_ends(first, second, tolerance)
        for point in (*meetings(first, second, tolerance), *ends):
            if all(abs(point - joint) > tolerance for joint in joints):
                raise InputError(
                    f"{part.place}: the path crosses or touches itself at {shown(point)}, on "
                    f"the way to path[{first.step}] and to path[{second.step}]; list its points in "
                    "order around the part, and make a hole with a removed part"
                )
    if abs(area(segments)) <= tolerance * size(segments):
        raise InputError(f"{part.place}: the path encloses no area; it returns the way it came")
