"""A mesh as the breaks along each chain, and the steps by which it is made finer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from riga_mpi.accuracy.features import End, Features
from riga_mpi.accuracy.wave_law import elements_for
from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import run_places
from riga_mpi.job.schema import KnotsTable, MeshTable
from riga_mpi.splines.space import Space

MOST_DEGREE = 10
# A zone may lack this part of an element, since the law for waves is no more exact.
_SLACK = 0.15
# A wanted break is there already if one lies within this factor of its depth.
_NEAR_DEPTH = 1.3
# Of a patch: the thinnest layer whose knots keep their digits at either end.
_THINNEST = 1e-10
# Breaks this close differ by rounding.
_SAME = 1e-12


@dataclass(frozen=True, eq=False)
class Grid:
    """The degree, and each chain's breaks, which include the `fixed` ones of the features."""

    features: Features
    degree: int
    breaks: Sequence[Array]

    @classmethod
    def of(cls, features: Features, space: Space) -> "Grid":
        axes = features.chains.axes(space.mesh)
        return cls(features, space.degree, [axis.knots.breaks for axis in axes])

    @property
    def counts(self) -> Array:
        """The elements of each chain."""
        return np.array([len(breaks) - 1 for breaks in self.breaks])

    @property
    def effort(self) -> float:
        """A rough measure of the work on this grid and on its enrichment, to compare grids by."""
        kinks = np.array([len(edges) - 1 for edges in self.features.edges])
        functions = self.counts + 0.8 * np.maximum(self.counts, 2) + (self.degree - 0.5) * kinks
        return float((functions[self.features.chains.numbers].prod(axis=1) ** 1.5).sum())

    def is_like(self, other: "Grid") -> bool:
        return self.degree == other.degree and np.array_equal(self.counts, other.counts)

    def size_at(self, end: End) -> float:
        """That of the element beside an end, in the parameter."""
        return float(np.diff(self.breaks[end.chain])[self.element_at(end)])

    def element_at(self, end: End) -> int:
        return int(np.abs(self.breaks[end.chain] - end.place).argmin()) - (end.side < 0)

    def resolving(self, phases: Array, error: float) -> "Grid":
        """With elements split evenly where waves of `phases` by zone would err by more."""
        needed, breaks = elements_for(phases, self.degree, error), list(self.breaks)
        for chain in np.flatnonzero(needed.max(axis=1) > 1 + _SLACK):
            own, edges = breaks[chain], self.features.edges[chain]
            sizes, zones = np.diff(own), np.searchsorted(edges, (own[1:] + own[:-1]) / 2) - 1
            shares = sizes / np.diff(edges)[zones] * (needed[chain, zones] - _SLACK)
            # A run of equal elements between fixed breaks is divided anew as a whole.
            fixed = np.abs(own[1:-1, None] - self.features.fixed[chain]).min(axis=1) < _SAME
            firsts = np.flatnonzero(
                np.append(True, fixed | ~np.isclose(sizes[1:], sizes[:-1], atol=0))
            )
            pieces = np.ceil(np.add.reduceat(shares, firsts)).astype(int)
            pieces = np.maximum(pieces, np.diff(firsts, append=len(sizes)))
            own, sizes = own[firsts], np.diff(own[firsts], append=1.0)
            elements, places = run_places(pieces)
            breaks[chain] = np.append(own[elements] + (sizes / pieces)[elements] * places, 1.0)
        return replace(self, breaks=breaks)

    def with_layers(self, layers: dict[End, Array]) -> "Grid":
        """With breaks at about the given depths from each end, up to half way to a fixed one."""
        breaks = list(self.breaks)
        for (chain, place, side), depths in layers.items():
            have, fixed = (side * (x - place) for x in (breaks[chain], self.features.fixed[chain]))
            fits = (depths > _THINNEST) & (_NEAR_DEPTH * depths < fixed[fixed > _SAME].min())
            apart = np.abs(np.log(depths[fits, None] / have[have > _SAME])).min(axis=1)
            added = place + side * depths[fits][apart > np.log(_NEAR_DEPTH)]
            breaks[chain] = np.union1d(breaks[chain], added)
        return replace(self, breaks=breaks)

    def table(self, like: MeshTable | None = None) -> MeshTable:
        """The [mesh] table, with the separators and macroelements of another."""
        knots = []
        for (patch, direction), own, fixed in zip(
            self.features.chains.leaders.tolist(), self.breaks, self.features.fixed, strict=True
        ):
            if len(own) > len(fixed):
                extra = own[np.abs(own[:, None] - fixed).min(axis=1) > _SAME].tolist()
                knots.append(KnotsTable(patch=patch + 1, direction=direction + 1, at=extra))
        kept = like.model_dump(include={"separators", "macroelement", "interfaces"}) if like else {}
        return MeshTable(elements=[1], degree=self.degree, knots=knots or None, **kept)
