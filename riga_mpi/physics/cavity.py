"""The continuous problem: a domain, what fills it and what lines it."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riga_mpi.arrays import Array, determinant, outer
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, face_rows
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.responses import Oscillator, Response
from riga_mpi.splines.families import Family
from riga_mpi.splines.sections import Section

NO_WALL = -1


@dataclass(frozen=True, eq=False)
class Cavity:
    """A domain with its media and the wall on each outer face.

    The parameters `planes[k]` cut direction k of every patch into zones.
    `zones[patch, i, j, ...]` is the index in `media` of what fills each.
    """

    physics: Physics
    domain: Domain
    media: tuple[Medium, ...]
    planes: tuple[Array, ...]
    zones: Array
    walls: dict[Face, Wall]

    @property
    def is_section(self) -> bool:
        """Whether the domain is plane, but its media and fields have three axes."""
        return len(self.media[0].damping) > self.domain.dimension

    @property
    def family(self) -> Family:
        """The splines in whose order all modes are stored, whichever sector they are of."""
        base = self.physics.family
        return Section(base, self.domain.is_revolved) if self.is_section else base

    def media_on(self, patch: int | Array, points: Sequence[Array]) -> Array:
        """The index of the medium at parameters given per direction, broadcast together."""
        cells = (
            np.searchsorted(p, x, side="right") for p, x in zip(self.planes, points, strict=True)
        )
        return self.zones[(patch, *cells)]

    @cached_property
    def volumes(self) -> Array:
        """The volume that each medium fills."""
        volumes = np.zeros(len(self.media))
        patches = self.domain.patches
        for (home, *straight), alike in row_groups(patches.homes, patches.regularity.straight):
            along = zip(patches.stacks[home].knots, self.planes, straight, strict=True)
            rules = [
                gauss_rule(np.union1d(knots.breaks, planes), 1 if is_straight else 4)
                for knots, planes, is_straight in along
            ]
            jacobian = patches.evaluate(alike, [points[None] for points, _ in rules])[1]
            weights = np.abs(determinant(jacobian)).reshape(len(alike), -1)
            weights *= outer([w for _, w in rules])
            numbers, *places = np.ix_(alike, *(points for points, _ in rules))
            volumes += np.bincount(
                self.media_on(numbers, places).ravel(), weights.ravel(), len(volumes)
            )
        return volumes

    @cached_property
    def present_media(self) -> list[Medium]:
        return [self.media[index] for index in np.unique(self.zones)]

    @cached_property
    def distinct_walls(self) -> list[Wall]:
        return list(dict.fromkeys(self.walls.values()))

    @cached_property
    def wall_numbers(self) -> Array:
        """The place in `distinct_walls` of the wall on each (patch, direction, end), or NO_WALL."""
        places = {wall: number for number, wall in enumerate(self.distinct_walls)}
        numbers = np.full(self.domain.is_outer.shape, NO_WALL)
        numbers[tuple(face_rows(self.walls).T)] = [places[wall] for wall in self.walls.values()]
        return numbers

    def faces_with(self, wall: Wall) -> Array:
        """Rows of (patch, direction, end)."""
        return np.argwhere(self.wall_numbers == self.distinct_walls.index(wall))

    def on_faces(self, fact: Callable[[Wall], Any]) -> Array:
        """A fact of the wall on each (patch, direction, end); an interface has a free wall's."""
        return np.array([fact(wall) for wall in (*self.distinct_walls, Wall())])[self.wall_numbers]

    def walls_of(self, boundary: Mapping[str, Any]) -> list[Wall]:
        """Those that a [[boundary]] with these keys can make, beside any of the media."""
        kind = next(kind for kind in self.physics.wall_types if kind.name == boundary["type"])
        given = kind.of({name: boundary[name] for name in boundary.keys() - {"sides", "type"}})
        media = self.present_media[: None if given.takes_medium else 1]
        return list(dict.fromkeys(map(given.wall, media)))

    @property
    def fixed_faces(self) -> list[Face]:
        return [face for face, wall in self.walls.items() if wall.fixed]

    @cached_property
    def is_isotropic(self) -> bool:
        return all(medium.is_isotropic for medium in self.present_media)

    @cached_property
    def has_excess(self) -> bool:
        """Whether some medium's coefficient is no multiple of its mass form."""
        return any(medium.excess.any() for medium in self.present_media)

    @property
    def parts(self) -> list[Medium | Wall]:
        return [*self.present_media, *self.distinct_walls]

    @cached_property
    def responses(self) -> list[Response]:
        """The distinct ones of all media and walls; with any, the problem is not quadratic."""
        return list(dict.fromkeys(response for part in self.parts for response in part.responses))

    @property
    def has_oscillators(self) -> bool:
        """Whether some ε can be negative on the frequency axis."""
        return any(isinstance(response, Oscillator) for response in self.responses)

    @cached_property
    def has_uniform_losses(self) -> bool:
        """Whether there is one σ/ε and one loss tangent throughout, and no wall damps."""
        losses = {(rate, m.loss_tangent) for m in self.present_media for rate in m.rates}
        return len(losses) == 1 and not (self.has_lossy_walls or self.responses)

    @property
    def has_lossy_walls(self) -> bool:
        return any(wall.is_lossy for wall in self.distinct_walls)

    @property
    def is_lossless(self) -> bool:
        in_media = (max(*medium.damping, medium.loss_tangent) for medium in self.present_media)
        in_responses = (response.loss_rate for response in self.responses)
        return not (self.has_lossy_walls or any(itertools.chain(in_media, in_responses)))

    @property
    def is_hermitian(self) -> bool:
        """Whether the problem is Kx = ω²Mx with real matrices."""
        return self.is_lossless and not self.responses
