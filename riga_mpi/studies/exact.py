"""Exact spectra, as λ = -decay + i frequency, and modes, by separation of variables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.optimize
import scipy.special

from riga_mpi.arrays import Array

Field = Callable[[Array], Array]


def _distinct_roots(function: Callable[[Array], Array], starts: Array, step: float) -> Array:
    """The roots that the secant method reaches from the starts, each once."""
    old, new = starts, starts + step * (1 + 1j)
    with np.errstate(all="ignore"):
        at_old = function(old)
        for _ in range(40):
            at_new = function(new)
            moves = np.nan_to_num(at_new * (new - old) / (at_new - at_old), posinf=0, neginf=0)
            old, at_old, new = new, at_new, new - moves
        nearby = np.abs(function(new * (1 + 1e-7)))
        roots = new[np.abs(function(new)) < 1e-5 * nearby]
    distinct = []
    while len(roots):
        distinct.append(roots[0])
        roots = roots[np.abs(roots - roots[0]) > 1e-9 * abs(roots[0])]
    return np.array(distinct, dtype=complex)


def _in_band(
    relations: Iterable[Callable[[Array], Array]],
    band: Sequence[float],
    decay: float,
    spacing: float,
) -> Array:
    frequencies = np.arange(max(band[0] - spacing, spacing / 2), band[1] + spacing, spacing)
    starts = (1j * frequencies[:, None] - decay * np.linspace(0.02, 1, 6)).ravel()
    roots = np.concatenate(
        [_distinct_roots(relation, starts, spacing / 100) for relation in relations]
    )
    roots = roots[
        (roots.imag > max(band[0], 1e-6 * band[1]))
        & (roots.imag <= band[1])
        & (-roots.real <= decay)
    ]
    return roots[np.argsort(roots.imag)]


def damped(frequencies: Array, rate: float) -> Array:
    """The eigenvalues λ that lossless frequencies get under a uniform σ/ε = `rate`."""
    return -rate / 2 + 1j * np.sqrt(frequencies**2 - rate**2 / 4)


def box_frequencies(size: Sequence[float], top: float) -> Array:
    """The frequencies up to `top` of a PEC box with ε = μ = 1, with multiplicities."""
    indices = np.array(list(product(*(range(int(top * side / np.pi) + 1) for side in size))))
    frequencies = np.pi * np.linalg.norm(indices / size, axis=1)
    # Each plane of non-zero indices beyond those that a wave needs adds a polarization.
    copies = (
        np.maximum((indices > 0).sum(axis=1) - 1, 0)
        if len(size) == 3
        else indices.any(axis=1).astype(int)
    )
    return np.sort(np.repeat(frequencies, copies * (frequencies <= top)))


def square_mode(i: int, j: int) -> Field:
    """Mode (i, j) of the PEC unit square, up to a factor, as a function of points (2, ...)."""

    def field(points: Array) -> Array:
        x, y = np.pi * i * points[0], np.pi * j * points[1]
        return np.array([-j * np.cos(x) * np.sin(y), i * np.sin(x) * np.cos(y)])

    return field


def sector_frequencies(inner: float, outer: float, angle: float, top: float) -> Array:
    """The frequencies up to `top` of a PEC sector of an annulus, with ε = μ = 1."""
    roots = []
    for order in np.arange(0, top * outer, np.pi / angle):

        def cross(k: Array, order: float = order) -> Array:
            j, y = scipy.special.jvp, scipy.special.yvp
            return j(order, k * inner) * y(order, k * outer) - j(order, k * outer) * y(
                order, k * inner
            )

        grid = np.linspace(max(order, 0.1) / outer, top, int(40 * top * outer) + 2)
        changes = np.flatnonzero(np.diff(np.sign(cross(grid))))
        roots += [scipy.optimize.brentq(cross, grid[k], grid[k + 1], xtol=1e-14) for k in changes]
    return np.sort(roots)


def layered_spectrum(
    width: float, layers: Sequence[tuple[float, float, float]], band: Sequence[float]
) -> Array:
    """The λ in a band of a PEC rectangle with ε = μ = 1, in layers of (thickness, σx, σy)."""

    def relation(wavenumber: float) -> Callable[[Array], Array]:
        def tangential_field(value: Array) -> Array:
            magnetic, electric = np.ones_like(value), np.zeros_like(value)
            for thickness, along, across in layers:
                admittance = 1 + along / value
                growth = np.sqrt(admittance * (wavenumber**2 / (1 + across / value) + value**2))
                cosh, sinh = np.cosh(growth * thickness), np.sinh(growth * thickness)
                magnetic, electric = (
                    cosh * magnetic + admittance * sinh / growth * electric,
                    growth * sinh / admittance * magnetic + cosh * electric,
                )
            return electric

        return tangential_field

    wavenumbers = np.arange(0, 1.05 * band[1], np.pi / width)
    return _in_band(
        map(relation, wavenumbers), band, max(max(layer[1:]) for layer in layers) / 2, 0.05
    )


@dataclass(frozen=True)
class LinedBox:
    """A rigid box of fluid whose last side's far wall absorbs. The defaults are the paper's."""

    size: tuple[float, ...] = (1.0, 0.75)
    density: float = 1.0
    speed: float = 340.0
    alpha: float = 5e4
    beta: float = 200.0

    def _relation(self, wavenumber: float) -> Callable[[Array], Array]:
        def mismatch(value: Array) -> Array:
            growth = np.sqrt((value / self.speed) ** 2 + wavenumber**2 + 0j)
            sinh, cosh = np.sinh(growth * self.size[-1]), np.cosh(growth * self.size[-1])
            return growth * sinh * (self.alpha + value * self.beta) + self.density * value**2 * cosh

        return mismatch

    def spectrum(self, band: Sequence[float], decay: float) -> Array:
        """The oscillating λ with a frequency in `band`, and at most this decay."""
        across = (
            np.arange(0, 1.05 * band[1] / self.speed + 10 / side, np.pi / side)
            for side in self.size[:-1]
        )
        wavenumbers = (float(np.linalg.norm(vector)) for vector in product(*across))
        return _in_band(
            map(self._relation, wavenumbers), band, decay, 0.05 * self.speed / self.size[-1]
        )

    def overdamped(self, j: int, fast: bool) -> float:
        """The real eigenvalue with j half waves along x, below or above -2α/β."""
        relation, turn = self._relation(j * np.pi / self.size[0]), -2 * self.alpha / self.beta
        ends = (
            (-20.0 * j * self.beta / self.density / self.size[0], turn)
            if fast
            else (turn, turn / 2)
        )
        return float(
            scipy.optimize.brentq(
                lambda x: relation(np.array(x)).real, *ends, xtol=1e-13, rtol=1e-15
            )
        )

    def mode(self, j: int, value: complex) -> Field:
        """The 2D displacement at points (2, ...), up to a factor."""
        wavenumber = j * np.pi / self.size[0]
        growth = np.sqrt(complex(value / self.speed) ** 2 + wavenumber**2)

        def field(points: Array) -> Array:
            x, y = wavenumber * points[0], growth * points[1]
            parts = [-wavenumber * np.sin(x) * np.cosh(y), growth * np.cos(x) * np.sinh(y)]
            return np.array(parts) / np.cosh(growth * self.size[1])

        return field
