"""The parts of C: strong ones hold the field like a wall, and weak ones hardly disturb it."""

from typing import NamedTuple

import numpy as np

from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall

# Above this strength, C outweighs ωM, and a loss acts more like a wall than like nothing.
STRONG = 1.0


class Losses(NamedTuple):
    """Some of a cavity's conducting media and damping walls."""

    media: frozenset[Medium] = frozenset()
    walls: frozenset[Wall] = frozenset()


class Strength(NamedTuple):
    """Roughly how strong a loss is near the lowest mode: its C over ωM.

    A medium's ranges over its axes. A wall's is its damping over the impedance beside each face.
    """

    least: float
    most: float


def strengths(cavity: Cavity) -> dict[Medium | Wall, Strength]:
    """The strength of each conducting medium and each damping wall."""
    found: dict[Medium | Wall, Strength] = {}
    for medium in cavity.present_media:
        rates = medium.rates * cavity.domain.diameter / (np.pi * medium.speed)
        if rates.any():
            found[medium] = Strength(float(rates.min()), float(rates.max()))
    impedances = np.array([medium.mass * medium.speed for medium in cavity.media])
    for face, wall in cavity.walls.items():
        if wall.damping:
            beside = impedances[cavity.zones[face.patch].take(-face.end, axis=face.direction)]
            ratio = wall.damping / float(np.exp(np.log(beside).mean()))
            least, most = found.get(wall, (ratio, ratio))
            found[wall] = Strength(min(least, ratio), max(most, ratio))
    return found


def losses_above(cavity: Cavity, strength: float) -> Losses:
    """The media and walls whose losses are stronger than `strength` along every axis."""
    parts = [part for part, (least, _) in strengths(cavity).items() if least > strength]
    return Losses(
        frozenset(part for part in parts if isinstance(part, Medium)),
        frozenset(part for part in parts if isinstance(part, Wall)),
    )


def strong_among_weak(cavity: Cavity) -> Losses:
    """The strong parts, if there are weak ones too; else none."""
    strong = losses_above(cavity, STRONG)
    return strong if sum(map(len, strong)) < len(strengths(cavity)) else Losses()
