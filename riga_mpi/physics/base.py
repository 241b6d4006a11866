"""What a physics must say about itself. Without responses, each is (K + λC + λ²M)u = 0."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError, suggest
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.forms import Form
from riga_mpi.physics.keys import Law, WallType
from riga_mpi.splines.families import Family

_Values = TypeVar("_Values", complex, Array)


class Field(NamedTuple):
    """A field that users can sample and draw."""

    name: str
    symbol: str
    unit: str
    plane_axis: str = ""  # of a vector that has this component alone in a plane cavity


class Convention(NamedTuple):
    """The eigenvalue that users see; λ = -decay + i frequency is `rotation` times it."""

    symbol: str
    rotation: complex
    formula: str
    example: str
    part_labels: tuple[str, str]  # what its real and imaginary parts mean


class Integrals(NamedTuple):
    """uᴴKu, uᴴCu and uᴴMu over a part of the cavity; a loss tangent counts in `damping`."""

    stiffness: float
    damping: float
    mass: float


class Physics(ABC):
    """What the code asks of a physics. Jacobians are (d, d, points...), and `value` is λ.

    A form's `family` is the physics' own, or one of its fields on a plane section.
    """

    name: ClassVar[str]
    family: ClassVar[Family]
    convention: ClassVar[Convention]
    # Applied in this order. The first holds in every material.
    laws: ClassVar[tuple[type[Law], ...]]
    # The first is that of the sides that a job does not name.
    wall_types: ClassVar[tuple[type[WallType], ...]]
    unknown: ClassVar[Field]
    derived: ClassVar[Field]
    # Of those two, the one that people measure: reports show it, and the mode volume is its own.
    observed: ClassVar[Field]
    # The columns of `riga-post figures` that mean something for its modes.
    figures: ClassVar[tuple[str, ...]] = ("mode_volume",)
    # The keys to suggest where a job mixes scaled units with SI.
    si_keys: ClassVar[str]

    @abstractmethod
    def stiffness_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """The volume's part of K, given a medium's `stiffnesses`."""

    @abstractmethod
    def mass_form(self, family: Family, jacobian: Array, coefficient: Array | float) -> Form:
        """M, given a medium's `masses`; the volume's part of C, given its `damping` by axis."""

    @abstractmethod
    def wall_form(self, family: Family, jacobian: Array, direction: int) -> Form:
        """The form on a face across `direction`: times `stiffness` in K, and `damping` in C."""

    @abstractmethod
    def derived_factor(self, stiffness: Array, value: complex) -> Array:
        """The derived field over the unknown's curl or divergence, in media of this stiffness."""

    @abstractmethod
    def energy_and_loss(self, integrals: Integrals, value: complex) -> tuple[float, float]:
        """A part's energy in J and its loss in W, as means over a period."""

    @abstractmethod
    def polarizations(self, dimension: int) -> int:
        """Independent waves per wave vector."""

    @abstractmethod
    def looks_si(self, medium: Medium) -> bool:
        """Whether a medium's constants are those of real matter in SI units."""

    @abstractmethod
    def looks_scaled(self, medium: Medium) -> bool:
        """Whether they are those of a problem without units."""

    def to_internal(self, eigenvalues: _Values) -> _Values:
        """From the users' convention to λ = -decay + i frequency."""
        return eigenvalues * self.convention.rotation

    def from_internal(self, eigenvalues: _Values) -> _Values:
        return eigenvalues * self.convention.rotation.conjugate() + 0.0

    def laws_of(self, values: Mapping[str, Any]) -> list[Law]:
        """The laws that hold in a material with these keys. An error starts with the key."""
        for name in values:
            if not any(name in law.key_names() for law in self.laws):
                raise InputError(f"{name}: not a key of {self.name} jobs; remove it")
        found: list[Law] = []
        for law in self.laws:
            given = [name for name in law.key_names() if name in values]
            if found and not given:
                continue
            if rivals := values.keys() & law.excludes:
                raise InputError(f"{given[0]}: does not go with {min(rivals)}; keep one")
            if missing := law.missing_from(values):
                needs = f"{given[0]} needs" if found else f"{self.name} materials need"
                raise InputError(f"{missing[0]}: missing; {needs} it")
            found.append(law.of(values))
        return found

    def medium_of(self, values: Mapping[str, Any], dimension: int) -> Medium:
        """The coefficients of a material with these keys. An error starts with the key."""
        medium = Medium(0.0, 0.0, (0.0,) * dimension)
        for law in self.laws_of(values):
            medium = law.apply(medium)
        return medium

    def field_named(self, name: str | None) -> Field:
        """The field of this name, in any letter case; the unknown if no name is given."""
        fields = {field.name.lower(): field for field in (self.unknown, self.derived)}
        if name is not None and name.lower() not in fields:
            mend = suggest(name, (field.name for field in fields.values()))
            raise InputError(f"{self.name} modes have no field '{name}'; {mend}")
        return self.unknown if name is None else fields[name.lower()]
