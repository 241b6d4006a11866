"""How many macroelements of which sizes a mesh has, from its knots alone."""

import itertools
from collections import Counter
from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.directions import likeness, separable_directions, straight_directions
from riga_mpi.geometry.domain import Face
from riga_mpi.macroelements.kinds import STACK_ENTRIES
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.splines.families import Term
from riga_mpi.splines.local import LocalSpace
from riga_mpi.splines.mesh import Interval
from riga_mpi.splines.space import Space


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
    is_straight = straight_directions(space.domain, patch)[direction]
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


def _alike_patches(cavity: Cavity, space: Space) -> list[list[int]]:
    """The patches in groups whose macroelements are of the same kinds."""
    groups: dict[tuple, list[int]] = {}
    for number, axes in enumerate(space.mesh):
        faces = (Face(number, k, end) for k in range(len(axes)) for end in (0, 1))
        key = (
            likeness(space.domain, number, cavity.is_isotropic),
            cavity.zones[number].tobytes(),
            *(axis.knots.values.tobytes() for axis in axes),
            *(
                wall if (wall := cavity.walls.get(face)) and wall.has_forms else None
                for face in faces
            ),
        )
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def _rows(cavity: Cavity, space: Space) -> Iterator[tuple[float, ...]]:
    isotropic, degree = cavity.is_isotropic, space.degree
    for alike in _alike_patches(cavity, space):
        separable = separable_directions(space.domain, alike[0], isotropic)
        along = (_runs(cavity, space, alike[0], k) for k in range(space.dimension))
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
            kinds, ends = prod(run.kinds for run in runs), list(zip(runs, separable, strict=True))
            pieces = min(kinds, np.ceil(kinds * local.size**2 / STACK_ENTRIES))
            yield (
                len(alike) * prod(run.members for run in runs),
                kinds,
                max(prod(run.stacks for run in runs), pieces),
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
