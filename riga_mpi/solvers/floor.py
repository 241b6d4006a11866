"""A radius about zero that holds the kernel and, by an exact count, no mode.

Split C into a strong part S and a weak part W, and take a rate u. Every mode forces the pencil
(K + uS, M + W/u) to have a non-zero eigenvalue of at most about |λ|² + 2u|λ|, so a bound on that
pencil's lowest is one on the modes; docs/method.md has the argument. Any split and rate give a
true bound. They are chosen only to make it tight.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.operators import Operators, total
from riga_mpi.meter import Meter
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.counting import kernel_dimension
from riga_mpi.physics.losses import STRONG, Losses, losses_above, strengths
from riga_mpi.search.goal import Floor, Goal
from riga_mpi.solvers.krylov import ScaledPencil
from riga_mpi.solvers.ladder import Bound, Ladder
from riga_mpi.solvers.pencil import Model, SingularShiftError

# The first rung over the expected lowest frequency: two factorizations then do for most cavities.
_FIRST_RUNG = 0.62
# Over the expected scatter of the kernel, which is seen to grow up to 50-fold with the degree.
_CLEAN = 1e3
# The range of u over the lowest frequency. Less hardly tightens a bound, and more loosens it.
_RATES = (0.15, 0.5)
# A floor this far below the expected lowest frequency is worth the trial of another split.
_POOR = 0.01
# A bound this far above the expected lowest frequency is that of a cut-off, and likely loose.
_CUT_OFF = 2.2
# Unless Weyl's count there is below this, as it is in a ball, whose lowest mode is high too.
_PLUMP = 0.75
# Weyl's count at the bound is about 0.5 in a plump cavity; below this, the modes are counted.
_THIN = 0.15
# Of the kernel's expected scatter: nearer to zero, slices would only chase its rounding.
_WITHIN_NOISE = 0.1
# Keeps the lowest mode off the floor's rim.
_INSIDE = 0.98
# A shift this far below the lowest μ takes all but the kernel's part out of a field.
_PROJECTING = 1 / 16
# With u this many times the lowest frequency, strong losses are walls and weak ones nothing.
_IDEAL_RATE = 1e6
# Another rate is tried only if the pencil's frequency is this far below the one expected.
_FAR_TOO_HIGH = 4
# Nor is it tried if the floor is within this factor of that frequency, as it would gain little.
_LOOSE = 2

_Shifted = Callable[[complex], Blend]


class _Comparison(NamedTuple):
    """One comparison pencil (K + uS, M + W/u), with S the `strong` losses and u the `rate`.

    `bound` is on its lowest non-zero eigenvalue, and `radius` is the floor that follows.
    """

    strong: Losses
    rate: float
    blend: _Shifted
    ladder: Ladder
    bound: Bound
    radius: float


class FloorFinder:
    """Finds the floor by factoring comparison pencils. Every method is collective on the group."""

    def __init__(
        self,
        operators: Operators,
        model: Model,
        goal: Goal,
        meter: Meter,
        heed_stop: Callable[[], None],
    ) -> None:
        self._operators, self._model, self._goal = operators, model, goal
        self._meter, self._heed_stop = meter, heed_stop
        self._strengths = strengths(operators.cavity)
        outlook = goal.outlook
        # In one medium, C is a multiple of M and moves no eigenvalue toward zero.
        self._ignores_damping = not self._strengths or (
            len(outlook.rates) == 1 and not (outlook.wall_rates or goal.overdamped)
        )

    def kernel(self, strong: Losses) -> int:
        """The dimension of the kernel of K + S in the model, where S holds the `strong` losses."""
        whole = kernel_dimension(self._operators.cavity, self._operators.space, strong)
        return whole - self._model.left_out(strong.media)

    def _weak(self, strong: Losses) -> set[Medium | Wall]:
        """The media and walls in C that are not among the strong ones."""
        return self._strengths.keys() - strong.media - strong.walls

    def _radius(self, strong: Losses, rate: float, lowest: float) -> float:
        """The least |λ| of any mode, if a comparison pencil has no eigenvalue below `lowest`."""
        tangent, slope = self._goal.outlook.loss_tangent, self._goal.slope
        excess = (1 + tangent * (slope if self._strengths else tangent)) * (1 + tangent**2)
        if self._ignores_damping:
            return float(np.sqrt(lowest / excess))
        if not (any(strong) and (weak := self._weak(strong))):
            square, outlook = lowest / excess, self._goal.outlook
            # Without walls, twice the decay is also at most the greatest σ/ε.
            fastest = np.inf if outlook.wall_rates or self._goal.overdamped else outlook.rates[-1]
            capped = np.sqrt(max(square - rate * fastest, 0.0))
            return float(max(square / (np.sqrt(rate**2 + square) + rate), capped))
        # Strong and weak losses can cancel near the real axis, but only below the weak ones' σ/ε.
        reach = float(np.sqrt(lowest)) / excess
        radius = max(reach / float(np.hypot(1, slope)) - rate, 0.0)
        fastest = max(part.rates.max() if isinstance(part, Medium) else np.inf for part in weak)
        return max(radius, reach * (1 - fastest / radius) - rate) if radius else 0.0

    def _pencil(self, strong: Losses, rate: float, frequency: float) -> tuple[_Shifted, Ladder]:
        """The comparison pencil (A, B) of a split and a rate.

        Returns the function that gives A - shift B, and a ladder that starts near `frequency`.
        """
        weak = self._weak(strong)

        def blend(shift: complex) -> Blend:
            damping = 0.0 if self._ignores_damping else -shift / rate if weak else rate
            return Blend(1.0, damping, -shift, True, (rate - damping) * any(strong))

        return blend, self._ladder(blend, strong, frequency)

    def _ladder(self, blend: _Shifted, strong: Losses, frequency: float) -> Ladder:
        def log_determinant(shift: complex) -> float:
            self._heed_stop()
            try:
                with self._meter.phase("counting"):
                    return self._model.exact.log_determinant(blend(shift))
            except SingularShiftError:
                return np.nan

        start, clean = (_FIRST_RUNG * frequency) ** 2, (_CLEAN * self._goal.noise) ** 2
        return Ladder(log_determinant, self.kernel(strong), start, clean)

    def _compare(self, strong: Losses, frequency: float) -> _Comparison:
        """Bound the modes with one pencil, whose rate suits a lowest mode near `frequency`."""
        weak = self._weak(strong)
        # How far the parts are from being nothing at all, or walls.
        misfits = [
            strength.most if part in weak else 1 / strength.least
            for part, strength in self._strengths.items()
        ]
        # The bound loses about misfit/u to them and 2u to the rate; this u balances the two.
        rate = frequency * float(np.clip(np.sqrt(max(misfits, default=0.0) / 2), *_RATES))
        if any(strong) and weak:
            # Here u is taken off the bound after that has been divided by this hypotenuse.
            rate /= 2 * float(np.hypot(1, self._goal.slope))
        blend, ladder = self._pencil(strong, rate, frequency)
        bound = ladder.lowest()
        radius = self._radius(strong, rate, bound.value) if bound.is_sure else 0.0
        return _Comparison(strong, rate, blend, ladder, bound, radius)

    def _tightest(self, strong: Losses) -> _Comparison:
        """The best comparison for a split: of one rate, or two if the first was far too large."""
        expected = self._goal.outlook.expected_lowest
        first = self._compare(strong, expected)
        found = float(np.sqrt(first.bound.value))
        is_tight = first.radius > found / _LOOSE or found > expected / _FAR_TOO_HIGH
        if self._ignores_damping or is_tight:
            return first
        return max(first, self._compare(strong, found), key=lambda trial: trial.radius)

    @cached_property
    def _all_weak(self) -> _Comparison:
        """The comparison in which no loss is strong."""
        return self._tightest(Losses())

    def _splits(self) -> list[Losses]:
        """The choices of strong losses to try, the most promising first."""
        if self._ignores_damping:
            return [Losses()]
        cavity, mixed = self._operators.cavity, self._operators.strong
        every = [] if self._weak(losses := losses_above(cavity, 0.0)) else [losses]
        if any(mixed):
            return [mixed, Losses(), *every]
        return [*every, Losses()] if any(losses_above(cavity, STRONG)) else [Losses(), *every]

    def _oscillating(self) -> Floor:
        """The floor of the first split that gives a fair one, or else the best of all."""
        goal, trials = self._goal, []
        for strong in self._splits():
            trials.append(self._tightest(strong))
            if trials[-1].radius > _POOR * goal.outlook.expected_lowest:
                break
        best = max(trials, key=lambda trial: (trial.radius, -trial.bound.clear))

        def ideal_ladder(found: float) -> Ladder:
            if self._ignores_damping:
                return best.ladder
            ideal = _IDEAL_RATE * goal.outlook.expected_lowest
            return self._pencil(self._splits()[0], ideal, found)[1]

        radius_for = partial(self._radius, best.strong, best.rate)
        return self._floor_of(best.bound, best.ladder, radius_for, ideal_ladder)

    def _floor_of(
        self,
        bound: Bound,
        ladder: Ladder,
        radius_for: Callable[[float], float],
        counter: Callable[[float], Ladder],
    ) -> Floor:
        """From a pencil's `bound`; `counter(frequency)` gives the ladder for any census."""
        goal = self._goal
        blur = float(np.sqrt(bound.clear))
        if not bound.is_sure:
            return Floor(max(blur, _WITHIN_NOISE * goal.noise), False)
        if radius_for(bound.value) < min(blur, goal.noise):
            return Floor(min(blur, goal.noise), False)
        lowest = bound.value
        is_high = np.sqrt(lowest) > _CUT_OFF * goal.outlook.expected_lowest
        if is_high and goal.outlook.weyl_count(np.sqrt(lowest)) > _PLUMP:
            lowest = ladder.approach(lowest)
        radius = _INSIDE * radius_for(lowest)
        if goal.outlook.weyl_count(np.sqrt(lowest)) > _THIN:
            return Floor(radius)
        census = counter(float(np.sqrt(lowest))).census(lowest, goal.census_suffices)
        return Floor(radius, census=census)

    def _overdamped(self) -> Floor:
        """The floor for real eigenvalues: the lesser of two bounds.

        All losses taken as weak bound diffusion, and all taken as strong bound relaxation at walls.
        """
        outlook, trials = self._goal.outlook, [self._all_weak]
        radius = trials[0].radius
        if outlook.wall_rates:
            every = losses_above(self._operators.cavity, 0.0)
            trials += [] if self._weak(every) else [self._tightest(every)]
            radius = min(radius, max([outlook.rates[-1], *(trial.radius for trial in trials[1:])]))
        if radius:
            return Floor(_INSIDE * radius)
        return Floor(float(np.sqrt(max(trial.bound.clear for trial in trials))), False)

    def floor(self) -> Floor:
        """The floor for the kind of modes that the goal asks for."""
        return self._overdamped() if self._goal.overdamped else self._oscillating()

    def gradient_shares(self, scaled: ScaledPencil, vectors: Array) -> Array:
        """For each row of `vectors`, the share from 0 to 1 that lies in the kernel of K.

        Shares are of the squared norm in M + C/u. This discards the factors that `scaled` held.
        """
        blend = self._all_weak.blend(-_PROJECTING * self._all_weak.bound.value)
        scaled.factor(blend)
        sums = np.empty((len(vectors), 2))
        for row, x in enumerate(vectors[..., None]):
            pushed = scaled.apply(blend._replace(stiffness=0.0), x)
            sums[row] = np.vdot(pushed, scaled.solve(pushed)).real, np.vdot(pushed, x).real
        in_kernel, whole = total(scaled.comm, sums).T
        return in_kernel / whole
