"""Gmsh's elements: their type numbers, the order of their nodes, and their shape functions."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, outer


class Shape(NamedTuple):
    """A product of simplices, whose dimensions are the `factors`.

    A word of `corners` holds a corner's coordinates; one of `edges` or `faces` holds the numbers
    of its corners. All are in Gmsh's order.
    """

    name: str
    factors: tuple[int, ...]
    corners: str
    edges: str = ""
    faces: str = ""

    @property
    def dimension(self) -> int:
        return sum(self.factors)

    def barycentric(self, points: Array) -> list[Array]:
        """For each factor, the barycentric coordinates of `points` along the last axis."""
        parts = np.split(points, np.cumsum(self.factors)[:-1], axis=-1)
        return [np.concatenate([1 - x.sum(axis=-1, keepdims=True), x], axis=-1) for x in parts]

    @property
    def vertices(self) -> Array:
        """The vertex (factors, corners) of each simplex at each corner."""
        corners = np.array(digits(self.corners))
        return np.array([x.argmax(axis=1) for x in self.barycentric(corners)])


POINT = Shape("point", (0,), "0")
LINE = Shape("line", (1,), "0 1", "01")
TRIANGLE = Shape("triangle", (2,), "00 10 01", "01 12 20")
QUADRILATERAL = Shape("quadrilateral", (1, 1), "00 10 11 01", "01 12 23 30")
TETRAHEDRON = Shape("tetrahedron", (3,), "000 100 010 001", "01 12 20 30 32 31", "021 013 032 312")
HEXAHEDRON = Shape(
    "hexahedron",
    (1, 1, 1),
    "000 100 110 010 001 101 111 011",
    "01 03 04 12 15 23 26 37 45 47 56 67",
    "0321 0154 0473 1265 2376 4567",
)
PRISM = Shape(
    "prism",
    (2, 1),
    "000 100 010 001 101 011",
    "01 02 03 12 14 25 34 35 45",
    "021 345 0143 0352 1254",
)


class ElementType(NamedTuple):
    """An element that is not `is_complete` has nodes on its corners and edges only."""

    shape: Shape
    order: int
    is_complete: bool = True


# Type numbers from order 1 upward, and for incomplete elements up from the first that differs.
_COMPLETE = {
    POINT: [15],
    LINE: [1, 8, 26, 27, 28, *range(62, 67)],
    TRIANGLE: [2, 9, 21, 23, 25, *range(42, 47)],
    QUADRILATERAL: [3, 10, 36, 37, 38, *range(47, 52)],
    TETRAHEDRON: [4, 11, 29, 30, 31, *range(71, 76)],
    HEXAHEDRON: [5, 12, *range(92, 99)],
    PRISM: [6, 13, 90, 91, *range(106, 111)],
}
_INCOMPLETE = {
    TRIANGLE: (3, [20, 22, 24, *range(52, 57)]),
    QUADRILATERAL: (2, [16, 39, 40, 41, *range(57, 62)]),
    TETRAHEDRON: (3, [137, 32, 33, *range(79, 84)]),
    HEXAHEDRON: (2, [17, *range(99, 106)]),
    PRISM: (2, [18, *range(111, 118)]),
}
TYPES = {
    number: ElementType(shape, order)
    for shape, numbers in _COMPLETE.items()
    for order, number in enumerate(numbers, start=1)
} | {
    number: ElementType(shape, order, is_complete=False)
    for shape, (lowest, numbers) in _INCOMPLETE.items()
    for order, number in enumerate(numbers, start=lowest)
}
PYRAMID_TYPES = {7, 14, 19, *range(118, 132)}


def digits(words: str) -> list[list[int]]:
    """One of a `Shape`'s tables as numbers."""
    return [[int(digit) for digit in word] for word in words.split()]


def _inner_nodes(shape: Shape, order: int) -> Array:
    """They are ordered like all the nodes of a lower order, in a prism factor by factor."""
    if shape != PRISM:
        return 1 + lattice(ElementType(shape, order - shape.factors[0] - 1))
    pairs = itertools.product(_inner_nodes(TRIANGLE, order), _inner_nodes(LINE, order))
    return np.array([np.append(*pair) for pair in pairs], dtype=int).reshape(-1, 3)


@cache
def lattice(kind: ElementType) -> Array:
    """The reference coordinates of the nodes times the order, in the file's order."""
    shape, order, is_complete = kind
    corners = np.array(digits(shape.corners))
    if order <= 0:
        return corners[: int(order == 0)]
    steps = np.arange(1, order)[:, None]
    nodes = [order * corners]
    nodes += [(order - steps) * corners[a] + steps * corners[b] for a, b in digits(shape.edges)]
    if is_complete and shape.dimension > 1:
        for face in digits(shape.faces):
            inner = _inner_nodes(TRIANGLE if len(face) == 3 else QUADRILATERAL, order)
            origin = corners[face[0]]
            nodes.append(order * origin + inner @ (corners[[face[1], face[-1]]] - origin))
        nodes.append(_inner_nodes(shape, order))
    return np.vstack(nodes)


def _polynomials(kind: ElementType, points: Array) -> Array:
    """A basis (points, functions) of the element's maps."""
    shape, order, is_complete = kind
    coordinates = shape.barycentric(points)
    if is_complete:
        factors = []
        for x in coordinates:
            powers = itertools.combinations_with_replacement(range(x.shape[1]), order)
            factors.append(x[:, list(powers)].prod(axis=2))
        return outer(factors)
    # Each edge is blended inward in a way that both elements on a face agree about.
    columns = [outer(coordinates)]
    for edge in digits(shape.edges):
        column = np.ones((len(points), 1))
        for x, (a, b) in zip(coordinates, shape.vertices[:, edge], strict=True):
            along = x[:, [b]] * (x[:, [b]] - x[:, [a]]) ** np.arange(order - 1) if a != b else 1
            column = column * x[:, [a]] * along
        columns.append(column)
    return np.hstack(columns)


@cache
def _interpolation(kind: ElementType) -> Array:
    at_nodes = _polynomials(kind, lattice(kind) / kind.order)
    sizes = np.abs(at_nodes).max(axis=0)
    return np.linalg.inv(at_nodes / sizes) / sizes[:, None]


def shape_functions(kind: ElementType, points: Array) -> Array:
    """The weight (points, nodes) of each node at reference points."""
    return _polynomials(kind, points) @ _interpolation(kind)
