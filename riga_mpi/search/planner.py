"""Where to put the next shifts, so that their discs cover a region. Needs no MPI.

Modes crowd along the frequency axis, so a strip along it is swept first, in slices of equal
expected count. Whatever that leaves bare is then covered vertex by vertex.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.search.goal import Goal
from riga_mpi.search.region import Disc, Region, covered
from riga_mpi.search.slices import Slice

# A slice vouches for this part of the distance to the nearest eigenvalue that it has not found.
TRUSTED = 0.9
# The part of the clearance that a disc may be asked for; less in ω², where the kernel is nearer.
_REACH, _LOSSLESS_REACH = 0.86, 0.6
_OVERLAP = 1.02
# The strip's width over a full slice's radius.
_STRIP = 0.3
# The model's counts weigh as much as this many modes found.
_PRIOR_MODES = 8
# Seen from afar, the strip's modes are equally distant and converge slowly: a disc takes in few.
_FAR_MODES = 6.0
# An empty disc costs one probe. Any modes cost about two more, and this many of them another.
_MODES_PER_PROBE = 10.0


class Request(NamedTuple):
    """A disc to search, with about `expected` eigenvalues to converge on the way.

    A `thorough` search, where a count has failed, does without the reduction.
    """

    center: complex
    radius: float
    expected: float
    single: bool = False
    thorough: bool = False


@dataclass(frozen=True)
class Planner:
    """Only the part `inner` of each disc's radius counts as covering."""

    goal: Goal
    region: Region
    slices: Sequence[Slice]
    slice_modes: int
    inner: float = 1.0

    def _cap(self, centers: Array) -> Array:
        reach = _LOSSLESS_REACH if self.goal.outlook.lossless else _REACH
        return self.inner * reach * self.goal.clearance(centers)

    @cached_property
    def _usual_decay(self) -> float:
        """Most of the modes found so far decay more slowly."""
        decays = np.concatenate([[], *(-done.values[done.rows >= 0].real for done in self.slices)])
        return float(np.quantile(decays, 0.75)) if len(decays) else np.inf

    def _off_line(self, centers: Array) -> Array:
        """How far points lie from the modes that crowd along the strip."""
        edge = np.minimum(self.region.decay[0] + self._width(centers.imag), self._usual_decay)
        return np.maximum(-centers.real - edge, 0)

    def _model_count(self, centers: Array, radii: Array) -> Array:
        """Weyl's count, with all modes on the line of least decay."""
        if self.goal.overdamped:
            return np.zeros(np.shape(radii))
        off_line = self._off_line(centers)
        half = np.sqrt(np.maximum(radii**2 - off_line**2, 0))
        below = self.goal.outlook.count_below
        return below(centers.imag + half) - below(centers.imag - half)

    def _calibration(self, near: complex) -> float:
        """Found over predicted modes, in the nearest slices."""
        nearest = sorted(self.slices, key=lambda done: abs(done.center - near))[:3]
        centers = np.array([done.center for done in nearest], dtype=complex)
        predicted = self._model_count(centers, np.array([done.radius for done in nearest])).sum()
        found = sum(int((done.rows >= 0).sum()) for done in nearest)
        return (found + _PRIOR_MODES) / (float(predicted) + _PRIOR_MODES)

    def _width(self, frequencies: Array) -> Array:
        """The strip's width at each frequency."""
        frequencies = np.maximum(frequencies, 1e-9 * self.region.size)
        density = self.goal.outlook.density(frequencies)
        cap = self._cap(1j * frequencies - self.region.decay[0])
        full_radius = np.minimum(self.inner * self.slice_modes / 2 / density, cap)
        return np.minimum(_STRIP * full_radius, max(self.region.decay[1] - self.region.decay[0], 0))

    def _request(self, center: complex, radius: float) -> Request:
        radius /= self.inner
        count = self._model_count(np.array(center), np.array(radius / TRUSTED))
        expected = float(count) * self._calibration(center)
        if self.goal.overdamped:
            # No law counts real eigenvalues, but beside an empty disc there are seldom many.
            nearest = min(self.slices, key=lambda done: abs(done.center - center), default=None)
            expected = self.slice_modes * (nearest is None or len(nearest.values) > _FAR_MODES)
        return Request(center, radius, min(expected, 2.0 * self.slice_modes))

    def _strip(self) -> tuple[float, float]:
        """The frequencies at which the strip is in the region."""
        region, near = self.region, self.region.decay[0]
        low, high = region.frequency
        far = near + float(self._width(np.array(max(self.goal.floor_radius, low))))
        low = max(
            low,
            np.sqrt(max(self.goal.floor_radius**2 - far**2, 0)),
            near / (region.slope or np.inf),
        )
        if region.within:
            center, radius = region.within
            off = max(
                near + center.real,
                -center.real - near - float(self._width(np.array(center.imag))),
                0,
            )
            half = np.sqrt(max(radius**2 - off**2, 0))
            low, high = max(low, center.imag - half), min(high, center.imag + half)
        return low, high

    def _gaps(self, discs: Sequence[Disc]) -> list[tuple[float, float]]:
        """The stretches of the strip that no disc spans."""
        low, high = self._strip()
        spans = []
        for center, radius in discs:
            width = float(self._width(np.array(center.imag)))
            off_middle = abs(-center.real - self.region.decay[0] - width / 2)
            # A disc too small to span the strip still counts along its middle, for progress.
            off = off_middle + width / 2 if radius > 1.5 * (off_middle + width / 2) else off_middle
            if radius > off:
                half = np.sqrt(radius**2 - off**2)
                spans.append((center.imag - half, center.imag + half))
        gaps = []
        for start, end in [*sorted(spans), (high, high)]:
            if low < min(start, high):
                gaps.append((low, min(start, high)))
            low = max(low, end)
        return gaps

    def _sweep(self, discs: Sequence[Disc], slots: int, groups: int) -> Request | None:
        gaps = self._gaps(discs)
        if self.goal.overdamped or not gaps:
            return None
        (low, high), below = gaps[0], self.goal.outlook.count_below
        calibration = self._calibration(1j * low)
        remaining = calibration * float(below(high) - below(low))
        parts = int(np.ceil(remaining / (1.15 * self.slice_modes * self.inner)))
        # Keep every group busy to the last round, with fuller slices if that saves one.
        if len(gaps) == 1 and remaining > 10 * slots:
            parts += (slots - parts) % groups
            if remaining <= 1.4 * self.slice_modes * self.inner * (parts - groups):
                parts -= groups
        ends = low + (high - low) * np.geomspace(1e-12, 1, 8000)
        middles = (low + ends) / 2
        widths = self._width(middles)
        centers = 1j * middles - self.region.decay[0] - widths / 2
        radii = _OVERLAP * np.hypot((ends - low) / 2, widths / 2)
        fits = radii <= self._cap(centers)
        if parts > 1:
            fits &= calibration * (below(ends) - below(low)) <= remaining / parts
        last = int(np.flatnonzero(fits)[-1]) if fits.any() else 0
        return self._request(
            complex(centers[last]), max(float(radii[last]), 1e-5 * float(middles[last]))
        )

    def _likely_radii(self, centers: Array, far_modes: float = _FAR_MODES) -> Array:
        """The covering radius that a slice at each centre would reach.

        One beside the strip takes in no more than `far_modes` of the strip's modes.
        """
        radii = self._cap(centers)[:, None] * np.geomspace(1, 1e-3, 60)
        counts = self._model_count(centers[:, None], radii / (self.inner * TRUSTED))
        near_line = (-centers.real <= self.region.decay[0] + self._width(centers.imag))[:, None]
        fits = counts * self._calibration(centers[0]) <= np.where(
            near_line, self.slice_modes, far_modes
        )
        likely = np.where(fits, radii, radii[:, -1:]).max(axis=1)
        for done in self.slices:
            if done.crowded:
                likely = np.minimum(
                    likely, self.inner * done.radius + 0.3 * np.abs(centers - done.center)
                )
        return likely

    def _patch(self, discs: Sequence[Disc]) -> Request | None:
        vertices = self.region.uncovered(discs)
        if not len(vertices):
            return None
        target = self.goal.target
        if self.goal.overdamped and target is not None:
            start = self.region.clip(np.array([target]))
            if self.region.contains(start)[0] and not covered(start, discs)[0]:
                return self._request(complex(start[0]), float(self._likely_radii(start)[0]))
        vertex = vertices[self.region.measure(vertices).argmin()]
        steps = 2 * self._cap(np.array([vertex])) * np.geomspace(1e-3, 3, 40)
        turns = np.exp(2j * np.pi * np.arange(24) / 24)
        samples = np.append(vertex, self.region.clip(vertex + np.outer(steps, turns).ravel()))
        areas = np.append(0.0, np.repeat(steps**2, len(turns)))
        bare = self.region.contains(samples) & ~covered(samples, discs)
        bare[0] = True
        centers = samples[bare]
        points, areas = (
            np.append(centers, vertices),
            np.append(areas[bare], np.zeros(len(vertices))),
        )
        # Each centre is tried with and without some of the strip's modes.
        radii = np.append(self._likely_radii(centers), self._likely_radii(centers, 0.0))
        centers = np.tile(centers, 2)
        counts = self._model_count(centers, radii / (self.inner * TRUSTED))
        costs = 1 + 2 * (counts > 0) + counts / _MODES_PER_PROBE
        apart = np.abs(centers[:, None] - points)
        reached = apart < 0.92 * radii[:, None]
        scores = np.where(reached[:, 0], reached @ (areas + 1e-6 * steps[0] ** 2) / costs, -1.0)
        needed = 1.1 * np.where(reached, apart, 0).max(axis=1)
        best = int(np.where(scores >= 0.999 * scores.max(), needed, np.inf).argmin())
        radius = min(float(radii[best]), max(float(needed[best]), 0.1 * float(radii[best])))
        return self._request(complex(centers[best]), radius)

    @property
    def _discs(self) -> list[Disc]:
        return [Disc(done.center, self.inner * done.radius) for done in self.slices]

    @property
    def has_swept(self) -> bool:
        """Whether the strip along the frequency axis is covered."""
        return not self._gaps(self._discs)

    def plan(self, groups: int) -> list[Request]:
        """Up to one request for each group; none once the region is covered."""
        discs = self._discs
        requests: list[Request] = []
        while len(requests) < groups and len(self.region.uncovered(discs)):
            request = self._sweep(discs, groups - len(requests), groups) or self._patch(discs)
            if request is None:
                break
            requests.append(request)
            discs.append(Disc(request.center, self.inner * request.radius))
        return requests
