"""PyVista grids that follow a mode's wavelength and keep jumps at interfaces sharp."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyvista

from riga_mpi.arrays import Array, flat_indices
from riga_mpi.results.result import Result
from riga_post.blocks import longest_lines
from riga_post.eigenpair import Eigenpair

# By dimension: cells per wavelength, and the fewest and most across the whole domain.
_PER_WAVELENGTH, _FEWEST, _MOST = {2: 28, 3: 14}, {2: 160, 3: 44}, {2: 1400, 3: 150}
_CELL_TYPES = {2: pyvista.CellType.QUAD, 3: pyvista.CellType.HEXAHEDRON}
_CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)


class _Piece(NamedTuple):
    """A tensor grid on which the field is continuous. Pieces share no points."""

    patch: int
    grid: list[Array]


def _as_rows(field: Array) -> Array:
    return field.reshape(len(field), -1).T


def _in_space(rows: Array) -> Array:
    """Plane vectors get a zero z; scalars lose their axis."""
    return rows[:, 0] if rows.shape[1] == 1 else np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


class Sampling:
    """Points that resolve all the given modes."""

    def __init__(self, result: Result, numbers: Sequence[int], refinement: float = 1.0) -> None:
        self._result, self._refinement = result, refinement
        values = result.cavity.physics.to_internal(result.eigenvalues[np.array(numbers) - 1])
        self._wavenumber = np.abs(values).max() / min(m.speed for m in result.cavity.present_media)
        # An overdamped mode has no wavelength, and may be as fine as the mesh.
        self._follows_mesh = bool((values.imag == 0).any())
        # One length for directions that interfaces join, so that patches meet point to point.
        self._lengths = longest_lines(result.space.domain)
        self._pieces = [
            _Piece(patch, [x[None] for x in grid])
            for patch in range(len(result.space.mesh))
            for grid in itertools.product(
                *(self._stretches(patch, k) for k in range(result.space.dimension))
            )
        ]

    def _stretches(self, patch: int, direction: int) -> list[Array]:
        """Sample parameters between each two material interfaces or kinks of a direction."""
        space, dimension = self._result.space, self._result.space.dimension
        shape, axis = space.domain.patches[patch], space.mesh[patch][direction]
        length = self._lengths[patch, direction]
        share = length * np.sqrt(dimension) / space.domain.diameter
        cells = _PER_WAVELENGTH[dimension] * length * self._wavenumber / (2 * np.pi)
        cells = max(cells, 4 * axis.cuts[-1] * self._follows_mesh)
        cells = self._refinement * np.clip(
            cells, _FEWEST[dimension] * share, _MOST[dimension] * share
        )
        knots = shape.knots[direction]
        jumps = np.union1d(
            knots.breaks[knots.multiplicities >= knots.degree],
            self._result.cavity.planes[direction],
        )
        stretches = []
        for low, high in itertools.pairwise(jumps):
            inner = axis.bounds[(axis.bounds > low + 1e-9) & (axis.bounds < high - 1e-9)]
            spans = itertools.pairwise([low, *inner, high])
            parts = [
                np.linspace(a, b, int(np.ceil(cells * (b - a) * 0.999)), endpoint=False)
                for a, b in spans
            ]
            stretches.append(np.append(np.concatenate(parts), high))
        return stretches

    def _labels(self, piece: _Piece) -> dict[str, Array]:
        result = self._result
        middles = np.ix_(*((x[0, 1:] + x[0, :-1]) / 2 for x in piece.grid))
        axes = zip(result.space.mesh[piece.patch], middles, strict=True)
        cell = tuple(np.searchsorted(axis.bounds, x) - 1 for axis, x in axes)
        grids = result.space.mesh.grids
        numbers = grids.starts[piece.patch] + np.ravel_multi_index(cell, grids.shapes[piece.patch])
        return {
            "material": result.cavity.media_on(piece.patch, middles).ravel() + 1,
            "macroelement": numbers.ravel(),
            "rank": result.owners[numbers].ravel(),
        }

    def empty_grid(self) -> pyvista.UnstructuredGrid:
        """The cells, labelled with their material, macroelement and rank."""
        dimension, points, cells, first = self._result.space.dimension, [], [], 0
        for piece in self._pieces:
            patch, shape = (
                self._result.space.domain.patches[piece.patch],
                [x.size for x in piece.grid],
            )
            points.append(_in_space(_as_rows(patch.evaluate(piece.grid)[0])))
            corners = _CORNERS[: 2**dimension, :dimension].copy()
            if patch.handedness < 0:
                corners[:, 0] = 1 - corners[:, 0]
            origins = flat_indices([np.arange(count - 1) for count in shape], shape)
            cells.append(first + origins[:, None] + np.ravel_multi_index(tuple(corners.T), shape))
            first += len(points[-1])
        grid = pyvista.UnstructuredGrid(
            {_CELL_TYPES[dimension]: np.vstack(cells)}, np.vstack(points)
        )
        labels = [self._labels(piece) for piece in self._pieces]
        for name in labels[0]:
            grid.cell_data[name] = np.concatenate([part[name] for part in labels]).astype(np.int32)
        return grid

    def fields(self, mode: Eigenpair) -> dict[str, Array]:
        """Both complex fields at the points: (points, 3) for vectors, (points,) for scalars."""
        parts = [mode.fields_on(*piece)[1] for piece in self._pieces]
        return {
            name: np.nan_to_num(
                _in_space(np.vstack([_as_rows(part[name]) for part in parts])), posinf=0, neginf=0
            )
            for name in parts[0]
        }

    def arrays(self, mode: Eigenpair, prefix: str = "") -> dict[str, Array]:
        """Real point arrays, as VTK needs them."""
        return {
            f"{prefix}{name}_{part}": np.ascontiguousarray(array)
            for name, field in self.fields(mode).items()
            for part, array in (
                ("real", field.real),
                ("imag", field.imag),
                ("magnitude", magnitude(field)),
            )
        }


def magnitude(field: Array) -> Array:
    return np.abs(field) if field.ndim == 1 else np.linalg.norm(field, axis=1)
