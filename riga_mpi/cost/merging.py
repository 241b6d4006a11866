"""The fronts in which a factorization eliminates the unknowns between patches."""

import numpy as np

from riga_mpi.arrays import Array, lowest_linked
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import groups
from riga_mpi.splines.space import Space

# So few patches are merged in the order in which their interfaces are listed.
_FEW_PATCHES = 16
# A graph partitioner's separators over those of plain halving, which are jagged.
_SMOOTHING = 1.0


def _rounds(domain: Domain) -> Array:
    """When each interface is eliminated: the last are those that halve the whole domain."""
    ends = domain.interfaces.first[:, 0], domain.interfaces.second[:, 0]
    sets, rounds = np.zeros(len(domain.patches), dtype=int), np.zeros(len(ends[0]), dtype=int)
    while (counts := np.bincount(sets)).max() > 1:
        centers = domain.patches.centers
        means = np.array([np.bincount(sets, x) for x in centers.T]) / counts
        offsets = centers - means.T[sets]
        widest = np.argmax([np.bincount(sets, x**2) for x in offsets.T], axis=0)
        order = np.lexsort((offsets[np.arange(len(sets)), widest[sets]], sets))
        places = np.argsort(order) - (counts.cumsum() - counts)[sets]
        sets = np.unique(2 * sets + (2 * places >= counts[sets]), return_inverse=True)[1]
        rounds -= sets[ends[0]] == sets[ends[1]]
    return rounds


def interface_fronts(space: Space) -> tuple[Array, Array]:
    """The pivots and the border of each front, as pieces of the domain are merged in rounds."""
    domain, faces = space.domain, space.domain.interfaces.first
    shapes = space.tensors.shapes.reshape(len(space.mesh), -1, space.dimension)[faces[:, 0]]
    rounds, share = np.arange(len(faces)), 1.0
    if len(space.mesh) > _FEW_PATCHES:
        # The faces of a separator share the functions on their rims.
        rounds, shapes, share = _rounds(domain), shapes - space.is_traced, _SMOOTHING
    is_across = faces[:, 1, None, None] == np.arange(space.dimension)
    sizes = (
        np.where(is_across, space.is_traced, shapes).prod(axis=2, dtype=float).sum(axis=1) * share
    )
    pieces, count = np.array([faces[:, 0], domain.interfaces.second[:, 0]]), len(space.mesh)
    fronts = [np.empty((2, 0))]
    for number, at in groups(rounds):
        pieces = lowest_linked(count, *pieces[:, at])[pieces]
        pivots = np.bincount(pieces[0, at], sizes[at], count)
        border = np.bincount(pieces.ravel(), np.tile(sizes * (rounds > number), 2), count)
        fronts.append(np.array([pivots, border])[:, pivots > 0])
    pivots, border = np.hstack(fronts)
    return pivots, border
