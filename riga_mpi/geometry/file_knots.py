"""Knot vectors as geometry files give them."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.knots import Knots

# Of the knots' range: slopes divide by a span, and must not overflow.
_SHORTEST_SPAN = 1e-30


def checked_knots(values: Array, degree: int, name: str) -> Knots:
    """The knots of the patch `name`, moved from any range to [0, 1]."""
    # Halves of finite numbers have finite differences.
    halves = values / 2
    if len(values) < 2 or (np.diff(halves) < 0).any() or halves[0] == halves[-1]:
        raise InputError(f"the knots of {name} must rise")
    knots = Knots((halves - halves[0]) / (halves[-1] - halves[0]), degree)
    if np.diff(knots.breaks).min() < _SHORTEST_SPAN:
        raise InputError(f"two knots of {name} differ by next to nothing; make them equal")
    repeats = knots.multiplicities
    if (repeats[[0, -1]] != degree + 1).any() or (repeats[1:-1] > degree).any():
        raise InputError(
            f"the knots of {name} must repeat each end {degree + 1} times, "
            f"and no other knot more than {degree} times"
        )
    return knots
