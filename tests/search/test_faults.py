"""Ordinary cavities whose modes are easy to lose; each file's comment has the right answer."""

import numpy as np
import pytest

import riga_mpi
from reference import nonzero_spectrum
from riga_mpi.physics.dielectrics import VACUUM_PERMEABILITY
from support import FAULTS, assert_same_spectrum, internal, launch_each

LIGHT, TURN = 299792458.0, 2 * np.pi
# The first frequencies in Hz, to the digits that are known of them or that the mesh resolves.
LOWEST = {
    "low_corridor": ([2.84878, 5.71197, 8.57196, 11.43114, 14.29000], 5e-6),
    "low_helmholtz": ([25.2], 2e-3),
    "low_helmholtz_band": ([25.2], 2e-3),
    "low_metal_post": ([3.760e8 / TURN], 2e-4),
    "low_plate_line": (np.arange(1, 4) * LIGHT / (0.6 * np.sqrt(4.4)), 2e-5),
    "low_reentrant": ([92.0e6], 1e-2),
    "low_reentrant_target": ([5.780e8 / TURN], 1e-4),
    "low_sloshing": ([np.sqrt(9.81 * np.pi * np.tanh(0.01 * np.pi)) / TURN], 1e-5),
    "low_thin_box": ([LIGHT / 2], 1e-5),
}


def fault(name):
    return FAULTS / f"{name}.toml"


def assert_lowest(name, result):
    expected, tolerance = LOWEST[name]
    request = result.info["job"]["solve"]
    assert len(result) == request.get("modes", len(expected))
    found = result.table["frequency_hz"][: len(expected)]
    np.testing.assert_allclose(found, expected, rtol=tolerance, err_msg=name)
    assert result.info["verified"] is (request["verify"] or None)
    # Only the copper post has a skin, which its mesh does not resolve.
    skins = ["skin depth" in warning for warning in result.info["warnings"]]
    assert skins == [True] * (name == "low_metal_post")


@pytest.mark.parametrize("name", LOWEST)
def test_the_lowest_mode_is_found(name, solve):
    assert_lowest(name, solve(fault(name)))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("ranks", "runs"),
    [(2, [(name, 2) for name in LOWEST]), (3, [("low_metal_post", 1), ("low_metal_post", 3)])],
    ids=["two", "three"],
)
def test_the_lowest_mode_is_found_on_several_ranks(ranks, runs, tmp_path):
    outputs = {(name, size): tmp_path / f"{name}-{size}.h5" for name, size in runs}
    launch_each(
        [
            ("solve", fault(name), "-o", output, "--set", f"solver.group_size={size}")
            for (name, size), output in outputs.items()
        ],
        ranks,
    )
    for (name, _), output in outputs.items():
        assert_lowest(name, riga_mpi.open_result(output))


def test_the_reentrant_cavity_matches_a_dense_solve(solve):
    result = solve(fault("low_reentrant"), {"solve.verify": False})
    values = nonzero_spectrum(result.info["job"])
    values = values[values.imag > -values.real]
    # The rounding of K alone moves so low a mode by 1e-8.
    assert_same_spectrum(internal(result), values[np.argsort(values.imag)[:3]], 1e-7)
    assert result.table["q_factor"][0] == pytest.approx(3700, rel=0.01)


def test_a_band_or_a_target_on_the_lowest_mode_finds_it(solve):
    line = solve(fault("low_plate_line"), {"solve.band_hz": [0, 8e8]})
    np.testing.assert_allclose(line.table["frequency_hz"], LOWEST["low_plate_line"][0], rtol=2e-5)
    corridor = solve(fault("low_corridor"), {"solve.modes": 1, "solve.target": "-1.47+17.9j"})
    assert corridor.eigenvalues[0] == pytest.approx(-1.4707 + 2.84878j * TURN, rel=1e-5)


@pytest.mark.parametrize("band", [[40, 80], [20, 100], [61, 62]])
def test_a_damped_mode_is_found_whatever_the_band(band, solve):
    result = solve(fault("decay_resistive_neck"), {"solve.band_hz": band})
    np.testing.assert_allclose(result.table["frequency_hz"], [61.5], rtol=1e-3)
    np.testing.assert_allclose(result.table["q_factor"], [6.75], rtol=1e-3)
    assert result.info["verified"]


@pytest.mark.parametrize(
    "request_",
    [{}, {"solve.modes": 2, "solve.target": "-1.017959+6.768937j"}],
    ids=["band", "target"],
)
@pytest.mark.parametrize("method", ["condensed", "assembled"])
def test_an_exceptional_point_is_a_result(method, request_, solve):
    source = riga_mpi.load_job(fault("exceptional_point"), request_)
    result = solve(source, {"solver.method": method})
    np.testing.assert_allclose(result.eigenvalues, [-1.018 + 6.76894j] * 2, rtol=1e-5)
    assert result.info["verified"]


def test_fast_eddy_currents_are_told_from_gradients(solve):
    source = riga_mpi.load_job(fault("kind_fast_branch"))
    result = solve(source)
    np.testing.assert_allclose(result.table["decay_rate"], [19.19, 19.42], atol=5e-3)
    assert result.info["verified"]

    values, shares = nonzero_spectrum(result.info["job"], with_shares=True)
    eddies = values[(np.abs(values.imag) < 1e-8) & (shares < 0.5)]
    assert ((shares > 0.5) & (values.real < -19.01) & (values.real > -19.99)).sum() > 2
    nearest = eddies[np.argsort(np.abs(eddies + 19.4))[:6]]
    wider = solve(source, {"solve.modes": 6, "solve.verify": False})
    assert_same_spectrum(internal(wider), nearest, 1e-9)


@pytest.mark.parametrize("tangent", [1e-4, 0.02, 0.2])
def test_a_loss_tangent_makes_no_resonances_of_diffusion(tangent, solve):
    plain = solve(fault("kind_seawater"), {"material.1.loss_tangent": 0.0})
    assert plain.eigenvalues[0].real == pytest.approx(5.2e8, rel=0.05)
    # In one medium each mode keeps its shape: (1 - i tan δ)λ² + γλ + ω₀² = 0.
    rate, squares = 2 * plain.table["decay_rate"][0], np.abs(plain.eigenvalues) ** 2
    roots = np.array([np.roots([1 - 1j * tangent, rate, square]) for square in squares])
    result = solve(fault("kind_seawater"), {"material.1.loss_tangent": tangent})
    assert_same_spectrum(internal(result), roots[np.arange(5), roots.imag.argmax(axis=1)], 1e-8)
    assert result.info["verified"]


def test_a_target_of_zero_gives_the_slowest_diffusion(solve):
    result = solve(fault("kind_target_zero"))
    slowest = np.pi**2 / (VACUUM_PERMEABILITY * 5.8e7 * 0.1**2)
    np.testing.assert_allclose(result.table["decay_rate"], slowest * np.array([1, 1, 2]), rtol=1e-4)
    assert result.info["verified"]


def test_slow_modes_far_below_the_kernels_rounding_are_verified(solve):
    request = {"modes": 1, "overdamped": True, "target": "0", "verify": True}
    # The flux through a thin box decays at the walls' resistance over its inductance.
    wall = {"boundary.1.surface_resistance": 1e-6, "solve": request}
    flux = solve(fault("low_thin_box"), wall)
    rate = 1e-6 * 2.08 / (VACUUM_PERMEABILITY * 0.04)
    assert flux.table["decay_rate"][0] == pytest.approx(rate, rel=1e-6)
    # Inside the post, the field diffuses as in a bar whose surface is held at the outer field.
    post = solve(fault("low_metal_post"), {"mesh.degree": 4, "solve": request})
    bar = np.pi**2 * (0.04**-2 + 0.0999**-2) / (VACUUM_PERMEABILITY * 5.8e7)
    assert 0.3 * bar < post.table["decay_rate"][0] < 1.5 * bar
    assert flux.info["verified"] is post.info["verified"] is True


@pytest.mark.parametrize("conductivity", [0.1, 1.0, 5.8e7])
def test_an_inclusion_is_quick(conductivity, solve):
    result = solve(fault("slow_inclusion"), {"material.2.conductivity": conductivity})
    values = nonzero_spectrum(result.info["job"])
    values = values[values.imag > -np.sqrt(3) * values.real]
    assert_same_spectrum(internal(result), values[np.argsort(values.imag)[:5]], 1e-7)
    assert result.info["verified"]
    assert result.info["slices"] <= 8


def assert_as_cheap_as_its_band(result, solve):
    frequencies = TURN * result.table["frequency_hz"]
    band = solve(result.info["job"], {"solve.band": [0.9 * frequencies[0], 1.01 * frequencies[-1]]})
    assert_same_spectrum(band.eigenvalues[: len(result)], result.eigenvalues, 1e-8)
    assert result.info["calls"]["solves"] <= 2 * band.info["calls"]["solves"]


@pytest.mark.slow
def test_a_ceramic_layer(solve):
    result = solve(fault("slow_ceramic"))
    expected = [393.4055, 414.2924, 425.5843, 427.1083, 438.2218, 444.9482]
    np.testing.assert_allclose(result.table["frequency_hz"] / 1e6, expected, rtol=2e-5)
    assert result.info["warnings"] == []


def test_a_thin_board(solve):
    result = solve(fault("slow_thin_board"))
    assert result.table["frequency_hz"][0] == pytest.approx(1143.75e6, rel=1e-5)
    assert result.table["q_factor"][0] == pytest.approx(50, rel=1e-3)
    assert_as_cheap_as_its_band(result, solve)


@pytest.mark.parametrize("count", [1, 6, 20])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("slow_thin_board", {"mesh.degree": 2}),
        ("slow_ceramic", {"mesh.degree": 2, "mesh.elements": [6, 6, 6]}),
        ("low_helmholtz", {"mesh.grading": 0, "solve.verify": False}),
    ],
)
def test_a_count_takes_at_most_twice_the_solves_of_its_band(name, settings, count, solve):
    assert_as_cheap_as_its_band(solve(fault(name), settings | {"solve.modes": count}), solve)
