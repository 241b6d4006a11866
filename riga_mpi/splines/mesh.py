"""Elements, separators and macroelements: the knot vectors of the solution space."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, runs
from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.knots import Knots

_SAME_KNOT = 1e-6
# A knot this close to a material interface, in elements, moves there instead of leaving a sliver.
_SLIVER = 0.02

PatchDirection = tuple[int, int]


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


class Interval(NamedTuple):
    """The shape of a macroelement along one direction. Equal shapes have equal sparsity."""

    starts: tuple[int, ...]  # the first B-spline of each element, counted within the macroelement
    splines: int  # how many B-splines live on it
    left: int  # of those, how many reach the left neighbour or wall
    right: int


@dataclass(frozen=True, eq=False)
class Axis:
    """One direction of one patch: its knots, and the elements at which macroelements begin."""

    knots: Knots
    cuts: Array

    @property
    def macroelements(self) -> int:
        return len(self.cuts) - 1

    @cached_property
    def bounds(self) -> Array:
        """The parameters of the macroelement boundaries."""
        return self.knots.breaks[self.cuts]

    @cached_property
    def offsets(self) -> Array:
        """The first function of each macroelement."""
        return self.knots.first_functions(self.cuts[:-1])

    @cached_property
    def intervals(self) -> list[Interval]:
        """The shape of each macroelement along this direction."""
        degree, spans = self.knots.degree, self.knots.spans
        shared = np.maximum(degree + 1 - self.knots.multiplicities[self.cuts], 1).tolist()
        starts = [(spans[a:b] - spans[a]).tolist() for a, b in itertools.pairwise(self.cuts)]
        return [
            Interval(tuple(first), first[-1] + degree + 1, *shared[k : k + 2])
            for k, first in enumerate(starts)
        ]


Mesh = tuple[tuple[Axis, ...], ...]


def direction_chains(domain: Domain) -> list[dict[PatchDirection, bool]]:
    """Patch directions that interfaces tie to one knot vector, and whether each runs backward."""
    links: dict[PatchDirection, list[tuple[PatchDirection, bool]]] = {
        key: [] for key in itertools.product(range(len(domain.patches)), range(domain.dimension))
    }
    for interface in domain.interfaces:
        for own, other, flipped in interface.pairs():
            here, there = (interface.first.patch, own), (interface.second.patch, other)
            links[here].append((there, flipped))
            links[there].append((here, flipped))
    chains: list[dict[PatchDirection, bool]] = []
    for start in links:
        if any(start in chain for chain in chains):
            continue
        chain, waiting = {start: False}, [start]
        while waiting:
            here = waiting.pop()
            for there, flipped in links[here]:
                if there not in chain:
                    chain[there] = chain[here] ^ flipped
                    waiting.append(there)
                elif chain[there] != chain[here] ^ flipped:
                    raise InputError(
                        f"domain.geometry: the interfaces around patch {here[0] + 1} close in a "
                        "twisted loop, which is not supported; lay the patches out without it"
                    )
        chains.append(chain)
    return chains


def _geometry_breaks(
    domain: Domain, chain: dict[PatchDirection, bool], degree: int
) -> tuple[Array, Array]:
    """The geometry's knots along a chain, with multiplicities that keep its continuity."""
    places, repeats = [], []
    for (patch, direction), backward in chain.items():
        knots = domain.patches[patch].knots[direction]
        places.append(1 - knots.breaks if backward else knots.breaks)
        repeats.append(np.clip(degree - knots.degree + knots.multiplicities, 1, degree))
    order = np.argsort(np.concatenate(places), kind="stable")
    breaks, multiplicities = np.concatenate(places)[order], np.concatenate(repeats)[order]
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
    corners: Array,
    options: MeshOptions,
) -> Axis:
    """The knots along one direction, with `elements` in each span between the `coarse` breaks.

    Those keep their `repeats`. A break is put on each of the material `planes`, layers are added
    at the `corners`, and separators between runs of at most `macroelement` elements.
    """
    degree = options.degree
    steps = np.diff(coarse)[:, None] * (np.arange(elements) / elements)
    breaks = np.append((coarse[:-1, None] + steps).ravel(), 1.0)
    breaks = _graded(_with_planes(breaks, planes), corners, options)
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
    separator = {"thin": degree, "smooth": degree - 1, "none": 1}[options.separators]
    multiplicities[cuts] = np.maximum(multiplicities[cuts], separator)
    return Axis(Knots.from_breaks(breaks, multiplicities, degree), np.union1d(cuts, interfaces))


def _reversed(axis: Axis) -> Axis:
    return Axis(
        Knots(1 - axis.knots.values[::-1], axis.knots.degree), axis.cuts[-1] - axis.cuts[::-1]
    )


def build_mesh(domain: Domain, options: MeshOptions, planes: Sequence[Array] = ()) -> Mesh:
    """Knots that agree across every interface.

    `planes[k]` holds the parameters of the material interfaces along direction k.
    """
    corners: Mapping[PatchDirection, set[float]] = (
        domain.reentrant_parameters if options.grading else {}
    )
    axes: dict[PatchDirection, Axis] = {}
    for chain in direction_chains(domain):
        first_direction = next(iter(chain))[1]
        singular = [
            1 - x if backward else x
            for key, backward in chain.items()
            for x in corners.get(key, ())
        ]
        axis = _axis(
            *_geometry_breaks(domain, chain, options.degree),
            max(options.elements[direction] for _, direction in chain),
            max(options.macroelement[direction] for _, direction in chain),
            planes[first_direction] if planes else np.empty(0),
            np.array(singular),
            options,
        )
        axes |= {key: _reversed(axis) if backward else axis for key, backward in chain.items()}
    directions = range(domain.dimension)
    return tuple(tuple(axes[patch, k] for k in directions) for patch in range(len(domain.patches)))
