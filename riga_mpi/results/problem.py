"""The discrete problem in a result file: geometry, spline space, media and walls."""

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Interfaces, face_rows, faces_of
from riga_mpi.geometry.grouping import groups, row_labels, run_starts
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.nurbs import PatchStack
from riga_mpi.geometry.patches import Patches
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.results.laws import read_responses, read_shapes, response_arrays, shape_arrays
from riga_mpi.results.packing import distinct, joined, named_arrays, read_named
from riga_mpi.results.version_1 import read_version_1
from riga_mpi.splines.mesh import Axis, Mesh
from riga_mpi.splines.space import Space

_DIRECTIONS = "uvw"
# What a difference in each group of datasets means to the user; the first that differs is named.
_MEANINGS = {
    "geometry": "geometry ([domain])",
    "media": "materials ([[material]])",
    "walls": "boundary conditions ([[boundary]])",
    "space": "spline space ([mesh])",
}


def _geometry_arrays(domain: Domain) -> dict[str, Array]:
    patches, dimension = domain.patches, domain.dimension
    knots, knot_counts = joined(
        [knots.values for stack in patches.stacks for knots in stack.knots],
        dimension * patches.homes[:, None] + np.arange(dimension),
    )
    shapes = np.array([stack.nets.shape[1:-1] for stack in patches.stacks])[patches.homes]
    sizes = shapes.prod(axis=1)
    starts, nets = run_starts(sizes), np.empty((sizes.sum(), dimension + 1))
    for home, at in groups(patches.homes):
        rows = starts[at, None] + np.arange(sizes[at[0]])
        nets[rows.ravel()] = patches.stacks[home].nets.reshape(rows.size, -1)
    return {
        "geometry/knots": knots,
        "geometry/knot_counts": knot_counts,
        "geometry/nets": nets,
        "geometry/net_shapes": shapes,
        "geometry/interfaces": domain.interfaces.rows,
        "geometry/revolved": np.array(int(domain.is_revolved)),
    }


def _space_arrays(space: Space) -> dict[str, Array]:
    mesh, (starts, shapes) = space.mesh, space.tensors
    knots, knot_counts = joined([axis.knots.values for axis in mesh.axes], mesh.numbers)
    cuts, cut_counts = joined([axis.cuts for axis in mesh.axes], mesh.numbers)
    return {
        "space/knots": knots,
        "space/knot_counts": knot_counts,
        "space/cuts": cuts,
        "space/cut_counts": cut_counts,
        "space/starts": starts.reshape(len(mesh), -1),
        "space/shapes": shapes.reshape(len(mesh), -1, space.dimension),
    }


def cavity_arrays(cavity: Cavity) -> dict[str, Array]:
    """The datasets of the continuous problem, by their paths in the file."""
    arrays = _geometry_arrays(cavity.domain)
    for name in ("mass", "stiffness", "damping", "loss_tangent"):
        arrays[f"media/{name}"] = np.array([getattr(medium, name) for medium in cavity.media])
    arrays["media/zones"] = cavity.zones
    arrays |= {
        f"media/planes_{name}": p for name, p in zip(_DIRECTIONS, cavity.planes, strict=False)
    }
    arrays["walls/faces"] = face_rows(cavity.walls)
    for name, kind in (("fixed", int), ("stiffness", float), ("damping", float)):
        arrays[f"walls/{name}"] = np.array(
            [getattr(w, name) for w in cavity.walls.values()], dtype=kind
        )
    arrays |= shape_arrays(cavity.media) | response_arrays("media", cavity.media)
    return arrays | response_arrays("walls", cavity.walls.values())


def problem_arrays(cavity: Cavity, space: Space) -> dict[str, Array]:
    """The datasets that fix K, C and M."""
    return cavity_arrays(cavity) | _space_arrays(space)


def first_difference(ours: dict[str, Array], theirs: dict[str, Array]) -> str | None:
    """What two sets of `problem_arrays` differ in beyond rounding, in words; None if nothing."""

    def differs(path: str) -> bool:
        if path not in ours or path not in theirs or ours[path].shape != theirs[path].shape:
            return True
        size = np.abs(ours[path]).max(initial=0) if path.endswith("nets") else 0
        return not np.allclose(ours[path], theirs[path], rtol=1e-13, atol=1e-15 * size)

    changed = {path.partition("/")[0] for path in ours | theirs if differs(path)}
    return next((meaning for group, meaning in _MEANINGS.items() if group in changed), None)


def write_problem(file: h5py.File, cavity: Cavity, space: Space, owners: Array) -> None:
    """Store the `problem_arrays`, the domain's names, and the rank that holds each macroelement."""
    sides = {name: face_rows(faces) for name, faces in cavity.domain.sides.items()}
    regions = {name: np.array(own, dtype=int) for name, own in cavity.domain.regions.items()}
    file.update(problem_arrays(cavity, space))
    file.update(named_arrays("geometry/sides", sides, face_rows(())))
    file.update(named_arrays("geometry/regions", regions, np.empty(0, dtype=int)))
    file["space/ranks"] = owners


def _read_domain(group: h5py.Group) -> Domain:
    values, numbers = distinct(group["knots"][()], group["knot_counts"][()])
    homes, nets, shapes = row_labels(numbers), group["nets"][()], group["net_shapes"][()]
    starts, stacks = run_starts(shapes.prod(axis=1)), []
    for _, at in groups(homes):
        knots = tuple(Knots.of(values[number]) for number in numbers[at[0]])
        rows = starts[at, None] + np.arange(shapes[at[0]].prod())
        stacks.append(PatchStack(knots, nets[rows.reshape(-1, *shapes[at[0]])]))
    return Domain(
        Patches(tuple(stacks), homes),
        Interfaces(group["interfaces"][()]),
        {name: faces_of(rows) for name, rows in read_named(group["sides"]).items()},
        regions={name: tuple(own.tolist()) for name, own in read_named(group["regions"]).items()},
        is_revolved=bool(group["revolved"][()]),
    )


def _read_mesh(group: h5py.Group) -> Mesh:
    values, of_values = distinct(group["knots"][()], group["knot_counts"][()])
    cuts, of_cuts = distinct(group["cuts"][()], group["cut_counts"][()])
    pairs = np.column_stack([of_values.ravel(), of_cuts.ravel()])
    numbers = row_labels(pairs)
    firsts = pairs[np.unique(numbers, return_index=True)[1]]
    axes = tuple(Axis(Knots.of(values[k]), cuts[c]) for k, c in firsts)
    return Mesh(axes, numbers.reshape(of_values.shape))


def read_problem(file: h5py.File) -> tuple[Cavity, Space, Array]:
    """What `write_problem` stored, in this or an earlier format version."""
    physics, media, walls = PHYSICS[file.attrs["physics"]], file["media"], file["walls"]
    if file.attrs["format_version"] == 1:
        domain, mesh, owners = read_version_1(file)
    else:
        domain, mesh = _read_domain(file["geometry"]), _read_mesh(file["space"])
        owners = file["space/ranks"][()]
    columns = (
        media[name][()].tolist() for name in ("mass", "stiffness", "damping", "loss_tangent")
    )
    lining = zip(
        *(walls[name][()].tolist() for name in ("fixed", "stiffness", "damping")), strict=True
    )
    of_walls, of_media, shapes = read_responses(walls), read_responses(media), read_shapes(media)
    kinds = (Wall(bool(fixed), k, c, of_walls[n]) for n, (fixed, k, c) in enumerate(lining))
    cavity = Cavity(
        physics,
        domain,
        tuple(
            Medium(m, k, tuple(c), tangent, shapes[0][n], shapes[1][n], of_media[n])
            for n, (m, k, c, tangent) in enumerate(zip(*columns, strict=True))
        ),
        tuple(media[f"planes_{name}"][()] for name in _DIRECTIONS[: domain.dimension]),
        media["zones"][()],
        dict(zip(faces_of(walls["faces"][()]), kinds, strict=True)),
    )
    return cavity, Space(domain, mesh, cavity.family), owners
