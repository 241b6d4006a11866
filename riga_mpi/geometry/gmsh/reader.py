"""The domain of a Gmsh mesh, with its physical groups as regions and sides."""

from pathlib import Path

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, faces_of
from riga_mpi.geometry.gmsh import validity
from riga_mpi.geometry.gmsh.parsing import Block, MeshFile, parse
from riga_mpi.geometry.gmsh.splitting import FACE_CORNERS, node_sets, split
from riga_mpi.geometry.gmsh.stream import is_binary
from riga_mpi.geometry.grouping import groups, row_labels
from riga_mpi.geometry.knots import bezier_knots
from riga_mpi.geometry.patches import Patches
from riga_mpi.geometry.placement import box_sides, check_range, in_plane
from riga_mpi.text import decode_text, read_bytes

_SAVED_GROUPS = "Gmsh saves only what is in a physical group, once there is one"


def _distinct(blocks: list[Block]) -> tuple[list[Block], Array]:
    """The blocks with each element once, and the element of each row, counted through all."""
    distinct, elements, count = [], [], 0
    for block in blocks:
        labels = row_labels(np.sort(block.corners, axis=1))
        _, firsts, numbers = np.unique(labels, return_index=True, return_inverse=True)
        distinct.append(block.rows(firsts))
        elements.append(count + numbers)
        count += len(firsts)
    return distinct, np.concatenate(elements)


def _by_name(mesh: MeshFile, dimension: int, members: Array) -> dict[str, Array]:
    """What each group holds, by name and by number, given a member for each row of a dimension."""
    numbers = np.concatenate([block.groups for block in mesh.of_dimension(dimension)])
    numbered = {int(group): members[at] for group, at in groups(numbers) if group}
    named: dict[str, Array] = {}
    for group, held in numbered.items():
        if name := mesh.names.get((dimension, group)):
            named[name] = np.append(named.get(name, held[:0]), held)
    return named | {str(group): held for group, held in numbered.items() if str(group) not in named}


def _sides(
    mesh: MeshFile, faces: Array, is_outer: Array
) -> tuple[dict[str, tuple[Face, ...]], dict[str, str]]:
    """The groups that are walls, and why each of the others is none."""
    dimension = is_outer.shape[1] - 1
    listed = [node_sets(block.corners, FACE_CORNERS) for block in mesh.of_dimension(dimension)]
    if not listed:
        return {}, {}
    labels = row_labels(np.vstack([faces.reshape(-1, FACE_CORNERS), *listed]))
    ours, theirs = labels[: is_outer.size].reshape(is_outer.shape), labels[is_outer.size :]
    sides, unusable = {}, {}
    for name, held in _by_name(mesh, dimension, theirs).items():
        is_held = np.isin(ours, held)
        if (is_held & ~is_outer).any():
            unusable[name] = (
                f"lies {'partly ' if (is_held & is_outer).any() else ''}inside the mesh, between "
                "elements, where there can be no wall; put only outer boundaries in its physical "
                "group, or cut a thin wall out of the model"
            )
        elif is_held.any():
            sides[name] = faces_of(np.argwhere(is_held))
        else:
            unusable[name] = f"bounds no element of the mesh. {_SAVED_GROUPS}; add its body to one"
    return sides, unusable


def _coordinates(mesh: MeshFile, dimension: int) -> Array:
    """The points with as many coordinates as the elements have dimensions."""
    if dimension < 2:
        raise InputError(
            f"the mesh holds only points and lines. {_SAVED_GROUPS}; add a Physical Volume and "
            "mesh with `gmsh -3`, or a Physical Surface and `gmsh -2`"
        )
    used = np.unique(np.concatenate([b.nodes.ravel() for b in mesh.of_dimension(dimension)]))
    check_range(mesh.points[used])
    if dimension == 3:
        return mesh.points
    if (flat := in_plane(mesh.points[used])) is None:
        raise InputError(
            "the mesh is a surface in space, and a cavity must be a volume or lie in a coordinate "
            f"plane. {_SAVED_GROUPS}; add a Physical Volume, and mesh with `gmsh -3`"
        )
    points = np.zeros((len(mesh.points), 2))
    points[used] = flat
    return points


def _domain(mesh: MeshFile) -> Domain:
    dimension = max(block.kind.shape.dimension for block in mesh.blocks)
    points = _coordinates(mesh, dimension)
    blocks, elements = _distinct(mesh.of_dimension(dimension))
    for block in blocks:
        validity.check_corners(block)
    pieces = split(points, blocks)
    nets = np.insert(pieces.nets, dimension, 1.0, axis=-1)
    patches = Patches.stacked([bezier_knots(nets.shape[1] - 1)] * dimension, nets)
    tags = np.concatenate([block.tags for block in blocks])[pieces.elements]
    entities = np.concatenate([block.entities for block in blocks])[pieces.elements]
    validity.check_orientation(patches, tags, entities)
    bare = Domain(patches, validity.joined(patches, tags, pieces.corners))
    validity.check_fused(points, blocks)

    sides, unusable = _sides(mesh, pieces.faces, bare.is_outer)
    sides |= {n: side for n, side in box_sides(bare).items() if n not in sides.keys() | unusable}
    regions = {
        name: tuple(np.flatnonzero(np.isin(pieces.elements, held)).tolist())
        for name, held in _by_name(mesh, dimension, elements).items()
    }
    return Domain(
        patches, bare.interfaces, sides, regions=regions, unusable_sides=unusable, is_mesh=True
    )


def read_gmsh(path: Path) -> Domain:
    """The domain of a mesh file, in its own units; docs/meshes.md says what it may hold."""
    data = read_bytes(path, "the geometry file")
    if not is_binary(data):
        data = decode_text(data, path, "the geometry file").encode()
    try:
        return _domain(parse(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
