"""Points that are located once, and at which any mode can then be sampled."""

from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.locating import locate
from riga_mpi.physics.base import Field
from riga_post.blocks import alike_sets
from riga_post.eigenpair import Eigenpair
from riga_post.turning import at_angles, cartesian


def coordinate_systems(domain: Domain) -> tuple[str, ...]:
    """The ways to give a point, by the letters of its coordinates."""
    return ("rz", "xyz") if domain.is_revolved else ("xyz"[: domain.dimension],)


class Probes:
    """Rows of coordinates in metres. A revolved domain takes (r, z) or (x, y, z)."""

    def __init__(self, domain: Domain, points: Any) -> None:
        self.points = np.atleast_2d(np.asarray(points, dtype=float))
        systems = {len(letters): letters for letters in coordinate_systems(domain)}
        if (
            self.points.ndim != 2
            or self.points.shape[1] not in systems
            or not np.isfinite(self.points).all()
        ):
            ways = " or ".join(f"({', '.join(letters)})" for letters in systems.values())
            raise InputError(f"a point of this cavity needs the finite coordinates {ways}")
        self.letters, places = systems[self.points.shape[1]], self.points
        self._is_turned = len(self.letters) > domain.dimension
        if self._is_turned:
            places = np.column_stack([np.hypot(places[:, 0], places[:, 1]), places[:, 2]])
        self.patches, self.parameters = locate(domain, places)
        self.is_inside = self.patches >= 0

    def refuse_outside(self) -> None:
        if not self.is_inside.all():
            where = ", ".join(f"{x:.12g}" for x in self.points[~self.is_inside][0])
            raise InputError(
                f"the point ({where}) is outside the domain; coordinates are in metres"
            )

    def field(self, mode: Eigenpair, field: Field) -> Array:
        """(points, components); nan outside the domain."""
        middle = [np.full((1, 1), 0.5)] * self.parameters.shape[1]
        width = len(mode.fields_on(0, middle)[1][field.name])
        values = np.full((len(self.points), width), np.nan, dtype=complex)
        inside = np.flatnonzero(self.is_inside)
        for patches, at in alike_sets(mode.space, self.patches[inside]):
            grid = list(self.parameters[inside[at]].T[..., None])
            values[inside[at]] = mode.fields_on(patches, grid)[1][field.name].reshape(width, -1).T
        if not self._is_turned:
            return values
        angles = np.arctan2(self.points[:, 1], self.points[:, 0])
        return np.ascontiguousarray(cartesian(at_angles(mode, field, values, angles), angles))
