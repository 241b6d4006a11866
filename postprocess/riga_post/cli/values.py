"""Reading the values of options."""

import argparse
import math
from collections.abc import Callable, Sequence

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.units import Unit
from riga_mpi.text import echo, shortened
from riga_post.probes import coordinate_systems
from riga_post.style import Plane
from riga_post.views import Camera


def length(text: str) -> float:
    """In metres, from text such as 0.02 or 20mm."""
    try:
        if math.isfinite(metres := Unit("m").read(text)):
            return metres
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(f"{echo(text)} is no finite length")


def across_z(text: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"write x,y like 0.01,0 or 10mm,0, not {echo(text)}")
    x, y = map(length, text.split(","))
    return x, y


def within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def plane(text: str) -> Plane:
    name, equals, position = text.partition("=")
    if (letter := name.strip().lower()) not in list(AXIS_NAMES):
        raise argparse.ArgumentTypeError(f"write a plane like z=0.5, z=20mm or z, not {echo(text)}")
    return Plane(AXIS_NAMES.index(letter), length(position) if equals else None)


def angles(text: str) -> Camera:
    try:
        azimuth, elevation = text.split(",")
        return Camera(within(-360, 360)(azimuth), within(-90, 90)(elevation))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"write degrees like 40,25, the second from -90 to 90, not {echo(text)}"
        ) from None


def camera(text: str) -> Camera | int:
    named: dict[str, Camera | int] = {"iso": Camera(), "x": 0, "y": 1, "z": 2}
    if "," in text:
        return angles(text)
    if text.lower() not in named:
        raise argparse.ArgumentTypeError(
            f"write x, y, z, iso or degrees like 40,25, not {echo(text)}"
        )
    return named[text.lower()]


def points_of(domain: Domain, option: str, texts: Sequence[str]) -> list[list[float]]:
    """Points that are all written in one of the domain's ways."""
    systems, points = coordinate_systems(domain), []
    for text in texts:
        words = text.split(",")
        try:
            if len(words) not in map(len, systems):
                ways = " or ".join(map(",".join, systems))
                raise argparse.ArgumentTypeError(f"write a point of this cavity as {ways}")
            points.append(list(map(length, words)))
        except argparse.ArgumentTypeError as error:
            raise InputError(f"{option} {shortened(text)}: {error}") from None
        systems = tuple(letters for letters in systems if len(letters) == len(words))
    return points
