"""What responses do to a spectrum: where no disc may reach, and what is left out about there.

Modes accumulate where a medium's ε or ρ has a pole or a zero, where it is opposite to that of a
neighbour or of another axis, and where a wall's impedance vanishes. Cuts lie where λ < 0.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Medium
from riga_mpi.physics.responses import Oscillator
from riga_mpi.physics.roots import newton_roots

# Right-angled corners fill the ratios of ε from -1/3 to -3 with modes, and uneven meshes more.
DEFAULT_CONTRAST = 4.0
# Between two axes of one medium, every negative ratio is such a place.
_ANY_CONTRAST = 1e3
# A hole reaches this part of the way to the frequency axis, so that sharper modes are searched.
_OF_DECAY = 0.5
# The least and the greatest radius over |λ|. Going round a point takes a few discs for each decade,
# and going along a curve as many as it has holes. Near a pole, or a wall's zero, waves get shorter
# than any mesh.
_AT_ZEROS, _ALONG_CURVES = (1e-4, 0.01), (0.004, 0.03)
_AT_POLES, _AT_WALL_ZEROS = (0.004, 0.03), (0.01, 0.2)
# Holes along a curve lie this part of their radius apart, and points this near count as one.
_SPACING, _SAME_POINT = 0.6, 0.05
# Of each sort; planning takes the square of their number.
_MOST_HOLES = 400
# Points whose distances are taken together, from the thousands of places that a planner tries.
_AT_ONCE = 16
# The ratios along such a curve are this far apart in their logarithm; a few first ones find it.
_RATIO_STEP, _FIRST_RATIOS = 0.003, 5
# Starts for Newton's method, over a response's turning rate: an octave apart, at three angles.
_STARTS = np.outer(2.0 ** np.arange(-9, 5), np.exp(1j * np.radians([92, 130, 165]))).ravel()
# And over each pole, which may have a zero just beside it.
_BESIDE_POLE = np.array([0.99, 1.01])


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The `points` that discs keep clear of, by rising |λ|, and the `radii` of holes about them.

    Responses add at most half the `loss_rate` to a decay, raise no frequency by more than `top`,
    and can give gain below the frequency `gain_below`.
    """

    points: Array
    radii: Array
    loss_rate: float
    top: float
    gain_below: float

    def clearance(self, places: Array) -> Array:
        """The distance to the nearest of the points, or to the negative real axis."""
        distances = np.where(places.real > 0, np.abs(places), np.abs(places.imag))
        # The axis is nearer than any point beyond twice a place's modulus.
        count = np.searchsorted(np.abs(self.points), 2 * np.abs(places).max(initial=0.0))
        for first in range(0, count, _AT_ONCE):
            apart = np.abs(np.subtract.outer(places, self.points[first : first + _AT_ONCE]))
            distances = np.minimum(distances, apart.min(axis=-1))
        return distances


def _touching(cavity: Cavity) -> list[tuple[Medium, Medium]]:
    """The pairs of media that may share a surface, and each medium with itself."""
    zones, joints = cavity.zones, cavity.domain.interfaces.rows
    count, by_patch = len(cavity.media), zones.reshape(len(zones), -1)
    codes = [zones * (count + 1)]
    for layers in (np.moveaxis(zones, axis, 0) for axis in range(1, zones.ndim)):
        codes.append(layers[1:] * count + layers[:-1])
    codes.append(by_patch[joints[:, 0], :, None] * count + by_patch[joints[:, 3], None])
    pairs = np.column_stack(np.divmod(np.unique(np.concatenate(codes, axis=None)), count))
    distinct = np.unique(np.sort(pairs, axis=1), axis=0)
    return list(dict.fromkeys((cavity.media[i], cavity.media[j]) for i, j in distinct))


def _opposed(media: tuple[Medium, Medium], axes: tuple[int, ...], ratios: Array) -> Array:
    """The λ at which the first medium's ε is minus one of the `ratios` times the second's."""
    responses = [response for medium in media for response in medium.mass_responses]
    poles = np.unique(np.concatenate([response.poles for response in responses]))

    def roots(starts: Array, tried: Array) -> Array:
        def mismatch(values: Array) -> Array:
            ours, theirs = (m.mass_at(values)[k] for m, k in zip(media, axes, strict=True))
            cleared = np.prod((values[..., None] - poles) / (values[..., None] + abs(poles)), -1)
            return (ours + tried[:, None] * theirs) / values**2 * cleared

        found = newton_roots(mismatch, np.tile(starts, (len(tried), 1)))
        found = found[np.isfinite(found)]
        return found[np.unique(np.round(np.log(found), 6), return_index=True)[1]]

    rates = np.unique([response.turning_rate for response in responses])
    starts = np.append(np.outer(rates, _STARTS), np.outer(poles, _BESIDE_POLE))
    few = ratios[np.unique(np.linspace(0, len(ratios) - 1, _FIRST_RATIOS).astype(int))]
    return roots(roots(starts, few), ratios)


def _ratios(contrast: float) -> Array:
    return np.geomspace(1 / contrast, contrast, int(2 * np.log(contrast) / _RATIO_STEP) + 2)


def _zeros(medium: Medium) -> Iterator[Array]:
    for axis in medium.distinct_axes if medium.mass_responses else ():
        yield _opposed((medium, medium), (axis, axis), np.zeros(1))


def _curves(media: tuple[Medium, Medium], contrast: float) -> Iterator[Array]:
    """Points along which the ε of two media that touch, or of two axes of one, are opposed."""
    is_one = media[0] == media[1]
    for axes in itertools.product(*(medium.distinct_axes for medium in media)):
        if any(medium.mass_responses for medium in media) and (axes[0] < axes[1] or not is_one):
            yield _opposed(media, axes, _ratios(_ANY_CONTRAST if is_one else contrast))


def _holes(places: Iterable[Array], limits: tuple[float, float]) -> Array:
    """Rows of the places' points and of their radii."""
    points = np.concatenate([np.empty(0, dtype=complex), *places])
    radii = np.clip(-_OF_DECAY * points.real, *np.multiply.outer(limits, np.abs(points)))
    return np.array([points, radii])


def _few_holes(places: Iterable[Array], limits: tuple[float, float]) -> Array:
    """The same with each point well inside some hole, made wider if there would be too many."""
    points = _holes(places, limits)[0]
    cells = np.round(np.log(points) / (_SAME_POINT * limits[0]))
    left = _holes([points[np.unique(cells, return_index=True)[1]]], limits)
    kept = [left[:, :0]]
    while left.size:
        if len(kept) > _MOST_HOLES:
            return _few_holes([points], (2 * limits[0], max(2 * limits[0], limits[1])))
        kept.append(left[:, :1])
        left = left[:, np.abs(left[0] - left[0, 0]) > _SPACING * left[1, 0].real]
    return np.hstack(kept)


def _loss_rate(cavity: Cavity) -> float:
    """Half a mode's energy is in E and the polarization, and half in H and the currents.

    Each half loses it no faster than its fastest part.
    """
    rates = np.zeros(2)
    for part in cavity.parts:
        of_currents = [r.loss_rate for r in part.responses if isinstance(r, Oscillator)]
        others = [r.loss_rate for r in part.responses if not isinstance(r, Oscillator)]
        # A Debye term is given over the greatest ε, and relaxes the least one fastest.
        shape = min(getattr(part, "mass_shape", ()), default=1.0)
        rates = np.maximum(rates, [max(of_currents, default=0.0), sum(others) / shape])
    has_tangent = any(medium.loss_tangent for medium in cavity.present_media)
    return np.inf if has_tangent else float(rates.sum())


@lru_cache(maxsize=1)
def dispersion_of(cavity: Cavity, contrast: float) -> Dispersion:
    """With holes wherever two media's ε have a ratio between -`contrast` and its inverse."""
    responses, media = cavity.responses, dict.fromkeys(cavity.present_media)
    curves = (points for pair in _touching(cavity) for points in _curves(pair, contrast))
    zeros = _few_holes((points for medium in media for points in _zeros(medium)), _AT_ZEROS)
    holes = [
        zeros,
        _few_holes(curves, _ALONG_CURVES),
        _few_holes((r.poles for medium in media for r in medium.responses), _AT_POLES),
        _holes((r.poles for wall in cavity.distinct_walls for r in wall.responses), _AT_POLES),
        _holes((response.zeros for response in responses), _AT_WALL_ZEROS),
    ]
    points, radii = np.hstack(holes)
    order = np.abs(points).argsort()
    return Dispersion(
        points[order],
        radii[order].real,
        _loss_rate(cavity),
        float(zeros[0].imag.max(initial=0.0)),
        max(response.gain_below for response in responses),
    )
