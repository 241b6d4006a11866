"""Warnings of modes that the mesh does not resolve."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.layout import Layout
from riga_mpi.diagnosis.phrases import material_name, mode_numbers
from riga_mpi.diagnosis.skins import Skin, skins
from riga_mpi.diagnosis.wavenumbers import Wavenumbers
from riga_mpi.diagnosis.waves import Strain, wave_strains
from riga_mpi.job.schema import Job, SolveTable
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space

# On boxes of known spectrum, the estimate of an error above 1% is never below 0.57%.
_LARGEST_ERROR = 4e-3
# A first mode with an empty octave below it is taken for the cavity's lowest.
_EMPTY_BELOW = 0.5


def lowest_place(solve: SolveTable, cavity: Cavity, values: Array) -> int | None:
    """The place of the cavity's lowest mode in `values`, if the request reaches down to it."""
    if not len(values):
        return None
    sizes, band, bottom = np.abs(values), solve.edges, 0.0
    if band:
        bottom = band[0]
    elif solve.target is not None:
        target = cavity.physics.to_internal(complex(solve.target))
        bottom = abs(target) - np.abs(values - complex(target.real, abs(target.imag))).max()
    return int(sizes.argmin()) if bottom <= _EMPTY_BELOW * sizes.min() else None


def _wave_warnings(job: Job, waves: Wavenumbers, count: int, lowest: int | None) -> list[str]:
    """Eigenvalues beyond the first `count` are no modes, but the ends of the band."""
    unresolved = np.zeros(len(waves.values), dtype=bool)
    worst: Strain | None = None
    for strain in wave_strains(waves, lowest, job.solve.surface_contrast):
        unresolved |= strain.errors > _LARGEST_ERROR
        if worst is None or strain.errors.max() > worst.errors.max():
            worst = strain
    if worst is None or not unresolved.any():
        return []
    end = "top" if unresolved[count:][:1].any() else "bottom"
    subject, effect = f"the {end} of the band", "Modes may be missing there"
    if unresolved[:count].any():
        subject = mode_numbers(unresolved[:count])
        effect = "Frequencies may be off by a percent or more, and modes may be missing"
    wavelength = 2 * np.pi / worst.wavenumbers[worst.errors.argmax()]
    return [
        f"the mesh does not resolve {subject}: along {waves.layout.place(worst.stretch)} in "
        f"{material_name(job, worst.medium)}, elements of {worst.stretch.sizes.max():.3g} m and "
        f"degree {job.meshing.degree} are too coarse for wavelengths down to {wavelength:.3g} m. "
        f"{effect}; raise mesh.elements along it, or mesh.degree"
    ]


def _skin_warnings(job: Job, waves: Wavenumbers, count: int) -> list[str]:
    unresolved, materials = np.zeros(count, dtype=bool), set()
    worst: Skin | None = None
    for skin in skins(waves):
        errors = skin.errors[:count]
        if (errors > _LARGEST_ERROR).any():
            unresolved |= errors > _LARGEST_ERROR
            materials.add(skin.medium)
            if worst is None or errors.max() > worst.errors.max():
                worst = skin._replace(errors=errors)
    if worst is None:
        return []
    others = f" (and in {len(materials) - 1} more)" if len(materials) > 1 else ""
    first = int(np.argmax(worst.errors > _LARGEST_ERROR))
    return [
        f"Q and the decay are unresolved for {mode_numbers(unresolved)}: in "
        f"{material_name(job, worst.medium)}{others} the skin depth of mode {first + 1} is "
        f"{worst.depths[first]:.2g} m, and the elements along {worst.place} are "
        f"{worst.element:.3g} m. Make the conductor an impedance wall (type conductor), or give "
        "its surface elements about as thin as the skin depth"
    ]


def in_section(cavity: Cavity, values: Array, cutoffs: Array | float) -> Array:
    """The eigenvalues less what their waves spend about the axis, where no mesh is needed."""
    if cavity.has_oscillators:
        # At another frequency, its ε is another altogether.
        return values
    squares = values.imag**2 - cutoffs**2
    return np.where(squares > 0, values.real + 1j * np.sqrt(np.abs(squares)), values)


def resolution_warnings(
    job: Job, cavity: Cavity, space: Space, values: Array, cutoffs: Array | float = 0.0
) -> list[str]:
    """Warnings of unresolved waves and skins; `values` are the table's eigenvalues λ."""
    band = job.solve.edges
    judged = np.asarray(values, dtype=complex)
    if band:
        # An unresolved mode comes out too high, and so can leave the band.
        decay = -judged.real[-1] if len(judged) else 0.0
        judged = np.append(judged, complex(-decay, band[1]))
        if band[0] and cavity.has_oscillators:
            judged, cutoffs = np.append(judged, 1j * band[0]), 0.0
    if not len(judged):
        return []
    waves = across = Wavenumbers(Layout.of(cavity, space), judged)
    lowest = lowest_place(job.solve, cavity, values)
    if np.any(cutoffs):
        across = Wavenumbers(
            waves.layout, in_section(cavity, judged, np.ravel(cutoffs)[: len(judged)])
        )
        lowest = None if lowest is None else int(np.abs(across.values[: len(values)]).argmin())
    return [
        *_wave_warnings(job, across, len(values), lowest),
        *_skin_warnings(job, waves, len(values)),
    ]
