"""Which macroelements have equal matrices, found from their knots, geometry, medium and walls."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array, gram
from riga_mpi.geometry.directions import separable_directions, straight_directions
from riga_mpi.geometry.domain import Face
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.splines.local import LocalSpace
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space

# Fingerprints this close differ by rounding, so one set of matrices serves both.
_EQUAL = 1e-12
# Geometry samples per direction in a fingerprint: at least this many, and one per element.
_SAMPLES = 6
# Dense matrix entries that one stack may need at once.
STACK_ENTRIES = 3_000_000


@dataclass(frozen=True, eq=False)
class Kinds:
    """A stack of kinds of one shape, medium and walls, each with as many equal members.

    `cells` is (kinds, members, 1 + d). `walls` maps (direction, end) to walls that have forms.
    """

    space: LocalSpace
    medium: Medium
    walls: dict[tuple[int, int], Wall]
    straight: tuple[bool, ...]
    separable: tuple[bool, ...]
    cells: Array


def element_breaks(axis: Axis, indices: Array) -> tuple[Array, Array]:
    """The elements (stack, n) and breaks (stack, n + 1) of macroelements of n elements each."""
    count = axis.cuts[indices[0] + 1] - axis.cuts[indices[0]]
    ends = axis.cuts[indices, None] + np.arange(count + 1)
    return ends[:, :-1], axis.knots.breaks[ends]


def _traits(space: Space, cavity: Cavity, cells: Array, names: dict) -> Array:
    """A row of integers for each cell: its medium, sorts of direction, shapes and walls.

    `names` gives each such object its integer, and is extended with those not seen before.
    """

    def name(thing: object) -> int:
        return names.setdefault(thing, len(names))

    traits = np.empty((len(cells), 3 + 3 * space.dimension), dtype=int)
    for patch in np.unique(cells[:, 0]).tolist():
        on = cells[:, 0] == patch
        axes, index = space.mesh[patch], cells[on, 1:].T
        middles = [(a.bounds[i] + a.bounds[i + 1]) / 2 for a, i in zip(axes, index, strict=True)]
        domain, media = space.domain, cavity.media_on(patch, middles)
        separable = [name(separable_directions(domain, patch, flag)) for flag in (False, True)]
        columns = [
            np.array([name(medium) for medium in cavity.media])[media],
            np.full(on.sum(), name(straight_directions(domain, patch))),
            np.array([separable[medium.is_isotropic] for medium in cavity.media])[media],
        ]
        for direction, (axis, i) in enumerate(zip(axes, index, strict=True)):
            columns.append(np.array([name(interval) for interval in axis.intervals])[i])
            for end in (0, 1):
                wall = cavity.walls.get(Face(patch, direction, end), Wall())
                touches = (i == end * (axis.macroelements - 1)) & wall.has_forms
                columns.append(np.where(touches, name(wall), name(Wall())))
        traits[on] = np.transpose(columns)
    return traits


def _fingerprints(space: Space, cells: Array, isotropic: bool) -> Array:
    """A row of numbers for each cell, such that equal rows mean equal matrices.

    The cells have one shape and lie in one patch. If `isotropic`, a rotation does not count.
    """
    patch, degree = space.domain.patches[cells[0, 0]], space.degree
    straight = straight_directions(space.domain, cells[0, 0])
    prints, points, widths = [], [], []
    for direction, axis in enumerate(space.mesh[cells[0, 0]]):
        index = cells[:, 1 + direction]
        _, breaks = element_breaks(axis, index)
        widths.append(breaks[:, -1] - breaks[:, 0])
        window = np.arange(1, axis.intervals[index[0]].splines + degree)
        knots = axis.knots.values[axis.offsets[index, None] + window]
        prints.append((knots - breaks[:, :1]) / widths[-1][:, None])
        nodes, _ = gauss_rule(np.array([0.0, 1.0]), -(-_SAMPLES // (breaks.shape[1] - 1)))
        samples = (breaks[:, :-1, None] + np.diff(breaks)[..., None] * nodes).reshape(
            len(cells), -1
        )
        points.append(samples[:, :1] if straight[direction] else samples)
    position, jacobian = patch.evaluate(points)
    jacobian = jacobian.reshape(patch.dimension, patch.dimension, len(cells), -1)
    lengths = np.linalg.norm(jacobian, axis=0).mean(axis=-1)
    frame = jacobian / lengths[..., None]
    shape = np.moveaxis(gram(frame) if isotropic else frame, 2, 0).reshape(len(cells), -1)
    if space.domain.is_revolved:
        prints += [np.log(position[0]).reshape(len(cells), -1), *frame[0]]
    return np.hstack([*prints, np.log(lengths * widths).T, shape])


def _equal_rows(prints: Array) -> Array:
    """For each row, the first row that equals it to rounding."""
    mixing = np.cos(np.arange(1, prints.shape[1] + 1) ** 2.0)
    order = np.argsort(prints @ mixing, kind="stable")
    differs = np.abs(np.diff(prints[order], axis=0)).max(axis=1, initial=0) > _EQUAL
    starts = np.flatnonzero(np.append(True, differs))
    first = np.empty(len(prints), dtype=int)
    first[order] = np.repeat(order[starts], np.diff(np.append(starts, len(order))))
    # A slow drift from neighbour to neighbour is no equality.
    return np.where(
        np.abs(prints - prints[first]).max(axis=1) <= _EQUAL, first, np.arange(len(first))
    )


def find_kinds(space: Space, cavity: Cavity, cells: Array) -> Iterator[Kinds]:
    """Sort macroelements, given as rows of (patch, i, j, ...), into stacks of kinds."""
    if not len(cells):
        return
    names: dict = {}
    distinct, groups = np.unique(_traits(space, cavity, cells, names), axis=0, return_inverse=True)
    things = list(names)
    for number, traits in enumerate(distinct):
        medium, straight, separable, *along = (things[trait] for trait in traits)
        local = LocalSpace(space.family, tuple(along[::3]))
        walls = {
            (direction, end): along[3 * direction + 1 + end]
            for direction in range(space.dimension)
            for end in (0, 1)
            if along[3 * direction + 1 + end].has_forms
        }
        group = cells[groups.ravel() == number]
        by_patch = (group[group[:, 0] == patch] for patch in np.unique(group[:, 0]))
        kind = _equal_rows(
            np.vstack([_fingerprints(space, c, medium.is_isotropic) for c in by_patch])
        )
        members = np.bincount(kind)[kind]
        for count in np.unique(members):
            chosen = np.flatnonzero(members == count)
            stack = group[chosen[np.argsort(kind[chosen], kind="stable")]]
            stack = stack.reshape(-1, count, cells.shape[1])
            stack = stack[np.argsort(stack[:, 0, 0], kind="stable")]
            pieces = min(len(stack), -(-len(stack) * local.size**2 // STACK_ENTRIES))
            for piece in np.array_split(stack, pieces):
                yield Kinds(local, medium, walls, straight, separable, piece)
