"""The domain that a list of parts makes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riga_mpi.arrays import Array, lowest_linked
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import ON_AXIS, Domain
from riga_mpi.geometry.drawing.blocks import Facet, block_domain
from riga_mpi.geometry.drawing.outlines import outline
from riga_mpi.geometry.drawing.parts import SAME_POINT, Box, Part, check_range, check_thickness
from riga_mpi.geometry.drawing.plane import plane_domain
from riga_mpi.geometry.placement import box_sides


def _facets(part: Part, box: Box) -> Iterator[Facet]:
    for direction, end in itertools.product(range(3), (0, 1)):
        low, high = ((*c[:direction], box[end][direction], *c[direction + 1 :]) for c in box)
        is_removed = part.region is None
        yield Facet(Box(low, high), direction, end ^ is_removed, (part.name,) if part.name else ())


def _solid_domain(boxes: Sequence[tuple[Part, Box]]) -> Domain | None:
    solid = np.concatenate([box for part, box in boxes if part.region is not None])
    size = float(np.ptp(solid, axis=0).max())
    for part, box in boxes:
        check_thickness(part, float(np.ptp(box, axis=0).min()), size)
    facets = [facet for pair in boxes for facet in _facets(*pair)]
    return block_domain([(box, part.region) for part, box in boxes], facets, SAME_POINT * size)


def _on_lattice(domain: Domain, points: int) -> Array:
    """Positions (d, patches, points, ..., points)."""
    grid = [np.linspace(0, 1, points)[None]] * domain.dimension
    return domain.patches.positions(np.arange(len(domain.patches)), grid)


def _with_box(domain: Domain) -> Domain:
    """Adds xmin and the other sides, and the `lengths` that all patches span from zero."""
    sides, lengths = dict(domain.sides), {}
    for name, faces in box_sides(domain).items():
        sides[name] = tuple(sorted({*sides.get(name, ()), *faces}))
    for axis, positions in enumerate(_on_lattice(domain, 3)):
        length = float(domain.bounds[axis, 1])
        off = np.moveaxis(positions, 1 + axis, -1) - np.linspace(0, length, 3)
        if np.abs(off).max() <= ON_AXIS * length:
            lengths[axis] = length
    return replace(domain, sides=sides, lengths=lengths)


def _contact(domain: Domain, pieces: Array, tolerance: float) -> Array | None:
    """A point that patches of two pieces share: as a corner, or in 3D anywhere on their boxes."""
    corners = _on_lattice(domain, 2).reshape(domain.dimension, len(pieces), -1).T
    low, high = corners.min(axis=0), corners.max(axis=0)
    if domain.dimension == 2:
        low = high = corners.reshape(-1, 2)
        pieces = np.tile(pieces, 4)
    for k in np.flatnonzero(pieces != np.bincount(pieces).argmax()):
        first, last = np.maximum(low, low[k]), np.minimum(high, high[k])
        if (is_met := (first <= last + tolerance).all(axis=1) & (pieces != pieces[k])).any():
            return first[is_met.argmax()]
    return None


def _check_joints(domain: Domain, parts: Sequence[Part]) -> None:
    """Refuse pieces that touch but share no face: no field passes there, whatever was meant."""
    joints, tolerance = domain.interfaces, SAME_POINT * domain.diameter
    pieces = lowest_linked(len(domain.patches), joints.first[:, 0], joints.second[:, 0])
    if pieces.any() and (point := _contact(domain, pieces, tolerance / 10)) is not None:
        places = " and ".join(part.place for part in parts if _reaches(part, point, tolerance))
        where = ", ".join(f"{x + 0:.6g}" for x in np.where(np.abs(point) < tolerance, 0, point))
        raise InputError(
            f"{places or 'domain.part'}: pieces of the domain are joined only "
            f"{'at the point' if domain.dimension == 2 else 'along an edge or at a corner, at'} "
            f"[{where}], where no field can pass; let them overlap, or move them apart"
        )


def _reaches(part: Part, point: Array, tolerance: float) -> bool:
    """Whether a point lies on a part's outline."""
    if isinstance(part.shape, Box):
        beyond = np.maximum(part.shape.low - point, point - part.shape.high).max()
        return bool(abs(beyond) <= tolerance)
    return any(segment.holds(complex(*point), tolerance) for segment in outline(part))


def union_of(parts: Sequence[Part], is_revolved: bool = False) -> Domain:
    """Later parts replace earlier ones. They are all plane, or all boxes in space."""
    boxes = [(p, p.shape) for p in parts if isinstance(p.shape, Box) and len(p.shape.low) == 3]
    if all(part.region is None for part in parts):
        raise InputError("domain.part: every part is removed; begin with one without remove = true")
    for part in parts:
        check_range(part)
    domain = _solid_domain(boxes) if boxes else plane_domain(parts, is_revolved)
    if domain is None:
        causes = [f"{part.place} is removed" for part in parts if part.region is None][-1:]
        causes += ["revolve cuts away x < 0"] * is_revolved
        raise InputError(
            f"domain.part: nothing is left, since {' and '.join(causes)}; "
            "check the parts' places, and their order: a later part replaces earlier ones"
        )
    _check_joints(domain, parts)
    return _with_box(domain)
