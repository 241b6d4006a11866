"""Warnings of modes for which a law was not made, and of those that it keeps from being found."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.phrases import first_few, material_name, mode_numbers
from riga_mpi.job.schema import Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.search.region import Region


def _named_parts(job: Job, cavity: Cavity) -> list[tuple[str, Medium | Wall]]:
    named: list[tuple[str, Medium | Wall]] = [
        (material_name(job, index), cavity.media[index]) for index in np.unique(cavity.zones)
    ]
    for number, table in enumerate(job.boundary, start=1):
        walls = cavity.walls_of({"type": table.type} | table.wall_values)
        named += [(f"boundary[{number}]", w) for w in walls if w in cavity.distinct_walls]
    return named


def gap_warnings(region: Region) -> list[str]:
    """Of gaps that hide modes of any Q; the others leave out only what is damped as they are."""
    hertz = (box[0] / (2 * np.pi) for box in region.gap_boxes if not box[1, 0])
    places = first_few(f"{low:.6g} to {high:.6g} Hz" for low, high in hertz)
    warning = (
        f"even sharp modes are left out from {places}, where modes accumulate at a pole or a zero "
        "of a law, or on an interface; see docs/materials.md, or ask for a band beside that"
    )
    return [warning] if places else []


def law_warnings(job: Job, cavity: Cavity, values: Array) -> list[str]:
    """`values` are the table's eigenvalues λ."""
    outside, ranges = np.zeros(len(values), dtype=bool), {}
    for name, part in _named_parts(job, cavity) if cavity.responses else ():
        for low, high in (response.fitted_range for response in part.responses):
            if (beyond := (values.imag < low) | (values.imag > high)).any():
                outside |= beyond
                ranges[name] = f"{name} ({low / (2 * np.pi):.4g} to {high / (2 * np.pi):.4g} Hz)"
    if not ranges:
        return []
    return [
        f"the fitted range of the empirical law in {first_few(ranges.values())} does not hold "
        f"{mode_numbers(outside)}, so the losses there are extrapolated; a region of a material "
        "with jca has no such limit"
    ]
