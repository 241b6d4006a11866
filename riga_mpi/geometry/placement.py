"""Where a file's points and patches lie: in a plane, on the bounding box, on one another."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, Interfaces, faces_of
from riga_mpi.geometry.patches import Patches
from riga_mpi.geometry.shapes import AXIS_NAMES

# Of an extent: CAD systems leave points this far off their planes.
_IN_PLANE = 1e-6
# Of the width: a smaller x is the rounding of zero.
_NEAR_AXIS = 1e-9
# Products of many lengths must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e20, 1e-20


def check_range(points: Array) -> None:
    """Refuse coordinates that no unit of length explains."""
    if (largest := np.abs(points).max()) > _LARGEST or largest < _SMALLEST:
        raise InputError(
            f"the largest coordinate is {largest:.3g}, outside {_SMALLEST:g} to {_LARGEST:g}; "
            "check the file, or save it in other units"
        )


def in_plane(points: Array) -> Array | None:
    """The two coordinates that vary among points (n, 3) whose third is constant, if one is."""
    extents = np.ptp(points, axis=0)
    if extents.min() > _IN_PLANE * np.median(extents):
        return None
    flat = np.delete(points, extents.argmin(), axis=1)
    # The axis of a body of revolution must lie at exactly x = 0.
    flat[np.abs(flat[:, 0]) <= _NEAR_AXIS * np.ptp(flat[:, 0]), 0] = 0
    return flat


def box_sides(domain: Domain) -> dict[str, tuple[Face, ...]]:
    """`xmin` to `zmax`: the outer faces that lie in each plane of the bounding box, if any do."""
    dimension = domain.dimension
    # By patch, direction and end: the least and the greatest of each coordinate.
    ranges = np.empty((*domain.is_outer.shape, dimension, 2))
    for at, stack in domain.patches.batches():
        for direction in range(dimension):
            ends = np.moveaxis(stack.control_points, 1 + direction, 1)[:, [0, -1]]
            ends = ends.reshape(len(at), 2, -1, dimension)
            ranges[at, direction] = np.stack([ends.min(axis=2), ends.max(axis=2)], axis=-1)
    sides = {}
    for axis, bounds in enumerate(domain.bounds):
        for name, bound in zip(("min", "max"), bounds, strict=True):
            is_on = np.abs(ranges[..., axis, :] - bound).max(axis=-1) <= _IN_PLANE * np.ptp(bounds)
            if faces := faces_of(np.argwhere(is_on & domain.is_outer)):
                sides[AXIS_NAMES[axis] + name] = faces
    return sides


def overlaps(patches: Patches, interfaces: Interfaces) -> Array:
    """Whether the two patches of each interface lie on the same side of it."""
    ends = np.array([interfaces.first, interfaces.second])
    # Each patch gives the face an orientation, and from opposite sides those are opposite.
    turns = ends[..., 1:].sum(axis=(0, 2)) + interfaces.flips.sum(axis=1)
    turns += interfaces.axes[:, 0] > interfaces.axes[:, -1]
    return patches.handedness[ends[..., 0]].prod(axis=0) * (-1) ** turns > 0
