"""Parts as a job gives them."""

from collections.abc import Sequence
from typing import NamedTuple

from riga_mpi.errors import InputError
from riga_mpi.geometry.drawing.conics import Ellipse

# Of the drawing's size: closer points are one. It lies below any layer that can be solved for.
SAME_POINT = 1e-7
# A part must stay clear of that.
_THINNEST = 5 * SAME_POINT
# Products of many lengths must neither overflow nor vanish.
_LARGEST = 1e20
# Of its distance from the origin: a smaller part has not the digits for `SAME_POINT`.
_LEAST_SIZE = 1e-7


class Step(NamedTuple):
    """A piece of a path, from where the one before it ends."""

    to: complex
    via: complex | None = None
    center: complex | None = None
    axes: complex | None = None
    side: str = ""


class Box(NamedTuple):
    low: tuple[float, ...]
    high: tuple[float, ...]


class Part(NamedTuple):
    """`place` is how messages call it, and `name` that of its walls.

    Parts of one `region` melt into each other. That of a removed part is None.
    """

    place: str
    name: str
    region: str | None
    shape: Box | Ellipse | list[Step]


def shown(point: complex) -> str:
    return f"[{point.real + 0:.6g}, {point.imag + 0:.6g}]"


def _given_points(shape: Box | Ellipse | list[Step]) -> Sequence[Sequence[float]]:
    if isinstance(shape, Box):
        return shape
    if isinstance(shape, Ellipse):
        points = [shape.center - shape.axes, shape.center + shape.axes]
    else:
        points = [p for step in shape for p in (step.to, step.via, step.center) if p is not None]
    return [(point.real, point.imag) for point in points]


def check_range(part: Part) -> None:
    """Refuse a part whose shape rounding would spoil."""
    columns = list(zip(*_given_points(part.shape), strict=True))
    farthest = max((abs(x) for column in columns for x in column), default=0.0)
    size = max((max(column) - min(column) for column in columns), default=0.0)
    # A path without extent has its own message.
    size = size or (farthest if isinstance(part.shape, list) else 0.0)
    if farthest > _LARGEST or (farthest and size < max(1 / _LARGEST, _LEAST_SIZE * farthest)):
        raise InputError(
            f"{part.place} has a size of {size:.3g} and coordinates up to {farthest:.3g}, which "
            "leaves too few digits; draw it near the origin, in units that suit it, and use scale"
        )


def check_thickness(part: Part, thickness: float, size: float) -> None:
    """Refuse a part that would vanish in a drawing of that size."""
    if thickness <= _THINNEST * size:
        raise InputError(
            f"{part.place} is about {thickness:.2g} thick, and too thin beside the domain's size "
            f"of {size:.6g}; make it thicker than {_THINNEST * size:.2g}, or leave it out"
        )
