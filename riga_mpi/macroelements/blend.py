"""A linear combination of K, C and M."""

from typing import NamedTuple

import numpy as np

from riga_mpi.physics.terms import Terms


class Blend(NamedTuple):
    """The matrix stiffness × K + damping × C + mass × M.

    M carries the loss tangent unless `lossless`. A factorization also adds `strong` × S, where S is
    the strong losses' part of C in a cavity that has weak ones too, and `loading` × K's diagonal.
    In a cavity with responses, K and C are left alone, and `terms` has a factor for each term.
    """

    stiffness: complex = 0.0
    damping: complex = 0.0
    mass: complex = 0.0
    lossless: bool = False
    strong: complex = 0.0
    loading: float = 0.0
    terms: tuple[complex, ...] = ()

    @classmethod
    def at(cls, value: complex, terms: Terms | None = None) -> "Blend":
        """Q(value), or T(value) if the terms have responses."""
        if terms and terms.responses:
            return cls(terms=tuple(terms.factors(np.array(complex(value))).tolist()))
        return cls(1.0, value, value * value)
