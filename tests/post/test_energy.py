"""Energy, loss and fields where materials depend on frequency or on direction."""

import numpy as np
import pytest

from layers import COPPER, DEBYE, DRUDE, EPSILON, FOAM, LIGHT, LORENTZ, MU, duct, slab
from riga_post import Modes

LINING = {"type": "porous", "flow_resistivity": 1e4, "thickness": 0.1}
INDUCTIVE = {"type": "impedance", "surface_resistance": 3, "surface_inductance": 2e-9}


def shares(mode):
    """Each part's energy and loss, over the total energy."""
    table = np.array([(row["energy"], row["loss"]) for row in mode.energy()])
    return table / table[:, 0].sum()


@pytest.mark.parametrize(
    "data",
    [
        slab(DRUDE, COPPER),
        slab({"debye": DEBYE, "relative_permittivity": [7, 4], "conductivity": 0.01}, INDUCTIVE),
        slab({"lorentz": LORENTZ, "relative_permeability": 2}),
        duct({"flow_resistivity": 1e4}, width=0.3),
        duct({"jca": FOAM}, LINING | {"thickness": 0.02}),
    ],
)
def test_every_part_stores_and_loses_and_together_they_give_the_decay(solve, data):
    for mode in Modes(solve(data, {"solve.accuracy": 1e-4})):
        parts = shares(mode)
        assert (parts[:, 0] > 0).all() and (parts[1:, 1] > 0).all() and parts[0, 1] == 0
        assert parts[:, 1].sum() == pytest.approx(-2 * mode.value.real, rel=1e-7)


def test_a_drude_medium_stores_the_motion_of_its_charges(solve):
    mode = Modes(solve(slab(DRUDE)))[1]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    points, areas = [(0.175 + 0.025 * x, 0.005) for x in nodes], 0.025 * 0.01 * weights
    electric, magnetic = (areas @ (np.abs(mode.at(points, f)) ** 2).sum(axis=1) for f in "EH")
    currents = electric * abs(EPSILON * 3e9**2 / (mode.value + 2e8)) ** 2
    inductance, row = 1 / (EPSILON * 3e9**2), mode.energy()[1]
    stored = (EPSILON * electric + MU * magnetic + inductance * currents) / 4
    assert (row["energy"], row["loss"]) == pytest.approx((stored, 1e8 * inductance * currents))


def test_a_conductor_stores_the_field_in_its_skin(solve):
    mode = Modes(solve(slab(wall={"type": "conductor", "conductivity": 1e3})))[1]
    growth, row = np.sqrt(mode.value * MU * 1e3), mode.energy()[1]
    inside = 0.01 * abs(mode.at([(0.2, 0.005)], "H")[0, 0]) ** 2 / (2 * growth.real)
    expected = MU * inside / 4, abs(growth) ** 2 * inside / (2 * 1e3)
    assert (row["energy"], row["loss"]) == pytest.approx(expected, rel=1e-4)


def test_a_lining_holds_what_its_layer_would(solve):
    lined = Modes(solve(duct(wall=LINING, band_hz=[110, 400]) | {"domain": {"size": [1.0, 0.05]}}))
    filled = Modes(solve(duct({"flow_resistivity": 1e4}, band_hz=[110, 400])))
    for ours, theirs in zip(lined, filled, strict=True):
        assert shares(ours) == pytest.approx(shares(theirs), rel=1e-7)
        assert ours.figures()["t60"] == pytest.approx(np.log(1e6) / shares(ours)[:, 1].sum())
        outside, inside = theirs.at([(1 - 1e-9, 0.02), (1 + 1e-9, 0.02)], "pressure")
        assert inside == pytest.approx(outside, rel=1e-4)


def test_fields_and_figures_of_an_anisotropic_box(solve):
    epsilon, mu, size = [2.0, 3.0, 5.0], [1.5, 2.5, 4.0], np.array([0.1, 0.08, 0.02])
    data = slab(band_hz=None, modes=1, accuracy=1e-8) | {"domain": {"size": size.tolist()}}
    data["material"] = {"relative_permittivity": epsilon, "relative_permeability": mu}
    mode, (kx, ky) = Modes(solve(data))[1], np.pi / size[:2]
    assert mode.value.imag == pytest.approx(LIGHT * np.sqrt((kx**2 / 2.5 + ky**2 / 1.5) / 5))
    (electric,), (magnetic,) = (mode.at([size / 4], name) for name in "EH")
    slopes = np.array([ky / 1.5, -kx / 2.5, 0])
    assert magnetic == pytest.approx(-electric[2] * slopes / (mode.value * MU), rel=1e-3, abs=1e-3)
    figures = mode.figures(axis=(0.05, 0.04))
    assert figures["mode_volume"] == pytest.approx(size.prod() / 4, rel=1e-3)
    assert mode.energy()[0]["energy"] == pytest.approx(0.5)
    peak = np.sqrt(4 / (5 * EPSILON * size.prod()))
    voltage = peak * size[2] * np.sinc(mode.value.imag * size[2] / (2 * np.pi * LIGHT))
    assert figures["r_over_q"] == pytest.approx(2 * voltage**2 / mode.value.imag, rel=1e-3)
    flux = max(kx, ky) * peak / mode.value.imag
    assert figures["peak_b_ratio"] == pytest.approx(1e9 * flux * size[2] / voltage, rel=1e-3)
