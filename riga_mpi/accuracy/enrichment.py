"""The larger space against which a mesh's errors are measured, and which holds its fields."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from riga_mpi.accuracy.features import Features
from riga_mpi.accuracy.first import Waves
from riga_mpi.accuracy.grid import Grid
from riga_mpi.accuracy.layers import skin_layers
from riga_mpi.arrays import Array
from riga_mpi.geometry.knots import Knots
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space

# The size of the added layer at a singular corner, over that of the element there.
_CORNER_LAYER = 0.15
# Below this phase, no wave is symmetric about the middle of every element.
_SYMMETRIC_PHASE = 1.5
# A macroelement with fewer elements a side gains more functions by a separator than it loses.
_LEAST_HALVED = 5
# What the larger space is taken to leave of an error, over what it takes away.
_REMAINDER = 0.7
# Over the remainder that a corner's exponent predicts, which holds only for very thin layers.
_CORNER_MARGIN = 1.5
# At a knife edge the losses in a wall grow without bound; this stands in for their rate.
_SLOWEST_WALL_EXPONENT = 0.06


def wall_exponent(exponent: float) -> float:
    """What takes the place of ν for the losses in the walls at a corner."""
    return max(exponent - 0.5, _SLOWEST_WALL_EXPONENT)


def remainders(features: Features, degree: int) -> tuple[float, float]:
    """What the larger space leaves over what it takes away: of eigenvalues' errors, and decays'."""
    least = features.least_exponent
    has_lossy_walls = features.cavity.has_lossy_walls
    left = _CORNER_LAYER ** (2 * np.array([least, wall_exponent(least)]))
    if features.cavity.domain.is_mesh:
        # Kinks between facets get no layer, and have ν near 1.
        left = np.maximum(left, (degree / (degree + 1)) ** 4)
    of_value, of_walls = np.maximum(_CORNER_MARGIN * left / (1 - left), _REMAINDER).tolist()
    return of_value, max(of_value, of_walls * has_lossy_walls)


def _elevated(axis: Axis, breaks: Array, may_be_symmetric: bool) -> Axis:
    """One degree higher with the same continuity, on `breaks` that include its own.

    An element between two kinks would gain one function, even or odd, which a symmetric field may
    not use. A knot in its middle adds one of the other sort.
    """
    old, degree = axis.knots.breaks, axis.knots.degree
    kinks = np.searchsorted(breaks, old[axis.knots.multiplicities >= degree])
    lone = kinks[:-1][np.diff(kinks) == 1] if may_be_symmetric else kinks[:0]
    breaks = np.union1d(breaks, (breaks[lone] + breaks[lone + 1]) / 2)
    places, multiplicities = np.searchsorted(breaks, old), np.ones(len(breaks), dtype=int)
    multiplicities[places] = axis.knots.multiplicities + 1
    return Axis(Knots.from_breaks(breaks, multiplicities, degree + 1), places[axis.cuts])


def enriched(features: Features, space: Space, waves: Waves) -> Space:
    """One degree higher, with a further layer at each corner, and any that the skins lack."""
    grid, axes = Grid.of(features, space), features.chains.axes(space.mesh)
    skins = skin_layers(features, waves.values, space.degree, waves.contrast)
    layers = defaultdict(lambda: np.empty(0), skins)
    for end in features.corners:
        layers[end] = np.append(layers[end], _CORNER_LAYER * grid.size_at(end))
    is_shaped = features.is_curved.any(axis=1) & features.is_shaped
    may_be_symmetric = is_shaped | (waves.phases.max(axis=1) > _SYMMETRIC_PHASE)
    known: dict[tuple[Axis, bytes, bool], Axis] = {}
    larger = []
    for axis, breaks, flag in zip(
        axes, grid.with_layers(layers).breaks, may_be_symmetric.tolist(), strict=True
    ):
        if (key := (axis, breaks.tobytes(), flag)) not in known:
            known[key] = _elevated(axis, breaks, flag)
        larger.append(known[key])
    return replace(space, mesh=features.chains.mesh(larger))


def halved(features: Features, space: Space) -> Space | None:
    """With a separator in each long macroelement whose interior is dense; None if there is none.

    Diagonalizing such an interior costs the cube of its size.
    """
    chains, cavity = features.chains, features.cavity
    is_dense = ~cavity.domain.regularity.separable_in(cavity.is_isotropic)
    may_split = (np.bincount(chains.numbers.ravel(), is_dense.ravel()) > 0) & ~chains.is_twisted
    axes = chains.axes(space.mesh)
    sizes = [np.diff(axis.cuts) * flag for axis, flag in zip(axes, may_split, strict=True)]
    least = max(max(map(max, sizes)) // 2 + 1, _LEAST_HALVED)
    for chain in np.flatnonzero([own.max() >= least for own in sizes]):
        knots, cuts = axes[chain].knots, axes[chain].cuts
        middles, repeats = (
            (cuts[:-1] + sizes[chain] // 2)[sizes[chain] >= least],
            knots.multiplicities,
        )
        repeats[middles] = knots.degree
        axes[chain] = Axis(
            Knots.from_breaks(knots.breaks, repeats, knots.degree), np.union1d(cuts, middles)
        )
    is_changed = any(own.max() >= least for own in sizes)
    return replace(space, mesh=chains.mesh(axes)) if is_changed else None
