"""Whole macroelements to ranks, in compact blocks. Needs no MPI."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.splines.mesh import Mesh
from riga_mpi.splines.space import Space


def _bisect(cells: Array, weights: Array, ranks: int) -> Array:
    """The rank of each cell, by halving the weight between patches, or across the longest side."""
    owners = np.zeros(len(cells), dtype=int)
    if ranks == 1 or len(cells) <= 1:
        return owners
    longest = 1 + int(np.ptp(cells[:, 1:], axis=0).argmax())
    order = np.lexsort((cells[:, longest], cells[:, 0]))
    low_ranks = (ranks + 1) // 2
    running = weights[order].cumsum()
    split = int(np.abs(running[:-1] - running[-1] * low_ranks / ranks).argmin()) + 1
    low, high = order[:split], order[split:]
    owners[low] = _bisect(cells[low], weights[low], low_ranks)
    owners[high] = low_ranks + _bisect(cells[high], weights[high], ranks - low_ranks)
    return owners


@dataclass(frozen=True, eq=False)
class Partition:
    """The macroelements of a mesh, shared among `ranks` with about equal work."""

    mesh: Mesh
    ranks: int

    @property
    def cells(self) -> Array:
        return self.mesh.cells

    @cached_property
    def weights(self) -> Array:
        """The work of each macroelement: its number of B-splines."""
        counts = self.mesh.look_up(
            lambda axis: [i.splines for i in axis.intervals], self.cells[:, 0], self.cells[:, 1:]
        )
        return counts.prod(axis=1)

    @cached_property
    def owners(self) -> Array:
        """The rank of each macroelement."""
        return _bisect(self.cells, self.weights, self.ranks)

    @property
    def imbalance(self) -> float:
        """The heaviest rank's load over the mean."""
        loads = np.bincount(self.owners, self.weights, self.ranks)
        return float(loads.max() / loads.mean())

    def owners_of_unknowns(self, space: Space, stored: Array) -> Array:
        """The rank that owns each stored index: that of the last macroelement it lives on."""
        if self.ranks == 1:
            return np.zeros(len(stored), dtype=int)
        patches, _, indices = space.locate(stored)
        cells = self.mesh.look_up(
            lambda axis: np.searchsorted(axis.offsets[1:], np.arange(axis.knots.count()), "right"),
            patches,
            indices,
        )
        return self.owners[self.mesh.grids.places(patches, cells)]
