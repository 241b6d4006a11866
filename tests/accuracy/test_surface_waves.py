"""Meshes for fields that no medium's own wavelength foretells: on films, linings and the axis."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ive, jv, kve

from layers import LIGHT, air, duct, duct_relation, film_relation, lining, roots_in, slab, vacuum
from support import assert_same_spectrum, internal

PLASMA = {"drude": {"plasma_frequency": 1e10, "collision_rate": 1e7}}


def plasma(omega):
    return 1 - 1e20 / (omega * (omega - 1e7j))


def layered(first, film, band):
    """A film of a millimetre at the end of a box."""
    data = slab(band_hz=band, accuracy=1e-5) | {"domain": {"size": [0.02, 0.1]}}
    return data | {"material": [first, film | {"region": {"x": [0.019, 0.02]}}]}


@pytest.mark.parametrize(
    ("materials", "laws", "band"),
    [
        ((PLASMA, {}), (plasma, vacuum), [6e8, 7e8]),
        (({}, PLASMA), (vacuum, plasma), [1.44e9, 1.52e9]),
    ],
    ids=["gap", "film"],
)
def test_plasmons_in_thin_layers_are_found_or_warned_of(solve, materials, laws, band):
    data, layers = layered(*materials, band), list(zip((0.019, 0.001), laws, strict=True))
    exact = roots_in([film_relation(layers, n * np.pi / 0.1) for n in range(1, 14)], band)
    assert len(exact) > 1
    assert_same_spectrum(internal(solve(data)), exact, 1e-5)
    coarse = solve(data, {"solve.accuracy": None, "mesh": {"elements": [4, 1], "degree": 3}})
    assert len(coarse) < len(exact) and "Modes may be missing" in coarse.info["warnings"][0]


def test_plasmons_that_sink_with_their_order_are_found_in_every_order(solve):
    def mismatch(omega, m):
        """Between the slopes of H_z over ε, on the two sides of the coat's surface."""
        epsilon = plasma(omega).real
        k, q = omega / LIGHT, omega / LIGHT * np.sqrt(-epsilon)

        def bessels(x):
            rising, falling = np.exp(x) * ive([m, m + 1], x), np.exp(-x) * kve([m, m + 1], x)
            return np.array(
                [[f[0], m / x * f[0] + s * f[1]] for f, s in ((rising, 1), (falling, -1))]
            )

        wall = bessels(q * 0.02)[:, 1]
        field, slope = np.array([wall[1], -wall[0]]) @ bessels(q * 0.0195)
        inner = m / 0.0195 - k * jv(m + 1, k * 0.0195) / jv(m, k * 0.0195)
        return q * slope / field / epsilon - inner

    band = 2 * np.pi * np.array([1.44e9, 1.5e9])
    orders = [m for m in range(1, 30) if mismatch(band[0], m) * mismatch(band[1], m) < 0]
    data = slab(band_hz=[1.44e9, 1.5e9], accuracy=1e-5, verify=False)
    data["domain"] = {"size": [0.02, 0.001], "revolve": True}
    data["material"] = [{}, PLASMA | {"region": {"x": [0.0195, 0.02]}}]
    result = solve(data | {"boundary": {"sides": ["ymin", "ymax"], "type": "pmc"}})
    assert min(orders) > 3 and result.table["azimuthal"].tolist() == orders[::-1]
    exact = [brentq(mismatch, *band, args=(m,)) for m in orders[::-1]]
    assert internal(result).imag == pytest.approx(exact, rel=1e-5)


def test_waves_on_a_lining_are_found_up_to_its_gap(solve):
    wall = {"type": "porous", "flow_resistivity": 3e3, "thickness": 0.1}
    result = solve(duct(wall=wall, width=0.5, band_hz=[400, 700], accuracy=1e-5))
    relations = [duct_relation([(1.1, air)], lining(3e3, 0.1), 2 * n * np.pi) for n in range(20)]
    exact, ((center, radius),) = roots_in(relations, [400, 700]), result.search.region.gaps
    assert_same_spectrum(internal(result), exact[np.abs(exact - center) > radius], 1e-5)


@pytest.mark.parametrize("radial", [4, 10])
def test_the_axis_is_singular_where_a_medium_differs_in_r_and_phi(solve, radial):
    data = slab(band_hz=None, modes=1, azimuthal=1, accuracy=1e-5)
    data |= {"domain": {"size": [0.1, 0.01], "revolve": True}}
    table = solve(data | {"material": {"relative_permeability": [radial, 1, 1]}}).table
    exact = LIGHT / 0.1 * brentq(lambda x: jv(radial**-0.5, x), 2, 4, xtol=1e-14)
    assert abs(table["real"][0] / exact - 1) < table["estimated_error"][0] < 1e-5
