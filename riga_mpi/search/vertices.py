"""Covering what the sweep leaves bare, vertex by vertex."""

from collections.abc import Sequence

import numpy as np

from riga_mpi.search.forecast import TRUSTED, Forecast
from riga_mpi.search.region import Disc, covered
from riga_mpi.search.tasks import Request

# An empty disc costs one probe. Any modes cost about two more, and this many of them another.
_MODES_PER_PROBE = 10.0


def next_at_vertex(forecast: Forecast, discs: Sequence[Disc]) -> Request | None:
    vertices = forecast.region.uncovered(discs)
    if not len(vertices):
        return None
    target = forecast.goal.target
    if forecast.goal.overdamped and target is not None:
        start = forecast.region.clip(np.array([target]))
        if forecast.region.contains(start)[0] and not covered(start, discs)[0]:
            return forecast.request(complex(start[0]), float(forecast.likely_radii(start)[0]))
    vertex = vertices[forecast.region.measure(vertices).argmin()]
    steps = 2 * forecast.cap(np.array([vertex])) * np.geomspace(1e-3, 3, 40)
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    samples = np.append(vertex, forecast.region.clip(vertex + np.outer(steps, turns).ravel()))
    areas = np.append(0.0, np.repeat(steps**2, len(turns)))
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
    costs = 1 + 2 * (counts > 0) + counts / _MODES_PER_PROBE
    apart = np.abs(centers[:, None] - points)
    reached = apart < 0.92 * radii[:, None]
    scores = np.where(reached[:, 0], reached @ (areas + 1e-6 * steps[0] ** 2) / costs, -1.0)
    needed = 1.1 * np.where(reached, apart, 0).max(axis=1)
    best = int(np.where(scores >= 0.999 * scores.max(), needed, np.inf).argmin())
    radius = min(float(radii[best]), max(float(needed[best]), 0.1 * float(radii[best])))
    return forecast.request(complex(centers[best]), radius)
