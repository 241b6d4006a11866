"""The keys of the [domain] table."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from riga_mpi.job.part_keys import HalfAxes, PartTable
from riga_mpi.job.quantities import Coordinate, Height, Length, ScaledTable
from riga_mpi.job.tables import Folded, Listed, Table, Whole, key

_SOURCES = ("size", "geometry", "shape", "part")
_Shape = Literal["disc", "annulus", "lshape", "ball", "elliptical"]
_SHAPE_KEYS = {
    "disc": {"radius"},
    "annulus": {"radius", "inner_radius"},
    "lshape": {"arm"},
    "ball": {"radius"},
    "elliptical": {"cells", "half_cell"},
}
_OPTIONAL_SHAPE_KEYS = {"elliptical": {"pipe", "first_half_cell", "last_half_cell"}}
_ALL_SHAPE_KEYS = set().union(*_SHAPE_KEYS.values(), *_OPTIONAL_SHAPE_KEYS.values())
# Far more than any structure has.
_MOST_CELLS = 1000


class HalfCellTable(Table):
    """Half a cell of an [elliptical cavity](geometry.md#the-elliptical-cavity), from iris to
    equator."""

    equator: HalfAxes = key("The half axes of the equator's ellipse: [axial, radial].", ...)
    iris: HalfAxes = key("Those of the iris's ellipse.", ...)
    iris_radius: Length = key("The narrowest radius.", ...)
    equator_radius: Length = key("The widest radius.", ...)
    length: Length = key("Along the axis.", ...)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.iris_radius >= self.equator_radius:
            raise ValueError("iris_radius must be less than equator_radius")
        return self


class DomainTable(ScaledTable):
    """The cavity's shape. Give one of `size`, `geometry`, `shape` and `part`."""

    exclusive: ClassVar = (_SOURCES, ("extrude", "revolve"))

    size: list[Length] | None = key(
        "A box from the origin. Sides: `xmin`, `xmax`, `ymin`, `ymax`, `zmin`, `zmax`.",
        min_length=2,
        max_length=3,
    )
    geometry: str | None = key(
        "A [Gmsh or G+Smo file](meshes.md), or a [GeoPDEs file](geometry.md#geometry-files), "
        "relative to the job file. Sides: its physical groups or boundaries, as those pages say."
    )
    shape: Annotated[_Shape, Folded] | None = key(
        "A [built-in shape](geometry.md#built-in-shapes) about the origin. Sides: `outer` (disc, "
        "ball); `inner`, `outer` (annulus); `xmin`, `xmax`, `ymin`, `ymax`, `notch` (L-shape); "
        "`wall`, `zmin`, `zmax` (elliptical)."
    )
    radius: Length | None = key(
        "The outer radius of a disc, annulus or ball.",
        needed_by="`disc`, `annulus`, `ball`",
    )
    inner_radius: Length | None = key("The inner radius of an annulus.", needed_by="`annulus`")
    arm: Length | None = key(
        "The L-shape is (−arm, arm)² without the quarter x > 0, y < 0.", needed_by="`lshape`"
    )
    cells: Whole | None = key(
        "The number of cells.", needed_by="`elliptical`", ge=1, le=_MOST_CELLS
    )
    half_cell: HalfCellTable | None = key("Each half of a cell.", needed_by="`elliptical`")
    first_half_cell: HalfCellTable | None = key("Replaces the half cell at the lowest z.")
    last_half_cell: HalfCellTable | None = key("Replaces the half cell at the highest z.")
    pipe: Coordinate | None = key(
        "The length of a tube on each end of an elliptical cavity, of that end's iris radius.", ge=0
    )
    extrude: Height | None = key(
        "Sweeps any 2D domain from z = 0 to this height, and adds sides `zmin`, `zmax`. "
        "Beside `geometry`, a bare number is in metres."
    )
    part: Annotated[list[PartTable], Listed] | None = key("See [parts](parts.md).", min_length=1)
    revolve: bool = key(
        "Turns any 2D domain about x = 0, so that x is r and y is z, and cuts away x < 0; "
        "see [revolved](revolved.md).",
        False,
    )

    @classmethod
    def ruled_out(cls, given: Mapping[str, Any]) -> set[str]:
        shape, size = str(given.get("shape")).strip().lower(), given.get("size")
        refused = super().ruled_out(given)
        if shape in _SHAPE_KEYS or given.keys() & {"size", "geometry", "part"}:
            own = _SHAPE_KEYS.get(shape, set()) | _OPTIONAL_SHAPE_KEYS.get(shape, set())
            refused |= _ALL_SHAPE_KEYS - own
        if given.keys() & _ALL_SHAPE_KEYS:
            refused |= {"size", "geometry", "part"}
        if shape == "ball" or (isinstance(size, list) and len(size) == 3):
            refused |= {"extrude", "revolve"}
        return refused | ({"extrude"} if shape == "elliptical" else set())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one(*_SOURCES)
        if not self.given(*_SOURCES):
            raise ValueError("needs one of size, geometry, shape and part")
        needed = _SHAPE_KEYS.get(self.shape or "", set())
        given = set(self.given(*_ALL_SHAPE_KEYS))
        if needed - given:
            raise ValueError(f"shape '{self.shape}' needs {min(needed - given)}")
        if foreign := given - needed - _OPTIONAL_SHAPE_KEYS.get(self.shape or "", set()):
            raise ValueError(f"{min(foreign)} does not apply to this domain; remove it")
        if self.inner_radius and self.radius and self.inner_radius >= self.radius:
            raise ValueError("inner_radius must be less than radius")
        if self.shape == "elliptical" and self.extrude:
            raise ValueError("an elliptical cavity is revolved, and has no extrude; remove the key")
        if self.revolve and self.extrude:
            raise ValueError("revolve and extrude exclude each other; remove one")
        return self
