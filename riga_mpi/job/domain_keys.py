"""The keys of the [domain] table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from riga_mpi.job.quantities import Length, ScaledTable
from riga_mpi.job.tables import Folded, key

_SHAPE_KEYS = {
    "disc": {"radius"},
    "annulus": {"radius", "inner_radius"},
    "lshape": {"arm"},
    "ball": {"radius"},
}


class DomainTable(ScaledTable):
    """The cavity's shape. Give one of `size`, `geometry` and `shape`."""

    size: list[Length] | None = key(
        "A box from the origin, in m. Sides: `xmin`, `xmax`, `ymin`, `ymax`, `zmin`, `zmax`.",
        min_length=2,
        max_length=3,
    )
    geometry: str | None = key(
        "A [geometry file](geometry.md#geometry-files), relative to the job file. Sides: its "
        "boundary numbers or, for a lone patch without any, the patch's side numbers."
    )
    shape: Annotated[Literal["disc", "annulus", "lshape", "ball"], Folded] | None = key(
        "A [built-in shape](geometry.md#built-in-shapes) about the origin. Sides: `outer` (disc, "
        "ball); `inner`, `outer` (annulus); `xmin`, `xmax`, `ymin`, `ymax`, `notch` (L-shape)."
    )
    radius: Length | None = key(
        "The outer radius of a disc, annulus or ball, in m.",
        needed_by="`disc`, `annulus`, `ball`",
    )
    inner_radius: Length | None = key(
        "The inner radius of an annulus, in m.", needed_by="`annulus`"
    )
    arm: Length | None = key(
        "The L-shape is (−arm, arm)² without the quarter x > 0, y < 0; in m.", needed_by="`lshape`"
    )
    extrude: Length | None = key(
        "Sweeps any 2D domain from z = 0 to this height, in m, and adds sides `zmin`, `zmax`."
    )
    revolve: bool = key(
        "Turns any 2D domain about x = 0, so that x is r and y is z; see [revolved](revolved.md).",
        False,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("size", "geometry", "shape")
        if not self.given("size", "geometry", "shape"):
            raise ValueError("needs one of size, geometry and shape")
        if self.scale is not None and self.geometry is None:
            raise ValueError("scale applies to a geometry file only; give the lengths in metres")
        needed = _SHAPE_KEYS.get(self.shape or "", set())
        given = set(self.given("radius", "inner_radius", "arm"))
        if needed - given:
            raise ValueError(f"shape '{self.shape}' needs {min(needed - given)}")
        if given - needed:
            raise ValueError(f"{min(given - needed)} does not apply to this domain; remove it")
        if self.inner_radius and self.radius and self.inner_radius >= self.radius:
            raise ValueError("inner_radius must be less than radius")
        return self
