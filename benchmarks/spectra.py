"""Exact λ = -decay + i frequency of the works shared with peers: by frequency, with copies."""

from collections.abc import Iterator

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, spherical_jn

from riga_mpi.arrays import Array

# Every mode up to this frequency is listed, for radius 1: more than twice as many as a work needs.
_TOP = 9
_HEIGHT = 2.0
# Monique Dauge's ω² of the thick L. The singular ones are good to about 1e-6.
_THICK_L = [9.63972384472, 11.3452262252, 13.4036357679, 15.1972519265, 19.5093282458]


def _cylinder_modes() -> Iterator[tuple[float, float, int]]:
    """The frequency, the decay per unit of surface resistance, and the number of copies."""
    for m in range(_TOP):
        copies = 2 if m else 1
        for p in range(int(_TOP * _HEIGHT / np.pi) + 1):
            axial = p * np.pi / _HEIGHT
            # The decay is ∮ |H|² over 2 ∫ |H|²: the side wall's share, and that of the two lids.
            for root in jn_zeros(m, _TOP):
                yield np.hypot(root, axial), 1 + (2 if p else 1) / _HEIGHT, copies
            for root in jnp_zeros(m, _TOP) if p else ():
                side = (root**4 + (m * axial) ** 2) / (root**2 - m**2)
                lids = 2 * axial**2 / _HEIGHT
                yield np.hypot(root, axial), (side + lids) / (root**2 + axial**2), copies


def cylinder(resistance: float = 0.0) -> Array:
    """Radius 1, height 2, ε = μ = 1. To first order in the walls' surface resistance."""
    modes = np.array(sorted(mode for mode in _cylinder_modes() if mode[0] <= _TOP))
    frequencies, decays, copies = modes.T
    return np.repeat(1j * frequencies - resistance * decays, copies.astype(int))


def resistive() -> Array:
    return cylinder(1e-4)


def ball() -> Array:
    """Radius 1, ε = μ = 1: the roots of jₙ(x) for TE modes, and of (x jₙ(x))' for TM modes."""

    def electric(x: Array, n: int) -> Array:
        return spherical_jn(n, x)

    def magnetic(x: Array, n: int) -> Array:
        return spherical_jn(n, x) + x * spherical_jn(n, x, derivative=True)

    grid, frequencies = np.linspace(1, _TOP, 10 * _TOP), []
    for n in range(1, _TOP):
        for relation in (electric, magnetic):
            for k in np.flatnonzero(np.diff(np.sign(relation(grid, n)))):
                root = brentq(relation, grid[k], grid[k + 1], args=(n,), xtol=1e-14)
                frequencies += [root] * (2 * n + 1)
    return 1j * np.sort(frequencies)


def thick_l() -> Array:
    """Dauge's five, then the smooth triple mode at ω² = 2π²."""
    return 1j * np.sqrt([*_THICK_L, *[2 * np.pi**2] * 3])


def teflon() -> Array:
    """Palace's example, in 1/s: radius 2.74 cm, height 5.48 cm, εr = 2.08, tan δ = 4e-4."""
    return cylinder() * speed_of_light / 0.0274 / np.sqrt(2.08 * (1 - 4e-4j))
