"""The geometry and the space in files of format version 1, which have a group for each patch."""

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Interfaces, faces_of
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.splines.mesh import Axis, Mesh


def read_version_1(file: h5py.File) -> tuple[Domain, Mesh, Array]:
    """The domain, the mesh, and the rank that held each macroelement."""
    count, *cuts = file["media/zones"].shape
    names, patches, axes, owners = "uvw"[: len(cuts)], [], [], []
    for number in range(count):
        shape, splines = file[f"geometry/patch_{number}"], file[f"space/patch_{number}"]
        knots = tuple(Knots.of(shape[f"knots_{name}"][()]) for name in names)
        patches.append(Patch(knots, shape["net"][()]))
        axes += [
            Axis(Knots.of(splines[f"knots_{name}"][()]), splines[f"macroelements_{name}"][()])
            for name in names
        ]
        owners.append(splines["ranks"][()].ravel())
    sides = {name: faces_of(rows[()]) for name, rows in file["geometry"].get("sides", {}).items()}
    domain = Domain(patches, Interfaces(file["geometry/interfaces"][()]), sides)
    return (
        domain,
        Mesh(tuple(axes), np.arange(len(axes)).reshape(count, -1)),
        np.concatenate(owners),
    )
