"""One eigenpair of a result, and its fields on parameter grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.results.result import Result
from riga_mpi.splines.fields import Sample, sample


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """Mode `number` of a result, counted from 1, with its spline coefficients."""

    result: Result
    number: int
    coefficients: Array

    @property
    def eigenvalue(self) -> complex:
        """ω for electromagnetics, λ for acoustics."""
        return complex(self.result.eigenvalues[self.number - 1])

    @property
    def value(self) -> complex:
        """λ in both physics."""
        return self.result.cavity.physics.to_internal(self.eigenvalue)

    def fields_on(self, patch: int, grid: Sequence[Array]) -> tuple[Sample, dict[str, Array]]:
        """Both fields, by name, on parameter grids that each lie in one medium."""
        cavity, physics = self.result.cavity, self.result.cavity.physics
        sampled = sample(self.result.space, self.coefficients, patch, grid)
        media = cavity.media_on(patch, [x.mean(axis=1) for x in grid])
        stiffness = np.array([medium.stiffness for medium in cavity.media])[media]
        factor = physics.derived_factor(stiffness, self.value)
        derived = sampled.derivative * factor.reshape(-1, *[1] * len(grid))
        return sampled, {physics.unknown.name: sampled.value, physics.derived.name: derived}
