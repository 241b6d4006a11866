"""The first mesh for an accuracy, from the wavelengths, skins and corners that are expected."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riga_mpi.accuracy.features import Features
from riga_mpi.accuracy.grid import MOST_DEGREE, Grid
from riga_mpi.accuracy.layers import THINNEST_PHASE, corner_layers, skin_layers
from riga_mpi.accuracy.wave_law import effective, elements_for, phase_for
from riga_mpi.arrays import Array
from riga_mpi.diagnosis.resolution import in_section, lowest_place
from riga_mpi.errors import InputError
from riga_mpi.job.schema import SolveTable
from riga_mpi.search.extents import first_extent
from riga_mpi.search.goal import Goal
from riga_mpi.search.scope import Scope

# Of the accuracy: the error allowed to the shortest wave along the longest line, by dimension.
_WAVE_SHARES = {2: 0.25, 3: 1.0}
# The search goes this far beyond the request: the more, where modes are known to be less exact.
_MARGINS, _MARGIN_PER_ACCURACY = (0.002, 0.01), 10.0
# A singular mode's error is the hardest to foresee, and rounding may keep it large.
_SINGULAR_MARGIN_PER_ACCURACY, _WIDEST_MARGIN = 30.0, 0.3
# Radians that a field turns through across a patch of its own accord: if straight, and if curved.
_OWN_PHASES, _MESH_PHASES = (2.0, 3.5), (0.3, 0.3)
# The degree may exceed the digits asked for by this much; with more, elements cost too much.
_SPARE_DEGREES = 4
# A corner's share of the error is about this, times (k h / p^1.5)^2ν.
_CORNER_SHARE = 0.3
# Corners are graded for no better accuracy until the modes show that they need it.
_FIRST_CORNERS = 1e-4
# A pilot is made for this error, and for this part of the phases, which few modes have in full.
_PILOT_ERROR, _PILOT_PHASES = 1e-2, 0.6
# On curved patches, the errors of a lower degree say little of a higher one's.
_SHAPED_PILOT_DEGREE, _MOST_PILOT_DEGREE = 5, 6
# A thin cavity's law for the count is trusted only where it is lower by this factor.
_THIN = 1.3
# What is added for safety multiplies a chain's elements by no more than this.
_MOST_GROWTH = 3
# Beyond this many elements along one chain, the request cannot be meant.
_MOST_ELEMENTS = 100_000
# Points just outside a gap in the region, over its radius.
_RIM = 1.01 * np.exp(2j * np.pi * np.arange(8) / 8)


class Waves(NamedTuple):
    """What is expected of the wanted modes: their extreme eigenvalues, and phases by zone."""

    values: Array
    phases: Array
    lowest: float  # the least |λ|
    contrast: float | None = None  # the job's `surface_contrast`


def _thin_wavenumber(features: Features, count: int) -> float:
    """That of so many modes, if the cavity were a sheet or a line of its own surface."""
    domain = features.cavity.domain
    half = domain.areas(np.argwhere(domain.is_outer)).sum() / 2
    lengthwise = np.pi * count / (half if domain.dimension == 2 else domain.diameter)
    return min(lengthwise, np.sqrt(4 * np.pi * count / half) if domain.dimension == 3 else np.inf)


def _room_for(features: Features, count: int) -> Array:
    """Phases by zone whose mesh has so many modes, whatever the media do to them."""
    cavity = features.cavity
    plump = np.pi * (count / cavity.volumes.sum()) ** (1 / cavity.domain.dimension)
    return features.lengths * min(plump, _thin_wavenumber(features, count))


def _ample_goal(solve: SolveTable, features: Features) -> Goal:
    """The job's goal on a mesh that never runs out of modes."""
    scope = Scope.of(solve, features.cavity, features.plain)
    return replace(scope, available=dict.fromkeys(scope.available, 10**15)).goal


def _edges(solve: SolveTable, features: Features, values: Array) -> Array:
    """Points on the edge of what is asked for, where responses can give the shortest waves.

    A count reaches as far as the eigenvalues that were found.
    """
    if not features.cavity.responses or (solve.modes and not len(values)):
        return np.empty(0, dtype=complex)
    goal = _ample_goal(solve, features)
    extent = goal.region(1.0).measure(values).max() if goal.count else first_extent(goal)
    region = goal.region(float(extent))
    points = np.ravel([center + radius * _RIM for center, radius in region.gaps])
    ends = [1j * frequency for frequency in region.frequency if frequency]
    return np.append(points[region.contains(points)], ends)


def expected_waves(solve: SolveTable, features: Features) -> Waves:
    """From Weyl's law, before anything is solved."""
    if (request := solve.model_dump_json()) not in features.expected:
        features.expected[request] = _expected(solve, features)
    return features.expected[request]


def _expected(solve: SolveTable, features: Features) -> Waves:
    goal = _ample_goal(solve, features)
    outlook, count = goal.outlook, goal.count or 0
    if goal.overdamped:
        # No law counts real eigenvalues, but so many fields need the mesh of as many waves.
        values = np.array([goal.target or -1e-9 * outlook.transit_rate])
        phases = np.maximum(features.phases(values), _room_for(features, count + 1))
        return Waves(values, phases, outlook.transit_rate)
    low, top = goal.region(first_extent(goal)).frequency
    is_lowest = bool(count) and goal.target is None
    if is_lowest:
        speed = max(medium.speed for medium in features.cavity.present_media)
        thin = _THIN * speed * _thin_wavenumber(features, count + 1)
        top = min(top, float(np.hypot(thin, outlook.cutoff)))
    values = 1j * np.array([max(low, min(outlook.expected_lowest, top)), top])
    if goal.target:
        values = np.append(values, goal.target)
    # Waves bound to walls would be the lowest modes themselves, far below this top.
    edges, contrast = _edges(solve, features, values[:0]), solve.surface_contrast
    judged = np.append(in_section(features.cavity, values, outlook.cutoff), edges)
    phases = features.phases(judged, 0j, not is_lowest, contrast)
    if not features.cavity.domain.is_revolved:
        phases = np.maximum(phases, _room_for(features, count))
    return Waves(np.append(values, edges), phases, float(values[0].imag), contrast)


def found_waves(solve: SolveTable, features: Features, values: Array, cutoffs: Array) -> Waves:
    """The same from a search's eigenvalues, with the `cutoffs` of their azimuthal orders."""
    if not len(values):
        return expected_waves(solve, features)
    contrast = solve.surface_contrast
    across = in_section(features.cavity, values, cutoffs.clip(min=0))
    place, edges = lowest_place(solve, features.cavity, values), _edges(solve, features, values)
    lowest = 0j if place is None else across[np.abs(across).argmin()]
    phases = features.phases(np.append(across, edges), lowest, True, contrast)
    return Waves(np.append(values, edges), phases, float(np.abs(values).min()), contrast)


def search_margin(features: Features, accuracy: float | None) -> float:
    """How far beyond the request, relatively, the mesh may have put a mode that belongs in it."""
    if (exponent := features.least_exponent) < 1:
        out_of_reach = 2 * THINNEST_PHASE ** (2 * exponent)
        wanted = max(_SINGULAR_MARGIN_PER_ACCURACY * (accuracy or 0), out_of_reach)
        return float(np.clip(wanted, _MARGINS[1], _WIDEST_MARGIN))
    return float(np.clip(_MARGIN_PER_ACCURACY * (accuracy or 1), *_MARGINS))


def _loosest(features: Features, accuracy: float) -> float:
    """Whatever the accuracy, no wave may err by more, or the search could miss its mode."""
    return min(search_margin(features, accuracy), _MARGINS[1]) / 2


def _resolved(grid: Grid, waves: Waves, error: float) -> Grid:
    """The grid with what it lacks for these waves, and for their skins."""
    if elements_for(waves.phases, grid.degree, error).max() > _MOST_ELEMENTS:
        raise InputError(
            f"solve: these frequencies put {waves.phases.max() / (2 * np.pi):.3g} wavelengths "
            "across one patch, which no mesh can hold; check the units"
        )
    finer = grid.resolving(waves.phases, error)
    return finer.with_layers(skin_layers(grid.features, waves.values, grid.degree, waves.contrast))


def _graded(grid: Grid, waves: Waves, accuracy: float, at_corners: float) -> Grid:
    features, layers = grid.features, {}
    aim = max(accuracy, at_corners) / _CORNER_SHARE
    wavenumber = max(np.abs(waves.values).max() / m.speed for m in features.cavity.present_media)
    for end, exponent in features.corners.items():
        phase = max(wavenumber * features.length_at(end), 1.0) * grid.size_at(end)
        shrinking = phase / grid.degree**1.5 / aim ** (0.5 / exponent)
        layers[end] = corner_layers(grid, end, shrinking, accuracy, waves.lowest)
    return grid.with_layers(layers)


def safeguarded(grid: Grid, waves: Waves, accuracy: float, margin: float) -> Grid:
    """The grid with what it lacks to keep any mode of the request within a relative margin."""
    error = min(_loosest(grid.features, accuracy), max(margin / 2, accuracy))
    # The top mode of too coarse a mesh can be far too high, so each step is a bounded one.
    most = phase_for(error, grid.degree) * _MOST_GROWTH * effective(grid.counts, grid.degree)
    waves = waves._replace(phases=np.minimum(waves.phases, most[:, None]))
    return _graded(_resolved(grid, waves, error), waves, accuracy, error)


def _cheapest(
    features: Features,
    waves: Waves,
    degrees: range,
    error: float,
    accuracy: float,
    at_corners: float,
) -> Grid:
    plain = (Grid(features, degree, features.fixed) for degree in degrees)
    grids = (_graded(_resolved(grid, waves, error), waves, accuracy, at_corners) for grid in plain)
    return min(grids, key=lambda grid: grid.effort)


def pilot_grid(features: Features, waves: Waves) -> Grid:
    """A grid that shows where the errors lie and how large they are, at little cost."""
    shorter = waves._replace(phases=_PILOT_PHASES * waves.phases)
    degrees = range(_SHAPED_PILOT_DEGREE if features.is_shaped else 2, _MOST_PILOT_DEGREE + 1)
    return _cheapest(features, shorter, degrees, *[_PILOT_ERROR] * 3)


def first_grid(
    features: Features, waves: Waves, accuracy: float, at_corners: float = _FIRST_CORNERS
) -> Grid:
    """The cheapest grid that should reach an accuracy, but at corners no more than `at_corners`."""
    domain, digits = features.cavity.domain, -np.log10(accuracy)
    straight, curved = _MESH_PHASES if domain.is_mesh else _OWN_PHASES
    own = np.where(features.is_curved, curved, straight) * (features.lengths > 0)
    waves = waves._replace(phases=np.hypot(waves.phases, own))
    error = min(_WAVE_SHARES[domain.dimension] * accuracy, _loosest(features, accuracy))
    # Where curvature jumps and at corners, a degree gains more than a knot.
    least = digits + 1 if features.is_shaped else digits if features.corners else 2
    least = 2 if domain.is_mesh else least
    most = min(round(digits) + _SPARE_DEGREES, MOST_DEGREE)
    degrees = range(int(np.clip(round(least), 2, most)), most + 1)
    return _cheapest(features, waves, degrees, error, accuracy, at_corners)
