"""The cavity as blocks of one medium each: their sizes in metres, and their neighbours."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.stretches import FINEST, Stretch
from riga_mpi.geometry.domain import Face
from riga_mpi.geometry.grouping import groups, row_labels
from riga_mpi.geometry.knots import Knots, gauss_rule
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.cavity import NO_WALL, Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.splines.space import Space
from riga_mpi.splines.tensors import Tensors

# Lines per cross direction on which a curved patch's elements are measured.
_MEASURED_LINES = 5
# With more patches than this, the longest of similar stretches is judged in place of them all.
_MOST_JUDGED = 64
# Similar stretches differ by less than this share, in their lengths and their largest elements.
_SIMILAR = 0.1
NO_BLOCK = -1


def _element_sizes(space: Space, patches: Array, direction: int) -> Array:
    """The lengths (patches, elements) along one axis in m, each the largest in its row."""
    points, weights = gauss_rule(space.mesh[patches[0]][direction].knots.breaks, 2)
    grid = [np.linspace(0, 1, _MEASURED_LINES)[None]] * space.dimension
    grid[direction] = points[None]
    tangents = space.domain.patches.evaluate(patches, grid)[1][:, direction]
    speeds = np.moveaxis(np.linalg.norm(tangents, axis=0), 1 + direction, -1) * weights
    return speeds.reshape(len(patches), -1, len(points) // 2, 2).sum(axis=3).max(axis=1)


def _stand_ins(cavity: Cavity, patches: Array, direction: int, steps: Array) -> Array:
    """For each of the patches, the one whose stretch of these `steps` is judged in its place."""
    if len(cavity.zones) <= _MOST_JUDGED:
        return np.arange(len(patches))
    walls, lengths = cavity.wall_numbers[patches, direction], steps.sum(axis=1)
    traits = [
        np.where((walls != NO_WALL).all(axis=1, keepdims=True), walls, NO_WALL),
        row_labels(cavity.zones[patches].reshape(len(patches), -1)),
        np.floor(np.log([lengths, steps.max(axis=1)]).T / _SIMILAR),
    ]
    labels = row_labels(np.column_stack(traits))
    order = np.lexsort((-lengths, labels))
    return order[np.searchsorted(labels[order], labels)]


def _stretches(
    cavity: Cavity, space: Space, patches: Array, direction: int
) -> Iterator[tuple[list[Stretch], Array, Array]]:
    """From plane to plane along one axis: the stretches, which each patch has, and its length."""
    knots, sizes = (
        space.mesh[patches[0]][direction].knots,
        _element_sizes(space, patches, direction),
    )
    middles, multiplicities = (knots.breaks[1:] + knots.breaks[:-1]) / 2, knots.multiplicities
    bounds = [0, *np.searchsorted(middles, cavity.planes[direction]), len(middles)]
    for low, high in itertools.pairwise(bounds):
        steps = np.maximum(sizes[:, low:high], FINEST * sizes[:, low:high].sum(axis=1)[:, None])
        distances = np.insert(steps.cumsum(axis=1), 0, 0.0, axis=1)
        judged, own = np.unique(_stand_ins(cavity, patches, direction, steps), return_inverse=True)
        stretches = [
            Stretch(
                int(patch),
                direction,
                Knots.from_breaks(along / along[-1], multiplicities[low : high + 1], knots.degree),
                float(along[-1]),
            )
            for patch, along in zip(patches[judged], distances[judged], strict=True)
        ]
        yield stretches, own, distances[:, -1]


@dataclass(frozen=True, eq=False)
class Layout:
    """Blocks are the entries of `cavity.zones`, flattened.

    `spans[block, direction]` indexes `stretches`, and `lengths` has the block's own in m. A block's
    side is 2 × direction + end. Across it lies block `neighbours[block, side]`, or NO_BLOCK, with
    its side `facing[block, side]`.
    """

    cavity: Cavity
    stretches: list[Stretch]
    spans: Array
    lengths: Array
    neighbours: Array
    facing: Array

    @classmethod
    def of(cls, cavity: Cavity, space: Space) -> "Layout":
        shape, dimension = cavity.zones.shape, space.dimension
        stretches: list[Stretch] = []
        spans, lengths = np.empty((dimension, *shape), dtype=int), np.empty((dimension, *shape))
        for direction in range(dimension):
            for _, patches in groups(space.mesh.numbers[:, direction]):
                for zone, (found, own, sizes) in enumerate(
                    _stretches(cavity, space, patches, direction)
                ):
                    for table, values in ((spans, len(stretches) + own), (lengths, sizes)):
                        table[direction].swapaxes(1, 1 + direction).T[..., zone, patches] = values
                    stretches += found
        order = np.lexsort(np.transpose([(s.direction, s.patch) for s in stretches]))
        return cls(
            cavity,
            [stretches[k] for k in order],
            np.argsort(order)[spans].reshape(dimension, -1).T,
            lengths.reshape(dimension, -1).T,
            *_adjacency(cavity),
        )

    @property
    def has_stand_ins(self) -> bool:
        """Whether similar blocks share their stretches."""
        return len(self.cavity.zones) > _MOST_JUDGED

    @property
    def media(self) -> Array:
        """The medium of each block."""
        return self.cavity.zones.ravel()

    def blocks_on(self, faces: Array) -> tuple[Array, Array]:
        """For each block on a face, a row of (patch, direction, end): that row, and the block."""
        return _blocks(self.cavity).take(faces[:, 0]).on_faces(faces)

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


def _blocks(cavity: Cavity) -> Tensors:
    return Tensors.packed(np.tile(cavity.zones.shape[1:], (len(cavity.zones), 1)))


def _adjacency(cavity: Cavity) -> tuple[Array, Array]:
    """`neighbours` and `facing` of a layout."""
    dimension, count = cavity.domain.dimension, cavity.zones.size
    neighbours = np.full((count, 2 * dimension), NO_BLOCK)
    facing = np.tile(np.arange(2 * dimension) ^ 1, (count, 1))
    for direction in range(dimension):
        rows = np.moveaxis(np.arange(count).reshape(cavity.zones.shape), 1 + direction, 0)
        neighbours[rows[1:], 2 * direction] = rows[:-1]
        neighbours[rows[:-1], 2 * direction + 1] = rows[1:]
    joints = cavity.domain.interfaces
    joint, *blocks = _blocks(cavity).links(joints)
    sides = [faces[joint, 1:] @ [2, 1] for faces in (joints.first, joints.second)]
    for here, there in ((0, 1), (1, 0)):
        neighbours[blocks[here], sides[here]] = blocks[there]
        facing[blocks[here], sides[here]] = sides[there]
    return neighbours, facing
