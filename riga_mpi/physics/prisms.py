"""Whether a cavity is a prism: one cross-section, drawn out or turned from wall to wall."""

import numpy as np

from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space

# In smaller macroelements, the calls for the waves cost more than the waves save.
_LEAST_SPLINES = 150


def _is_axis(cavity: Cavity, direction: int) -> bool:
    domain, joints = cavity.domain, cavity.domain.interfaces
    return bool(
        not len(cavity.planes[direction])
        and cavity.on_faces(lambda wall: wall.fixed)[:, direction].all()
        and ((joints.axes == direction) & (joints.flips == 0))[joints.tangents == direction].all()
        and domain.regularity.separable_in(cavity.is_isotropic)[:, direction].all()
        and (len(domain.patches) == 1 or domain.regularity.straight[:, direction].all())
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
    mesh, first = space.mesh, space.mesh[0]
    longest = mesh.of_axes(lambda axis: max(interval.splines for interval in axis.intervals))
    if longest.prod(axis=1).max() < _LEAST_SPLINES:
        return None
    spanned = [
        k
        for k in prism_axes(cavity)
        if first[k].macroelements == 1
        and first[k].knots.count() > 2
        and all(
            np.array_equal(mesh.axes[number].knots.values, first[k].knots.values)
            for number in np.unique(mesh.numbers[:, k])
        )
    ]
    return max(spanned, key=lambda k: first[k].knots.count(), default=None)
