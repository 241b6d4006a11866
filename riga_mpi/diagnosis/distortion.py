"""The warning that degree 1 is too low for the pieces of a mesh's elements."""

import numpy as np

from riga_mpi.arrays import determinant
from riga_mpi.geometry.domain import Domain
from riga_mpi.job.schema import MeshTable

# As for unresolved waves: above this estimate, the error may reach a percent.
_LARGEST_ERROR = 4e-3


def distortion_warnings(mesh: MeshTable, domain: Domain) -> list[str]:
    """At degree 1 a divergence or curl goes as 1/det J in an element, and cannot be constant.

    That raises frequencies by half the relative variance of det J, however small the element is.
    """
    if mesh.degree > 1 or not domain.is_mesh:
        return []
    excess = volume = 0.0
    for _, stack in domain.patches.batches(points_each=2**domain.dimension):
        densities = np.abs(determinant(stack.sample(2)[1])).reshape(len(stack), -1)
        volumes = densities.mean(axis=1)
        excess += (volumes * (volumes * (1 / densities).mean(axis=1) - 1)).sum()
        volume += volumes.sum()
    error = excess / volume / 2 / min(mesh.elements) ** 2
    if error <= _LARGEST_ERROR:
        return []
    return [
        f"mesh.degree = 1 is too low for this mesh, whose patches taper: frequencies will be about "
        f"{error:.1%} too high, and a finer mesh file does not mend that; use degree 2 or more"
    ]
