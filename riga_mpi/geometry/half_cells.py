"""The wall of half an accelerator cell: two elliptical arcs and their common tangent."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from riga_mpi.errors import InputError
from riga_mpi.geometry.drawing.conics import Ellipse, dot

# Of the length: ellipses this near to touching do so but for typed digits, and need no tangent.
_TOUCHING = 1e-7
# Slopes of the wall among which the tangent is first sought, and the rounds that narrow it down.
_SLOPES, _ROUNDS = 65, 11


class HalfCell(NamedTuple):
    """From the iris at z = 0 to the equator at z = `length`. Half axes are (axial, radial).

    Messages call it by its `name`. Its points are r + iz.
    """

    name: str
    equator: tuple[float, float]
    iris: tuple[float, float]
    iris_radius: float
    equator_radius: float
    length: float

    @property
    def ellipses(self) -> tuple[Ellipse, Ellipse]:
        """At the iris, and at the equator."""
        (a, b), (wide, high) = self.iris, self.equator
        return (
            Ellipse(complex(self.iris_radius + b), complex(b, a)),
            Ellipse(complex(self.equator_radius - high, self.length), complex(high, wide)),
        )

    def _facing(self, slope: float) -> tuple[complex, complex, float]:
        """Where each ellipse has that angle to the axis, and the gap between both tangents."""
        (iris, equator), outward = self.ellipses, cmath.rect(1, -slope)
        start = iris.at(cmath.phase(iris.stretched(-outward)))
        end = equator.at(cmath.phase(equator.stretched(outward)))
        return start, end, dot(outward, start - end)

    def tangent(self) -> tuple[complex, complex]:
        """The ends of the wall's straight piece; they are equal if the ellipses touch."""
        low, high = 0.0, math.pi
        for _ in range(_ROUNDS):
            slopes = np.linspace(low, high, _SLOPES).tolist()
            gaps = [self._facing(slope)[2] for slope in slopes]
            widest = int(np.argmax(gaps))
            low, high = slopes[max(widest - 1, 0)], slopes[min(widest + 1, _SLOPES - 1)]
            if gaps[widest] > _TOUCHING * self.length:
                break
        start, end, gap = self._facing(slopes[widest])
        if gap < -_TOUCHING * self.length:
            raise InputError(
                f"{self.name}: the iris and equator ellipses overlap, so they have no common "
                "tangent; make their half axes smaller, or length larger"
            )
        low, high = 0.0, slopes[widest]
        if gap <= _TOUCHING * self.length:
            start = end = (start + end) / 2
        else:
            while low < (middle := (low + high) / 2) < high:
                start, end, gap = self._facing(middle)
                low, high = (middle, high) if gap < 0 else (low, middle)
        for key, (axial, _) in (("equator", self.equator), ("iris", self.iris)):
            if high > math.pi / 2 and axial >= self.length:
                raise InputError(
                    f"{self.name}.{key}: the wall leans back and leaves the half cell; make the "
                    "first, axial, half axis less than length"
                )
        if min(start.real, end.real) <= 0:
            raise InputError(
                f"{self.name}: the wall reaches the axis; make the radial half axes smaller"
            )
        return start, end
