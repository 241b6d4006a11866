"""The K, C and M of each kind of macroelement."""

from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array, gram
from riga_mpi.geometry.knots import Factor, gauss_rule
from riga_mpi.macroelements.kinds import Kinds, element_breaks
from riga_mpi.physics.base import Physics
from riga_mpi.physics.losses import Losses
from riga_mpi.splines.integration import Integral, MatrixStack, Rule, coupled_pairs, integrate
from riga_mpi.splines.space import Space


@dataclass(frozen=True, eq=False)
class Stack:
    """The real local matrices of a stack of kinds.

    C is `rate` × `mass` plus `damping`, and M is (1 - i tan δ) × `mass`. Where strong and weak
    losses mix, S is the strong ones' part of C: `strong_damping`, plus `rate` × `mass` if
    `is_strong`.
    """

    kinds: Kinds
    stiffness: MatrixStack
    mass: MatrixStack
    damping: MatrixStack | None
    rate: float
    lengths: Array  # the longest side of each kind, in metres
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


def _quadrature(
    space: Space, kinds: Kinds, wall: tuple[int, int] | None = None
) -> tuple[list[Rule], Array]:
    """Rules of p + 1 Gauss points per element, and the Jacobians at their points.

    Along a straight direction the Jacobian has one point, and so has a rule across a wall.
    """
    cells, degree = kinds.cells[:, 0], space.degree
    nodes, node_weights = gauss_rule(np.array([0.0, 1.0]), degree + 1)
    tables: list[list[list[Array]]] = [[] for _ in range(space.dimension)]
    jacobians = []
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
            grid.append(points[:, :1] if kinds.straight[direction] else points)
        jacobians.append(space.domain.patches[patch].evaluate(grid)[1])

    rules = []
    for direction, interval in enumerate(kinds.space.intervals):
        *values, weights = map(np.concatenate, zip(*tables[direction], strict=True))
        pairs = coupled_pairs(interval, degree)
        if wall and wall[0] == direction:
            pairs = {(0, 0): (np.array([wall[1] * (interval.splines - 1)]),) * 2}
        rules.append(Rule(dict(zip(Factor, values, strict=True)), weights, pairs))
    return rules, np.concatenate(jacobians, axis=2)


def build_stack(physics: Physics, space: Space, kinds: Kinds, strong: Losses) -> Stack:
    """Integrate the physics' forms over one macroelement of each kind, and over its walls."""
    medium = kinds.medium
    rules, jacobian = _quadrature(space, kinds)
    stiffness = [Integral(*physics.stiffness_form(jacobian, medium.stiffness), rules)]
    mass = [Integral(*physics.mass_form(jacobian, medium.mass), rules)]
    least = min(medium.damping)
    damping = []
    if not medium.is_isotropic:
        excess = np.array(medium.damping) - least
        damping.append(Integral(*physics.mass_form(jacobian, excess), rules))
    strong_damping = damping.copy() if medium in strong.media else []
    for place, wall in kinds.walls.items():
        wall_rules, wall_jacobian = _quadrature(space, kinds, place)
        form = physics.wall_form(wall_jacobian, place[0])
        for integrals, factor in ((stiffness, wall.stiffness), (damping, wall.damping)):
            if factor:
                integrals.append(Integral(*form.times(factor), wall_rules))
        if wall in strong.walls:
            strong_damping.append(damping[-1])

    stretch = np.sqrt(np.diagonal(gram(jacobian))).reshape(len(kinds.cells), -1, space.dimension)
    widths = np.transpose([rule.weights.sum(axis=1) for rule in rules])
    return Stack(
        kinds,
        integrate(kinds.space, stiffness),
        integrate(kinds.space, mass),
        integrate(kinds.space, damping) if damping else None,
        least / medium.mass,
        (stretch.mean(axis=1) * widths).max(axis=1),
        medium in strong.media,
        integrate(kinds.space, strong_damping) if strong_damping else None,
    )


def stored_indices(space: Space, kinds: Kinds) -> Array:
    """The stored index of each local function of each member: (kinds, functions, members)."""
    cells = kinds.cells.reshape(-1, 1 + space.dimension)
    stored = np.empty((len(cells), kinds.space.size), dtype=np.int64)
    for patch in np.unique(cells[:, 0]):
        on = cells[:, 0] == patch
        corners = [axis.offsets[cells[on, 1 + k]] for k, axis in enumerate(space.mesh[patch])]
        parts = []
        for component, local_shape in enumerate(kinds.space.shapes):
            shape = space.shape(patch, component)
            local = np.ravel_multi_index(tuple(np.indices(local_shape)), shape).ravel()
            first = np.ravel_multi_index(tuple(corners), shape) + space.start(patch, component)
            parts.append(first[:, None] + local)
        stored[on] = np.hstack(parts)
    return stored.reshape(*kinds.cells.shape[:2], -1).swapaxes(1, 2)
