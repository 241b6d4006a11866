"""Parts as a job gives them."""

from typing import NamedTuple

from riga_mpi.errors import InputError
from riga_mpi.geometry.drawing.conics import Ellipse

# Of the drawing's size: closer points are one. It lies below any layer that can be solved for.
SAME_POINT = 1e-7
# A part must stay clear of that.
_THINNEST = 5 * SAME_POINT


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


def check_thickness(part: Part, thickness: float, size: float) -> None:
    """Refuse a part that would vanish in a drawing of that size."""
    if thickness <= _THINNEST * size:
        raise InputError(
            f"{part.place} is about {thickness:.2g} thick, and too thin beside the domain's size "
            f"of {size:.6g}; make it thicker than {_THINNEST * size:.2g}, or leave it out"
        )
