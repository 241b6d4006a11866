"""Warnings of numbers that seem to be in another unit than their key's."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.phrases import first_few, material_name
from riga_mpi.job.schema import Job, MaterialTable
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.conventions import ACOUSTIC, VACUUM_PERMEABILITY

# No dielectric has more than 1e-6 F/m, and no scaled job is likely to use less than 1e-3.
_MOST_SI_PERMITTIVITY, _LEAST_SCALED = 1e-6, 1e-3
# Relative permeabilities start just below 1; the best alloys have a few tenths of a H/m.
_LEAST_RELATIVE_PERMEABILITY = 0.9
# Vacuum's constants in SI units are below this, and the relative ones of matter far above.
_LEAST_RELATIVE = 1e-5
# In m/s: sound in gases, liquids and common solids.
_SI_SOUND_SPEEDS = (100.0, 7000.0)
# A target this many times below every mode was not aimed at any.
_FAR_BELOW = 2.0
# By this factor a guess at a frequency may miss the modes.
_GUESS = 1.3
# The lowest mode of a compact cavity lies below this many half waves across its diameter.
_LOWEST_HALF_WAVES = 2.0


def _slip(table: MaterialTable, medium: Medium) -> str:
    """What seems wrong with one material's own constants; empty if nothing does."""
    for key, unit in (("permittivity", "F/m"), ("permeability", "H/m")):
        if (value := getattr(table, f"relative_{key}")) and value < _LEAST_RELATIVE:
            return f"relative_{key} = {value:g}, which looks like {unit}: did you mean {key}?"
    permeability = 1 / medium.stiffness
    si_permeability = not table.permeability or (
        VACUUM_PERMEABILITY / 2 < permeability < _LEAST_RELATIVE
    )
    if (table.permittivity or 0) >= _LEAST_SCALED and si_permeability:
        return (
            f"permittivity = {medium.mass:g} F/m beside a permeability of {permeability:.3g} H/m: "
            "did you mean relative_permittivity?"
        )
    si_permittivity = not table.permittivity or medium.mass < _MOST_SI_PERMITTIVITY
    if (table.permeability or 0) >= _LEAST_RELATIVE_PERMEABILITY and si_permittivity:
        return (
            f"permeability = {permeability:g} H/m beside a permittivity of {medium.mass:.3g} F/m: "
            "did you mean relative_permeability?"
        )
    return ""


def _is_si(cavity: Cavity, medium: Medium) -> bool:
    if cavity.physics is ACOUSTIC:
        return _SI_SOUND_SPEEDS[0] < medium.speed < _SI_SOUND_SPEEDS[1]
    return medium.mass < _MOST_SI_PERMITTIVITY


def _is_scaled(cavity: Cavity, medium: Medium) -> bool:
    if cavity.physics is ACOUSTIC:
        return medium.mass == medium.stiffness == 1
    return min(medium.mass, 1 / medium.stiffness) >= _LEAST_SCALED


def material_warnings(job: Job, cavity: Cavity) -> list[str]:
    """Of constants that mix SI with relative or scaled units, in or between materials."""
    present = np.unique(cavity.zones).tolist()
    slips = {index: _slip(job.material[index], cavity.media[index]) for index in present}
    named = [f"{material_name(job, index)} has {slip}" for index, slip in slips.items() if slip]
    warnings = [first_few(named, " ")] if named else []
    scaled, si = (
        [material_name(job, k) for k in present if not slips[k] and fits(cavity, cavity.media[k])]
        for fits in (_is_scaled, _is_si)
    )
    if scaled and si:
        keys = (
            "density in kg/m³ and sound_speed in m/s"
            if cavity.physics is ACOUSTIC
            else "relative_permittivity and relative_permeability"
        )
        warnings.append(
            f"the constants of {first_few(scaled)} look like scaled units, and those of "
            f"{first_few(si)} like SI; use one system, such as {keys}"
        )
    return warnings


def _transit_frequency(cavity: Cavity) -> float:
    """In rad/s, of half a wave across the cavity's diameter at its mean slowness."""
    slowness = np.average([1 / medium.speed for medium in cavity.media], weights=cavity.volumes)
    return float(np.pi / (slowness * cavity.domain.diameter))


def hertz_warnings(job: Job, cavity: Cavity, values: Array) -> list[str]:
    """Of a target or band that misses the modes, but would meet them if it were in Hz.

    `values` are the λ = -decay + i frequency that were found.
    """
    solve, media = job.solve, cavity.present_media
    # Scaled units have no seconds, and their round targets times 2π are often modes.
    if solve.overdamped or any(_is_scaled(cavity, medium) for medium in media):
        return []
    if not any(_is_si(cavity, medium) for medium in media):
        return []
    if solve.band and not len(values):
        (low, high), transit = solve.band, _transit_frequency(cavity)
        if transit / (2 * np.pi) < high < _LOWEST_HALF_WAVES * transit:
            return [
                f"solve.band = [{low:g}, {high:g}] is in rad/s and holds no mode; half a wave "
                f"spans this cavity at about {transit:.3g} rad/s. If you meant Hz, use band_hz"
            ]
    if solve.target is None or not len(values):
        return []
    target = cavity.physics.to_internal(complex(solve.target))
    frequency, first, last = abs(target.imag), values.imag.min(), values.imag.max()
    meant = 2 * np.pi * frequency
    aimed = abs(target.real) > frequency or first < _FAR_BELOW * frequency
    among = meant <= _GUESS * last or frequency < _transit_frequency(cavity)
    if aimed or not among or _GUESS * meant < first:
        return []
    return [
        f"solve.target is in rad/s, and its frequency {frequency:g} lies far below the lowest "
        f"mode found, at {first:.4g} rad/s. If you meant {frequency:g} Hz, write {meant:.6g}"
    ]
