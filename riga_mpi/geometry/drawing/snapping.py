"""Putting points that are typed with few digits on the curves that they are meant to lie on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from riga_mpi.geometry.drawing.conics import Ellipse, cross
from riga_mpi.geometry.drawing.outlines import circle_about, outline
from riga_mpi.geometry.drawing.parts import Part, Step
from riga_mpi.geometry.drawing.segments import Segment

# Of a curve's size: a wider gap is meant, however few digits it is typed with.
_WIDEST_GAP = 1e-3
# Where a normal is within this angle of x or y, a point on the curve can be typed exactly.
_LEAST_SLANT = 0.02
# Newton's steps from a gap that small to rounding.
_STEPS = 4

Moves = dict[complex, complex]


def _last_digit(number: float) -> float:
    """Its unit; 0 for a whole number, which is taken at its word."""
    exponent = int(Decimal(f"{number:.12g}").as_tuple().exponent)
    return 10.0**exponent if exponent < 0 else 0.0


def _paths(parts: Sequence[Part]) -> Iterator[list[Step]]:
    return (part.shape for part in parts if isinstance(part.shape, list))


def _freedoms(parts: Sequence[Part]) -> dict[complex, dict[complex, float]]:
    """How far each typed point may move along 1 and i. Lines along x and y stay so."""
    freedoms: dict[complex, dict[complex, float]] = defaultdict(dict)
    for steps in _paths(parts):
        for point in (p for step in steps for p in (step.to, step.via) if p is not None):
            freedoms[point] = {1: _last_digit(point.real), 1j: _last_digit(point.imag)}
    for steps in _paths(parts):
        for k, step in enumerate(steps):
            ends = steps[k - 1].to, step.to
            for axis in (1, 1j) if step.via is None and step.center is None else ():
                if ends[0] != ends[1] and cross(1j * axis, ends[1] - ends[0]) == 0:
                    freedoms[ends[0]][axis] = freedoms[ends[1]][axis] = 0.0
    return {point: free for point, free in freedoms.items() if any(free.values())}


def _onto(curve: Segment, point: complex, freedom: dict[complex, float]) -> complex | None:
    """The point on a whole line or ellipse that a last digit's change leads to, if any."""
    gap, normal = curve.offset(point)
    extent = curve.ellipse.axes if curve.ellipse else abs(curve.end - curve.start) * (1 + 1j)
    if abs(gap) > _WIDEST_GAP * min(extent.real, extent.imag):
        return None
    if min(abs(normal.real), abs(normal.imag)) < _LEAST_SLANT:
        return None
    reach, axis = max(
        ((far * abs((normal / a).real), a) for a, far in freedom.items()), key=lambda r: r[0]
    )
    if abs(gap) >= reach:
        return None
    for _ in range(_STEPS):
        point -= axis * gap / (normal / axis).real
        gap, normal = curve.offset(point)
    return point


def _typed_ellipses(parts: Sequence[Part]) -> Iterator[Ellipse]:
    """A circle without axes has the radius of its end with fewer digits."""
    yield from (part.shape for part in parts if isinstance(part.shape, Ellipse))
    for steps in _paths(parts):
        for k, step in enumerate(steps):
            if step.center is not None:
                ends = steps[k - 1].to, step.to
                circles = (circle_about(step.center, end) for end in ends if end != step.center)
                plain = sorted(circles, key=lambda circle: len(f"{circle.axes.real:.12g}"))
                yield from [Ellipse(step.center, step.axes)] if step.axes else plain[:1]


def _tangent_circles(parts: Sequence[Part]) -> dict[complex, list[Ellipse]]:
    """For each via, the circles through its arc's ends that leave along x, y or a neighbour."""
    circles = defaultdict(list)
    for steps in _paths(parts):
        for k, step in enumerate(steps):
            start, end = steps[k - 1].to, step.to
            before, after = steps[(k - 2) % len(steps)].to, steps[(k + 1) % len(steps)].to
            for point, other, beyond in ((start, end, before), (end, start, after)):
                for tangent in (beyond - point, 1, 1j):
                    if step.via is not None and (turn := cross(tangent, other - point)):
                        center = point + 1j * tangent * abs(other - point) ** 2 / (2 * turn)
                        circles[step.via].append(circle_about(center, point))
    return circles


def _moved(parts: Sequence[Part], moves: Moves) -> list[Part]:
    def moved(step: Step) -> Step:
        via = step.via if step.via is None else moves.get(step.via, step.via)
        return step._replace(to=moves.get(step.to, step.to), via=via)

    return [
        part._replace(shape=[*map(moved, part.shape)]) if isinstance(part.shape, list) else part
        for part in parts
    ]


def _move(point: complex, freedom: dict[complex, float], curves: Iterable[Segment]) -> Moves:
    """Onto the first curve within reach."""
    places = (_onto(curve, point, freedom) for curve in curves)
    return next(({point: place} for place in places if place is not None), {})


def snapped(parts: Sequence[Part]) -> list[Part]:
    """Paths' points go onto typed ellipses first, and then onto other parts' outlines."""
    freedoms, moves = _freedoms(parts), Moves()
    ellipses, tangent = list(dict.fromkeys(_typed_ellipses(parts))), _tangent_circles(parts)
    for point, freedom in freedoms.items():
        moves |= _move(point, freedom, (Segment(0, 0, e) for e in ellipses + tangent[point]))
    parts = _moved(parts, moves)
    outlines = [outline(part) for part in parts]
    left = {point: freedom for point, freedom in freedoms.items() if point not in moves}
    moves = {}
    for k, part in enumerate(parts):
        steps = part.shape if isinstance(part.shape, list) else []
        others = [segment for other in outlines[:k] + outlines[k + 1 :] for segment in other]
        for point in (p for step in steps for p in (step.to, step.via) if p in left):
            reach = max(left[point].values())
            near = (s for s in others if point not in s[:2] and s.holds(point, reach))
            moves |= _move(point, left[point], near)
    return _moved(parts, moves)
