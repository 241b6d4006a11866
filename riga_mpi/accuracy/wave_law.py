"""The error of uniform splines for a plane wave, as fitted to its best approximations."""

import numpy as np

from riga_mpi.arrays import Array

# Each degree above the first resolves as much as this part of a further element, and the second
# times the degree where there are one or two. From there the second falls with this power.
_SPARE, _SPARE_IF_FEW, _FALLING = 0.07, 0.03, 0.8
_COUNTS = np.append(1.0, np.geomspace(2, 1e9, 300))


def wave_error(phases: Array, degree: int) -> Array:
    """The relative error in frequency, for these phases in each of many elements."""
    return (phases / (2 * np.pi - phases)) ** (2 * degree)


def phase_for(errors: Array | float, degree: int) -> Array:
    """The inverse of `wave_error`."""
    root = np.power(errors, 0.5 / degree)
    return 2 * np.pi * root / (1 + root)


def effective(elements: Array, degree: int) -> Array:
    """The elements that a stretch seems to have, as its ends are not smooth."""
    few = np.minimum(2 / elements, 1.0) ** _FALLING
    return elements + (degree - 1) * (_SPARE + _SPARE_IF_FEW * degree * few)


def elements_for(phases: Array, degree: int, errors: Array | float) -> Array:
    """The elements, as a real number from 1, that give waves of these phases in all an error."""
    seeming = np.maximum.accumulate(effective(_COUNTS, degree))
    return np.interp(phases / phase_for(errors, degree), seeming, _COUNTS)
