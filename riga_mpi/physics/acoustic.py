"""Sound, for the fluid's displacement u in H(div): -grad(ρc² div u) + λ²ρu = 0."""

from dataclasses import dataclass, replace
from typing import Annotated

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Convention, Field, Integrals, Physics
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.forms import Form, derivative_form, trace_form, value_form
from riga_mpi.physics.keys import Law, NonNegative, Positive, WallType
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
class Rigid(WallType):
    """A hard wall: u·n is zero."""

    name = "rigid"

    def wall(self) -> Wall:
        return Wall(fixed=True)


@dataclass(frozen=True)
class Open(WallType):
    """An opening that radiates nothing: the pressure is zero."""

    name = "open"

    def wall(self) -> Wall:
        return Wall()


@dataclass(frozen=True)
class Absorbing(WallType):
    """A lining of springs and dampers: the pressure is (α + λβ) u·n."""

    name = "absorbing"
    alpha: Annotated[NonNegative, Unit("N/m³"), "α; 0 for a lining without stiffness."]
    beta: Annotated[NonNegative, Unit("N·s/m³"), "β; 0 for a lining without loss."]

    def wall(self) -> Wall:
        return Wall(stiffness=self.alpha, damping=self.beta)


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
    laws = (Fluid,)
    wall_types = (Rigid, Open, Absorbing)
    unknown = Field("u", "u", "m")
    derived = Field("pressure", "p", "Pa")
    observed = derived
    figures = ("mode_volume", "t60")
    si_keys = "density in kg/m³ and sound_speed in m/s"

    def stiffness_form(self, family: Family, jacobian: Array, coefficient: float) -> Form:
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
