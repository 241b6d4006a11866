"""What a slice at a given place would reach, and how many modes it would hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.search.goal import Goal
from riga_mpi.search.region import Disc, Region
from riga_mpi.search.slices import Slice
from riga_mpi.search.tasks import Request

# A slice vouches for this part of the way to the nearest unfound eigenvalue, a mere estimate.
TRUSTED = 0.9
# With a longer probe it vouches for this much, which lets a slice in ω² reach nearer the kernel.
DEEPLY_TRUSTED = 0.95
# The part of the clearance that a disc may be asked for; less in ω², where the kernel is nearer.
_REACH, _SQUARED_REACH = 0.86, 0.7
# The strip's width over a full slice's radius: a disc then spans it along nearly all its diameter.
_STRIP = 0.3
# The model's counts weigh as much as this many modes found, so that one slice cannot upset it.
_PRIOR_MODES = 8
# Seen from afar, the strip's modes are equally distant and converge slowly: a disc takes in few.
_FAR_MODES = 6.0
# The decay below which this share of the found modes lie is their edge; outliers do not move it.
_USUAL_SHARE = 0.75
# The model is calibrated on this many nearest slices, since its error drifts along the axis.
_NEIGHBOURS = 3
# Of the region's size: stands in for zero frequency, where the density is undefined.
_LEAST_FREQUENCY = 1e-9
# Of `slice_modes`: the most that a first run is sized for, which bounds its memory.
_MOST_EXPECTED = 2.0
# Trial radii over the largest allowed, 12% apart.
_TRIAL_RADII = np.geomspace(1, 1e-3, 60)
# A crowd that cut a slice short is still there: discs grow by this part of their distance from it.
_CROWD_SLOPE = 0.3


@dataclass(frozen=True)
class Forecast:
    """Estimates from the expected spectrum and the finished `slices`. They decide only speed.

    Only the part `inner` of a disc's radius counts as covering, since a check vouches for no more.
    Radii here are covering ones, but for those in a Request. Centres are arrays of complex λ.
    """

    goal: Goal
    region: Region
    slices: Sequence[Slice]
    slice_modes: int
    inner: float = 1.0

    @property
    def discs(self) -> list[Disc]:
        """What the finished slices cover."""
        return [Disc(done.center, self.inner * done.radius) for done in self.slices]

    def cap(self, centers: Array) -> Array:
        """The largest radius that keeps a disc at each centre clear of every cluster."""
        reach = _SQUARED_REACH if self.goal.has_real_modes else _REACH
        return self.inner * reach * self.goal.clearance(centers)

    @cached_property
    def _usual_decay(self) -> float:
        """A decay that most of the modes found so far stay below; infinite if there are none."""
        decays = np.concatenate([[], *(-done.values[done.rows >= 0].real for done in self.slices)])
        return float(np.quantile(decays, _USUAL_SHARE)) if len(decays) else np.inf

    def _off_line(self, centers: Array) -> Array:
        """How far points lie from the modes that crowd along the strip."""
        edge = np.minimum(self.region.decay[0] + self.width(centers.imag), self._usual_decay)
        return np.maximum(-centers.real - edge, 0)

    def model_count(self, centers: Array, radii: Array) -> Array:
        """The modes that each disc should hold, if all lie on one line along the strip's edge."""
        if self.goal.overdamped:
            return np.zeros(np.shape(radii))
        off_line = self._off_line(centers)
        half = np.sqrt(np.maximum(radii**2 - off_line**2, 0))
        below = self.goal.outlook.count_below
        return below(centers.imag + half) - below(centers.imag - half)

    def calibration(self, near: complex) -> float:
        """The factor that corrects `model_count` near a point, from the nearest slices."""
        nearest = sorted(self.slices, key=lambda done: abs(done.center - near))[:_NEIGHBOURS]
        centers = np.array([done.center for done in nearest], dtype=complex)
        predicted = self.model_count(centers, np.array([done.radius for done in nearest])).sum()
        found = sum(int((done.rows >= 0).sum()) for done in nearest)
        return (found + _PRIOR_MODES) / (float(predicted) + _PRIOR_MODES)

    def width(self, frequencies: Array) -> Array:
        """The strip's width in decay, at each frequency."""
        frequencies = np.maximum(frequencies, _LEAST_FREQUENCY * self.region.size)
        density = self.goal.outlook.density(frequencies)
        cap = self.cap(1j * frequencies - self.region.decay[0])
        full_radius = np.minimum(self.inner * self.slice_modes / 2 / density, cap)
        return np.minimum(_STRIP * full_radius, max(self.region.decay[1] - self.region.decay[0], 0))

    def request(self, center: complex, radius: float) -> Request:
        """The task whose slice should cover a disc, with the number of modes to expect."""
        radius /= self.inner
        count = self.model_count(np.array(center), np.array(radius / TRUSTED))
        expected = float(count) * self.calibration(center)
        if self.goal.overdamped:
            # No law counts real eigenvalues, but beside an empty disc there are seldom many.
            nearest = min(self.slices, key=lambda done: abs(done.center - center), default=None)
            expected = self.slice_modes * (nearest is None or len(nearest.values) > _FAR_MODES)
        return Request(center, radius, min(expected, _MOST_EXPECTED * self.slice_modes))

    def likely_radii(self, centers: Array, far_modes: float = _FAR_MODES) -> Array:
        """The covering radius that a slice at each centre would reach.

        One beside the strip takes in no more than `far_modes` of the strip's modes.
        """
        radii = self.cap(centers)[:, None] * _TRIAL_RADII
        counts = self.model_count(centers[:, None], radii / (self.inner * TRUSTED))
        near_line = (-centers.real <= self.region.decay[0] + self.width(centers.imag))[:, None]
        fits = counts * self.calibration(centers[0]) <= np.where(
            near_line, self.slice_modes, far_modes
        )
        likely = np.where(fits, radii, radii[:, -1:]).max(axis=1)
        for done in self.slices:
            if done.crowded:
                likely = np.minimum(
                    likely, self.inner * done.radius + _CROWD_SLOPE * np.abs(centers - done.center)
                )
        return likely
