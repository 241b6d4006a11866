"""Whether a cavity is a prism: one cross-section, drawn out or turned from wall to wall."""

from math import prod

import numpy as np

from riga_mpi.geometry.directions import separable_directions
from riga_mpi.geometry.domain import Face
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space

# In smaller macroelements, the calls for the waves cost more than the waves save.
_LEAST_SPLINES = 150


def _is_axis(cavity: Cavity, direction: int) -> bool:
    domain, isotropic = cavity.domain, cavity.is_isotropic
    patches = range(len(domain.patches))
    ends = (Face(patch, direction, end) for patch in patches for end in (0, 1))
    return (
        not len(cavity.planes[direction])
        and all(end in cavity.walls and cavity.walls[end].fixed for end in ends)
        and all((direction, direction, False) in joint.pairs() for joint in domain.interfaces)
        and all(separable_directions(domain, patch, isotropic)[direction] for patch in patches)
        and (
            len(domain.patches) == 1
            or all(patch.straight_directions[direction] for patch in domain.patches)
        )
    )


def prism_axes(cavity: Cavity) -> list[int]:
    """The directions along which nothing changes between two walls that fix the field.

    Standing waves along such a direction do not couple anywhere in the cavity.
    """
    return [k for k in range(cavity.domain.dimension) if _is_axis(cavity, k)]


def split_axis(cavity: Cavity, space: Space) -> int | None:
    """The prism's axis that one macroelement spans, with the same knots in all patches, if any.

    Of several, it is the one with the most waves.
    """
    first = space.mesh[0]
    largest = max(
        prod(max(i.splines for i in axis.intervals) for axis in axes) for axes in space.mesh
    )
    if largest < _LEAST_SPLINES:
        return None
    spanned = [
        k
        for k in prism_axes(cavity)
        if first[k].macroelements == 1
        and first[k].knots.count() > 2
        and all(np.array_equal(axes[k].knots.values, first[k].knots.values) for axes in space.mesh)
    ]
    return max(spanned, key=lambda k: first[k].knots.count(), default=None)
