"""The next grid, from each element's share of the error."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riga_mpi.accuracy.enrichment import wall_exponent
from riga_mpi.accuracy.features import End
from riga_mpi.accuracy.forecast import Forecast
from riga_mpi.accuracy.grid import MOST_DEGREE, Grid
from riga_mpi.accuracy.layers import corner_layers
from riga_mpi.arrays import TINY, Array
from riga_mpi.geometry.grouping import groups, run_starts

# Of the allowed error: what a refinement aims at, so that one step is mostly enough.
AIM = 0.4
# So many elements at a corner share the error of its singularity.
_CORNER_ELEMENTS = 3
# With this part of the error out of reach, refining for the rest gains too little.
_HELD = 0.4
# The most degrees to add at once.
_MOST_RAISE = 5
# A corner's element resolves as if it were smaller by this power of the degree.
_CORNER_POWER = 1.5
# An end whose element has this many times its neighbour's error has a weak singularity, of this ν.
_STANDS_OUT, _WEAK_EXPONENT = 10.0, 1.5
# A Q that just meets its accuracy converges like an eigenvalue with this error.
_Q_AS_ERROR = 1e-4
# Trials of the error to allow in each element, over the aim for all together.
_LEVELS = np.geomspace(1, 1e-6, 50)


def _spread(breaks: Array, weights: Array, count: int) -> Array:
    """The inner breaks of `count` elements of equal weight; graded ends stay geometric."""
    length, sizes = breaks[-1] - breaks[0], np.diff(breaks)
    is_graded = [len(sizes) > 1 and sizes[b] > 1.3 * sizes[a] for a, b in ((0, 1), (-1, -2))]
    levels = np.append(0, weights.cumsum()), np.arange(1, count) * weights.sum() / count
    if not any(is_graded):
        return np.interp(levels[1], levels[0], breaks)
    low, high = (sizes[end] if is_graded[end] else length for end in (0, -1))
    first, last = breaks[0] - low, breaks[-1] + high
    odds = np.exp(np.interp(levels[1], levels[0], np.log((breaks - first) / (last - breaks))))
    return (first + odds * last) / (1 + odds)


@dataclass(frozen=True, eq=False)
class Refinement:
    """`shares` are the elements' errors over the allowed ones, of eigenvalues and of Q in two rows.

    Rounding limits the layers for modes from |λ| = `lowest`.
    """

    grid: Grid
    shares: Array
    accuracy: float
    lowest: float

    @cached_property
    def _starts(self) -> Array:
        return run_starts(self.grid.counts)

    @cached_property
    def _worst(self) -> Array:
        worst = self.shares.max(axis=0) + TINY
        for chain in np.flatnonzero(self.grid.features.chains.is_twisted):
            own = worst[self._starts[chain] :][: self.grid.counts[chain]]
            own[:] = np.maximum(own, own[::-1])
        return worst

    def _element(self, end: End) -> int:
        return int(self._starts[end.chain]) + self.grid.element_at(end)

    @cached_property
    def _corners(self) -> dict[End, float]:
        """The singular ends, and those of stretches at which the error stands out, with their ν."""
        worst, found = self._worst, {}
        for chain in np.flatnonzero(self.grid.counts > 1).tolist():
            for low, high in itertools.pairwise(self.grid.features.fixed[chain].tolist()):
                ends = End(chain, low, 1), End(chain, high, -1)
                first, last = map(self._element, ends)
                for end, at in zip(ends, (first, last), strict=True):
                    if last > first and worst[at] > _STANDS_OUT * worst[at + end.side]:
                        found[end] = _WEAK_EXPONENT
        return found | self.grid.features.corners

    @cached_property
    def _forecast(self) -> Forecast:
        scales = np.array([[self.accuracy], [max(self.accuracy, _Q_AS_ERROR)]])
        return Forecast(self.grid, (scales * self.shares).max(axis=0))

    def _plan(self, degree: int) -> tuple[float, Array]:
        """The greatest error in each element that brings the sum to the aim, and its weights."""
        forecast, worst = self._forecast, self._worst
        at_corner = np.zeros(len(worst), dtype=bool)
        at_corner[[self._element(end) for end in self._corners]] = True
        # An element that spans its stretch may as well be too long for the waves.
        at_corner &= np.bincount(forecast.stretches)[forecast.stretches] > 1
        for level in AIM * _LEVELS:
            weights = forecast.weights(degree, np.where(at_corner, TINY, worst / level))
            left = np.where(
                at_corner, worst.clip(max=level), worst / forecast.gains(degree, weights)
            )
            if left.sum() <= AIM or left.max() > 1.01 * level:
                break
        return level, weights

    def _denser(self, weights: Array) -> list[Array]:
        breaks = list(self.grid.breaks)
        for chain in np.flatnonzero(np.maximum.reduceat(np.abs(weights - 1), self._starts)):
            own, parts = (
                slice(self._starts[chain], self._starts[chain] + len(breaks[chain]) - 1),
                [],
            )
            for _, at in groups(self._forecast.stretches[own]):
                old, count = breaks[chain][at[0] : at[-1] + 2], round(weights[own][at].sum())
                inner = _spread(old, weights[own][at], count) if count != len(at) else old[1:-1]
                parts += [old[:1], inner]
            breaks[chain] = np.concatenate([*parts, [1.0]])
        return breaks

    def _singular_shares(self, end: End) -> Array:
        """Those of the element at an end, and of the layers next to it."""
        sizes, first = np.diff(self.grid.breaks[end.chain]), self.grid.element_at(end)
        inward = sizes[first :: end.side][: _CORNER_ELEMENTS + 1]
        layers = max(int(np.cumprod(np.diff(inward) > 0).sum()), 1)
        return self.shares[:, self._element(end) + end.side * np.arange(layers)].sum(axis=1)

    @property
    def is_held_by_rounding(self) -> bool:
        """Whether so much of the error lies at corners that can have no further layer."""
        held = [
            self._singular_shares(end).max()
            for end in self._corners
            if not len(corner_layers(self.grid, end, np.inf, self.accuracy, self.lowest))
        ]
        return bool(sum(held) > _HELD * self._worst.sum())

    def _at_degree(self, degree: int) -> Grid:
        (level, weights), grid, layers = self._plan(degree), self.grid, {}
        finer = replace(grid, degree=degree, breaks=self._denser(weights))
        has_lossy_walls = grid.features.cavity.has_lossy_walls
        for end, exponent in self._corners.items():
            exponents = np.array(
                [exponent, wall_exponent(exponent) if has_lossy_walls else exponent]
            )
            logs = np.log(self._singular_shares(end) / level + TINY) / (2 * exponents)
            shrinking = np.exp(logs.max().clip(max=50)) * (grid.degree / degree) ** _CORNER_POWER
            shrinking *= finer.size_at(end) / grid.size_at(end)
            if shrinking > 1:
                layers[end] = corner_layers(finer, end, shrinking, self.accuracy, self.lowest)
        return finer.with_layers(layers)

    def grids(self) -> list[Grid]:
        """One for each degree that should meet the accuracy, from the cheapest.

        It is the present one if there are no shares, or rounding allows no finer.
        """
        if not self.shares.size:
            return [self.grid]
        least = self.grid.degree
        degrees = range(least, min(least + _MOST_RAISE, MOST_DEGREE) + 1)
        return sorted(map(self._at_degree, degrees), key=lambda grid: grid.effort)
