import re

import numpy as np
import pytest
import scipy.linalg
from scipy.interpolate import BSpline

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.diagnosis.resolution import resolution_warnings
from riga_mpi.physics.dielectrics import VACUUM_PERMEABILITY
from riga_mpi.studies import exact
from support import FAULTS, RING, UNIT, dense_matrices, internal, job

FLUID = {"density": 1.0, "sound_speed": 1.0}
# Of coarse_copper's first mode, by transfer matrices.
COPPER_MODE, COPPER_Q = 2j * np.pi * 1.498950e9, 5.86e4


def judged(source, values):
    prepared = prepare(riga_mpi.load_job(source))
    return resolution_warnings(prepared.job, prepared.cavity, prepared.space, np.array(values))


def named(warnings, count):
    """Which of `count` modes the warnings name as unresolved."""
    marked = np.zeros(count, dtype=bool)
    for ranges in re.findall(r"(?:resolve|for) modes? ([-\d, ]+):", " ".join(warnings)):
        for span in ranges.split(", "):
            marked[int(span.partition("-")[0]) - 1 : int(span.rpartition("-")[2])] = True
    return marked


def lossless_frequencies(source):
    (stiffness, _, mass), _ = dense_matrices(source)
    squares = scipy.linalg.eigh(stiffness.real, mass.real, eigvals_only=True)
    return np.sqrt(squares[squares > 1e-3])


def line_spectrum(knots, length):
    """The squared wavenumbers of splines between two rigid ends, with SciPy's B-splines."""
    nodes, weights = np.polynomial.legendre.leggauss(knots.degree + 1)
    halves = np.diff(knots.breaks)[:, None] / 2
    points, weights = (knots.breaks[:-1, None] + halves * (nodes + 1)).ravel(), halves * weights
    basis = BSpline(knots.values, np.eye(knots.count())[:, 1:-1], knots.degree)
    forms = (basis(points, n).T * weights.ravel() @ basis(points, n) for n in (1, 0))
    return np.append(0, scipy.linalg.eigh(*forms, eigvals_only=True)) / length**2


@pytest.mark.parametrize("separators", ["none", "smooth", "thin"])
def test_bad_modes_of_boxes_are_named_and_good_ones_rarely(separators):
    good, all_good = [], []
    for degree in range(2 if separators == "smooth" else 1, 9):
        for size, elements in (([2, 0.1], [9, 2]), ([1, 0.73], [7, 6]), ([1, 0.61], [16, 3])):
            mesh = {"elements": elements, "degree": degree, "separators": separators}
            source = job({"size": size}, FLUID, mesh=mesh | {"macroelement": 4})
            axes = prepare(riga_mpi.load_job(source)).space.mesh[0]
            lines = (line_spectrum(a.knots, side) for a, side in zip(axes, size, strict=True))
            found = np.sqrt(np.sort(np.add.outer(*lines).ravel())[1:200])
            waves = ((np.pi * np.arange(200) / side) ** 2 for side in size)
            errors = found / np.sqrt(np.sort(np.add.outer(*waves).ravel()))[1 : len(found) + 1] - 1
            marked = named(judged(source, 1j * found), len(found))
            assert marked[errors > 0.01].all(), (degree, size)
            good += list(marked[errors < 1e-4])
            all_good += list(marked[np.maximum.accumulate(errors) < 1e-4])
    # On these uneven meshes, accurate modes along the fine direction lie among the wrong ones.
    assert np.mean(good) < 0.2
    assert np.mean(all_good) < 0.01


def test_the_coarse_duct_names_its_bad_modes(solve):
    result = solve(FAULTS / "coarse_duct.toml")
    errors = internal(result).imag / (np.pi * 343 / 2 * np.arange(1, 17)) - 1
    marked = named(result.info["warnings"], 16)
    assert marked[errors > 0.01].all()
    assert not marked[:6].any()
    assert "along x" in result.info["warnings"][0]


def test_modes_that_a_single_element_loses_are_noticed(solve):
    """With no function across it, the duct has no mode at π/0.3, between modes 3 and 4."""
    source = job({"size": [1.0, 0.3]}, FLUID, mesh={"elements": [64, 1], "degree": 1})
    result = solve(source)
    np.testing.assert_allclose(internal(result).imag, np.pi * np.arange(1, 6), rtol=3e-3)
    assert named(result.info["warnings"], 5).tolist() == [False] * 3 + [True] * 2
    assert "along y" in result.info["warnings"][0]


def test_a_mode_pushed_out_of_the_band_is_noticed(solve):
    mesh = {"elements": [2, 1], "degree": 2}
    result = solve(job({"size": [1.0, 0.1]}, FLUID, mesh=mesh, solve={"band": [9.0, 9.5]}))
    assert len(result) == 0  # though 3π is in the band
    assert "the top of the band" in result.info["warnings"][0]


def test_curved_elements_are_measured_in_space():
    source = job({"geometry": str(RING)}, mesh={"elements": 6, "degree": 3})
    truth = exact.sector_frequencies(0.6, 1.3, np.pi / 2, 16.0)
    found = lossless_frequencies(source)[: len(truth)]
    marked, bad = named(judged(source, 1j * found), len(found)), found / truth > 1.01
    assert bad.any()
    assert marked[bad].all()
    assert not marked[:3].any()


@pytest.mark.parametrize(
    "region", [{"y": [0, 0.005]}, {"y": [0, 0.05]}, {"x": [0.4, 0.6], "y": [0.3, 0.5]}]
)
def test_a_dielectric_counts_by_the_waves_that_it_guides(region):
    materials = [UNIT, UNIT | {"permittivity": 100.0, "region": region}]
    coarse, fine = (
        job({"size": [1.0, 0.7]}, materials, mesh={"elements": elements, "degree": degree})
        for elements, degree in ((6, 3), (10, 6))
    )
    found, truth = (lossless_frequencies(source)[:30] for source in (coarse, fine))
    marked, bad = named(judged(coarse, 1j * found), 30), found / truth > 1.01
    assert bad.any()
    assert marked[bad].all()
    assert not marked[0]


def test_a_ceramic_layers_short_wave_runs_across_it_only():
    ceramic = {"region": {"z": [0.0, 0.002]}, "relative_permittivity": 1e4, "loss_tangent": 1e-3}
    mesh = {"elements": [5, 5, 12], "degree": 4}
    source = job({"size": [0.02, 0.016, 0.012]}, [{"name": "vacuum"}, ceramic], mesh=mesh)
    # By transfer matrices, in MHz.
    values = 2e6j * np.pi * np.array([393.4055, 414.2924, 425.5843, 427.1083, 438.2218, 444.9482])
    assert judged(source, values) == []
    (warning,) = judged(source | {"mesh": {"elements": [20, 20, 1], "degree": 1}}, values)
    assert "modes 1-6: along z in material[2]" in warning


def test_waves_on_a_free_surface_are_judged_by_their_own_length():
    surface = {"sides": ["ymax"], "type": "absorbing", "alpha": 9.81, "beta": 0.0}
    water = FLUID | {"sound_speed": 100.0}
    source = job({"size": [1.0, 0.01]}, water, [surface], {"elements": [8, 1], "macroelement": 8})
    found, wavenumbers = lossless_frequencies(source)[:9], np.pi * np.arange(1, 10)
    bad = found / np.sqrt(9.81 * wavenumbers * np.tanh(0.01 * wavenumbers)) > 1.01
    marked = named(judged(source, 1j * found), 9)
    assert bad.any()
    assert marked[bad].all()
    assert not marked[:3].any()


def test_diffusion_modes_are_judged_by_their_decay():
    mesh = {"elements": [4, 1], "degree": 3}
    undamped = lossless_frequencies(job({"size": [1.0, 0.01]}, mesh=mesh))[:5]
    bad = undamped / (np.pi * np.arange(1, 6)) > 1.01
    request = {"modes": 5, "overdamped": True, "target": "0"}
    source = job({"size": [1.0, 0.01]}, {"conductivity": 5.8e7}, mesh=mesh, solve=request)
    marked = named(judged(source, -(undamped**2) / (VACUUM_PERMEABILITY * 5.8e7)), 5)
    assert bad.any()
    assert marked[bad].all()
    assert not marked[:2].any()


def test_coarse_copper_warns_that_q_is_unresolved(solve):
    result = solve(FAULTS / "coarse_copper.toml")
    assert result.table["q_factor"][0] > 100 * COPPER_Q
    (warning,) = result.info["warnings"]
    for words in ("Q ", "modes 1-3", "material[2] 'layer'", "skin depth", "1.7e-06 m", "0.005 m"):
        assert words in warning


@pytest.mark.parametrize(
    ("depths", "resolved"), [([2e-6, 5e-6, 12e-6], True), ([2e-6], False), ([16e-6], False)]
)
def test_a_skin_warns_only_if_its_layers_miss_q(depths, resolved, solve):
    layers = [
        {"conductivity": 5.8e7 + number, "region": {"y": [0.0, 0.01 - depth]}}
        for number, depth in enumerate([0.0, *depths])
    ]
    request = {"modes": 1, "target": COPPER_MODE.imag, "max_decay": 1e8}
    mesh = {"elements": [4, 3], "degree": 4}
    result = solve(job({"size": [0.1, 0.06]}, [{"name": "vacuum"}, *layers], (), mesh, request))
    assert (abs(result.table["q_factor"][0] / COPPER_Q - 1) < 0.01) == resolved
    assert (result.info["warnings"] == []) == resolved


def test_a_skin_is_followed_across_patches():
    def warnings(grading):
        metal = UNIT | {"conductivity": 1e5, "region": {"patches": [3]}}
        mesh = {"elements": 4, "degree": 4, "grading": grading}
        return judged(job({"shape": "lshape", "arm": 1.0}, [UNIT, metal], mesh=mesh), [1.57j])

    # The skin is 3.6 mm deep, and grading halves the 250 mm elements toward the metal's face.
    assert "direction 1 of patch 3" in warnings(0)[0]
    assert warnings(8) == []
