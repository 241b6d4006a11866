"""From the [domain] table to patches."""

from pathlib import Path

from riga_mpi.errors import InputError
from riga_mpi.geometry import shapes
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.formats import read_geometry
from riga_mpi.geometry.revolution import revolve
from riga_mpi.job.domain_keys import DomainTable


def build_domain(table: DomainTable) -> Domain:
    """The domain in metres."""
    if table.size:
        domain = shapes.box(table.size)
    elif table.geometry is not None:
        try:
            domain = read_geometry(Path(table.geometry), table.scale or 1.0)
        except InputError as error:
            raise InputError(f"domain.geometry: {error}") from None
    elif table.shape == "ball":
        domain = shapes.ball(table.radius or 1.0)
    elif table.radius:
        inner = table.inner_radius
        domain = shapes.annulus(inner, table.radius) if inner else shapes.disc(table.radius)
    else:
        domain = shapes.l_shape(table.arm or 1.0)
    if table.revolve:
        return revolve(domain)
    if table.extrude and domain.dimension != 2:
        raise InputError("domain.extrude: the domain is 3D already; remove the key")
    return shapes.extrude(domain, table.extrude) if table.extrude else domain
