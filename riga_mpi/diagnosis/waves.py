"""The error in each mode's frequency, from the shortest waves that it can hold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, runs
from riga_mpi.diagnosis.layout import Layout
from riga_mpi.diagnosis.plasmons import plasmons
from riga_mpi.diagnosis.stretches import Stretch
from riga_mpi.diagnosis.wavenumbers import Wavenumbers, surface_decay
from riga_mpi.geometry.grouping import groups, row_groups

# Of a half wave: bounds on a wavenumber are approximate where media are layered.
_COUNTING_SLACK = 0.02
# A surface wave's wavenumber is known to 5%, so one that just fails to fit may be the mode.
_SURFACE_SLACK = 1.05


class Strain(NamedTuple):
    """For each eigenvalue, a wavenumber in one medium along one stretch, and its error."""

    stretch: Stretch
    medium: int
    wavenumbers: Array
    errors: Array


def _fitting(layout: Layout, stretch: Stretch, wavenumbers: Array) -> Array:
    """The largest wavenumbers, up to the given ones, that fit between a stretch's walls."""
    walls, half_wave = layout.walls_around(stretch), np.pi / stretch.length
    if not walls:
        return wavenumbers
    counts = wavenumbers / half_wave + _COUNTING_SLACK
    domain = layout.cavity.domain
    # Along the radius, waves are Bessel functions.
    is_flat = stretch.direction in domain.lengths and (stretch.direction or not domain.is_revolved)
    if not is_flat or any(w.has_forms for w in walls):
        return np.where(counts < 0.5, 0.0, wavenumbers)
    quarter = 0.5 * (walls[0].fixed != walls[1].fixed)
    return half_wave * np.maximum(np.floor(counts - quarter) + quarter, 0.0)


def _bulk_strains(waves: Wavenumbers, lowest: int | None) -> Iterator[Strain]:
    layout = waves.layout
    # Each stretch with each medium that lies along it, sorted by stretch.
    count = len(layout.cavity.media)
    pairs = np.unique(layout.spans * count + layout.media[:, None])
    for stretch, group in zip(layout.stretches, runs(pairs // count, 0), strict=True):
        media = (pairs[group] % count).tolist()
        half_wave = np.pi / stretch.length
        whole = np.array([waves.travelling[medium] for medium in media])
        along = np.array([waves.guided[medium][stretch.direction] for medium in media])
        if lowest is not None:
            # What the lowest mode must spend across this direction, every mode must.
            across = np.maximum(whole[:, [lowest]] ** 2 - half_wave**2, 0.0)
            along = np.minimum(along, np.sqrt(np.maximum(whole**2 - across, 0.0)))
        along = _fitting(layout, stretch, np.maximum(along, np.minimum(whole, half_wave)))
        shares = np.divide(along, whole, out=np.zeros(along.shape), where=whole > 0) ** 2
        errors = stretch.wave_errors(along) * np.minimum(shares, 1.0)
        for medium, wavenumbers, own in zip(media, along, errors, strict=True):
            yield Strain(stretch, medium, wavenumbers, own)


def _surface_strains(waves: Wavenumbers) -> Iterator[Strain]:
    layout, cavity = waves.layout, waves.layout.cavity
    faces = np.argwhere(cavity.on_faces(lambda wall: wall.has_forms))
    rows, blocks = layout.blocks_on(faces)
    faces, spans = faces[rows], layout.spans[blocks]
    is_across = faces[:, 1:2] == np.arange(spans.shape[1])
    walls = cavity.wall_numbers[tuple(faces.T)]
    for (number, end, medium, wall), at in row_groups(
        spans[is_across], faces[:, 2], layout.media[blocks], walls
    ):
        inward, lining = layout.stretches[number], cavity.distinct_walls[wall]
        rates = surface_decay(lining, cavity.media[medium], waves.values, inward.length)
        if not rates.any():
            continue
        yield Strain(inward, medium, rates, inward.skin_errors(rates, end) / 2)
        squares = rates**2 - (waves.values**2).real / cavity.media[medium].speed ** 2
        lateral = _SURFACE_SLACK * np.sqrt(np.maximum(squares, 0.0)) * (rates > 0)
        for stretch in (layout.stretches[k] for k in np.unique(spans[at][~is_across[at]])):
            along = _fitting(layout, stretch, lateral)
            yield Strain(stretch, medium, along, stretch.wave_errors(along))


def _plasmon_strains(waves: Wavenumbers, contrast: float | None) -> Iterator[Strain]:
    layout = waves.layout
    for blocks, sides, excess in plasmons(layout, waves.values, contrast):
        rows, directions = np.nonzero(sides[:, None] // 2 != np.arange(layout.spans.shape[1]))
        for number, at in groups(layout.spans[blocks[rows], directions]):
            stretch = layout.stretches[number]
            along = _fitting(layout, stretch, np.sqrt(excess[rows[at]].max(axis=0)))
            yield Strain(stretch, int(layout.media[blocks[0]]), along, stretch.wave_errors(along))


def wave_strains(
    waves: Wavenumbers, lowest: int | None, contrast: float | None
) -> Iterator[Strain]:
    """Relative errors in frequency, of waves in each medium and of those bound to surfaces.

    `lowest` is the place of the cavity's lowest mode among the eigenvalues, if it is there.
    """
    yield from _bulk_strains(waves, lowest)
    yield from _surface_strains(waves)
    yield from _plasmon_strains(waves, contrast)
