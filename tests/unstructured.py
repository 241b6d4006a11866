"""Domains of many patches, in every orientation, made without a mesh file."""

import itertools

import numpy as np

from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Interfaces, faces_of
from riga_mpi.geometry.knots import bezier_knots
from riga_mpi.geometry.patches import Patches


def simplices(cells, seed=0, hollow=()):
    """The jittered vertices and the simplices of the unit cube, without the `hollow` cells."""
    random, dimension = np.random.default_rng(seed), len(cells)
    shape = np.add(cells, 1)
    vertices = np.indices(shape).reshape(dimension, -1).T / cells
    is_inner = (vertices > 0) & (vertices < 1)
    vertices += is_inner * random.uniform(-0.12, 0.12, vertices.shape) / cells
    lows = np.array([cell for cell in np.ndindex(*cells) if cell not in hollow])
    steps = np.eye(dimension + 1, dimension, -1, dtype=int)
    paths = [steps[:, order].cumsum(axis=0) for order in itertools.permutations(range(dimension))]
    corners = (lows[:, None, None] + paths).reshape(-1, dimension + 1, dimension)
    return vertices, random.permuted(np.ravel_multi_index(corners.T, shape).T, axis=1)


def split(vertices, elements, bend=None, seed=0):
    """A patch at each vertex of each simplex, mirrored at random; quadratic with a `bend`."""
    random, dimension = np.random.default_rng(seed), vertices.shape[1]
    bits = np.indices((2,) * dimension).reshape(dimension, -1).T
    members = np.array([np.insert(bits, k, 1, axis=1) for k in range(dimension + 1)])
    held = np.where(members, elements[:, None, None], -1).reshape(-1, dimension + 1)
    names = np.unique(np.sort(held), axis=0, return_inverse=True)[1].reshape(-1, *[2] * dimension)
    points = np.empty((names.max() + 1, dimension))
    points[names.ravel()] = (vertices[held] * (held >= 0)[..., None]).sum(axis=1)
    points[names.ravel()] /= (held >= 0).sum(axis=1)[:, None]
    for axis in range(1, dimension + 1):
        flipped = random.random(len(names)) < 0.5
        names[flipped] = np.flip(names[flipped], axis)
    nets = points[names]
    if bend:
        for axis in range(1, dimension + 1):
            nets = np.insert(nets, 1, nets.mean(axis=axis), axis=axis)
        nets = bend(nets)
    nets = np.insert(nets, dimension, 1.0, axis=-1)
    patches = Patches.stacked([bezier_knots(2 if bend else 1)] * dimension, nets)
    return with_box_sides(Domain(patches, Interfaces.from_corners(names)), points[names])


def with_box_sides(domain, corners):
    """Name the faces whose corners lie on the sides of the unit cube."""
    sides, faces = {}, np.argwhere(domain.is_outer)
    for axis, end in itertools.product(range(domain.dimension), (0, 1)):
        on = [np.allclose(corners[k, ..., axis].take(e, d), end) for k, d, e in faces]
        sides["xyz"[axis] + ("min", "max")[end]] = faces_of(faces[on])
    return Domain(domain.patches, domain.interfaces, sides)


def swirl(points):
    """Curves the inside of the unit cube, and leaves its sides in place."""
    bump = np.sin(np.pi * points).prod(axis=-1, keepdims=True)
    return points + 0.05 * bump * np.cos(3 * np.roll(points, 1, axis=-1))


def write_tetrahedra(path, cells):
    """A Gmsh file of the unit cube, with the part `core` about its corner at the origin."""
    vertices, elements = simplices(cells)
    is_inverted = np.linalg.det(vertices[elements[:, 1:]] - vertices[elements[:, :1]]) < 0
    elements[is_inverted, :2] = elements[is_inverted, 1::-1]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "2", '3 1 "core"', '3 2 "rest"', "$EndPhysicalNames"]
    lines += ["$Nodes", str(len(vertices))]
    lines += [f"{k + 1} {x} {y} {z}" for k, (x, y, z) in enumerate(vertices.tolist())]
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    for k, nodes in enumerate(elements + 1):
        lines.append(f"{k + 1} 4 2 {1 + (k >= 6)} 1 {' '.join(map(str, nodes))}")
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return {"geometry": str(path)}
