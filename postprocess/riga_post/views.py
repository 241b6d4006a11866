"""From where a cavity is seen, and how its coordinates map to a picture's."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.domain import Domain

# A cavity that is thinner than this, over its length, is stretched to twice that.
_THINNEST = 1 / 24
# A body that is this many times as high as it is wide is drawn lying down.
_TALLEST = 1.6
# For a look along x, y and z: the axes that run right and up.
_FLAT_AXES = ((1, 2), (0, 2), (0, 1))


class Camera(NamedTuple):
    """In degrees: about the picture's vertical axis, and above the horizon."""

    azimuth: float = 37.0
    elevation: float = 26.0


@dataclass(frozen=True, eq=False)
class View:
    """`frame` has the picture's right, its up and the direction toward the eye as rows.

    `bounds` is (3, 2), in metres. Each coordinate is drawn `stretch` times as long as it is.
    """

    frame: Array
    bounds: Array
    stretch: Array
    is_flat: bool
    is_revolved: bool
    # Points that the picture must hold, where the corners of the bounds would waste room.
    hull: Array | None = None

    def project(self, points: Array) -> Array:
        """Stretched metres to the right, up and toward the eye."""
        return (points * self.stretch) @ self.frame.T

    @property
    def corners(self) -> Array:
        return np.array(list(itertools.product(*self.bounds)))

    @cached_property
    def extent(self) -> Array:
        """The projected bounds, (3, 2)."""
        seen = self.project(self.corners if self.hull is None else self.hull)
        return np.column_stack([seen.min(axis=0), seen.max(axis=0)])

    @property
    def shape(self) -> float:
        """The picture's height over its width."""
        width, height, _ = np.ptp(self.extent, axis=1)
        return float(height / width)

    @property
    def unit(self) -> tuple[float, str]:
        return length_unit(typical_size(self.bounds))


def typical_size(bounds: Array) -> float:
    """What chooses the unit of length: the longest span, or less for a slender cavity."""
    spans = np.ptp(bounds, axis=1)
    return float(np.clip(2 * spans[spans > 0].min(), spans.max() / 6, spans.max()))


def length_unit(size: float) -> tuple[float, str]:
    """The unit that suits a length, in metres, and its name."""
    units = ((1e3, "km", 2e4), (1.0, "m", 0.5), (1e-3, "mm", 2e-4), (1e-6, "µm", 2e-7))
    return next(((unit, name) for unit, name, least in units if size >= least), (1e-9, "nm"))


def length_text(length: float, size: float) -> str:
    """A length in the unit that suits a cavity of this size, without what rounding left of zero."""
    unit, name = length_unit(size)
    return f"{round(length / size, 7) * size / unit + 0.0:.4g} {name}".replace("-", "−")


def bounds_in_space(domain: Domain) -> Array:
    """(low, high) of x, y and z; of the whole body, if the domain is revolved."""
    if domain.is_revolved:
        radius = domain.bounds[0, 1]
        return np.array([[-radius, radius], [-radius, radius], domain.bounds[1]])
    return np.pad(domain.bounds, ((0, 3 - domain.dimension), (0, 0)))


def stretch_of(bounds: Array) -> Array:
    """Whole factors that make a thin cavity thick enough to look into."""
    shares = np.ptp(bounds, axis=1) / np.ptp(bounds, axis=1).max()
    is_thin = (shares > 0) & (shares < _THINNEST)
    needed = 2 * _THINNEST / np.where(is_thin, shares, 2 * _THINNEST)
    digit = 10 ** np.floor(np.log10(needed))
    return np.round(needed / digit) * digit


def flat_view(domain: Domain, along: int, bounds: Array | None = None) -> View:
    """The view along an axis, of the whole domain or of what lies within `bounds`."""
    bounds = (bounds_in_space(domain) if bounds is None else bounds).copy()
    bounds[along] = bounds[along].mean()
    (right, up), spans = _FLAT_AXES[along], np.ptp(bounds, axis=1)
    width = 2 * bounds[0, 1] if domain.is_revolved else spans[right]
    if along != 2 and spans[up] > _TALLEST * width:
        right, up = up, right
    frame = np.eye(3)[[right, up]]
    frame = np.vstack([frame, np.cross(*frame)])
    return View(frame, bounds, stretch_of(bounds), True, domain.is_revolved)


def lies_down(domain: Domain) -> bool:
    """Whether oblique views have z across the picture, and x up."""
    spans = np.ptp(bounds_in_space(domain), axis=1)
    return bool(domain.is_revolved and spans[2] > _TALLEST * spans[0])


def _rings(domain: Domain) -> Array:
    """Points all over a body of revolution's wall."""
    ends, ticks = np.array([[0.0, 1.0]]), np.linspace(0, 1, 33)[None]
    sides = [
        domain.patches.positions(np.flatnonzero(domain.is_outer[:, k].any(axis=1)), grid)
        for k, grid in enumerate(([ends, ticks], [ticks, ends]))
    ]
    radii, heights = np.hstack([side.reshape(2, -1, 1) for side in sides])
    turned = radii * np.exp(1j * np.linspace(0, 2 * np.pi, 48, endpoint=False))
    return np.stack(np.broadcast_arrays(turned.real, turned.imag, heights), axis=-1).reshape(-1, 3)


def oblique_view(domain: Domain, camera: Camera) -> View:
    azimuth, elevation = np.radians(camera)
    toward = np.append(
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    )
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    frame = np.roll([right, np.cross(toward, right), toward], int(lies_down(domain)), axis=1)
    bounds = bounds_in_space(domain)
    hull = _rings(domain) if domain.is_revolved else None
    if hull is not None and lies_down(domain):
        # Room for the ruler below it.
        lowest = hull[(hull[:, :2] @ frame[1, :2]).argmin(), :2]
        hull = np.vstack([hull, *([*lowest, z] for z in bounds[2])])
    return View(frame, bounds, stretch_of(bounds), False, domain.is_revolved, hull)
