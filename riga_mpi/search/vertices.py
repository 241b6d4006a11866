"""Covering what the sweep leaves bare, vertex by vertex."""

from collections.abc import Sequence

import numpy as np

from riga_mpi.search.forecast import TRUSTED, Forecast
from riga_mpi.search.region import Disc, covered
from riga_mpi.search.tasks import Request

# A disc's cost in probes: 1, and 2 more if it holds any mode, and 1 more for each 10 modes.
_PROBES_FOR_ANY_MODE, _MODES_PER_PROBE = 2, 10.0
# Trial centres lie on rings about the vertex, in diameters of the widest disc allowed there.
_RINGS = np.geomspace(1e-3, 3, 40)
# The directions on each ring: 15° apart, about as fine as the rings.
_TURNS = np.exp(2j * np.pi * np.arange(24) / 24)
# Of a likely radius: what a disc is counted on to cover, since slices can end short.
_COUNTED_ON = 0.92
# Of the first ring's area: the worth of a point without area, so that vertices break ties.
_VERTEX_WORTH = 1e-6
# Scores this near the best tie with it, and then the smallest disc is the cheapest.
_TIED = 0.999
# A disc is this much larger than its farthest bare sample, to cover what lies between samples.
_BEYOND_SAMPLES = 1.1
# Of a likely radius: the least to ask for, since a smaller disc costs the same probe.
_LEAST_ASKED = 0.1


def next_at_vertex(forecast: Forecast, discs: Sequence[Disc]) -> Request | None:
    """A slice over the best-ranked vertex of what `discs` leave bare; None if nothing is.

    Among trial centres around the vertex, it takes the one that covers most bare area for its cost.
    """
    vertices = forecast.region.uncovered(discs)
    if not len(vertices):
        return None
    target = forecast.goal.target
    if forecast.goal.overdamped and target is not None:
        start = forecast.region.clip(np.array([target]))
        if forecast.region.contains(start)[0] and not covered(start, discs)[0]:
            return forecast.request(complex(start[0]), float(forecast.likely_radii(start)[0]))
    vertex = vertices[forecast.region.measure(vertices).argmin()]
    steps = 2 * forecast.cap(np.array([vertex])) * _RINGS
    samples = np.append(vertex, forecast.region.clip(vertex + np.outer(steps, _TURNS).ravel()))
    areas = np.append(0.0, np.repeat(steps**2, len(_TURNS)))
    bare = forecast.region.contains(samples) & ~covered(samples, discs)
    bare[0] = True
    centers = samples[bare]
    points, areas = (
        np.append(centers, vertices),
        np.append(areas[bare], np.zeros(len(vertices))),
    )
    # Each centre is tried with and without some of the strip's modes.
    radii = np.append(forecast.likely_radii(centers), forecast.likely_radii(centers, 0.0))
    centers = np.tile(centers, 2)
    counts = forecast.model_count(centers, radii / (forecast.inner * TRUSTED))
    costs = 1 + _PROBES_FOR_ANY_MODE * (counts > 0) + counts / _MODES_PER_PROBE
    apart = np.abs(centers[:, None] - points)
    reached = apart < _COUNTED_ON * radii[:, None]
    scores = np.where(
        reached[:, 0], reached @ (areas + _VERTEX_WORTH * steps[0] ** 2) / costs, -1.0
    )
    needed = _BEYOND_SAMPLES * np.where(reached, apart, 0).max(axis=1)
    best = int(np.where(scores >= _TIED * scores.max(), needed, np.inf).argmin())
    radius = min(float(radii[best]), max(float(needed[best]), _LEAST_ASKED * float(radii[best])))
    return forecast.request(complex(centers[best]), radius)
