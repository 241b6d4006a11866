"""The K, C and M of each kind of macroelement."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import groups
from riga_mpi.geometry.knots import Factor, gauss_rule
from riga_mpi.geometry.patches import Patches
from riga_mpi.macroelements.kinds import Kinds, along_axes, element_breaks
from riga_mpi.physics.losses import Losses
from riga_mpi.physics.terms import Terms
from riga_mpi.splines.integration import Integral, Rule, coupled_pairs
from riga_mpi.splines.matrices import MatrixStack
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space
from riga_mpi.splines.tensors import all_indices, strides_of


@dataclass(frozen=True, eq=False)
class Stack:
    """The real local matrices of a stack of kinds.

    C is `rate` × `mass` plus `damping`, and M is (1 - i tan δ) × `mass`. Where strong and weak
    losses mix, S is the strong ones' part of C: `strong_damping`, plus `rate` × `mass` if
    `is_strong`. In each matrix, an integral over the volume comes before those over walls.
    In a cavity with responses, walls are `linings` instead, each by the number of its term; the
    other matrices are the terms from `first_term` on.
    """

    kinds: Kinds
    stiffness: MatrixStack
    mass: MatrixStack
    damping: MatrixStack | None
    rate: float
    is_strong: bool
    strong_damping: MatrixStack | None
    first_term: int
    linings: dict[int, MatrixStack]

    @property
    def count(self) -> int:
        """The number of kinds."""
        return self.kinds.cells.shape[0]

    @property
    def members(self) -> int:
        """The number of macroelements of each kind."""
        return self.kinds.cells.shape[1]

    @property
    def rules(self) -> Sequence[Rule]:
        """The quadrature over the volume, along each direction."""
        return self.mass.integrals[0].rules

    @property
    def terms(self) -> dict[int, MatrixStack]:
        """In a cavity with responses."""
        own = enumerate((self.stiffness, self.mass, self.damping), self.first_term)
        return {number: matrix for number, matrix in own if matrix} | self.linings

    def parts(self, matrix: str | Array) -> list[tuple[complex, MatrixStack]]:
        """The weighted local matrices whose sum is "K", "C", "M" or "S", or has these terms."""
        if not isinstance(matrix, str):
            return [(matrix[number], own) for number, own in self.terms.items() if matrix[number]]
        tangent = self.kinds.medium.loss_tangent
        if matrix == "K":
            return [(1.0, self.stiffness)]
        if matrix == "M":
            return [(1 - 1j * tangent if tangent else 1.0, self.mass)]
        rate = self.rate if matrix == "C" or self.is_strong else 0.0
        damping = self.damping if matrix == "C" else self.strong_damping
        proportional: list[tuple[complex, MatrixStack]] = [(rate, self.mass)] if rate else []
        return proportional + ([(1.0, damping)] if damping else [])


def _geometry(patches: Patches, kinds: Kinds, points: list[Array]) -> tuple[Array, list[Array]]:
    """The Jacobians that the forms need, and the mean stretch at each direction's `points`."""
    flags = zip(points, kinds.straight, kinds.separable, strict=True)
    grid = [x[:, :1] if straight or separable else x for x, straight, separable in flags]
    numbers = kinds.cells[:, 0, 0]
    (position, jacobian), stretches = patches.evaluate(numbers, grid), []
    for k, x in enumerate(points):
        line = jacobian
        if kinds.separable[k] and not kinds.straight[k]:
            own = [x if j == k else y[:, :1] for j, y in enumerate(grid)]
            line = patches.evaluate(numbers, own)[1]
        others = tuple(1 + j for j in range(len(grid)) if j != k)
        stretch = np.linalg.norm(line[:, k], axis=0).mean(axis=others)
        stretches.append(np.broadcast_to(stretch, x.shape))
    return kinds.space.family.frame(position, jacobian), stretches


def _axis_rule(axis: Axis, indices: Array, end: int | None) -> list[Array]:
    """Points, weights and each factor's table in macroelements of one shape, or at their `end`."""
    order = axis.knots.degree + 1
    elements, breaks = element_breaks(axis, indices)
    if end is None:
        nodes, node_weights = gauss_rule(np.array([0.0, 1.0]), order)
        sizes, at = np.diff(breaks)[..., None], elements.repeat(order, axis=1)
        points = (breaks[:, :-1, None] + sizes * nodes).reshape(at.shape)
        weights = (sizes * node_weights).reshape(at.shape)
    else:
        points, at, weights = breaks[:, [-end]], elements[:, [-end]], np.ones((len(indices), 1))
    first, count = axis.offsets[indices, None, None], axis.intervals[indices[0]].splines
    tables = (axis.knots.table(f, points, at, first, count - f.deficit) for f in Factor)
    return [points, weights, *tables]


def _quadrature(
    space: Space, kinds: Kinds, wall: tuple[int, int] | None = None
) -> tuple[list[Rule], Array]:
    """Rules of p + 1 Gauss points per element, and the Jacobians at their points.

    Along a straight or separable direction the Jacobian has one point. So has a rule across a wall.
    """
    ends = [wall[1] if wall and wall[0] == k else None for k in range(space.dimension)]
    along = [
        along_axes(space.mesh, kinds.cells[:, 0], direction, partial(_axis_rule, end=end))
        for direction, end in enumerate(ends)
    ]
    jacobian, stretches = _geometry(space.domain.patches, kinds, [facts[0] for facts in along])
    rules = []
    for direction, (interval, end) in enumerate(zip(kinds.space.intervals, ends, strict=True)):
        _, weights, *tables = along[direction]
        pairs, is_separable = coupled_pairs(interval, space.degree), kinds.separable[direction]
        if end is not None:
            last = np.array([end * (interval.splines - 1)])
            pairs, is_separable = {(0, 0): (last, last)}, False
        by_factor = dict(zip(Factor, tables, strict=True))
        rules.append(Rule(by_factor, weights, pairs, stretches[direction], is_separable))
    return rules, jacobian


def build_stack(terms: Terms, space: Space, kinds: Kinds, strong: Losses) -> Stack:
    """Integrate the physics' forms over one macroelement of each kind, and over its walls."""
    medium, family, physics = kinds.medium, space.family, terms.cavity.physics
    rules, jacobian = _quadrature(space, kinds)
    stiffness = [Integral(*physics.stiffness_form(family, jacobian, medium.stiffnesses), rules)]
    mass = [Integral(*physics.mass_form(family, jacobian, medium.masses), rules)]
    damping, linings = [], defaultdict(list)
    if medium.excess.any():
        damping.append(Integral(*physics.mass_form(family, jacobian, medium.excess), rules))
    strong_damping = damping.copy() if medium in strong.media else []
    for place, wall in kinds.walls.items():
        wall_rules, wall_jacobian = _quadrature(space, kinds, place)
        form = physics.wall_form(family, wall_jacobian, place[0])
        if terms.responses:
            linings[terms.numbers[wall]].append(Integral(*form, wall_rules))
            continue
        for integrals, factor in ((stiffness, wall.stiffness), (damping, wall.damping)):
            if factor:
                integrals.append(Integral(*form.times(factor), wall_rules))
        if wall in strong.walls:
            strong_damping.append(damping[-1])
    return Stack(
        kinds,
        MatrixStack(kinds.space, stiffness),
        MatrixStack(kinds.space, mass),
        MatrixStack(kinds.space, damping) if damping else None,
        float(medium.rates.min()),
        medium in strong.media,
        MatrixStack(kinds.space, strong_damping) if strong_damping else None,
        terms.numbers[medium],
        {number: MatrixStack(kinds.space, own) for number, own in linings.items()},
    )


def stored_indices(space: Space, kinds: Kinds, functions: Array) -> Array:
    """The stored indices (kinds, functions, members) of local `functions`, which are flattened."""
    cells, functions = kinds.cells.reshape(-1, 1 + space.dimension), functions.ravel()
    components, indices = (part[functions] for part in all_indices(np.array(kinds.space.shapes)))
    corners = space.mesh.look_up(lambda axis: axis.offsets, cells[:, 0], cells[:, 1:])
    stored = np.empty((len(cells), len(functions)), dtype=np.int64)
    for component, own in groups(components):
        starts, shapes = space.tensors.take(cells[:, 0] * space.components + component)
        strides = strides_of(shapes)
        stored[:, own] = (starts + (corners * strides).sum(axis=1))[:, None] + strides @ indices[
            own
        ].T
    return stored.reshape(*kinds.cells.shape[:2], len(functions)).swapaxes(1, 2)
