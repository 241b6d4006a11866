"""The keys of the [[domain.part]] tables."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from riga_mpi.job.quantities import Coordinate, Length
from riga_mpi.job.tables import SideName, Table, key


def _not_all(name: str) -> str:
    if name == "all":
        raise ValueError("'all' stands for every wall; choose another name")
    return name


_Pair = Field(min_length=2, max_length=2)
_Point = Annotated[list[Coordinate], _Pair]
_Corner = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
_Name = Annotated[SideName, AfterValidator(_not_all)]
HalfAxes = Annotated[list[Length], _Pair]
# For each material, the names of the parts that it fills.
Fillings = Sequence[Collection[str]]


class CircleTable(Table):
    """A disc."""

    center: _Point = key("[x, y].", ...)
    radius: Length = key("Its radius.", ...)


class StepTable(Table):
    """A piece of a path: a straight line, or an arc. The first begins where the last one ends."""

    exclusive: ClassVar = (("via", "center"),)

    to: _Point = key("Where it ends: [x, y].", ...)
    via: _Point | None = key("Makes it the circular arc through this point.")
    center: _Point | None = key("Makes it the shorter arc about this point.")
    axes: HalfAxes | None = key("With `center`: the half axes along x and y. A circle if left out.")
    side: _Name | None = key("A name for the wall that this piece makes.")

    @classmethod
    def ruled_out(cls, given: Mapping[str, Any]) -> set[str]:
        return super().ruled_out(given) | ({"axes"} if "via" in given else set())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("via", "center")
        if self.axes and not self.center:
            raise ValueError("axes belong to an arc about a center; give that, or remove them")
        return self


class PartTable(Table):
    """A [part](parts.md) of the domain, which replaces earlier ones where they overlap. Give one
    of `box`, `circle` and `path`."""

    exclusive: ClassVar = (("box", "circle", "path"),)

    name: _Name | None = key("For `material.region.parts`, and as the side of its walls.")
    box: Annotated[list[_Corner], _Pair] | None = key(
        "Two opposite corners: [[x, y], [x, y]], or with z as well."
    )
    circle: CircleTable | None = key("A disc.")
    path: list[StepTable] | None = key("An outline of lines and arcs, which closes itself.")
    remove: bool = key("Cuts the part out of the domain.", False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        part = f"part '{self.name}'" if self.name else "the part"
        if len(given := self.given("box", "circle", "path")) != 1:
            has = " and ".join(given) if given else "no shape"
            raise ValueError(f"{part} has {has}; give one of box, circle and path")
        if self.box and len(self.box[0]) != len(self.box[1]):
            raise ValueError(f"{part} has a corner in 2D and one in 3D; give both as many numbers")
        for axis, low, high in zip("xyz", *(self.box or ((), ())), strict=False):
            if low == high:
                raise ValueError(
                    f"{part} is empty, as both corners have {axis} = {low:g}; give opposite corners"
                )
        return self
