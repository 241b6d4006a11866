"""Rectangular patches for a domain whose walls and borders all lie along the axes, in 2D or 3D."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, lowest_linked, runs
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.drawing.parts import Box
from riga_mpi.geometry.faces import Interfaces, faces_of
from riga_mpi.geometry.knots import bezier_knots
from riga_mpi.geometry.patches import Patches

# The cells between all the boxes' planes take about 200 bytes each.
_MOST_CELLS = 2_000_000


class Facet(NamedTuple):
    """A flat box. Walls in it bear the `sides` if the domain lies below it (end 1) or above (0)."""

    box: Box
    direction: int
    end: int
    sides: tuple[str, ...]


class _Grid:
    """The cells between all planes of some boxes, with a layer of empty ones all around."""

    def __init__(self, boxes: Sequence[Box], tolerance: float) -> None:
        self._tolerance = tolerance
        ends = np.sort(np.concatenate(boxes), axis=0).T.astype(float)
        self.planes = [
            x[[run[np.abs(x[run]).argmin()] for run in runs(x, tolerance)]] for x in ends
        ]
        self.shape = tuple(len(planes) + 1 for planes in self.planes)
        if math.prod(self.shape) > _MOST_CELLS:
            raise InputError(
                f"domain.part: the faces lie in {' × '.join(str(n - 1) for n in self.shape)} "
                f"planes, which make more than {_MOST_CELLS:,} cells; let them share planes"
            )

    def cells(self, box: Box) -> list[slice]:
        return [
            slice(*(1 + int(np.abs(planes - x).argmin()) for x in ends))
            for planes, *ends in zip(self.planes, *box, strict=True)
        ]


def _pairs(array: Array, axis: int) -> tuple[Array, Array]:
    """The entries of all neighbours along an axis: the lower ones, and the higher."""
    along = np.moveaxis(array, axis, 0)
    return np.moveaxis(along[:-1], 0, axis), np.moveaxis(along[1:], 0, axis)


def _merged(regions: Array, walls: Array) -> Array:
    """For each cell, the first cell of its patch.

    A plane parts cells only where it must, and from there on as far as it runs in the domain.
    `walls` (direction, end, cells...) tells apart the names on the cells' faces.
    """
    numbers, links = np.arange(regions.size).reshape(regions.shape), []
    for axis in range(regions.ndim):
        (low, high), (first, second) = _pairs(regions, axis), _pairs(numbers, axis)
        is_inner, is_wall = (low >= 0) & (high >= 0), (low >= 0) != (high >= 0)
        is_needed, sheets = low != high, []
        for other in set(range(regions.ndim)) - {axis}:
            for end, shift in enumerate((1, -1)):
                is_needed |= np.roll(is_wall, shift, other) | np.not_equal(
                    *_pairs(walls[other, end], axis)
                )
            are_inner = np.logical_and(*_pairs(is_inner, other))
            sheets.append([cells[are_inner] for cells in _pairs(first, other)])
        sheet = lowest_linked(regions.size, *np.hstack(sheets))[first]
        is_open = is_inner & ~np.isin(sheet, sheet[is_inner & is_needed])
        links.append([first[is_open], second[is_open]])
    return lowest_linked(regions.size, *np.hstack(links)).reshape(regions.shape)


def _walls(
    grid: _Grid, is_solid: Array, facets: Sequence[Facet]
) -> tuple[Array, list[tuple[str, ...]]]:
    """A number for each (direction, end, cell), and the side names that each number stands for."""
    walls = np.zeros((is_solid.ndim, 2, *grid.shape), dtype=np.int32)
    names: dict[tuple[str, ...], int] = {(): 0}
    for box, direction, end, sides in facets:
        inside, outside = grid.cells(box), grid.cells(box)
        above = inside[direction].start
        inside[direction], outside[direction] = above - end, above - 1 + end
        on_facet = walls[direction, end][tuple(inside)]
        is_wall = is_solid[tuple(inside)] & ~is_solid[tuple(outside)]
        known, before = list(names), on_facet.copy()
        for number in np.unique(before[is_wall]):
            both = tuple(sorted({*known[number], *sides}))
            on_facet[is_wall & (before == number)] = names.setdefault(both, len(names))
    return walls, list(names)


def block_domain(
    fills: Sequence[tuple[Box, str | None]], facets: Sequence[Facet], tolerance: float
) -> Domain | None:
    """Each box in turn is filled with a region, or emptied. None if nothing is left."""
    grid = _Grid([box for box, _ in fills] + [facet.box for facet in facets], tolerance)
    names = list(dict.fromkeys(region for _, region in fills if region is not None))
    regions, dimension = np.full(grid.shape, -1), len(grid.shape)
    for box, region in fills:
        regions[tuple(grid.cells(box))] = -1 if region is None else names.index(region)
    if not (is_solid := regions >= 0).any():
        return None
    walls, side_names = _walls(grid, is_solid, facets)
    patch_of, cells = _merged(regions, walls)[is_solid], np.argwhere(is_solid)
    low = cells[np.unique(patch_of, return_index=True)[1]]
    high = cells[::-1][np.unique(patch_of[::-1], return_index=True)[1]]

    bits = np.moveaxis(np.indices((2,) * dimension), 0, -1).reshape(-1, dimension)
    planes = np.where(bits, high[:, None], low[:, None] - 1).T
    nets = np.array([*map(np.take, grid.planes, planes), np.ones(planes.shape[1:])]).T
    shape = (len(low), *(2,) * dimension)
    corners = np.ravel_multi_index(tuple(planes), grid.shape).T.reshape(shape)
    sides = defaultdict(list)
    for direction, end in itertools.product(range(dimension), (0, 1)):
        numbers = walls[(direction, end, *(high if end else low).T)]
        for patch in np.flatnonzero(numbers):
            for side in side_names[numbers[patch]]:
                sides[side].append((patch, direction, end))
    owners = regions[tuple(low.T)]
    return Domain(
        Patches.stacked([bezier_knots(1)] * dimension, nets.reshape(*shape, -1)),
        Interfaces.from_corners(corners),
        {side: faces_of(np.array(sorted(rows))) for side, rows in sides.items()},
        regions={
            name: tuple(np.flatnonzero(owners == k).tolist())
            for k, name in enumerate(names)
            if name and k in owners
        },
    )
