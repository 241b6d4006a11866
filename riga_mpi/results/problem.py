"""The discrete problem in a result file: geometry, spline space, media and walls."""

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain, Face, Interface
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space

_DIRECTIONS = "uvw"
# What a difference in each group of datasets means to the user; the first that differs is named.
_MEANINGS = {
    "geometry": "geometry ([domain])",
    "media": "materials ([[material]])",
    "walls": "boundary conditions ([[boundary]])",
    "space": "spline space ([mesh])",
}


def problem_arrays(cavity: Cavity, space: Space) -> dict[str, Array]:
    """The datasets that fix K, C and M, by their paths in the file."""
    domain, dimension = cavity.domain, cavity.domain.dimension
    joints = [[*i.first, *i.second, *i.axes, *i.flips] for i in domain.interfaces]
    arrays = {"geometry/interfaces": np.array(joints, dtype=int).reshape(-1, 4 + 2 * dimension)}
    for name, faces in domain.sides.items():
        arrays[f"geometry/sides/{name}"] = np.array(faces, dtype=int).reshape(-1, 3)
    for number, (patch, axes) in enumerate(zip(domain.patches, space.mesh, strict=True)):
        arrays[f"geometry/patch_{number}/net"] = patch.net
        for name, knots, axis in zip(_DIRECTIONS, patch.knots, axes, strict=False):
            arrays[f"geometry/patch_{number}/knots_{name}"] = knots.values
            arrays[f"space/patch_{number}/knots_{name}"] = axis.knots.values
            arrays[f"space/patch_{number}/macroelements_{name}"] = axis.cuts
        components = range(dimension)
        arrays[f"space/patch_{number}/starts"] = np.array(
            [space.start(number, c) for c in components]
        )
        arrays[f"space/patch_{number}/shapes"] = np.array(
            [space.shape(number, c) for c in components]
        )
    for name in ("mass", "stiffness", "damping", "loss_tangent"):
        arrays[f"media/{name}"] = np.array([getattr(medium, name) for medium in cavity.media])
    arrays["media/zones"] = cavity.zones
    arrays |= {
        f"media/planes_{name}": p for name, p in zip(_DIRECTIONS, cavity.planes, strict=False)
    }
    arrays["walls/faces"] = np.array(list(cavity.walls), dtype=int).reshape(-1, 3)
    for name, kind in (("fixed", int), ("stiffness", float), ("damping", float)):
        arrays[f"walls/{name}"] = np.array(
            [getattr(w, name) for w in cavity.walls.values()], dtype=kind
        )
    return arrays


def first_difference(ours: dict[str, Array], theirs: dict[str, Array]) -> str | None:
    """What two sets of `problem_arrays` differ in beyond rounding, in words; None if nothing."""

    def differs(path: str) -> bool:
        if path not in ours or path not in theirs or ours[path].shape != theirs[path].shape:
            return True
        size = np.abs(ours[path]).max(initial=0) if path.endswith("net") else 0
        return not np.allclose(ours[path], theirs[path], rtol=1e-13, atol=1e-15 * size)

    groups = {path.partition("/")[0] for path in ours | theirs if differs(path)}
    return next((meaning for group, meaning in _MEANINGS.items() if group in groups), None)


def _knots(group: h5py.Group, name: str) -> Knots:
    values = group[f"knots_{name}"][()]
    return Knots(values, int((values == values[0]).sum()) - 1)


def read_problem(file: h5py.File) -> tuple[Cavity, Space]:
    """The cavity and space whose `problem_arrays` a result holds."""
    physics, media, walls = PHYSICS[file.attrs["physics"]], file["media"], file["walls"]
    zones = media["zones"][()]
    names = _DIRECTIONS[: zones.ndim - 1]
    patches, mesh = [], []
    for number in range(len(zones)):
        shape, splines = file[f"geometry/patch_{number}"], file[f"space/patch_{number}"]
        patches.append(Patch(tuple(_knots(shape, name) for name in names), shape["net"][()]))
        mesh.append(
            tuple(Axis(_knots(splines, n), splines[f"macroelements_{n}"][()]) for n in names)
        )
    middle = 5 + len(names)
    interfaces = tuple(
        Interface(
            Face(*row[:3]), Face(*row[3:6]), tuple(row[6:middle]), tuple(map(bool, row[middle:]))
        )
        for row in file["geometry/interfaces"][()].tolist()
    )
    sides = {
        name: tuple(Face(*row) for row in faces[()].tolist())
        for name, faces in file["geometry"].get("sides", {}).items()
    }
    domain = Domain(tuple(patches), interfaces, sides)
    columns = (
        media[name][()].tolist() for name in ("mass", "stiffness", "damping", "loss_tangent")
    )
    lining = (walls[name][()].tolist() for name in ("faces", "fixed", "stiffness", "damping"))
    cavity = Cavity(
        physics,
        domain,
        tuple(Medium(m, k, tuple(c), tangent) for m, k, c, tangent in zip(*columns, strict=True)),
        tuple(media[f"planes_{name}"][()] for name in names),
        zones,
        {Face(*face): Wall(bool(fixed), k, c) for face, fixed, k, c in zip(*lining, strict=True)},
    )
    return cavity, Space(domain, tuple(mesh), cavity.family)
