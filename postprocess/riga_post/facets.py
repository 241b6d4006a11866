"""The surfaces of a cavity's materials, as short segments in 2D and small quadrilaterals in 3D."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space
from riga_post.blocks import Block, alike, subdivided

OUTSIDE = -1


class Facets(NamedTuple):
    """A row for each facet. Between two materials, each has a facet of its own."""

    corners: Array  # (facets, 2 or 4, 3); counter-clockwise, seen from outside the material
    faces: Array  # of a wall: its face's position in a flat (patches, directions, ends)
    media: Array
    beyond: Array  # the medium on the other side, or OUTSIDE
    on_mesh: Array  # (facets, 2 or 4): whether an element ends at the edge after each corner

    def where(self, chosen: Array) -> "Facets":
        return Facets(*(column[chosen] for column in self))

    @property
    def normals(self) -> Array:
        """Of quadrilaterals, of unit length; zero where one has no area."""
        diagonals = self.corners[:, 2:] - self.corners[:, :2]
        normals = np.cross(diagonals[:, 0], diagonals[:, 1])
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        return normals / np.where(sizes > 0, sizes, 1)


def face_numbers(domain: Domain, rows: Array) -> Array:
    """What `Facets.faces` holds for rows of (patch, direction, end)."""
    return np.ravel_multi_index(tuple(rows.T), domain.is_outer.shape)


def _neighbours(domain: Domain) -> Array:
    """The patch beyond each (patch, direction, end), or OUTSIDE."""
    beyond, joints = np.full(domain.is_outer.shape, OUTSIDE), domain.interfaces
    beyond[tuple(joints.first.T)], beyond[tuple(joints.second.T)] = (
        joints.second[:, 0],
        joints.first[:, 0],
    )
    return beyond


def _corners_of_cells(grid: Array) -> Array:
    """(patches, cells..., corners, ...) of (patches, points..., 3) on a line or a surface."""
    if grid.ndim == 3:
        return np.stack([grid[:, :-1], grid[:, 1:]], axis=2)
    return np.stack(
        [grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]], axis=3
    )


def _layer(
    cavity: Cavity, block: Block, breaks: list[Array], face: tuple[int, int], media: Array
) -> Facets:
    """The cells of a block with one point along `face[0]`; `media` are those inside and beyond."""
    domain, (direction, end) = cavity.domain, face
    corners = _corners_of_cells(block.positions(domain).squeeze(1 + direction))
    marks = [np.isin(x[0], at) for x, at in zip(block.grid, breaks, strict=True)]
    del marks[direction]
    if len(marks) == 1:
        edges = [marks[0][:-1], marks[0][1:]]
    else:
        edges = [marks[1][:-1], marks[0][1:, None], marks[1][1:], marks[0][:-1, None]]
    on_mesh = np.broadcast_to(np.stack(np.broadcast_arrays(*edges), axis=-1), corners.shape[:-1])
    count = corners.shape[-2]
    corners, on_mesh = corners.reshape(-1, count, 3), on_mesh.reshape(-1, count).copy()
    patches = block.patches.repeat(len(corners) // len(block.patches))
    if count == 4:
        is_inward = domain.patches.handedness[patches] * (-1) ** (direction + end) > 0
        corners[is_inward] = corners[is_inward][:, [0, 3, 2, 1]]
        on_mesh[is_inward] = on_mesh[is_inward, ::-1]
    faces = face_numbers(domain, np.column_stack(np.broadcast_arrays(patches, direction, end)))
    inside, beyond = media.reshape(2, -1)
    return Facets(corners, faces, inside, beyond, on_mesh).where(inside != beyond)


def _layers(cavity: Cavity, space: Space, cells: Array) -> Iterator[Facets]:
    neighbours = _neighbours(cavity.domain)
    for patches in alike(space, cells):
        breaks = [axis.knots.breaks for axis in space.mesh[patches[0]]]
        ticks = [subdivided(x, n)[None] for x, n in zip(breaks, cells[patches[0]], strict=True)]
        for direction, planes in enumerate(cavity.planes):
            levels = np.concatenate([[0.0], planes, [1.0]])
            middles = (levels[1:] + levels[:-1]) / 2

            def at(level: float, numbers: Array, k: int = direction, ticks: list = ticks) -> Block:
                return Block(numbers, [*ticks[:k], np.full((1, 1), level), *ticks[k + 1 :]])

            for zone, end in itertools.product(range(len(middles)), (0, 1)):
                is_face = zone + end in (0, len(middles))
                others = neighbours[patches, direction, end] if is_face else patches
                next_zone = zone if is_face else zone + 2 * end - 1
                inside = at(middles[zone], patches).middles().media(cavity)
                beyond = at(middles[next_zone], others).middles().media(cavity)
                beyond[others == OUTSIDE] = OUTSIDE
                differs = (inside != beyond).reshape(len(patches), -1).any(axis=1)
                if differs.any():
                    block = at(levels[zone + end], patches[differs])
                    media = np.array([inside[differs], beyond[differs]])
                    yield _layer(cavity, block, breaks, (direction, end), media)


def material_facets(cavity: Cavity, space: Space, cells: Array) -> Facets:
    """Walls, axis and borders of materials, with at least `cells` (patches, directions)."""
    return Facets(*map(np.concatenate, zip(*_layers(cavity, space, cells), strict=True)))
