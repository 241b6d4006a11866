"""The sectors that a job's modes can lie in, and the goal for each. Needs no MPI."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.job.schema import SolveTable
from riga_mpi.job.sectors import listed_sectors
from riga_mpi.limits import MOST_ORDERS
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.counting import oscillator_count
from riga_mpi.physics.outlook import Census, Outlook, outlook_of
from riga_mpi.physics.sectors import Polarization, Sector
from riga_mpi.search.extents import first_extent
from riga_mpi.search.goal import Goal
from riga_mpi.search.region import Region
from riga_mpi.splines.space import Space

# A mode can lie on the bound, as a thin ring's does, and rounding must not exclude its order.
_BOUND_MARGIN = 0.999
# A census from known modes has a point for so many, and begins at this part of the first.
_CENSUS_STEP, _BELOW_FIRST = 6, 0.99
# Rounds between the top of the request and the speeds that responses give there.
_SPEED_ROUNDS = 2


def _least_angular_speed(cavity: Cavity, frequency: float = 0.0) -> float:
    """A lower bound on speed over radius in a revolved cavity, at any frequency that is given."""
    domain = cavity.domain
    speeds = np.array([medium.speed_at(frequency) for medium in cavity.media])
    if 0 in domain.lengths:
        radii = domain.lengths[0] * np.append(cavity.planes[0], 1.0)[:, None]
    else:
        # A patch lies within the hull of its control points.
        radii = np.empty((len(domain.patches), 1, 1))
        for at, stack in domain.patches.batches(np.arange(len(radii)), 1):
            radii[at, 0, 0] = (stack.nets[..., 0] / stack.nets[..., -1]).max(axis=(1, 2))
    return float((speeds[cavity.zones] / radii).min())


class Earlier(NamedTuple):
    """The eigenvalues that another mesh gave for the request, and their sectors in rows."""

    values: Array
    sectors: Array

    def census(self, sector: Sector, outlook: Outlook) -> Census | None:
        """A few points of a sector's count, which Weyl's law continues below its first mode."""
        own = np.sort(self.values.imag[(self.sectors == sector).all(axis=1)])
        if not len(own) or not own[0]:
            return None
        marks = np.append(own[:-1][_CENSUS_STEP::_CENSUS_STEP], own[-1])
        marks = np.unique(np.append(marks, _BELOW_FIRST * own[0]))
        numbers = outlook.weyl_count(marks[0]) + np.searchsorted(own, marks, side="right")
        return Census((0.0, *marks.tolist()), (0.0, *numbers.tolist()))


@dataclass(frozen=True, eq=False)
class Scope:
    """The `listed` sectors and, if `is_open`, every higher order.

    `plane` is the goal with the outlook of one polarization without a cut-off. `available` counts
    the modes of a sector on the mesh. In a revolved cavity no wave of order m travels below m times
    `cutoff`, in rad/s; if that `is_bound`, no mode lies there either. What is `known` from another
    mesh places the shifts. `plasmons` has rising frequencies, and about the highest order of a
    wave on an interface at each.
    """

    listed: tuple[Sector, ...]
    is_open: bool
    plane: Goal
    available: dict[Polarization, int]
    polarizations: int
    cutoff: float
    is_bound: bool
    known: Earlier | None = None
    plasmons: tuple[Array, Array] = (np.empty(0), np.empty(0))

    @classmethod
    def of(cls, solve: SolveTable, cavity: Cavity, space: Space) -> "Scope":
        """For a job's cavity and the space that its modes are stored in."""
        physics, domain = cavity.physics, cavity.domain
        listed = listed_sectors(solve, physics, domain)
        is_open = domain.is_revolved and not solve.azimuthal
        examples = {sector.polarization: sector for sector in listed + [Sector(1)] * is_open}
        available = {
            polarization: oscillator_count(cavity, sector.space(space, physics.family))
            for polarization, sector in examples.items()
        }
        outlook = outlook_of(cavity, max(*available.values(), 1), solve.surface_contrast)
        # Without these, K ≥ (m × cutoff)² M outside the kernel: docs/method.md.
        is_bound = not outlook.has_damping and not any(w.has_forms for w in cavity.walls.values())
        cutoff = _BOUND_MARGIN * _least_angular_speed(cavity) if domain.is_revolved else 0.0
        scope = cls(
            tuple(sector for sector in listed if available[sector.polarization]) or (listed[0],),
            is_open,
            Goal.of(solve, physics, outlook),
            available,
            physics.polarizations(3),
            cutoff / (1 + outlook.loss_tangent**2),
            is_bound,
        )
        for _ in range(_SPEED_ROUNDS if any(m.responses for m in cavity.present_media) else 0):
            top = scope.goal.region(first_extent(scope.goal)).frequency[1]
            outlook = outlook_of(cavity, outlook.available, solve.surface_contrast, top)
            cutoff = _BOUND_MARGIN * _least_angular_speed(cavity, top) if cutoff else 0.0
            scope = replace(scope, plane=replace(scope.plane, outlook=outlook), cutoff=cutoff)
        return scope

    def widened(self, margin: float, known: Earlier | None) -> "Scope":
        """With regions that reach further by a relative `margin`."""
        plane = replace(self.plane, margin=margin)
        if known and plane.count and len(known.values) >= plane.count:
            measures = np.sort(plane.region(1.0).measure(known.values))
            plane = replace(plane, likely_extent=float(measures[plane.count - 1]))
        return replace(self, plane=plane, known=known)

    def goal_of(self, sector: Sector) -> Goal:
        outlook = replace(self.plane.outlook, available=self.available[sector.polarization] or 1)
        if sector.order > 0:
            weyl, cutoff = self.polarizations * outlook.weyl, sector.order * self.cutoff
            outlook = replace(outlook, weyl=weyl, cutoff=cutoff)
        if self.known:
            outlook = replace(outlook, census=self.known.census(sector, outlook))
        return replace(self.plane, outlook=outlook)

    @property
    def modes(self) -> int:
        """How many the mesh has in all."""
        listed = sum(self.available[sector.polarization] for sector in self.listed)
        return listed + (MOST_ORDERS * self.available[Polarization.ANY] if self.is_open else 0)

    @cached_property
    def goal(self) -> Goal:
        """The goal with the outlook of all sectors together."""
        outlook = replace(self.plane.outlook, available=self.modes or 1)
        if self.is_open:
            # The sum over the orders, taken as an integral.
            weyl = self.polarizations * outlook.weyl / (3 * self.cutoff)
            return replace(self.plane, outlook=replace(outlook, dimension=3, weyl=weyl))
        parts = [self.goal_of(sector).outlook for sector in self.listed]
        weyl, cutoff = sum(part.weyl for part in parts), min(part.cutoff for part in parts)
        return replace(self.plane, outlook=replace(outlook, weyl=weyl, cutoff=cutoff))

    @property
    def largest(self) -> Sector:
        """A sector with the most unknowns."""
        return min(self.expected, key=lambda sector: sector.polarization)

    def last_travelling(self, region: Region) -> int:
        """The highest order whose waves travel at some frequency of a region."""
        return floor(region.frequency[1] / self.cutoff) if self.cutoff else 0

    def last_bound(self, region: Region) -> int:
        """The same for plasmons, whose frequencies can fall as their order rises."""
        frequencies, orders = self.plasmons
        first, last = np.searchsorted(frequencies, region.frequency)
        highest = orders[max(first - 1, 0) : last + 1].max(initial=0.0)
        return ceil(np.hypot(highest, self.last_travelling(region)))

    def orders_up_to(self, last: int) -> Iterator[Sector]:
        """The listed sectors, and then any others up to an order."""
        yield from self.listed
        yield from map(Sector, range(1, min(last, MOST_ORDERS) + 1) if self.is_open else ())

    @cached_property
    def expected(self) -> list[Sector]:
        """The sectors that are likely to be searched; refuses a request for too many."""
        if not self.is_open:
            return list(self.listed)
        last = self.last_travelling(self.goal.region(first_extent(self.goal)))
        if last > MOST_ORDERS:
            raise InputError(
                f"solve: these frequencies reach azimuthal order {last:,}, and the limit is "
                f"{MOST_ORDERS:,}; check the units, or list the wanted orders in solve.azimuthal"
            )
        return list(self.orders_up_to(max(last, 1)))
