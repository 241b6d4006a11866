"""The edges of patches: lines and conic arcs, as rational quadratic Bézier curves."""

import cmath
import math
from typing import NamedTuple


def cross(a: complex, b: complex) -> float:
    """Positive if `b` points to the left of `a`."""
    return a.real * b.imag - a.imag * b.real


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


class Bend(NamedTuple):
    """The middle control point and its weight, for a curve that runs from 0 to 1.

    So an edge keeps its shape when its ends move, and equal edges are equal to the last digit.
    """

    control: complex = 0.5 + 0j
    weight: float = 1.0

    def backward(self) -> "Bend":
        return Bend(1 - self.control, self.weight)

    def mirrored(self) -> "Bend":
        return Bend(self.control.conjugate(), self.weight)

    @property
    def turn(self) -> float:
        """The angle through which the tangent turns, positive to the left."""
        return cmath.phase(1 - self.control) - cmath.phase(self.control)


STRAIGHT = Bend()
# A control point this close to the chord, over the chord's length, is on it but for rounding.
_FLAT = 1e-12
# Below this half angle, a series gives an arc's area with more digits than the formula.
_SHORT_ARC = 3e-3


def bend_of(start: complex, control: complex, end: complex, weight: float) -> Bend:
    relative = (control - start) / (end - start)
    return STRAIGHT if abs(relative.imag) < _FLAT else Bend(relative, weight)


def circular_bend(start: complex, via: complex, end: complex) -> Bend:
    """Of the arc through three points, which is less than half a circle."""
    half = cmath.phase((end - via) / (via - start))
    return bend_of(0, complex(0.5, -math.tan(half) / 2), 1, math.cos(half))


class Conic(NamedTuple):
    """A line or arc, with a parameter from 0 to 1."""

    start: complex
    end: complex
    bend: Bend = STRAIGHT

    @property
    def control(self) -> complex:
        return self.start + (self.end - self.start) * self.bend.control

    @property
    def first_tangent(self) -> complex:
        return (self.end - self.start) * self.bend.control

    @property
    def last_tangent(self) -> complex:
        return (self.end - self.start) * (1 - self.bend.control)

    def at(self, t: float) -> complex:
        middle = 2 * t * (1 - t) * self.bend.weight
        along = (middle * self.bend.control + t * t) / ((1 - t) ** 2 + middle + t * t)
        return self.start + (self.end - self.start) * along

    def swept_area(self, origin: complex) -> float:
        """What a line from `origin` sweeps along a line or elliptical arc, counter-clockwise."""
        half = math.acos(min(self.bend.weight, 1))
        share = 2 / 3 - 2 * half**2 / 15
        if half > _SHORT_ARC:
            share = (half - math.sin(2 * half) / 2) / (math.sin(half) ** 2 * math.tan(half))
        triangle = -self.bend.control.imag * abs(self.end - self.start) ** 2
        return (cross(self.start - origin, self.end - origin) + share * triangle) / 2

    def split(self, t: float) -> tuple["Conic", "Conic"]:
        """The same curve in two pieces."""
        point, (control, weight) = self.at(t), self.bend
        if self.bend == STRAIGHT:
            return Conic(self.start, point), Conic(point, self.end)
        left, right = 1 - t + t * weight, (1 - t) * weight + t
        before, after = t * weight * control, (1 - t) * weight * control + t
        joint = (1 - t) * left + t * right
        place = ((1 - t) * before + t * after) / joint
        return (
            Conic(self.start, point, bend_of(0, before / left, place, left / math.sqrt(joint))),
            Conic(point, self.end, bend_of(place, after / right, 1, right / math.sqrt(joint))),
        )


class Ellipse(NamedTuple):
    """`axes` holds the half axes along x and y."""

    center: complex
    axes: complex

    def stretched(self, vector: complex) -> complex:
        return complex(vector.real * self.axes.real, vector.imag * self.axes.imag)

    def at(self, angle: float) -> complex:
        return self.center + self.stretched(cmath.rect(1, angle))

    def on_unit_circle(self, point: complex) -> complex:
        """Where a point goes when the ellipse is made the unit circle."""
        offset = point - self.center
        return complex(offset.real / self.axes.real, offset.imag / self.axes.imag)

    def bend(self, start: complex, end: complex) -> Bend:
        """Of the shorter arc between two of its points."""
        first, last = self.on_unit_circle(start), self.on_unit_circle(end)
        half, chord = cmath.phase(last / first) / 2, last - first
        control = self.stretched(chord * complex(0.5, -math.tan(half) / 2))
        return bend_of(0, control, self.stretched(chord), math.cos(half))
