"""Closed forms for bodies of revolution, with ε = μ = 1 or ρ = c = 1 unless given."""

import numpy as np
from scipy.optimize import brentq, newton
from scipy.special import ive, jn_zeros, jnp_zeros, jv, jvp, spherical_jn, spherical_yn, yv, yvp

_ROOTS = 12


def _axial(height):
    return np.arange(_ROOTS) * np.pi / height


def pillbox(order, height, radius=1.0):
    """(frequency, axial wavenumber, whether TE) of a PEC pillbox's modes of an order."""
    tm = [(np.hypot(x / radius, k), k, 0) for x in jn_zeros(order, _ROOTS) for k in _axial(height)]
    te = [
        (np.hypot(x / radius, k), k, 1)
        for x in jnp_zeros(order, _ROOTS)
        for k in _axial(height)[1:]
    ]
    return np.array(sorted(tm + te))


def rigid_can(order, height):
    radial = np.append(jnp_zeros(order, _ROOTS), [0.0] * (order == 0))
    return np.sort(np.hypot.outer(radial, _axial(height)).ravel())[int(order == 0) :]


def resistive_pillbox(order, height, resistance, top):
    """λ of a unit pillbox with a resistive side and PEC ends, followed from no resistance."""

    def relation(omega, k, impedance):
        across = np.sqrt(omega**2 - k**2 + 0j)
        value, slope = across**2 * jv(order, across), 1j * omega * across * jvp(order, across)
        coupling = impedance * (k * order * jv(order, across)) ** 2
        return (value - impedance * slope) * (slope - impedance * value) - coupling

    values = []
    for omega, k, _ in pillbox(order, height):
        if omega < 1.2 * top:
            for impedance in np.linspace(0, resistance, 30)[1:]:
                omega = newton(relation, omega + 0j, args=(k, impedance), tol=1e-13)
            values.append(1j * omega)
    return np.array([value for value in values if value.imag < top])


def real_roots(function, low, high, steps=2000):
    points = np.linspace(low, high, steps)
    signs = np.sign(function(points))
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    return np.array([brentq(function, points[k], points[k + 1], xtol=1e-14) for k in changes])


def sprung_can(order, height, alpha, top):
    """The frequencies of a unit can whose side rests on springs: α ∂p/∂r = ω² p there."""

    def relation(omega, k):
        # Both Bessel functions over their common zero of `order` at the origin.
        squares = omega**2 - k**2
        x = np.sqrt(np.abs(squares)) + 1e-30
        value = np.where(squares > 0, jv(order, x), ive(order, x))
        higher = np.where(squares > 0, -jv(order + 1, x), ive(order + 1, x))
        return alpha * (order * value + x * higher) - omega**2 * value

    roots = [
        real_roots(lambda w, k=k: relation(w, k), 1e-3, top) for k in np.arange(60) * np.pi / height
    ]
    return np.sort(np.concatenate(roots))


def loaded_sphere(degree, core, permittivity, top):
    """The TE and TM frequencies of a degree l in a unit PEC sphere with a dielectric core."""
    index = np.sqrt(permittivity)

    def riccati(bessel, x):
        return x * bessel(degree, x), bessel(degree, x) + x * bessel(degree, x, derivative=True)

    def relation(k, is_tm):
        (j, dj), (y, dy) = (riccati(f, k * core) for f in (spherical_jn, spherical_yn))
        at_j, at_y = (riccati(f, k)[is_tm] for f in (spherical_jn, spherical_yn))
        inner, slope = riccati(spherical_jn, index * k * core)
        ratio = 1 / index if is_tm else index
        return inner * (dj * at_y - dy * at_j) - ratio * slope * (j * at_y - y * at_j)

    return np.sort(np.hstack([real_roots(lambda k, t=t: relation(k, t), 0.5, top) for t in (0, 1)]))


def tubes_tm0(radii, permittivities, resistance, guess):
    """The complex ω/c of a TM0n0 mode of nested tubes, given the wall's relative resistance."""

    def relation(k):
        state, inner = None, 0.0
        for outer, permittivity in zip(radii, permittivities, strict=True):
            q = k * np.sqrt(permittivity + 0j)

            def basis(r, q=q):
                return np.array(
                    [[jv(0, q * r), yv(0, q * r)], [q * jvp(0, q * r), q * yvp(0, q * r)]]
                )

            weights = [1, 0] if state is None else np.linalg.solve(basis(inner), state)
            state, inner = basis(outer) @ weights, outer
        return state[0] - 1j * resistance * state[1] / k

    return newton(relation, guess + 0j, tol=1e-13 * guess)
