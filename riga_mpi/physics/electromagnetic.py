"""Maxwell's equations for E in H(curl): curl μ⁻¹ curl E + λσE + λ²εE = 0, with λ = iω."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from annotated_types import Le

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Convention, Field, Integrals, Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.dielectrics import (
    Debye,
    Dielectric,
    Drude,
    Lorentz,
    is_scaled,
    is_si,
    vacuum_of,
)
from riga_mpi.physics.forms import Form, derivative_form, trace_form, value_form
from riga_mpi.physics.keys import Law, NonNegative, Positive, WallType, per_axis
from riga_mpi.physics.responses import SeriesImpedance, SkinEffect
from riga_mpi.physics.units import Unit
from riga_mpi.splines.families import CURL, Family

# As for any positive key, so that its inverse stays in range.
_LEAST_IMPEDANCE = 1e-30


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
        return Wall(responses=(SkinEffect(self.conductivity, vacuum_of(beside)[1]),))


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
        return is_si(medium)

    def looks_scaled(self, medium: Medium) -> bool:
        return is_scaled(medium)
