"""The floor where coefficients depend on λ: a radius that holds no mode with Q ≥ 1.

T(λ) is split into A(λ), whose terms hold the field, and B(λ). A real pencil has the same terms with
fixed weights, and μ is its least non-zero eigenvalue. Let a be the distance from 0 to the convex
hull of A's factors over their weights, and b that for B's inverse ones. No mode lies where
μab > 1; docs/materials.md has the argument. Any split and weights give a true bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.macroelements.blend import Blend
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.losses import Losses
from riga_mpi.physics.terms import EXCESS, MASS, POWERS, STIFFNESS
from riga_mpi.search.goal import Floor
from riga_mpi.solvers.floor import FloorFinder
from riga_mpi.solvers.ladder import Bound, Ladder

# The directions of λ that are tried, from a slight growth to just past Q = 1.
_DIRECTIONS = np.exp(1j * np.radians(np.linspace(88, 120.2, 5)))
# Its moduli over √μ. Near zero every coefficient is a power of λ, which needs few.
_RADII = np.append(np.geomspace(1e-9, 1e-2, 30)[:-1], np.geomspace(1e-2, 2, 135))
# The normals of the half planes that may hold a hull.
_NORMALS = np.exp(2j * np.pi * np.arange(64) / 64)
# The floor keeps this far short of a singular point at less than this angle from the real axis.
_SHORT_OF_POINT, _NEAR_SECTOR = 0.9, np.radians(135)
# A strong part's weight over its size at the expected mode, so that it holds well below that too.
_STRONG_WEIGHT = 0.3
# A medium that holds the field less firmly than this would add low eigenvalues of its own.
_STRONG_MEDIUM = 300.0
# Of the expected lowest frequency: a lower floor costs more slices than another trial does.
_FAIR = 0.1
# A pencil whose frequency is this far below that of its weights is made again for that.
_FAR_TOO_HIGH = 4


class _Trial(NamedTuple):
    """The shares (functions, terms) of A and of B, each with its terms' weights."""

    parts: tuple[Array, Array]
    weights: tuple[Array, Array]
    ladder: Ladder
    bound: Bound


def _hull_distance(points: Array) -> Array:
    """At most the distance from 0 to the convex hull of the points along the first axis."""
    return np.maximum((points[..., None] * _NORMALS).real.min(axis=0).max(axis=-1), 0)


class DispersiveFloorFinder(FloorFinder):
    def _strength(self, part: Medium | Wall, frequency: float) -> float:
        """Above 1 if a part's losses and responses hold the field like a wall; 0 without any."""
        value, media = np.array(1j * frequency), self._operators.cavity.present_media
        if isinstance(part, Wall):
            impedance = np.exp(np.mean([np.log(m.mass * m.speed) for m in media]))
            return abs(part.at(value) - part.stiffness) / (frequency * impedance)
        added = sum(response(value) for response in part.mass_responses)
        return abs(added + value * part.rates.min()) / frequency**2 / _STRONG_MEDIUM

    def _splits_at(self, frequency: float) -> Iterator[Losses]:
        """The strong parts: those that seem so, then none, then all that can be."""
        strengths = {p: self._strength(p, frequency) for p in self._operators.terms.numbers}
        for least in (1.0, np.inf, 0.0):
            parts = [part for part, strength in strengths.items() if strength > least]
            yield Losses(
                frozenset(part for part in parts if isinstance(part, Medium)),
                frozenset(part for part in parts if isinstance(part, Wall)),
            )

    def _trial(self, strong: Losses, frequency: float, is_plain: bool = False) -> _Trial:
        """With weights that suit a frequency; or for a census, with none but M's in B."""
        terms = self._operators.terms
        holds, scales = np.zeros(terms.shares.shape, dtype=bool), np.ones(terms.count)
        holds[0] = True
        for part, first in terms.numbers.items():
            if isinstance(part, Medium):
                holds[:, first + STIFFNESS] = True
            if part in strong.media or part in strong.walls:
                own = [first] if isinstance(part, Wall) else [first + MASS, first + EXCESS]
                holds[:, own], scales[own] = True, _STRONG_WEIGHT
        holds[POWERS - 1] = False
        parts = terms.shares * holds, terms.shares * ~holds
        sizes = np.abs(terms.functions(np.array(1j * frequency)))
        # The responses of one term can cancel, which must not leave it without weight.
        of_a, of_b = (
            np.maximum(abs(terms.functions(np.array(1j * frequency)) @ p), 1e-3 * sizes @ abs(p))
            for p in parts
        )
        if is_plain:
            of_b = frequency**2 * terms.shares[POWERS - 1].real
        weights = scales * of_a, of_b / frequency**2

        def blend(shift: complex) -> Blend:
            return Blend(terms=tuple((weights[0] - shift * weights[1]).tolist()))

        ladder = self._ladder(blend, strong, frequency)
        return _Trial(parts, weights, ladder, ladder.lowest())

    def _reach(self, trial: _Trial, lowest: float, start: float) -> float:
        """The radius up to which a trial with μ = `lowest` finds no mode, from `start` on."""
        radii = np.sqrt(lowest) * _RADII
        radii = np.append(start, radii[radii > start]) if start else radii
        functions = self._operators.terms.functions(np.outer(radii, _DIRECTIONS))
        of_a, of_b = (
            np.tensordot(part[:, weights > 0] / weights[weights > 0], functions, (0, 0))
            for part, weights in zip(trial.parts, trial.weights, strict=True)
        )
        with np.errstate(all="ignore"):
            is_empty = (lowest * _hull_distance(of_a) * _hull_distance(1 / of_b) > 1).all(axis=1)
        return float(radii[np.logical_and.accumulate(is_empty)].max(initial=start))

    def _trials(self) -> Iterator[_Trial]:
        expected = self._goal.outlook.expected_lowest
        for strong in dict.fromkeys(self._splits_at(expected)):
            yield (trial := self._trial(strong, expected))
            if _FAR_TOO_HIGH * (found := float(np.sqrt(trial.bound.value))) < expected:
                yield self._trial(strong, found)

    def floor(self) -> Floor:
        outlook, radius, trials = self._goal.outlook, 0.0, []
        assert outlook.dispersion
        points = outlook.dispersion.points
        most = _SHORT_OF_POINT * abs(points[np.angle(points) < _NEAR_SECTOR]).min(initial=np.inf)
        for trial in self._trials():
            trials.append(trial)
            # Each may take over where another ends.
            for other in (own for own in 2 * trials[::-1] if own.bound.is_sure):
                radius = min(self._reach(other, other.bound.value, radius), most)
            if radius >= min(_FAIR * outlook.expected_lowest, most):
                break

        best = max(trials, key=lambda trial: (trial.bound.is_sure, trial.bound.value))
        return self._floor_of(
            best.bound,
            best.ladder,
            lambda lowest: min(self._reach(best, lowest, radius), most),
            lambda found: self._trial(next(self._splits_at(found)), found, True).ladder,
        )
