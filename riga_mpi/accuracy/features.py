"""What a cavity shows of its fields before any is solved: waves, skins and singular corners."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.layout import NO_BLOCK, Layout
from riga_mpi.diagnosis.plasmons import plasmons
from riga_mpi.diagnosis.wavenumbers import Wavenumbers, surface_decay
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.corners import corner_exponents
from riga_mpi.splines.chains import Chains
from riga_mpi.splines.meshing import MeshOptions, build_mesh
from riga_mpi.splines.space import Space

# High enough for every sector to have modes on a mesh of one element.
_PLAIN_DEGREE = 3
# A field that falls by less than this power of e across a zone needs no layers.
_SKIN_PHASE = 3.0


class End(NamedTuple):
    """A parameter along a chain, and the side of it that is meant: 1 or -1."""

    chain: int
    place: float
    side: int


@dataclass(frozen=True, eq=False)
class Features:
    """A zone is the part of a chain between two material planes, or all of it.

    Tables by zone are (chains, zones).
    """

    cavity: Cavity
    # The waves that have been worked out for requests, since each level asks again.
    expected: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def chains(self) -> Chains:
        return Chains.of(self.cavity.domain, self.cavity.planes)

    @cached_property
    def plain(self) -> Space:
        """The space with no knots but those of the geometry and the materials."""
        domain = self.cavity.domain
        options = MeshOptions((1,) * domain.dimension, _PLAIN_DEGREE, (10**9,) * domain.dimension)
        return Space(domain, build_mesh(domain, options, self.cavity.planes), self.cavity.family)

    @cached_property
    def fixed(self) -> list[Array]:
        """The breaks that each chain has in every mesh."""
        return [axis.knots.breaks for axis in self.chains.axes(self.plain.mesh)]

    @cached_property
    def edges(self) -> list[Array]:
        """Where each chain's zones begin and end."""
        by_direction = [np.concatenate([[0.0], planes, [1.0]]) for planes in self.cavity.planes]
        return [by_direction[direction] for direction in self.chains.leaders[:, 1]]

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.cavity, self.plain)

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        """The patch of each block, and its chain and zone along each direction."""
        shape = self.cavity.zones.shape
        patches, *zones = np.indices(shape).reshape(len(shape), -1)
        return patches, self.chains.numbers[patches], np.transpose(zones)

    def by_zone(self, values: Array) -> Array:
        """The greatest of the (blocks, directions) `values` in each zone."""
        table = np.zeros((len(self.chains), max(self.cavity.zones.shape[1:])))
        np.maximum.at(table, self._places[1:], values)
        return table

    @cached_property
    def lengths(self) -> Array:
        """Each zone's longest line, in m."""
        return self.by_zone(self.layout.lengths)

    @cached_property
    def is_curved(self) -> Array:
        """Whether the map of any patch changes along a zone."""
        return self.by_zone(~self.cavity.domain.regularity.straight[self._places[0]]) > 0

    @property
    def is_shaped(self) -> bool:
        """Whether there are curved patches as large as the cavity's features, unlike a mesh's."""
        return bool(self.is_curved.any()) and not self.cavity.domain.is_mesh

    def length_at(self, end: End) -> float:
        """The metres in a unit of the parameter, beside an end."""
        edges = self.edges[end.chain]
        zone = np.searchsorted(edges, end.place + 1e-12 * end.side) - 1
        return float(self.lengths[end.chain, zone] / (edges[zone + 1] - edges[zone]))

    def _ends(self, chain: int, place: float, side: int, sense: int) -> Iterator[End]:
        """Those of a patch's own parameter and side; two, if the chain is twisted."""
        for way in (sense,) if sense else (1, -1):
            breaks = self.fixed[chain]
            at = int(np.abs(breaks - (place if way > 0 else 1 - place)).argmin())
            if 0 <= at + way * side < len(breaks):
                yield End(chain, float(breaks[at]), way * side)

    @cached_property
    def corners(self) -> dict[End, float]:
        """The ends at corners where the field is not smooth, each with the least exponent there.

        A mesh may have a weak singularity at any node of its walls, so it lists none of those.
        """
        marks, exponents = corner_exponents(self.cavity, not self.cavity.domain.is_mesh)
        at = marks.patches, marks.directions
        rows = np.column_stack([self.chains.numbers[at], self.chains.senses[at], marks.parameters])
        distinct, owners = np.unique(rows, axis=0, return_inverse=True)
        least = np.full(len(distinct), np.inf)
        np.minimum.at(least, owners.ravel(), exponents)
        corners: dict[End, float] = {}
        for (chain, sense, place), exponent in zip(distinct.tolist(), least.tolist(), strict=True):
            for side in (1, -1):
                for end in self._ends(int(chain), place, side, int(sense)):
                    corners[end] = min(corners.get(end, np.inf), exponent)
        return corners

    @property
    def least_exponent(self) -> float:
        """Below 1 if a field can be unbounded."""
        return min(self.corners.values(), default=np.inf)

    def _ends_of(self, blocks: Array, sides: Array) -> Iterator[tuple[End, Array]]:
        """The ends at sides of blocks, each with the positions of some of one medium."""
        (patches, chains, zones), at = self._places, (blocks, sides // 2)
        senses = self.chains.senses[patches[blocks], sides // 2]
        for (chain, zone, high, sense, _), own in row_groups(
            chains[at], zones[at], sides % 2, senses, self.layout.media[blocks]
        ):
            for end in self._ends(chain, self.edges[chain][zone + high], 1 - 2 * high, sense):
                yield end, own

    def skins(self, values: Array, contrast: float | None) -> dict[End, list[float]]:
        """The ends from which fields of these eigenvalues decay, with each rate in 1/m.

        They do so into an opaque medium, and to either side of a plasmon.
        """
        layout, rates = self.layout, Wavenumbers(self.layout, values).decaying
        own, found = layout.media[:, None], defaultdict[End, list[float]](list)
        opaque = np.isin(own, [medium for medium, rate in rates.items() if rate.any()])
        is_surface = (layout.neighbours != NO_BLOCK) & (layout.media[layout.neighbours] != own)
        blocks, sides = np.nonzero(is_surface & opaque)
        for end, at in self._ends_of(blocks, sides):
            inward = rates[layout.media[blocks[at[0]]]]
            found[end] += np.abs(inward[inward != 0]).tolist()
        for blocks, sides, excess in plasmons(layout, values, contrast):
            beyond = layout.neighbours[blocks, sides], layout.facing[blocks, sides]
            for end, at in self._ends_of(*beyond):
                # Slower decays are no skins, but waves of the whole zone.
                fastest = np.sqrt(excess[at].max(axis=0))
                found[end] += fastest[fastest * self.length_at(end) > _SKIN_PHASE].tolist()
        return {end: own for end, own in found.items() if own}

    def _at_walls(self, values: Array) -> Array:
        """For each block, the greatest rate in 1/m at which a wave bound to its walls decays."""
        layout, cavity, rates = self.layout, self.cavity, np.zeros(len(self.layout.media))
        faces = np.argwhere(cavity.on_faces(lambda wall: wall.has_forms))
        rows, blocks = layout.blocks_on(faces)
        walls, depths = cavity.wall_numbers[tuple(faces[rows].T)], layout.lengths[blocks]
        depths = depths[np.arange(len(rows)), faces[rows, 1]]
        for (wall, medium), at in row_groups(walls, layout.media[blocks]):
            lining, inside = cavity.distinct_walls[wall], cavity.media[medium]
            rate = surface_decay(lining, inside, values, depths[at].max()).max()
            np.maximum.at(rates, blocks[at], rate)
        return rates

    def phases(
        self,
        values: Array,
        lowest: complex = 0j,
        has_wall_waves: bool = True,
        contrast: float | None = None,
    ) -> Array:
        """The most radians that modes of these eigenvalues can turn through along each zone.

        What the cavity's `lowest` mode must spend across a direction, every mode must.
        """
        layout, waves = self.layout, Wavenumbers(self.layout, np.append(values, lowest))
        along, least = np.zeros((2, len(self.cavity.media), layout.lengths.shape[1]))
        for medium, guided in waves.guided.items():
            along[medium] = np.array(guided)[:, :-1].max(axis=1)
            least[medium] = waves.travelling[medium][-1]
        phases, spent = along[layout.media] * layout.lengths, least[layout.media] * layout.lengths
        squares = phases**2 - np.maximum(spent**2 - (2 * np.pi) ** 2, 0.0)
        squares = np.maximum(squares, np.minimum(phases, 2 * np.pi) ** 2)
        if has_wall_waves:
            squares += (self._at_walls(values)[:, None] * layout.lengths) ** 2
            bound = np.zeros(squares.shape)
            for blocks, _, excess in plasmons(layout, values, contrast):
                np.maximum.at(bound, blocks, excess.max(axis=1, keepdims=True))
            squares += bound * layout.lengths**2
        return self.by_zone(np.sqrt(squares))


# Each step of a run asks again about its one cavity.
features_of = lru_cache(maxsize=1)(Features)
