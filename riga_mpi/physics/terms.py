"""A cavity's matrix as real matrices times functions of λ.

T(λ) = K + λC + λ²M + Σ gⱼ(λ) Aⱼ, with a g for each response. Each of these matrices is a sum of
terms: a medium has one for its stiffness, its mass and its `excess`, and a wall has one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.responses import Response

STIFFNESS, MASS, EXCESS = FORMS = range(3)
# The functions 1, λ and λ² come before the responses.
POWERS = 3
# Of |λ|: the radius of the four points that give a slope, far less than the way to any pole.
_STENCIL = 1e-5
_TURNS = 1j ** np.arange(4)


@dataclass(frozen=True, eq=False)
class Terms:
    """Tables of functions are (functions, *values.shape)."""

    cavity: Cavity

    @cached_property
    def numbers(self) -> dict[Medium | Wall, int]:
        """Each medium's first term, and each wall's."""
        media = list(dict.fromkeys(self.cavity.present_media))
        walls = (wall for wall in self.cavity.distinct_walls if wall.has_forms)
        numbers: dict[Medium | Wall, int] = {m: len(FORMS) * k for k, m in enumerate(media)}
        return numbers | {wall: len(FORMS) * len(media) + k for k, wall in enumerate(walls)}

    @property
    def count(self) -> int:
        return sum(len(FORMS) if isinstance(part, Medium) else 1 for part in self.numbers)

    @property
    def responses(self) -> list[Response]:
        return self.cavity.responses

    @cached_property
    def shares(self) -> Array:
        """The factor of each term in each function's matrix, as (functions, terms)."""
        shares = np.zeros((POWERS + len(self.responses), self.count), dtype=complex)
        rows = {response: POWERS + k for k, response in enumerate(self.responses)}
        for part, first in self.numbers.items():
            if isinstance(part, Wall):
                shares[:2, first] = part.stiffness, part.damping
            else:
                rate = part.rates.min()
                shares[0, first + STIFFNESS] = 1
                shares[1:POWERS, first + MASS] = rate, 1 - 1j * part.loss_tangent
                shares[1, first + EXCESS] = rate if part.is_evened else part.excess.any()
            for response in part.responses:
                is_evened = isinstance(part, Medium) and part.is_evened
                forms = [STIFFNESS] if response.is_stiffness else [MASS] + [EXCESS] * is_evened
                shares[rows[response], first + np.array(forms)] += 1
        return shares

    def functions(self, values: Array) -> Array:
        added = (response(values) for response in self.responses)
        return np.array([np.ones_like(values), values, values**2, *added])

    def slopes(self, values: Array) -> Array:
        steps = _STENCIL * np.abs(values)[..., None] * _TURNS
        around = values[..., None] + steps
        added = ((response(around) / steps).mean(axis=-1) for response in self.responses)
        return np.array([np.zeros_like(values), np.ones_like(values), 2 * values, *added])

    def secants(self, values: Array) -> Array:
        """The divided differences between each two of the values."""
        gaps, functions = values[:, None] - values, self.functions(values)
        secants = self.slopes((values[:, None] + values) / 2)
        is_apart = np.abs(gaps) > _STENCIL * np.abs(values)
        for secant, own in zip(secants[POWERS:], functions[POWERS:], strict=True):
            np.divide(own[:, None] - own, gaps, out=secant, where=is_apart)
        return secants

    def factors(self, values: Array) -> Array:
        """Of each term in T, as (terms, *values.shape)."""
        return np.tensordot(self.shares, self.functions(values), (0, 0))
