"""A list of patches, how they meet, and the names of the outer sides."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array, determinant, gram, outer
from riga_mpi.geometry.faces import Face, Interface, Interfaces, faces_of
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.nurbs import Patch, PatchStack
from riga_mpi.geometry.patches import Patches
from riga_mpi.geometry.regularity import Regularity, radial_regularity

# Of the diameter: a radius this small is the rounding of zero.
ON_AXIS = 1e-11
# Points along each direction of a patch, by dimension; odd, since arcs often peak in their middle.
_BOUND_SAMPLES = {2: 65, 3: 9}


@dataclass(frozen=True, eq=False)
class Domain:
    """Patches, the interfaces that join them, and the outer faces that each side name stands for.

    `lengths[k]` is given where coordinate k is that length times parameter k in all patches.
    `regions` holds the patches of each named part. A plane domain that `is_revolved` is the section
    of a body of revolution: x is the radius, and y runs along the axis. `unusable_sides` says of
    each name that can take no wall why that is so. The facets of a domain that `is_mesh` may stand
    for smooth surfaces.
    """

    patches: Patches
    interfaces: Interfaces
    sides: dict[str, tuple[Face, ...]]
    lengths: dict[int, float]
    regions: dict[str, tuple[int, ...]]
    is_revolved: bool
    unusable_sides: dict[str, str]
    is_mesh: bool

    def __init__(
        self,
        patches: Iterable[Patch | PatchStack],
        interfaces: Iterable[Interface] = (),
        sides: Mapping[str, tuple[Face, ...]] | None = None,
        lengths: Mapping[int, float] | None = None,
        regions: Mapping[str, tuple[int, ...]] | None = None,
        is_revolved: bool = False,
        unusable_sides: Mapping[str, str] | None = None,
        is_mesh: bool = False,
    ) -> None:
        stacked = Patches.of(patches)
        vars(self).update(
            patches=stacked,
            interfaces=Interfaces.of(interfaces, stacked.dimension),
            sides=dict(sides or {}),
            lengths=dict(lengths or {}),
            regions=dict(regions or {}),
            is_revolved=is_revolved,
            unusable_sides=dict(unusable_sides or {}),
            is_mesh=is_mesh,
        )

    @property
    def dimension(self) -> int:
        return self.patches.dimension

    @cached_property
    def is_outer(self) -> Array:
        """Whether each (patch, direction, end) is in no interface."""
        is_outer = np.ones((len(self.patches), self.dimension, 2), dtype=bool)
        is_outer[tuple(self.interfaces.first.T)] = is_outer[tuple(self.interfaces.second.T)] = False
        return is_outer

    @cached_property
    def outer_faces(self) -> tuple[Face, ...]:
        """The faces in no interface: the walls, and the `axis_faces`."""
        return faces_of(np.argwhere(self.is_outer))

    @cached_property
    def axis_faces(self) -> frozenset[Face]:
        """The outer faces that lie on the axis of a revolved domain, and so are no walls."""
        if not self.is_revolved:
            return frozenset()
        widest = np.empty(self.is_outer.shape)
        for at, stack in self.patches.batches():
            radii = stack.control_points[..., 0]
            widest[at, 0] = radii[:, [0, -1]].max(axis=2)
            widest[at, 1] = radii[:, :, [0, -1]].max(axis=1)
        return frozenset(faces_of(np.argwhere(self.is_outer & (widest <= ON_AXIS * self.diameter))))

    @cached_property
    def bounds(self) -> Array:
        """(low, high) of each coordinate, from samples of the outer faces with their corners."""
        faces, found = np.argwhere(self.is_outer), []
        for (direction, end), at in row_groups(faces[:, 1:]):
            grid = [np.linspace(0, 1, _BOUND_SAMPLES[self.dimension])[None]] * self.dimension
            grid[direction] = np.full((1, 1), float(end))
            found.append(self.patches.positions(faces[at, 0], grid).reshape(self.dimension, -1))
        points = np.hstack(found)
        return np.column_stack([points.min(axis=1), points.max(axis=1)])

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the control points' bounding box."""
        points = [stack.control_points.reshape(-1, self.dimension) for stack in self.patches.stacks]
        return float(np.linalg.norm(np.ptp(np.vstack(points), axis=0)))

    @cached_property
    def regularity(self) -> Regularity:
        """That of the patches' integrals, which in a revolved domain are weighted by the radius."""
        plain = self.patches.regularity
        if not self.is_revolved:
            return plain
        is_level, labels = np.empty_like(plain.straight), np.empty_like(plain.moved)
        for at, stack in self.patches.batches():
            radii = stack.control_points[..., 0] / self.diameter
            is_level[at], labels[at] = radial_regularity(radii, ON_AXIS)
        return Regularity(*(f & is_level for f in plain[:3]), *(own + labels for own in plain[3:]))

    def scaled(self, factor: float) -> "Domain":
        lengths = {axis: factor * length for axis, length in self.lengths.items()}
        return replace(self, patches=self.patches.scaled(factor), lengths=lengths)

    def areas(self, faces: Array) -> Array:
        """The area in m², or in 2D the length, of each row of (patch, direction, end)."""
        areas = np.empty(len(faces))
        for (home, direction, end), at in row_groups(self.patches.homes[faces[:, 0]], faces[:, 1:]):
            rules = [gauss_rule(knots.breaks, 4) for knots in self.patches.stacks[home].knots]
            rules[direction] = (np.array([float(end)]), np.ones(1))
            jacobian = self.patches.evaluate(faces[at, 0], [points[None] for points, _ in rules])[1]
            density = np.sqrt(np.abs(determinant(gram(np.delete(jacobian, direction, axis=1)))))
            areas[at] = density.reshape(len(at), -1) @ outer([weights for _, weights in rules])
        return areas


def all_faces(patches: Sequence[Patch]) -> list[Face]:
    indices = itertools.product(range(len(patches)), range(patches[0].dimension), (0, 1))
    return list(itertools.starmap(Face, indices))
