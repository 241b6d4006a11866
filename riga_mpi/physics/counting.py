"""How many modes and kernel fields a mesh has, exactly."""

import numpy as np

from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.losses import Losses
from riga_mpi.splines.space import Space
from riga_mpi.splines.topology import Block, dimensions


def _blocks(cavity: Cavity, space: Space, losses: Losses) -> list[Block]:
    """The zones that the lossy media fill."""
    chosen = np.array([medium in losses.media for medium in cavity.media])
    blocks = []
    for patch, *cell in np.argwhere(chosen[cavity.zones]).tolist():
        ends = (
            np.concatenate([[0.0], planes, [1.0]])[index : index + 2]
            for planes, index in zip(cavity.planes, cell, strict=True)
        )
        ranges = (
            np.abs(axis.knots.breaks - pair[:, None]).argmin(axis=1).tolist()
            for axis, pair in zip(space.mesh[patch], ends, strict=True)
        )
        blocks.append(Block(patch, tuple((low, high) for low, high in ranges)))
    return blocks


def kernel_dimension(cavity: Cavity, space: Space, losses: Losses = Losses()) -> int:  # noqa: B008
    """The number of independent fields on which K vanishes, and the C of `losses` too.

    The media in `losses` must conduct along every axis.
    """
    faces = [
        face
        for face, wall in cavity.walls.items()
        if wall.fixed or wall.stiffness or wall in losses.walls
    ]
    return dimensions(space, faces + space.fixed_faces, _blocks(cavity, space, losses)).kernel


def oscillator_count(cavity: Cavity, space: Space) -> int:
    """The rank of K: how many modes the mesh has, counting a mirror pair as one."""
    unknowns, kernel = dimensions(space, cavity.fixed_faces + space.fixed_faces)
    has_springs = any(wall.stiffness for wall in cavity.walls.values())
    return unknowns - (kernel_dimension(cavity, space) if has_springs else kernel)
