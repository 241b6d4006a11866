"""Splitting cells into quadrilaterals, so that every split runs on through the neighbours."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from riga_mpi.geometry.drawing.conics import STRAIGHT, Bend, bend_of
from riga_mpi.geometry.drawing.layout import Corners, Edge, Layout, edges_of, from_edge

# Beyond this ratio of opposite edges, equal elements are too coarse at the narrow end.
MOST_TAPER = 4.01
# Straight edges about a triangle's middle are kept up to this distortion.
_FAIR = 1.5
# Each round takes the square root of a taper.
_TAPER_ROUNDS = 5
# Splits run on through the whole domain. If they multiply its cells more, only the worst are made.
_MOST_GROWTH, _SPARE_CELLS = 2, 40
# Likewise if they leave slivers, thinner by this factor than any cell before.
_MOST_SHRINKING = 0.01

# The parameter at which an edge is to be split, for both its directions.
Marks = dict[Edge, float]


def _spread(layout: Layout, seeds: Iterable[tuple[Edge, float]]) -> Marks:
    """Marks on the seeds, and from each on the opposite edges of quadrilaterals."""
    marks, on_left = Marks(), layout.cells_on_left()
    for seed in seeds:
        waiting = [seed]
        while waiting:
            (a, b), t = waiting.pop()
            for edge, at in (((a, b), t), ((b, a), 1 - t)) if (a, b) not in marks else ():
                marks[edge] = at
                if len(cell := on_left.get(edge, ())) == 4:
                    _, _, c, d = from_edge(cell, edge)
                    waiting.append(((d, c), at))
    return marks


def _isoline(layout: Layout, cell: Corners, u: float) -> Bend:
    if all(layout.conic(cell[k], cell[k - 1]).bend == STRAIGHT for k in (0, 2)):
        return STRAIGHT
    (start, control, end), (first, middle, last) = layout.quads([cell]).isoline(u)
    return bend_of(start, control, end, middle / math.sqrt(first * last))


class _Splitter:
    def __init__(self, layout: Layout, marks: Marks) -> None:
        self._layout, self._marks = layout, marks
        self._middles: dict[Edge, int] = {}

    def _middle(self, a: int, b: int) -> int:
        if (a, b) not in self._middles:
            middle = self._layout.split_edge(a, b, self._marks[a, b])
            self._middles[a, b] = self._middles[b, a] = middle
        return self._middles[a, b]

    def _of_quad(self, cell: Corners) -> Iterator[Corners]:
        edge = next((edge for edge in edges_of(cell) if edge in self._marks), None)
        if not edge:
            yield cell
            return
        a, b, c, d = cell = from_edge(cell, edge)
        near, far = self._middle(a, b), self._middle(d, c)
        self._layout.set_edge(near, far, _isoline(self._layout, cell, self._marks[edge]))
        if (b, c) in self._marks:
            self._marks |= {(near, far): self._marks[b, c], (far, near): self._marks[c, b]}
        yield from self._of_quad((a, near, far, d))
        yield from self._of_quad((near, b, c, far))

    def _of_polygon(self, cell: Corners) -> list[Corners]:
        """A quadrilateral at each corner. In a thin, bent triangle the inner edges bend along."""
        layout, count = self._layout, len(cell)
        middles = [self._middle(a, b) for a, b in edges_of(cell)]
        corners = [layout.points[k] for k in cell]
        chords = [(corners[k] + corners[(k + 1) % count]) / 2 for k in range(count)]
        bulges = [layout.points[k] - chord for k, chord in zip(middles, chords, strict=True)]
        mean = sum(corners) / count
        center = layout.add_point(mean + sum(bulges) * (4 / 9 if count == 3 else 2 / count))
        quads: list[Corners] = [(cell[k], middles[k], center, middles[k - 1]) for k in range(count)]
        if count == 3 and (straight := layout.quads(quads).distortion().max()) > _FAIR:
            for middle, chord, bulge in zip(middles, chords, bulges, strict=True):
                # That of the quadratic triangle through the corners and middles.
                control = (chord + mean) / 2 + bulge / 3 + sum(bulges) / 3
                ends = layout.points[middle], layout.points[center]
                layout.set_edge(middle, center, bend_of(ends[0], control, ends[1], 1.0))
            if layout.quads(quads).distortion().max() > straight:
                for middle in middles:
                    layout.drop_edge(middle, center)
        return quads

    def run(self) -> dict[Corners, Corners]:
        layout = self._layout
        parents = {
            quad: cell
            for cell in layout.cells
            for quad in (self._of_quad if len(cell) == 4 else self._of_polygon)(cell)
        }
        layout.cells = {quad: layout.cells[cell] for quad, cell in parents.items()}
        for edge in self._middles:
            layout.drop_edge(*edge)
        return parents


def make_quadrilaterals(layout: Layout) -> dict[Corners, Corners]:
    """Split each polygon about its middle. Returns the cell that each new one came from."""
    seeds = ((edge, 0.5) for cell in layout.cells if len(cell) != 4 for edge in edges_of(cell))
    return _Splitter(layout, _spread(layout, seeds)).run()


def arc_radii(layout: Layout) -> list[float]:
    """For each point: the least sum of a drawn arc's radius and the distance to its ends."""
    arcs = (layout.conic(*edge) for edge in layout.seams)
    bent = [(arc.start, arc.end, arc.bend.turn) for arc in arcs if arc.bend != STRAIGHT]
    starts, ends, turns = np.array(bent, dtype=complex).reshape(-1, 3).T
    radii = np.abs((ends - starts) / (2 * np.sin(turns / 2)))
    return (abs(np.array(layout.points)[:, None] - starts) + radii).min(1, initial=np.inf).tolist()


def tapers(layout: Layout, cell: Corners, radii: list[float]) -> Iterator[tuple[float, Edge]]:
    """How much the scale of a field grows along each edge of a cell, in both senses.

    It does as the cell widens, and as the distance from the centre of a drawn arc.
    """
    lengths = [abs(layout.points[a] - layout.points[b]) for a, b in edges_of(cell)]
    for k, (a, b) in enumerate(edges_of(cell)):
        widening = lengths[k - 3] / lengths[k - 1]
        yield max(widening, 1 + lengths[k] / radii[a]), (a, b)
        yield max(1 / widening, 1 + lengths[k] / radii[b]), (b, a)


def _shortest_edge(layout: Layout) -> float:
    return min(abs(layout.points[a] - layout.points[b]) for a, b in layout.cells_on_left())


def eased(layout: Layout) -> Layout:
    """With strongly tapered cells split, so that their sizes grow in geometric progression."""
    limit, most_cells = MOST_TAPER, _MOST_GROWTH * len(layout.cells) + _SPARE_CELLS
    shortest = _MOST_SHRINKING * _shortest_edge(layout)
    for _ in range(_TAPER_ROUNDS):
        radii = arc_radii(layout)
        found = [(math.log(t), edge) for c in layout.cells for t, edge in tapers(layout, c, radii)]
        steep = sorted((-round(log, 5), edge) for log, edge in found if log > math.log(limit))
        if not steep:
            break
        finer = layout.copy()
        seeds = ((edge, 1 / (1 + math.exp(-log / 2))) for log, edge in steep)
        _Splitter(finer, _spread(finer, seeds)).run()
        if len(finer.cells) > most_cells or _shortest_edge(finer) < shortest:
            limit **= 2
        else:
            layout = finer
    return layout
