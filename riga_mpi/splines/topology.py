"""The exact dimensions of a spline space and of its curl's or divergence's kernel.

Spline coefficients sit on the edges or faces of a lattice, and the derivative is that lattice's
incidence matrix. Merging the lattice into a few blocks a patch keeps its holes and pieces, so only
a small matrix needs its rank computed, whatever the mesh.
"""

from collections.abc import Iterable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Face, face_rows
from riga_mpi.geometry.grouping import groups, oriented_sets
from riga_mpi.geometry.knots import Knots
from riga_mpi.splines.ranks import exact_rank, spanning_links
from riga_mpi.splines.space import Space
from riga_mpi.splines.tensors import Tensors


class Zones(NamedTuple):
    """Whether each zone (patch, i, j, ...) is chosen; `planes[k]` cut all patches along k."""

    planes: Sequence[Array]
    chosen: Array

    def merged(self) -> "Zones":
        """The same without the planes across which nothing changes."""
        planes, chosen = [], self.chosen
        for axis, cuts in enumerate(self.planes, start=1):
            layers = np.moveaxis(chosen, axis, 0).reshape(len(cuts) + 1, -1)
            changes = (layers[1:] != layers[:-1]).any(axis=1)
            planes.append(cuts[changes])
            chosen = chosen.compress(np.append(True, changes), axis=axis)
        return Zones(planes, chosen)


class Dimensions(NamedTuple):
    unknowns: int
    kernel: int


def _zone_splines(knots: Knots, planes: Array) -> Array:
    """The first and the last B-spline (2, zones) that live on each zone along a direction."""
    middles = (knots.breaks[1:] + knots.breaks[:-1]) / 2
    ends = np.concatenate([[0], np.searchsorted(middles, planes), [len(middles)]])
    return np.array([knots.spans[ends[:-1]] - knots.degree, knots.spans[ends[1:] - 1]])


class _Lattice:
    """Coarse vertices, edges, faces and cells, in one tensor of the same shape for each patch.

    An odd index along a direction means that the entity extends along it.
    """

    def __init__(self, space: Space, zones: Zones) -> None:
        self._space, self._zones = space, zones
        # Planes cut only directions in which all patches have the same knots.
        self._splines = [
            _zone_splines(axis.knots, planes)
            for axis, planes in zip(space.mesh[0], zones.planes, strict=True)
        ]
        self._marks = [np.unique(splines) for splines in self._splines]
        self._shape = [2 * len(marks) - 1 for marks in self._marks]
        self._each = prod(self._shape)
        self.size = len(space.mesh) * self._each
        self._tensors = Tensors.packed(np.tile(self._shape, (len(space.mesh), 1)))
        self._extends = np.indices(self._shape).reshape(space.dimension, -1) % 2
        self.orders = np.tile(self._extends.sum(axis=0), len(space.mesh))

    def held(self, faces: Array) -> Array:
        """Whether each entity lies on one of the faces or the chosen zones."""
        held = self._zones.chosen
        for axis, (marks, splines) in enumerate(zip(self._marks, self._splines, strict=True), 1):
            (low, high), index = 2 * np.searchsorted(marks, splines), np.arange(2 * len(marks) - 1)
            running = np.insert(held.cumsum(axis=axis), 0, 0, axis=axis)
            begun, ended = np.searchsorted(low, index, "right"), np.searchsorted(high, index)
            held = running.take(begun, axis=axis) > running.take(ended, axis=axis)
        held = held.ravel()
        held[self._tensors.take(faces[:, 0]).on_faces(faces)[1]] = True
        return held

    def glued(self) -> tuple[Array, Array]:
        """The first of the copies that each entity has on interfaces, and the sign between them."""
        joints = self._space.domain.interfaces
        joint, ours, theirs = self._tensors.links(joints)
        turns = (self.orders[ours] == 2) * (joints.axes[:, 0] > joints.axes[:, -1])[joint]
        extends = self._extends[joints.tangents[joint], ours[:, None] % self._each]
        opposed = (turns + (joints.flips[joint] * extends).sum(axis=1)) % 2
        return oriented_sets(self.size, ours, theirs, opposed)

    def fine_counts(self, is_counted: Array) -> Array:
        """How many fine entities of each order lie inside the counted coarse ones."""
        mesh, total = self._space.mesh, np.zeros(self._space.dimension + 1, dtype=object)
        for _, alike in groups(mesh.labels):
            # Python's integers, since a mesh that is only planned can be of any size.
            counts = np.eye(len(total), 1, dtype=object)
            for marks, axis in zip(self._marks, mesh[alike[0]], strict=True):
                steps = np.diff(np.append(marks[:-1], axis.knots.count() - 1))
                vertices, edges = np.ones((2, 2 * len(marks) - 1), dtype=object)
                vertices[1::2], edges[1::2], edges[::2] = steps - 1, steps, 0
                parts = counts[..., None] * vertices + np.roll(counts, 1, axis=0)[..., None] * edges
                counts = parts.reshape(len(total), -1)
            total += counts @ is_counted.reshape(len(mesh), -1)[alike].sum(axis=0).astype(object)
        return total

    def boundaries(self, entities: Array) -> tuple[Array, Array, Array]:
        """Opposite pairs of the entities' sides: whose they are, the sides (2, pairs), signs."""
        extends = self._extends[:, entities % self._each]
        directions, rows = np.nonzero(extends)
        signs = 1 - 2 * ((extends.cumsum(axis=0)[directions, rows] - 1) % 2)
        strides = np.array([prod(self._shape[k + 1 :]) for k in range(len(extends))])
        sides = np.array([[1], [-1]])
        return rows, entities[rows] + sides * strides[directions], sides * signs


def dimensions(space: Space, faces: Iterable[Face], zones: Zones | None = None) -> Dimensions:
    """The number of unknowns, and how many independent fields have no curl or divergence.

    Both are of the fields that have no trace on `faces` and vanish on the chosen `zones`.
    """
    whole = np.zeros((len(space.mesh), *[1] * space.dimension), dtype=bool)
    lattice = _Lattice(
        space, zones.merged() if zones else Zones([np.empty(0)] * space.dimension, whole)
    )
    order = space.family.lattice_order(space.dimension)
    firsts, signs = lattice.glued()
    is_counted = firsts == np.arange(lattice.size)
    is_counted[firsts[lattice.held(face_rows(faces))]] = False

    fine = lattice.fine_counts(is_counted)
    if space.components > space.dimension:
        # Fields that vary about an axis sit on two orders, and the lower one sets the kernel's.
        return Dimensions(int(fine[order] + fine[order - 1]), int(fine[order - 1]))
    coarse = np.bincount(lattice.orders[is_counted], minlength=len(fine))
    is_column = is_counted & (lattice.orders == order)
    if order == 1:
        # A gradient can clear any field on a forest of edges, so those add nothing to the rank.
        edges = np.flatnonzero(is_column)
        rows, ends, _ = lattice.boundaries(edges)
        nodes = (1 + firsts[ends]) * is_counted[firsts[ends]]
        is_column[edges[rows[spanning_links(1 + lattice.size, *nodes)]]] = False
    above = np.flatnonzero(is_counted & (lattice.orders == order + 1))
    rows, ends, sides = lattice.boundaries(above)
    kept = is_column[firsts[ends]]
    columns = is_column.cumsum()[firsts[ends[kept]]] - 1
    incidence = scipy.sparse.csr_matrix(
        ((sides * signs[ends])[kept], (rows[np.nonzero(kept)[1]], columns)),
        shape=(len(above), is_column.sum()),
    )
    # What refining adds is an exact sequence, so its kernel is an alternating sum.
    added = sum((-1) ** (order - 1 - k) * int(fine[k] - coarse[k]) for k in range(order))
    return Dimensions(int(fine[order]), int(coarse[order]) - exact_rank(incidence) + added)
