import pytest

import riga_mpi
from riga_mpi.studies import exact
from support import (
    CASES,
    UNIT,
    assert_same_spectrum,
    exact_case,
    job,
)

LOSSY = UNIT | {"conductivity": 0.2}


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


@pytest.mark.parametrize("target", ["12+5j", "12+13j"])
def test_a_lossless_single_shift_far_off_the_axis(target, solve):
    data = job({"size": [1.0, 0.83]}, mesh={"elements": 12}, solve={"modes": 3, "target": target})
    result = solve(data, {"solver.shifts": "single"})
    frequencies = exact.box_frequencies([1.0, 0.83], 20.0)
    assert_same_spectrum(
        result.eigenvalues, sorted(frequencies, key=lambda f: abs(f - 12))[:3], 2e-4
    )
