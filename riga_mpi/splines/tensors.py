"""Many small tensors in one flat array, and their entries on faces and interfaces."""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Interfaces, tangents_of
from riga_mpi.geometry.grouping import run_places, run_starts


def strides_of(shapes: Array) -> Array:
    """The C-order strides for shapes along the last axis."""
    strides = np.ones_like(shapes)
    strides[..., :-1] = np.cumprod(shapes[..., :0:-1], axis=-1)[..., ::-1]
    return strides


def unravelled(places: Array, shapes: Array) -> Array:
    """The indices (places, d) of C-order places, each in a tensor of its own shape."""
    return places[:, None] // strides_of(shapes) % shapes


def all_indices(shapes: Array) -> tuple[Array, Array]:
    """For each entry of tensors of these shapes: its tensor, and its indices (entries, d)."""
    tensor, places = run_places(shapes.prod(axis=1))
    return tensor, unravelled(places, shapes[tensor])


class Tensors(NamedTuple):
    """C-ordered tensors of `shapes` (tensors, d) that begin at `starts`."""

    starts: Array
    shapes: Array

    @classmethod
    def packed(cls, shapes: Array) -> "Tensors":
        """One right after another."""
        return cls(run_starts(shapes.prod(axis=1)), shapes)

    def take(self, numbers: Array) -> "Tensors":
        return Tensors(self.starts[numbers], self.shapes[numbers])

    def places(self, tensor: Array, indices: Array) -> Array:
        """The inverse of `all_indices`."""
        return self.starts[tensor] + (strides_of(self.shapes)[tensor] * indices).sum(axis=-1)

    def _on_faces(self, faces: Array, axes: Array, flips: Array | int) -> tuple[Array, Array]:
        strides, each = strides_of(self.shapes), np.arange(len(faces))
        across, along = (each, faces[:, 1]), (each[:, None], axes)
        counts, steps = self.shapes[along], strides[along]
        firsts = self.starts + faces[:, 2] * (self.shapes[across] - 1) * strides[across]
        firsts += (flips * (counts - 1) * steps).sum(axis=1)
        face, indices = all_indices(counts)
        return face, firsts[face] + (indices * ((1 - 2 * flips) * steps)[face]).sum(axis=1)

    def on_faces(self, faces: Array) -> tuple[Array, Array]:
        """For each entry of tensor k on face k, a row (any, direction, end): k, and its place."""
        return self._on_faces(faces, tangents_of(faces[:, 1], self.shapes.shape[1]), 0)

    def facing(self, interfaces: Interfaces) -> Array:
        """The places on the interfaces' second faces, in the order of `on_faces` on their first."""
        return self._on_faces(interfaces.second, interfaces.axes, interfaces.flips)[1]

    def links(self, interfaces: Interfaces) -> tuple[Array, Array, Array]:
        """With a tensor for each patch, the entries that meet: their interface and both places."""
        joint, ours = self.take(interfaces.first[:, 0]).on_faces(interfaces.first)
        return joint, ours, self.take(interfaces.second[:, 0]).facing(interfaces)
