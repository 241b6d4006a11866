"""The domain of a G+Smo file: its first <MultiPatch>, or else all its patches."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, Interfaces, faces_of
from riga_mpi.geometry.folds import first_fold
from riga_mpi.geometry.gismo.document import numbers, parse, read_patch, whole
from riga_mpi.geometry.gismo.joining import found_interfaces, oriented
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.geometry.patches import Patches
from riga_mpi.geometry.placement import box_sides, check_range, in_plane, overlaps
from riga_mpi.text import read_text


def _geometries(root: Element, topology: Element | None) -> dict[int, Element]:
    """The patches' elements by their ids, in the patches' order."""
    every = list(root.iter("Geometry"))
    if not every:
        raise InputError(
            "the file holds no <Geometry>, so it is no G+Smo geometry; check the path, or "
            "convert a mesh to Gmsh's .msh"
        )
    if topology is None:
        return dict(enumerate(every))
    known = {whole(e, "id", "a <MultiPatch>"): e for e in every if "id" in e.attrib}
    listing = topology.find("patches")
    ids = numbers(listing, "the <patches> of <MultiPatch>")
    if listing is not None and listing.get("type") == "id_range" and len(ids) == 2:
        # A range that is longer than the file lacks an id within this many.
        ids = ids[0] + np.arange(np.clip(ids[1] - ids[0] + 1, 0, len(known) + 1))
    if missing := [number for number in ids if number not in known]:
        raise InputError(f"<patches> lists the id {missing[0]:g}, which no <Geometry> has")
    if not len(ids):
        raise InputError("<patches> lists no patch; give the first id and the last")
    return {int(number): known[number] for number in ids}


def _patches(geometries: list[Element], names: list[str]) -> Patches:
    all_knots, points, weights = zip(*map(read_patch, geometries, names), strict=True)
    if len(dimensions := {len(knots) for knots in all_knots}) > 1:
        raise InputError("the file mixes surfaces and volumes; list one kind in a <MultiPatch>")
    together: Array | None = np.vstack(points)
    check_range(np.vstack(points))
    if dimensions == {2} and (together := in_plane(np.vstack(points))) is None:
        raise InputError(
            "this is a surface in space; a cavity must be a volume or lie in a coordinate plane"
        )
    weight = np.concatenate([each / each.max() for each in weights])[:, None]
    nets = np.split(np.hstack([together * weight, weight]), np.cumsum(list(map(len, weights)))[:-1])
    patches = Patches.of(
        Patch(knots, net.reshape(*(along.count() for along in knots), -1, order="F"))
        for knots, net in zip(all_knots, nets, strict=True)
    )
    if fold := first_fold(patches):
        raise InputError(
            f"{names[fold.patch]} is folded or flat near parameters "
            f"({', '.join(f'{x:.3g}' for x in fold.parameters)}): its Jacobian changes sign or "
            "vanishes. Check the order of its control points"
        )
    return patches


def _faces(element: Element, ids: list[int], dimension: int) -> Array:
    """The faces (entries, 1 or 2, 3) that <boundary> or <interfaces> lists."""
    values = numbers(element, f"the entries of <{element.tag}>")
    each, width = (1, 2) if element.tag == "boundary" else (2, 4 + 2 * dimension)
    if len(values) % width:
        raise InputError(f"<{element.tag}> must hold {width} numbers for each entry")
    listed = values.reshape(-1, width)[:, : 2 * each].reshape(-1, 2)
    exists = np.isin(listed[:, 0], ids) & np.isin(listed[:, 1], 1 + np.arange(2 * dimension))
    if not exists.all():
        patch, side = listed[exists.argmin()]
        raise InputError(f"<{element.tag}> names side {side:g} of id {patch:g}, which is missing")
    order = np.argsort(ids)
    patches = order[np.searchsorted(ids, listed[:, 0], sorter=order)]
    return np.column_stack([patches, *divmod(listed[:, 1].astype(int) - 1, 2)]).reshape(-1, each, 3)


def _interfaces(patches: Patches, pairs: Array, walls: Array, names: list[str]) -> Interfaces:
    """Those listed or, if there are none, those of the faces that meet and are not `walls`."""

    def named(*faces: Array) -> str:
        return " and ".join(f"side {2 * k + end + 1} of {names[patch]}" for patch, k, end in faces)

    uses = np.zeros((len(patches), patches.dimension, 2), dtype=int)
    uses[tuple(walls.T)] = 1
    if len(pairs):
        interfaces, is_matched = oriented(patches, pairs)
        if not is_matched.all():
            raise InputError(
                f"the interface of {named(*pairs[is_matched.argmin()])} is non-matching; "
                "both must have the same shape and parametrization"
            )
    else:
        interfaces = found_interfaces(patches, np.argwhere(uses == 0))
    ends = np.stack([interfaces.first, interfaces.second], axis=1)
    if (is_tangled := overlaps(patches, interfaces)).any():
        raise InputError(f"the patches overlap at {named(*ends[is_tangled.argmax()])}; remove one")
    np.add.at(uses, tuple(ends.reshape(-1, 3).T), 1)
    if uses.max() > 1:
        face = np.argwhere(uses > 1)[0]
        raise InputError(f"{named(face)} is in an interface and is listed again; keep one")
    return interfaces


def _domain(root: Element) -> Domain:
    topology = next(root.iter("MultiPatch"), None)
    geometries = _geometries(root, topology)
    ids = list(geometries)
    names = [f"patch {k + 1}" + f" (id {n})" * (topology is not None) for k, n in enumerate(ids)]
    patches = _patches(list(geometries.values()), names)
    joints, boundaries = (
        [] if topology is None else topology.findall(tag) for tag in ("interfaces", "boundary")
    )
    pairs = [_faces(element, ids, patches.dimension) for element in joints]
    walls = [_faces(element, ids, patches.dimension)[:, 0] for element in boundaries]
    interfaces = _interfaces(
        patches,
        np.concatenate([np.empty((0, 2, 3), dtype=int), *pairs]),
        np.concatenate([np.empty((0, 3), dtype=int), *walls]),
        names,
    )
    bare = Domain(patches, interfaces)
    sides: dict[str, tuple[Face, ...]] = {}
    for element, rows in zip(boundaries, walls, strict=True):
        if name := element.get("name", "").strip():
            sides[name] = tuple(dict.fromkeys(sides.get(name, ()) + faces_of(rows)))
    numbered = {str(k): faces_of(np.unique(rows, axis=0)) for k, rows in enumerate(walls, start=1)}
    if len(patches) == 1 and not walls:
        numbered = {str(2 * face.direction + face.end + 1): (face,) for face in bare.outer_faces}
    return Domain(patches, interfaces, box_sides(bare) | numbered | sides)


def read_gismo(path: Path) -> Domain:
    """The domain of a file, in its own units; docs/meshes.md says what it may hold."""
    text = read_text(path, "the geometry file")
    try:
        return _domain(parse(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
