"""Jobs of plane layers and their equations, with the laws as textbooks have them for exp(iωt)."""

import numpy as np
from scipy.optimize import newton

EPSILON, MU = 8.8541878128e-12, 1.25663706212e-6
LIGHT = (EPSILON * MU) ** -0.5
AIR = {"density": 1.2, "sound_speed": 343.0}
FOAM = {"flow_resistivity": 1.2e4, "porosity": 0.96, "tortuosity": 1.3}
FOAM |= {"viscous_length": 8e-5, "thermal_length": 2e-4}
COPPER = {"sides": "all", "type": "conductor", "conductivity": "58 MS/m"}
DRUDE = {"drude": {"plasma_frequency": 3e9, "collision_rate": 2e8}}


def slab(layer=None, wall=None, **solve):
    """0.2 m between two ends, too narrow for any wave across it."""
    return {
        "physics": "electromagnetic",
        "domain": {"size": [0.2, 0.01]},
        "material": [{}] + ([layer | {"region": {"x": [0.15, 0.2]}}] if layer else []),
        "boundary": [wall | {"sides": "xmax"}] if wall else [],
        "solve": {"band_hz": [5e8, 2.5e9], "accuracy": 1e-9, "verify": True} | solve,
    }


def duct(layer=None, wall=None, width=0.05, **solve):
    return {
        "physics": "acoustic",
        "domain": {"size": [1.1, width]},
        "material": [AIR] + ([AIR | layer | {"region": {"x": [1.0, 1.1]}}] if layer else []),
        "boundary": [wall | {"sides": "xmax"}] if wall else [],
        "solve": {"band_hz": [110, 900], "accuracy": 1e-9, "verify": True} | solve,
    }


def vacuum(omega):
    return 1.0


def drude(omega):
    return 1 - 3e9**2 / (omega * (omega - 2e8j))


LORENTZ = {"strength": 1.5, "resonance_frequency": 2.5e10, "damping_rate": 1e9}
DEBYE = [{"strength": 20, "relaxation_time": "20 ps"}, {"strength": 3, "relaxation_time": 1e-9}]


def air(omega):
    """The density and the bulk modulus."""
    return 1.2, 1.2 * 343.0**2


def miki(resistivity):
    def fluid(omega):
        x = 1000 * omega / (2 * np.pi * resistivity)
        impedance = 1.2 * 343 * (1 + 5.50 * x**-0.632 - 8.43j * x**-0.632)
        slowness = (1 + 7.81 * x**-0.618 - 11.41j * x**-0.618) / 343
        return impedance * slowness, impedance / slowness

    return fluid


def foam(omega):
    """Allard and Atalla, Propagation of Sound in Porous Media, 2nd edition, chapter 5."""
    sigma, phi, alpha, viscous, thermal = FOAM.values()
    eta, prandtl, gamma = 1.84e-5, 0.71, 1.4
    skin = np.sqrt(1 + 4j * alpha**2 * eta * 1.2 * omega / (sigma * viscous * phi) ** 2)
    density = alpha * 1.2 / phi * (1 + sigma * phi / (1j * omega * 1.2 * alpha) * skin)
    heat = 1j * 1.2 * omega * prandtl * thermal**2 / eta
    return density, 1.2 * 343**2 / phi / (
        gamma - (gamma - 1) / (1 + 8 / heat * np.sqrt(1 + heat / 16))
    )


def lining(resistivity, thickness):
    def impedance(omega):
        density, modulus = miki(resistivity)(omega)
        return (
            -1j
            * np.sqrt(density * modulus)
            / np.tan(omega * np.sqrt(density / modulus) * thickness)
        )

    return impedance


def duct_relation(layers, impedance=None, across=0.0):
    """Zero at the ω of a duct of (length, fluid) from a rigid end to an `impedance`, or rigid."""

    def relation(omega):
        pressure, motion = 1.0, 0.0
        for length, fluid in layers:
            density, modulus = fluid(omega)
            k = np.sqrt(omega**2 * density / modulus - across**2 + 0j)
            cosine, sine = np.cos(k * length), length * np.sinc(k * length / np.pi)
            pressure, motion = (
                cosine * pressure + density * omega**2 * sine * motion,
                cosine * motion - k**2 * sine / (density * omega**2) * pressure,
            )
        return motion - (pressure / (1j * omega * impedance(omega)) if impedance else 0)

    return relation


def slab_relation(layers, impedance=None):
    """The same for a plane wave through (length, εr(ω)), from PEC to an `impedance`, or PEC."""

    def relation(omega):
        field, slope = 0.0, 1.0
        for length, permittivity in layers:
            k = omega / LIGHT * np.sqrt(permittivity(omega) + 0j)
            cosine, sine = np.cos(k * length), length * np.sinc(k * length / np.pi)
            field, slope = cosine * field + sine * slope, cosine * slope - k**2 * sine * field
        return field + (impedance(omega) * slope / (1j * omega * MU) if impedance else 0)

    return relation


def roots_near(relation, values):
    """The λ = iω that the secant method reaches from these."""
    starts = -1j * np.asarray(values)
    return np.array([1j * newton(relation, x, x1=1.0001 * x, tol=1e-13 * abs(x)) for x in starts])


def count_in(relation, corners):
    """The zeros in a polygon of λ, by the argument principle."""
    ends = np.append(corners, corners[0])
    path = (ends[:-1, None] + np.diff(ends)[:, None] * np.linspace(0, 1, 4000)).ravel()
    turns = np.diff(np.unwrap(np.angle(relation(-1j * path)))).sum() / (2 * np.pi)
    return round(abs(turns))


def resonant_part(low, high):
    """The corners of what has Q ≥ 1, or just less, in a band in Hz."""
    return (
        2
        * np.pi
        * np.array([low * (1j + 0.05), high * (1j + 0.05), high * (1j - 0.58), low * (1j - 0.58)])
    )


def film_relation(layers, across):
    """The same for H along z, with a wavenumber `across` the layers' normal, between PEC ends."""

    def relation(omega):
        magnetic, electric = 1.0, 0.0
        for length, permittivity in layers:
            epsilon = permittivity(omega)
            k = np.sqrt((omega / LIGHT) ** 2 * epsilon - across**2 + 0j)
            cosine, sine = np.cos(k * length), length * np.sinc(k * length / np.pi)
            magnetic, electric = (
                cosine * magnetic + epsilon * sine * electric,
                cosine * electric - k**2 * sine / epsilon * magnetic,
            )
        return electric

    return relation


def roots_in(relations, band):
    """The λ with Q ≥ 1 in a band in Hz that Newton's method reaches from a fine grid."""
    decays, found = np.array([1e-4, 0.003, 0.02, 0.08, 0.2, 0.35, 0.5, 0.6]), []
    for relation in relations:
        omegas = 2 * np.pi * np.outer(np.linspace(*band, 100), 1 + 1j * decays).ravel()
        with np.errstate(all="ignore"):
            for _ in range(50):
                steps = 1e-7 / (relation(omegas * (1 + 1e-7)) / relation(omegas) - 1)
                omegas = omegas * (1 - steps / np.maximum(20 * np.abs(steps), 1))
        hertz = omegas.real / (2 * np.pi)
        is_wanted = (band[0] < hertz) & (hertz < band[1]) & (omegas.imag < 0.58 * omegas.real)
        roots = omegas[is_wanted & (np.abs(steps) < 1e-9)]
        while len(roots):
            found.append(1j * roots[0])
            roots = roots[np.abs(roots / roots[0] - 1) > 1e-7]
    return np.array(found)
