"""Warnings of numbers that seem to be in another unit than their key's."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.phrases import first_few, material_name
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.job.schema import Job, MaterialTable
from riga_mpi.physics.base import Physics
from riga_mpi.physics.cavity import Cavity

# A target this many times below every mode was not aimed at any.
_FAR_BELOW = 2.0
# By this factor a guess at a frequency may miss the modes.
_GUESS = 1.3
# The lowest mode of a compact cavity lies below this many half waves across its diameter.
_LOWEST_HALF_WAVES = 2.0
# A range that ends this many times beyond the domain was not measured on it.
_OVERSHOOT = 2.0


def _slip(physics: Physics, table: MaterialTable) -> str:
    """What seems wrong with one material's own constants; empty if nothing does."""
    return " ".join(filter(None, (law.unit_slip() for law in physics.laws_of(table.law_values))))


def material_warnings(job: Job, cavity: Cavity) -> list[str]:
    """Warnings of constants that mix SI with relative or scaled units, in or between materials."""
    physics, present = cavity.physics, np.unique(cavity.zones).tolist()
    slips = {index: _slip(physics, job.material[index]) for index in present}
    named = [f"{material_name(job, index)} has {slip}" for index, slip in slips.items() if slip]
    warnings = [first_few(named, " ")] if named else []
    scaled, si = (
        [material_name(job, k) for k in present if not slips[k] and fits(cavity.media[k])]
        for fits in (physics.looks_scaled, physics.looks_si)
    )
    if scaled and si:
        warnings.append(
            f"the constants of {first_few(scaled)} look like scaled units, and those of "
            f"{first_few(si)} like SI; use one system, such as {physics.si_keys}"
        )
    return warnings


def region_warnings(job: Job, cavity: Cavity) -> list[str]:
    """Warnings of ranges that overshoot the domain, but would fit it in units of its `scale`."""
    scale = job.domain.scale or 1.0
    slips = [
        f"{material_name(job, index)}.region.{AXIS_NAMES[axis]} reaches {ends[1]:g} m"
        for index, table in enumerate(job.material)
        for axis, length in cavity.domain.lengths.items()
        if table.region
        and (ends := getattr(table.region, AXIS_NAMES[axis]))
        and _OVERSHOOT * length < ends[1] <= _OVERSHOOT * length / scale
    ]
    mend = 'domain.scale does not apply to a region, so give it in metres or with a unit, as "5 mm"'
    return [f"{first_few(slips)}, far beyond the domain; {mend}"] if slips else []


def _transit_frequency(cavity: Cavity) -> float:
    """The frequency in rad/s of half a wave across the cavity, at its mean slowness."""
    slowness = np.average([1 / medium.speed for medium in cavity.media], weights=cavity.volumes)
    return float(np.pi / (slowness * cavity.domain.diameter))


def _as_target(physics: Physics, frequency: float) -> str:
    """A frequency in rad/s as a job gives it."""
    value = physics.from_internal(1j * frequency)
    return f'"{value.imag:.6g}j"' if value.imag else f"{value.real:.6g}"


def hertz_warnings(job: Job, cavity: Cavity, values: Array) -> list[str]:
    """Warnings of a target or band that misses the modes, but would meet them if it were in Hz.

    `values` are the λ = -decay + i frequency that were found.
    """
    solve, media = job.solve, cavity.present_media
    if solve.given("band_hz", "target_hz"):
        return []
    target = cavity.physics.to_internal(complex(solve.target or 0))
    # A number far below every mode, in rad/s and in Hz, only says "near zero".
    if target.real > abs(target.imag) and (2 * np.pi * target.real > values.imag).any():
        return [
            f"solve.target = {solve.target} is a rate of growth, which no mode has. For that "
            f'frequency write {_as_target(cavity.physics, target.real)}, or "{target.real:g} Hz" '
            "if you meant Hz"
        ]
    # Scaled units have no seconds, and their round targets times 2π are often modes.
    if solve.overdamped or any(map(cavity.physics.looks_scaled, media)):
        return []
    if not any(map(cavity.physics.looks_si, media)):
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
    frequency, first, last = abs(target.imag), values.imag.min(), values.imag.max()
    meant = 2 * np.pi * frequency
    aimed = abs(target.real) > frequency or first < _FAR_BELOW * frequency
    among = meant <= _GUESS * last or frequency < _transit_frequency(cavity)
    if aimed or not among or _GUESS * meant < first:
        return []
    return [
        f"solve.target is in rad/s, and its frequency {frequency:g} lies far below the lowest "
        f"mode found, at {first:.4g} rad/s. If you meant {frequency:g} Hz, "
        f'write {_as_target(cavity.physics, meant)} or "{frequency:g} Hz"'
    ]
