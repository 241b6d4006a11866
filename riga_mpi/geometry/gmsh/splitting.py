"""Elements cut into quadrilaterals or hexahedra that meet face to face, with the same geometry.

A triangle or tetrahedron gives one piece at each corner. That halves its edges, so the edges of
other elements are halved too, as far as they run parallel to those and no further.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, contract, lowest_linked
from riga_mpi.geometry.gmsh.elements import ElementType, Shape, digits, shape_functions
from riga_mpi.geometry.gmsh.parsing import Block
from riga_mpi.geometry.grouping import row_groups, row_labels
from riga_mpi.geometry.knots import Factor, bezier_knots

# For each piece of a simplex: its own corner, then those that its directions point to.
_TURNS = {2: digits("012 120 201"), 3: digits("0123 1032 2301 3210")}
# The most corners of an element, and of one of its faces.
_MOST_CORNERS, FACE_CORNERS = 8, 4
# Of a shape function: what rounding leaves of a zero.
_ROUNDING = 1e-9


class Pieces(NamedTuple):
    """One row for each piece. Those of an element are consecutive."""

    elements: Array  # counted through all blocks
    nets: Array  # Bézier control points
    corners: Array  # (pieces, 2, ..., 2): a number that the pieces around a corner share
    faces: Array  # (pieces, direction, end, 4): the `node_sets` of elements' faces, else all -1


def node_sets(nodes: Array, width: int) -> Array:
    """Each row of nodes in falling order, cut or filled with -1 to a width."""
    filled = np.concatenate([nodes, np.full((*nodes.shape[:-1], width), -1)], axis=-1)
    return -np.sort(-filled, axis=-1)[..., :width]


def _halved_factors(blocks: Sequence[Block]) -> list[Array]:
    """For each block, which factors (elements, factors) of each element are split."""
    if len({block.kind.shape for block in blocks}) == 1:
        factors = np.array(blocks[0].kind.shape.factors)
        if len(factors) == 1 or factors.max() == 1:
            return [np.tile(factors > 1, (len(block.tags), 1)) for block in blocks]
    # Each factor of each element is linked with its edges.
    ends, owners, is_simplex, count = [], [], [], 0
    for block in blocks:
        shape, size = block.kind.shape, len(block.tags)
        edges = np.array(digits(shape.edges))
        along = np.diff(shape.vertices[:, edges], axis=2)[..., 0].astype(bool).argmax(axis=0)
        ends.append(np.sort(block.nodes[:, edges], axis=2).reshape(-1, 2))
        owners.append((count + len(shape.factors) * np.arange(size)[:, None] + along).ravel())
        is_simplex.append(np.tile(np.array(shape.factors) > 1, size))
        count += size * len(shape.factors)
    edge_numbers = count + row_labels(np.vstack(ends))
    classes = lowest_linked(edge_numbers.max() + 1, np.concatenate(owners), edge_numbers)[:count]
    is_halved = np.isin(classes, classes[np.concatenate(is_simplex)])
    parts = np.split(is_halved, np.cumsum([len(part) for part in is_simplex])[:-1])
    return [part.reshape(len(block.tags), -1) for part, block in zip(parts, blocks, strict=True)]


def _factor_pieces(dimension: int, is_halved: bool) -> Array:
    """The coordinates (pieces, corners, dimension) of the pieces of a simplex."""
    if dimension == 1:
        return np.array([[0, 0.5], [0.5, 1]] if is_halved else [[0.0, 1.0]])[..., None]
    vertices = np.eye(dimension + 1)[:, 1:]
    chosen = np.array([(1, *bits) for bits in itertools.product((0, 1), repeat=dimension)])
    return chosen / chosen.sum(axis=1, keepdims=True) @ vertices[_TURNS[dimension]]


def _reference_pieces(shape: Shape, is_halved: Sequence[bool]) -> Array:
    """The reference coordinates (pieces, 2, ..., 2, d) of the corners of an element's pieces."""
    factors = itertools.starmap(_factor_pieces, zip(shape.factors, is_halved, strict=True))
    pieces = [
        [np.concatenate(corner) for corner in itertools.product(*piece)]
        for piece in itertools.product(*factors)
    ]
    return np.reshape(pieces, (len(pieces), *[2] * shape.dimension, shape.dimension))


def _net_weights(kind: ElementType, pieces: Array, degree: int) -> Array:
    """The weight (pieces, n, ..., n, nodes) of each node in each control point.

    A piece's map into the reference element is linear in each parameter, so the element's map
    after it is a polynomial of the element's order in each, and interpolation is exact.
    """
    x, dimension = np.linspace(0, 1, degree + 1)[None], kind.shape.dimension
    points = contract(pieces, [np.stack([1 - x, x], axis=-1)] * dimension)
    values = shape_functions(kind, points.reshape(-1, dimension)).reshape(*points.shape[:-1], -1)
    bernstein = bezier_knots(degree).table(Factor.VALUE, x, np.zeros(x.shape, dtype=int))
    return contract(values, [np.linalg.inv(bernstein)] * dimension)


def _split_alike(
    block: Block, is_halved: Sequence[bool], points: Array, degree: int
) -> Iterator[Array]:
    """The nets, the node sets of the corners, and the faces of `Pieces`; elements come first."""
    shape = block.kind.shape
    pieces = _reference_pieces(shape, is_halved)
    weights = _net_weights(block.kind, pieces, degree)
    # About its own corner, a small element far from the origin keeps its digits.
    origins = points[block.nodes[:, :1]]
    nets = weights.reshape(-1, weights.shape[-1]) @ (points[block.nodes] - origins) + origins
    yield nets.reshape(-1, *weights.shape[1:-1], shape.dimension)

    # A piece's corner is the middle of some corners of the element, which name it.
    shares = shape_functions(ElementType(shape, 1), pieces.reshape(-1, shape.dimension))
    is_parent = (shares > _ROUNDING).reshape(*pieces.shape[:-1], -1)
    parents = np.where(is_parent.reshape(len(shares), -1), block.corners[:, None], -1)
    yield node_sets(parents, _MOST_CORNERS).reshape(-1, *pieces.shape[1:-1], _MOST_CORNERS)

    sides = np.stack([np.moveaxis(is_parent, 1 + k, 1) for k in range(shape.dimension)], axis=1)
    is_spanned = sides.reshape(len(pieces) * 2 * shape.dimension, -1, shares.shape[1]).any(axis=1)
    is_spanned &= ~is_spanned.all(axis=1, keepdims=True)
    faces = node_sets(np.where(is_spanned, block.corners[:, None], -1), FACE_CORNERS)
    yield faces.reshape(-1, shape.dimension, 2, FACE_CORNERS)


def split(points: Array, blocks: Sequence[Block]) -> Pieces:
    """The pieces of distinct elements of one dimension, in the order of the elements' tags."""
    degree = max(block.kind.order for block in blocks)
    parts, first = [], 0
    for block, halved in zip(blocks, _halved_factors(blocks), strict=True):
        for _, at in row_groups(halved.astype(int)):
            nets, parents, faces = _split_alike(block.rows(at), halved[at[0]], points, degree)
            parts.append(((first + at).repeat(len(nets) // len(at)), nets, parents, faces))
        first += len(block.tags)
    elements, nets, parents, faces = map(np.concatenate, zip(*parts, strict=True))
    corners = row_labels(parents.reshape(-1, _MOST_CORNERS)).reshape(parents.shape[:-1])
    order = np.lexsort([elements, np.concatenate([block.tags for block in blocks])[elements]])
    return Pieces(elements[order], nets[order], corners[order], faces[order])
