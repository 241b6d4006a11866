"""The faces of patches, and the interfaces that join them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.grouping import row_groups, row_labels


class Face(NamedTuple):
    """Where parameter `direction` of a patch equals `end`, 0 or 1."""

    patch: int
    direction: int
    end: int

    def __str__(self) -> str:
        return f"patch {self.patch + 1} side {2 * self.direction + self.end + 1}"

    def tangents(self, dimension: int) -> tuple[int, ...]:
        """The patch's directions that run along the face."""
        return tuple(axis for axis in range(dimension) if axis != self.direction)


def faces_of(rows: Array) -> tuple[Face, ...]:
    """The faces in rows of (patch, direction, end)."""
    return tuple(map(Face._make, rows.tolist()))


def face_rows(faces: Iterable[Face]) -> Array:
    """The inverse of `faces_of`."""
    return np.fromiter(chain.from_iterable(faces), dtype=int).reshape(-1, 3)


def tangents_of(directions: Array, dimension: int) -> Array:
    """The directions (faces, d - 1) that run along faces across these."""
    along = np.arange(dimension - 1)
    return along + (along >= directions[:, None])


def face_corners(corners: Array) -> Array:
    """The entries (patches, direction, end, 2^(d-1)) that faces have of (patches, 2, ..., 2)."""
    dimension = corners.ndim - 1
    sides = [np.moveaxis(corners, 1 + k, 1) for k in range(dimension)]
    return np.stack(sides, axis=1).reshape(len(corners), dimension, 2, -1)


class Interface(NamedTuple):
    """Tangent k of the first face runs along direction `axes[k]` of the second, maybe flipped."""

    first: Face
    second: Face
    axes: tuple[int, ...]
    flips: tuple[bool, ...]

    def pairs(self) -> Iterator[tuple[int, int, bool]]:
        """(first patch's direction, second patch's direction, flipped) for each tangent."""
        return zip(self.first.tangents(len(self.axes) + 1), self.axes, self.flips, strict=True)


class CrowdedFaceError(InputError):
    """More than two patches have a face with the same corners."""

    def __init__(self, patches: Sequence[int]) -> None:
        self.patches = list(patches)
        super().__init__(self.patches)

    def __str__(self) -> str:
        names = ", ".join(str(patch + 1) for patch in self.patches)
        return f"patches {names} share one face, so they overlap; remove all but two"


@dataclass(frozen=True, eq=False)
class Interfaces(Sequence[Interface]):
    """A row for each interface: its first face, its second, its axes and its flips."""

    rows: Array

    @classmethod
    def of(cls, interfaces: Iterable[Interface], dimension: int) -> "Interfaces":
        if isinstance(interfaces, Interfaces):
            return interfaces
        rows = [list(chain(*interface)) for interface in interfaces]
        return cls(np.array(rows, dtype=int).reshape(-1, 4 + 2 * dimension))

    @classmethod
    def from_corners(cls, corners: Array) -> "Interfaces":
        """Join the faces that have the same corners, given by number as (patches, 2, ..., 2)."""
        dimension, on_faces = corners.ndim - 1, face_corners(corners)
        names = on_faces.reshape(-1, on_faces.shape[-1])
        labels = row_labels(np.sort(names, axis=1))
        if (counts := np.bincount(labels)).max() > 2:
            crowd = np.flatnonzero(labels == counts.argmax()) // (2 * dimension)
            raise CrowdedFaceError(crowd.tolist())
        order = np.argsort(labels, kind="stable")
        pairs = order[counts[labels[order]] == 2].reshape(-1, 2)
        ours, theirs = pairs[np.argsort(pairs[:, 0])].T
        first, second = (
            np.column_stack(np.unravel_index(at, on_faces.shape[:3])) for at in (ours, theirs)
        )
        # A corner's place on its face has one bit for each tangent, the first one's highest.
        places = (names[ours, :, None] == names[theirs, None]).argmax(axis=2)
        bits = 1 << np.arange(dimension - 1)[::-1]
        steps = places[:, bits] ^ places[:, :1]
        along = (steps[..., None] == bits).argmax(axis=2)
        axes = np.take_along_axis(tangents_of(second[:, 1], dimension), along, axis=1)
        return cls(np.hstack([first, second, axes, (places[:, :1] & steps) > 0]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: Any) -> Any:
        if isinstance(number, slice):
            return Interfaces(self.rows[number])
        row = self.rows[number].tolist()
        axes, flips = row[6 : 5 + self.dimension], row[5 + self.dimension :]
        return Interface(Face(*row[:3]), Face(*row[3:6]), tuple(axes), tuple(map(bool, flips)))

    @property
    def dimension(self) -> int:
        return self.rows.shape[1] // 2 - 2

    @property
    def first(self) -> Array:
        return self.rows[:, :3]

    @property
    def second(self) -> Array:
        return self.rows[:, 3:6]

    @property
    def tangents(self) -> Array:
        """The first patch's directions that `axes` and `flips` speak of."""
        return tangents_of(self.rows[:, 1], self.dimension)

    @property
    def axes(self) -> Array:
        return self.rows[:, 6 : 5 + self.dimension]

    @property
    def flips(self) -> Array:
        return self.rows[:, 5 + self.dimension :]

    def alike(self, labels: Array) -> Iterator[tuple[Interface, Array]]:
        """For each set that differs only in patches of equal `labels`: one, and all positions."""
        columns = self.rows.copy()
        columns[:, [0, 3]] = labels[self.rows[:, [0, 3]]]
        return ((self[at[0]], at) for _, at in row_groups(columns))
