"""How many macroelements of which sizes a mesh has, from its knots alone."""

import itertools
from collections import Counter
from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Face
from riga_mpi.geometry.grouping import row_groups, row_labels
from riga_mpi.macroelements.kinds import STACK_ENTRIES
from riga_mpi.physics.cavity import NO_WALL, Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.splines.families import Term
from riga_mpi.splines.local import LocalSpace
from riga_mpi.splines.mesh import Interval
from riga_mpi.splines.space import Space

# Up to this many unlike patches, each is taken to have stacks of its own; more must share them.
_FEW_UNLIKE = 16


class Sizes(NamedTuple):
    """One number in each for every shape of macroelement. From `size` on, it is of a single one."""

    members: Array
    kinds: Array
    stacks: Array
    size: Array  # local functions
    interior: Array
    kernel: Array  # of the interior
    border: Array  # without those that walls fix
    blocks: Array  # into which the interior's matrices fall apart
    points: Array  # of the quadrature that products use
    tables: Array  # the entries of its tables along all directions
    span: Array  # the functions along all directions, added up
    nonzeros: Array


class _Run(NamedTuple):
    """The macroelements of one shape along a direction; `fixed` is their mean of fixed ends."""

    interval: Interval
    members: int
    kinds: int
    stacks: int
    fixed: float


def _runs(cavity: Cavity, space: Space, patch: int, direction: int) -> list[_Run]:
    axis = space.mesh[patch][direction]
    walls = [cavity.walls.get(Face(patch, direction, end), Wall()) for end in (0, 1)]
    lined, fixed = np.zeros((2, axis.macroelements), dtype=int)
    for end, wall in enumerate(walls):
        lined[-end] += (1 + end) * wall.has_forms
        fixed[-end] += wall.fixed
    zones = np.searchsorted(cavity.planes[direction], (axis.bounds[1:] + axis.bounds[:-1]) / 2)
    is_straight = space.domain.regularity.straight[patch, direction]
    widths = np.log(np.diff(axis.bounds)).round(9) if is_straight else np.arange(len(zones))
    marks = list(zip(axis.intervals, zones.tolist(), lined.tolist(), widths.tolist(), strict=True))
    kinds = Counter(marks)
    stacks = Counter(stack[0] for stack in {(*mark[:3], count) for mark, count in kinds.items()})
    # A wall's functions drop out only where all members of a kind lie on it.
    dropped: Counter[Interval] = Counter()
    for at in {0, len(marks) - 1}:
        dropped[marks[at][0]] += fixed[at] * (kinds[marks[at]] == 1)
    distinct = Counter(mark[0] for mark in kinds)
    return [
        _Run(interval, count, distinct[interval], stacks[interval], dropped[interval] / count)
        for interval, count in Counter(axis.intervals).items()
    ]


def _patch_sorts(cavity: Cavity, space: Space) -> Iterator[tuple[int, int, int, int]]:
    """For each sort of patch, whose macroelements have the same shapes: one of them, their number,
    how many of them are unlike, and how many sets of stacks those make."""
    regularity, count = space.domain.regularity, len(space.mesh)
    lined = np.where(cavity.on_faces(lambda wall: wall.has_forms), cavity.wall_numbers, NO_WALL)
    traits = [
        space.mesh.labels,
        row_labels(cavity.zones.reshape(count, -1)),
        lined.reshape(count, -1),
    ]
    labels = row_labels(np.column_stack([*traits, regularity.likeness(cavity.is_isotropic)]))
    _, unlike, counts = np.unique(labels, return_index=True, return_counts=True)
    traits += [
        regularity.straight,
        regularity.separable_in(cavity.is_isotropic),
        cavity.on_faces(lambda wall: wall.fixed).reshape(count, -1),
    ]
    is_few = len(unlike) <= _FEW_UNLIKE
    for _, at in row_groups(*(trait[unlike] for trait in traits)):
        yield int(unlike[at[0]]), int(counts[at].sum()), len(at), len(at) if is_few else 1


def _rows(cavity: Cavity, space: Space) -> Iterator[tuple[float, ...]]:
    degree = space.degree
    for patch, patches, unlike, stacks in _patch_sorts(cavity, space):
        separable = space.domain.regularity.separable_in(cavity.is_isotropic)[patch]
        along = (_runs(cavity, space, patch, k) for k in range(space.dimension))
        for runs in itertools.product(*along):
            local = LocalSpace(space.family, tuple(run.interval for run in runs))
            splines = [run.interval.splines for run in runs]
            free = sum(
                prod(
                    n - (f.deficit or run.fixed)
                    for run, n, f in zip(runs, splines, local.factors(Term(c)), strict=True)
                )
                for c in range(space.components)
            )
            kinds, ends = (
                unlike * prod(run.kinds for run in runs),
                list(zip(runs, separable, strict=True)),
            )
            pieces = min(kinds, np.ceil(kinds * local.size**2 / STACK_ENTRIES))
            yield (
                patches * prod(run.members for run in runs),
                kinds,
                max(stacks * prod(run.stacks for run in runs), pieces),
                local.size,
                local.interior_size,
                local.interior_kernel,
                max(free - local.interior_size, 0),
                prod(
                    max(n + 1, 1)
                    for n, flag in zip(local.inner_counts, separable, strict=True)
                    if flag
                ),
                prod(
                    run.interval.splines if flag else (degree + 1) * len(run.interval.starts)
                    for run, flag in ends
                ),
                sum((degree + 1) * len(r.interval.starts) * r.interval.splines for r in runs),
                sum(splines),
                space.components**2
                * prod((2 * degree + 1) * n - degree**2 - degree for n in splines),
            )


def sizes_of(cavity: Cavity, space: Space) -> Sizes:
    """The sizes of a space's macroelements."""
    return Sizes(*np.array(list(_rows(cavity, space)), dtype=float).T)
