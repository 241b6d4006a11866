"""Which azimuthal orders and polarizations a job asks for."""

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.job.schema import SolveTable
from riga_mpi.physics.base import Physics
from riga_mpi.physics.sectors import NO_ORDER, WHOLE, Polarization, Sector

_BOTH = (Polarization.IN_PLANE, Polarization.OUT_OF_PLANE)


def listed_sectors(solve: SolveTable, physics: Physics, domain: Domain) -> list[Sector]:
    """Those that the job names. With every order wanted, these are the sectors of order 0."""
    polarizations = _BOTH[: physics.polarizations(3)]
    if solve.azimuthal and not domain.is_revolved:
        raise InputError(
            "solve.azimuthal: only a body of revolution has such orders; remove the key, or "
            "draw the cavity's section and set domain.revolve = true"
        )
    if solve.polarization and (domain.is_revolved or domain.dimension > 2 or not polarizations[1:]):
        raise InputError(
            "solve.polarization: only plane electromagnetic cavities have this choice, and all "
            "modes of any other are found; remove the key"
        )
    if domain.is_revolved:
        return [
            Sector(order, polarization)
            for order in sorted(set(solve.azimuthal or [0]))
            for polarization in ([Polarization.ANY] if order else polarizations)
        ]
    if solve.polarization in (None, Polarization.IN_PLANE.label):
        return [WHOLE]
    return [Sector(NO_ORDER, p) for p in polarizations if solve.polarization in (p.label, "both")]


def field_axes(solve: SolveTable, physics: Physics, domain: Domain) -> int:
    """How many components the fields have, and so the materials' lists."""
    return domain.dimension if listed_sectors(solve, physics, domain) == [WHOLE] else 3
