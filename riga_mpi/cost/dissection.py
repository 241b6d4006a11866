"""The size of a sparse factorization, from an idealized nested dissection of the mesh."""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, outer
from riga_mpi.cost.merging import interface_fronts
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.physics.cavity import NO_WALL, Cavity
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space

# So few ranges along a direction are priced faster than their repeats are found.
_FEW_RANGES = 12

_END_NAMES = ("free", "fixed", "joined")
# How each direction of a patch begins and ends, by these names.
_Ends = tuple[tuple[str, ...], ...]


class Factors(NamedTuple):
    """The size of an LDLᵀ: entries of L, complex operations, and the largest front's order."""

    entries: float
    operations: float
    front: float


def _halved(axis: Axis, cuts: Array, by_macroelement: bool) -> Array:
    middles = (cuts[:-1] + cuts[1:]) // 2
    if by_macroelement:
        places = np.searchsorted(axis.cuts, cuts)
        middles = axis.cuts[(places[:-1] + places[1:]) // 2]
    return middles


def _counts(axis: Axis, low: Array, high: Array, ends: tuple[str, ...]) -> Array:
    """B-splines and their derivatives' family inside, and then touching, ranges of elements."""
    knots = axis.knots
    touching = np.where(
        high > low,
        knots.spans[high - 1] - knots.spans[low.clip(max=high - 1)] + knots.degree + 1,
        0,
    )
    shared = np.maximum(knots.degree + 1 - knots.multiplicities, 1)
    inner = touching - shared[low] - shared[high]
    counts = np.array([inner, inner + 1, touching, touching - 1])
    for at_end, kind in zip((low == 0, high == axis.cuts[-1]), ends, strict=True):
        counts[0] += at_end * (kind == "free")
        counts[2] -= at_end * (kind == "fixed")
    return np.where(high > low, counts.clip(min=0), 0).T


def _unknowns(space: Space, along: list[Array], offset: int) -> Array:
    return sum(
        (
            outer(
                [
                    counts[:, offset + f.deficit].astype(float)
                    for counts, f in zip(along, space.factors(c), strict=True)
                ]
            )
            for c in range(space.components)
        ),
        np.zeros(()),
    )


def _fronts(pivots: Array, border: Array, repeats: Array, waves: int) -> Factors:
    pivots, border, repeats = pivots / waves, border / waves, repeats * waves
    return Factors(
        float(repeats @ (pivots * (pivots + 1) / 2 + pivots * border)),
        float(repeats @ (((pivots + border) ** 3 - border**3) / 3)),
        float((pivots + border)[pivots > 0].max(initial=0)),
    )


def _distinct(rows: Array) -> tuple[Array, Array]:
    """Rows that stand for all, and for how many each."""
    if len(rows) <= _FEW_RANGES:
        return rows, np.ones(len(rows), dtype=int)
    return np.unique(rows, axis=0, return_counts=True)


def _patch_levels(
    space: Space, patch: int, ends: _Ends, skeleton_only: bool, waves: int
) -> list[Factors]:
    """The fronts of each level in the dissection of one patch, from the top down."""
    axes, levels = space.mesh[patch], []
    cuts = [axis.cuts[[0, -1]] for axis in axes]

    def counts(k: int, low: Array, high: Array) -> Array:
        return _counts(axes[k], low, high, ends[k])

    def add_level(split: int | None, middles: Array) -> None:
        rows = [counts(k, cut[:-1], cut[1:]) for k, cut in enumerate(cuts)]
        if split is not None:
            halves = counts(split, cuts[split][:-1], middles) + counts(
                split, middles, cuts[split][1:]
            )
            rows[split] = np.hstack([rows[split], halves])
        distinct, repeats = zip(*map(_distinct, rows), strict=True)
        inner = _unknowns(space, list(distinct), 0)
        below = 0.0 if split is None else _unknowns(space, [d[:, -4:] for d in distinct], 0)
        levels.append(
            _fronts(
                inner - below, _unknowns(space, list(distinct), 2) - inner, outer(repeats), waves
            )
        )

    for by_macroelement in (True,) if skeleton_only else (True, False):
        while True:
            middles = [
                _halved(axis, cut, by_macroelement) for axis, cut in zip(axes, cuts, strict=True)
            ]
            longest = [
                np.diff(cut).max() * (m > cut[:-1]).any()
                for m, cut in zip(middles, cuts, strict=True)
            ]
            if not any(longest):
                break
            split = int(np.argmax(longest))
            add_level(split, middles[split])
            cuts[split] = np.union1d(cuts[split], middles[split])
    if not skeleton_only:
        add_level(None, np.empty(0))
    return levels


def dissect(cavity: Cavity, space: Space, skeleton_only: bool, waves: int) -> Factors:
    """The size of the factors of the skeleton's matrix, or of the whole one.

    The matrix falls apart into one for each of a prism's `waves`.
    """
    pivots, border = interface_fronts(space)
    every = [(1, _fronts(pivots, border, np.ones(len(pivots)), waves))]
    codes = np.where(cavity.wall_numbers == NO_WALL, 2, cavity.on_faces(lambda wall: wall.fixed))
    for _, alike in row_groups(space.mesh.labels, codes.reshape(len(codes), -1)):
        ends = tuple(tuple(_END_NAMES[code] for code in pair) for pair in codes[alike[0]])
        levels = _patch_levels(space, alike[0], ends, skeleton_only, waves)
        every += [(len(alike), level) for level in levels]
    return Factors(
        sum(count * level.entries for count, level in every),
        sum(count * level.operations for count, level in every),
        max(level.front for _, level in every),
    )
