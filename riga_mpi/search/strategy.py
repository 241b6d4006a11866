"""What to do next, given the slices so far: search, verify, or stop. Needs no MPI."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.search.extents import MOST_GROWTH, first_extent, next_extent
from riga_mpi.search.forecast import Forecast
from riga_mpi.search.goal import Floor, Goal
from riga_mpi.search.planner import has_swept, next_requests
from riga_mpi.search.region import Disc, Region
from riga_mpi.search.slices import Findings, Slice, merge
from riga_mpi.search.tasks import CHECK_REACH, Check, FindFloor, Request, Task

# Slices in a row that find nothing wanted, before the search gives up: it is in a crowd.
_MOST_BARREN_SLICES = 400
# Failed checks near one place before it is given up, since more searches would end the same way.
_MOST_FAILURES = 4
# After this many extents with no new mode along the strip, the modes may lie elsewhere.
_EARLY_BARREN_STEPS = 8
# A floor with a mode under it is lowered by this much, so that a few tries span several decades.
_LOWERING = 8.0
# Of the last wanted mode's measure, and of the target: margins that keep that mode in the region.
_PAST_LAST, _TARGET_ROUNDING = 1e-7, 1e-11
# The progress bar stays short of full, since the region may still have to be covered.
_MOST_PROGRESS = 0.99
# Over speed/diameter: a compact cavity's lowest mode lies near π; rounding above this may hide it.
_LOWEST_PER_TRANSIT = 2
# Nearest in ω² is not quite nearest in ω, so a lossless single shift takes 2 spares and a tenth.
_SPARE_MODES, _MODES_PER_SPARE = 2, 10

ROUNDING_MEND = "lower mesh.grading, thicken the thinnest layer, or ask for a higher band"


@dataclass
class Strategy:
    """Hands out tasks, and takes in what they found, until the goal's region is covered.

    `slices` may begin with those of an earlier run, and `passed` with the keys of its checks.
    `inner` is the part of each disc's radius that counts as covering. At the end, `unresolved`
    holds the discs whose checks kept failing, and `bare` the point where the search gave up.
    """

    goal: Goal
    slices: list[Slice]
    slice_modes: int
    single_shift: bool
    verify: bool
    inner: float
    passed: list[list[float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._extent = first_extent(self.goal)
        self._barren_slices = self._barren_steps = self._found_before = 0
        self._failures: list[Disc] = []
        self.unresolved: list[Disc] = []
        self.bare: complex | None = None

    def _modes_in(self, region: Region) -> Array:
        spectrum = merge(self.slices)
        modes = spectrum.values[spectrum.rows >= 0]
        return modes[region.contains(modes)]

    def region(self) -> Region:
        """The region to cover: the extent's, or up to the last wanted mode once that is known."""
        count = self.goal.count
        if count:
            # Modes that slices found beyond the extent bound it too.
            wide = self.goal.region(MOST_GROWTH * self._extent)
            measures = np.sort(wide.measure(self._modes_in(wide)))
            if len(measures) >= count:
                margin = _TARGET_ROUNDING * abs(self.goal.target or 0)
                last = (1 + _PAST_LAST) * measures[count - 1] + margin
                if len(self._modes_in(self.goal.region(last))) >= count:
                    return self.goal.region(last)
        return self.goal.region(self._extent)

    def findings(self) -> Findings:
        """The slices so far, with the region and count that select the wanted modes."""
        return Findings(self.slices, self.region(), self.goal.count)

    def fraction(self) -> float:
        """Roughly how much of the search is done, from 0 to 1."""
        expected = self.goal.count or max(self.goal.expected(self._extent), 1.0)
        return min(len(self._modes_in(self.region())) / expected, _MOST_PROGRESS)

    def _refuse_blurred(self, region: Region) -> None:
        """Raise InputError, before the first slice, if rounding would surely hide wanted modes."""
        goal, floor = self.goal, self.goal.floor
        if self.slices or goal.overdamped or not floor or floor.is_sure:
            return
        lowest = max(region.frequency[0], _LOWEST_PER_TRANSIT * goal.outlook.fastest_transit_rate)
        if min(floor.radius, goal.noise) > lowest:
            raise InputError(
                "mesh: the smallest elements are so small that rounding would hide modes below "
                f"{floor.radius:.3g} rad/s; {ROUNDING_MEND}"
            )

    def _failed_near(self, disc: Disc) -> int:
        """How many checks have failed at about the place of this disc."""
        center, radius = disc
        return sum(abs(other - center) < max(radius, size) for other, size in self._failures)

    def _searches(self, groups: int) -> Sequence[Task]:
        """The floor or the slices to do next; none once the last region is covered."""
        goal = self.goal
        if self.single_shift and not self.slices and goal.count and goal.target is not None:
            clearance = float(goal.clearance(np.array([goal.target]))[0])
            if clearance > self._extent:
                spares = _SPARE_MODES + goal.count // _MODES_PER_SPARE
                count = goal.count + spares * goal.outlook.lossless
                return [Request(goal.target, clearance, count, single=True)]
        while True:
            region = self.region()
            if goal.needs_floor(region):
                return [FindFloor()]
            self._refuse_blurred(region)
            forecast = Forecast(goal, region, self.slices, self.slice_modes, self.inner)
            # The lowest modes are found along the strip first, so that the rest is covered once.
            is_early = goal.target is None and self._barren_steps < _EARLY_BARREN_STEPS
            if is_early and has_swept(forecast) and self._grow(region):
                continue
            requests = next_requests(forecast, groups)
            if requests and self._barren_slices > _MOST_BARREN_SLICES:
                self.bare = requests[0].center
                return []
            if requests or not self._grow(region):
                return [
                    request._replace(thorough=self._failed_near(Disc(*request[:2])) > 0)
                    for request in requests
                ]

    def _grow(self, region: Region) -> bool:
        """Enlarge the extent if `region` holds too few modes; returns whether it did."""
        found = len(self._modes_in(region))
        barren_steps = self._barren_steps + 1 if found == self._found_before else 0
        further = next_extent(self.goal, self._extent, found, barren_steps)
        if further is not None:
            self._extent, self._barren_steps, self._found_before = further, barren_steps, found
        return further is not None

    def _checks(self) -> list[Check]:
        """The checks still to pass: of each slice that meets the region, and of the floor."""
        spectrum, region = merge(self.slices), self.region()
        discs = [Disc(done.center, done.radius) for done in self.slices]
        discs = [
            d for d in discs if abs(region.clip(np.array([d.center]))[0] - d.center) < d.radius
        ]
        floor = self.goal.floor
        if self.inner == 1 and floor and floor.is_sure and self.goal.reaches_below_floor(region):
            # Inertia gives the floor a second, independent count.
            discs.append(Disc(0j, floor.radius))

        def known_near(disc: Disc) -> Array:
            values = (
                spectrum.values[spectrum.rows >= 0] if self.goal.lift(disc) else spectrum.values
            )
            return values[np.abs(values - disc.center) < CHECK_REACH * disc.radius]

        checks = (Check(disc, known_near(disc)) for disc in discs)
        return [
            check
            for check in checks
            if check.key not in self.passed and check.disc not in self.unresolved
        ]

    def next_tasks(self, groups: int) -> Sequence[Task]:
        """At most one task for each group; none when the run is over."""
        return self._searches(groups) or (self._checks()[:groups] if self.verify else [])

    def set_floor(self, floor: Floor) -> None:
        """Record the answer to FindFloor."""
        self.goal = self.goal.with_floor(floor)
        if not self.slices or floor.census:
            self._extent = first_extent(self.goal)

    def add(self, done: Slice) -> None:
        """Record the answer to a Request."""
        before = len(self._modes_in(self.goal.region(self._extent)))
        self.slices.append(done)
        gained = len(self._modes_in(self.goal.region(self._extent))) > before
        self._barren_slices = 0 if gained else self._barren_slices + 1

    def judge(self, check: Check, complete: bool) -> list[Slice]:
        """Record whether a check passed. Returns the slices that it discredits, and drops them."""
        if complete:
            self.passed.append(check.key)
            return []
        earlier = self._failed_near(check.disc)
        self._failures.append(check.disc)
        if self.goal.floor and not check.disc.center and earlier < _MOST_FAILURES:
            self.goal = self.goal.with_floor(Floor(check.disc.radius / _LOWERING))
            return []
        # An earlier slice owns the overlap, so the shortfall may be its doing: one that knows
        # fewer eigenvalues there than this one is searched again too.
        own = [done for done in self.slices if (done.center, done.radius) == check.disc]
        if not own or earlier >= _MOST_FAILURES:
            self.unresolved.append(check.disc)
            return []

        def shared(first: Slice, second: Slice) -> int:
            return int((np.abs(first.values - second.center) < second.radius).sum())

        doubted = [
            done for done in self.slices if shared(done, own[0]) < shared(own[0], done)
        ] or own
        self.slices[:] = [done for done in self.slices if done not in doubted]
        return doubted
