"""A linear combination of K, C and M."""

from typing import NamedTuple


class Blend(NamedTuple):
    """The matrix stiffness × K + damping × C + mass × M.

    M carries the loss tangent unless `lossless`. A factorization also adds `strong` × S, where S is
    the strong losses' part of C in a cavity that has weak ones too, and `loading` × K's diagonal.
    """

    stiffness: complex = 0.0
    damping: complex = 0.0
    mass: complex = 0.0
    lossless: bool = False
    strong: complex = 0.0
    loading: float = 0.0

    @classmethod
    def at(cls, value: complex) -> "Blend":
        """Q(value)."""
        return cls(1.0, value, value * value)
