"""Palace's own example, a cylinder filled with Teflon: its input files, and its results."""

import json
from collections import Counter
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

import environments

MODES = 15
# Centimetres.
_RADIUS, _HEIGHT = 2.74, 5.48
# The size of the polygon in the middle of the cross-section, in radii.
_CORE = 0.55
# Stretching it splits the double modes a little, so that a loose tolerance finds both.
_STRETCH = 0.1
# By order, the fewest cells along the axis that resolve two half waves.
_STOREYS = {3: 3, 4: 2, 5: 1}
# The corners of a hexahedron in MFEM's order, and its faces with outward normals.
_CORNERS = [(i, j, k) for k in (0, -1) for i, j in ((0, 0), (-1, 0), (-1, -1), (0, -1))]
_FACES = [(3, 2, 1, 0), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]
_MFEM_SQUARE, _MFEM_CUBE = 3, 5

# The target, in GHz, must lie below the first mode. Looser tolerances spoil Q.
_EIGENMODE = {"N": MODES, "Target": 2.8, "Tol": 1e-4, "Save": 0}
_LINEAR = {
    # A real factorization and a few iterations beat a complex one, and multigrid by far.
    "Type": "MUMPS",
    "ColumnOrdering": "AMD",
    "MGMaxLevels": 1,
    "KSPType": "FGMRES",
    "Tol": 1e-4,
    # The gradients lie below the target, and nobody reads the error estimate.
    "DivFreeMaxIts": 0,
    "EstimatorMaxIts": 0,
}


def _cells(sectors: int, order: int) -> np.ndarray:
    """Gauss-Lobatto nodes [cell, z, y, x, 3]: curved cells around a polygon cut into strips."""
    inner = np.polynomial.Legendre.basis(order).deriv().roots().real
    nodes = (1 + np.concatenate([[-1], np.sort(inner), [1]])) / 2
    x, y = np.meshgrid(nodes, nodes)
    turn = np.exp(2j * np.pi / sectors)
    core = turn ** np.arange(sectors + 1)
    core = _CORE * (core + _STRETCH * core.conj())

    def side(start: int, end: int) -> np.ndarray:
        return (1 - y) * core[start] + y * core[end]

    ring = [(1 - x) * side(k, k + 1) + x * turn ** (k + y) for k in range(sectors)]
    strips = [(1 - x) * side(-2 - k, -3 - k) + x * side(k, k + 1) for k in range(sectors // 2 - 1)]
    sections, storeys = _RADIUS * np.array(ring + strips), _STOREYS[order]
    cells = []
    for section, ends in product(sections, pairwise(np.linspace(0, _HEIGHT, storeys + 1))):
        z = np.interp(nodes, [0, 1], ends)[:, None, None]
        cells.append(np.stack(np.broadcast_arrays(section.real, section.imag, z), axis=-1))
    return np.array(cells)


def _mesh(sectors: int, order: int) -> str:
    """In MFEM's format. The geometry has the order of the fields."""
    cells = _cells(sectors, order)
    vertices: dict[tuple[float, ...], int] = {}
    hexahedra = [
        [vertices.setdefault(tuple(cell[k, j, i].round(9)), len(vertices)) for i, j, k in _CORNERS]
        for cell in cells
    ]
    faces = [[corners[k] for k in face] for corners in hexahedra for face in _FACES]
    uses = Counter(map(frozenset, faces))
    walls = [face for face in faces if uses[frozenset(face)] == 1]
    lines = [
        ["MFEM mesh v1.0\ndimension\n3"],
        [f"elements\n{len(hexahedra)}"],
        *([1, _MFEM_CUBE, *corners] for corners in hexahedra),
        [f"boundary\n{len(walls)}"],
        *([1, _MFEM_SQUARE, *corners] for corners in walls),
        [f"vertices\n{len(vertices)}\nnodes\nFiniteElementSpace"],
        [f"FiniteElementCollection: L2_T1_3D_P{order}\nVDim: 3\nOrdering: 1"],
        *cells.reshape(-1, 3),
    ]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _configuration(folder: Path, mesh: Path, order: int) -> dict[str, Any]:
    return {
        "Problem": {
            "Type": "Eigenmode",
            "Verbose": 0,
            "Output": str(folder / "results"),
            "OutputFormats": {"Paraview": False},
        },
        "Model": {"Mesh": str(mesh), "L0": 0.01},
        "Domains": {"Materials": [{"Attributes": [1], "Permittivity": 2.08, "LossTan": 4e-4}]},
        "Boundaries": {"PEC": {"Attributes": [1]}},
        "Solver": {"Order": order, "Eigenmode": _EIGENMODE, "Linear": _LINEAR},
    }


def write_mesh(folder: Path, sectors: int, order: int) -> Path:
    """The purpose-built mesh. `sectors` is even."""
    path = folder / "cylinder.mesh"
    path.write_text(_mesh(sectors, order))
    return path


def prepare(folder: Path, mesh: Path, order: int) -> list[Path]:
    """Writes the input file, and returns the command that solves it."""
    folder = folder.resolve()
    configuration = _configuration(folder, mesh.resolve(), order)
    (folder / "cylinder.json").write_text(json.dumps(configuration, indent=2))
    return [environments.palace(), folder / "cylinder.json"]


def eigenvalues(folder: Path) -> np.ndarray:
    """The lowest λ in 1/s. Palace lists complex frequencies in GHz, and may list spare ones."""
    table = folder / "results" / "eig.csv"
    real, imaginary = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2), ndmin=2).T
    return 2e9j * np.pi * np.sort(real + 1j * imaginary)[:MODES]
