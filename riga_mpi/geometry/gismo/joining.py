"""Interfaces from the geometry: which faces meet, and in which orientation."""

import itertools

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Interfaces, tangents_of
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.geometry.matching import MATCH_TOLERANCE, mismatches
from riga_mpi.geometry.patches import Patches

# Of the mean area of the faces: one with less has collapsed to a point or a line.
_COLLAPSED = 1e-10


def oriented(patches: Patches, pairs: Array) -> tuple[Interfaces, Array]:
    """The interface of each pair (n, 2, 3) of faces, and whether they match in any orientation."""
    dimension = patches.dimension
    rows = np.pad(pairs.reshape(-1, 6), [(0, 0), (0, 2 * dimension - 2)])
    is_matched = np.zeros(len(pairs), dtype=bool)
    for order in itertools.permutations(range(dimension - 1)):
        for flips in itertools.product((0, 1), repeat=dimension - 1):
            left = np.flatnonzero(~is_matched)
            rows[left, 6 : 5 + dimension] = tangents_of(rows[left, 4], dimension)[:, order]
            rows[left, 5 + dimension :] = flips
            gaps, allowed = mismatches(patches, Interfaces(rows[left]))
            is_matched[left] = gaps <= allowed
    return Interfaces(rows), is_matched


def found_interfaces(patches: Patches, faces: Array) -> Interfaces:
    """The interfaces between those of some faces (n, 3) that trace the same points."""
    from scipy.spatial import cKDTree

    loose = Domain(patches)
    areas = loose.areas(faces)
    faces = faces[areas * len(faces) > _COLLAPSED * areas.sum()]
    middles = np.empty((len(faces), patches.dimension))
    for (direction, end), at in row_groups(faces[:, 1:]):
        grid = [np.full((1, 1), end if k == direction else 0.5) for k in range(patches.dimension)]
        middles[at] = patches.positions(faces[at, 0], grid).reshape(-1, len(at)).T
    near = cKDTree(middles).query_pairs(2 * MATCH_TOLERANCE * loose.diameter, output_type="ndarray")
    interfaces, is_matched = oriented(patches, faces[near[np.lexsort(near.T[::-1])]])
    return Interfaces(interfaces.rows[is_matched])
