"""The K, C and M of each kind of macroelement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.knots import Factor, gauss_rule
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.macroelements.kinds import Kinds, element_breaks
from riga_mpi.physics.base import Physics
from riga_mpi.physics.losses import Losses
from riga_mpi.splines.integration import Integral, Rule, coupled_pairs
from riga_mpi.splines.matrices import MatrixStack
from riga_mpi.splines.space import Space


@dataclass(frozen=True, eq=False)
class Stack:
    """The real local matrices of a stack of kinds.

    C is `rate` × `mass` plus `damping`, and M is (1 - i tan δ) × `mass`. Where strong and weak
    losses mix, S is the strong ones' part of C: `strong_damping`, plus `rate` × `mass` if
    `is_strong`. In each matrix, an integral over the volume comes before those over walls.
    """

    kinds: Kinds
    stiffness: MatrixStack
    mass: MatrixStack
    damping: MatrixStack | None
    rate: float
    is_strong: bool
    strong_damping: MatrixStack | None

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

    def parts(self, matrix: str) -> list[tuple[complex, MatrixStack]]:
        """The weighted local matrices whose sum is "K", "C", "M" or "S"."""
        tangent = self.kinds.medium.loss_tangent
        if matrix == "K":
            return [(1.0, self.stiffness)]
        if matrix == "M":
            return [(1 - 1j * tangent if tangent else 1.0, self.mass)]
        rate = self.rate if matrix == "C" or self.is_strong else 0.0
        damping = self.damping if matrix == "C" else self.strong_damping
        proportional: list[tuple[complex, MatrixStack]] = [(rate, self.mass)] if rate else []
        return proportional + ([(1.0, damping)] if damping else [])


def _geometry(patch: Patch, kinds: Kinds, points: list[Array]) -> tuple[Array, list[Array]]:
    """The Jacobians that the forms need, and the mean stretch at each direction's `points`."""
    flags = zip(points, kinds.straight, kinds.separable, strict=True)
    grid = [x[:, :1] if straight or separable else x for x, straight, separable in flags]
    (position, jacobian), stretches = patch.evaluate(grid), []
    for k, x in enumerate(points):
        line = jacobian
        if kinds.separable[k] and not kinds.straight[k]:
            line = patch.evaluate([x if j == k else y[:, :1] for j, y in enumerate(grid)])[1]
        others = tuple(1 + j for j in range(len(grid)) if j != k)
        stretch = np.linalg.norm(line[:, k], axis=0).mean(axis=others)
        stretches.append(np.broadcast_to(stretch, x.shape))
    return kinds.space.family.frame(position, jacobian), stretches


def _quadrature(
    space: Space, kinds: Kinds, wall: tuple[int, int] | None = None
) -> tuple[list[Rule], Array]:
    """Rules of p + 1 Gauss points per element, and the Jacobians at their points.

    Along a straight or separable direction the Jacobian has one point. So has a rule across a wall.
    """
    cells, degree = kinds.cells[:, 0], space.degree
    nodes, node_weights = gauss_rule(np.array([0.0, 1.0]), degree + 1)
    tables: list[list[list[Array]]] = [[] for _ in range(space.dimension)]
    jacobians, stretches = [], []
    for patch in np.unique(cells[:, 0]):
        grid = []
        for direction, axis in enumerate(space.mesh[patch]):
            index = cells[cells[:, 0] == patch, 1 + direction]
            elements, breaks = element_breaks(axis, index)
            sizes = np.diff(breaks)[..., None]
            points = (breaks[:, :-1, None] + sizes * nodes).reshape(len(index), -1)
            weights = (sizes * node_weights).reshape(len(index), -1)
            at = elements.repeat(degree + 1, axis=1)
            if wall and wall[0] == direction:
                points, at = breaks[:, [-wall[1]]], elements[:, [-wall[1]]]
                weights = np.ones_like(points)
            first, count = axis.offsets[index, None, None], kinds.space.intervals[direction].splines
            values = [axis.knots.table(f, points, at, first, count - f.deficit) for f in Factor]
            tables[direction].append([*values, weights])
            grid.append(points)
        jacobian, along = _geometry(space.domain.patches[patch], kinds, grid)
        jacobians.append(jacobian)
        stretches.append(along)

    rules = []
    for direction, interval in enumerate(kinds.space.intervals):
        *values, weights = map(np.concatenate, zip(*tables[direction], strict=True))
        pairs = coupled_pairs(interval, degree)
        is_separable = kinds.separable[direction]
        if wall and wall[0] == direction:
            end = np.array([wall[1] * (interval.splines - 1)])
            pairs, is_separable = {(0, 0): (end, end)}, False
        stretch = np.concatenate([along[direction] for along in stretches])
        by_factor = dict(zip(Factor, values, strict=True))
        rules.append(Rule(by_factor, weights, pairs, stretch, is_separable))
    return rules, np.concatenate(jacobians, axis=2)


def build_stack(physics: Physics, space: Space, kinds: Kinds, strong: Losses) -> Stack:
    """Integrate the physics' forms over one macroelement of each kind, and over its walls."""
    medium, family = kinds.medium, space.family
    rules, jacobian = _quadrature(space, kinds)
    stiffness = [Integral(*physics.stiffness_form(family, jacobian, medium.stiffness), rules)]
    mass = [Integral(*physics.mass_form(family, jacobian, medium.mass), rules)]
    least = min(medium.damping)
    damping = []
    if not medium.is_isotropic:
        excess = np.array(medium.damping) - least
        damping.append(Integral(*physics.mass_form(family, jacobian, excess), rules))
    strong_damping = damping.copy() if medium in strong.media else []
    for place, wall in kinds.walls.items():
        wall_rules, wall_jacobian = _quadrature(space, kinds, place)
        form = physics.wall_form(family, wall_jacobian, place[0])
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
        least / medium.mass,
        medium in strong.media,
        MatrixStack(kinds.space, strong_damping) if strong_damping else None,
    )


def stored_indices(space: Space, kinds: Kinds, functions: Array) -> Array:
    """The stored indices (kinds, functions, members) of local `functions`, which are flattened."""
    cells, functions = kinds.cells.reshape(-1, 1 + space.dimension), functions.ravel()
    components = np.searchsorted(kinds.space.starts, functions, side="right") - 1
    stored = np.empty((len(cells), len(functions)), dtype=np.int64)
    for patch in np.unique(cells[:, 0]):
        on = cells[:, 0] == patch
        corners = [axis.offsets[cells[on, 1 + k]] for k, axis in enumerate(space.mesh[patch])]
        firsts, offsets = [], np.empty_like(functions)
        for component, local_shape in enumerate(kinds.space.shapes):
            shape, own = space.shape(patch, component), components == component
            index = np.unravel_index(functions[own] - kinds.space.starts[component], local_shape)
            offsets[own] = np.ravel_multi_index(index, shape)
            firsts.append(
                np.ravel_multi_index(tuple(corners), shape) + space.start(patch, component)
            )
        stored[on] = np.transpose(firsts)[:, components] + offsets
    return stored.reshape(*kinds.cells.shape[:2], len(functions)).swapaxes(1, 2)
