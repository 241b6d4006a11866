"""The error in the losses of a medium that the field enters only skin deep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.layout import NO_BLOCK, Layout
from riga_mpi.diagnosis.wavenumbers import Wavenumbers
from riga_mpi.geometry.grouping import row_groups

# Layers that less than this share of the field's energy reaches cannot matter.
_FAINT = 1e-5


class Skin(NamedTuple):
    """The layer under a surface that errs most, and the surface's error for each eigenvalue.

    `depths` are the layer's skin depths. `element` is the size of the one that the field enters
    the layer by, along `place`.
    """

    medium: int
    place: str
    element: float
    depths: Array
    errors: Array


def _layers(layout: Layout, block: int, side: int) -> Iterator[tuple[int, int, int]]:
    """(medium, stretch, end entered by) of the blocks on a straight way in through a side."""
    # The way can be a closed ring.
    for _ in range(len(layout.media)):
        yield int(layout.media[block]), int(layout.spans[block, side // 2]), side % 2
        block, side = layout.neighbours[block, side ^ 1], layout.facing[block, side ^ 1]
        if block == NO_BLOCK:
            return


def _skin(waves: Wavenumbers, block: int, side: int, lit: Array, known: dict) -> Skin:
    """Follow the modes marked `lit` inward; `known` keeps the errors of single layers."""
    layout, arriving = waves.layout, lit.astype(float)
    total, layers = np.zeros(len(lit)), []
    for layer in _layers(layout, block, side):
        medium, number, end = layer
        stretch, rates = layout.stretches[number], waves.decaying[medium]
        arriving = arriving * (rates != 0)
        if arriving.max() < _FAINT:
            break
        if layer not in known:
            known[layer] = stretch.skin_errors(np.abs(rates), end)
        depths = 1 / np.where(rates.real > 0, rates.real, np.inf)
        absorbed = -np.expm1(-2 * rates.real * stretch.length)
        energy = arriving * absorbed * depths
        element = float(stretch.sizes[-end])
        layers.append(Skin(medium, layout.place(stretch), element, depths, energy * known[layer]))
        total, arriving = total + energy, arriving * (1 - absorbed)
    total[total == 0] = np.inf
    worst = max(layers, key=lambda skin: (skin.errors / total).max())
    return worst._replace(errors=sum(skin.errors for skin in layers) / total)


def skins(waves: Wavenumbers) -> Iterator[Skin]:
    """One for each surface at which a mode passes from a clear medium into an opaque one."""
    layout, known = waves.layout, dict[tuple[int, int, int], Array]()
    opaque = [medium for medium, rates in waves.decaying.items() if rates.any()]
    own, beyond = layout.media[:, None], layout.media[layout.neighbours]
    surfaces = (layout.neighbours != NO_BLOCK) & (beyond != own) & np.isin(own, opaque)
    blocks, sides = np.nonzero(surfaces)
    # Of surfaces that enter by the same stretch from the same medium, one may stand for all.
    entries = layout.spans[blocks, sides // 2] if layout.has_stand_ins else blocks
    for (_, side, _), at in row_groups(entries, sides, beyond[blocks, sides]):
        block = int(blocks[at[0]])
        lit = (waves.decaying[own[block, 0]] != 0) & (waves.travelling[beyond[block, side]] > 0)
        if lit.any():
            yield _skin(waves, block, side, lit, known)
