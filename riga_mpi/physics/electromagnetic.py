"""Maxwell's equations for E in H(curl): curl μ⁻¹ curl E + λσE + λ²εE = 0, with λ = iω."""

from dataclasses import dataclass, replace
from typing import Annotated

from annotated_types import Le

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Convention, Field, Integrals, Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.forms import Form, derivative_form, trace_form, value_form
from riga_mpi.physics.keys import Law, NonNegative, Positive, WallType, per_axis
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


@dataclass(frozen=True)
class Dielectric(Law):
    permittivity: Annotated[Positive | None, Unit("F/m"), "ε; vacuum if left out."] = None
    relative_permittivity: Annotated[Positive | None, "in place of `permittivity`."] = None
    permeability: Annotated[Positive | None, Unit("H/m"), "μ; vacuum if left out."] = None
    relative_permeability: Annotated[Positive | None, "in place of `permeability`."] = None

    def __post_init__(self) -> None:
        self.at_most_one("permittivity", "relative_permittivity")
        self.at_most_one("permeability", "relative_permeability")

    @property
    def epsilon(self) -> float:
        return self.permittivity or VACUUM_PERMITTIVITY * (self.relative_permittivity or 1)

    @property
    def mu(self) -> float:
        return self.permeability or VACUUM_PERMEABILITY * (self.relative_permeability or 1)

    def apply(self, medium: Medium) -> Medium:
        return replace(medium, mass=self.epsilon, stiffness=1 / self.mu)

    def unit_slip(self) -> str:
        for key, unit in (("permittivity", "F/m"), ("permeability", "H/m")):
            if (value := getattr(self, f"relative_{key}")) and value < _LEAST_RELATIVE:
                return f"relative_{key} = {value:g}, which looks like {unit}: did you mean {key}?"
        si_mu = not self.permeability or VACUUM_PERMEABILITY / 2 < self.mu < _LEAST_RELATIVE
        if (self.permittivity or 0) >= _LEAST_SCALED and si_mu:
            return (
                f"permittivity = {self.epsilon:g} F/m beside a permeability of {self.mu:.3g} H/m: "
                "did you mean relative_permittivity?"
            )
        si_epsilon = not self.permittivity or self.epsilon < _MOST_SI_PERMITTIVITY
        if (self.permeability or 0) >= _LEAST_RELATIVE_PERMEABILITY and si_epsilon:
            return (
                f"permeability = {self.mu:g} H/m beside a permittivity of {self.epsilon:.3g} F/m: "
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


@dataclass(frozen=True)
class PerfectElectric(WallType):
    """A perfect electric conductor: tangential E is zero."""

    name = "pec"

    def wall(self) -> Wall:
        return Wall(fixed=True)


@dataclass(frozen=True)
class PerfectMagnetic(WallType):
    """A perfect magnetic conductor: tangential H is zero."""

    name = "pmc"

    def wall(self) -> Wall:
        return Wall()


@dataclass(frozen=True)
class Impedance(WallType):
    """A resistive wall: tangential E is Rₛ times the surface current."""

    name = "impedance"
    surface_resistance: Annotated[Positive, Unit("Ω"), "Rₛ, the same at every frequency."]

    def wall(self) -> Wall:
        return Wall(damping=1 / self.surface_resistance)


class Electromagnetic(Physics):
    name = "electromagnetic"
    family = CURL
    convention = Convention(
        "ω", 1j, "frequency + i decay", "7+0.3j", ("frequency (rad/s)", "decay rate (s⁻¹)")
    )
    laws = (Dielectric, Conduction, LossTangent)
    wall_types = (PerfectElectric, PerfectMagnetic, Impedance)
    unknown = Field("E", "E", "V/m")
    derived = Field("H", "H", "A/m", plane_axis="z")
    observed = unknown
    figures = ("r_over_q", "geometry_factor", "peak_e_ratio", "peak_b_ratio", "mode_volume")
    si_keys = "relative_permittivity and relative_permeability"

    def stiffness_form(self, family: Family, jacobian: Array, coefficient: float) -> Form:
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
        return min(medium.mass, 1 / medium.stiffness) >= _LEAST_SCALED
