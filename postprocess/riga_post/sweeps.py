"""Copies of a revolved cavity's section about its axis, and the cells between them."""

import numpy as np
import pyvista

from riga_mpi.arrays import Array
from riga_mpi.geometry.matching import MATCH_TOLERANCE
from riga_post.turning import cartesian

# Steps in a whole turn: the fewest, and those for each period of a mode.
_FEWEST_STEPS, _STEPS_PER_PERIOD = 64, 16
# A section is sampled this much as finely if it is to be swept, as its cells then multiply.
SWEPT_REFINEMENT = 0.45


def whole_turn(order: int, refinement: float) -> Array:
    """Angles that resolve an order, without the last. They include each quarter turn."""
    steps = refinement * max(_FEWEST_STEPS, _STEPS_PER_PERIOD * order)
    return np.linspace(0, 2 * np.pi, 4 * int(np.ceil(steps / 4)), endpoint=False)


def _turned(points: Array, angles: Array) -> Array:
    return cartesian(np.asarray(points), angles[:, None]).reshape(-1, 3)


def _between(cells: Array, points: int, layers: int, is_closed: bool) -> Array:
    """Each cell's points in one copy and in the next: (steps, cells, 2, corners)."""
    steps = np.arange(layers - (not is_closed))
    copies = np.column_stack([steps, (steps + 1) % layers])
    return cells[None, :, None] + points * copies[:, None, :, None]


def _with_labels(
    grid: pyvista.UnstructuredGrid, section: pyvista.UnstructuredGrid
) -> pyvista.UnstructuredGrid:
    copies = grid.n_cells // section.n_cells
    grid.cell_data.update({name: np.tile(x, copies) for name, x in section.cell_data.items()})
    return grid


def _quads(section: pyvista.UnstructuredGrid) -> Array:
    return section.cell_connectivity.reshape(-1, 4)


def copies_of(section: pyvista.UnstructuredGrid, angles: Array) -> pyvista.UnstructuredGrid:
    """The section at each angle. Here and in `solid_of`, points come angle after angle."""
    quads = _quads(section) + section.n_points * np.arange(len(angles))[:, None, None]
    cells = {pyvista.CellType.QUAD: quads.reshape(-1, 4)}
    return _with_labels(pyvista.UnstructuredGrid(cells, _turned(section.points, angles)), section)


def solid_of(section: pyvista.UnstructuredGrid, angles: Array) -> pyvista.UnstructuredGrid:
    """The whole body."""
    hexahedra = _between(_quads(section), section.n_points, len(angles), True)[:, :, ::-1]
    cells = {pyvista.CellType.HEXAHEDRON: hexahedra.reshape(-1, 8)}
    return _with_labels(pyvista.UnstructuredGrid(cells, _turned(section.points, angles)), section)


def off_axis(edges: pyvista.PolyData) -> pyvista.PolyData:
    """The line segments that do not lie on the axis."""
    segments = edges.lines.reshape(-1, 3)
    radii = np.linalg.norm(edges.points[:, :2], axis=1)
    is_wall = radii[segments[:, 1:]].max(axis=1) > MATCH_TOLERANCE * radii.max()
    return pyvista.PolyData(edges.points, lines=segments[is_wall].ravel())


def shell_of(wall: pyvista.PolyData, angles: Array) -> pyvista.PolyData:
    """The surface that a section's wall sweeps from the first angle to the last."""
    quads = _between(wall.lines.reshape(-1, 3)[:, 1:], wall.n_points, len(angles), False)
    faces = quads.reshape(-1, 4)[:, [0, 1, 3, 2]]
    return pyvista.PolyData.from_regular_faces(_turned(wall.points, angles), faces)
