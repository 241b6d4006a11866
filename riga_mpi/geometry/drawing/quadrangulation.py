"""Filling the faces of a drawing with few and fair quadrilaterals.

Faces are cut into convex polygons, those are split into quadrilaterals, and needless lines are
removed again. That is done in several styles, and the best layout that proves sound is kept.
"""

import itertools
import math

from riga_mpi.geometry.drawing.cuts import Style
from riga_mpi.geometry.drawing.cutting import Cutter
from riga_mpi.geometry.drawing.layout import Corners, Layout, edges_of
from riga_mpi.geometry.drawing.loops import Loops
from riga_mpi.geometry.drawing.merging import merge_cells
from riga_mpi.geometry.drawing.smoothing import smooth
from riga_mpi.geometry.drawing.subdivision import ease_tapers, make_quadrilaterals

_STYLES = (
    Style(137, 0.2, 6),
    Style(137, 0.05, 4),
    Style(137, 0.6, 4),
    Style(152, 0.6, 6),
    Style(122, 0.05, 6),
    Style(152, 2.0, 6),
)
# Once one layout is sound, no further style is begun after this many cuts in all: about a second.
_ENOUGH_CUTS = 600
# A style that needs more cuts than this, for n edges, is going in circles.
_CUTS_PER_EDGE, _SPARE_CUTS = 25, 100
# How often faces with a folded patch have an edge halved, and are cut again.
_REPAIRS = 12
# Accuracy falls steeply with distortion, so twice the patches pay if they lower it by a quarter.
_DISTORTION_POWER = 3
# Of a region's area: what quadrature and rounding leave.
_SAME_AREA = 1e-7


def _halve_an_edge(loops: Loops, faces: list[Corners]) -> None:
    """In each face, the one that strays most from its chord; of lines, the longest."""
    conic = loops.layout.conic

    def rank(edge: tuple[int, int]) -> tuple[float, float]:
        length = abs(conic(*edge).end - conic(*edge).start)
        return float(f"{length * abs(conic(*edge).bend.turn):.6g}"), float(f"{length:.6g}")

    for edge in [max(edges_of(face), key=rank) for face in faces]:
        if edge in loops.owners:
            loops.split(edge, 0.5)


def _sound_layout(cutter: Cutter, most_cuts: float) -> Layout | None:
    loops = cutter.loops
    for _ in range(_REPAIRS):
        if not cutter.run(most_cuts):
            return None
        layout = loops.layout.copy()
        layout.cells = {tuple(a for a, _ in loop): loops.owners[loop[0]] for loop in loops}
        if not (faulty := [face for face in layout.cells if len(set(face)) < len(face)]):
            parents = make_quadrilaterals(layout)
            layout = _smoothed(layout)
            is_folded = ~layout.quads().are_unfolded()
            if not (faulty := [*dict.fromkeys(itertools.compress(parents.values(), is_folded))]):
                return layout
        _halve_an_edge(loops, faulty)
    return None


def _smoothed(layout: Layout) -> Layout:
    """Unless that folds more patches."""
    moved = layout.copy()
    smooth(moved)
    return max(moved, layout, key=lambda choice: choice.quads().are_unfolded().sum())


def _simplified(layout: Layout) -> Layout:
    while merge_cells(layout):
        layout = _smoothed(layout)
    eased = layout.copy()
    ease_tapers(eased)
    return eased if eased.quads().are_unfolded().all() else layout


def _has_right_areas(layout: Layout, loops: Loops) -> bool:
    """Whether the patches of each region add up to what its outline encloses."""
    areas, origin = layout.quads().areas(), layout.points[next(iter(loops.owners))[0]]
    for region in set(loops.owners.values()):
        edges = (edge for edge, owner in loops.owners.items() if owner == region)
        swept = [loops.layout.conic(*edge).swept_area(origin) for edge in edges]
        filled = areas[[owner == region for owner in layout.cells.values()]].sum()
        if not math.isclose(filled, sum(swept), rel_tol=_SAME_AREA, abs_tol=1e-13 * areas.sum()):
            return False
    return True


def _price(layout: Layout) -> float:
    """The number of patches, raised for their distortion."""
    distortion = layout.quads().distortion()
    typical = (distortion.mean() + distortion.max()) / 2
    return float(f"{len(distortion) * typical**_DISTORTION_POWER:.6g}")


def quadrangulate(loops: Loops) -> Layout | None:
    """None if no style gives patches that are all unfolded, with the right areas."""
    best, lowest, spent = None, math.inf, 0
    for style in _STYLES:
        if best and spent > _ENOUGH_CUTS:
            break
        cutter = Cutter(loops.copy(), style)
        layout = _sound_layout(
            cutter, min(_SPARE_CUTS + _CUTS_PER_EDGE * len(loops.owners), 2 * lowest)
        )
        spent += cutter.count
        layout = layout and _simplified(layout)
        if layout and (price := _price(layout)) < lowest and _has_right_areas(layout, loops):
            best, lowest = layout, price
    return best
