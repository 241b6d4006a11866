"""The laws for ε and μ: constants by axis, and the terms of Drude, Debye and Lorentz."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.keys import KeyGroup, Law, NonNegative, Positive, per_axis
from riga_mpi.physics.responses import Oscillator, Relaxation, Response
from riga_mpi.physics.units import Unit

VACUUM_PERMITTIVITY = 8.8541878128e-12
VACUUM_PERMEABILITY = 1.25663706212e-6
# No dielectric has more than 1e-6 F/m, and no scaled job is likely to use less than 1e-3.
_MOST_SI_PERMITTIVITY, _LEAST_SCALED = 1e-6, 1e-3
# Relative permeabilities start just below 1; the best alloys have a few tenths of a H/m.
_LEAST_RELATIVE_PERMEABILITY = 0.9
# Vacuum's constants in SI units are below this, and the relative ones of matter far above.
_LEAST_RELATIVE = 1e-5

_ByAxis = Positive | list[Positive] | None


def is_scaled(medium: Medium) -> bool:
    return min(medium.mass, 1 / medium.stiffness) >= _LEAST_SCALED


def vacuum_of(medium: Medium) -> tuple[float, float]:
    """ε₀ and μ₀, in the units of a medium."""
    return (1.0, 1.0) if is_scaled(medium) else (VACUUM_PERMITTIVITY, VACUUM_PERMEABILITY)


def _shape(values: Array, unit: float) -> tuple[float, ...]:
    return tuple((values / unit).tolist()) if np.ptp(values) else ()


def _of_fields(values: Array, name: str, plane_axes: slice, dimension: int) -> Array:
    """The values along the axes that a field has, from one for all or one for each."""
    if len(values) == 3 and dimension == 2:
        return values[plane_axes]
    if len(values) == dimension == 2 and plane_axes.start and np.ptp(values):
        raise InputError(f"{name}: H points along z in this plane job; give one number, or three")
    return np.array(per_axis(values.tolist(), dimension, name))


@dataclass(frozen=True)
class Dielectric(Law):
    permittivity: Annotated[
        _ByAxis,
        Unit("F/m"),
        "ε, one number or [one per axis](materials.md#anisotropy); vacuum if left out.",
    ] = None
    relative_permittivity: Annotated[_ByAxis, "in place of `permittivity`."] = None
    permeability: Annotated[_ByAxis, Unit("H/m"), "μ, likewise; vacuum if left out."] = None
    relative_permeability: Annotated[_ByAxis, "in place of `permeability`."] = None

    def __post_init__(self) -> None:
        self.at_most_one("permittivity", "relative_permittivity")
        self.at_most_one("permeability", "relative_permeability")

    @property
    def _epsilons(self) -> Array:
        relative = np.ravel(self.relative_permittivity or 1)
        return np.ravel(self.permittivity or VACUUM_PERMITTIVITY * relative)

    @property
    def _mus(self) -> Array:
        relative = np.ravel(self.relative_permeability or 1)
        return np.ravel(self.permeability or VACUUM_PERMEABILITY * relative)

    def apply(self, medium: Medium) -> Medium:
        dimension = len(medium.damping)
        epsilon, mu = (
            name if self.given(name) else f"relative_{name}"
            for name in ("permittivity", "permeability")
        )
        masses = _of_fields(self._epsilons, epsilon, slice(2), dimension)
        stiffnesses = 1 / _of_fields(self._mus, mu, slice(2, 3), dimension)
        mass, stiffness = float(masses.max()), float(stiffnesses.min())
        return replace(
            medium,
            mass=mass,
            stiffness=stiffness,
            mass_shape=_shape(masses, mass),
            stiffness_shape=_shape(stiffnesses, stiffness),
        )

    def unit_slip(self) -> str:
        for key, unit in (("permittivity", "F/m"), ("permeability", "H/m")):
            if (value := np.min(getattr(self, f"relative_{key}") or 1)) < _LEAST_RELATIVE:
                return f"relative_{key} = {value:g}, which looks like {unit}: did you mean {key}?"
        epsilon, mu = self._epsilons.max(), self._mus.max()
        si_mu = not self.permeability or VACUUM_PERMEABILITY / 2 < mu < _LEAST_RELATIVE
        if self.permittivity and epsilon >= _LEAST_SCALED and si_mu:
            return (
                f"permittivity = {epsilon:g} F/m beside a permeability of {mu:.3g} H/m: "
                "did you mean relative_permittivity?"
            )
        si_epsilon = not self.permittivity or epsilon < _MOST_SI_PERMITTIVITY
        if self.permeability and mu >= _LEAST_RELATIVE_PERMEABILITY and si_epsilon:
            return (
                f"permeability = {mu:g} H/m beside a permittivity of {epsilon:.3g} F/m: "
                "did you mean relative_permeability?"
            )
        return ""


def is_si(medium: Medium) -> bool:
    return medium.mass < _MOST_SI_PERMITTIVITY


def _polarized(medium: Medium, name: str, responses: list[Response]) -> Medium:
    """The medium with responses that are added to its permittivity."""
    if medium.mass_shape and min(medium.damping) < max(medium.damping):
        raise InputError(
            f"{name}: goes with a permittivity or a conductivity by axis, but not with both; "
            "give one number for either"
        )
    return replace(medium, responses=(*medium.responses, *responses))


def _share(medium: Medium) -> float:
    """Of a relative permittivity of 1 in the medium's mass."""
    return vacuum_of(medium)[0] / medium.mass


@dataclass(frozen=True)
class DrudeTerm(KeyGroup):
    """Free charges add −ωₚ²/(ω(ω − iγ)) to the relative permittivity."""

    plasma_frequency: Annotated[Positive, Unit("rad/s"), "ωₚ."]
    collision_rate: Annotated[NonNegative, Unit("rad/s"), "γ; a negative one would give gain."]


@dataclass(frozen=True)
class Drude(Law):
    drude: Annotated[DrudeTerm, "a [plasma or a metal](#materialdrude)."]

    def apply(self, medium: Medium) -> Medium:
        weight = _share(medium) * self.drude.plasma_frequency**2
        return _polarized(medium, "drude", [Oscillator(weight, 0.0, self.drude.collision_rate)])


@dataclass(frozen=True)
class DebyeTerm(KeyGroup):
    """Each term adds Δε/(1 + iωτ) to the relative permittivity."""

    strength: Annotated[Positive, "Δε; a negative one would give gain."]
    relaxation_time: Annotated[Positive, Unit("s"), "τ."]


@dataclass(frozen=True)
class Debye(Law):
    debye: Annotated[list[DebyeTerm], "one or more [relaxations](#materialdebye)."]

    def apply(self, medium: Medium) -> Medium:
        terms = (Relaxation(_share(medium) * t.strength, t.relaxation_time) for t in self.debye)
        return _polarized(medium, "debye", list(terms))


@dataclass(frozen=True)
class LorentzTerm(KeyGroup):
    """Each term adds Δε ω₀²/(ω₀² − ω² + iωγ) to the relative permittivity."""

    strength: Annotated[Positive, "Δε; a negative one would give gain."]
    resonance_frequency: Annotated[Positive, Unit("rad/s"), "ω₀."]
    damping_rate: Annotated[NonNegative, Unit("rad/s"), "γ; a negative one would give gain."]

    def response(self, share: float) -> Response:
        weight = share * self.strength * self.resonance_frequency**2
        return Oscillator(weight, self.resonance_frequency, self.damping_rate)


@dataclass(frozen=True)
class Lorentz(Law):
    lorentz: Annotated[list[LorentzTerm], "one or more [resonances](#materiallorentz)."]

    def apply(self, medium: Medium) -> Medium:
        return _polarized(medium, "lorentz", [t.response(_share(medium)) for t in self.lorentz])
