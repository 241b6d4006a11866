"""The waves that run along an interface between two media whose ε are opposed.

On a film or in a gap of width d, their wavenumber is about 2 artanh(s)/d, where s < 1 is the ratio
of the two |ε|. That can be far above the wavenumber of either medium.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.layout import NO_BLOCK, Layout
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.physics.dispersion import DEFAULT_CONTRAST


class Plasmons(NamedTuple):
    """Sides of blocks of one medium that face one other medium.

    `excess` (blocks, eigenvalues) is about the most by which the square of a wavenumber along each
    exceeds that of the media's own waves.
    """

    blocks: Array
    sides: Array
    excess: Array


def plasmons(layout: Layout, values: Array, contrast: float | None) -> Iterator[Plasmons]:
    """For the eigenvalues λ, but none nearer to a ratio of -1 than the job's `contrast`."""
    media, values = layout.cavity.media, np.where(values == 0, np.nan, values + 0j)
    polarizes = np.array([bool(medium.mass_responses) for medium in media])
    own, beyond = layout.media[:, None], layout.media[layout.neighbours]
    is_surface = (layout.neighbours != NO_BLOCK) & (own != beyond)
    blocks, sides = np.nonzero(is_surface & (polarizes[own] | polarizes[beyond]))
    for pair, at in row_groups(layout.media[blocks], beyond[blocks, sides]) if len(blocks) else ():
        widths, excess = layout.lengths[blocks[at], sides[at] // 2, None], np.zeros(1)
        inner, outer = (media[index] for index in pair)
        with np.errstate(all="ignore"):
            for ours, theirs in itertools.product(inner.mass_at(values), outer.mass_at(values)):
                squares = -np.array([ours / inner.stiffness, theirs / outer.stiffness])
                ratios = np.abs(ours / theirs)
                lesser = np.minimum(
                    np.minimum(ratios, 1 / ratios), 1 / (contrast or DEFAULT_CONTRAST)
                )
                static = 2 * np.arctanh(lesser) / widths
                # In a gap between metals, the field's decay into them adds to that.
                decay = static / 2 + np.sqrt(static**2 / 4 + np.abs(squares[0] - squares[1]))
                on_one_face = squares.real.max(axis=0).clip(min=0) * lesser / (1 - lesser)
                both = static * np.where(ratios < 1, decay, static) + on_one_face
                excess = np.maximum(excess, np.where((ours / theirs).real < 0, both, 0.0))
        if excess.any():
            yield Plasmons(blocks[at], sides[at], excess)


def wavenumbers_at(layout: Layout, frequencies: Array, contrast: float | None) -> Array:
    """The root of the greatest excess anywhere, at each frequency."""
    found = (own.excess.max(axis=0) for own in plasmons(layout, 1j * frequencies, contrast))
    return np.sqrt(np.max([np.zeros(len(frequencies)), *found], axis=0))
