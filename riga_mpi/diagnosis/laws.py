"""Warnings of modes for which an empirical law was not made."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.phrases import first_few, material_name, mode_numbers
from riga_mpi.job.schema import Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall


def _named_parts(job: Job, cavity: Cavity) -> list[tuple[str, Medium | Wall]]:
    named: list[tuple[str, Medium | Wall]] = [
        (material_name(job, index), cavity.media[index]) for index in np.unique(cavity.zones)
    ]
    for number, table in enumerate(job.boundary, start=1):
        walls = cavity.walls_of({"type": table.type} | table.wall_values)
        named += [(f"boundary[{number}]", w) for w in walls if w in cavity.distinct_walls]
    return named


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
