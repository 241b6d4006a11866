"""A linear combination of K, C and M."""

from typing import NamedTuple


class Blend(NamedTuple):
    """stiffness K + damping C + mass M, where M carries the loss tangent unless `lossless`.

    Factorizations also add `strong` times S, the strong losses' share of C where others are weak.
    """

    stiffness: complex = 0.0
    damping: complex = 0.0
    mass: complex = 0.0
    lossless: bool = False
    strong: complex = 0.0

    @classmethod
    def at(cls, value: complex) -> "Blend":
        """Q(value)."""
        return cls(1.0, value, value * value)
