"""Refusing meshes whose elements are inverted, overlap or are not joined."""

import numpy as np

from riga_mpi.arrays import Array, lowest_linked
from riga_mpi.errors import InputError
from riga_mpi.geometry.faces import CrowdedFaceError, Interfaces
from riga_mpi.geometry.folds import first_fold
from riga_mpi.geometry.gmsh.parsing import Block
from riga_mpi.geometry.grouping import row_labels
from riga_mpi.geometry.matching import mismatches
from riga_mpi.geometry.patches import Patches
from riga_mpi.geometry.placement import overlaps

# Of the mesh's size: corners that round to the same multiple of this are at one place.
_SAME_PLACE = 1e-8
_FUSE = (
    "fuse the bodies before meshing, with `BooleanFragments{ Volume{:}; Delete; }{}` "
    "(`Surface{:}` if they are plane) or `Coherence;`"
)


def check_corners(block: Block) -> None:
    """Refuse an element that names one node for two of its corners."""
    is_repeated = (np.diff(np.sort(block.corners, axis=1), axis=1) == 0).any(axis=1)
    if is_repeated.any():
        raise InputError(
            f"element {block.tags[is_repeated.argmax()]} is flat: this {block.kind.shape.name} "
            "has the same node at two corners; mesh the model again"
        )


def _named(patches: Patches, tags: Array, patch: int) -> str:
    middle = patches[patch].control_points.reshape(-1, patches.dimension).mean(axis=0)
    return f"element {tags[patch]}, near ({', '.join(f'{x:.4g}' for x in middle)}),"


def check_orientation(patches: Patches, tags: Array, entities: Array) -> None:
    """Refuse folded elements, and those that are turned against the rest of their entity.

    A whole surface or volume may be mirrored. `tags` and `entities` are those of each patch.
    """
    _, homes = np.unique(entities, return_inverse=True)
    usual = np.where(np.bincount(homes, patches.handedness) < 0, -1, 1)[homes]
    is_curved = patches[0].knots[0].degree > 1
    mend = (
        "refine the mesh there, or let Gmsh untangle it with Mesh.HighOrderOptimize = 2"
        if is_curved
        else "check the order and the positions of its nodes, or mesh the model again"
    )
    if fold := first_fold(patches):
        raise InputError(
            f"{_named(patches, tags, fold.patch)} is folded or flat: its Jacobian changes sign "
            f"or vanishes, so a part of it is inverted; {mend}"
        )
    if len(inverted := np.flatnonzero(patches.handedness != usual)):
        others = len(np.unique(tags[inverted])) - 1
        raise InputError(
            f"{_named(patches, tags, inverted[0])} is inverted"
            f"{f', like {others:,} more' if others else ''}: its Jacobian has the opposite sign "
            f"to that of the elements around it; {mend}"
        )


def joined(patches: Patches, tags: Array, corners: Array) -> Interfaces:
    """The interfaces of patches that share corners; both must meet there from opposite sides."""
    try:
        interfaces = Interfaces.from_corners(corners)
    except CrowdedFaceError as error:
        names = ", ".join(map(str, tags[error.patches[:4]]))
        raise InputError(f"elements {names} share one face, so they overlap; {_FUSE}") from None
    is_tangled = overlaps(patches, interfaces)
    gaps, allowed = mismatches(patches, interfaces)
    for is_wrong, cause in (
        (is_tangled, "overlaps its neighbour, element {}, so one of them is inverted"),
        (gaps > allowed, "shares the corners of a face with element {}, but not its curved shape"),
    ):
        if is_wrong.any():
            first, second = interfaces.rows[is_wrong.argmax(), [0, 3]]
            raise InputError(
                f"{_named(patches, tags, first)} {cause.format(tags[second])}; mesh the model "
                "again, more finely there"
            )
    return interfaces


def check_fused(points: Array, blocks: list[Block]) -> None:
    """Refuse bodies that share no node, but have nodes at one place."""
    corners = np.concatenate([block.corners.ravel() for block in blocks])
    firsts = [block.corners[:, 0].repeat(block.corners.shape[1]) for block in blocks]
    bodies = lowest_linked(len(points), corners, np.concatenate(firsts))
    nodes, uses = np.unique(corners, return_index=True)
    if np.ptp(bodies[nodes]) == 0:
        return
    offsets = points[nodes] - points[nodes].min(axis=0)
    places = row_labels(np.rint(offsets / (_SAME_PLACE * offsets.max())).astype(np.int64))
    order = np.argsort(places, kind="stable")
    is_doubled = (np.diff(places[order]) == 0) & (np.diff(bodies[nodes[order]]) != 0)
    if is_doubled.any():
        pair = order[is_doubled.argmax() :][:2]
        tags = np.concatenate([block.tags.repeat(block.corners.shape[1]) for block in blocks])
        first, second = tags[uses[pair]]
        where = ", ".join(f"{x:.4g}" for x in points[nodes[pair[0]]])
        raise InputError(
            f"elements {first} and {second} have duplicate nodes at ({where}): their bodies "
            f"touch but are not joined, so a wall would part them; {_FUSE}"
        )
