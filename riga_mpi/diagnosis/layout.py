"""The cavity as blocks of one medium each: their sizes in metres, and their neighbours."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.stretches import FINEST, Stretch
from riga_mpi.geometry.domain import Face
from riga_mpi.geometry.knots import Knots, gauss_rule
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.splines.space import Space

# Lines per cross direction on which a curved patch's elements are measured.
_MEASURED_LINES = 5
NO_BLOCK = -1


def _element_sizes(space: Space, patch: int, direction: int) -> Array:
    """The elements' lengths along a direction in m, each the largest in its row."""
    points, weights = gauss_rule(space.mesh[patch][direction].knots.breaks, 2)
    grid = [np.linspace(0, 1, _MEASURED_LINES)[None]] * space.dimension
    grid[direction] = points[None]
    tangents = space.domain.patches[patch].evaluate(grid)[1][:, direction, 0]
    speeds = np.moveaxis(np.linalg.norm(tangents, axis=0), direction, 0).reshape(len(points), -1)
    return (weights[:, None] * speeds).reshape(len(points) // 2, 2, -1).sum(axis=1).max(axis=1)


def _stretches(cavity: Cavity, space: Space, patch: int, direction: int) -> list[Stretch]:
    knots, sizes = space.mesh[patch][direction].knots, _element_sizes(space, patch, direction)
    middles, multiplicities = (knots.breaks[1:] + knots.breaks[:-1]) / 2, knots.multiplicities
    bounds = [0, *np.searchsorted(middles, cavity.planes[direction]), len(sizes)]
    stretches = []
    for low, high in itertools.pairwise(bounds):
        steps = np.maximum(sizes[low:high], FINEST * sizes[low:high].sum())
        distances = np.append(0.0, np.cumsum(steps))
        own = Knots.from_breaks(
            distances / distances[-1], multiplicities[low : high + 1], knots.degree
        )
        stretches.append(Stretch(patch, direction, own, float(distances[-1])))
    return stretches


@dataclass(frozen=True, eq=False)
class Layout:
    """Blocks are the entries of `cavity.zones`, flattened.

    `spans[block, direction]` indexes `stretches`. A block's side is 2 × direction + end. Across
    it lies block `neighbours[block, side]`, or NO_BLOCK, with its side `facing[block, side]`.
    """

    cavity: Cavity
    stretches: list[Stretch]
    spans: Array
    neighbours: Array
    facing: Array

    @classmethod
    def of(cls, cavity: Cavity, space: Space) -> "Layout":
        shape, dimension = cavity.zones.shape, space.dimension
        stretches: list[Stretch] = []
        spans = np.empty((*shape, dimension), dtype=int)
        places = np.indices(shape[1:])
        for patch, direction in itertools.product(range(shape[0]), range(dimension)):
            spans[patch, ..., direction] = len(stretches) + places[direction]
            stretches += _stretches(cavity, space, patch, direction)
        return cls(cavity, stretches, spans.reshape(-1, dimension), *_adjacency(cavity))

    @property
    def media(self) -> Array:
        """The medium of each block."""
        return self.cavity.zones.ravel()

    @cached_property
    def lengths(self) -> Array:
        """The length of each block along each direction, in m."""
        return np.array([stretch.length for stretch in self.stretches])[self.spans]

    def blocks_on(self, face: Face) -> Array:
        """The blocks that border on a patch's face."""
        return _blocks_on(self.cavity, face).ravel()

    def walls_around(self, stretch: Stretch) -> list[Wall]:
        """The walls at both ends of a stretch that spans the cavity, and else none."""
        faces = [Face(stretch.patch, stretch.direction, end) for end in (0, 1)]
        if len(self.cavity.planes[stretch.direction]) or any(
            face not in self.cavity.walls for face in faces
        ):
            return []
        return [self.cavity.walls[face] for face in faces]

    def place(self, stretch: Stretch) -> str:
        """A stretch's direction, as users know it."""
        if stretch.direction in self.cavity.domain.lengths:
            return AXIS_NAMES[stretch.direction]
        return f"direction {stretch.direction + 1} of patch {stretch.patch + 1}"


def _blocks_on(cavity: Cavity, face: Face) -> Array:
    shape = cavity.zones.shape[1:]
    own = np.arange(np.prod(shape)).reshape(shape)
    return face.patch * own.size + own.take(-face.end, axis=face.direction)


def _adjacency(cavity: Cavity) -> tuple[Array, Array]:
    """`neighbours` and `facing` of a layout."""
    dimension, count = cavity.domain.dimension, cavity.zones.size
    neighbours = np.full((count, 2 * dimension), NO_BLOCK)
    facing = np.tile(np.arange(2 * dimension) ^ 1, (count, 1))
    for direction in range(dimension):
        rows = np.moveaxis(np.arange(count).reshape(cavity.zones.shape), 1 + direction, 0)
        neighbours[rows[1:], 2 * direction] = rows[:-1]
        neighbours[rows[:-1], 2 * direction + 1] = rows[1:]
    # Planes cut only boxes and extrusions, so both faces list their blocks in the same order.
    for interface in cavity.domain.interfaces:
        for here, there in itertools.permutations((interface.first, interface.second)):
            blocks, side = _blocks_on(cavity, here).ravel(), 2 * here.direction + here.end
            neighbours[blocks, side] = _blocks_on(cavity, there).ravel()
            facing[blocks, side] = 2 * there.direction + there.end
    return neighbours, facing
