"""The loops of edges around the faces of a drawing, kept up while faces are cut."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from riga_mpi.geometry.drawing.arrangement import Owners
from riga_mpi.geometry.drawing.conics import STRAIGHT, Conic
from riga_mpi.geometry.drawing.layout import Edge, Layout

# Edges that leave a point within this angle may be tangent, and are told apart farther out.
_TANGENT = 0.02
# An arc that turns less is too short for a patch of its own, if it can join the next.
_STUB = math.radians(25)
# What rounding adds to an angle.
_SLACK = 1e-6
_QUARTER = math.pi / 2 + _SLACK


class TangledError(Exception):
    """Rounding has made the edges contradict each other."""


def _heading(conic: Conic, distance: float) -> float:
    """The direction in which the curve's point at that distance lies from its start."""
    t = distance / abs(conic.end - conic.start)
    for _ in range(0 if conic.bend == STRAIGHT else 12):
        t *= distance / abs(conic.at(t) - conic.start)
    return cmath.phase(conic.at(t) - conic.start)


def _opening(leaving: Conic, back: Conic) -> float:
    """The angle from one curve to another with the same start, counter-clockwise."""
    angle = cmath.phase(back.first_tangent / leaving.first_tangent)
    if abs(angle) > _TANGENT:
        return angle % math.tau
    distance = min(abs(conic.end - conic.start) for conic in (leaving, back)) / 2
    is_sharp = math.sin(_heading(back, distance) - _heading(leaving, distance)) > 0
    return max(angle, 0.0) if is_sharp else math.tau + min(angle, 0.0)


@dataclass
class Loops:
    """Each edge that has a face on its left stands also for the corner at its end.

    `after` and `before` give the next point and the last one, and `angles` that corner's angle.
    """

    layout: Layout
    owners: Owners
    after: dict[Edge, int] = field(default_factory=dict)
    before: dict[Edge, int] = field(default_factory=dict)
    angles: dict[Edge, float] = field(default_factory=dict)

    @classmethod
    def around(cls, layout: Layout, owners: Owners) -> "Loops":
        loops, neighbours = cls(layout, owners), defaultdict(list)
        for a, b in sorted(layout.seams):
            neighbours[a].append(b)
        for (a, b), owner in owners.items():
            back, others = layout.conic(b, a), (c for c in neighbours[b] if c != a)
            distance = min(abs(layout.points[c] - back.start) for c in neighbours[b]) / 2
            behind = _heading(back, distance)
            turns = [
                ((behind - _heading(layout.conic(b, c), distance)) % math.tau, c) for c in others
            ]
            if not turns or owners.get((b, c := min(turns)[1])) != owner or (b, c) in loops.before:
                raise TangledError(layout.points[b])
            loops._link(a, b, c)
        loops._drop_needless([b for b in neighbours if len(neighbours[b]) == 2], neighbours)
        return loops

    def copy(self) -> "Loops":
        tables = dict(self.owners), dict(self.after), dict(self.before), dict(self.angles)
        return Loops(self.layout.copy(), *tables)

    def _link(self, a: int, b: int, c: int) -> None:
        self.after[a, b], self.before[b, c] = c, a
        self.angles[a, b] = _opening(self.layout.conic(b, c), self.layout.conic(b, a))

    def _replace(self, old: list[int], new: list[int]) -> None:
        """Let the loops on both sides run through other points between the same ends."""
        for was, now in ((old, new), (old[::-1], new[::-1])):
            if (first := (was[0], was[1])) in self.owners:
                owner = self.owners[first]
                way = [self.before[first], *now, self.after[was[-2], was[-1]]]
                for edge in pairwise(was):
                    del self.owners[edge], self.after[edge], self.before[edge], self.angles[edge]
                self.owners |= dict.fromkeys(pairwise(now), owner)
                for corner in zip(way, way[1:], way[2:], strict=False):
                    self._link(*corner)
        for edge in pairwise(old):
            self.layout.drop_edge(*edge)

    def _drop_needless(self, points: list[int], neighbours: dict[int, list[int]]) -> None:
        """Remove points in the course of one line or arc. Arcs keep their extreme points."""
        layout = self.layout
        for is_last_pass in (False, True):
            for b in points:
                if not neighbours[b]:
                    continue
                a, c = neighbours[b]
                if (a, c) in layout.seams or not (bend := layout.joined(a, b, c)):
                    continue
                tangent, turn = layout.conic(b, c).first_tangent, abs(bend.turn)
                is_extreme = bend != STRAIGHT and abs(cmath.phase(tangent**4)) < _SLACK
                is_stub = min(abs(layout.bends[b, k].turn) for k in (a, c)) < _STUB
                if not is_extreme or (is_last_pass and turn < _QUARTER + is_stub * _STUB):
                    layout.set_edge(a, c, bend, layout.seams[a, b])
                    self._replace([a, b, c], [a, c])
                    neighbours[a][neighbours[a].index(b)] = c
                    neighbours[c][neighbours[c].index(b)] = a
                    neighbours[b] = []

    def split(self, edge: Edge, t: float) -> int:
        """The new point at parameter t."""
        middle = self.layout.split_edge(*edge, t)
        self._replace([*edge], [edge[0], middle, edge[1]])
        return middle

    def connect(self, first: Edge, second: Edge) -> None:
        """Cut straight across a face from one corner to another."""
        (a, b), (x, y) = first, second
        c, z = self.after[first], self.after[second]
        self.owners[b, y] = self.owners[y, b] = self.owners[first]
        for corner in ((a, b, y), (b, y, z), (x, y, b), (y, b, c)):
            self._link(*corner)

    def loop(self, edge: Edge) -> list[Edge]:
        edges = [edge]
        while (edge := (edge[1], self.after[edge])) != edges[0]:
            edges.append(edge)
        return edges

    def __iter__(self) -> Iterator[list[Edge]]:
        seen: set[Edge] = set()
        for edge in list(self.owners):
            if edge not in seen:
                seen.update(loop := self.loop(edge))
                yield loop

    def is_island(self, loop: list[Edge]) -> bool:
        """Whether it runs around a hole in its face."""
        bends = self.layout.bends
        return sum(math.pi - self.angles[e] + bends.get(e, STRAIGHT).turn for e in loop) < 0
