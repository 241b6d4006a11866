"""The exact dimensions of a spline space and of its curl's or divergence's kernel.

Spline coefficients sit on the edges or faces of a lattice, and the derivative is that lattice's
incidence matrix. Merging the lattice into a few blocks a patch keeps its holes and pieces, so only
a small matrix needs its rank computed, whatever the mesh.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array, lowest_linked
from riga_mpi.geometry.domain import Face
from riga_mpi.splines.space import Space

# Ranks are taken modulo this, which is exact unless a wall winds about a hole as many times.
_PRIME = 2**31 - 1


class Block(NamedTuple):
    """The elements `ranges[k][0]` up to, but not with, `ranges[k][1]` along each direction."""

    patch: int
    ranges: tuple[tuple[int, int], ...]


class Dimensions(NamedTuple):
    unknowns: int
    kernel: int


class _Lattice:
    """Coarse vertices, edges, faces and cells, numbered in one array a patch.

    An odd index along a direction means that the entity extends along it.
    """

    def __init__(self, space: Space, blocks: Sequence[Block]) -> None:
        self._space = space
        # Blocks end inside a patch only along directions that all patches share.
        inner: list[set[int]] = [set() for _ in range(space.dimension)]
        for block in blocks:
            for direction, ends in enumerate(self._splines(block)):
                last = space.mesh[block.patch][direction].knots.count() - 1
                inner[direction] |= set(ends) - {0, last}
        self._marks = [
            [np.array([0, *sorted(inner[k]), a.knots.count() - 1]) for k, a in enumerate(axes)]
            for axes in space.mesh
        ]
        self.numbers: list[Array] = []
        self.size = 0
        for marks in self._marks:
            shape = [2 * len(mark) - 1 for mark in marks]
            self.numbers.append(self.size + np.arange(np.prod(shape)).reshape(shape))
            self.size += self.numbers[-1].size
        self.extends = np.hstack(
            [np.indices(n.shape).reshape(n.ndim, -1) % 2 for n in self.numbers]
        )
        self.orders = self.extends.sum(axis=0)

    def _splines(self, block: Block) -> list[tuple[int, int]]:
        """The first and the last B-spline that live on a block, along each direction."""
        return [
            (int(axis.knots.spans[low]) - axis.knots.degree, int(axis.knots.spans[high - 1]))
            for axis, (low, high) in zip(self._space.mesh[block.patch], block.ranges, strict=True)
        ]

    def on_face(self, face: Face) -> Array:
        return self.numbers[face.patch].take(-face.end, axis=face.direction)

    def on_block(self, block: Block) -> Array:
        pairs = zip(self._marks[block.patch], self._splines(block), strict=True)
        ends = (2 * np.searchsorted(marks, splines) for marks, splines in pairs)
        return self.numbers[block.patch][tuple(slice(low, high + 1) for low, high in ends)]

    def glued(self) -> tuple[Array, Array]:
        """A label that the copies of an entity on interfaces share, and each one's orientation."""
        links = [np.empty((3, 0), dtype=int)]
        for interface in self._space.domain.interfaces:
            ours = self.on_face(interface.first).ravel()
            theirs = self.on_face(interface.second).transpose(np.argsort(interface.axes))
            theirs = np.flip(theirs, tuple(np.flatnonzero(interface.flips))).ravel()
            turns = (self.orders[ours] == 2) * int(interface.axes[0] > interface.axes[-1])
            for own, _, flipped in interface.pairs():
                turns += flipped * self.extends[own, ours]
            links.append(np.array([ours, theirs, turns % 2]))
        first, second, opposed = np.hstack(links)
        # Each entity is two nodes, one for each orientation.
        ends = (
            np.append(2 * first, 2 * first + 1),
            np.append(2 * second + opposed, 2 * second + 1 - opposed),
        )
        forward, backward = lowest_linked(2 * self.size, *ends).reshape(-1, 2).T
        return np.minimum(forward, backward), np.where(forward < backward, 1, -1)

    def fine_counts(self) -> Array:
        """How many fine entities of each order, in rows, lie inside each coarse one."""
        parts = []
        for patch_marks in self._marks:
            # Python's integers, since a mesh that is only planned can be of any size.
            counts = np.eye(len(patch_marks) + 1, 1, dtype=object)
            for marks in patch_marks:
                vertices, edges = np.ones((2, 2 * len(marks) - 1), dtype=object)
                vertices[1::2], edges[1::2], edges[::2] = np.diff(marks) - 1, np.diff(marks), 0
                counts = np.kron(counts, vertices) + np.kron(np.roll(counts, 1, axis=0), edges)
            parts.append(counts)
        return np.hstack(parts)

    def incidence(self, order: int) -> scipy.sparse.csr_matrix:
        """The derivative from the entities of an order to those of the next, before gluing."""
        entries = []
        for numbers in self.numbers:
            for direction in range(numbers.ndim):
                along = np.moveaxis(numbers, direction, 0)
                rows = along[1::2].ravel()
                signs = (self.orders[rows] == order + 1) * (-1) ** self.extends[
                    :direction, rows
                ].sum(axis=0)
                entries += [
                    [signs, rows, along[2::2].ravel()],
                    [-signs, rows, along[:-1:2].ravel()],
                ]
        values, rows, columns = np.hstack(entries)
        return scipy.sparse.csr_matrix((values, (rows, columns)), shape=(self.size,) * 2)


def _rank(matrix: scipy.sparse.csr_matrix) -> int:
    """The rank of a matrix of whole numbers, by elimination without rounding."""
    matrix.eliminate_zeros()
    pivots: dict[int, dict[int, int]] = {}
    for number in np.flatnonzero(np.diff(matrix.indptr)):
        held = slice(*matrix.indptr[number : number + 2])
        row = dict(zip(matrix.indices[held].tolist(), matrix.data[held].tolist(), strict=True))
        while row and (pivot := pivots.setdefault(last := max(row), row)) is not row:
            factor = row[last] * pow(pivot[last], -1, _PRIME)
            for column, value in pivot.items():
                row[column] = (row.get(column, 0) - factor * value) % _PRIME
                if not row[column]:
                    del row[column]
    return len(pivots)


def dimensions(space: Space, faces: Iterable[Face], blocks: Sequence[Block] = ()) -> Dimensions:
    """The number of unknowns, and how many independent fields have no curl or divergence.

    Both are of the fields that have no trace on `faces` and vanish on `blocks`.
    """
    lattice = _Lattice(space, blocks)
    order = space.family.lattice_order(space.dimension)
    labels, signs = lattice.glued()
    held = [*map(lattice.on_face, faces), *map(lattice.on_block, blocks)]
    is_free = ~np.isin(labels, labels[np.concatenate([labels[:0], *map(np.ravel, held)])])
    distinct = np.unique(labels, return_index=True)[1]
    distinct = distinct[is_free[distinct]]

    fine = lattice.fine_counts()[:, distinct].sum(axis=1)
    if space.components > space.dimension:
        # Fields that vary about an axis sit on two orders, and the lower one sets the kernel's.
        return Dimensions(int(fine[order] + fine[order - 1]), int(fine[order - 1]))
    coarse = np.bincount(lattice.orders[distinct], minlength=len(fine))
    gluing = scipy.sparse.csr_matrix((signs * is_free, (np.arange(lattice.size), labels)))
    coarse_kernel = coarse[order] - _rank(lattice.incidence(order) @ gluing)
    # What refining adds is an exact sequence, so its kernel is an alternating sum.
    added = sum((-1) ** (order - 1 - k) * int(fine[k] - coarse[k]) for k in range(order))
    return Dimensions(int(fine[order]), int(coarse_kernel) + added)
