"""Which outer faces of a domain lie on one another."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, determinant
from riga_mpi.geometry.domain import Domain, Face
from riga_mpi.geometry.faces import tangents_of
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.geometry.matching import MATCH_TOLERANCE

# Fractions of a knot span. They keep off its rim, where faces meet without lying on each other.
_INSET = 2e-3
_SAMPLES = np.array([_INSET, 0.25, 0.5, 0.75, 1 - _INSET])
# Rounding aside, a gap wider than this share of the smaller face is meant.
_WIDEST_GAP = 5e-5
# A gap must be less than this share of a patch's thickness, or it is the patch itself.
_SHARE_OF_THICKNESS = 0.01
# In radians: more than rounding tilts a face by, and less than a slender wedge opens.
_PARALLEL = 2e-4
# Relative to a patch's size or the domain's: lengths below this are rounding errors.
_ROUNDING = 1e-12
# Projections to and fro; they end inside the overlap of faces that cross at a fair angle.
_BOUNCES = 2
# From the nearest sample, Gauss-Newton gets this near in parameters in far fewer steps.
_NEWTON_STEPS, _CONVERGED = 12, 1e-9
# Pairs of tiles examined at once; it bounds the memory too.
_BATCH = 64


class _Tiles(NamedTuple):
    """The outer faces cut at the geometry's knots, one row per tile."""

    number: Array  # its face's place in `domain.outer_faces`
    face: Array  # a row of (patch, direction, end)
    low: Array  # the patch's parameters at opposite corners
    high: Array
    parameters: Array  # (tiles, samples, d), like the next two
    points: Array
    normals: Array
    thickness: Array  # of the patch behind it

    @property
    def sizes(self) -> Array:
        return np.linalg.norm(np.ptp(self.points, axis=1), axis=1)

    def inset(self, tiles: Array, share: float) -> tuple[Array, Array]:
        """The parameter ranges of some tiles, less a share of each at both ends."""
        margin = share * (self.high[tiles] - self.low[tiles])
        return self.low[tiles] + margin, self.high[tiles] - margin


def _area_vectors(domain: Domain, faces: Array, jacobian: Array) -> Array:
    """Outward normals (d, faces, ...), as long as the faces' areas per unit of their parameters."""
    patches, directions, ends = faces.T
    along = tangents_of(directions, len(jacobian)).T
    tangents = jacobian[:, along, np.arange(len(faces))]
    signs = (2 * ends - 1) * domain.patches.handedness[patches] * (-1) ** directions
    minors = (determinant(np.delete(tangents, k, axis=0)) for k in range(len(jacobian)))
    normals = np.array([(-1) ** k * minor for k, minor in enumerate(minors)])
    return signs.reshape(-1, *[1] * (jacobian.ndim - 3)) * normals


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.maximum(lengths, np.finfo(float).tiny)


def _tiles_of(domain: Domain, faces: Array, numbers: Array) -> _Tiles:
    """The tiles of some outer faces, without any that collapse to a line or a point.

    The faces are the same side of patches with the same knots.
    """
    (patch, direction, end), dimension = faces[0], domain.dimension
    breaks = [knots.breaks for knots in domain.patches[patch].knots]
    rows = [edges[:-1, None] + np.diff(edges)[:, None] * _SAMPLES for edges in breaks]
    breaks[direction], rows[direction] = np.full(2, float(end)), np.full((1, 1), float(end))
    position, jacobian = domain.patches.evaluate(faces[:, 0], [row.reshape(1, -1) for row in rows])

    def by_tile(field: Array) -> Array:
        split = field.reshape(len(field), -1, *(count for row in rows for count in row.shape))
        order = [1, *range(2, 2 * dimension + 1, 2), *range(3, 2 * dimension + 2, 2), 0]
        return split.transpose(order).reshape(-1, len(_SAMPLES) ** (dimension - 1), len(field))

    def corners(ends: slice) -> Array:
        return np.tile(list(itertools.product(*(edges[ends] for edges in breaks))), (len(faces), 1))

    vectors = by_tile(_area_vectors(domain, faces, jacobian))
    areas, each = np.linalg.norm(vectors, axis=2).mean(axis=1), len(vectors) // len(faces)
    volumes = by_tile(np.abs(determinant(jacobian))[None]).mean(axis=(1, 2))
    tiles = _Tiles(
        numbers.repeat(each),
        faces.repeat(each, axis=0),
        corners(slice(None, -1)),
        corners(slice(1, None)),
        np.tile(by_tile(np.array(np.meshgrid(*rows, indexing="ij"))), (len(faces), 1, 1)),
        by_tile(position),
        _unit(vectors),
        volumes / np.maximum(areas, np.finfo(float).tiny),
    )
    scales = np.abs(jacobian).max(axis=(0, 1, *range(3, jacobian.ndim))).repeat(each)
    return _Tiles(*(column[areas > _ROUNDING * scales ** (dimension - 1)] for column in tiles))


def _tiles(domain: Domain) -> _Tiles:
    faces = np.argwhere(domain.is_outer)
    alike = row_groups(domain.patches.homes[faces[:, 0]], faces[:, 1:])
    each = [_tiles_of(domain, faces[at], at) for _, at in alike]
    order = np.argsort(np.concatenate([tiles.number for tiles in each]), kind="stable")
    return _Tiles(*(np.concatenate(column)[order] for column in zip(*each, strict=True)))


def _tolerances(domain: Domain, tiles: _Tiles, pairs: Array) -> Array:
    """The widest gap at which each pair of tiles touches."""
    sizes = tiles.sizes[pairs]
    limits = [
        MATCH_TOLERANCE * sizes.max(axis=1),
        _WIDEST_GAP * sizes.min(axis=1),
        _SHARE_OF_THICKNESS * tiles.thickness[pairs].min(axis=1),
    ]
    return np.maximum(np.min(limits, axis=0), _ROUNDING * domain.diameter)


def _candidates(domain: Domain, tiles: _Tiles) -> Array:
    """Pairs of tiles, in both orders, that are near each other and may face each other."""
    from scipy.spatial import cKDTree

    sizes, axes = tiles.sizes, _unit(tiles.normals.mean(axis=1))
    spreads = np.arccos(np.einsum("tsd,td->ts", tiles.normals, axes).min(axis=1).clip(-1, 1))
    # Between its samples a tile turns a little further, and bulges by less than this.
    spreads *= 1 + 1 / len(_SAMPLES)
    bulges = sizes * spreads / len(_SAMPLES)
    margins = (bulges + 2 * _INSET * sizes)[:, None]
    low, high = tiles.points.min(axis=1) - margins, tiles.points.max(axis=1) + margins
    # Of two boxes that meet, the larger finds the other's centre within its own diagonal.
    centers = (low + high) / 2
    near = cKDTree(centers).query_ball_point(centers, np.linalg.norm(high - low, axis=1))
    first = np.repeat(np.arange(len(near)), [len(found) for found in near])
    second = np.concatenate(list(near)).astype(int)
    turns = np.arccos((-axes[first] * axes[second]).sum(axis=1).clip(-1, 1))
    possible = (first != second) & (turns <= spreads[first] + spreads[second] + _PARALLEL)
    possible &= ((low[first] <= high[second]) & (low[second] <= high[first])).all(axis=1)
    pairs = np.column_stack([first, second])[possible]

    # Boxes cannot part the two sides of a slanted plate or gap; heights along a normal do.
    heights = np.einsum("pksd,pd->pks", tiles.points[pairs], axes[pairs[:, 0]])
    apart = heights.min(axis=2).max(axis=1) - heights.max(axis=2).min(axis=1)
    leeway = bulges[pairs].sum(axis=1) + 2 * _INSET * sizes[pairs[:, 1]] * turns[possible]
    pairs = pairs[apart <= leeway + _tolerances(domain, tiles, pairs)]
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)


class _Feet(NamedTuple):
    """Points on tiles, one per row."""

    parameters: Array
    points: Array
    normals: Array


def _project(domain: Domain, tiles: _Tiles, onto: Array, points: Array, inset: float) -> _Feet:
    """The nearest point to each of `points` on its tile in `onto`, less a rim of `inset`."""
    low, high = tiles.inset(onto, inset)
    nearest = np.linalg.norm(tiles.points[onto] - points[:, None], axis=2).argmin(axis=1)
    feet = _Feet(tiles.parameters[onto, nearest], np.empty(points.shape), np.empty(points.shape))
    rows = np.arange(len(onto))
    for _ in range(_NEWTON_STEPS):
        if not len(rows):
            break
        at, faces = feet.parameters[rows], tiles.face[onto[rows]]
        position, jacobian = domain.patches.evaluate(faces[:, 0], list(at.T[..., None]))
        jacobian = jacobian.reshape(*jacobian.shape[:3])
        feet.points[rows] = position.reshape(position.shape[:2]).T
        feet.normals[rows] = _unit(_area_vectors(domain, faces, jacobian).T)
        jacobian[:, faces[:, 1], np.arange(len(rows))] = 0
        frames = np.linalg.pinv(np.moveaxis(jacobian, 2, 0))
        moved = at + (frames @ (points[rows] - feet.points[rows])[..., None])[..., 0]
        feet.parameters[rows] = moved = moved.clip(low[rows], high[rows])
        rows = rows[np.abs(moved - at).max(axis=1) > _CONVERGED]
    return feet


def _lie_together(domain: Domain, tiles: _Tiles, pairs: Array) -> Array:
    """The pairs in which an inner point of the first tile and its surroundings are on the other."""
    # A tile's corners, and the middles between them, start the search for the overlap.
    samples = np.arange(tiles.points.shape[1]).reshape([len(_SAMPLES)] * (domain.dimension - 1))
    seeds = samples[(slice(None, None, 2),) * samples.ndim].ravel()
    points = tiles.points[pairs[:, 0]][:, seeds].reshape(-1, domain.dimension)
    pairs = np.repeat(pairs, len(seeds), axis=0)
    for _ in range(_BOUNCES):
        theirs = _project(domain, tiles, pairs[:, 1], points, _INSET)
        ours = _project(domain, tiles, pairs[:, 0], theirs.points, _INSET)
        points = ours.points
    theirs = _project(domain, tiles, pairs[:, 1], points, 0.0)
    misses, tolerances = points - theirs.points, _tolerances(domain, tiles, pairs)
    gaps = (misses * theirs.normals).sum(axis=1)
    beside = np.linalg.norm(misses - gaps[:, None] * theirs.normals, axis=1)
    touching = (np.abs(gaps) <= tolerances) & (beside <= _SHARE_OF_THICKNESS * tolerances)
    pairs, points = pairs[touching], points[touching]

    # Curved faces that only graze each other are no longer parallel a little way off.
    probes = points[:, None] + _INSET * (tiles.points[pairs[:, 0]][:, seeds] - points[:, None])
    first, second = np.repeat(pairs, len(seeds), axis=0).T
    ours = _project(domain, tiles, first, probes.reshape(-1, domain.dimension), _INSET / 2)
    theirs = _project(domain, tiles, second, ours.points, 0.0)
    parallel = np.linalg.norm(ours.normals + theirs.normals, axis=1) <= _PARALLEL
    return pairs[parallel.reshape(-1, len(seeds)).all(axis=1)]


def touching_faces(domain: Domain) -> Iterator[tuple[Face, Face]]:
    """The pairs of outer faces that share an area, or in 2D a length; a face may touch itself.

    They are found batch by batch, so that the first few cost little.
    """
    if not domain.is_outer.any() or not len((tiles := _tiles(domain)).number):
        return
    candidates, seen = _candidates(domain, tiles), set[tuple[int, int]]()
    for start in range(0, len(candidates), _BATCH):
        pairs = _lie_together(domain, tiles, candidates[start : start + _BATCH])
        found = {(min(pair), max(pair)) for pair in tiles.number[pairs].tolist()}
        for first, second in sorted(found - seen):
            yield domain.outer_faces[first], domain.outer_faces[second]
        seen |= found
