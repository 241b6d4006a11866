"""Removing whole lines of edges that neither the drawing nor the patches' shapes need."""

import math
from collections import Counter

from riga_mpi.geometry.drawing.conics import Bend
from riga_mpi.geometry.drawing.layout import Corners, Edge, Layout, edges_of, from_edge
from riga_mpi.geometry.drawing.subdivision import MOST_TAPER, arc_radii, tapers

# Fewer patches are worth this much distortion: a little above that of a disc's rim.
_FAIR = 1.25
# A line stays where the cells on both sides widen by more: a field changes fast in such a neck.
_WAIST = 2.3
# The widest arc of one patch.
_MOST_TURN = math.radians(100)

OnLeft = dict[Edge, Corners]


def _line(layout: Layout, on_left: OnLeft, first: Edge) -> list[Edge]:
    """The edges straight on from one, from wall to wall or in a ring; none if it ends sooner."""
    line = []
    for a, b in (first, first[::-1]):
        while True:
            if (a, b) in layout.seams:
                return []
            line.append((a, b))
            left, right = from_edge(on_left[a, b], (a, b)), from_edge(on_left[b, a], (b, a))
            beyond = (left[2], b), (b, right[3])
            if not any(edge in on_left for edge in beyond):
                break
            if not all(edge in on_left for edge in beyond):
                return []
            onward = from_edge(on_left[beyond[0]], beyond[0])[2]
            if onward != from_edge(on_left[beyond[1]], beyond[1])[3]:
                return []
            if (b, onward) == first:
                return line
            a, b = b, onward
    line.remove(first[::-1])
    return line


def _remove(layout: Layout, on_left: OnLeft, line: list[Edge], radii: list[float]) -> bool:
    """Merge the cells on both sides of a line, if the results are fair."""
    old, new = [], dict[Corners, str]()
    joints: dict[tuple[int, int, int], Bend | None] = {}
    for a, b in line:
        old += [on_left[a, b], on_left[b, a]]
        (_, _, c, d), (_, _, e, f) = from_edge(old[-2], (a, b)), from_edge(old[-1], (b, a))
        width, *ends = (
            abs(layout.points[p] - layout.points[q]) for p, q in ((a, b), (c, d), (e, f))
        )
        if min(ends) > _WAIST * width:
            return False
        new[e, f, c, d] = layout.cells[old[-1]]
        joints |= {joint: layout.joined(*joint) for joint in ((f, b, c), (d, a, e))}
    if len(set(old)) < len(old) or len({frozenset(j[::2]) for j in joints}) < len(
        {j[1] for j in joints}
    ):
        return False
    trial = Layout(layout.points, new)
    trial.bends = {e: layout.bends[e] for cell in new for e in edges_of(cell) if e in layout.bends}
    for (a, _, c), bend in joints.items():
        if not bend or abs(bend.turn) > _MOST_TURN or (a, c) in on_left or (c, a) in on_left:
            return False
        trial.set_edge(a, c, bend)
    steepest = (max(t for c in cells for t, _ in tapers(layout, c, radii)) for cells in (new, old))
    if next(steepest) > max(MOST_TAPER, next(steepest) * (1 + 1e-6)):
        return False
    quads = trial.quads()
    if (worst := quads.distortion().max()) > _FAIR and worst > layout.quads(
        old
    ).distortion().max() * (1 + 1e-6):
        return False
    if not quads.are_unfolded().all():
        return False
    for cell in old:
        del layout.cells[cell]
        for edge in edges_of(cell):
            del on_left[edge]
    for a, b, c in joints:
        layout.set_edge(a, c, trial.bends[a, c], layout.seams.get((a, b)))
    for a, b, c in joints:
        layout.drop_edge(a, b)
        layout.drop_edge(b, c)
    layout.cells |= new
    on_left |= trial.cells_on_left()
    return True


def merge_cells(layout: Layout) -> bool:
    """Whether any line was removed. The longest go first."""
    on_left, seen, lines = layout.cells_on_left(), set(), []
    for edge in on_left:
        if edge not in seen and (line := _line(layout, on_left, edge)):
            seen |= {*line, *(edge[::-1] for edge in line)}
            lines.append(line)
    # Where outlines touch, the point of contact stays a corner of the patches on both.
    junctions = {a for a, seams in Counter(a for a, _ in layout.seams).items() if seams > 2}
    count, radii = len(layout.cells), arc_radii(layout)
    for old in sorted(lines, key=len, reverse=True):
        ends = {point for edge in old for point in edge}
        # Removing a line across this one has joined some of its edges.
        first = next((e for e in on_left if e[0] in ends and e[1] in ends), None)
        if first and ends.isdisjoint(junctions) and (line := _line(layout, on_left, first)):
            _remove(layout, on_left, line, radii)
    return len(layout.cells) < count
