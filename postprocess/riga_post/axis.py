"""Sampling on the axis of a body of revolution, where some fields are limits of 0/0."""

from collections.abc import Sequence

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.splines.space import Space

# Of a parameter: so far off the axis, the shift and the rounding both cost about eight digits.
_OFF_AXIS = 1e-8
# Of the diameter: a point this near the axis is on it.
_ON_AXIS = 1e-6


def off_axis(grid: Sequence[Array]) -> list[Array]:
    """Parameter grids that keep just inside the patch, and so off the axis."""
    return [np.clip(x, _OFF_AXIS, 1 - _OFF_AXIS) for x in grid]


def finite_on_axis(space: Space, coefficients: Array, directions: Sequence[int]) -> Array:
    """The coefficients of a field that is solved for times r, such that dividing by r is safe.

    Of the components along `directions`, the functions that do not vanish like r² (or like r, for
    an axial flux) are dropped. The solve leaves them as small as the discretization error. An axial
    flux passes to the next function, or thin elements would get a large divergence.
    """
    finite = coefficients.copy()
    for face in space.domain.axis_faces:
        for component in directions:
            layers = np.moveaxis(space.tensor(finite, face.patch, component), face.direction, 0)
            layers = layers[::-1] if face.end else layers
            if space.factors(component)[face.direction].deficit:
                layers[1:2] += layers[:1]
                layers[:1] = 0
            else:
                layers[:2] = 0
    return finite


def at_bare_corners(space: Space, patches: Array | int, radii: Array) -> Array:
    """Which points (stack, ...) are on the axis in patches that have no face there."""
    has_face = np.isin(patches, [face.patch for face in space.domain.axis_faces])
    return (radii < _ON_AXIS * space.domain.diameter) & ~has_face.reshape(-1, 1, 1)
