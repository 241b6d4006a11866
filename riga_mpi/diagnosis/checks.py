"""A run's warnings, by when they are known."""

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.distortion import distortion_warnings
from riga_mpi.diagnosis.geometry import geometry_warnings, parts_warnings
from riga_mpi.diagnosis.laws import law_warnings
from riga_mpi.diagnosis.resolution import resolution_warnings
from riga_mpi.diagnosis.units import hertz_warnings, material_warnings, region_warnings
from riga_mpi.job.schema import Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space


def job_warnings(job: Job, cavity: Cavity) -> list[str]:
    """The warnings that are known before the solve."""
    # Built-in shapes are joined by construction.
    unjoined = geometry_warnings(cavity.domain) if job.domain.geometry else []
    return [
        *unjoined,
        *(parts_warnings(cavity.domain) if job.domain.part else []),
        *distortion_warnings(job.meshing, cavity.domain) * (not job.solve.accuracy),
        *material_warnings(job, cavity),
        *region_warnings(job, cavity),
    ]


def mode_warnings(
    job: Job, cavity: Cavity, space: Space, values: Array, cutoffs: Array | float = 0.0
) -> list[str]:
    """The warnings that need the table's eigenvalues, as λ = -decay + i frequency.

    `cutoffs` are those of each mode's azimuthal order, and then of the lowest order searched.
    """
    # With an accuracy, estimates take the place of these guesses.
    unresolved = (
        [] if job.solve.accuracy else resolution_warnings(job, cavity, space, values, cutoffs)
    )
    return [*unresolved, *law_warnings(job, cavity, values), *hertz_warnings(job, cavity, values)]
