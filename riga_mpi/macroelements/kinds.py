"""Which macroelements have equal matrices, found from their knots, geometry, medium and walls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from riga_mpi.arrays import Array, gram
from riga_mpi.geometry.grouping import groups, row_groups
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.splines.local import LocalSpace
from riga_mpi.splines.mesh import Axis, Mesh
from riga_mpi.splines.space import Space

# Fingerprints this close differ by rounding, so one set of matrices serves both.
_EQUAL = 1e-12
# Geometry samples per direction in a fingerprint: at least this many, and one per element.
_SAMPLES = 6
# Beyond this many macroelements, a first look at one sample each sets the unique ones aside.
_MANY = 256
# Dense matrix entries that one stack may need at once.
STACK_ENTRIES = 3_000_000

AxisFacts = Callable[[Axis, Array], list[Array]]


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


def along_axes(mesh: Mesh, cells: Array, direction: int, facts: AxisFacts) -> list[Array]:
    """Each cell's rows of `facts(axis, macroelements)`, which are worked out once for each."""
    parts, rows = list[list[Array]](), np.empty(len(cells), dtype=int)
    for number, at in groups(mesh.numbers[cells[:, 0], direction]):
        indices, places = np.unique(cells[at, 1 + direction], return_inverse=True)
        rows[at] = sum(len(part[0]) for part in parts) + places
        parts.append(facts(mesh.axes[number], indices))
    return [np.concatenate(column)[rows] for column in zip(*parts, strict=True)]


def element_breaks(axis: Axis, indices: Array) -> tuple[Array, Array]:
    """The elements (stack, n) and breaks (stack, n + 1) of macroelements of n elements each."""
    count = axis.cuts[indices[0] + 1] - axis.cuts[indices[0]]
    ends = axis.cuts[indices, None] + np.arange(count + 1)
    return ends[:, :-1], axis.knots.breaks[ends]


def _traits(space: Space, cavity: Cavity, cells: Array, names: dict) -> list[Array]:
    """Integers for each cell: its medium, and by direction its sorts, shape and two walls.

    `names` gives each such object its integer, and is extended with those not seen before.
    """

    def name(thing: object) -> int:
        return names.setdefault(thing, len(names))

    mesh, regularity, patches, indices = (
        space.mesh,
        space.domain.regularity,
        cells[:, 0],
        cells[:, 1:],
    )
    middles = mesh.look_up(lambda axis: (axis.bounds[1:] + axis.bounds[:-1]) / 2, patches, indices)
    media = cavity.media_on(patches, list(middles.T))
    is_isotropic = np.array([medium.is_isotropic for medium in cavity.media])[media, None]
    walls = cavity.on_faces(lambda wall: name(wall if wall.has_forms else Wall()))[patches]
    touches = np.stack([indices == 0, indices == mesh.grids.shapes[patches] - 1], axis=-1)
    return [
        np.array([name(medium) for medium in cavity.media])[media],
        regularity.straight[patches],
        np.where(is_isotropic, regularity.separable[patches], regularity.aligned[patches]),
        mesh.look_up(lambda axis: [name(shape) for shape in axis.intervals], patches, indices),
        *np.moveaxis(np.where(touches, walls, name(Wall())), -1, 0),
    ]


def _axis_prints(axis: Axis, indices: Array, samples: int) -> list[Array]:
    """The widths of macroelements, their knots in those widths, and at least so many points."""
    _, breaks = element_breaks(axis, indices)
    widths = breaks[:, -1:] - breaks[:, :1]
    window = np.arange(1, axis.intervals[indices[0]].splines + axis.knots.degree)
    knots = axis.knots.values[axis.offsets[indices, None] + window]
    nodes, _ = gauss_rule(np.array([0.0, 1.0]), -(-samples // (breaks.shape[1] - 1)))
    points = breaks[:, :-1, None] + np.diff(breaks)[..., None] * nodes
    return [widths, (knots - breaks[:, :1]) / widths, points.reshape(len(indices), -1)]


def _fingerprints(space: Space, cells: Array, isotropic: bool, samples: int) -> Array:
    """A row of numbers for each cell; with enough `samples`, equal rows mean equal matrices.

    The cells have the same traits. If `isotropic`, a rotation does not count.
    """
    dimension, straight = space.dimension, space.domain.regularity.straight[cells[0, 0]]
    facts = partial(_axis_prints, samples=samples)
    along = (along_axes(space.mesh, cells, k, facts) for k in range(dimension))
    widths, knots, points = zip(*along, strict=True)
    grid = [
        x[:, :1] if flag or samples == 1 else x for x, flag in zip(points, straight, strict=True)
    ]
    position, jacobian = space.domain.patches.evaluate(cells[:, 0], grid)
    jacobian = jacobian.reshape(dimension, dimension, len(cells), -1)
    lengths = np.linalg.norm(jacobian, axis=0).mean(axis=-1)
    frame = jacobian / lengths[..., None]
    shape = np.moveaxis(gram(frame) if isotropic else frame, 2, 0).reshape(len(cells), -1)
    prints = [*knots, np.log(lengths.T * np.hstack(widths)), shape]
    if space.domain.is_revolved:
        prints += [np.log(position[0]).reshape(len(cells), -1), *frame[0]]
    return np.hstack(prints)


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


def _kind_labels(space: Space, cells: Array, isotropic: bool) -> Array:
    """A number that cells of the same traits share if their matrices are equal."""
    labels = doubtful = np.arange(len(cells))
    if len(cells) > _MANY:
        rough = _equal_rows(_fingerprints(space, cells, isotropic, 1))
        doubtful = np.flatnonzero(np.bincount(rough)[rough] > 1)
    if len(doubtful) > 1:
        prints = _fingerprints(space, cells[doubtful], isotropic, _SAMPLES)
        labels[doubtful] = doubtful[_equal_rows(prints)]
    return labels


def find_kinds(space: Space, cavity: Cavity, cells: Array) -> Iterator[Kinds]:
    """Sort macroelements, given as rows of (patch, i, j, ...), into stacks of kinds."""
    if not len(cells):
        return
    names: dict = {}
    traits, things = _traits(space, cavity, cells, names), list(names)
    for (first, *others), at in row_groups(*traits):
        straight, separable, shapes, *ends = np.reshape(others, (-1, space.dimension)).tolist()
        medium, group = things[first], cells[at]
        local = LocalSpace(space.family, tuple(things[shape] for shape in shapes))
        walls = {
            (direction, end): things[ends[end][direction]]
            for direction, end in np.ndindex(space.dimension, 2)
            if things[ends[end][direction]].has_forms
        }
        sorts = tuple(map(bool, straight)), tuple(map(bool, separable))
        kind = _kind_labels(space, group, medium.is_isotropic)
        for count, chosen in groups(np.bincount(kind)[kind]):
            stack = group[chosen[np.argsort(kind[chosen], kind="stable")]]
            stack = stack.reshape(-1, count, cells.shape[1])
            pieces = min(len(stack), -(-len(stack) * local.size**2 // STACK_ENTRIES))
            for piece in np.array_split(stack, pieces):
                yield Kinds(local, medium, walls, *sorts, piece)
