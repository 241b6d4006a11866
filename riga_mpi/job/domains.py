"""From the [domain] table to patches."""

from pathlib import Path

from riga_mpi.errors import InputError
from riga_mpi.geometry import shapes
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.formats import read_geometry
from riga_mpi.geometry.half_cells import HalfCell
from riga_mpi.geometry.revolution import revolve
from riga_mpi.job.domain_keys import DomainTable
from riga_mpi.job.part_keys import Fillings

# Radii that differ by less, relatively, were the same before their units were converted.
_SAME_RADIUS = 1e-12


def _half_cells(table: DomainTable) -> list[HalfCell]:
    """Along the axis; none unless the shape is elliptical."""
    if not table.cells:
        return []
    given = {}
    for name in table.given("half_cell", "first_half_cell", "last_half_cell"):
        half = getattr(table, name)
        sizes = half.iris_radius, half.equator_radius, half.length
        given[name] = HalfCell(f"domain.{name}", tuple(half.equator), tuple(half.iris), *sizes)
    inner = given["half_cell"]
    first, last = given.get("first_half_cell", inner), given.get("last_half_cell", inner)
    return [first, *[inner] * (2 * table.cells - 2), last]


def cells_length(table: DomainTable) -> float | None:
    """The length in metres of an elliptical cavity's cells, which begin at z = 0."""
    return sum(half.length for half in _half_cells(table)) * (table.scale or 1.0) or None


def _elliptical(table: DomainTable) -> Domain:
    from riga_mpi.geometry.elliptical import elliptical_cavity

    halves = _half_cells(table)
    for left, right in (halves[:2], halves[-2:]):
        if abs(left.equator_radius / right.equator_radius - 1) > _SAME_RADIUS:
            raise InputError(
                f"{left.name} and {right.name} meet at an equator, but with radii "
                f"{left.equator_radius} and {right.equator_radius}; give both one equator_radius"
            )
    return elliptical_cavity(halves, table.pipe or 0.0)


def _drawn(table: DomainTable, fillings: Fillings | None) -> Domain:
    """In units of `scale`."""
    if table.part:
        # Like the elliptical cavity, only the jobs that need it wait for its modules to load.
        from riga_mpi.job.parts import parts_domain

        return parts_domain(table.part, table.revolve, fillings)
    if table.size:
        return shapes.box(table.size)
    if table.shape == "elliptical":
        return _elliptical(table)
    if table.shape == "ball":
        return shapes.ball(table.radius or 1.0)
    if table.radius:
        inner = table.inner_radius
        return shapes.annulus(inner, table.radius) if inner else shapes.disc(table.radius)
    return shapes.l_shape(table.arm or 1.0)


def build_domain(table: DomainTable, fillings: Fillings | None = None) -> Domain:
    """The domain in metres. Parts that no material's `fillings` tell apart are not kept apart."""
    scale, height = table.scale or 1.0, table.extrude or 0.0
    if table.geometry is None:
        domain, height = _drawn(table, fillings).scaled(scale), height * scale
    else:
        try:
            domain = read_geometry(Path(table.geometry), scale)
        except InputError as error:
            raise InputError(f"domain.geometry: {error}") from None
    if domain.dimension != 2 and (height or table.revolve):
        key = "extrude" if height else "revolve"
        raise InputError(f"domain.{key}: the domain is 3D already; remove the key")
    if table.revolve or table.shape == "elliptical":
        return revolve(domain)
    return shapes.extrude(domain, height) if height else domain
