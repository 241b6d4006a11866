"""The wavenumbers that modes of given eigenvalues can have in each medium and on each wall."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.diagnosis.layout import NO_BLOCK, Layout
from riga_mpi.physics.coefficients import Medium, Wall

# With a larger |arg k²| a wave falls to a sixth within half a wavelength: it is a skin.
_OPAQUE_ANGLE = np.pi / 3
# Media whose speeds differ by less than this factor guide a wave together.
_SIMILAR_SPEED = 1.2
# The wavenumber q across a slab over the decay γ outside it, from barely to wholly guided.
_SLAB_RATIOS = np.geomspace(1e5, 1e-3, 200)


def squared_wavenumbers(medium: Medium, values: Array) -> Array:
    """k² = -(λσ + λ²ε(λ))μ, or -λ²/c², as (distinct axes, eigenvalues)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = -medium.mass_at(values + 0j)[medium.distinct_axes] / medium.stiffness_at(
            values + 0j
        )
    return np.where(values == 0, 0, squares)


def surface_decay(wall: Wall, medium: Medium, values: Array, depth: float) -> Array:
    """The rate in 1/m at which a wave bound to a yielding wall decays into `depth`; 0 if none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        load = -medium.mass * values**2 / wall.at(values + 0j)
    load = np.where(np.isfinite(load) & (load.real > np.abs(load.imag)), np.abs(load), 0.0)
    # Eckart's solution of rate × tanh(rate × depth) = load, good to 5%.
    return load / np.sqrt(np.tanh(np.maximum(load * depth, np.finfo(float).tiny)))


def _guided_share(phases: Array, jump: float) -> Array:
    """The share of its excess k² that a slab's slowest wave has, given √excess × half width."""
    # The slab's equation, jump × tan(q × half width) = γ, is explicit in the ratio q/γ.
    ratios = _SLAB_RATIOS
    known = np.arctan2(1, jump * ratios) * np.hypot(1, 1 / ratios)
    return np.interp(phases, known, 1 / (1 + ratios**2), left=0.0)


@dataclass(frozen=True, eq=False)
class Wavenumbers:
    """The wavenumbers for the eigenvalues λ in `values`. Dictionaries are by medium."""

    layout: Layout
    values: Array

    @cached_property
    def _squares(self) -> dict[int, Array]:
        media = self.layout.cavity.media
        present = np.unique(self.layout.media).tolist()
        return {index: squared_wavenumbers(media[index], self.values) for index in present}

    @cached_property
    def _travels(self) -> dict[int, Array]:
        angles = {index: np.abs(np.angle(squares)) for index, squares in self._squares.items()}
        # A strongly damped mode still has to live somewhere: in its most transparent medium.
        least = np.min([angle.min(axis=0) for angle in angles.values()], axis=0)
        limit = np.clip(least, _OPAQUE_ANGLE, np.pi / 2)
        return {index: angle <= limit for index, angle in angles.items()}

    @cached_property
    def travelling(self) -> dict[int, Array]:
        """|k| of the waves that cross a medium; 0 where it is opaque."""
        return {
            index: np.sqrt(np.abs(squares) * self._travels[index]).max(axis=0)
            for index, squares in self._squares.items()
        }

    @cached_property
    def decaying(self) -> dict[int, Array]:
        """κ of the fields exp(-κ depth) in a medium's skin; 0 where it has none."""
        rates = {}
        for index, squares in self._squares.items():
            roots = np.sqrt(-squares) * ~self._travels[index]
            rates[index] = roots[np.abs(roots).argmax(axis=0), np.arange(len(self.values))]
        return rates

    @cached_property
    def guided(self) -> dict[int, list[Array]]:
        """The largest wavenumber along each direction; a thin slow layer has its surroundings'."""
        cavity, media = self.layout.cavity, self.layout.cavity.media
        fastest = max(self._squares, key=lambda index: media[index].speed)
        outside, guided = self.travelling[fastest] ** 2, dict[int, list[Array]]()
        for index, inside in self.travelling.items():
            share, half_widths = self._slow_part(media[index])
            # The slope of the pressure, or of H, jumps by this factor on leaving the layer.
            jump = media[fastest].mass / media[index].mass
            if cavity.physics.polarizations(cavity.domain.dimension) > 1:
                jump = max(jump, media[index].stiffness / media[fastest].stiffness)
            excess = np.maximum(inside**2 - outside, 0.0)
            # In a narrow duct a wave sees the media's mean, even if the layer alone guides none.
            mean = jump * share / (jump * share + 1 - share)
            held = [
                np.maximum(_guided_share(width * np.sqrt(excess), jump), mean) if width else 1.0
                for width in half_widths
            ]
            guided[index] = [np.sqrt(np.maximum(inside**2 - (1 - h) * excess, 0.0)) for h in held]
        return guided

    def _slow_part(self, medium: Medium) -> tuple[float, list[float]]:
        """The share of the volume that is about as slow as `medium` or slower, and its half widths.

        Those are of a slab that confines waves along each direction as much, or 0 if none does.
        """
        (speeds, volumes), (own, beyond, normals, areas) = self._blocks, self._contacts
        limit, dimension = _SIMILAR_SPEED * medium.speed, self.layout.cavity.domain.dimension
        volume, surface = volumes[speeds <= limit].sum(), (own <= limit) & (beyond > limit)
        facing = np.bincount(normals[surface], areas[surface], dimension)
        flanks = [np.linalg.norm(np.delete(facing, direction)) for direction in range(dimension)]
        return volume / volumes.sum(), [volume / area if area else 0.0 for area in flanks]

    @cached_property
    def _blocks(self) -> tuple[Array, Array]:
        """The speed in each block, and its volume."""
        speeds = np.array([medium.speed for medium in self.layout.cavity.media])
        return speeds[self.layout.media], self.layout.lengths.prod(axis=1)

    @cached_property
    def _contacts(self) -> tuple[Array, Array, Array, Array]:
        """Wherever a block borders on a faster one: both speeds, the direction, and the area."""
        (speeds, volumes), neighbours = self._blocks, self.layout.neighbours
        blocks, sides = np.nonzero(
            (neighbours != NO_BLOCK) & (speeds[neighbours] > speeds[:, None])
        )
        areas = volumes[blocks] / self.layout.lengths[blocks, sides // 2]
        return speeds[blocks], speeds[neighbours[blocks, sides]], sides // 2, areas
