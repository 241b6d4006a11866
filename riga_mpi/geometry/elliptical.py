"""The section of an elliptical accelerator cavity: x is the radius, and y runs along the beam."""

import math
from collections.abc import Sequence
from dataclasses import replace

from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.drawing.layout import Layout, Seam, edges_of
from riga_mpi.geometry.drawing.parts import Part, Step
from riga_mpi.geometry.drawing.smoothing import smooth
from riga_mpi.geometry.drawing.union import union_of
from riga_mpi.geometry.half_cells import HalfCell

# Where the patches along the wall end, over the radius: on the iris plane, and on the equator's.
_IRIS_CORE, _EQUATOR_CORE = 0.5, 0.7
# They reach so far inward from the tangent's ends. On the TESLA cell this layout of five patches
# takes fewer unknowns for 1e-7 than those of three, four and six.
_IRIS_DEPTH, _EQUATOR_DEPTH, _EQUATOR_AIM = 0.36, 0.5, 0.75
# A pipe's patches are at most this long, over the larger of its radius and a half cell's length.
_PIPE_PIECE = 1.25
# In a longer pipe they grow instead.
_MOST_PIPE_PIECES = 100
# Beyond this the five patches do not suit a half cell, and the cavity is cut up like any path.
_MOST_DISTORTION = 2.0
_WALL = ("wall",)


def _half_cell(half: HalfCell) -> Layout:
    """Three patches along the wall, one inside them, and one along the axis.

    Points 0 to 2 lie on the iris plane, and 3 to 5 on the equator's, from the axis outward.
    """
    (start, end), plane = half.tangent(), 1j * half.length
    points = [
        *(complex(share * half.iris_radius) for share in (0, _IRIS_CORE, 1)),
        *(plane + share * half.equator_radius for share in (0, _EQUATOR_CORE, 1)),
        start,
        end,
        start + _IRIS_DEPTH * (plane - start),
        end + _EQUATOR_DEPTH * (plane + _EQUATOR_AIM * end.real - end),
    ]
    cells = [(1, 2, 6, 8), (8, 6, 7, 9), (9, 7, 5, 4), (8, 9, 4, 3), (0, 1, 8, 3)]
    layout = Layout(points, dict.fromkeys(cells, ""))
    _mark_outline(layout, [0, 1, 2, 6, 7, 5, 4, 3])
    for ellipse, (a, b) in zip(half.ellipses, ((2, 6), (7, 5)), strict=True):
        layout.set_edge(a, b, ellipse.bend(points[a], points[b]))
    smooth(layout, slides=False)
    return layout


def _pipe_piece(radius: float, length: float) -> Layout:
    points = [complex(share * radius, z) for z in (0, length) for share in (0, _IRIS_CORE, 1)]
    layout = Layout(points, dict.fromkeys([(1, 2, 5, 4), (0, 1, 4, 3)], ""))
    _mark_outline(layout, [0, 1, 2, 5, 4, 3])
    return layout


def _mark_outline(layout: Layout, outline: list[int]) -> None:
    for a, b in edges_of(outline):
        is_wall = {a, b}.isdisjoint({0, 1, 3, 4})
        layout.seams[a, b] = layout.seams[b, a] = Seam(sides=_WALL if is_wall else ())


def _pipe(half: HalfCell, length: float) -> list[tuple[Layout, bool]]:
    longest = _PIPE_PIECE * max(half.length, half.iris_radius)
    count = min(math.ceil(length / longest), _MOST_PIPE_PIECES)
    return [(_pipe_piece(half.iris_radius, length / count), False) for _ in range(count)]


def _strung(pieces: Sequence[tuple[Layout, bool]], start: float) -> Layout:
    """Pieces one after another from z = `start`, each mirrored or not.

    A mirrored patch keeps the order of its corners, so that its matrices equal the original's.
    """
    whole = Layout([complex(point.real, start) for point in pieces[0][0].points[:3]])
    joint = [0, 1, 2]
    for piece, is_mirrored in pieces:
        near, far = ([3, 4, 5], [0, 1, 2]) if is_mirrored else ([0, 1, 2], [3, 4, 5])
        names, base = dict(zip(near, joint, strict=True)), whole.points[joint[0]]
        for k, point in enumerate(piece.points):
            if k not in names:
                moved = point.conjugate() + piece.points[3] if is_mirrored else point
                names[k] = whole.add_point(base + moved)
        whole.cells |= {tuple(names[k] for k in cell): "" for cell in piece.cells}
        whole.seams |= {(names[a], names[b]): seam for (a, b), seam in piece.seams.items()}
        for (a, b), bend in piece.bends.items():
            whole.bends[names[a], names[b]] = bend.mirrored() if is_mirrored else bend
        joint = [names[k] for k in far]
    for side, (a, b, c) in (("zmin", (0, 1, 2)), ("zmax", joint)):
        whole.seams |= dict.fromkeys([(a, b), (b, a), (b, c), (c, b)], Seam(sides=(side,)))
    return whole


def _outline(halves: Sequence[HalfCell], pipe: float) -> list[Step]:
    """Up the first end, along the wall, and down the other end."""
    wall, z = [Step(complex(halves[0].iris_radius))], 0.0
    for k, half in enumerate(halves):
        (start, end), (iris, equator) = half.tangent(), half.ellipses
        stops = [complex(half.iris_radius), start, end, complex(half.equator_radius, half.length)]
        ellipses = [iris, None, equator]

        def placed(point: complex, z: float = z, length: float = k % 2 * half.length) -> complex:
            return complex(point.real, z + (length - point.imag if length else point.imag))

        order = -1 if k % 2 else 1
        for stop, ellipse in zip(stops[::order][1:], ellipses[::order], strict=True):
            arc = (placed(ellipse.center), ellipse.axes) if ellipse else (None, None)
            wall.append(Step(placed(stop), None, *arc))
        z += half.length
    wall.append(Step(wall[-1].to + 1j * pipe))
    return [
        Step(-1j * pipe),
        Step(wall[0].to - 1j * pipe, side="zmin"),
        *(step._replace(side="wall") for step in wall),
        Step(1j * (z + pipe), side="zmax"),
    ]


def _is_fair(layout: Layout) -> bool:
    quads = layout.quads()
    return bool(quads.are_unfolded().all() and quads.distortion().max() < _MOST_DISTORTION)


def elliptical_cavity(halves: Sequence[HalfCell], pipe: float) -> Domain:
    """Cells from z = 0, of two `halves` each, between pipes of that length, which may be 0."""
    distinct = dict.fromkeys(halves)
    if all(len(set(half.tangent())) == 2 for half in distinct):
        layouts = {half: _half_cell(half) for half in distinct}
        if all(map(_is_fair, layouts.values())):
            cells = [(layouts[half], bool(k % 2)) for k, half in enumerate(halves)]
            pieces = [*_pipe(halves[0], pipe), *cells, *_pipe(halves[-1], pipe)]
            return _strung(pieces, -pipe).domain()
    drawn = union_of([Part("domain.half_cell", "", "", _outline(halves, pipe))])
    return replace(drawn, sides={name: drawn.sides[name] for name in (*_WALL, "zmin", "zmax")})
