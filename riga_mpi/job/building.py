"""From a job's tables to the cavity and the spline space that they describe."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from riga_mpi.arrays import Array, runs
from riga_mpi.errors import InputError, suggest
from riga_mpi.geometry import shapes
from riga_mpi.geometry.domain import Domain
from riga_mpi.job.domains import build_domain
from riga_mpi.job.schema import Job, KnotsTable, MaterialTable, RegionTable
from riga_mpi.job.sectors import field_axes
from riga_mpi.job.walls import build_walls
from riga_mpi.limits import MOST_RESPONSES, MOST_ZONES
from riga_mpi.physics.base import Physics
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.corners import singular_corners
from riga_mpi.physics.keys import per_axis
from riga_mpi.splines.meshing import NO_MARKS, Marks, MeshOptions, build_mesh
from riga_mpi.splines.space import Space
from riga_mpi.text import echo, shortened

_SAME_PLANE = 1e-9
# The choice of macroelements builds many spaces on one cavity.
_corners_of = lru_cache(maxsize=1)(singular_corners)


def _medium(table: MaterialTable, name: str, physics: Physics, dimension: int) -> Medium:
    try:
        return physics.medium_of(table.law_values, dimension)
    except InputError as error:
        raise InputError(f"{name}.{error}") from None


def _ranges(region: RegionTable, name: str, domain: Domain) -> Array:
    """The region's parameter range in each direction."""
    ranges = np.tile([0.0, 1.0], (domain.dimension, 1))
    for axis in region.given(*shapes.AXIS_NAMES):
        direction = shapes.AXIS_NAMES.index(axis)
        if direction not in domain.lengths:
            others = "parts or patches" if domain.regions else "patches"
            names = " (in its section, x is r and y is z)" if domain.is_revolved else ""
            raise InputError(
                f"{name}.{axis}: this domain has no straight {axis} axis to cut{names}; "
                f"ranges work in a box and along an extrusion, and {others} everywhere"
            )
        length = domain.lengths[direction]
        ranges[direction] = np.clip(np.array(getattr(region, axis)) / length, 0, 1)
        if np.ptp(ranges[direction]) <= _SAME_PLANE:
            raise InputError(
                f"{name}.{axis}: covers none of the domain, which spans 0 to {length:g} m"
            )
    return ranges


def _patches(region: RegionTable, name: str, domain: Domain) -> Array | slice:
    """The patches in which a region lies."""
    count = len(domain.patches)
    if max(region.patches or [1]) > count:
        raise InputError(f"{name}.patches: the domain has patches 1 to {count}")
    if not region.parts:
        return np.unique(region.patches) - 1 if region.patches else slice(None)
    for part in region.parts:
        if part not in domain.regions:
            mend = suggest(part, domain.regions) if domain.regions else "the domain names none"
            raise InputError(f"{name}.parts: there is no part {echo(part)}; {shortened(mend)}")
    inside = np.unique(np.concatenate([domain.regions[part] for part in set(region.parts)]))
    return np.intersect1d(inside, np.array(region.patches) - 1) if region.patches else inside


def _refuse_bare(zones: Array, edges: list[Array], domain: Domain) -> None:
    if (zones >= 0).all():
        return
    patch, *cell = np.argwhere(zones < 0)[0]
    places = [f"patch {patch + 1}"] if len(domain.patches) > 1 else []
    for axis, length in domain.lengths.items():
        low, high = length * edges[axis][cell[axis] : cell[axis] + 2]
        places.append(f"{shapes.AXIS_NAMES[axis]} = [{low:g}, {high:g}]")
    raise InputError(
        f"material: no material covers {', '.join(places)}; "
        "add a first [[material]] without a region, or widen a region"
    )


def _refuse_too_many_zones(shape: tuple[int, ...]) -> None:
    patches, *cuts = shape
    if math.prod(shape) > MOST_ZONES:
        whole = f"each of {patches:,} patches" if patches > 1 else "the domain"
        raise InputError(
            f"material: the regions' ends cut {whole} into {' × '.join(map(str, cuts))} zones, "
            f"and the limit is {MOST_ZONES:,} in all; "
            "use fewer regions, or let them share their ends"
        )


def _zones(job: Job, domain: Domain, media: tuple[Medium, ...]) -> tuple[tuple[Array, ...], Array]:
    """The planes across which the medium changes, and the material in each cell between them."""
    regions = [table.region or RegionTable() for table in job.material]
    names = [f"material[{k + 1}].region" for k in range(len(regions))]
    ranges = np.array([_ranges(*pair, domain) for pair in zip(regions, names, strict=True)])
    edges = []
    for direction in range(domain.dimension):
        ends = np.union1d(ranges[:, direction], [0.0, 1.0])
        edges.append(np.append([ends[group[0]] for group in runs(ends, _SAME_PLANE)][:-1], 1.0))
    shape = (len(domain.patches), *(len(edge) - 1 for edge in edges))
    _refuse_too_many_zones(shape)
    # Regions may overlap, so each may fill most zones; narrow integers keep that quick.
    zones = np.full(shape, -1, np.min_scalar_type(-len(regions)))
    middles = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
    for index, region in enumerate(regions):
        patches = _patches(region, names[index], domain)
        inside = (
            slice(*x.searchsorted(ends)) for x, ends in zip(middles, ranges[index], strict=True)
        )
        zones[(patches, *inside)] = index
    _refuse_bare(zones, edges, domain)

    firsts: dict[Medium, int] = {}
    first_equal = np.array([firsts.setdefault(medium, k) for k, medium in enumerate(media)])
    planes = []
    for axis, edge in enumerate(edges, start=1):
        layers = np.moveaxis(first_equal[zones], axis, 0).reshape(len(edge) - 1, -1)
        changes = (layers[1:] != layers[:-1]).any(axis=1)
        planes.append(edge[1:-1][changes])
        zones = zones.compress(np.append(True, changes), axis=axis)
    return tuple(planes), zones.astype(int)


def build_cavity(job: Job) -> Cavity:
    """The domain, media and walls of a job; raises InputError where they do not fit together."""
    fillings = [set(t.region.parts) for t in job.material if t.region and t.region.parts]
    physics, domain = PHYSICS[job.physics], build_domain(job.domain, fillings)
    media = tuple(
        _medium(table, f"material[{number}]", physics, field_axes(job.solve, physics, domain))
        for number, table in enumerate(job.material, start=1)
    )
    planes, zones = _zones(job, domain, media)
    bare = Cavity(physics, domain, media, planes, zones, {})
    cavity = replace(bare, walls=build_walls(job, bare))
    if len(cavity.responses) > MOST_RESPONSES:
        raise InputError(
            f"material: there are {len(cavity.responses):,} different terms that depend on "
            f"frequency, and the limit is {MOST_RESPONSES}; use fewer layers or terms"
        )
    return cavity


def _extra_knots(tables: Sequence[KnotsTable], domain: Domain) -> Marks:
    for number, table in enumerate(tables, start=1):
        if table.patch > len(domain.patches) or table.direction > domain.dimension:
            raise InputError(
                f"mesh.knots[{number}]: the domain has patches 1 to {len(domain.patches)}, with "
                f"{domain.dimension} directions; knots fit only the domain that they were made for"
            )
    places = np.array([(t.patch - 1, t.direction - 1) for t in tables], dtype=int).reshape(-1, 2)
    patches, directions = places.repeat([len(table.at) for table in tables], axis=0).T
    return Marks(patches, directions, np.concatenate([[], *(table.at for table in tables)]))


def build_space(job: Job, cavity: Cavity, macroelement: int | Sequence[int]) -> Space:
    """The job's spline space, with at most `macroelement` elements a side in each macroelement."""
    table = job.meshing
    options = MeshOptions(
        per_axis(table.elements, cavity.domain.dimension, "mesh.elements"),
        table.degree,
        per_axis(np.ravel(macroelement).tolist(), cavity.domain.dimension, "mesh.macroelement"),
        table.separators,
        table.interfaces == "sharp",
        table.grading,
        table.grading_ratio,
    )
    corners = _corners_of(cavity) if table.grading else NO_MARKS
    extras = _extra_knots(table.knots or [], cavity.domain)
    mesh = build_mesh(cavity.domain, options, cavity.planes, corners, extras)
    return Space(cavity.domain, mesh, cavity.family)
