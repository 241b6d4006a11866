"""What each element's error would become at another degree and with more elements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.accuracy.grid import Grid
from riga_mpi.accuracy.wave_law import effective, elements_for, phase_for, wave_error
from riga_mpi.arrays import Array

# An error is taken for that of a wave with this share of the mode's energy.
_WAVE_SHARE = 0.1
# Bounds on that wave's phase in an element; curved and evanescent fields never converge faster.
_PHASES = (1.1, 2.8)
# Along a curve, the map's own convergence limits what a further function gains.
_CURVED_GAIN = 8.0
# An even split keeps macroelements equal, and is worth so many times the elements.
_WORTH_EVENNESS = 1.3
# So few elements hardly have errors of their own, and are always split evenly.
_FEW = 3
# Elements whose sizes differ by less than this factor are even.
_EVEN = 1.01
# The most that an element is split in one step, since a large error is known only roughly.
_MOST_GROWTH = 4.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """For the elements of all chains in a row, whose relative `errors` are of smooth fields.

    A stretch lies between two fixed breaks, and a weight is the elements that an old one becomes.
    """

    grid: Grid
    errors: Array

    @cached_property
    def stretches(self) -> Array:
        """Each element's stretch."""
        pairs = zip(self.grid.breaks, self.grid.features.fixed, strict=True)
        counts = [np.diff(np.abs(own - fixed[:, None]).argmin(axis=1)) for own, fixed in pairs]
        return np.arange(sum(map(len, counts))).repeat(np.concatenate(counts))

    @cached_property
    def _counts(self) -> Array:
        """The elements of each element's stretch."""
        return np.bincount(self.stretches)[self.stretches]

    def _most(self, values: Array) -> Array:
        """For each element, the greatest value in its stretch."""
        starts = np.flatnonzero(np.diff(self.stretches, prepend=-1))
        return np.maximum.reduceat(values, starts)[self.stretches]

    @cached_property
    def _is_curved(self) -> Array:
        return self.grid.features.is_curved.any(axis=1).repeat(self.grid.counts)

    @cached_property
    def _is_even(self) -> Array:
        sizes = np.concatenate([np.diff(breaks) for breaks in self.grid.breaks])
        return self._most(sizes) < -_EVEN * self._most(-sizes)

    @cached_property
    def _wave(self) -> tuple[Array, Array]:
        """The phase along its stretch, and the error, of the wave that each element stands for."""
        degree = self.grid.degree
        phases = phase_for(self.errors * self._counts / _WAVE_SHARE, degree).clip(*_PHASES)
        return phases * effective(self._counts, degree), wave_error(phases, degree)

    def weights(self, degree: int, gains: Array) -> Array:
        """Those that lower the errors by at least `gains`, and make whole stretches."""
        (phases, errors), stretches = self._wave, self.stretches
        needed = elements_for(phases, degree, errors / gains)
        beyond_degrees = np.log(gains) / np.log(_CURVED_GAIN) - (degree - self.grid.degree)
        needed = np.where(
            self._is_curved, np.maximum(needed, self._counts + beyond_degrees), needed
        )
        # A further degree does at least as much as an element of an even stretch, for any field.
        fewest = np.maximum(self._counts - self._is_even * (degree - self.grid.degree), 1)
        weights = np.maximum(needed, fewest).clip(max=_MOST_GROWTH * self._counts) / self._counts
        most, means = self._most(weights), np.bincount(stretches, weights)[stretches] / self._counts
        weights = np.where(
            (most <= _WORTH_EVENNESS * means) | (self._counts <= _FEW), most, weights
        )
        sums = np.bincount(stretches, weights)
        return weights * (np.ceil(sums - 1e-6) / sums)[stretches]

    def gains(self, degree: int, weights: Array) -> Array:
        """The factors by which the errors fall."""
        phases, errors = self._wave
        gains = errors / wave_error(phases / effective(weights * self._counts, degree), degree)
        added = (weights - 1) * self._counts + degree - self.grid.degree
        return np.where(
            self._is_curved, np.minimum(gains, _CURVED_GAIN ** added.clip(max=99)), gains
        )
