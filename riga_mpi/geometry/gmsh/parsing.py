"""The nodes, elements and physical groups of a Gmsh file, versions 2.2 and 4.1."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.gmsh.elements import PYRAMID_TYPES, TYPES, ElementType, lattice
from riga_mpi.geometry.gmsh.stream import Numbers, Stream, damaged

_NAME = re.compile(rb'^[ \t]*(\d)[ \t]+-?(\d{1,18})[ \t]+"?([^"\r\n]*)', re.MULTILINE)
# Elements of version 2 that are compared at once, in search of the end of a run of one type.
_LOOK_AHEAD = 512
_REFUSED_SECTIONS = {
    "partitionedentities": "the mesh is partitioned; export it without -part: riga splits the work",
    "parametricnodes": "the nodes are parametric; export the mesh with Mesh.SaveParametric = 0",
}

# Physical groups by the dimension and the tag of an entity.
_Entities = dict[tuple[int, int], Array]


class Block(NamedTuple):
    """Elements of one type. One that is in several groups has a row for each; group 0 is none."""

    kind: ElementType
    tags: Array
    nodes: Array  # (elements, nodes)
    entities: Array  # the curve, surface or volume of the CAD model
    groups: Array

    @property
    def corners(self) -> Array:
        return self.nodes[:, : len(self.kind.shape.corners.split())]

    def rows(self, chosen: Array | slice) -> "Block":
        return Block(self.kind, *(column[chosen] for column in self[1:]))  # type: ignore[index]


class MeshFile(NamedTuple):
    """The blocks' nodes are rows of `points`. `names` are by dimension and group."""

    points: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str]

    def of_dimension(self, dimension: int) -> list[Block]:
        return [block for block in self.blocks if block.kind.shape.dimension == dimension]


def _element_type(number: int, tag: int) -> ElementType:
    if number in PYRAMID_TYPES:
        raise InputError(
            f"element {tag} is a pyramid, which is not supported: it does not split into "
            "hexahedra that fit its neighbours. Gmsh puts pyramids where tetrahedra meet "
            "quadrilaterals; mesh that volume and its neighbours without Recombine"
        )
    if number not in TYPES:
        raise InputError(
            f"element {tag} has Gmsh's type {number}, which is not supported; mesh with "
            "triangles, quadrilaterals, tetrahedra, hexahedra or prisms"
        )
    return TYPES[number]


def _repeats(numbers: Numbers, width: int, most: int, same: slice) -> Array:
    """Take the next rows of a width, for as long as they agree in the columns `same`."""
    count = max(1, min(most, _LOOK_AHEAD, numbers.left("int") // width))
    heads = numbers.peek("int", count * width).reshape(count, width)[:, same]
    count = int(np.append((heads != heads[0]).any(axis=1), True).argmax())
    return numbers.take("int", count * width).reshape(count, width)


def _elements_2(numbers: Numbers) -> Iterator[Block]:
    left = numbers.count()
    while left > 0:
        head = numbers.peek("int", 4).tolist()
        if numbers.is_binary:
            number, count, labels, tag = head
        else:
            (tag, number, labels, _), count = head, 1
        if labels < 0 or not 0 < count <= left:
            raise damaged(numbers.name, f"has a wrong count at element {tag}")
        kind = _element_type(number, tag)
        width = 1 + labels + len(lattice(kind))
        if numbers.is_binary:
            # Gmsh itself gives each element a header of its own.
            rows = _repeats(numbers, 3 + count * width, left // count, slice(3))
            rows = rows[:, 3:].reshape(-1, width)
        else:
            rows = np.delete(_repeats(numbers, 2 + width, left, slice(1, 3)), (1, 2), axis=1)
        groups, entities = (rows[:, k] if k <= labels else 0 * rows[:, 0] for k in (1, 2))
        yield Block(kind, rows[:, 0], rows[:, 1 + labels :], entities, np.abs(groups))
        left -= len(rows)


def _entities_4(numbers: Numbers) -> _Entities:
    entities = {}
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("real", 6 if dimension else 3)
            entities[dimension, tag] = np.unique(np.abs(numbers.take("int", numbers.one("size"))))
            if dimension:
                numbers.take("int", numbers.one("size"))
    return entities


def _nodes_4(numbers: Numbers) -> Iterator[tuple[Array, Array]]:
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _, is_parametric = numbers.take("int", 3).tolist()
        if not 0 <= dimension <= 3:
            raise damaged(numbers.name, f"has a block of dimension {dimension}")
        count, width = numbers.one("size"), 3 + dimension * bool(is_parametric)
        tags = numbers.take("size", count)
        yield tags, numbers.take("real", count * width).reshape(count, width)[:, :3]


def _elements_4(numbers: Numbers, entities: _Entities) -> Iterator[Block]:
    for _ in range(numbers.take("size", 4)[0]):
        dimension, entity, number = numbers.take("int", 3).tolist()
        if not (count := numbers.one("size")):
            continue
        kind = _element_type(number, numbers.peek("size", 1)[0])
        rows = numbers.take("size", count * (1 + len(lattice(kind)))).reshape(count, -1)
        for group in list(entities.get((dimension, entity), ())) or [0]:
            yield Block(
                kind, rows[:, 0], rows[:, 1:], np.full(count, entity), np.full(count, group)
            )


def _names(body: bytes) -> dict[tuple[int, int], str]:
    try:
        body.decode()
    except UnicodeDecodeError:
        body = body.decode("cp1252", errors="replace").encode()
    found = _NAME.findall(body)
    return {(int(dimension), int(group)): name.decode().strip() for dimension, group, name in found}


def _numbered(nodes: list[tuple[Array, Array]], blocks: list[Block]) -> tuple[Array, list[Block]]:
    """The points, and one block for each type with its nodes as rows of them."""
    if not blocks or not any(len(tags) for tags, _ in nodes):
        raise InputError(
            f"the file holds no {'nodes' if blocks else 'elements'}; mesh the model with "
            "`gmsh -3`, or `gmsh -2` if it is plane"
        )
    listed, all_points = map(np.concatenate, zip(*nodes, strict=True))
    tags, first, places = np.unique(listed, return_index=True, return_inverse=True)
    points = all_points[first]
    if not (is_finite := np.isfinite(all_points).all(axis=1)).all():
        raise damaged("Nodes", f"gives node {listed[is_finite.argmin()]} no finite position")
    if (differs := (points[places] != all_points).any(axis=1)).any():
        raise damaged("Nodes", f"gives node {listed[differs.argmax()]} two positions")
    by_kind = defaultdict(list)
    for block in blocks:
        by_kind[block.kind].append(block[1:])
    merged = []
    for kind, parts in by_kind.items():
        block = Block(kind, *map(np.concatenate, zip(*parts, strict=True)))
        rows = np.searchsorted(tags, block.nodes).clip(max=len(tags) - 1)
        if len(missing := np.argwhere(tags[rows] != block.nodes)):
            element, node = block.tags[missing[0, 0]], block.nodes[tuple(missing[0])]
            raise damaged("Nodes", f"lacks node {node} of element {element}")
        merged.append(block._replace(nodes=rows))
    return points, merged


def parse(data: bytes) -> MeshFile:
    """The mesh in the bytes of a binary file, or of a text file as UTF-8."""
    stream = Stream(data)
    nodes: list[tuple[Array, Array]] = []
    blocks: list[Block] = []
    names: dict[tuple[int, int], str] = {}
    entities: _Entities = {}
    is_old = stream.version == 2
    for name, body in stream.sections():
        section = name.lower()
        if section in _REFUSED_SECTIONS:
            raise InputError(_REFUSED_SECTIONS[section])
        if section == "physicalnames":
            names |= _names(body)
        elif section in ("entities", "nodes", "elements"):
            numbers = stream.numbers(name, body)
            if section == "entities":
                entities |= _entities_4(numbers)
            elif section == "nodes":
                nodes += [numbers.tagged_points(numbers.count())] if is_old else _nodes_4(numbers)
            else:
                blocks += _elements_2(numbers) if is_old else _elements_4(numbers, entities)
            numbers.finish()
    return MeshFile(*_numbered(nodes, blocks), names)
