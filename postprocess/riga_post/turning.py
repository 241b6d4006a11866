"""From a revolved mode's amplitudes on the section to its field at any angle about the axis."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Field
from riga_post.eigenpair import Eigenpair

CYLINDRICAL = ("r", "phi", "z")


def at_angles(mode: Eigenpair, field: Field, amplitudes: Array, angles: Array) -> Array:
    """The (r, φ, z) components, or the scalar, of amplitudes (..., components)."""
    return amplitudes * np.moveaxis(mode.angular_factors(field.name, angles), 0, -1)


def cartesian(vectors: Array, angles: Array) -> Array:
    """The (x, y, z) of (..., 3) vectors in (r, φ, z) at these angles. Scalars stay as they are."""
    if vectors.shape[-1] == 1:
        return vectors
    (radial, around, axial), cos, sin = np.moveaxis(vectors, -1, 0), np.cos(angles), np.sin(angles)
    parts = radial * cos - around * sin, radial * sin + around * cos, axial
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
