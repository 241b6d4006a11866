"""Elements, graded layers and separators that agree across every interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, runs
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.grouping import groups, oriented_sets, row_labels
from riga_mpi.geometry.knots import Knots
from riga_mpi.splines.mesh import Axis, Mesh

_SAME_KNOT = 1e-6
# A knot this close to a material interface, in elements, moves there instead of leaving a sliver.
_SLIVER = 0.02
# An extra knot this close to a break, or to its own mirror image, is that one but for rounding.
_SAME_EXTRA = 1e-13


@dataclass(frozen=True)
class MeshOptions:
    """The [mesh] table with one number per direction."""

    elements: tuple[int, ...]
    degree: int
    macroelement: tuple[int, ...]
    separators: str = "thin"
    sharp_interfaces: bool = True
    grading: int = 0
    grading_ratio: float = 0.5


class Marks(NamedTuple):
    """Parameters along directions of patches: of extra knots, or of corners to grade toward."""

    patches: Array
    directions: Array
    parameters: Array


NO_MARKS = Marks(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))


def direction_chains(domain: Domain) -> tuple[Array, Array]:
    """The chain of each (patch, direction), which interfaces tie to one knot vector, and its sense.

    The sense is 1 or -1, and 0 throughout a chain that closes in a twisted loop.
    """
    joints, dimension = domain.interfaces, domain.dimension
    lowest, senses = oriented_sets(
        len(domain.patches) * dimension,
        (joints.first[:, :1] * dimension + joints.tangents).ravel(),
        (joints.second[:, :1] * dimension + joints.axes).ravel(),
        joints.flips.ravel(),
    )
    chains = np.unique(lowest, return_inverse=True)[1]
    return chains.reshape(-1, dimension), senses.reshape(-1, dimension)


def knot_chains(domain: Domain, planes: Sequence[Array]) -> tuple[Array, Array]:
    """The `direction_chains`, joined where planes cut all patches alike, even separate pieces."""
    chains, senses = direction_chains(domain)
    for direction in np.flatnonzero([len(cuts) for cuts in planes]):
        chains[:, direction] = chains[0, direction]
    return np.unique(chains, return_inverse=True)[1].reshape(chains.shape), senses


def _geometry_breaks(given: Sequence[tuple[Knots, bool]], degree: int) -> tuple[Array, Array]:
    """The breaks of knots that may run backward, with multiplicities that keep their continuity."""
    places = np.concatenate([1 - k.breaks if backward else k.breaks for k, backward in given])
    repeats = np.concatenate([degree - k.degree + k.multiplicities for k, _ in given])
    order = np.argsort(places, kind="stable")
    breaks, multiplicities = places[order], repeats[order].clip(1, degree)
    firsts = [group[0] for group in runs(breaks, _SAME_KNOT)]
    return np.append(breaks[firsts[:-1]], 1.0), np.maximum.reduceat(multiplicities, firsts)


def _with_planes(breaks: Array, planes: Array) -> Array:
    """Put a break on each material interface."""
    breaks = breaks.copy()
    for plane in planes:
        nearest = int(np.abs(breaks - plane).argmin())
        movable = 0 < nearest < len(breaks) - 1 and breaks[nearest] not in planes
        if movable and abs(breaks[nearest] - plane) < _SLIVER * np.diff(breaks)[nearest]:
            breaks[nearest] = plane
    return np.union1d(breaks, planes)


def _with_extras(breaks: Array, extras: Array) -> Array:
    extras = np.sort(extras)
    extras = extras[np.diff(extras, prepend=-1.0) > _SAME_EXTRA]
    lower, upper = (np.searchsorted(breaks, extras + side * _SAME_EXTRA) for side in (-1, 1))
    return np.union1d(breaks, extras[lower == upper])


def _graded(breaks: Array, corners: Array, options: MeshOptions) -> Array:
    """Split the elements next to each corner in a geometric progression."""
    fractions = options.grading_ratio ** np.arange(1, options.grading + 1)
    added = [
        breaks[at] + fractions * (breaks[neighbour] - breaks[at])
        for at in {int(np.abs(breaks - corner).argmin()) for corner in corners}
        for neighbour in (at - 1, at + 1)
        if 0 <= neighbour < len(breaks)
    ]
    graded = np.unique(np.concatenate([breaks, *added]))
    # Layers from both ends of one element can meet in its middle.
    return graded[np.append(True, np.diff(graded) > 1e-14)]


def _axis(
    coarse: Array,
    repeats: Array,
    elements: int,
    macroelement: int,
    planes: Array,
    extras: Array,
    corners: Array,
    options: MeshOptions,
    is_twisted: bool,
) -> Axis:
    """The knots along one direction, with `elements` in each span between the `coarse` breaks.

    Those keep their `repeats`. A break is put on each of the material `planes` and the `extras`,
    layers are added at the `corners`, and separators between runs of at most `macroelement`
    elements. An axis that `is_twisted` meets its own mirror image.
    """
    degree = options.degree
    steps = np.diff(coarse)[:, None] * (np.arange(elements) / elements)
    breaks = np.append((coarse[:-1, None] + steps).ravel(), 1.0)
    breaks = _graded(_with_extras(_with_planes(breaks, planes), extras), corners, options)
    multiplicities = np.ones(len(breaks), dtype=int)
    multiplicities[np.searchsorted(breaks, coarse)] = repeats
    interfaces = np.searchsorted(breaks, planes)
    if options.sharp_interfaces:
        multiplicities[interfaces] = degree

    # C0 knots are separators already, so macroelements are counted from them.
    kinks = np.flatnonzero(multiplicities == degree) if degree > 1 else interfaces
    kinks = np.union1d(kinks, [0, len(breaks) - 1])
    pieces = -(-np.diff(kinks) // macroelement)
    segments = zip(kinks[:-1], np.diff(kinks), pieces, strict=True)
    cuts = np.concatenate([low + np.arange(n + 1) * size // n for low, size, n in segments])
    cuts = np.union1d(cuts, cuts[-1] - cuts) if is_twisted else cuts
    separator = {"thin": degree, "smooth": degree - 1, "none": 1}[options.separators]
    multiplicities[cuts] = np.maximum(multiplicities[cuts], separator)
    return Axis(Knots.from_breaks(breaks, multiplicities, degree), np.union1d(cuts, interfaces))


def _reversed(axis: Axis) -> Axis:
    return Axis(
        Knots(1 - axis.knots.values[::-1], axis.knots.degree), axis.cuts[-1] - axis.cuts[::-1]
    )


def _holdings(chains: Array, senses: Array, items: Array, count: int) -> Array:
    """Whether each of `count` chains holds each item, forward and backward."""
    holds = np.zeros((count, items.max(initial=-1) + 1, 2), dtype=bool)
    for backward, chosen in enumerate((senses >= 0, senses <= 0)):
        holds[chains[chosen], items[chosen], backward] = True
    return holds


def _marked(chains: Array, senses: Array, marks: Marks) -> tuple[Array, Array]:
    """The marks' distinct parameters, forward and backward, and the `_holdings` of them."""
    places, items = np.unique(marks.parameters, return_inverse=True)
    at = marks.patches, marks.directions
    holdings = _holdings(chains[at], senses[at], items, chains.max() + 1)
    return np.column_stack([places, 1 - places]), holdings


def mesh_of_chains(axes: Sequence[Axis], sorts: Array, senses: Array) -> Mesh:
    """The mesh in which each (patch, direction) has `axes[sorts]`, reversed where its sense is."""
    distinct: dict[tuple[bytes, bytes], tuple[int, Axis]] = {}
    numbers = np.empty(sorts.size, dtype=int)
    for code, members in groups((2 * sorts + (senses < 0)).ravel()):
        own = _reversed(axes[code // 2]) if code % 2 else axes[code // 2]
        key = own.knots.values.tobytes(), own.cuts.tobytes()
        numbers[members] = distinct.setdefault(key, (len(distinct), own))[0]
    return Mesh(tuple(axis for _, axis in distinct.values()), numbers.reshape(sorts.shape))


def build_mesh(
    domain: Domain,
    options: MeshOptions,
    planes: Sequence[Array] = (),
    corners: Marks = NO_MARKS,
    extras: Marks = NO_MARKS,
) -> Mesh:
    """`planes[k]` holds the parameters of the material interfaces along direction k."""
    (chains, senses), dimension = knot_chains(domain, planes), domain.dimension
    count, shapes = chains.max() + 1, [k for stack in domain.patches.stacks for k in stack.knots]
    items = dimension * domain.patches.homes[:, None] + np.arange(dimension)
    knots = _holdings(chains, senses, items, count)
    (places, singular), (spots, added) = (_marked(chains, senses, m) for m in (corners, extras))
    is_twisted = np.bincount(chains.ravel(), senses.ravel() == 0) > 0

    holdings = np.hstack([held.reshape(count, -1) for held in (knots, singular, added, is_twisted)])
    sorts, axes = row_labels(np.packbits(holdings, axis=1))[chains], []
    for _, members in groups(sorts.ravel()):
        chain, directions = chains.flat[members[0]], set((members % dimension).tolist())
        given = [(shapes[item], backward) for item, backward in np.argwhere(knots[chain])]
        axis = _axis(
            *_geometry_breaks(given, options.degree),
            max(options.elements[direction] for direction in directions),
            max(options.macroelement[direction] for direction in directions),
            planes[min(directions)] if planes else np.empty(0),
            spots[added[chain]],
            places[singular[chain]],
            options,
            is_twisted[chain],
        )
        axes.append(axis)
    return mesh_of_chains(axes, sorts, senses)
