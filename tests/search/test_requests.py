import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi.studies import exact
from support import (
    JOBS,
    UNIT,
    assert_same_spectrum,
    dense_matrices,
    dense_spectrum,
    internal,
    job,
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


def test_too_few_modes_exit_3(tmp_path):
    from support import riga

    arguments = ["--set", "mesh.elements=4", "mesh.degree=2", "solve.max_decay=0.06"]
    done = riga("solve", JOBS / "earth.toml", "-o", tmp_path / "out.h5", *arguments)
    assert done.status == 3
    assert "of 20 modes lie in the searched region" in done.err
    assert "incomplete" in riga("modes", tmp_path / "out.h5").err
