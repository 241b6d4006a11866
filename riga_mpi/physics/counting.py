"""How many modes and kernel fields a mesh has, exactly."""

import numpy as np

from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.losses import Losses
from riga_mpi.splines.space import Space
from riga_mpi.splines.topology import Zones, dimensions


def kernel_dimension(cavity: Cavity, space: Space, losses: Losses = Losses()) -> int:  # noqa: B008
    """The number of independent fields on which K vanishes, and the C of `losses` too.

    The media in `losses` must conduct along every axis.
    """
    faces = [
        face
        for face, wall in cavity.walls.items()
        if wall.fixed or wall.stiffness or wall in losses.walls
    ]
    is_lossy = np.array([medium in losses.media for medium in cavity.media])
    zones = Zones(cavity.planes, is_lossy[cavity.zones])
    return dimensions(space, faces + space.fixed_faces, zones).kernel


def oscillator_count(cavity: Cavity, space: Space) -> int:
    """The rank of K: how many modes the mesh has, counting a mirror pair as one."""
    unknowns, kernel = dimensions(space, cavity.fixed_faces + space.fixed_faces)
    has_springs = any(wall.stiffness for wall in cavity.walls.values())
    return unknowns - (kernel_dimension(cavity, space) if has_springs else kernel)
