"""The next grid, from the factors by which the error must fall in each element."""

import itertools
from dataclasses import replace

import numpy as np

from riga_mpi.accuracy.enrichment import wall_exponent
from riga_mpi.accuracy.features import End
from riga_mpi.accuracy.grid import MOST_DEGREE, Grid, spare_elements
from riga_mpi.accuracy.layers import corner_layers
from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import run_starts

# What one more degree takes off a smooth field's error, and the most degrees to add at once.
_DEGREE_GAIN, _MOST_RAISE = 8.0, 4
# A corner's element resolves as if it were smaller by this power of the degree.
_CORNER_POWER = 1.5
# An end whose element needs this many times its neighbour's gain has a weak singularity, of this ν.
_STANDS_OUT, _WEAK_EXPONENT = 30.0, 1.5
# A smaller gain is not worth a knot.
_LEAST_GAIN = 1.3
# An even split keeps macroelements equal, and is worth so many times the elements.
_WORTH_EVENNESS = 1.3
# The most that a stretch grows in one step, since a large error is known only roughly.
_MOST_GROWTH = 3.0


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


def _denser(breaks: Array, fixed: Array, gains: Array, degree: int) -> Array:
    """A chain's breaks, spread anew in each stretch in which a smooth field needs `gains`."""
    ends, parts = np.abs(breaks - fixed[:, None]).argmin(axis=1), []
    for low, high in itertools.pairwise(ends):
        own, count = breaks[low : high + 1], high - low
        if gains[low:high].max() < _LEAST_GAIN:
            parts.append(own[:-1])
            continue
        growth = (gains[low:high] ** (0.5 / degree)).clip(max=_MOST_GROWTH)
        weights = 1 + (growth - 1) * (1 + spare_elements(degree) / count)
        if weights.max() <= _WORTH_EVENNESS * weights.mean():
            weights[:] = weights.max()
        parts += [own[:1], _spread(own, weights, int(np.ceil(weights.sum())))]
    return np.concatenate([*parts, [1.0]])


def _weak_corners(grid: Grid, gains: Array) -> dict[End, float]:
    """The ends of stretches at which the error stands out."""
    starts, found = run_starts(grid.counts), {}
    for chain in np.flatnonzero(np.maximum.reduceat(gains, starts) > _STANDS_OUT):
        own, fixed = gains[starts[chain] :], grid.features.fixed[chain].tolist()
        for low, high in itertools.pairwise(fixed):
            ends = End(int(chain), low, 1), End(int(chain), high, -1)
            first, last = map(grid.element_at, ends)
            for end, at in zip(ends, (first, last), strict=True):
                if last > first and own[at] > _STANDS_OUT * own[at + end.side]:
                    found[end] = _WEAK_EXPONENT
    return found


def _at_degree(grid: Grid, needs: Array, degree: int, accuracy: float, lowest: float) -> Grid:
    features, starts, gains = grid.features, run_starts(grid.counts), needs.max(axis=0)
    has_lossy_walls = any(wall.damping for wall in features.cavity.distinct_walls)
    sizes = {}
    for end, exponent in (_weak_corners(grid, gains) | features.corners).items():
        at = starts[end.chain] + grid.element_at(end)
        exponents = np.array([exponent, wall_exponent(exponent) if has_lossy_walls else exponent])
        shrinking = np.exp((np.log(needs[:, at]) / (2 * exponents)).max().clip(max=50))
        sizes[end] = grid.size_at(end) / shrinking * (degree / grid.degree) ** _CORNER_POWER
        # An element that spans its stretch may as well be too long for the waves.
        if len(grid.breaks[end.chain]) > len(features.fixed[end.chain]):
            gains[at] = 1.0
    gains = np.maximum(gains / _DEGREE_GAIN ** (degree - grid.degree), 1.0)
    breaks = list(grid.breaks)
    for chain in np.flatnonzero(np.maximum.reduceat(gains, starts) >= _LEAST_GAIN):
        own = gains[starts[chain] :][: len(breaks[chain]) - 1]
        own = np.maximum(own, own[::-1]) if features.chains.is_twisted[chain] else own
        breaks[chain] = _denser(breaks[chain], features.fixed[chain], own, degree)
    finer = replace(grid, degree=degree, breaks=breaks)
    return finer.with_layers(
        {
            end: corner_layers(finer, end, finer.size_at(end) / size, accuracy, lowest)
            for end, size in sizes.items()
            if finer.size_at(end) > 1.1 * size
        }
    )


def refined(grid: Grid, needs: Array, accuracy: float, lowest: float) -> Grid:
    """The cheapest grid that should meet the `needs` of eigenvalues and of Q, in two rows.

    It is the same grid if rounding allows no finer one, for modes from |λ| = `lowest`.
    """
    degrees = range(grid.degree, min(grid.degree + _MOST_RAISE, MOST_DEGREE) + 1)
    grids = (_at_degree(grid, needs, degree, accuracy, lowest) for degree in degrees)
    return min(grids, key=lambda finer: finer.effort)
