"""Blocks that cover a cavity's volume or some of its faces, element by element."""

import itertools
from collections.abc import Callable, Iterator
from math import prod

import numpy as np

from riga_mpi.arrays import Array, outer
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.results.result import Result
from riga_post.blocks import Block

# From the ends of elements to points in them, and the points' weights.
Rule = Callable[[Array], tuple[Array, Array]]
_POINTS_AT_ONCE = 200_000


def _runs(breaks: Array, planes: Array, most: int) -> list[Array]:
    """The breaks of runs of at most so many elements, each in one medium."""
    cuts = np.union1d(np.abs(breaks - planes[:, None]).argmin(axis=1), range(0, len(breaks), most))
    ends = np.union1d(cuts, [len(breaks) - 1]).astype(int)
    return [breaks[first : last + 1] for first, last in itertools.pairwise(ends)]


def _blocks(
    result: Result, patches: Array, rule: Rule, face: tuple[int, int] | None
) -> Iterator[tuple[Block, Array]]:
    along = result.space.dimension - (face is not None)
    most = max(int(_POINTS_AT_ONCE ** (1 / along)) // len(rule(np.arange(2.0))[0]), 1)
    rules = [
        list(map(rule, _runs(axis.knots.breaks, planes, most)))
        for axis, planes in zip(result.space.mesh[patches[0]], result.cavity.planes, strict=True)
    ]
    if face:
        rules[face[0]] = [(np.full(1, float(face[1])), np.ones(1))]
    for chosen in itertools.product(*rules):
        grid = [points[None] for points, _ in chosen]
        weights = outer([weights for _, weights in chosen]).reshape([x.size for x in grid])
        count = -(-len(patches) * prod(weights.shape) // _POINTS_AT_ONCE)
        for batch in np.array_split(patches, min(count, len(patches))):
            yield Block(batch, grid), weights


def volume_cover(result: Result, rule: Rule) -> Iterator[tuple[Block, Array]]:
    """Blocks in which each patch has one medium, and the rule's weights (q1, ..., qd)."""
    for _, patches in row_groups(result.space.mesh.labels):
        yield from _blocks(result, patches, rule, None)


def face_cover(result: Result, faces: Array, rule: Rule) -> Iterator[tuple[Block, Array, int]]:
    """The same on rows of (patch, direction, end), with the direction across each block."""
    for (_, direction, end), at in row_groups(result.space.mesh.labels[faces[:, 0]], faces[:, 1:]):
        for block, weights in _blocks(result, faces[at, 0], rule, (direction, end)):
            yield block, weights, direction
