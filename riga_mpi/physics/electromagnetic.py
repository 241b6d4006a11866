"""Maxwell's equations for E in H(curl): curl μ⁻¹ curl E + λσE + λ²εE = 0, with λ = iω."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from annotated_types import Le

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.physics.base import Convention, Field, Integrals, Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.forms import Form, derivative_form, trace_form, value_form
from riga_mpi.physics.keys import KeyGroup, Law, NonNegative, Positive, WallType, per_axis
from riga_mpi.physics.responses import Oscillator, Relaxation, Response, SeriesImpedance, SkinEffect
from riga_mpi.physics.units import Unit
from riga_mpi.splines.families import CURL, Family

VACUUM_PERMITTIVITY = 8.8541878128e-12
VACUUM_PERMEABILITY = 1.25663706212e-6
# No dielectric has more than 1e-6 F/m, and no scaled job is likely to use less than 1e-3.
_MOST_SI_PERMITTIVITY, _LEAST_SCALED = 1e-6, 1e-3
# Relative permeabilities start just below 1; the best alloys have a few tenths of a H/m.
_LEAST_RELATIVE_PERMEABILITY = 0.9
# Vacuum's constants in SI units are below this, and the relative ones of matter far above.
_LEAST_RELATIVE = 1e-5
# As for any positive key, so that its inverse stays in range.
_LEAST_IMPEDANCE = 1e-30

_ByAxis = Positive | list[Positive] | None


def _is_scaled(medium: Medium) -> bool:
    return min(medium.mass, 1 / medium.stiffness) >= _LEAST_SCALED


def _vacuum(medium: Medium) -> tuple[float, float]:
    """ε₀ and μ₀, in the units of a medium."""
    return (1.0, 1.0) if _is_scaled(medium) else (VACUUM_PERMITTIVITY, VACUUM_PERMEABILITY)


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


@dataclass(frozen=True)
class Conduction(Law):
    conductivity: Annotated[
        list[NonNegative], Unit("S/m"), "σ, one number or one per axis; 0 if left out."
    ]

    def apply(self, medium: Medium) -> Medium:
        dimension = len(medium.damping)
        return replace(medium, damping=per_axis(self.conductivity, dimension, "conductivity"))


@dataclass(frozen=True)
class LossTangent(Law):
    loss_tangent: Annotated[
        NonNegative, Le(1), "tan δ, the same at every frequency; ε becomes ε(1 − i tan δ)."
    ]

    def apply(self, medium: Medium) -> Medium:
        return replace(medium, loss_tangent=self.loss_tangent)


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
    return _vacuum(medium)[0] / medium.mass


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


@dataclass(frozen=True)
class PerfectElectric(WallType):
    """A perfect electric conductor: tangential E is zero."""

    name = "pec"

    def wall(self, beside: Medium) -> Wall:
        return Wall(fixed=True)


@dataclass(frozen=True)
class PerfectMagnetic(WallType):
    """A perfect magnetic conductor: tangential H is zero."""

    name = "pmc"

    def wall(self, beside: Medium) -> Wall:
        return Wall()


@dataclass(frozen=True)
class Impedance(WallType):
    """Tangential E is Zₛ = Rₛ + iωLₛ times the surface current."""

    name = "impedance"
    surface_resistance: Annotated[
        NonNegative, Unit("Ω"), "Rₛ, the same at every frequency; optional beside an inductance."
    ] = 0.0
    surface_inductance: Annotated[NonNegative, Unit("H"), "Lₛ; 0 if left out."] = 0.0

    def __post_init__(self) -> None:
        if max(self.surface_resistance, self.surface_inductance) < _LEAST_IMPEDANCE:
            raise ValueError("surface_resistance must be above 0; for a perfect wall use 'pec'")

    @classmethod
    def required_keys(cls) -> tuple[str, ...]:
        return ("surface_resistance",)

    @classmethod
    def missing_from(cls, values: Mapping[str, Any]) -> list[str]:
        return [] if "surface_inductance" in values else super().missing_from(values)

    def wall(self, beside: Medium) -> Wall:
        resistance, inductance = self.surface_resistance, self.surface_inductance
        if resistance and inductance:
            return Wall(responses=(SeriesImpedance(resistance, inductance),))
        return Wall(damping=1 / resistance) if resistance else Wall(stiffness=1 / inductance)


@dataclass(frozen=True)
class Conductor(WallType):
    """A metal that is many skin depths thick: Zₛ = √(iωμ₀/σ)."""

    name = "conductor"
    conductivity: Annotated[Positive, Unit("S/m"), "σ; copper has 58 MS/m."]

    @property
    def takes_medium(self) -> bool:
        return True

    def wall(self, beside: Medium) -> Wall:
        return Wall(responses=(SkinEffect(self.conductivity, _vacuum(beside)[1]),))


class Electromagnetic(Physics):
    name = "electromagnetic"
    family = CURL
    convention = Convention(
        "ω", 1j, "frequency + i decay", "7+0.3j", ("frequency (rad/s)", "decay rate (s⁻¹)")
    )
    laws = (Dielectric, Conduction, LossTangent, Drude, Debye, Lorentz)
    wall_types = (PerfectElectric, PerfectMagnetic, Impedance, Conductor)
    unknown = Field("E", "E", "V/m")
    derived = Field("H", "H", "A/m", plane_axis="z")
    observed = unknown
    figures = ("r_over_q", "geometry_factor", "peak_e_ratio", "peak_b_ratio", "mode_volume")
    si_keys = "relative_permittivity and relative_permeability"

    def stiffness_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """∫ μ⁻¹ curl v · curl E"""
        return derivative_form(family, jacobian, coefficient)

    def mass_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """∫ v · εE, or ∫ v · σE"""
        return value_form(family, jacobian, coefficient)

    def wall_form(self, family: Family, jacobian: Array, direction: int) -> Form:
        """∫ (n × v) · (n × E)"""
        return trace_form(family, jacobian, direction)

    def derived_factor(self, stiffness: Array, value: complex) -> Array:
        """Faraday's law: H = -curl E / (λμ)."""
        return -stiffness / value

    def energy_and_loss(self, integrals: Integrals, value: complex) -> tuple[float, float]:
        """∫ (ε|E|² + μ|H|²)/4, and ∫ σ|E|²/2."""
        electric, magnetic = integrals.mass, integrals.stiffness / abs(value) ** 2
        return (electric + magnetic) / 4, integrals.damping / 2

    def polarizations(self, dimension: int) -> int:
        return dimension - 1

    def looks_si(self, medium: Medium) -> bool:
        return medium.mass < _MOST_SI_PERMITTIVITY

    def looks_scaled(self, medium: Medium) -> bool:
        return _is_scaled(medium)
