"""Warnings of patches that a geometry file leaves unjoined."""

import numpy as np

from riga_mpi.arrays import lowest_linked
from riga_mpi.diagnosis.contact import touching_faces
from riga_mpi.diagnosis.phrases import first_few
from riga_mpi.geometry.domain import Domain

_FUSING = "fuse the bodies in Gmsh with BooleanFragments (or Coherence), and mesh again"


def _pieces(domain: Domain) -> list[int]:
    """The first patch of each set that interfaces connect."""
    ends = domain.interfaces.first[:, 0], domain.interfaces.second[:, 0]
    return np.unique(lowest_linked(len(domain.patches), *ends)).tolist()


def parts_warnings(domain: Domain) -> list[str]:
    """A warning of parts that make several cavities."""
    if len(pieces := _pieces(domain)) == 1:
        return []
    middles = domain.patches.positions(np.array(pieces), [np.full((1, 1), 0.5)] * domain.dimension)
    points = middles.reshape(domain.dimension, -1).T
    places = first_few([f"({', '.join(f'{x:.3g}' for x in point)})" for point in points])
    return [
        f"the parts make {len(pieces)} pieces, around {places} m: the modes are those of separate "
        "cavities. Unless that is meant, let the parts touch or overlap"
    ]


def geometry_warnings(domain: Domain) -> list[str]:
    """Warnings of outer faces that touch, and of a domain in several pieces."""
    warnings, joining = [], "list them as interfaces in the geometry file"
    pairs = (f"{a} and {'itself' if a == b else b}" for a, b in touching_faces(domain))
    if named := first_few(pairs, "; "):
        mend = (
            _FUSING if domain.is_mesh else f"{joining}, splitting patches until whole sides match"
        )
        warnings.append(
            f"faces touch but are not joined, so a wall parts them: {named}. "
            f"Unless that wall is meant, {mend}"
        )
    if len(pieces := _pieces(domain)) > 1:
        starts = first_few([str(patch + 1) for patch in pieces])
        mend = (
            f"To join them, {_FUSING}"
            if domain.is_mesh
            else "Join them by interfaces in the geometry file"
        )
        warnings.append(
            f"the domain is in {len(pieces)} pieces, whose first patches are {starts}: the modes "
            f"are those of separate cavities. {mend}"
        )
    return warnings
