"""The patches of plane parts."""

import cmath
from collections.abc import Sequence

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.drawing.arrangement import Owners, overlay
from riga_mpi.geometry.drawing.blocks import Facet, block_domain
from riga_mpi.geometry.drawing.conics import STRAIGHT
from riga_mpi.geometry.drawing.layout import Corners, Layout, edges_of, from_edge
from riga_mpi.geometry.drawing.loops import Loops, TangledError
from riga_mpi.geometry.drawing.necks import mark_necks
from riga_mpi.geometry.drawing.outlines import area, check_simple, outline, size
from riga_mpi.geometry.drawing.parts import SAME_POINT, Box, Part, check_thickness, shown
from riga_mpi.geometry.drawing.quadrangulation import quadrangulate
from riga_mpi.geometry.drawing.segments import Segment
from riga_mpi.geometry.drawing.snapping import snapped

# Curves that miss each other by just the tolerance can be read both ways, so others are tried.
_TOLERANCES = (SAME_POINT, 10 * SAME_POINT, SAME_POINT / 100)


def _left_of_axis(outlines: Sequence[list[Segment]]) -> Part:
    """A removed box over all that lies at x < 0."""
    points = [segment.start for segments in outlines for segment in segments]
    margin, heights = size([s for segments in outlines for s in segments]), [p.imag for p in points]
    low = min(0.0, *(point.real for point in points)) - margin, min(heights) - margin
    return Part("", "", None, Box(low, (0.0, max(heights) + margin)))


def _is_rectilinear(layout: Layout, owners: Owners, tolerance: float) -> bool:
    conics = (layout.conic(*edge) for edge in owners)
    return all(
        c.bend == STRAIGHT
        and min(abs((c.end - c.start).real), abs((c.end - c.start).imag)) <= tolerance
        for c in conics
    )


def _blocks(layout: Layout, owners: Owners, tolerance: float) -> Domain | None:
    """From left to right, each edge along y fills its rows with the region on its right."""
    right, fills, facets = max(point.real for point in layout.points), [], []
    for a, b in layout.seams:
        start, end = layout.points[a], layout.points[b]
        x, y = sorted((start.real, end.real)), sorted((start.imag, end.imag))
        direction = int(x[1] - x[0] > y[1] - y[0])
        if direction == 0 and end.imag < start.imag:
            fills.append((Box((x[0], y[0]), (right, y[1])), owners.get((a, b))))
        if (b, a) not in owners:
            is_below = end.real < start.real if direction else end.imag > start.imag
            box = Box((x[0], y[0]), (x[1], y[1]))
            facets.append(Facet(box, direction, int(is_below), layout.seams[a, b].sides))
    return block_domain(sorted(fills, key=lambda fill: fill[0]), facets, tolerance)


def _oriented(layout: Layout, cell: Corners) -> Corners:
    """v runs along the most bent edge, so that turned copies are equal; or else u is nearest x."""

    def rank(edge: tuple[int, int]) -> tuple[float, ...]:
        bend = layout.conic(*from_edge(cell, edge)[1:3]).bend
        chord = layout.points[edge[1]] - layout.points[edge[0]]
        return round(abs(bend.turn), 6), round(bend.turn, 6), -round(abs(cmath.phase(chord)), 6)

    return from_edge(cell, max(edges_of(cell), key=rank))


def _narrowest_place(layout: Layout) -> complex:
    return min(
        (abs(layout.points[a] - layout.points[b]), k, layout.points[a])
        for k, (a, b) in enumerate(layout.seams)
    )[2]


def plane_domain(parts: Sequence[Part], is_revolved: bool) -> Domain | None:
    """None if nothing is left. If it `is_revolved`, only what lies at x ≥ 0."""
    parts = snapped(parts)
    outlines = [outline(part) for part in parts]
    for part, segments in zip(parts, outlines, strict=True):
        if isinstance(part.shape, list):
            check_simple(part, segments)
    solid = [s for p, own in zip(parts, outlines, strict=True) if p.region is not None for s in own]
    for part, segments in zip(parts, outlines, strict=True):
        check_thickness(part, 2 * abs(area(segments)) / size(segments), size(solid))
    if is_revolved:
        parts = [*parts, _left_of_axis(outlines)]
        outlines.append(outline(parts[-1]))
    for tolerance in (share * size(solid) for share in _TOLERANCES):
        seams, owners = overlay(parts, outlines, tolerance)
        if not owners:
            return None
        if is_revolved:
            seams.points = [p if p.real > tolerance else 1j * p.imag for p in seams.points]
        if _is_rectilinear(seams, owners, tolerance):
            return _blocks(seams, owners, tolerance)
        try:
            loops = Loops.around(seams, owners)
        except TangledError:
            continue
        mark_necks(loops)
        if layout := quadrangulate(loops):
            layout.cells = {_oriented(layout, cell): owner for cell, owner in layout.cells.items()}
            return layout.domain()
    raise InputError(
        "domain.part: found no sound patches for these parts, whose finest detail is at "
        f"{shown(_narrowest_place(seams))}; let outlines that nearly meet either meet exactly or "
        "stay clear of each other"
    )
