"""A result's modes as fields in physical space."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.locating import locate
from riga_mpi.results.result import Result, open_result
from riga_post.eigenpair import Eigenpair
from riga_post.energy import energy_rows

if TYPE_CHECKING:
    import pyvista

_POINTS_AT_ONCE = 500


class Mode(Eigenpair):
    """One eigenpair. Public: `number`, `eigenvalue`, `at()`, `grid()` and `energy()`."""

    def field_name(self, field: str | None) -> str:
        """A field's name as the physics writes it; the unknown's if none is given."""
        return self.result.cavity.physics.field_named(field).name

    def at(self, points: Any, field: str | None = None) -> Array:
        """The complex field, (points, components), at (points, dimension) in metres.

        `field` is "E" or "H", "u" or "pressure"; the first by default. H in 2D is its z component.
        """
        domain, name = self.result.space.domain, self.field_name(field)
        places = np.atleast_2d(np.asarray(points, dtype=float))
        if places.ndim != 2 or places.shape[1] != domain.dimension or not np.isfinite(places).all():
            raise InputError(
                f"a point of this {domain.dimension}D cavity needs {domain.dimension} finite "
                "coordinates"
            )
        patches, parameters = locate(domain, places)
        if (patches < 0).any():
            where = ", ".join(f"{x:.12g}" for x in places[patches < 0][0])
            raise InputError(
                f"the point ({where}) is outside the domain; coordinates are in metres"
            )
        width = len(self.fields_on(0, [np.full((1, 1), 0.5)] * domain.dimension)[1][name])
        values = np.empty((len(places), width), dtype=complex)
        for patch in np.unique(patches):
            inside = np.flatnonzero(patches == patch)
            for chunk in np.array_split(inside, -(-len(inside) // _POINTS_AT_ONCE)):
                fields = self.fields_on(patch, list(parameters[chunk].T[..., None]))[1]
                values[chunk] = fields[name].reshape(width, -1).T
        return values

    def grid(self, refinement: float = 1.0) -> "pyvista.UnstructuredGrid":
        """The mode on cells that follow its wavelength, as point arrays such as `E_real`."""
        from riga_post.grids import Sampling

        sampling = Sampling(self.result, [self.number], refinement)
        grid = sampling.empty_grid()
        grid.point_data.update(sampling.arrays(self))
        return grid

    def energy(self) -> list[dict[str, Any]]:
        """Mean energy (J) and loss (W) of each material and lined side; per metre in 2D."""
        return energy_rows(self)


class Modes:
    """An open result. `modes[1]` reads the first mode; `table` and `info` need no eigenvector."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.table, self.info = result.table, result.info

    def __len__(self) -> int:
        return len(self.result)

    def __getitem__(self, number: int) -> Mode:
        return Mode(self.result, number, self.result.coefficients(number))

    def __iter__(self) -> Iterator[Mode]:
        return (self[number] for number in range(1, len(self) + 1))


def open_modes(path: str | os.PathLike[str]) -> Modes:
    """Open the output of a run, or its checkpoint if it has not finished."""
    return Modes(open_result(path))
