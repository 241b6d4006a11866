"""The straight cuts that a corner of a face could take, and what each would cost.

A cost is about what the patches' distortions would add up to above those of rectangles.
"""

import cmath
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.geometry.drawing.layout import Edge
from riga_mpi.geometry.drawing.loops import Loops
from riga_mpi.geometry.drawing.sight import Sight

# A corner looks at so many of the nearest corners, and of the nearest edges.
_CORNERS_SEEN, _EDGES_SEEN = 16, 6
# A cut leaves no angle below this, in radians.
_SHARPEST = 1e-3
# Faces with other than four corners take more patches, and pass their cuts on to their neighbours.
_FACE_COSTS = {3: 0.3, 4: 0.0}
_FEW_CORNERS, _MANY_CORNERS = 0.5, 0.15
# For each factor e by which a cut is longer, or leaves a narrower strip beside it.
_LENGTH_COST, _STRIP_COST = 0.08, 0.08
# A strip is narrow below this share of its length.
_NARROW = 0.2
# A cut that ends this near an edge's end, in its parameter, ends on that corner.
_AT_END = 1e-7


class Style(NamedTuple):
    """What sets one layout of a drawing apart from another."""

    widest: float  # in degrees; a wider corner is cut
    step: float  # the cost of having to make one more cut
    most_corners: int  # a face with more is cut

    def pieces(self, angle: float) -> int:
        """The number of patches that are to meet in a corner."""
        return 1 if angle < math.radians(self.widest) else max(2, int(angle / (math.pi / 2) + 0.49))

    def cost(self, angle: float) -> float:
        pieces = self.pieces(angle)
        return pieces * (1 / math.sin(angle / pieces) - 1) + (pieces - 1) * self.step


class Cut(NamedTuple):
    """From a corner to the point of edge `target` at parameter t; at 1, to that edge's corner."""

    cost: float
    corner: Edge
    target: Edge
    t: float
    most_corners: int  # of the two faces that it leaves


def _face_cost(corners: int) -> float:
    return _FACE_COSTS.get(corners, _FEW_CORNERS if corners < 3 else _MANY_CORNERS)


def _ends(
    loops: Loops, corner: Edge, edges: list[Edge], style: Style
) -> Iterator[tuple[int, float, complex, float]]:
    """For each end in sight: its edge's number, its parameter, the way there, and the clearance."""
    layout, angle, start = loops.layout, loops.angles[corner], corner[1]
    first = layout.conic(start, loops.after[corner]).first_tangent
    sight = Sight(layout, edges, layout.points[start])

    def nearest(points: np.ndarray, count: int) -> np.ndarray:
        turns = np.angle(points / first) % math.tau
        inside = np.flatnonzero((points != 0) & (turns > _SHARPEST) & (turns < angle - _SHARPEST))
        distances = np.log(np.abs(points[inside])).round(6)
        return inside[np.argsort(distances, kind="stable")[:count]]

    feet = np.where([start in edge for edge in edges], 0, sight.feet())
    share = angle / max(style.pieces(angle), 2)
    turns = np.array([math.pi / 2, angle - math.pi / 2, share, angle - share])
    square = first * np.exp(1j * turns[(turns > 0) & (turns < angle)])
    seen = nearest(sight.ends, _CORNERS_SEEN)
    if len(seen) == _CORNERS_SEEN:
        # Along a finely faceted wall the nearest corners are all alongside, and none is ahead.
        ahead = sight.hits(square / np.abs(square))[0]
        is_ahead = np.isin(sight.ends, [sight.starts[ahead], sight.ends[ahead]])
        seen = np.union1d(seen, nearest(sight.ends * is_ahead, _CORNERS_SEEN))
    aims = np.concatenate([sight.ends[seen], square, feet[nearest(feet, _EDGES_SEEN)]])
    met, parameters, distances = sight.hits(aims / np.abs(aims))
    is_valid = np.isfinite(distances) & (np.abs(parameters - 0.5) < 0.5 - _AT_END)
    is_valid[: len(seen)] = distances[: len(seen)] > np.abs(sight.ends[seen]) * (1 - _AT_END)
    met[: len(seen)], parameters[: len(seen)] = seen, 1.0
    aims[len(seen) :] *= np.where(is_valid, distances / np.abs(aims), 1)[len(seen) :]
    columns = met, parameters, aims, sight.clearances(aims)
    return zip(*(column[is_valid].tolist() for column in columns), strict=True)


def cuts_from(
    loops: Loops, corner: Edge, islands: dict[Edge, None], style: Style, relay: float
) -> Iterator[Cut]:
    """`relay` is the added cost of a cut that the face beyond its end must carry on."""
    layout, start, angle = loops.layout, corner[1], loops.angles[corner]
    loop, owner = loops.loop(corner), loops.owners[corner]
    around = loops.owners if corner in islands else islands
    edges = list(dict.fromkeys([*loop, *(e for e in around if loops.owners[e] == owner)]))
    first = layout.conic(start, loops.after[corner]).first_tangent
    # A face will have a corner for each convex one now, less one for each re-entrant one.
    counts = [0, *itertools.accumulate(2 - style.pieces(loops.angles[e]) for e in loop)]
    for number, t, way, clearance in _ends(loops, corner, edges, style):
        target = edges[number]
        conic, length = layout.conic(*target), abs(way)
        if t == 1:
            if (start, target[1]) in loops.owners or (target[1], start) in loops.owners:
                continue
            onward = layout.conic(target[1], loops.after[target]).first_tangent
            whole, cost = loops.angles[target], 0.0
        elif start in target:
            continue
        else:
            before, after = conic.split(t)
            onward, whole = after.first_tangent, math.pi
            shorter = min(abs(piece.end - piece.start) for piece in (before, after))
            clearance = min(clearance, shorter / min(length, abs(conic.end - conic.start)))
            cost = style.step + (style.step + relay) * (target[::-1] in loops.owners)
        here, there = cmath.phase(way / first) % math.tau, cmath.phase(-way / onward) % math.tau
        if not _SHARPEST < there < whole - _SHARPEST:
            continue
        angles = here, whole - there, angle - here, there
        cost += sum(map(style.cost, angles)) - style.cost(angle) - style.cost(whole)
        cost += _LENGTH_COST * math.log(length)
        cost += _STRIP_COST * math.log(max(_NARROW / max(clearance, _AT_END), 1))
        most = 0
        if number < len(loop) and corner not in islands:
            new = [2 - style.pieces(a) for a in angles]
            ahead = counts[number] - counts[1] + new[0] + new[1]
            behind = counts[-1] - counts[number + (t == 1)] + new[2] + new[3]
            cost += _face_cost(ahead) + _face_cost(behind) - _face_cost(counts[-1])
            most = max(ahead, behind)
        yield Cut(round(cost, 6), corner, target, round(t, 13), most)
