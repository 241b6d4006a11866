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

    def project(self, points: Array) -> Array:
        """Stretched metres to the right, up and toward the eye."""
        return (points * self.stretch) @ self.frame.T

    @property
    def corners(self) -> Array:
        return np.array(list(itertools.product(*self.bounds)))

    @cached_property
    def extent(self) -> Array:
        """The projected bounds, (3, 2)."""
        points = self.corners
        if self.is_revolved and not self.is_flat:
            turns = self.bounds[0, 1] * np.exp(1j * np.radians(np.arange(360)))
            points = np.array([[x.real, x.imag, z] for x in turns for z in self.bounds[2]])
        seen = self.project(points)
        return np.column_stack([seen.min(axis=0), seen.max(axis=0)])

    @property
    def shape(self) -> float:
        """The picture's height over its width."""
        width, height, _ = np.ptp(self.extent, axis=1)
        return float(height / width)

    @property
    def unit(self) -> tuple[float, str]:
        return length_unit(np.ptp(self.bounds, axis=1).max())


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


def oblique_view(domain: Domain, camera: Camera) -> View:
    azimuth, elevation = np.radians(camera)
    toward = np.append(
        np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)
    )
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    frame = np.roll([right, np.cross(toward, right), toward], int(lies_down(domain)), axis=1)
    bounds = bounds_in_space(domain)
    return View(frame, bounds, stretch_of(bounds), False, domain.is_revolved)
