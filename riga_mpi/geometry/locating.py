"""From points in space to patches and their parameters."""

import itertools

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import groups
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.geometry.patches import Patches

# Relative to the domain's diameter: a point this near counts as inside.
_ON_BOUNDARY = 1e-9
# Starts for Newton's method: in all patches together, and the most along one direction.
_SEEDS, _MOST_ALONG = 30_000, 16
# The nearest seed can lie across a slit or a kink, so farther ones get a turn.
_TURNS = (1, 2, 4, 12)
_NEWTON_STEPS, _LONGEST_STEP, _SETTLED = 30, 0.25, 1e-13


def control_boxes(patches: Patches) -> Array:
    """(low or high, patches, d): boxes that hold the patches."""
    boxes = np.empty((2, len(patches), patches.dimension))
    for at, stack in patches.batches():
        points = stack.control_points.reshape(len(at), -1, patches.dimension)
        boxes[:, at] = points.min(axis=1), points.max(axis=1)
    return boxes


def _invert(patches: Patches, numbers: Array, points: Array, starts: Array) -> tuple[Array, Array]:
    """Newton's method inside the unit cube: the parameters, and the distances that remain."""
    parameters, distances, moving = starts.copy(), np.empty(len(points)), np.arange(len(points))
    for left in reversed(range(_NEWTON_STEPS)):
        position, jacobian = patches.evaluate(
            numbers[moving], list(parameters[moving].T[..., None])
        )
        misses = points[moving] - position.reshape(patches.dimension, -1).T
        distances[moving] = np.linalg.norm(misses, axis=1)
        frames = np.moveaxis(jacobian.reshape(patches.dimension, patches.dimension, -1), 2, 0)
        steps = (np.linalg.pinv(frames) @ misses[..., None])[..., 0]
        moved = (parameters[moving] + steps.clip(-_LONGEST_STEP, _LONGEST_STEP)).clip(0, 1)
        goes_on = np.abs(moved - parameters[moving]).max(axis=1) > _SETTLED
        moving = moving[goes_on]
        if not (left and len(moving)):
            break
        parameters[moving] = moved[goes_on]
    return parameters, distances


def _candidates(domain: Domain, points: Array) -> tuple[Array, Array]:
    """Pairs of a patch and a point in its box, by rising patch."""
    from scipy.spatial import cKDTree

    low, high = control_boxes(domain.patches)
    middles, reach = (low + high) / 2, (high - low) / 2 + _ON_BOUNDARY * domain.diameter
    near = cKDTree(points).query_ball_point(middles, reach.max(axis=1), p=np.inf)
    patches = np.arange(len(near)).repeat(list(map(len, near)))
    rows = np.fromiter(itertools.chain.from_iterable(near), dtype=int)
    is_within = (np.abs(points[rows] - middles[patches]) <= reach[patches]).all(axis=1)
    return patches[is_within], rows[is_within]


def _seeds(patches: Patches, numbers: Array) -> tuple[Array, Array, Array]:
    """The patch, the parameters and the position of points spread over these patches."""
    along = min(int((_SEEDS / len(numbers)) ** (1 / patches.dimension)), _MOST_ALONG)
    found = []
    for home, at in groups(patches.homes[numbers]):
        rules = (
            gauss_rule(knots.breaks, max(2, along // len(knots.spans)))
            for knots in patches.stacks[home].knots
        )
        grid = [points for points, _ in rules]
        parameters = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, len(grid))
        positions = patches.positions(numbers[at], [x[None] for x in grid]).reshape(len(grid), -1)
        owners = numbers[at].repeat(len(parameters))
        found.append((owners, np.tile(parameters, (len(at), 1)), positions.T))
    owners, parameters, positions = map(np.concatenate, zip(*found, strict=True))
    return owners, parameters, positions


def locate(domain: Domain, points: Array) -> tuple[Array, Array]:
    """The patch (-1 outside the domain) and the parameters of each row of `points`."""
    from scipy.spatial import cKDTree

    patches, parameters = np.full(len(points), -1), np.zeros(points.shape)
    numbers, rows = _candidates(domain, points)
    if not len(rows):
        return patches, parameters
    owners, seeds, positions = _seeds(domain.patches, np.unique(numbers))
    # One more coordinate keeps each patch's seeds far from all others.
    apart = 2 * domain.diameter
    tree = cKDTree(np.column_stack([positions, apart * owners]))
    for turn in _TURNS:
        places = np.column_stack([points[rows], apart * numbers])
        starts = seeds[tree.query(places, [min(turn, len(seeds))])[1][:, 0]]
        found, distances = _invert(domain.patches, numbers, points[rows], starts)
        hits = np.flatnonzero(distances <= _ON_BOUNDARY * domain.diameter)
        hits = hits[np.unique(rows[hits], return_index=True)[1]]
        patches[rows[hits]], parameters[rows[hits]] = numbers[hits], found[hits]
        is_left = patches[rows] < 0
        numbers, rows = numbers[is_left], rows[is_left]
        if not len(rows):
            break
    return patches, parameters
