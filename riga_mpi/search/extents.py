"""How far a region must reach to hold the wanted number of modes."""

import numpy as np

from riga_mpi.search.goal import Goal

# An extent that holds too few modes grows by this much, and by more for each step that gained none.
_LEAST_GROWTH, _BARREN_GROWTH = 1.02, 1.3


def _extent_for(goal: Goal, count: float, least: float) -> float:
    """The extent that should hold `count` modes, up to a hundred times `least`."""
    extents = least * np.geomspace(1, 100, 400)
    middle = 0.0 if goal.target is None else goal.target.imag
    below = goal.outlook.count_below
    counts = below(middle + extents) - below(middle - extents)
    return float(extents[np.argmax(counts >= min(count, 0.9 * counts[-1]))])


def first_extent(goal: Goal) -> float:
    if goal.band:
        return goal.band[1]
    if goal.overdamped and goal.target is not None:
        if goal.floor:
            return max(abs(goal.target) / 2, 4 * goal.floor.radius - abs(goal.target))
        return abs(goal.target) / 2 or goal.outlook.transit_rate
    # A few spare modes cost far less than a second slice.
    wanted = 1.03 * (goal.count or 0) + 2
    extent = 1e-8 * max(goal.outlook.transit_rate, abs(goal.target or 0))
    while (further := _extent_for(goal, wanted, extent)) > 50 * extent:
        extent = further
    if goal.target is None:
        return max(further, _LEAST_GROWTH * goal.floor_radius)
    return float(np.hypot(further, abs(goal.target.real + goal.outlook.least_decay)))


def next_extent(goal: Goal, extent: float, found: int, barren_steps: int) -> float | None:
    """A larger extent, since this one is covered and holds too few; None if it is the last."""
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
        # Over an empty stretch of the axis, one disc spans nearly a decade.
        growth = 8 if barren_steps else 2
        return None if extent > max(center, fastest - center) else growth * extent
    if extent > goal.ceiling + abs(goal.target or 0):
        return None
    expected = goal.expected(extent)
    # The model is taken to be as far off above the extent as it was below.
    wanted = expected + (1.2 * (goal.count - found) + 2) * (expected + 2) / (found + 2)
    least = _LEAST_GROWTH * _BARREN_GROWTH**barren_steps
    return float(min(max(_extent_for(goal, wanted, extent), least * extent), 4 * extent))
