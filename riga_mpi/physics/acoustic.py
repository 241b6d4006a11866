"""Sound, for the fluid's displacement u in H(div): -grad(ρc² div u) + λ²ρu = 0."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from annotated_types import Ge, Le

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Convention, Field, Integrals, Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.forms import Form, derivative_form, trace_form, value_form
from riga_mpi.physics.keys import KeyGroup, Law, NonNegative, Positive, WallType
from riga_mpi.physics.porous import (
    AllardModulus,
    JohnsonDensity,
    MikiDensity,
    MikiLayer,
    MikiModulus,
)
from riga_mpi.physics.units import Unit
from riga_mpi.splines.families import DIVERGENCE, Family

# In m/s: sound in gases, liquids and common solids.
_SI_SOUND_SPEEDS = (100.0, 7000.0)


@dataclass(frozen=True)
class Fluid(Law):
    density: Annotated[Positive, Unit("kg/m³"), "ρ."]
    sound_speed: Annotated[Positive, Unit("m/s"), "c."]

    def apply(self, medium: Medium) -> Medium:
        return replace(medium, mass=self.density, stiffness=self.density * self.sound_speed**2)


@dataclass(frozen=True)
class Miki(Law):
    excludes = ("jca",)
    flow_resistivity: Annotated[
        Positive,
        Unit("Pa·s/m²"),
        "σ of a [porous material](materials.md#porous-materials) by Miki's fit; "
        "`density` and `sound_speed` are those of the gas in its pores.",
    ]

    def apply(self, medium: Medium) -> Medium:
        responses = MikiDensity(self.flow_resistivity), MikiModulus(self.flow_resistivity)
        return replace(medium, responses=responses)


@dataclass(frozen=True)
class Pores(KeyGroup):
    """A porous material by Johnson, Champoux and Allard. The gas's defaults are those of air."""

    flow_resistivity: Annotated[Positive, Unit("Pa·s/m²"), "σ."]
    porosity: Annotated[Positive, Le(1), "φ, up to 1."]
    tortuosity: Annotated[Positive, Ge(1), "α∞, at least 1."]
    viscous_length: Annotated[Positive, Unit("m"), "Λ."]
    thermal_length: Annotated[Positive, Unit("m"), "Λ′, at least Λ."]
    viscosity: Annotated[Positive, Unit("Pa·s"), "η of the gas."] = 1.84e-5
    prandtl_number: Annotated[Positive, "Pr of the gas."] = 0.71
    heat_capacity_ratio: Annotated[Positive, Ge(1), "γ of the gas; below 1 it gives gain."] = 1.4

    def __post_init__(self) -> None:
        if self.thermal_length < self.viscous_length:
            raise ValueError("thermal_length is below viscous_length, as in no material; swap them")


@dataclass(frozen=True)
class JohnsonChampouxAllard(Law):
    excludes = ("flow_resistivity",)
    jca: Annotated[Pores, "in place of `flow_resistivity`, the [five-parameter law](#materialjca)."]

    def apply(self, medium: Medium) -> Medium:
        pores, diffusivity = self.jca, self.jca.viscosity / medium.mass
        drag = pores.flow_resistivity * pores.porosity / (medium.mass * pores.tortuosity)
        onset = (drag * pores.viscous_length) ** 2 / (4 * diffusivity)
        cooling = 8 * diffusivity / (pores.prandtl_number * pores.thermal_length**2)
        responses = (
            JohnsonDensity(pores.tortuosity / pores.porosity, drag, onset),
            AllardModulus(pores.porosity, pores.heat_capacity_ratio, cooling),
        )
        return replace(medium, responses=responses)


@dataclass(frozen=True)
class Rigid(WallType):
    """A hard wall: u·n is zero."""

    name = "rigid"

    def wall(self, beside: Medium) -> Wall:
        return Wall(fixed=True)


@dataclass(frozen=True)
class Open(WallType):
    """An opening that radiates nothing: the pressure is zero."""

    name = "open"

    def wall(self, beside: Medium) -> Wall:
        return Wall()


@dataclass(frozen=True)
class Absorbing(WallType):
    """A lining of springs and dampers: the pressure is (α + λβ) u·n. Or give `absorption` alone."""

    name = "absorbing"
    alpha: Annotated[NonNegative, Unit("N/m³"), "α; 0 for a lining without stiffness."] = 0.0
    beta: Annotated[NonNegative, Unit("N·s/m³"), "β; 0 for a lining without loss."] = 0.0
    absorption: Annotated[
        Annotated[NonNegative, Le(1)] | None,
        "in place of `alpha` and `beta`: the share of a wave's power that it takes at normal "
        "incidence, with a real impedance above ρc.",
    ] = None

    @classmethod
    def required_keys(cls) -> tuple[str, ...]:
        return "alpha", "beta"

    @classmethod
    def missing_from(cls, values: Mapping[str, Any]) -> list[str]:
        if "absorption" not in values:
            return super().missing_from(values)
        if others := values.keys() & cls.required_keys():
            raise ValueError(f"has both absorption and {min(others)}; keep one")
        return []

    @property
    def takes_medium(self) -> bool:
        return self.absorption is not None

    def wall(self, beside: Medium) -> Wall:
        if self.absorption is None:
            return Wall(stiffness=self.alpha, damping=self.beta)
        if (reflection := (1 - self.absorption) ** 0.5) == 1:
            return Wall(fixed=True)
        return Wall(damping=beside.mass * beside.speed * (1 + reflection) ** 2 / self.absorption)


@dataclass(frozen=True)
class Porous(WallType):
    """A layer of Miki's material on a rigid backing, which reacts locally."""

    name = "porous"
    flow_resistivity: Annotated[Positive, Unit("Pa·s/m²"), "σ."]
    thickness: Annotated[Positive, Unit("m"), "of the layer, which lies outside the domain."]

    @property
    def takes_medium(self) -> bool:
        return True

    def wall(self, beside: Medium) -> Wall:
        layer = MikiLayer(self.flow_resistivity, self.thickness, beside.mass, beside.speed)
        return Wall(responses=(layer,))


class Acoustic(Physics):
    name = "acoustic"
    family = DIVERGENCE
    convention = Convention(
        "λ",
        1 + 0j,
        "−decay + i frequency",
        "-100+2800j",
        ("−decay rate (s⁻¹)", "frequency (rad/s)"),
    )
    laws = (Fluid, Miki, JohnsonChampouxAllard)
    wall_types = (Rigid, Open, Absorbing, Porous)
    unknown = Field("u", "u", "m")
    derived = Field("pressure", "p", "Pa")
    observed = derived
    figures = ("mode_volume", "t60")
    si_keys = "density in kg/m³ and sound_speed in m/s"

    def stiffness_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """∫ ρc² div v div u"""
        return derivative_form(family, jacobian, coefficient)

    def mass_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """∫ ρ v · u"""
        return value_form(family, jacobian, coefficient)

    def wall_form(self, family: Family, jacobian: Array, direction: int) -> Form:
        """∫ (v · n)(u · n)"""
        return trace_form(family, jacobian, direction)

    def derived_factor(self, stiffness: Array, value: complex) -> Array:
        """The equation of state: p = -ρc² div u."""
        return -stiffness

    def energy_and_loss(self, integrals: Integrals, value: complex) -> tuple[float, float]:
        """∫ (ρ|λu|² + |p|²/ρc²)/4 with the walls' springs, and ∫ β|λu · n|²/2."""
        square = abs(value) ** 2
        kinetic, potential = square * integrals.mass, integrals.stiffness
        return (kinetic + potential) / 4, square * integrals.damping / 2

    def polarizations(self, dimension: int) -> int:
        return 1

    def looks_si(self, medium: Medium) -> bool:
        return _SI_SOUND_SPEEDS[0] < medium.speed < _SI_SOUND_SPEEDS[1]

    def looks_scaled(self, medium: Medium) -> bool:
        return medium.mass == medium.stiffness == 1
