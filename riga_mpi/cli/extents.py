"""Where a cavity's materials and sides lie, as (low, high) of each coordinate."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.physics.cavity import Cavity

# Points along a patch, the most first; odd, since arcs often peak in their middle.
_SAMPLES = (65, 17, 5, 3)
# About a tenth of a second's worth.
_MOST_POINTS = 300_000


def _samples(count: int, dimension: int) -> Array:
    affordable = (n for n in _SAMPLES if count * n**dimension <= _MOST_POINTS)
    return np.linspace(0, 1, next(affordable, _SAMPLES[-1]))


def medium_extents(cavity: Cavity) -> Array:
    """(medium, coordinate, 2); not finite for a medium that fills nothing."""
    patches = cavity.domain.patches
    samples = _samples(cavity.zones.size, patches.dimension)
    # Planes cut straight directions alone, where the ends of each zone are enough.
    grid = [np.r_[0, planes, 1] if len(planes) else samples for planes in cavity.planes]
    points = patches.positions(np.arange(len(patches)), [along[None] for along in grid])
    extents = np.full((len(cavity.media), patches.dimension, 2), [np.inf, -np.inf])
    for end, outermost in enumerate((np.minimum, np.maximum)):
        ends = points
        for axis, planes in enumerate(cavity.planes, start=2):
            if len(planes):
                ends = outermost(np.delete(ends, 0, axis), np.delete(ends, -1, axis))
            else:
                ends = outermost.reduce(ends, axis, keepdims=True)
        outermost.at(extents[..., end], cavity.zones.ravel(), ends.reshape(len(ends), -1).T)
    return extents


def face_extents(domain: Domain) -> Array:
    """(patch, direction, end, coordinate, 2), filled in for the outer faces."""
    faces, dimension = np.argwhere(domain.is_outer), domain.dimension
    samples = _samples(len(faces), dimension - 1)[None]
    extents = np.zeros((*domain.is_outer.shape, dimension, 2))
    for (direction, end), at in row_groups(faces[:, 1:]):
        grid = [samples] * dimension
        grid[direction] = np.full((1, 1), float(end))
        points = domain.patches.positions(faces[at, 0], grid).reshape(dimension, len(at), -1)
        extents[faces[at, 0], direction, end] = np.dstack([points.min(2).T, points.max(2).T])
    return extents
