"""Filling the faces of a drawing with few and fair quadrilaterals.

Faces are cut into convex polygons, those are split into quadrilaterals, and needless lines are
removed again. That is done in several styles, and the best layout that proves sound is kept.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.drawing.cuts import Style
from riga_mpi.geometry.drawing.cutting import Cutter
from riga_mpi.geometry.drawing.layout import Corners, Layout, edges_of
from riga_mpi.geometry.drawing.loops import Loops
from riga_mpi.geometry.drawing.merging import merge_cells
from riga_mpi.geometry.drawing.smoothing import smooth
from riga_mpi.geometry.drawing.subdivision import eased, make_quadrilaterals

# Of those tried on typical and random drawings, each of these was the best for some.
_STYLES = (
    Style(137, 0.2, 6),
    Style(152, 2.0, 6),
    Style(137, 0.6, 4),
    Style(137, 0.05, 8),
    Style(152, 0.6, 6),
)
# No further style is begun once the first, second and later layouts have so many patches in all.
# A patch takes a tenth as long to lay out as to solve on, so it pays to try a few.
_ENOUGH_PATCHES = (1500, 1500, 200)
# A style that needs more cuts than this, for n edges, is going in circles.
_CUTS_PER_EDGE, _SPARE_CUTS = 5, 100
# If all fail, this one is given so many times more. It ends its cuts on corners at nearly any cost.
_LAST_RESORT, _LAST_ALLOWANCE = Style(152, 20.0, 6), 6
# A layout with more patches than this is not refined for the sake of a few poor ones.
_MOST_REFINED = 300
# How often faces with a folded patch have an edge halved, and are cut again.
_REPAIRS = 12
# The same is done for patches more distorted than this, until it has failed to pay so often.
_POOR, _PATIENCE = 1.7, 2
# No layout mends a drawn corner below this angle, so only a root of its patch's distortion counts.
_SHARP, _FORCED_POWER = 0.4, 0.3
# Smoothing after a round of merging lets a few more lines go.
_MERGING_ROUNDS = 3
# Prices that differ by less are equal but for rounding.
_SAME_PRICE = 1e-5
# Accuracy falls steeply with distortion, so twice the patches pay if they lower it by a fifth.
_DISTORTION_POWER = 4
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


def _sound_layouts(cutter: Cutter, most_cuts: float) -> Iterator[Layout]:
    """Finer and finer ones, for as long as some patches are folded or badly distorted."""
    loops = cutter.loops
    for _ in range(_REPAIRS):
        if not cutter.run(most_cuts):
            return
        layout = loops.layout.copy()
        layout.cells = {tuple(a for a, _ in loop): loops.owners[loop[0]] for loop in loops}
        if not (faulty := [face for face in layout.cells if len(set(face)) < len(face)]):
            parents = make_quadrilaterals(layout)
            layout = _smoothed(layout)
            is_faulty = ~layout.quads().are_unfolded()
            if not is_faulty.any():
                is_faulty = (_distortion(layout) > _POOR) & (len(layout.cells) <= _MOST_REFINED)
                yield _simplified(layout)
            if not (faulty := [*dict.fromkeys(itertools.compress(parents.values(), is_faulty))]):
                return
        _halve_an_edge(loops, faulty)


def _distortion(layout: Layout) -> Array:
    """Without most of what the drawing's own sharp corners force on a patch."""
    quads = layout.quads()
    is_seam = np.array([[edge in layout.seams for edge in edges_of(c)] for c in layout.cells])
    is_forced = is_seam & np.roll(is_seam, 1, axis=1) & (quads.angles() < _SHARP)
    return quads.distortion() ** np.where(is_forced.any(axis=1), _FORCED_POWER, 1)


def _smoothed(layout: Layout) -> Layout:
    """Unless that folds more patches."""
    moved = layout.copy()
    smooth(moved)
    is_sound = moved.quads().are_unfolded()
    return (
        moved if is_sound.all() or is_sound.sum() >= layout.quads().are_unfolded().sum() else layout
    )


def _simplified(layout: Layout) -> Layout:
    for _ in range(_MERGING_ROUNDS):
        if not merge_cells(layout):
            break
        layout = _smoothed(layout)
    if (finer := eased(layout)) is layout:
        return layout
    finer = _smoothed(finer)
    return finer if finer.quads().are_unfolded().all() else layout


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
    """The logarithm of the number of patches, raised for distortion and the largest one's size."""
    corners, distortion = layout.quads().corners, _distortion(layout)
    largest = np.abs(corners[:, :2] - corners[:, 2:]).max()
    typical = (distortion.mean() + distortion.max()) / 2
    return float(np.log(len(distortion) * largest * typical**_DISTORTION_POWER))


class _Trial:
    """The best layout of one style so far."""

    def __init__(self, loops: Loops, style: Style, most_cuts: int) -> None:
        self._loops, self.cutter = loops, Cutter(loops.copy(), style)
        self._layouts = _sound_layouts(self.cutter, most_cuts)
        self.layout: Layout | None = None
        self.price = math.inf

    def improve(self) -> bool:
        """Whether the next sound layout is better."""
        for layout in self._layouts:
            if _has_right_areas(layout, self._loops):
                if is_better := (price := _price(layout)) < self.price - _SAME_PRICE:
                    self.layout, self.price = layout, price
                return is_better
        return False


def _fingerprint(loops: Loops) -> list[float]:
    """The same for equally cut faces."""
    points = np.array(loops.layout.points)
    distances = np.abs(points[np.array(list(loops.owners))].mean(axis=1) - points[0])
    return np.sort(distances / distances.max()).round(7).tolist()


def quadrangulate(loops: Loops) -> Layout | None:
    """None if no style gives patches that are all unfolded, with the right areas."""
    best, spent, seen = None, 0, []
    most_cuts = _SPARE_CUTS + _CUTS_PER_EDGE * len(loops.owners)
    for style in (*_STYLES, _LAST_RESORT):
        if style is _LAST_RESORT:
            if best:
                break
            most_cuts *= _LAST_ALLOWANCE
        trial = _Trial(loops, style, most_cuts)
        if not trial.cutter.run(most_cuts):
            continue
        if (faces := _fingerprint(trial.cutter.loops)) in seen or not trial.improve():
            continue
        assert trial.layout
        seen.append(faces)
        if not best or trial.price < best.price - _SAME_PRICE:
            best, most_cuts = (
                trial,
                min(most_cuts, len(trial.layout.cells) + 2 * trial.cutter.count),
            )
        if (spent := spent + len(trial.layout.cells)) > _ENOUGH_PATCHES[: len(seen)][-1]:
            break
    misses = 0
    while best and misses < _PATIENCE:
        misses += not best.improve()
    return best.layout if best else None
