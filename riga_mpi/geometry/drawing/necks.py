"""Putting a corner where an arc passes close to another seam, so that the neck there is cut."""

import cmath
import math
from collections.abc import Iterator

from riga_mpi.geometry.drawing.loops import Loops
from riga_mpi.geometry.drawing.segments import Segment, near_pairs, turning_angles

# Of the arc's chord: a wider gap is resolved by the patches around it.
_NARROW = 0.1
# At both ends of the arc, the gap is at least this much wider than at a neck.
_WIDENING = 1.3


def _necks(arc: Segment, other: Segment) -> Iterator[float]:
    """The parameters at which an arc's edge comes nearest to a segment, if that is very near."""
    if not (ellipse := arc.ellipse):
        return
    start = ellipse.on_unit_circle(arc.start)
    half = cmath.phase(ellipse.on_unit_circle(arc.end) / start) / 2
    at_ends = min(abs(other.offset(end)[0]) for end in (arc.start, arc.end))
    for angle in turning_angles(ellipse, other):
        from_middle = math.remainder(angle - cmath.phase(start) - half, math.tau)
        gap, normal = other.offset(point := ellipse.at(angle))
        foot = (point - gap * normal - other.start) / (other.end - other.start)
        if (
            abs(from_middle) < abs(half)
            and abs(gap) < min(_NARROW * abs(arc.end - arc.start), at_ends / _WIDENING)
            and abs(foot - 0.5) < 0.5
            and foot.imag * other.piece(other.start, other.end).bend.control.imag >= 0
        ):
            yield (1 + math.tan(from_middle / 2) / math.tan(half / 2)) / 2


def mark_necks(loops: Loops) -> None:
    """Split each arc at its first neck."""
    layout = loops.layout
    edges = sorted(edge for edge in layout.seams if edge[0] < edge[1])
    segments = [Segment(*layout.conic(*e)[:2], layout.seams[e].ellipse) for e in edges]
    reach = max((abs(s.end - s.start) for s in segments if s.ellipse), default=0.0) / 4
    for i, j in near_pairs(segments, reach):
        arc, other = (i, j) if segments[i].ellipse else (j, i)
        if edges[arc] not in layout.seams:
            arc, other = other, arc
        if edges[arc] in layout.seams and set(edges[i]).isdisjoint(edges[j]):
            t = min(_necks(segments[arc], segments[other]), default=None)
            if t is not None:
                loops.split(edges[arc], t)
