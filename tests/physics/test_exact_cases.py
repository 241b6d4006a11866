import itertools

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

import riga_mpi
from riga_mpi.physics.dielectrics import VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY
from riga_mpi.studies import exact
from support import (
    CASES,
    JOBS,
    RING,
    UNIT,
    assert_same_spectrum,
    exact_case,
    internal,
    job,
    launch_each,
    riga,
)

WALLS = {"sides": ["outer", "zmin", "zmax"], "type": "impedance", "surface_resistance": 0.0184}


def run_cases(names, folder, ranks, band_group_size):
    """A band is solved by groups of the given size and verified; any other case by all ranks."""
    sizes = {name: band_group_size if "band" in name else ranks for name in names}
    commands = [
        ("solve", CASES / f"{name}.toml", "-o", folder / name, "--set", f"solver.group_size={size}")
        for name, size in sizes.items()
    ]
    if ranks == 1:
        assert [riga(*command).status for command in commands] == [0] * len(names)
    else:
        launch_each(commands, ranks)
    for name, size in sizes.items():
        result = riga_mpi.open_result(folder / name)
        assert (result.info["ranks"], result.info["group_size"]) == (ranks, size), name
        assert_same_spectrum(
            result.eigenvalues, exact_case(name), 1e-6 if "overdamped" in name else 1e-7
        )
        assert result.table["backward_error"].max() <= 1e-10, name
        assert result.info["warnings"] == [], name
        assert result.info["verified"] is (True if "band" in name else None), name


@pytest.mark.mpi
@pytest.mark.parametrize(("ranks", "band_group_size"), [(1, 1), (2, 2), (3, 1)])
@pytest.mark.parametrize(
    "names",
    [
        ["earth_lowest", "cavity_target", "square_band", "cavity_band"],
        pytest.param(["cavity_overdamped", "earth_band"], marks=pytest.mark.slow),
    ],
    ids=["quick", "long"],
)
def test_counted_modes_and_bands(names, ranks, band_group_size, tmp_path):
    run_cases(names, tmp_path, ranks, band_group_size)


@pytest.mark.mpi
def test_two_groups_of_two(tmp_path):
    run_cases(["cavity_band"], tmp_path, 4, 2)


@pytest.mark.parametrize("separators", ["none", "smooth", "thin"])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_eigenvalues_converge_at_order_2p(degree, separators, solve):
    expected = exact.damped(exact.sector_frequencies(0.6, 1.3, np.pi / 2, 6.0), 0.2)[2]
    errors = []
    for elements in (8, 16):
        mesh = {"elements": elements, "degree": degree, "separators": separators, "macroelement": 4}
        result = solve(
            job(
                {"geometry": str(RING)}, UNIT | {"conductivity": 0.2}, mesh=mesh, solve={"modes": 3}
            )
        )
        errors.append(abs(internal(result)[2] / expected - 1))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree, abs=0.6)


def test_degree_one_converges_at_order_two(solve):
    results = (solve(job(mesh={"elements": n, "degree": 1}, solve={"modes": 1})) for n in (8, 16))
    coarse, fine = (result.eigenvalues[0].real / np.pi - 1 for result in results)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.02)


def test_si_magnitudes_are_as_accurate_as_unit_ones(solve):
    millimetre, impedance = 1e-3, np.sqrt(VACUUM_PERMEABILITY / VACUUM_PERMITTIVITY)
    layers = [
        {
            "region": {"y": [millimetre * y for y in table.region.y]},
            "conductivity": [sigma / impedance / millimetre for sigma in table.conductivity],
        }
        for table in riga_mpi.load_job(CASES / "earth_lowest.toml").material
    ]
    expected = exact_case("earth_lowest") * impedance / VACUUM_PERMEABILITY / millimetre
    for solver in ({}, {"method": "assembled", "scaling": "norms"}):
        data = job(
            {"size": [millimetre] * 2},
            layers,
            (),
            {"elements": 24, "degree": 5},
            {"modes": 20},
            solver,
        )
        assert_same_spectrum(solve(data).eigenvalues, expected, 1e-9)


def test_a_copper_layer_acts_as_a_wall(solve):
    copper = {"conductivity": 5.8e7, "region": {"y": [0.02, 0.025]}}
    result = solve(
        job(
            {"size": [0.03, 0.025]}, [{"name": "air"}, copper], solve={"modes": 3, "max_decay": 1e9}
        )
    )
    expected = 299792458 * exact.box_frequencies([0.03, 0.02], 200.0)[:3]
    np.testing.assert_allclose(result.eigenvalues.real, expected, rtol=1e-5)


def test_pmc_and_open_sides_give_quarter_waves(solve):
    for material, kind in ((UNIT, "pmc"), ({"density": 2.0, "sound_speed": 1.0}, "open")):
        result = solve(
            job(None, material, [{"sides": ["xmax"], "type": kind}], {"degree": 5}, {"modes": 3})
        )
        np.testing.assert_allclose(
            internal(result).imag, np.pi * np.hypot([0.5, 0.5, 1.5], [0, 1, 0]), rtol=1e-8
        )


@pytest.mark.slow
def test_both_overdamped_branches_have_the_papers_values(solve):
    for target, value, digits in ((-340, -341.83, 2), (-3400, -3480.48, 2)):
        result = solve(CASES / "cavity_overdamped.toml", {"solve.target": target, "solve.modes": 1})
        assert round(result.eigenvalues[0].real, digits) == value
        assert result.eigenvalues[0].imag == 0


def test_overdamped_electromagnetic_modes_leave_out_the_kernel(solve):
    request = {"modes": 4, "target": "8j", "overdamped": True}
    result = solve(job(material=UNIT | {"conductivity": 8.0}, mesh={"degree": 5}, solve=request))
    root = np.sqrt(16 - np.pi**2)
    np.testing.assert_allclose(
        result.eigenvalues, 1j * np.repeat([4 - root, 4 + root], 2), rtol=1e-8
    )


def test_grading_reaches_dauges_l_shape(solve):
    result = solve(JOBS / "lshape.toml")
    dauge = [1.47562182408, 3.53403136678, 9.86960440109, 9.86960440109, 11.3894793979]
    np.testing.assert_allclose(result.eigenvalues**2, dauge, rtol=1e-6)
    assert result.info["verified"]
    assert result.info["warnings"] == []


@pytest.mark.parametrize("grading", [13, 15, 17])
def test_steep_grading_loses_no_mode(grading, solve):
    for material in (UNIT, UNIT | {"conductivity": 0.1}):
        settings = {
            "mesh": {"elements": 6, "degree": 3, "grading": grading},
            "material": material,
            "solve": {"modes": 1},
        }
        assert abs(solve(JOBS / "lshape.toml", settings).eigenvalues[0]) ** 2 == pytest.approx(
            1.4756218, rel=1e-4
        )


def test_grading_that_rounding_would_defeat_is_refused(solve):
    settings = {"mesh": {"elements": 6, "degree": 5, "grading": 24}, "solve.accuracy": None}
    with pytest.raises(riga_mpi.InputError, match="rounding would hide modes"):
        solve(JOBS / "lshape.toml", settings)


@pytest.mark.slow
def test_palaces_cylinder(solve):
    # Q is from the cylinder example in Palace's documentation (awslabs/palace). Its frequencies
    # rest on Bessel zeros of five digits and are off by up to 1.1e-5, so they are computed here.
    frequencies = []
    for order, half_waves in itertools.product(range(4), repeat=2):
        zeros = [*jn_zeros(order, 2), *(jnp_zeros(order, 2) if half_waves else ())]
        wavenumbers = np.hypot(np.divide(zeros, 0.0274), np.pi * half_waves / 0.0548)
        frequencies += list(299792458 / np.sqrt(2.08) * wavenumbers / (2 * np.pi)) * (
            1 + (order > 0)
        )
    result = solve(JOBS / "cylinder.toml")
    assert result.info["warnings"] == []
    table = result.table
    np.testing.assert_allclose(table["frequency_hz"], np.sort(frequencies)[:15], rtol=1e-5)
    np.testing.assert_allclose(table["q_factor"], 2500, rtol=1e-3)

    lined = solve(JOBS / "cylinder.toml", {"boundary": [WALLS]}).table
    assert lined["q_factor"][0] == pytest.approx(2049.7, rel=0.01)
    assert lined["q_factor"][11:14].max() == pytest.approx(2304, rel=0.01)


@pytest.mark.slow
def test_a_coaxial_cavity_has_no_zero_mode(solve):
    open_ends = [{"sides": ["zmin", "zmax"], "type": "pmc"}]
    for boundary in ([], open_ends):
        result = solve(
            JOBS / "coax.toml", {"boundary": boundary, "solve.modes": 2, "solve.verify": True}
        )
        np.testing.assert_allclose(
            result.table["frequency_hz"], 299792458 / 0.12 * np.array([1, 2]), rtol=1e-5
        )


def test_a_3d_box_with_an_absorbing_wall(solve):
    box = exact.LinedBox((1.0, 0.8, 0.75))
    wall = {"sides": ["zmax"], "type": "absorbing", "alpha": box.alpha, "beta": box.beta}
    request = {"band": [100.0, 1900.0], "max_decay": 500.0}
    air = {"density": 1.0, "sound_speed": 340.0}
    result = solve(
        job({"size": list(box.size)}, air, [wall], {"elements": 4, "degree": 5}, request)
    )
    assert len(result) > 3
    assert_same_spectrum(result.eigenvalues, box.spectrum(request["band"], 500.0), 1e-6)
