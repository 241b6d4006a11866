"""How far a region must reach to hold the wanted number of modes."""

import numpy as np

from riga_mpi.search.goal import Goal

# An extent grows by at least this, and faster after each step without a mode, to cross a gap.
_LEAST_GROWTH, _BARREN_GROWTH = 1.02, 1.3
# It grows by no more than this, since the model of the count can be far off.
MOST_GROWTH = 4
# Along the real axis no law counts modes; over an empty stretch, one disc spans nearly a decade.
_OVERDAMPED_GROWTH, _EMPTY_AXIS_GROWTH = 2, 8
# Of the target: a first overdamped region's radius, which keeps it clear of the kernel.
_FIRST_RADIUS = 0.5
# With a floor, it reaches this many floor radii, so that it is not empty.
_FLOOR_RADII = 4
# Trial extents over the least one, 1% apart.
_TRIALS = np.geomspace(1, 100, 400)
# An extent beyond this many times the least is near the trials' end, and is tried again from there.
_TRIALS_END = 50
# Of the cavity's scale or the target: the first trial, far below any spacing of modes.
_FIRST_TRIAL = 1e-8
# Where the mesh runs out of modes, this part of them is enough: the rest lie very far up.
_SATURATED = 0.9
# The count is aimed this far high, at first and after a miss; spares cost less than a second slice.
_FIRST_SURPLUS, _NEXT_SURPLUS, _SPARE_MODES = 1.03, 1.2, 2
# Times the count's root: its scatter, for which a slice that ends at the kernel has no reserve.
_SCATTER = 1.2
# Added to the expected and the found count, so that the ratio of two small ones stays near 1.
_PRIOR_MODES = 2


def _extent_for(goal: Goal, count: float, least: float) -> float:
    """The extent that should hold `count` modes, from `least` to 100 times that."""
    extents = least * _TRIALS
    middle = 0.0 if goal.target is None else goal.target.imag
    below = goal.outlook.count_below
    counts = below(middle + extents) - below(middle - extents)
    return float(extents[np.argmax(counts >= min(count, _SATURATED * counts[-1]))])


def first_extent(goal: Goal) -> float:
    """The band's top, or else the extent that is expected to hold the wanted modes."""
    if goal.band:
        return goal.band[1]
    if goal.likely_extent:
        return goal.likely_extent
    if goal.overdamped and goal.target is not None:
        radius = _FIRST_RADIUS * abs(goal.target)
        if goal.floor:
            return max(radius, _FLOOR_RADII * goal.floor.radius - abs(goal.target))
        return radius or goal.outlook.transit_rate
    wanted = _FIRST_SURPLUS * (goal.count or 0) + _SPARE_MODES
    if goal.target is None:
        wanted = max(wanted, (goal.count or 0) + _SCATTER * np.sqrt(goal.count or 0))
    extent = _FIRST_TRIAL * max(goal.outlook.transit_rate, abs(goal.target or 0))
    while (further := _extent_for(goal, wanted, extent)) > _TRIALS_END * extent:
        extent = further
    if goal.target is None:
        return max(further, _LEAST_GROWTH * goal.floor_radius)
    return float(np.hypot(further, abs(goal.target.real + goal.outlook.least_decay)))


def next_extent(goal: Goal, extent: float, found: int, barren_steps: int) -> float | None:
    """A larger extent, after this one was covered and `found` modes lay in it.

    `barren_steps` counts the extents in a row that gained no mode. Returns None if there are
    enough modes, or no more can lie further out.
    """
    if goal.count is None or found >= goal.count:
        return None
    if goal.overdamped:
        # A wall's fastest mode decays at about the mesh's frequency squared over the slowest.
        slowest = min(goal.outlook.transit_rate, goal.floor_radius or np.inf)
        fastest = goal.ceiling * max(1.0, goal.ceiling / slowest)
        if not goal.outlook.wall_rates:
            fastest = goal.outlook.rates[-1]
        center = abs(goal.target or 0)
        fastest = min(fastest, np.inf if goal.max_decay is None else goal.max_decay)
        growth = _EMPTY_AXIS_GROWTH if barren_steps else _OVERDAMPED_GROWTH
        return None if extent > max(center, fastest - center) else growth * extent
    if extent > goal.ceiling + abs(goal.target or 0):
        return None
    expected = goal.expected(extent)
    more = _NEXT_SURPLUS * (goal.count - found) + _SPARE_MODES
    # The model is taken to be as far off above the extent as it was below.
    wanted = expected + more * (expected + _PRIOR_MODES) / (found + _PRIOR_MODES)
    least = _LEAST_GROWTH * _BARREN_GROWTH**barren_steps
    return float(min(max(_extent_for(goal, wanted, extent), least * extent), MOST_GROWTH * extent))
