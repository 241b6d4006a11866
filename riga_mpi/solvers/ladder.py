"""Counting the low eigenvalues of a Hermitian pencil from determinants, with its kernel known.

A is positive semi-definite with n zero eigenvalues, and B definite. As s rises, the slope of
log |det(A - isB)| against log s, less n, is Σ s²/(μ² + s²) over the other eigenvalues μ. Each adds
a positive amount, and nearly 1 however far below s it lies, so a small slope bounds them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riga_mpi.physics.outlook import Census

# Rungs of s lie this factor apart: an octave of frequency, which costs one factorization.
_STEP = 4.0
# A count in this range gives a tight bound, and stays well clear of the 1 of a lower eigenvalue.
_LEAST_COUNT, _MOST_COUNT = 0.002, 0.45
# Allowed for the rounding of a determinant, where that of the kernel plays no part.
_MARGIN = 2e-4
# Off the imaginary axis, the kernel's rounding enters at first order.
_APPROACH_MARGIN = 5e-3
# Rounding lifts the kernel's eigenvalues, which lowers counts, the lower rungs' by far the most.
# A count is trusted if the next lower one has not fallen below minus this.
_MOST_DEFICIT = 0.2
# Rungs to either side of the first: beyond the range of any job's numbers.
_MOST_RUNGS = 128
# A count that grows by more than this power of frequency is the tail of modes further up.
_STEEPEST_GROWTH = 3.3
# An approach's circle over its first bound, then over its last step: it shrinks near the crowd.
_FIRST_CIRCLE, _NEXT_CIRCLE = 1.5, 0.5
# It ends with a step below this part of the bound, which is then within about a tenth of μ.
_LAST_STEP = 0.3
# A circle on which log |det| rises more has reached the crowd, and allows no step worth taking.
_MOST_RISE = 20.0


class Bound(NamedTuple):
    """A lower bound on the pencil's non-zero eigenvalues μ.

    If `is_sure`, none is below `value`; else rounding blurs what lies below it. Rounding is known
    to keep the kernel's eigenvalues below `clear`.
    """

    value: float
    clear: float
    is_sure: bool


@dataclass
class Ladder:
    """Determinants at the rungs s = start × 4ᵏ, each taken once. Every method is collective.

    `log_determinant(z)` is log |det(A - zB)|, and `kernel` the number of zero eigenvalues. `start`
    decides only how many rungs are needed. Above s = `clean`, the kernel's rounding is negligible.
    """

    log_determinant: Callable[[complex], float]
    kernel: int
    start: float
    clean: float

    def __post_init__(self) -> None:
        self._known: dict[int, float] = {}

    def _at(self, rung: int) -> float:
        return self.start * _STEP**rung

    def _without_kernel(self, shift: complex) -> float:
        """Σ log |μ - shift| over the non-zero μ, up to a constant."""
        return self.log_determinant(shift) - self.kernel * float(np.log(abs(shift)))

    def _count(self, rung: int) -> float:
        """About how many non-zero μ lie below a rung; it rises with the rung.

        It is the mean slope of log |det| from the rung below, less the kernel's.
        """
        for end in (rung - 1, rung):
            if end not in self._known:
                self._known[end] = self._without_kernel(1j * self._at(end))
        slope = (self._known[rung] - self._known[rung - 1]) / np.log(_STEP)
        return float(slope) if np.isfinite(slope) else -np.inf

    def _last_quiet_rung(self) -> int:
        """The highest rung with a small count, or one that bounds as well, by bracketing it."""
        quiet: int | None = None
        loud: int | None = None
        rung = 0
        while abs(rung) < _MOST_RUNGS:
            count = self._count(rung)
            if _LEAST_COUNT <= count <= _MOST_COUNT and self._at(rung - 1) > self.clean:
                return rung
            quiet, loud = (rung, loud) if count <= _MOST_COUNT else (quiet, rung)
            if quiet is None or loud is None:
                rung += max(abs(rung), 1) * (-1 if quiet is None else 1)
            elif loud - quiet > 1:
                rung = (quiet + loud) // 2
            else:
                return quiet
        return rung

    def lowest(self) -> Bound:
        """A bound on the lowest non-zero μ."""
        rung = self._last_quiet_rung()
        upper, lower, count = self._at(rung), self._at(rung - 1), self._count(rung)
        deficit = max(-count, 0.0)
        if lower <= self.clean:
            deficit = max(deficit, -self._count(rung - 1))
        if deficit > _MOST_DEFICIT or count > _MOST_COUNT:
            blur = lower if count > -_MOST_DEFICIT else upper
            return Bound(blur, blur, False)
        # The μ that would make up the whole count alone.
        growth = _STEP ** (2 * (max(count, 0.0) + deficit + _MARGIN))
        return Bound(lower * float(np.sqrt((_STEP**2 - growth) / (growth - 1))), lower, True)

    def approach(self, lowest: float) -> float:
        """Raise the bound `lowest` toward the first μ; a crowd above a cut-off keeps it low.

        Determinants at two points r away from the bound give Σ ½ log(1 + r⁴/d⁴) over the distances
        d to the μ. That limits the least d, and the bound steps up by as much.
        """
        radius = _FIRST_CIRCLE * lowest
        while lowest > self.clean:
            points = lowest + radius * np.exp(0.25j * np.pi * np.array([1, 3]))
            rise = sum(map(self._without_kernel, points)) - 2 * self._without_kernel(lowest)
            if not 0 < rise < _MOST_RISE:
                break
            step = radius / float(np.expm1(2 * (rise + _APPROACH_MARGIN))) ** 0.25
            lowest, radius = lowest + step, _NEXT_CIRCLE * step
            if step < _LAST_STEP * lowest:
                break
        return lowest

    def census(self, lowest: float, enough: Callable[[float, float], bool]) -> Census:
        """Estimated counts of the eigenvalues below each rung, from the bound `lowest` upward.

        Frequencies are √μ. It stops once `enough(frequency, count)`. Where the count grows as a
        power of frequency, the determinant's slope is a known multiple of it.
        """
        frequencies, numbers = [float(np.sqrt(lowest))], [0.0]
        first = int(np.floor(np.log(lowest / self.start) / np.log(_STEP))) + 1
        for rung in range(first, _MOST_RUNGS):
            below, above = (max(self._count(rung + k), _MARGIN) for k in (0, 1))
            power = float(np.clip(np.log2(above / below), 0, _STEEPEST_GROWTH))
            frequencies.append(float(np.sqrt(self._at(rung))))
            numbers.append(max(float(np.sqrt(above * below) * np.sinc(power / 4)), numbers[-1]))
            if enough(frequencies[-1], numbers[-1]):
                break
        return Census(tuple(frequencies), tuple(numbers))
