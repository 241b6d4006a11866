"""The corners (edges, in 3D) of a domain's smooth pieces, and the fans in which they meet."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, lowest_linked
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import row_labels
from riga_mpi.splines.meshing import MeshOptions, build_mesh
from riga_mpi.splines.tensors import Tensors, strides_of

# Of the longest tangent at a corner: a shorter one belongs to a collapsed side.
_COLLAPSED = 1e-9


class Wedges(NamedTuple):
    """One row for each corner of each piece between a patch's kinks and material planes.

    Wedges about one corner form a fan. Each has two arms, which it shares with its neighbours.
    """

    patches: Array
    middles: Array  # the parameters of the piece's middle
    directions: Array  # (wedges, 2): those across the arms
    parameters: Array  # of the arms, along these
    positions: Array
    angles: Array  # a right angle where a side is collapsed
    is_collapsed: Array
    fans: Array
    arms: Array  # (wedges, 2), numbered fan after fan


def _opening(frames: Array, across: tuple[int, int]) -> tuple[Array, Array]:
    """The cosine between two columns of Jacobians, seen along any third; and if one is zero."""
    lengths = np.linalg.norm(frames, axis=0)
    least = _COLLAPSED * lengths.max(axis=0)
    arms = frames[:, across]
    for along in set(range(len(frames))) - set(across):
        unit = (frames[:, along] * (lengths[along] > least) / (lengths[along] + TINY))[:, None]
        arms = arms - unit * (unit * arms).sum(axis=0)
    sizes = np.linalg.norm(arms, axis=0)
    is_collapsed = (sizes <= least).any(axis=0)
    cosines = arms.prod(axis=1).sum(axis=0) / np.where(is_collapsed, np.inf, sizes.prod(axis=0))
    return cosines.clip(-1, 1), is_collapsed


def find_wedges(domain: Domain, planes: Sequence[Array]) -> Wedges:
    """`planes[k]` holds the parameters of the material interfaces along direction k."""
    dimension = domain.dimension
    # Without separators of its own, a mesh has these pieces for macroelements.
    pieces = build_mesh(domain, MeshOptions((1,) * dimension, 2, (10**9,) * dimension), planes)
    patches, indices = pieces.cells[:, 0], pieces.cells[:, 1:]
    low, high = (pieces.look_up(lambda axis: axis.bounds, patches, indices + k) for k in (0, 1))
    grid = np.stack([low, (low + high) / 2, high], axis=-1)
    position, jacobian = domain.patches.evaluate(patches, list(grid.swapaxes(0, 1)))
    # As in `topology`: the pieces have odd indices, and their faces and edges lie between them.
    lattice = Tensors.packed(2 * pieces.grids.shapes + 1)
    names = lowest_linked(lattice.shapes.prod(axis=1).sum(), *lattice.links(domain.interfaces)[1:])
    centers, strides = lattice.places(patches, 2 * indices + 1), strides_of(lattice.shapes)[patches]

    parts = []
    for a, b in itertools.combinations(range(dimension), 2):
        for signs in itertools.product((-1, 1), repeat=2):
            at = np.ones(dimension, dtype=int)
            at[[a, b]] += signs
            cosines, is_collapsed = _opening(jacobian[(slice(None),) * 3 + tuple(at)], (a, b))
            steps: Array = strides[:, [a, b]] * signs
            wedges = Wedges(
                patches,
                grid[..., 1],
                np.tile([a, b], (len(patches), 1)),
                grid[:, [a, b], at[[a, b]]],
                position[(slice(None),) * 2 + tuple(at)].T,
                np.arccos(cosines * np.prod(signs)),
                is_collapsed,
                names[centers + steps.sum(axis=1)],
                names[centers[:, None] + steps],
            )
            parts.append(wedges)
    wedges = Wedges(*map(np.concatenate, zip(*parts, strict=True)))
    arms = row_labels(np.column_stack([wedges.fans.repeat(2), wedges.arms.ravel()]))
    fans = np.unique(wedges.fans, return_inverse=True)[1]
    return wedges._replace(fans=fans, arms=arms.reshape(-1, 2))
