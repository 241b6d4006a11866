"""Meshes for ngsolve_peer.py, built directly: Netgen's own take longer, and need more cells.

Each takes a size, and the order to which it curves its walls if it has curved ones.
"""

from collections import Counter
from collections.abc import Callable
from itertools import combinations, pairwise

import numpy as np
from netgen import csg, meshing
from ngsolve import Mesh
from ngsolve.meshes import MakeQuadMesh

Cell = list[tuple[float, ...]]

# The faces of a tetrahedron, a prism and a hexahedron.
_FACES = {
    4: [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# With the corners of its triangle sorted, a prism splits as its neighbours do.
_PRISM_AS_TETRAHEDRA = [(0, 1, 2, 5), (0, 1, 4, 5), (0, 3, 4, 5)]
_SECTORS_PER_STOREY = 3
_REPULSION_STEPS = 200
# The ratio of the sizes of successive layers around the re-entrant edge.
_GRADING = 0.35
_AROUND_THE_L = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]


def _mesh(
    cells: list[Cell],
    solid: csg.Solid | None = None,
    surface: Callable[[Cell], int] = lambda wall: 0,
) -> Mesh:
    """`surface` numbers the surface of `solid` that a wall lies on."""
    mesh = meshing.Mesh(dim=3)
    points = {
        point: mesh.Add(meshing.MeshPoint(meshing.Pnt(*point)))
        for point in dict.fromkeys(point for cell in cells for point in cell)
    }
    for cell in cells:
        mesh.Add(meshing.Element3D(1, [points[point] for point in cell]))
    faces = [[cell[k] for k in face] for cell in cells for face in _FACES[len(cell)]]
    uses = Counter(map(frozenset, faces))
    walls = [face for face in faces if uses[frozenset(face)] == 1]
    for number in range(max(map(surface, walls)) + 1):
        mesh.Add(meshing.FaceDescriptor(surfnr=number, domin=1, bc=1))
    # An edge follows the last of its walls, so those on the curved surface 0 come last.
    for wall in sorted(walls, key=surface, reverse=True):
        mesh.Add(meshing.Element2D(surface(wall) + 1, [points[point] for point in wall]))
    if solid:
        geometry = csg.CSGeometry()
        geometry.Add(solid)
        mesh.SetGeometry(geometry)
    return Mesh(mesh)


def _extruded(polygons: list[Cell], height: float, storeys: int) -> list[Cell]:
    return [
        [(*corner, z) for z in ends for corner in polygon]
        for polygon in polygons
        for ends in pairwise(np.linspace(0, height, storeys + 1))
    ]


def cylinder(sectors: int, order: int) -> Mesh:
    """Tetrahedra in `sectors` wedges around the axis, in storeys that grow in number too."""
    rim = [(np.cos(a), np.sin(a)) for a in 2 * np.pi * np.arange(sectors) / sectors]
    triangles = [sorted([(0, 0), rim[k - 1], rim[k]]) for k in range(sectors)]
    prisms = _extruded(triangles, 2, sectors // _SECTORS_PER_STOREY)
    cells = [[prism[k] for k in part] for prism in prisms for part in _PRISM_AS_TETRAHEDRA]
    bottom, top = csg.Pnt(0, 0, 0), csg.Pnt(0, 0, 2)
    solid = (
        csg.Cylinder(bottom, top, 1)
        * csg.Plane(bottom, csg.Vec(0, 0, -1))
        * csg.Plane(top, csg.Vec(0, 0, 1))
    )

    def surface(wall: Cell) -> int:
        heights = {z for _, _, z in wall}
        return 0 if len(heights) > 1 else 1 if 0 in heights else 2

    return _mesh(cells, solid, surface).Curve(order)


def _spread_on_sphere(count: int) -> np.ndarray:
    """A Fibonacci spiral, evened out by letting its points repel each other."""
    z = 1 - (2 * np.arange(count) + 1) / count
    xy = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    points = np.column_stack([xy.real, xy.imag, z])
    for _ in range(_REPULSION_STEPS):
        apart = points[:, None] - points
        distances = np.linalg.norm(apart, axis=2) + np.eye(count)
        points += (apart / distances[..., None] ** 3).mean(axis=1)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points


def ball(vertices: int, order: int) -> Mesh:
    """A tetrahedron from the centre to each face of the hull of `vertices` points."""
    points = _spread_on_sphere(vertices)
    triples = points[np.array(list(combinations(range(vertices), 3)))]
    normals = np.cross(triples[:, 1] - triples[:, 0], triples[:, 2] - triples[:, 0])
    offsets = (normals * triples[:, 0]).sum(axis=1, keepdims=True)
    hull = triples[(np.sign(offsets) * (normals @ points.T - offsets) < 1e-12).all(axis=1)]
    cells = [[(0, 0, 0), *map(tuple, face)] for face in hull]
    return _mesh(cells, csg.Sphere(csg.Pnt(0, 0, 0), 1)).Curve(order)


def thick_l(layers: int, order: int) -> Mesh:
    """One storey: prisms at the re-entrant edge, and `layers` graded rings of hexahedra."""
    rings = [
        [(size * x, size * y) for x, y in _AROUND_THE_L]
        for size in _GRADING ** np.arange(layers, -1, -1)
    ]
    polygons = [[(0, 0), *side] for side in pairwise(rings[0])]
    for inner, outer in pairwise(rings):
        polygons += [
            [a, c, d, b] for (a, b), (c, d) in zip(pairwise(inner), pairwise(outer), strict=True)
        ]
    return _mesh(_extruded(polygons, 1, 1))


def square(cells: int, order: int) -> Mesh:
    """`cells` a side: a multiple of 4, so that no cell straddles two layers."""
    return MakeQuadMesh(cells, cells)
