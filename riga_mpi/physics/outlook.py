"""What the physics tells about a spectrum before anything is solved."""

from dataclasses import dataclass
from math import gamma, hypot, pi
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.dispersion import DEFAULT_CONTRAST, Dispersion, dispersion_of

# Decay in units of speed × area / volume; walls that reflect 1% of a wave's amplitude give 2.3.
_MATCHED_WALL_DECAY = 4.0
# The same over the match m, the lesser ratio of impedances: a poor match absorbs about 4m.
_MISMATCHED_WALL_DECAY = 16.0
# Decay over frequency that is searched, over m: short waves at a wall outrun the estimate above.
_DECAY_PER_MATCH = 2
# Modes can lie on a bound itself, so it is widened by this.
_BOUND_MARGIN = 1.01
# A metal: σ/ε is above this many crossings a second, so that only waves shorter than a sixteenth
# of the cavity could oscillate in it.
_METAL = 200.0
# An inclusion: a medium that fills less than this share of the volume.
_INCLUSION = 0.1
# This part of Weyl's count is added to every estimate, so that it always rises with frequency.
_EVER_RISING = 1e-6
# The most loss tangent, and σ/ε over the lowest frequency, at which modes keep near the axis.
_LIGHT_TANGENT, _LIGHT_RATE = 0.1, 0.5


class Census(NamedTuple):
    """About `numbers[k]` modes lie below `frequencies[k]`, as counted on the mesh."""

    frequencies: tuple[float, ...]
    numbers: tuple[float, ...]


@dataclass(frozen=True)
class Outlook:
    """Bounds and estimates for a cavity's spectrum. Rates are in 1/s; λ = -decay + i frequency."""

    dimension: int
    weyl: float  # about weyl × frequency^dimension modes lie below a frequency
    available: int  # at most this many exist on the mesh
    transit_rate: float  # the slowest speed over the diameter
    fastest_transit_rate: float
    lossless: bool  # and without responses
    rates: tuple[float, ...]  # the distinct σ/ε; charges relax between the least and the greatest
    bulk_rate: float  # the greatest σ/ε, without metals and with inclusions in proportion
    loss_tangent: float
    has_uniform_losses: bool  # whether C and the loss tangent's part are multiples of M
    wall_rates: tuple[float, ...]  # α/β of each damping wall
    wall_decay: float  # a generous estimate, not a bound
    wall_match: float  # 1 where a wall has the medium's impedance, 0 where all reflect fully
    has_soft_wall: bool  # whether a wall damps less than a medium's impedance
    cutoff: float = 0.0  # Weyl's law counts from here, in an azimuthal order
    lowest: float = 0.0  # no mode is expected below this frequency
    census: Census | None = None  # stands in for Weyl's law where that fails
    dispersion: Dispersion | None = None  # with responses, of which the others know nothing

    @property
    def expected_lowest(self) -> float:
        """A guess at the lowest frequency: half a wave across the cavity."""
        across = min(pi * self.transit_rate, self.weyl ** (-1 / self.dimension))
        return hypot(across, self.cutoff)

    @property
    def has_real_modes(self) -> bool:
        """Whether the modes are those without losses, at slightly moved eigenvalues."""
        is_light = self.rates[0] <= _LIGHT_RATE * self.expected_lowest
        return self.has_uniform_losses and is_light and self.loss_tangent <= _LIGHT_TANGENT

    def undamped(self, values: Array) -> Array:
        """With uniform losses: the ω² that the modes of these eigenvalues have without them."""
        return -(values * (self.rates[0] + values * (1 - 1j * self.loss_tangent))).real

    def damped(self, squares: Array) -> Array:
        """The inverse of `undamped`."""
        rate, inertia = self.rates[0], 1 - 1j * self.loss_tangent
        return (1j * np.sqrt(4 * inertia * squares - rate**2) - rate) / (2 * inertia)

    def weyl_count(self, frequency: Array | float) -> Array:
        """The number of modes below a frequency, by Weyl's law alone."""
        return self.weyl * np.maximum(frequency - self.cutoff, 0.0) ** self.dimension

    def _smooth_count(self, frequency: Array | float) -> Array:
        """The modes below a frequency, from the census or else Weyl's law; strictly rising."""
        if self.census is None:
            counted = np.maximum(self.weyl_count(frequency) - self.weyl_count(self.lowest), 0.0)
        else:
            frequencies, numbers = map(np.array, self.census)
            # In the square root of the count, the octaves of a plane cavity lie on a line.
            counted = np.interp(frequency, frequencies, np.sqrt(numbers)) ** 2
            beyond = np.maximum(frequency / frequencies[-1], 1.0)
            by_weyl = counted + self.weyl_count(frequencies[-1]) * (beyond**self.dimension - 1)
            counted = np.maximum(counted * beyond**2, by_weyl)
        return counted + _EVER_RISING * self.weyl_count(frequency + self.cutoff)

    def count_below(self, frequency: Array | float) -> Array:
        """About how many modes lie below a frequency, levelled off where the mesh runs out."""
        return self.available * np.tanh(self._smooth_count(frequency) / self.available)

    def density(self, frequency: Array) -> Array:
        """About how many modes lie in each rad/s at these frequencies; always positive."""
        # A central difference over 2%, since a census has corners.
        rise = self._smooth_count(1.01 * frequency) - self._smooth_count(0.99 * frequency)
        return rise / (0.02 * frequency)

    def decay_bound(self, frequency: float) -> float:
        """A bound on the decay of oscillating modes up to `frequency`; inf with damping walls."""
        rate = self.rates[-1] + (self.dispersion.loss_rate if self.dispersion else 0.0)
        return np.inf if self.wall_rates else self._volume_decay(rate, frequency)

    def _volume_decay(self, rate: float, frequency: float) -> float:
        # From the imaginary part of k + λc + λ²(m - il) = 0.
        return _BOUND_MARGIN * (rate + self.loss_tangent * frequency) / 2

    @property
    def has_damping(self) -> bool:
        """Whether there is a C, or a response."""
        return bool(self.wall_rates or self.rates[-1] or self.dispersion)

    @property
    def critical_slope(self) -> float:
        """The decay over frequency to which a loss tangent turns a critically damped mode.

        Beyond it lie the modes that would not oscillate at all without the loss tangent.
        """
        is_turned = self.loss_tangent and self.has_damping
        return 1 + (2 / self.loss_tangent) ** 0.5 if is_turned else np.inf

    @property
    def least_decay(self) -> float:
        """A lower bound on the decay of oscillating modes."""
        if self.dispersion:
            return 0.0
        turn = self.loss_tangent * self.critical_slope if self.loss_tangent and self.rates[0] else 0
        return self.rates[0] / (2 + turn) / _BOUND_MARGIN

    def default_decay(self, frequency: float) -> float:
        """The decay up to which modes of any Q are searched, if the job gives no `max_decay`."""
        if self.dispersion:
            return 0.0
        in_volume = self._volume_decay(self.bulk_rate, frequency)
        if self.bulk_rate < self.rates[-1]:
            # The real eigenvalues of a metal or an inclusion make it slow to look beside the axis.
            return in_volume
        per_frequency = min(_DECAY_PER_MATCH * self.wall_match, 1.0)
        at_walls = max(self.wall_decay, per_frequency * frequency) if self.wall_rates else 0.0
        # Surface waves on a spring-backed wall oscillate until their decay reaches 2α/β.
        surface_waves = min(2 * max(self.wall_rates, default=0.0), frequency)
        return in_volume + max(at_walls, surface_waves)

    def distance_to_clusters(self, points: Array) -> Array:
        """The distance to the kernel, the relaxing charges and the walls' accumulation points."""
        if self.dispersion:
            return self.dispersion.clearance(points)
        nearest = np.clip(points.real, -self.rates[-1], -self.rates[0])
        distances = [np.abs(points - center) for center in (0.0, nearest)]
        return np.min(distances + [np.abs(points + rate) for rate in self.wall_rates], axis=0)

    @property
    def crowded_real_axis(self) -> bool:
        """Whether real eigenvalues lie densely along a stretch of the axis."""
        return len(self.rates) > 1 or 0.0 in self.wall_rates


def _bulk_rate(cavity: Cavity) -> float:
    rates = np.array([medium.rates.max() for medium in cavity.media])
    crossings = np.array([medium.speed for medium in cavity.media]) / cavity.domain.diameter
    shares = np.where(rates > _METAL * crossings, 0.0, cavity.volumes / cavity.volumes.sum())
    order = np.argsort(-rates)
    # The share that conducts at least as well as each medium, so that thin layers add up.
    weights = np.minimum(np.cumsum(shares[order]) / _INCLUSION, 1.0)
    least = min(medium.rates.min() for medium in cavity.present_media)
    return float(max((rates[order] * weights * (shares[order] > 0)).max(), least))


def outlook_of(
    cavity: Cavity, available: int, contrast: float | None = None, frequency: float = 0.0
) -> Outlook:
    """The outlook for a cavity, on a mesh that has `available` modes.

    `contrast` is that of `dispersion_of`. Waves have the speeds of any `frequency` that is given.
    """
    domain, media = cavity.domain, cavity.present_media
    all_speeds = np.array([medium.speed_at(frequency) for medium in cavity.media])
    dimension = domain.dimension
    slowness = all_speeds**-dimension
    ball = pi ** (dimension / 2) / gamma(dimension / 2 + 1)
    weyl = cavity.physics.polarizations(dimension) * ball / (2 * pi) ** dimension

    damping = [wall for wall in cavity.distinct_walls if wall.damping]
    impedances = np.array([medium.mass * medium.speed for medium in media])
    absorbing_area = best_match = 0.0
    for wall in damping:
        match = np.minimum(wall.damping / impedances, impedances / wall.damping).max()
        best_match = max(best_match, float(match))
        area = float(domain.areas(cavity.faces_with(wall)).sum())
        absorbing_area += area * min(_MATCHED_WALL_DECAY, _MISMATCHED_WALL_DECAY * match)
    speeds = all_speeds[np.unique(cavity.zones)].tolist()
    return Outlook(
        dimension=dimension,
        weyl=weyl * float(cavity.volumes @ slowness),
        available=available,
        transit_rate=min(speeds) / domain.diameter,
        fastest_transit_rate=max(speeds) / domain.diameter,
        lossless=cavity.is_hermitian,
        rates=tuple(sorted({float(rate) for medium in media for rate in medium.rates})),
        bulk_rate=_bulk_rate(cavity),
        loss_tangent=max(medium.loss_tangent for medium in media),
        has_uniform_losses=cavity.has_uniform_losses,
        wall_rates=tuple(sorted({wall.stiffness / wall.damping for wall in damping})),
        wall_match=best_match,
        has_soft_wall=any(wall.damping < impedances.max() for wall in damping),
        wall_decay=max(speeds) * absorbing_area / float(cavity.volumes.sum()),
        dispersion=dispersion_of(cavity, contrast or DEFAULT_CONTRAST)
        if cavity.responses
        else None,
    )
