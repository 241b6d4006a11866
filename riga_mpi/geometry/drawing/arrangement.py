"""Overlaying the parts' outlines, to find the walls and the borders between regions."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.drawing.conics import Conic, dot
from riga_mpi.geometry.drawing.layout import Edge, Layout, Seam
from riga_mpi.geometry.drawing.outlines import area
from riga_mpi.geometry.drawing.parts import Part
from riga_mpi.geometry.drawing.segments import Segment, meetings, near_pairs

# In tolerances: pieces with the same ends are one if their middles are this close.
_SAME_PIECE = 4
# Digits of the drawing's size that decide the order of points.
_DIGITS = 8

# The region on the left of each edge that has one.
Owners = dict[Edge, str]


class _Piece(NamedTuple):
    """`along` holds the parts whose outline this is: their segment, and if they lie on the left."""

    ends: Edge
    conic: Conic
    along: dict[int, tuple[Segment, bool]]


def _vertices(segments: Sequence[Segment], tolerance: float) -> Array:
    """Ends and crossings. Of several within the tolerance the first stays, so typed ones do."""
    pairs = near_pairs(segments, tolerance)
    found = [segment.start for segment in sorted(segments, key=lambda s: bool(s.ellipse))]
    found += [p for i, j in pairs for p in meetings(segments[i], segments[j], tolerance)]
    points = np.array(list(dict.fromkeys(found)), dtype=complex)
    is_kept = np.ones(len(points), dtype=bool)
    for k in range(len(points)):
        if is_kept[k]:
            is_kept[k + 1 :] &= np.abs(points[k + 1 :] - points[k]) > tolerance
    return points[is_kept]


def _stops(segment: Segment, points: Array, tolerance: float) -> list[int]:
    """The vertices on a segment, in its order."""
    first, last = (int(np.abs(points - end).argmin()) for end in segment[:2])
    chord = segment.end - segment.start
    near = np.flatnonzero(np.abs(points - segment.start - chord / 2) < abs(chord) / 2).tolist()
    inner = [k for k in near if k not in (first, last) and segment.holds(points[k], tolerance)]
    inner.sort(key=lambda k: dot(chord, complex(points[k]) - segment.start))
    return [first, *inner, last] if first != last else []


def _pieces(outlines: Sequence[list[Segment]], points: Array, tolerance: float) -> list[_Piece]:
    between: dict[Edge, list[_Piece]] = defaultdict(list)
    for part, segments in enumerate(outlines):
        is_on_left = area(segments) > 0
        for segment in segments:
            for edge in itertools.pairwise(_stops(segment, points, tolerance)):
                ends = min(edge), max(edge)
                conic = segment.piece(*points[list(ends)].tolist())
                for piece in between[ends]:
                    if abs(piece.conic.at(0.5) - conic.at(0.5)) <= _SAME_PIECE * tolerance:
                        break
                else:
                    between[ends].append(piece := _Piece(ends, conic, {}))
                # Where a part's tip is thinner than the tolerance, its two edges cancel.
                if not piece.along.pop(part, None):
                    piece.along[part] = segment, is_on_left == (edge == ends)
    return [piece for pieces in between.values() for piece in pieces if piece.along]


def _beside(
    piece: _Piece, parts: Sequence[Part], outlines: Sequence[list[Segment]], heights: Array
) -> Iterator[str | None]:
    """The regions on the left and on the right. `heights` holds each part's range of y."""
    middle = piece.conic.at(0.5)
    level = np.flatnonzero((heights[:, 0] <= middle.imag) & (middle.imag <= heights[:, 1]))
    near = sorted({*level.tolist(), *piece.along}, reverse=True)

    def covers(part: int, left: bool) -> bool:
        if part in piece.along:
            return piece.along[part][1] == left
        return sum(segment.passes_right_of(middle) for segment in outlines[part]) % 2 == 1

    for left in (True, False):
        yield next((parts[k].region for k in near if covers(k, left)), None)


def _seam(piece: _Piece, parts: Sequence[Part], left: str | None, right: str | None) -> Seam:
    """A wall bears the names of the solid parts behind it and the removed ones before it."""
    names = set()
    for k, (segment, is_on_left) in piece.along.items() if None in (left, right) else ():
        if (is_on_left == (right is None)) == (parts[k].region is not None):
            names |= {parts[k].name, segment.side}
    return Seam(next(iter(piece.along.values()))[0].ellipse, tuple(sorted(names - {""})))


def _renumbered(layout: Layout, owners: Owners) -> tuple[Layout, Owners]:
    """Points and edges in an order that neither a shift nor a quarter turn changes.

    Ties between equally good layouts are settled by that order.
    """
    used = sorted({a for a, _ in owners})
    points = np.array(layout.points)[used]
    points = (points - points.mean()) / np.abs(points - points.mean()).max()
    choices = []
    for turned in ((points * 1j**k).round(_DIGITS) for k in range(4)):
        order = np.lexsort((turned.imag, turned.real))
        names = {used[k]: rank for rank, k in enumerate(order)}
        edges = [
            (names[a], names[b], owner, round(layout.bends[a, b].turn, _DIGITS))
            for (a, b), owner in owners.items()
        ]
        choices.append(((turned[order].view(float).tolist(), sorted(edges)), names))
    (_, edges), names = min(choices, key=lambda choice: choice[0])
    ordered = Layout([layout.points[k] for k in names])
    for a, b in owners:
        ordered.set_edge(names[a], names[b], layout.bends[a, b], layout.seams[a, b])
    return ordered, {(a, b): owner for a, b, owner, _ in edges}


def overlay(
    parts: Sequence[Part], outlines: Sequence[list[Segment]], tolerance: float
) -> tuple[Layout, Owners]:
    """A layout of seams without cells, where later parts replace earlier ones."""
    points = _vertices([segment for segments in outlines for segment in segments], tolerance)
    layout, owners = Layout(points.tolist()), Owners()
    kept = defaultdict(list)
    heights = np.array([np.sort([s.start.imag for s in own])[[0, -1]] for own in outlines])
    for piece in _pieces(outlines, points, tolerance):
        left, right = _beside(piece, parts, outlines, heights)
        if left != right:
            kept[piece.ends].append((piece.conic, _seam(piece, parts, left, right), left, right))
    for (a, b), pieces in kept.items():
        for conic, seam, left, right in pieces:
            stops, conics = [a, b], [conic]
            # An edge is known by its ends, so those of a lens are halved.
            if len(pieces) > 1:
                stops, conics = [a, layout.add_point(conic.at(0.5)), b], [*conic.split(0.5)]
            for edge, half in zip(itertools.pairwise(stops), conics, strict=True):
                layout.set_edge(*edge, half.bend, seam)
                sides = (edge, left), (edge[::-1], right)
                owners |= {e: owner for e, owner in sides if owner is not None}
    return _renumbered(layout, owners) if owners else (layout, owners)
