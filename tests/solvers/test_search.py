import numpy as np
import pytest
import scipy.linalg
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi.search.region import Disc, Region, covered
from riga_mpi.studies import exact
from support import (
    CASES,
    JOBS,
    UNIT,
    assert_same_spectrum,
    dense_matrices,
    dense_spectrum,
    exact_case,
    internal,
    job,
    launch,
)

LOSSY = UNIT | {"conductivity": 0.2}


@st.composite
def small_problems(draw):
    acoustic, strength = draw(st.booleans()), draw(st.sampled_from([0.0, 0.01, 0.5, 3.0, 20.0]))
    share = st.sampled_from([0.0, 0.3, 1.0])
    layers = []
    for low in [0.0, *draw(st.lists(st.sampled_from([0.25, 0.4, 0.5]), max_size=2, unique=True))]:
        heavy = draw(st.sampled_from([1.0, 4.0]))
        if acoustic:
            layer = {"density": heavy, "sound_speed": 1.0}
        else:
            layer = UNIT | {
                "permittivity": heavy,
                "conductivity": [strength * draw(share) for _ in "xy"],
            }
        layers.append(layer | {"region": {"y": [low, 1.0]}})
    wall = {
        "sides": ["ymax"],
        "type": "absorbing",
        "alpha": draw(st.sampled_from([0.0, 2.0])),
        "beta": strength,
    }
    mesh = {
        "elements": draw(st.integers(3, 6)),
        "degree": draw(st.integers(2, 3)),
        "macroelement": 3,
    }
    solver = {
        "slice_modes": draw(st.sampled_from([4, 12])),
        "method": draw(st.sampled_from(["condensed", "assembled"])),
    }
    return job(
        {"size": [draw(st.sampled_from([1.0, 0.7])), 1.0]},
        layers,
        [wall] * acoustic,
        mesh,
        solver=solver,
    )


@pytest.mark.slow
@settings(max_examples=30)
@given(small_problems(), st.integers(0, 6), st.integers(7, 18), st.sampled_from([-1e-7, 1e-7]))
def test_bands_match_a_dense_solve(tmp_path_factory, data, first, last, nearness):
    values = dense_spectrum(data)
    values = values[(values.imag > 0.1) & (values.real > -12)]
    frequencies = np.sort(values.imag)
    assume(len(frequencies) > last)
    band = [float(frequencies[first] * (1 - nearness)), float(frequencies[last] * (1 + nearness))]
    output = tmp_path_factory.mktemp("dense") / "out.h5"
    result = riga_mpi.solve(data | {"solve": {"band": band, "max_decay": 12.0}}, output, quiet=True)
    assert_same_spectrum(
        internal(result), values[(values.imag >= band[0]) & (values.imag <= band[1])], 1e-8
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(small_problems(), st.integers(1, 12), st.complex_numbers(max_magnitude=1))
def test_nearest_modes_match_a_dense_solve(tmp_path_factory, data, count, offset):
    target, values = 7j - 1 + offset, dense_spectrum(data)
    # Where real eigenvalues crowd the axis, modes within 3° of it count as overdamped.
    values = values[(values.imag > 1e-3) & (20 * values.imag > -values.real)]
    request = {
        "modes": count,
        "target": str(target if data["physics"] == "acoustic" else target / 1j),
    }
    result = riga_mpi.solve(
        data | {"solve": request}, tmp_path_factory.mktemp("dense") / "out.h5", quiet=True
    )
    np.testing.assert_allclose(
        np.sort(np.abs(internal(result) - target)),
        np.sort(np.abs(values - target))[:count],
        atol=1e-7,
    )


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.floats(-1.2, 0.2), st.floats(-0.2, 2.2), st.floats(0.2, 1.3)), max_size=7
    ),
    st.sampled_from([np.inf, 0.0, 0.4]),
)
def test_a_region_without_bare_vertices_has_no_bare_point(circles, any_q_decay):
    holes = (Disc(0j, 0.3), Disc(-0.5 + 1j, 0.1))
    region = Region((0.0, 2.0), (0.0, 1.0), 3.0, holes, any_q_decay=any_q_decay)
    discs = [Disc(complex(x, y), radius) for x, y, radius in circles]
    points = (np.linspace(-1, 0, 70)[:, None] + 1j * np.linspace(0, 2, 140)).ravel()
    bare = region.contains(points) & ~covered(points, [Disc(c, r + 1e-5) for c, r in discs])
    vertices = region.uncovered(discs)
    assert len(vertices) or not bare.any()
    assert not covered(vertices, discs).any()


@pytest.mark.parametrize("material", [UNIT, LOSSY], ids=["lossless", "lossy"])
@pytest.mark.slow
def test_copies_on_seams_are_all_there_and_independent(material, solve):
    data = job(
        {"size": [1.0] * 3},
        material,
        (),
        {"elements": 4, "degree": 2},
        {"band": [0, 12.5]},
        {"slice_modes": 5},
    )
    result, values = solve(data), dense_spectrum(data)
    assert result.info["slices"] > 3
    assert_same_spectrum(internal(result), values[(values.imag > 1) & (values.imag <= 12.5)], 1e-9)
    (_, _, mass), indices = dense_matrices(riga_mpi.load_job(result.info["job"]))
    vectors = np.array([result.coefficients(k + 1)[indices] for k in range(len(result))])
    np.testing.assert_allclose(vectors.conj() @ mass @ vectors.T, np.eye(len(result)), atol=1e-7)


def test_an_empty_band_is_verified_empty(solve):
    for material in (UNIT, LOSSY):
        result = solve(job(material=material, solve={"band": [3.3, 4.3], "verify": True}))
        assert (len(result), result.info["verified"]) == (0, True)


def test_many_lowest_modes_are_sliced(solve):
    result = solve(
        job(
            material=LOSSY,
            mesh={"elements": 24, "degree": 5},
            solve={"modes": 90},
            solver={"slice_modes": 15},
        )
    )
    assert result.info["slices"] >= 4
    assert result.info["calls"]["analysis"] == 1
    np.testing.assert_allclose(
        internal(result), exact.damped(exact.box_frequencies([1, 1], 40.0)[:90], 0.2), rtol=1e-5
    )


def test_every_mode_of_a_tiny_mesh(solve):
    data = job(
        material=LOSSY, mesh={"elements": 2, "degree": 2, "macroelement": 2}, solve={"modes": 8}
    )
    values = dense_spectrum(data)
    assert_same_spectrum(internal(solve(data)), values[values.imag > 1], 1e-10)


def test_a_mode_far_below_the_transit_frequency_is_found(solve):
    spring = {"sides": ["xmax"], "type": "absorbing", "alpha": 1e-4, "beta": 1e-3}
    walls = [{"sides": ["xmin"], "type": "open"}, spring]
    data = job(
        {"size": [1.0, 0.1]},
        {"density": 1.0, "sound_speed": 1.0},
        walls,
        {"elements": [6, 1]},
        {"modes": 2},
    )
    # The fluid column bounces on the wall like a mass on a spring.
    assert abs(solve(data).eigenvalues[0]) == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("shifts", ["sliced", "single"])
@pytest.mark.parametrize("material", [UNIT, LOSSY], ids=["lossless", "lossy"])
def test_a_target_on_an_eigenvalue(material, shifts, solve):
    data = job(material=material, mesh={"elements": 12, "macroelement": 4}, solve={"modes": 12})
    reference = solve(data).eigenvalues
    result = solve(
        data, {"solve.modes": 4, "solve.target": str(reference[5]), "solver.shifts": shifts}
    )
    assert_same_spectrum(result.eigenvalues, reference[3:7], 1e-10)


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("material", [UNIT, LOSSY], ids=["lossless", "lossy"])
def test_a_single_shift_is_one_factorization(material, count, solve):
    request, solver = {"modes": count, "target": 40.1}, {"shifts": "single", "probe": False}
    result = solve(job({"size": [1.0, 0.83]}, material, (), {"elements": 24}, request, solver))
    assert (len(result), result.info["calls"]["factorization"]) == (count, 1)


def test_a_shift_on_an_interior_resonance(solve):
    # A quarter of the square, as a PEC cavity of its own, resonates at exactly this frequency.
    quarter = solve(
        job({"size": [0.5, 0.35]}, mesh={"elements": 6, "macroelement": 6}, solve={"modes": 2})
    ).eigenvalues[1]
    data = job(
        {"size": [1.0, 0.7]},
        mesh={"elements": 12, "macroelement": 6},
        solve={"modes": 3, "target": quarter.real},
    )
    result = solve(data, {"solver.shifts": "single"})
    assert result.info["calls"]["shift_retry"] >= 1
    assert_same_spectrum(
        result.eigenvalues, solve(data, {"solver.method": "assembled"}).eigenvalues, 1e-10
    )


@pytest.mark.mpi
@pytest.mark.parametrize("eigensolver", ["toar", "qarnoldi", "linear"])
def test_the_papers_recipe(eigensolver, solve):
    recipe = {
        "method": "assembled",
        "factorization": "lu",
        "ordering": "metis",
        "shifts": "single",
        "scaling": "norms",
    }
    result = solve(
        CASES / "cavity_target.toml",
        {"mesh.separators": "none", "solver": recipe | {"eigensolver": eigensolver}},
    )
    # Q-Arnoldi is less stable under the paper's scaling, and may need a second attempt.
    assert result.info["calls"]["factorization"] == 1 or eigensolver == "qarnoldi"
    assert_same_spectrum(result.eigenvalues, exact_case("cavity_target"), 1e-7)


@pytest.mark.mpi
def test_mumps_workspace_errors_are_recovered_from(tmp_path):
    output = tmp_path / "out.h5"
    arguments = [
        "--set",
        "solver.method=assembled",
        "--",
        "-mat_mumps_icntl_14",
        "-95",
        "-pep_view",
    ]
    done = launch("solve", CASES / "cavity_target.toml", "-o", output, *arguments)
    result = riga_mpi.open_result(output)
    assert "PEP Object" in done.out
    assert result.info["calls"]["workspace_retry"] >= 1
    assert_same_spectrum(result.eigenvalues, exact_case("cavity_target"), 1e-7)


def test_an_unreachable_tolerance_is_reported_and_the_modes_saved(tmp_path, monkeypatch):
    from riga_mpi.macroelements.operators import Operators

    # Norms a million times too small make every backward error as much too large.
    true_norms = Operators.norms.func
    monkeypatch.setattr(
        Operators, "norms", property(lambda self: [1e-6 * n for n in true_norms(self)])
    )
    with pytest.raises(riga_mpi.IncompleteError, match=r"miss solve\.tolerance"):
        riga_mpi.solve(job(solve={"modes": 3, "tolerance": 1e-14}), tmp_path / "out.h5", quiet=True)
    assert len(riga_mpi.open_result(tmp_path / "out.h5")) == 3


def test_too_few_modes_exit_3(tmp_path):
    from support import riga

    arguments = ["--set", "mesh.elements=4", "mesh.degree=2", "solve.max_decay=0.06"]
    done = riga("solve", JOBS / "earth.toml", "-o", tmp_path / "out.h5", *arguments)
    assert done.status == 3
    assert "of 20 modes lie in the searched region" in done.err
    assert "incomplete" in riga("modes", tmp_path / "out.h5").err


def test_interiors_survive_a_failure_of_divide_and_conquer(solve, monkeypatch):
    expected, eigh = solve(job()).eigenvalues, scipy.linalg.eigh

    def fragile(*matrices, driver, **options):
        if driver == "gvd":
            raise np.linalg.LinAlgError
        return eigh(*matrices, driver=driver, **options)

    monkeypatch.setattr(scipy.linalg, "eigh", fragile)
    assert_same_spectrum(solve(job()).eigenvalues, expected, 1e-12)
