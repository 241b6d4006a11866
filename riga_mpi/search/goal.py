"""What a job asks for, as a region that grows until it holds the modes. Needs no MPI."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.job.schema import SolveTable
from riga_mpi.physics.base import Physics
from riga_mpi.physics.outlook import Census, Outlook
from riga_mpi.search.region import REAL_AXIS, RESONANT_SLOPE, Disc, Region

# The most decay per unit of frequency that counts as oscillating: Q is 1/2 there, to six digits.
_SLOPE = 1e3
# Less where real eigenvalues crowd the axis, because discs must thread along them.
_CROWDED_SLOPE = 20.0
# Less still with responses, where no disc may touch that axis: Q is 0.51 there.
_DISPERSIVE_SLOPE = 5.0
# Of the frequency, where a law has gain: a bound on the growth, as its phase is off by 1.3°.
_MOST_GROWTH = 0.03
# Of σ/ε: a search keeps this far from where all gradients relax; each decade nearer costs discs.
_RELAXATION_HOLE = 1e-4
# A region whose |λ| span more than this ratio is searched faster from a floor.
_WIDE = 10.0
# Over the expected scatter of the kernel: a region that comes this near needs it measured.
_NEAR_NOISE = 100.0
# Over that scatter too: far enough to leave rounding behind, and far below any resonance.
_LIFT = 30.0
# A disc is lifted only if the lifted kernel then lies this many times farther out than its rim.
_LIFT_CLEARANCE = 3
# The fewest modes by which Weyl's law can be judged.
_WEYL_AGREES = 3
# Weyl's law has caught up with a count that is at most this many times its own.
_WEYL_FACTOR = 1.5
# A band gets all its decay up to this many times the usual slope; more needs too many small discs.
_WHOLE_BAND = 10
# Of α/β: the disc at a wall's rate that is known to be empty, less a margin for modes on its rim.
_WALL_HOLE = 0.999
# Of the greatest σ/ε, which bounds real eigenvalues without walls; they can lie on the bound.
_FASTEST_REAL = 1.01


class Floor(NamedTuple):
    """A radius about zero that holds the kernel.

    If `is_sure`, no mode has a smaller |λ|; else rounding may hide modes inside it. A thin cavity
    also gets a `census` of the modes above it.
    """

    radius: float
    is_sure: bool = True
    census: Census | None = None


@dataclass(frozen=True)
class Goal:
    """The [solve] table with eigenvalues as λ, and what is known of the spectrum.

    It asks for the `count` lowest modes, the `count` nearest `target`, or all in `band` (rad/s).
    An extent sizes its region: the top frequency or, with a target, the radius about that.
    No mode has a frequency above `ceiling`. Until there is a `floor`, regions reach to zero.
    """

    outlook: Outlook
    count: int | None
    target: complex | None
    band: tuple[float, float] | None
    overdamped: bool
    max_decay: float | None
    floor: Floor | None = None
    ceiling: float = np.inf
    noise: float = 0.0  # about how far rounding scatters the kernel's eigenvalues
    margin: float = 0.0  # regions reach this much further, relatively, for modes that may cross in
    likely_extent: float = 0.0  # the one that held the modes on another mesh

    @classmethod
    def of(cls, table: SolveTable, physics: Physics, outlook: Outlook) -> "Goal":
        """The goal of a job's [solve] table; refuses a request that the cavity cannot meet."""
        target = None if table.target is None else physics.to_internal(complex(table.target))
        if target is not None:
            # Only the member of a mirror pair with positive frequency is listed.
            target = complex(target.real, abs(target.imag))
        if table.overdamped and outlook.lossless:
            raise InputError(
                "solve.overdamped: without losses no mode is overdamped; remove the key"
            )
        if table.overdamped and outlook.loss_tangent:
            raise InputError(
                "solve.overdamped: a loss tangent holds for oscillations only; remove one"
            )
        if table.overdamped and outlook.dispersion:
            raise InputError(
                "solve.overdamped: laws that depend on frequency are solved for oscillations "
                "only; remove the key, or give the materials and walls constants"
            )
        if (
            table.overdamped
            and target is not None
            and (target.real > 0 or target.imag > -target.real)
        ):
            example = physics.from_internal(complex(-abs(target)))
            raise InputError(
                "solve.target: overdamped eigenvalues lie on the decay axis; "
                f'did you mean "{example:g}"?'
            )
        return cls(outlook, table.modes, target, table.edges, table.overdamped, table.max_decay)

    def with_floor(self, floor: Floor) -> "Goal":
        """The same goal, with regions that leave out the floor's disc."""
        outlook = replace(
            self.outlook, lowest=floor.radius, census=self.outlook.census or floor.census
        )
        return replace(self, floor=floor, outlook=outlook)

    @property
    def floor_radius(self) -> float:
        return self.floor.radius if self.floor else 0.0

    @property
    def has_real_modes(self) -> bool:
        """Whether the wanted modes can be searched for in ω², as those without losses."""
        return self.outlook.has_real_modes and not self.overdamped

    def needs_floor(self, region: Region) -> bool:
        """Whether a region comes so near the kernel that the floor must be found first."""
        if self.floor:
            return False
        if self.overdamped:
            return _WIDE * region.decay[0] < region.decay[1] or bool(region.holes_reached)
        near = max(region.frequency[1] / _WIDE, _NEAR_NOISE * self.noise)
        return max(region.frequency[0], region.decay[0]) < near

    def reaches_below_floor(self, region: Region) -> bool:
        """Whether `region` would take in points inside the floor, but for its hole there."""
        if region.within:
            return abs(region.within.center) - region.within.radius < self.floor_radius
        return bool(np.hypot(region.frequency[0], region.decay[0]) < self.floor_radius)

    def lift(self, disc: Disc) -> float:
        """The multiple of M to add to Q(λ) when counting the eigenvalues in a disc; mostly 0.

        At the slow decay of a metal's or a hard wall's modes, λ²M is lost in the rounding of K.
        Adding M moves the kernel out of the disc, and leaves those modes in place. It would move
        a soft wall's modes, so such a cavity gets none.
        """
        applies = self.overdamped and not (self.outlook.has_soft_wall or self.outlook.rates[0])
        is_slow = abs(disc.center) + disc.radius < _LIFT * self.noise / _LIFT_CLEARANCE
        return (_LIFT * self.noise) ** 2 if applies and is_slow else 0.0

    def census_suffices(self, frequency: float, count: float) -> bool:
        """Whether counting can stop, with about `count` modes counted below `frequency`.

        It can once the request is covered, or Weyl's law has caught up and can take over.
        """
        if _WEYL_AGREES <= count <= _WEYL_FACTOR * self.outlook.weyl_count(frequency):
            return True
        if self.band or self.target is not None:
            top = self.band[1] if self.band else abs(self.target or 0)
            if frequency < min(top, self.ceiling):
                return False
        return count >= (self.count or 0) or frequency > self.ceiling

    def _any_q_decay(self, top: float) -> float:
        """The decay up to which modes of any Q are wanted, for frequencies up to `top`."""
        if self.max_decay is not None:
            return (1 + self.margin) * self.max_decay
        has_walls = self.outlook.wall_rates and not self.outlook.dispersion
        if self.target is not None and (has_walls or self.target.real):
            return np.inf
        return self.outlook.default_decay(top)

    @property
    def slope(self) -> float:
        """The most decay per unit of frequency that counts as oscillating."""
        slope = _CROWDED_SLOPE if self.outlook.crowded_real_axis else _SLOPE
        slope = _DISPERSIVE_SLOPE if self.outlook.dispersion else slope
        if self.band and self.band[0]:
            # A band that starts well above zero is searched whole.
            whole = self._any_q_decay(self.band[1]) / self.band[0]
            slope = max(slope, whole) if whole <= _WHOLE_BAND * slope else slope
        return min(slope, self.outlook.critical_slope)

    def _oscillating(self, low: float, high: float, within: Disc | None) -> Region:
        """The region between two frequencies, less what is empty or too damped to be wanted."""
        outlook, any_q = self.outlook, self._any_q_decay(high)
        high = min(high, self.ceiling)
        decay = max(any_q, RESONANT_SLOPE * high) if self.max_decay is None else any_q
        decay = min(decay, outlook.decay_bound(high), self.slope * high)
        if within:
            decay = min(decay, within.radius - within.center.real)
        holes = [Disc(0j, self.floor_radius)]
        if dispersion := outlook.dispersion:
            may_grow = max(low, self.floor_radius) < dispersion.gain_below
            least = -_MOST_GROWTH * min(dispersion.gain_below, high) if may_grow else 0.0
            whole = Region((low, high), (least, decay), self.slope, tuple(holes), within, any_q)
            return whole.without(dispersion.points, dispersion.radii)
        if outlook.wall_rates and outlook.wall_rates[0] and not outlook.rates[-1]:
            # K ≥ (α/β) C keeps oscillating modes outside this circle.
            holes.append(Disc(complex(-outlook.wall_rates[0]), _WALL_HOLE * outlook.wall_rates[0]))
        decays = (outlook.least_decay, decay)
        return Region((low, high), decays, self.slope, tuple(holes), within, any_q)

    def _overdamped(self, within: Disc) -> Region:
        """The stretch of the negative real axis in a disc, less the points where charges relax."""
        center, rates = -within.center.real, self.outlook.rates
        fastest = min(center + within.radius, np.inf if self.max_decay is None else self.max_decay)
        if not self.outlook.wall_rates:
            fastest = min(fastest, _FASTEST_REAL * rates[-1])
        holes = [Disc(complex(-rate), _RELAXATION_HOLE * rate) for rate in rates if rate]
        decay = (max(center - within.radius, self.floor_radius), fastest)
        return Region((0.0, 0.0), decay, None, tuple(holes), within)

    def region(self, extent: float) -> Region:
        """The part of the λ plane to search at this extent."""
        extent += self.margin * (extent + abs(self.target or 0))
        if self.target is None:
            low = (1 - self.margin) * self.band[0] if self.band else 0.0
            return self._oscillating(low, extent, None)
        within, frequency = Disc(self.target, extent), self.target.imag
        if self.overdamped:
            return self._overdamped(within)
        return self._oscillating(max(frequency - extent, 0.0), frequency + extent, within)

    def region_from_zero(self, extent: float) -> Region:
        """The same with every mode that could move into it as its |λ| grows."""
        if self.overdamped:
            return self._overdamped(Disc(0j, abs(self.target or 0) + extent))
        region = self.region(extent)
        # As a wall's mode gets faster, its frequency can fall again once its Q is below 1.
        top = float(np.hypot(region.frequency[1], min(region.decay[1], region.any_q_decay)))
        if dispersion := self.outlook.dispersion:
            # Modes that rise to where they accumulate go no further.
            ends = dispersion.points.imag + dispersion.radii
            is_below = (ends < region.frequency[0]) & (-dispersion.points.real < ends)
            return self._oscillating(float(ends[is_below].max(initial=0.0)), top, None)
        return replace(region, frequency=(0.0, top), within=None)

    def is_of_kind(self, values: Array) -> Array:
        """Whether eigenvalues are overdamped or oscillating, whichever is wanted."""
        if self.overdamped:
            return np.abs(values.imag) <= REAL_AXIS * np.abs(values)
        return values.imag > REAL_AXIS * np.abs(values)

    def expected(self, extent: float) -> float:
        """About how many modes the region of this extent holds."""
        low, high = self.region(extent).frequency
        return float(self.outlook.count_below(high) - self.outlook.count_below(low))

    def clearance(self, points: Array) -> Array:
        """The distance from each point to the kernel, or a nearer cluster of eigenvalues."""
        if self.overdamped:
            return np.min([np.abs(points + rate) for rate in (0.0, *self.outlook.rates)], axis=0)
        return self.outlook.distance_to_clusters(points)

    def may_be_gradients(self, values: Array) -> Array:
        """Whether eigenvalues lie where charges relax, between two different σ/ε."""
        rates = self.outlook.rates
        return self.overdamped & (rates[0] < -values.real) & (-values.real < rates[-1])
