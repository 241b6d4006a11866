"""Warnings of patches that a geometry file leaves unjoined."""

import numpy as np

from riga_mpi.arrays import lowest_linked
from riga_mpi.diagnosis.contact import touching_faces
from riga_mpi.diagnosis.phrases import first_few
from riga_mpi.geometry.domain import Domain


def _pieces(domain: Domain) -> list[int]:
    """The first patch of each set that interfaces connect."""
    links = [(joint.first.patch, joint.second.patch) for joint in domain.interfaces]
    ends = np.array(links, dtype=int).reshape(-1, 2).T
    return np.unique(lowest_linked(len(domain.patches), *ends)).tolist()


def geometry_warnings(domain: Domain) -> list[str]:
    """Warnings of outer faces that touch, and of a domain in several pieces."""
    warnings = []
    pairs = (f"{a} and {'itself' if a == b else b}" for a, b in touching_faces(domain))
    if named := first_few(pairs, "; "):
        warnings.append(
            f"faces touch but are not joined, so a wall parts them: {named}. "
            "Unless that wall is meant, list them as interfaces in the geometry file, "
            "splitting patches until whole sides match"
        )
    if len(pieces := _pieces(domain)) > 1:
        starts = first_few([str(patch + 1) for patch in pieces])
        warnings.append(
            f"the domain is in {len(pieces)} pieces, whose first patches are {starts}: the modes "
            "are those of separate cavities. Join them by interfaces in the geometry file"
        )
    return warnings
