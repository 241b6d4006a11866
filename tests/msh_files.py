"""Gmsh files written from arrays, in each layout of the format's manual."""

import struct

import numpy as np

from riga_mpi.geometry.gmsh.elements import TYPES
from support import DATA

MESHES = DATA / "meshes"
# Version, and the byte order of a binary file.
LAYOUTS = [(version, order) for version in ("2.2", "4.1") for order in ("", "<", ">")]


def msh(points, blocks, version="2.2", order="", names=(), spacing=1):
    """Each block is (type, rows of nodes from 0, physical groups), and is an entity of its own.

    Node k has the tag `spacing` × (k + 1); elements have the tags 101, 102 and so on.
    """

    def record(codes, *values):
        if order:
            return struct.pack(order + codes, *values)
        return " ".join(map(str, values)).encode() + b"\n"

    def section(name, body):
        return f"${name}\n".encode() + body + (b"\n" if order else b"") + f"$End{name}\n".encode()

    points = np.pad(np.asarray(points, float), [(0, 0), (0, 3 - len(points[0]))]).tolist()
    tags, element = [spacing * (k + 1) for k in range(len(points))], 100
    entities, listed = [[], [], [], []], []
    for entity, (kind, rows, groups) in enumerate(blocks, start=1):
        dimension, rows = TYPES[kind].shape.dimension if kind in TYPES else 3, np.asarray(rows)
        width, rows = rows.shape[1], (spacing * (rows + 1)).tolist()
        if version == "4.1":
            codes = f"i6dQ{len(groups)}iQ"
            entities[dimension].append(record(codes, entity, *[0] * 6, len(groups), *groups, 0))
            body = record("3iQ", dimension, entity, kind, len(rows))
            for row in rows:
                body += record(f"{1 + width}Q", element := element + 1, *row)
            listed.append(body)
            continue
        for group in groups or [0]:
            header = record("3i", kind, len(rows), 2) if order else b""
            for row in rows:
                head = [element := element + 1, *([] if order else [kind, 2])]
                listed.append(header + record(f"{3 + width}i", *head, group, entity, *row))
                header = b""
    text = "".join(f'{dimension} {group} "{name}"\n' for dimension, group, name in names)
    header = f"{version} {int(bool(order))} 8\n".encode() + (record("i", 1) if order else b"")
    data = section("MeshFormat", header)
    data += f"$PhysicalNames\n{len(names)}\n{text}$EndPhysicalNames\n".encode()
    if version == "2.2":
        nodes = b"".join(record("i3d", tag, *x) for tag, x in zip(tags, points, strict=True))
        data += section("Nodes", b"%d\n" % len(tags) + nodes)
        return data + section("Elements", b"%d\n" % len(listed) + b"".join(listed))
    counts = record("4Q", *map(len, entities))
    data += section("Entities", counts + b"".join(map(b"".join, entities)))
    nodes = record("4Q", 1, len(tags), tags[0], tags[-1]) + record("3iQ", 3, 1, 0, len(tags))
    nodes += b"".join([*(record("Q", tag) for tag in tags), *(record("3d", *x) for x in points)])
    counts = record("4Q", len(listed), element - 100, 101, element)
    return data + section("Nodes", nodes) + section("Elements", counts + b"".join(listed))
