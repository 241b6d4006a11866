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
    damping = [wall for wall in cavity.distinct_walls if wall.damping]
    if damping:
        logs = np.log([medium.mass * medium.speed for medium in cavity.media])[cavity.zones]
        sides = (np.moveaxis(logs, k, 1)[:, [0, -1]] for k in range(1, logs.ndim))
        beside = np.stack([side.reshape(len(logs), 2, -1).mean(axis=2) for side in sides], axis=1)
        for wall in damping:
            ratios = wall.damping / np.exp(beside[tuple(cavity.faces_with(wall).T)])
            found[wall] = Strength(float(ratios.min()), float(ratios.max()))
    return found


def losses_above(cavity: Cavity, strength: float) -> Losses:
    """The media and walls whose losses are stronger than `strength` along every axis."""
    parts = [part for part, (least, _) in strengths(cavity).items() if least > strength]
    return Losses(
        frozenset(part for part in parts if isinstance(part, Medium)),
        frozenset(part for part in parts if isinstance(part, Wall)),
    )


def strong_among_weak(cavity: Cavity) -> Losses:
    """The strong parts, if there are weak ones too. With responses, terms take their place."""
    strong = losses_above(cavity, STRONG)
    is_mixed = sum(map(len, strong)) < len(strengths(cavity))
    return strong if is_mixed and not cavity.responses else Losses()
