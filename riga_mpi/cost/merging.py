"""The fronts in which a factorization eliminates the unknowns between patches."""

import numpy as np

from riga_mpi.arrays import TINY, Array, lowest_linked
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import groups, run_starts
from riga_mpi.splines.space import Space

# So few patches are merged in the order in which their interfaces are listed.
_FEW_PATCHES = 16


def _halvings(domain: Domain) -> tuple[Array, Array]:
    """The round in which each interface is eliminated, and the share of it that counts.

    The last round has those that halve the whole domain. Such a cut is jagged, where a graph
    partitioner's is smooth, so a face counts as far as it lies across the cut's direction.
    """
    first, second = domain.interfaces.first[:, 0], domain.interfaces.second[:, 0]
    sets, rounds = np.zeros(len(domain.patches), dtype=int), np.zeros(len(first), dtype=int)
    centers, shares, is_uncut = domain.patches.centers, np.ones(len(first)), first != second
    squares = (centers[first] - centers[second]) ** 2 + TINY
    while (counts := np.bincount(sets)).max() > 1:
        offsets = centers - (np.array([np.bincount(sets, x) for x in centers.T]) / counts).T[sets]
        widest = np.argmax([np.bincount(sets, x**2) for x in offsets.T], axis=0)[sets]
        order = np.lexsort((offsets[np.arange(len(sets)), widest], sets))
        places = np.argsort(order) - run_starts(counts)[sets]
        sets = np.unique(2 * sets + (2 * places >= counts[sets]), return_inverse=True)[1]
        cut = np.flatnonzero(is_uncut & (sets[first] != sets[second]))
        shares[cut] = squares[cut, widest[first[cut]]] / squares[cut].sum(axis=1)
        is_uncut[cut] = False
        rounds -= sets[first] == sets[second]
    return rounds, shares


def interface_fronts(space: Space) -> tuple[Array, Array]:
    """The pivots and the border of each front, as pieces of the domain are merged in rounds."""
    domain, faces = space.domain, space.domain.interfaces.first
    shapes = space.tensors.shapes.reshape(len(space.mesh), -1, space.dimension)[faces[:, 0]]
    rounds, share = np.arange(len(faces)), np.ones(len(faces))
    if len(space.mesh) > _FEW_PATCHES:
        # The faces of a separator share the functions on their rims.
        (rounds, share), shapes = _halvings(domain), shapes - space.is_traced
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
