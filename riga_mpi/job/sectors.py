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
    is_split = set(solve.azimuthal or ()) == {0} if domain.is_revolved else domain.dimension == 2
    if solve.polarization and not (is_split and polarizations[1:]):
        raise InputError(
            "solve.polarization: only electromagnetic modes of a plane cavity, or of azimuthal "
            "order 0 alone, fall into polarizations; remove the key"
        )
    if not domain.is_revolved and solve.polarization in (None, Polarization.IN_PLANE.label):
        return [WHOLE]
    chosen = [p for p in polarizations if solve.polarization in (None, p.label, "both")]
    orders = sorted(set(solve.azimuthal or [0])) if domain.is_revolved else [NO_ORDER]
    return [Sector(m, p) for m in orders for p in ([Polarization.ANY] if m > 0 else chosen)]


def field_axes(solve: SolveTable, physics: Physics, domain: Domain) -> int:
    """How many components the fields have, and so the materials' lists."""
    return domain.dimension if listed_sectors(solve, physics, domain) == [WHOLE] else 3
