"""The accuracy that is asked for, and the estimates, against independent answers."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from known_cavities import AIR, KNOWN, L_SHAPE, LIGHT, Known, true_errors, unmeshed
from riga_mpi.studies.exact import box_frequencies, damped
from support import FAULTS, UNIT, code_blocks, internal

# In `make test`; the others take longer.
QUICK = {
    *((name, 1e-6) for name in ("square", "disc", "slab", "earth", "lined", "copper", "l_shape")),
    *((name, 1e-3) for name in ("overdamped", "sloshing", "sapphire", "thick_l", "meshed_disc")),
    *((name, 1e-9) for name in ("drum", "loaded_sphere", "sector_120")),
    ("whispering", 1e-3),
    ("box", 1e-3),
}
CASES = [
    pytest.param(name, accuracy, marks=() if (name, accuracy) in QUICK else pytest.mark.slow)
    for name, known in KNOWN.items()
    for accuracy in known.accuracies
]


def assert_honest(known, result, accuracy=np.inf):
    """No true error is above its estimate, beyond what the reference itself may be off."""
    (errors, q_errors), table = true_errors(known, result), result.table
    assert (errors <= table["estimated_error"] + known.sureness).all()
    decays = np.where(table["decay_rate"] > 0, table["decay_rate"], np.inf)
    q_sureness = known.sureness * np.abs(result.eigenvalues) / decays
    assert (q_errors <= table["estimated_q_error"] + q_sureness).all()
    assert table["estimated_error"].max() <= accuracy
    assert table["estimated_q_error"].max() <= max(accuracy, 1e-3)
    return errors, q_errors


@pytest.mark.parametrize(("name", "accuracy"), CASES)
def test_the_accuracy_is_met_and_no_error_is_above_its_estimate(name, accuracy, solve):
    result = solve(KNOWN[name].job, {"solve.accuracy": accuracy})
    assert_honest(KNOWN[name], result, accuracy)
    assert result.info["warnings"] == []
    assert result.info["verified"] is not False


def test_the_manuals_job_has_dauges_frequencies(solve):
    result = solve(tomllib.loads(code_blocks("accuracy.md", "toml")[0]))
    assert result.eigenvalues == pytest.approx(LIGHT / 0.1 * np.sqrt(L_SHAPE), rel=1e-6)


def test_copper_has_its_q_with_no_mesh_and_no_accuracy(solve):
    result = solve(unmeshed(FAULTS / "coarse_copper.toml"))
    assert result.info["job"]["solve"]["accuracy"] == 1e-4
    assert result.table["q_factor"][0] == pytest.approx(5.86e4, rel=1e-3)
    assert result.info["verified"] is True


@pytest.mark.parametrize(
    ("name", "mesh", "solver"),
    [
        ("earth", {"elements": 8, "degree": 4}, {}),
        ("earth", {"elements": 8, "degree": 4, "separators": "none"}, {}),
        ("lined", {"elements": 6, "degree": 5, "separators": "smooth", "macroelement": 3}, {}),
        ("l_shape", {"elements": 3, "degree": 3}, {"method": "assembled"}),
        ("cylinder", {"elements": [1, 2, 2], "degree": 5}, {}),
        ("pillbox", {"elements": 1, "degree": 6}, {}),
    ],
)
def test_a_fixed_mesh_gets_sharp_estimates(name, mesh, solver, solve):
    tables = KNOWN[name].job | {"mesh": mesh, "solver": solver}
    result = solve(tables, {"solve.estimate": True})
    errors, _ = assert_honest(KNOWN[name], result)
    assert result.table["estimated_error"].max() < 4 * errors.max()
    assert len(result.info["levels"]) == 1
    assert internal(result) == pytest.approx(internal(solve(tables)), rel=1e-10)


def test_an_unresolved_skin_shows_in_the_estimate_of_q(solve):
    result = solve(FAULTS / "coarse_copper.toml", {"solve.estimate": True})
    assert result.table["q_factor"][0] > 1e7
    assert result.table["estimated_q_error"][0] > 50
    assert result.table["estimated_error"][0] < 1e-4


@pytest.mark.parametrize("degree", [4, 5])
def test_symmetry_hides_no_error_in_a_single_element(degree, solve):
    """One more degree adds an even or an odd function, and every other mode has no use for it."""
    tables = unmeshed(domain={"size": [1.0, 0.1]}, material=AIR, solve={"modes": 2})
    known = Known(tables, lambda: 1j * np.pi * np.arange(1, 4))
    mesh = {"elements": 1, "degree": degree}
    assert_honest(known, solve(tables, {"mesh": mesh, "solve.estimate": True}))


@settings(max_examples=12)
@given(
    height=st.floats(0.02, 1.0),
    rate=st.sampled_from([0.0, 0.3]),
    modes=st.integers(1, 25),
    digits=st.floats(2, 9),
)
def test_any_box_gets_any_accuracy(height, rate, modes, digits, tmp_path_factory):
    request = {"modes": modes, "accuracy": 10**-digits}
    material = UNIT | {"conductivity": rate}
    tables = unmeshed(domain={"size": [1.0, height]}, material=material, solve=request)
    known = Known(tables, lambda: damped(box_frequencies([1.0, height], 90), rate))
    result = riga_mpi.solve(tables, tmp_path_factory.mktemp("box") / "out.h5", quiet=True)
    assert_honest(known, result, request["accuracy"])
