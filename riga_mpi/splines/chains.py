"""A mesh seen as one axis for each chain of directions that interfaces tie together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.splines.mesh import Axis, Mesh
from riga_mpi.splines.meshing import knot_chains, mesh_of_chains


@dataclass(frozen=True, eq=False)
class Chains:
    """Direction k of a patch lies in chain `numbers[patch, k]`, backward if its sense is -1."""

    numbers: Array
    senses: Array

    @classmethod
    def of(cls, domain: Domain, planes: Sequence[Array]) -> "Chains":
        return cls(*knot_chains(domain, planes))

    def __len__(self) -> int:
        return len(self.leaders)

    @cached_property
    def leaders(self) -> Array:
        """For each chain, a row of (patch, direction) that runs forward in it."""
        forward = np.argwhere(self.senses >= 0)
        return forward[np.unique(self.numbers[tuple(forward.T)], return_index=True)[1]]

    @cached_property
    def is_twisted(self) -> Array:
        """Whether each chain meets its own mirror image, so that its knots must be symmetric."""
        return self.senses[tuple(self.leaders.T)] == 0

    def axes(self, mesh: Mesh) -> list[Axis]:
        """Each chain's axis."""
        return [mesh.axes[number] for number in mesh.numbers[tuple(self.leaders.T)]]

    def mesh(self, axes: Sequence[Axis]) -> Mesh:
        """The inverse of `axes`."""
        return mesh_of_chains(axes, self.numbers, self.senses)
