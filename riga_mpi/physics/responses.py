"""How a coefficient depends on λ. Each function is analytic above the real axis, but for poles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from riga_mpi.arrays import Array


class Equivalent(NamedTuple):
    """Real k, c and m for which k + λc + λ²m is a coefficient at one λ.

    k and m store the energy that the material does, and c dissipates as much.
    """

    stiffness: float
    damping: float
    mass: float


@dataclass(frozen=True)
class Response(ABC):
    """What a law adds to a coefficient. Files store its `name` and its fields, which are numbers.

    In a medium it is a multiple of the `stiffness`, or else of the `mass`. On a wall it is whole.
    """

    name: ClassVar[str]
    is_stiffness: ClassVar[bool]
    by_name: ClassVar[dict[str, type["Response"]]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            cls.by_name[cls.name] = cls

    @abstractmethod
    def __call__(self, values: Array) -> Array:
        """At each λ."""

    def equivalent(self, value: complex) -> Equivalent:
        """For a response that stores energy in one form only, so that its two parts fix it."""
        whole = complex(self(np.array(value)))
        if self.is_stiffness:
            damping = whole.imag / value.imag
            return Equivalent(whole.real - value.real * damping, damping, 0.0)
        mass = (whole / value).imag / value.imag
        return Equivalent(0.0, (whole / value).real - value.real * mass, mass)

    @property
    def poles(self) -> Array:
        """Those above the real axis."""
        return np.empty(0, dtype=complex)

    @property
    def zeros(self) -> Array:
        """The same for a wall's zeros."""
        return np.empty(0, dtype=complex)

    @property
    def turning_rate(self) -> float:
        """In a medium's mass: about the |λ| at which it matters as much as the constant part."""
        return 0.0

    @property
    def loss_rate(self) -> float:
        """Twice the most that it can add to a mode's decay; infinite if that is not known."""
        return np.inf

    @property
    def fitted_range(self) -> tuple[float, float]:
        """The frequencies in rad/s for which an empirical law was made."""
        return 0.0, np.inf

    @property
    def gain_below(self) -> float:
        """The frequency in rad/s below which such a law can give out energy."""
        return 0.0


@dataclass(frozen=True)
class Oscillator(Response):
    """Charges that are bound, or with a `resonance` of 0 free: λ² weight / (λ² + λγ + ω₀²)."""

    name, is_stiffness = "oscillator", False
    weight: float
    resonance: float
    rate: float

    def _denominator(self, values: Array) -> Array:
        return values * (values + self.rate) + self.resonance**2

    def __call__(self, values: Array) -> Array:
        return self.weight * values**2 / self._denominator(values)

    def equivalent(self, value: complex) -> Equivalent:
        share = self.weight / abs(complex(self._denominator(np.array(value)))) ** 2
        square = abs(value) ** 2
        return Equivalent(share * square**2, share * square * self.rate, share * self.resonance**2)

    @property
    def poles(self) -> Array:
        roots = np.roots([1, self.rate, self.resonance**2]) + 0j
        return roots[roots.imag > 0]

    @property
    def turning_rate(self) -> float:
        return float(np.sqrt(self.weight + self.resonance**2))

    @property
    def loss_rate(self) -> float:
        return self.rate


@dataclass(frozen=True)
class Relaxation(Response):
    """Dipoles that turn with a lag: λ² strength / (1 + λτ)."""

    name, is_stiffness = "relaxation", False
    strength: float
    time: float

    def __call__(self, values: Array) -> Array:
        return self.strength * values**2 / (1 + self.time * values)

    @property
    def turning_rate(self) -> float:
        return (1 + self.strength) / self.time

    @property
    def loss_rate(self) -> float:
        return self.turning_rate


@dataclass(frozen=True)
class SeriesImpedance(Response):
    """λ / Zₛ of a resistance and an inductance in series."""

    name, is_stiffness = "series_impedance", True
    resistance: float
    inductance: float

    def __call__(self, values: Array) -> Array:
        return values / (self.resistance + self.inductance * values)


@dataclass(frozen=True)
class SkinEffect(Response):
    """λ / Zₛ of a thick conductor, with Zₛ = √(λμ/σ)."""

    name, is_stiffness = "skin_effect", True
    conductivity: float
    permeability: float

    def __call__(self, values: Array) -> Array:
        return np.sqrt(self.conductivity / self.permeability * values)
