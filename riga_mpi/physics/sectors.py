"""The parts into which a symmetry splits the modes: azimuthal orders, and polarizations."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from riga_mpi.splines import sections
from riga_mpi.splines.families import Family
from riga_mpi.splines.space import Space

NO_ORDER = -1


class Polarization(IntEnum):
    """Where the unknown field points. Files store the numbers."""

    ANY = 0
    IN_PLANE = 1
    OUT_OF_PLANE = 2

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-") if self else ""


class Sector(NamedTuple):
    """Modes that couple to no others. The default is all those of a cavity without such parts."""

    order: int = NO_ORDER
    polarization: Polarization = Polarization.ANY

    @classmethod
    def of(cls, order: int, polarization: int) -> "Sector":
        """From the numbers in a file."""
        return cls(int(order), Polarization(int(polarization)))

    @property
    def label(self) -> str:
        """In words; empty for the default."""
        words = ([f"order {self.order}"] if self.order != NO_ORDER else []) + (
            [self.polarization.label] if self.polarization else []
        )
        return " ".join(words)

    def family(self, base: Family) -> Family:
        """The splines that its modes are solved in, given the physics' own."""
        if self.order > 0:
            return sections.azimuthal_family(base, self.order)
        if not self.polarization:
            return base
        is_in_plane = self.polarization is Polarization.IN_PLANE
        kept = sections.IN_PLANE if is_in_plane else sections.OUT_OF_PLANE
        return sections.Section(base, self.order == 0, kept)

    def space(self, stored: Space, base: Family) -> Space:
        """That family on the mesh of the space that modes are `stored` in."""
        family = self.family(base)
        return stored if family == stored.family else replace(stored, family=family)


WHOLE = Sector()
