"""The search where coefficients depend on λ: its fit, its completeness, and what it leaves out."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from layers import (
    AIR,
    COPPER,
    DRUDE,
    FOAM,
    LORENTZ,
    air,
    count_in,
    duct,
    duct_relation,
    foam,
    lining,
    miki,
    resonant_part,
    roots_in,
    roots_near,
    slab,
)
from rational_laws import dense_rational_spectrum, random_cavity
from riga_mpi.job.building import build_cavity
from riga_mpi.physics.dispersion import dispersion_of
from riga_mpi.physics.terms import Terms
from riga_mpi.solvers import rational, slicer
from riga_mpi.solvers.realization import realized
from support import UNIT, assert_same_spectrum, internal, job, launch_each, riga, write_job

CASES = int(os.environ.get("RIGA_RANDOM_CASES", "20"))


@settings(max_examples=CASES)
@given(st.integers(0, 2**32))
def test_rational_laws_match_a_dense_linearization(tmp_path_factory, seed):
    data = random_cavity(np.random.default_rng(seed))
    result = riga_mpi.solve(data, tmp_path_factory.mktemp("laws") / "out.h5", quiet=True)
    exact, (low, high) = dense_rational_spectrum(data), data["solve"]["band"]
    exact = exact[(low < exact.imag) & (exact.imag < high) & (-exact.real <= 0.58 * exact.imag)]
    for center, radius in result.search.region.gaps:
        exact = exact[np.abs(exact - center) >= radius]
    assert_same_spectrum(internal(result), exact, 1e-8)
    assert result.info["verified"]


@settings(max_examples=CASES)
@given(st.floats(1, 6), st.floats(-2.5, -0.05), st.floats(0.02, 1), st.booleans())
def test_porous_ducts_lack_no_mode_down_to_zero(tmp_path_factory, power, depth, absorption, is_jca):
    thickness, reflection = 10**depth, np.sqrt(1 - absorption)
    layer, fluid = (
        ({"jca": FOAM}, foam) if is_jca else ({"flow_resistivity": 10**power}, miki(10**power))
    )
    data = duct(layer, width=0.002, band_hz=[0, 500], accuracy=1e-6)
    data["material"][1]["region"] = {"x": [0, thickness]}
    data["boundary"] = {"sides": "xmax", "type": "absorbing", "absorption": absorption}
    relation = duct_relation(
        [(thickness, fluid), (1.1 - thickness, air)],
        lambda omega: 1.2 * 343 * (1 + reflection) / (1 - reflection),
    )
    result = riga_mpi.solve(data, tmp_path_factory.mktemp("duct") / "out.h5", quiet=True)
    assert len(result) == count_in(relation, resonant_part(0.5, 500))
    assert_same_spectrum(internal(result), roots_near(relation, internal(result)), 1e-6)


def test_a_hall_far_below_its_linings_fit_has_its_modes(solve):
    wall = {"type": "porous", "flow_resistivity": 2e5, "thickness": 0.05}
    result = solve(duct(wall=wall, band_hz=None, modes=3) | {"domain": {"size": [40.0, 20.0]}})
    relations = [duct_relation([(40, air)], lining(2e5, 0.05), n * np.pi / 20) for n in range(3)]
    assert_same_spectrum(internal(result), roots_in(relations, [1, 9]), 1e-8)
    assert result.info["slices"] < 10


def test_a_fit_is_exact_for_rational_functions_and_refuses_a_pole():
    def functions(values):
        return np.array([values**2, 1 / (values - 3), np.sqrt(values)])

    assert len(realized(lambda z: functions(z)[:2], 1j, 0.9, np.full(2, 1e-12)).source) == 3
    fit, inside = realized(functions, 1j, 0.9, np.full(3, 1e-12)), 1j + 0.89 * 1j ** np.arange(4.5)
    changes = (inside - 1j) / 0.9 * (fit.outputs @ fit.states(inside).T)
    assert np.abs(functions(np.array([1j])) + changes - functions(inside)).max() < 1e-10
    assert len(fit.source) < 16 and np.abs(np.linalg.eigvals(fit.transition)).max() < 1
    assert realized(functions, 2.5 + 0.1j, 0.9, np.full(3, 1e-12)) is None


def test_a_disc_shrinks_off_a_pole_that_was_not_foreseen():
    cavity = build_cavity(riga_mpi.load_job(slab({"lorentz": LORENTZ})))
    assert 1e9 < rational.fitted(Terms(cavity), 2.2e10j, 1e10, 1e-10).radius < 3e9


@given(st.floats(-2, 2), st.floats(-4, 0.2), st.floats(0, 1.9), st.floats(-4, 1))
def test_the_gaps_hold_the_zeros_and_the_opposed_permittivities(scale, rate, outside, strength):
    resonance, gamma, weight = 10**scale, 10 ** (scale + rate), 10 ** (strength + 2 * scale)
    term = {"strength": 10**strength, "resonance_frequency": resonance, "damping_rate": gamma}
    inner = UNIT | {"lorentz": term, "region": {"x": [0, 0.5]}}
    cavity = build_cavity(
        riga_mpi.load_job(job(material=[UNIT | {"permittivity": 10**outside}, inner]))
    )
    found = dispersion_of(cavity, 4.0)
    ratios = np.append([0, 1e12], np.geomspace(0.25, 4, 777))
    places = np.array(
        [np.roots([1, gamma, resonance**2 + weight / (1 + t * 10**outside)])[0] for t in ratios]
    )
    distances = np.abs((places.real + 1j * np.abs(places.imag))[:, None] - found.points)
    assert (distances / found.radii).min(axis=1).max() < 0.7
    assert (distances.min(axis=0) < 0.01 * np.abs(found.points)).all()


def test_a_graded_plasma_has_few_gaps_that_hold_every_zero():
    omegas, rates = np.geomspace(1, 1e3, 12), np.geomspace(1e-4, 1e-2, 12)
    layers = [
        UNIT | {"drude": {"plasma_frequency": w, "collision_rate": g}, "region": {"x": [k / 13, 1]}}
        for k, (w, g) in enumerate(zip(omegas, rates, strict=True), start=1)
    ]
    found = dispersion_of(build_cavity(riga_mpi.load_job(job(material=[UNIT, *layers]))), 4.0)
    assert len(found.points) <= 412
    assert (found.clearance(1j * omegas - rates / 2) < 1e-6 * omegas).all()


def test_a_band_across_the_plasma_frequency_says_what_it_leaves_out(tmp_path):
    path = write_job(tmp_path, slab(DRUDE, band_hz=[1e8, 1e9], accuracy=1e-4))
    done = riga("solve", path, "-o", tmp_path / "out.h5")
    result = riga_mpi.open_result(tmp_path / "out.h5")
    assert result.table["frequency_hz"] == pytest.approx([762.462515e6], rel=1e-4)
    for text in (done.err, riga("info", tmp_path / "out.h5").out):
        # From ωp/√5 to ωp/√1.25, and at ωp itself, each with its margin.
        assert (
            "accumulate: 2.065e+08 to 4.302e+08 Hz at decay 5e+07 to 1.5e+08 1/s; 4.724e+08" in text
        )
        assert "no mode with Q ≥ 1 in the searched region" in text
    assert (done.status, result.info["warnings"]) == (0, [])


def test_a_gap_that_hides_sharp_modes_is_a_warning(solve):
    plasma = {"drude": {"plasma_frequency": 5e10, "collision_rate": 1e6}}
    result = solve(slab(band_hz=None, modes=2) | {"material": plasma})
    omegas = np.hypot(5e10, 299_792_458 * np.pi / 0.2 * np.array([1, 2]))
    assert internal(result).imag == pytest.approx(omegas, rel=1e-8)
    (warning,) = result.info["warnings"]
    assert "left out from 7.95695e+09 to 7.95854e+09 Hz" in warning


def test_a_narrower_contrast_finds_the_plasmon_of_a_sphere(solve):
    plasma = {"plasma_frequency": 0.05, "collision_rate": 0.003}
    parts = [{"circle": {"center": [0, 0], "radius": r}, "name": str(r)} for r in (2, 1)]
    data = job(
        {"part": parts, "revolve": True},
        [UNIT, UNIT | {"drude": plasma, "region": {"parts": "1"}}],
        mesh={"elements": 3, "degree": 5},
        solve={"band": [0.02, 0.0275], "azimuthal": 0, "polarization": "in-plane"},
    )
    assert not len(solve(data))
    # Far below any wave, the dipole has ε = -(2 + q)/(1 - q), for the volumes' ratio q.
    exact = np.roots([1, 0.003, 0.05**2 / (1 + (2 + 1 / 8) / (1 - 1 / 8))])[:1]
    assert_same_spectrum(internal(solve(data, {"solve.surface_contrast": 2})), exact, 1e-3)


ROOM = job(
    {"size": [1.0, 1.0]},
    [AIR, AIR | {"flow_resistivity": 5e3, "region": {"x": [0.25, 0.75], "y": [0.25, 0.75]}}],
    [{"sides": "all", "type": "porous", "flow_resistivity": 2e4, "thickness": 0.02}],
    {"elements": 40, "degree": 3, "macroelement": 20},
    {"band_hz": [100, 450]},
)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("room") / "out.h5"
    return riga_mpi.solve(riga_mpi.load_job(ROOM, {"solver.method": "assembled"}), path, quiet=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.method": "condensed"},
        {"solver.method": "condensed", "solver.reduce": False, "solver.slice_modes": 2},
        {"solver.factorization": "lu", "solve.tolerance": 1e-13},
    ],
)
def test_the_solver_does_not_change_modes_or_their_copies(solve, room, changes):
    result = solve(ROOM, changes)
    assert_same_spectrum(internal(result), internal(room), 1e-9)
    assert len(set(result.eigenvalues)) < len(result)
    assert result.info["calls"]["shift_retry"] == 0


def test_a_single_shift_finds_the_nearest(solve, room):
    request = {"solve.modes": 3, "solve.target_hz": 250, "solver.shifts": "single"}
    nearest = sorted(internal(room), key=lambda value: abs(value - 500j * np.pi))[:3]
    assert_same_spectrum(internal(solve(ROOM, request)), nearest, 1e-9)


@pytest.mark.mpi
def test_ranks_share_laws_that_some_of_them_lack(tmp_path):
    lone = slab(DRUDE, COPPER, accuracy=None) | {"mesh": {"elements": [8, 1], "macroelement": 8}}
    jobs = [
        lone | {"solver": {"method": way, "group_size": 3}} for way in ("condensed", "assembled")
    ]
    paths = [
        write_job(tmp_path, riga_mpi.load_job(data).as_dict(), f"{k}.toml")
        for k, data in enumerate(jobs)
    ]
    launch_each([["solve", path, "-o", path.with_suffix(".h5")] for path in paths], 3)
    alone = internal(riga_mpi.solve(lone, tmp_path / "alone.h5", quiet=True))
    for path in paths:
        assert_same_spectrum(internal(riga_mpi.open_result(path.with_suffix(".h5"))), alone, 1e-10)


def test_verification_notices_a_lost_mode(solve, monkeypatch):
    finish, lost = slicer.Slicer._finish, []

    def forgetful(self, search, modes, others, writer):
        if len(modes) and not lost:
            lost.append(modes[search.distance(search.values[modes]).argmin()])
            modes = modes[modes != lost[0]]
        return finish(self, search, modes, others, writer)

    data = duct({"jca": FOAM}, accuracy=None) | {"mesh": {"elements": [12, 1]}}
    whole = solve(data)
    monkeypatch.setattr(slicer.Slicer, "_finish", forgetful)
    assert len(solve(data, {"solve.verify": False})) == len(whole) - 1
    lost.clear()
    assert_same_spectrum(internal(solve(data)), internal(whole), 1e-9)


@pytest.mark.parametrize("layer", [{"flow_resistivity": 3e4}, {"jca": FOAM}])
@pytest.mark.parametrize("degree", [2, 4])
def test_estimates_bound_the_true_errors_closely(solve, layer, degree):
    data = duct(layer, accuracy=None, estimate=True, verify=False)
    result = solve(data | {"mesh": {"elements": [14, 1], "degree": degree}})
    relation = duct_relation([(1.0, air), (0.1, foam if "jca" in layer else miki(3e4))])
    found = internal(result)
    exact = roots_near(relation, found)
    ratios = result.table["estimated_error"] / np.abs(found / exact - 1)
    assert ((ratios > 1) & (ratios < 10)).all()
    true_q_errors = np.abs(result.table["q_factor"] * 2 * exact.real / np.abs(exact) + 1)
    assert (result.table["estimated_q_error"] > true_q_errors).all()


def test_a_run_resumes_with_the_same_laws_alone(tmp_path):
    data = slab(DRUDE, COPPER, accuracy=None) | {"mesh": {"elements": [8, 1]}}
    output, narrow = tmp_path / "out.h5", {"solve.band_hz": [5e8, 1e9]}
    riga_mpi.solve(riga_mpi.load_job(data, narrow), output, quiet=True)
    for key in ("material.2.drude.collision_rate", "boundary.1.conductivity"):
        with pytest.raises(riga_mpi.InputError, match="a different problem"):
            riga_mpi.solve(riga_mpi.load_job(data, {key: 1e8}), output, resume=True, quiet=True)
    wide = riga_mpi.solve(data, output, resume=True, quiet=True)
    assert (len(wide), wide.info["slices_reused"] > 0, wide.info["verified"]) == (3, True, True)
