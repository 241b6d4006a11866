"""A list of patches, how they meet, and the names of the outer sides."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, determinant, gram
from riga_mpi.errors import InputError
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.nurbs import Patch

# Geometry files often carry five or six digits.
MATCH_TOLERANCE = 1e-5
# Of the diameter: a radius this small is the rounding of zero.
ON_AXIS = 1e-11
# Points along each direction of a patch, by dimension; odd, since arcs often peak in their middle.
_BOUND_SAMPLES = {2: 65, 3: 9}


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


class Interface(NamedTuple):
    """Tangent k of the first face runs along direction `axes[k]` of the second, maybe flipped."""

    first: Face
    second: Face
    axes: tuple[int, ...]
    flips: tuple[bool, ...]

    def pairs(self) -> Iterator[tuple[int, int, bool]]:
        """(first patch's direction, second patch's direction, flipped) for each tangent."""
        return zip(self.first.tangents(len(self.axes) + 1), self.axes, self.flips, strict=True)


@dataclass(frozen=True, eq=False)
class Domain:
    """Patches, the interfaces that join them, and the outer faces that each side name stands for.

    `lengths[k]` is given where coordinate k is that length times parameter k in all patches.
    `regions` holds the patches of each named part. A plane domain that `is_revolved` is the section
    of a body of revolution: x is the radius, and y runs along the axis.
    """

    patches: tuple[Patch, ...]
    interfaces: tuple[Interface, ...] = ()
    sides: dict[str, tuple[Face, ...]] = field(default_factory=dict)
    lengths: dict[int, float] = field(default_factory=dict)
    regions: dict[str, tuple[int, ...]] = field(default_factory=dict)
    is_revolved: bool = False

    @property
    def dimension(self) -> int:
        return self.patches[0].dimension

    @cached_property
    def outer_faces(self) -> tuple[Face, ...]:
        """The faces in no interface: the walls, and the `axis_faces`."""
        joined = {face for interface in self.interfaces for face in interface[:2]}
        return tuple(face for face in all_faces(self.patches) if face not in joined)

    @cached_property
    def axis_faces(self) -> frozenset[Face]:
        """The outer faces that lie on the axis of a revolved domain, and so are no walls."""
        return frozenset(
            face
            for face in (self.outer_faces if self.is_revolved else ())
            if self.patches[face.patch].control_points[..., 0].take(-face.end, face.direction).max()
            <= ON_AXIS * self.diameter
        )

    @cached_property
    def bounds(self) -> Array:
        """(low, high) of each coordinate, from samples that take in the patches' corners."""
        grid = [np.linspace(0, 1, _BOUND_SAMPLES[self.dimension])[None]] * self.dimension
        points = np.hstack([p.evaluate(grid)[0].reshape(self.dimension, -1) for p in self.patches])
        return np.column_stack([points.min(axis=1), points.max(axis=1)])

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the control points' bounding box."""
        points = np.vstack([p.control_points.reshape(-1, self.dimension) for p in self.patches])
        return float(np.linalg.norm(np.ptp(points, axis=0)))

    @cached_property
    def reentrant_parameters(self) -> dict[tuple[int, int], set[float]]:
        """For each (patch, direction), the parameters of re-entrant corners or edges."""
        return _reentrant_parameters(self)

    def scaled(self, factor: float) -> "Domain":
        patches = tuple(patch.scaled(factor) for patch in self.patches)
        lengths = {axis: factor * length for axis, length in self.lengths.items()}
        return replace(self, patches=patches, lengths=lengths)

    def area(self, face: Face) -> float:
        """A face's area in m², or its length in 2D."""
        patch = self.patches[face.patch]
        rules = [gauss_rule(knots.breaks, 4) for knots in patch.knots]
        rules[face.direction] = (np.array([float(face.end)]), np.ones(1))
        jacobian = patch.evaluate([points[None] for points, _ in rules])[1]
        density = np.sqrt(np.abs(determinant(gram(np.delete(jacobian, face.direction, axis=1)))))[0]
        for _, weights in rules:
            density = np.tensordot(weights, density, axes=1)
        return float(density)


def all_faces(patches: Sequence[Patch]) -> list[Face]:
    indices = itertools.product(range(len(patches)), range(patches[0].dimension), (0, 1))
    return list(itertools.starmap(Face, indices))


def mismatch(patches: Sequence[Patch], interface: Interface) -> tuple[float, float]:
    """The widest gap between both faces' points of equal parameters, and the widest allowed."""
    first, second = (patches[face.patch] for face in (interface.first, interface.second))
    here = [np.array([[float(interface.first.end)]])] * first.dimension
    there = [np.array([[float(interface.second.end)]])] * first.dimension
    for own, other, flipped in interface.pairs():
        breaks = second.knots[other].breaks
        breaks = np.union1d(first.knots[own].breaks, 1 - breaks if flipped else breaks)
        here[own] = gauss_rule(breaks, 5)[0][None]
        there[other] = 1 - here[own] if flipped else here[own]
    ours = np.moveaxis(first.evaluate(here)[0][:, 0], 1 + interface.first.direction, 1)
    order = [0, 1 + interface.second.direction, *(1 + axis for axis in interface.axes)]
    theirs = second.evaluate(there)[0][:, 0].transpose(order)
    size = np.ptp(ours.reshape(len(ours), -1), axis=1).max()
    return float(np.abs(ours - theirs).max()), float(MATCH_TOLERANCE * size)


def matches(patches: Sequence[Patch], interface: Interface) -> bool:
    """Whether both faces trace the same points at the same parameters."""
    gap, allowed = mismatch(patches, interface)
    return gap <= allowed


def find_interface(patches: Sequence[Patch], first: Face, second: Face) -> Interface | None:
    """The orientation in which two faces match, if there is one."""
    tangents = second.tangents(patches[0].dimension)
    for axes in itertools.permutations(tangents):
        for flips in itertools.product((False, True), repeat=len(tangents)):
            if matches(patches, Interface(first, second, axes, flips)):
                return Interface(first, second, axes, flips)
    return None


def check_unfolded(patch: Patch, name: str) -> None:
    """Refuse a map whose Jacobian vanishes or changes sign inside the patch."""
    spans = max(len(knots.spans) for knots in patch.knots)
    points, jacobian = patch.sample(max(4, (96 // patch.dimension) // spans))
    volume = determinant(jacobian)[0] * patch.handedness
    if volume.min() <= 1e-12 * np.abs(jacobian).max(axis=0).prod(axis=0).max():
        worst = np.unravel_index(volume.argmin(), volume.shape)
        where = ", ".join(f"{x[0, k]:.3g}" for x, k in zip(points, worst, strict=True))
        raise InputError(
            f"{name} is folded or flat near parameters ({where}): its Jacobian changes sign or "
            "vanishes. Check the order of its control points, and that coordinates are weighted"
        )


def _corners(patch: Patch) -> Iterator[tuple[Array, float, dict[int, float]]]:
    """Position, opening angle and two fixed parameters of each corner (edge, in 3D) of each
    piece between the patch's C0 knots."""
    kinks = [knots.breaks[knots.multiplicities >= knots.degree] for knots in patch.knots]
    for cell in itertools.product(*(itertools.pairwise(kink) for kink in kinks)):
        grid = [np.array([[low, (low + high) / 2, high]]) for low, high in cell]
        position, jacobian = patch.evaluate(grid)
        for a, b in itertools.combinations(range(patch.dimension), 2):
            for end_a, end_b in itertools.product((0, 1), repeat=2):
                at: list[Any] = [1] * patch.dimension
                at[a], at[b] = 2 * end_a, 2 * end_b
                frame = jacobian[:, :, 0][(..., *at)]
                along = np.delete(frame, (a, b), axis=1)
                arms = frame[:, [a, b]] * [1 - 2 * end_a, 1 - 2 * end_b]
                arms = arms - along @ np.linalg.pinv(along) @ arms
                cosine = arms[:, 0] @ arms[:, 1] / max(np.linalg.norm(arms, axis=0).prod(), TINY)
                angle = float(np.arccos(np.clip(cosine, -1, 1)))
                yield position[:, 0][(..., *at)], angle, {a: cell[a][end_a], b: cell[b][end_b]}


def _reentrant_parameters(domain: Domain) -> dict[tuple[int, int], set[float]]:
    corners = [(k, *corner) for k, patch in enumerate(domain.patches) for corner in _corners(patch)]
    positions = np.array([corner[1] for corner in corners])
    angles = np.array([corner[2] for corner in corners])
    outer = set(domain.outer_faces)
    on_wall = np.array(
        [any((k, axis, x) in outer for axis, x in fixed.items()) for k, _, _, fixed in corners]
    )
    found = defaultdict(set)
    for patch, position, _, fixed in corners:
        same = np.abs(positions - position).max(axis=1) < MATCH_TOLERANCE * domain.diameter
        if on_wall[same].any() and angles[same].sum() > np.pi + 1e-3:
            for axis, parameter in fixed.items():
                found[patch, axis].add(float(parameter))
    return dict(found)
