"""Cells with curved edges that fill a plane domain, and the patches that they become."""

import cmath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.drawing.conics import STRAIGHT, Bend, Conic, Ellipse, circular_bend
from riga_mpi.geometry.drawing.quads import Quads
from riga_mpi.geometry.faces import Interfaces
from riga_mpi.geometry.knots import bezier_knots
from riga_mpi.geometry.nurbs import Patch

Edge = tuple[int, int]
Corners = tuple[int, ...]

# Lines at a smaller angle, and ellipses that differ less, relatively, are one but for rounding.
_SAME_CURVE = 1e-9
# In radians; half an ellipse has no single control point.
_WIDEST_ARC = 2.5


class Seam(NamedTuple):
    """Marks an edge that must stay where it is: a wall, or the border between two regions."""

    ellipse: Ellipse | None = None
    sides: tuple[str, ...] = ()


def edges_of(corners: Sequence[int]) -> Iterator[Edge]:
    return zip(corners, [*corners[1:], corners[0]], strict=True)


def from_edge(cell: Corners, edge: Edge) -> Corners:
    """A cell's corners, beginning with those of one of its edges."""
    first = cell.index(edge[0])
    return cell[first:] + cell[:first]


@dataclass
class Layout:
    """`cells` maps corners, counter-clockwise, to the name of their region, if they have one.

    `bends` and `seams` hold both directions of an edge. An edge without a bend is straight.
    """

    points: list[complex] = field(default_factory=list)
    cells: dict[Corners, str] = field(default_factory=dict)
    bends: dict[Edge, Bend] = field(default_factory=dict)
    seams: dict[Edge, Seam] = field(default_factory=dict)

    def copy(self) -> "Layout":
        return Layout(self.points[:], dict(self.cells), dict(self.bends), dict(self.seams))

    def add_point(self, point: complex) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def set_edge(self, a: int, b: int, bend: Bend, seam: Seam | None = None) -> None:
        self.bends[a, b], self.bends[b, a] = bend, bend.backward()
        if seam:
            self.seams[a, b] = self.seams[b, a] = seam

    def conic(self, a: int, b: int) -> Conic:
        return Conic(self.points[a], self.points[b], self.bends.get((a, b), STRAIGHT))

    def split_edge(self, a: int, b: int, t: float) -> int:
        """The new point at parameter t. The old edge and its cells are left to the caller."""
        first, second = self.conic(a, b).split(t)
        middle, seam = self.add_point(first.end), self.seams.get((a, b))
        self.set_edge(a, middle, first.bend, seam)
        self.set_edge(middle, b, second.bend, seam)
        return middle

    def drop_edge(self, a: int, b: int) -> None:
        for edge in ((a, b), (b, a)):
            self.bends.pop(edge, None)
            self.seams.pop(edge, None)

    def is_one_curve(self, a: int, b: int, c: int) -> bool:
        """Whether a seam runs from a over b to c, and keeps its line or ellipse and its names."""
        seam, other = self.seams.get((a, b)), self.seams.get((b, c))
        if not (seam and other) or seam.sides != other.sides:
            return False
        if seam.ellipse and other.ellipse:
            apart = sum(abs(x - y) for x, y in zip(seam.ellipse, other.ellipse, strict=True))
            return apart <= _SAME_CURVE * abs(seam.ellipse.axes)
        start, middle, end = (self.points[k] for k in (a, b, c))
        kink = abs(cmath.phase((end - middle) / (middle - start)))
        return seam.ellipse == other.ellipse and kink <= _SAME_CURVE

    def joined(self, a: int, b: int, c: int) -> Bend | None:
        """The bend of one edge in place of two, unless a seam forbids that."""
        first, second = self.conic(a, b), self.conic(b, c)
        if (a, b) not in self.seams and (b, c) not in self.seams:
            is_straight = first.bend == second.bend == STRAIGHT
            return STRAIGHT if is_straight else circular_bend(first.start, first.end, second.end)
        if not self.is_one_curve(a, b, c) or abs(first.bend.turn + second.bend.turn) > _WIDEST_ARC:
            return None
        ellipse = self.seams[a, b].ellipse
        return ellipse.bend(first.start, second.end) if ellipse else STRAIGHT

    def cells_on_left(self) -> dict[Edge, Corners]:
        return {edge: cell for cell in self.cells for edge in edges_of(cell)}

    def quads(self, cells: Sequence[Corners] | None = None) -> Quads:
        """Of some cells with four corners; by default, of all."""
        chosen = list(self.cells) if cells is None else cells
        bends = np.array([[self.bends.get(e, STRAIGHT) for e in edges_of(c)] for c in chosen])
        corners = np.array([[self.points[k] for k in cell] for cell in chosen], dtype=complex)
        return Quads(corners, bends[..., 0], bends[..., 1].real)

    def _patches(self) -> Iterator[Patch]:
        quads = self.quads()
        points, weights = quads.nets()
        points = points + weights * quads.corners[:, :1, None]
        nets = np.stack([points.real, points.imag, weights], axis=-1)
        for net, is_bent in zip(nets, quads.controls.imag != 0, strict=True):
            net = net[:: 1 if is_bent[::2].any() else 2, :: 1 if is_bent[1::2].any() else 2]
            yield Patch(tuple(bezier_knots(size - 1) for size in net.shape[:2]), net.copy())

    def domain(self) -> Domain:
        """A patch for each cell, with u along its first edge."""
        corners = np.array(list(self.cells))[:, [[0, 3], [1, 2]]]
        plain = Domain(self._patches(), Interfaces.from_corners(corners))
        sides, regions = defaultdict(list), defaultdict(list)
        for face in plain.outer_faces:
            a, b = corners[face.patch].take(face.end, axis=face.direction).tolist()
            for side in self.seams[a, b].sides:
                sides[side].append(face)
        for number, region in enumerate(self.cells.values()):
            regions[region].append(number)
        return replace(
            plain,
            sides={name: tuple(faces) for name, faces in sides.items()},
            regions={name: tuple(patches) for name, patches in regions.items() if name},
        )
