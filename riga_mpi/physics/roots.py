"""The zeros of analytic functions above the real axis."""

from collections.abc import Callable

import numpy as np

from riga_mpi.arrays import Array

# In log λ: the longest step, the one that gives the slope, and the one that ends the search.
_LONGEST, _DIFFERENCE, _SETTLED = 0.5, 1e-7, 1e-10
_MOST_STEPS = 40
# Of |λ|: a root nearer the real axis is one of the many that lie on it.
_OFF_AXIS = 1e-3


def newton_roots(function: Callable[[Array], Array], starts: Array) -> Array:
    """The root that Newton's method reaches from each start; NaN where it reaches none."""
    points = starts.astype(complex)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            here = function(points)
            steps = _DIFFERENCE * here / (here - function(points * (1 + _DIFFERENCE)))
            points = points * np.exp(steps / np.maximum(np.abs(steps) / _LONGEST, 1))
            points = np.where(points.imag > 0, points, np.nan)
            if not (np.abs(steps) > _SETTLED).any():
                break
        is_root = (np.abs(steps) <= _SETTLED) & (points.imag > _OFF_AXIS * np.abs(points))
    return np.where(is_root, points, np.nan)
