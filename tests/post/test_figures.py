import csv
import io

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros, jnp_zeros

from riga_post import Modes, open_modes
from riga_post.cli import main
from support import UNIT, call, job

LIGHT, MU = 299_792_458.0, 1.25663706212e-6
RADIUS, HEIGHT, ROOT = 0.1, 0.08, jn_zeros(0, 1)[0]
PEAK_OF_J1 = j1(jnp_zeros(1, 1)[0])


def figures(path, *flags):
    done = call(main, "figures", path, *flags)
    assert done.status == 0, done.err
    rows = csv.DictReader(io.StringIO(done.out))
    return [{name: float(text) for name, text in row.items() if text} for row in rows], done.err


def transit(phase):
    return np.sinc(phase / (2 * np.pi))


def test_the_pillbox(pillbox):
    (monopole, dipole), warnings = figures(pillbox, "--mode", "1-2")
    factor, impedance = transit(ROOT * HEIGHT / RADIUS), MU * LIGHT
    assert monopole == pytest.approx(
        {
            "mode": 1,
            "r_over_q": 2
            * impedance
            * HEIGHT
            * factor**2
            / (np.pi * ROOT * RADIUS * j1(ROOT) ** 2),
            "geometry_factor": impedance * ROOT / (2 * (1 + RADIUS / HEIGHT)),
            "peak_e_ratio": 1 / factor,
            "peak_b_ratio": 1e9 * PEAK_OF_J1 / (LIGHT * factor),
            "mode_volume": np.pi * RADIUS**2 * HEIGHT * j1(ROOT) ** 2,
            "frequency_hz": LIGHT * ROOT / (2 * np.pi * RADIUS),
            "azimuthal": 0,
        },
        rel=2e-5,
    )
    root = jn_zeros(1, 1)[0]
    volume = np.pi * RADIUS**2 * HEIGHT * j0(root) ** 2 / 2
    assert (dipole["r_over_q"], "peak_e_ratio" in dipole, warnings) == (0, False, "")
    assert dipole["mode_volume"] == pytest.approx(volume / PEAK_OF_J1**2, rel=2e-5)
    assert dipole["geometry_factor"] == pytest.approx(
        impedance * root / (2 * (1 + RADIUS / HEIGHT)), rel=2e-5
    )


def test_a_slow_beam_off_the_axis_meets_a_dipole(pillbox):
    flags = "--mode", 2, "--axis", "-30mm,40mm", "--beta", 0.8, "--length", "4 cm"
    (found,), _ = figures(pillbox, *flags)
    root = jn_zeros(1, 1)[0]
    voltage = HEIGHT * 0.6 * j1(root / 2) * transit(root * HEIGHT / (0.8 * RADIUS))
    energy = np.pi * RADIUS**2 * HEIGHT * j0(root) ** 2 / (4 * MU * LIGHT**2)
    assert found["r_over_q"] == pytest.approx(
        voltage**2 * RADIUS / (LIGHT * root * energy), rel=2e-5
    )
    assert found["peak_e_ratio"] == pytest.approx(PEAK_OF_J1 * 0.04 / voltage, rel=2e-5)


def test_a_box(brick):
    omega, volume = np.pi * np.hypot(1, 1 / 0.8), 0.4
    voltage = 0.5 * np.sin(0.3 * np.pi) * transit(0.5 * omega)
    on_walls = 0.4 + (0.8 * 0.5 * np.pi**2 + 0.5 * (np.pi / 0.8) ** 2) / omega**2
    found = open_modes(brick)[1].figures(axis=(0.3, 0.4))
    assert found.pop("t60") is None
    assert found == pytest.approx(
        {
            "r_over_q": voltage**2 / (omega * volume / 8),
            "geometry_factor": omega * volume / 4 / on_walls,
            "peak_e_ratio": 0.5 / voltage,
            "peak_b_ratio": 1e9 * np.pi / (0.8 * omega) * 0.5 / voltage,
            "mode_volume": volume / 4,
        },
        # The error of the field's derivative on two elements.
        rel=5e-3,
    )
    for flags, message in (((), "runs along a wall"), (("--axis", "2,2"), "misses the cavity")):
        (found,), warnings = figures(brick, *flags)
        assert ("peak_e_ratio" in found, message in warnings) == (False, True)


def test_a_beam_crosses_a_dielectric_and_a_plane_of_symmetry(solve):
    """E_z jumps off the steps of the beam's rule; Gauss rules on each side are the reference."""
    disc = UNIT | {"permittivity": 5.0, "region": {"y": [0.2137, 0.6]}}
    metal = {"sides": ["xmax", "ymin"], "type": "impedance", "surface_resistance": 1e-5}
    walls = [metal, {"sides": "ymax", "type": "pmc"}]
    domain, mesh = {"size": [1.0, 0.6], "revolve": True}, {"elements": 6, "degree": 6}
    modes = Modes(solve(job(domain, [UNIT, disc], walls, mesh, {"modes": 2, "azimuthal": 0})))
    mode = modes[1 + modes.table["out_of_plane"].argmin()]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    ends = np.union1d(np.linspace(0, 0.6, 7), 0.2137)
    z, omega = (
        (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel(),
        mode.eigenvalue.real,
    )
    axial = mode.at(np.transpose([0 * z, z]))[:, 2] * np.exp(1j * omega * z)
    voltage = abs(np.outer(np.diff(ends) / 2, weights).ravel() @ axial)
    found = mode.figures()
    assert 0.01 < found["r_over_q"] == pytest.approx(2 * voltage**2 / omega, rel=1e-7)
    # To first order, Q is G over the resistance of the metal.
    quality = modes.table["q_factor"][mode.number - 1]
    assert found["geometry_factor"] == pytest.approx(1e-5 * quality, rel=1e-3)


def test_a_room(solve):
    air, end = {"density": 1.0, "sound_speed": 1.0}, {"sides": "xmax", "type": "absorbing"}
    lined = [end | {"alpha": 0.0, "beta": 999.0}]
    mesh = {"elements": [4, 1], "degree": 6}
    found = Modes(solve(job({"size": [2.0, 0.3]}, air, lined, mesh, {"modes": 1})))[1].figures()
    # Each round trip of 4 s leaves 998/1000 of the amplitude.
    assert found.pop("t60") == pytest.approx(4 * 60 / (-20 * np.log10(0.998)), rel=1e-6)
    assert found.pop("mode_volume") == pytest.approx(0.3, rel=1e-4)
    assert set(found.values()) == {None}


def test_a_peak_at_a_reentrant_corner_is_flagged(solve):
    parts = [{"box": [[0, 0], [1, 1]]}, {"box": [[0, 0.3], [0.4, 1]], "remove": True}]
    domain, mesh = {"part": parts, "revolve": True}, {"elements": 2, "grading": 2}
    result = solve(job(domain, mesh=mesh, solve={"modes": 1, "azimuthal": 0}))
    _, warnings = figures(result.path)
    assert "peak_e_ratio does not converge" in warnings
    assert "(r, z) = (0.4 m, 0.3 m)" in warnings
    assert "peak_b_ratio" not in warnings
