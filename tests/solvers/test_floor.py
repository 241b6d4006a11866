"""The count that sets the kernel apart, what checks it, and what is said where it cannot."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from reference import nonzero_spectrum
from riga_mpi.parallel import runtime
from riga_mpi.solvers.ladder import Ladder
from support import (
    FAULTS,
    JOBS,
    UNIT,
    assert_same_spectrum,
    internal,
    job,
    riga,
    write_job,
)

AIR = {"density": 1.0, "sound_speed": 1.0}


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.floats(-12, 6), st.integers(1, 300)), min_size=1, max_size=6),
    st.floats(-6, 6),
)
def test_the_ladder_bounds_any_spectrum_closely(clusters, start):
    spectrum = np.concatenate([np.full(copies, 10.0**power) for power, copies in clusters])
    whole = np.append(np.zeros(50), spectrum)
    ladder = Ladder(lambda shift: np.log(np.abs(whole - shift)).sum(), 50, 10.0**start, 0.0)
    bound = ladder.lowest()
    assert bound.is_sure
    assert 0.5 / np.sqrt((spectrum**-2.0).sum()) < bound.value < spectrum.min()
    assert bound.value <= ladder.approach(bound.value) < spectrum.min()


def hide_lowest_mode(monkeypatch, frequency, slices):
    """Make the first `slices` slices that find the lowest mode leave it out."""
    runtime.start()
    from riga_mpi.solvers.slicer import Slicer

    converge, struck = Slicer._converge, []

    def forgetful(self, search, *arguments):
        distance = converge(self, search, *arguments)
        lost = np.abs(search.values.imag / frequency - 1) < 1e-3
        if lost.any() and len(struck) < slices:
            struck.append(search.shift)
            search.values, search.vectors = search.values[~lost], search.vectors[~lost]
        return distance

    monkeypatch.setattr(Slicer, "_converge", forgetful)
    return struck


LOWEST = [("low_helmholtz_band", 158.48), ("low_thin_box", 9.4183e8), ("low_metal_post", 3.7599e8)]


@pytest.mark.parametrize(("name", "frequency"), LOWEST)
def test_a_hidden_lowest_mode_fails_verification(name, frequency, monkeypatch, tmp_path):
    hide_lowest_mode(monkeypatch, frequency, np.inf)
    done = riga("solve", FAULTS / f"{name}.toml", "-o", tmp_path / "out.h5")
    assert (done.status, "verification failed" in done.err) == (3, True)
    assert "verified:" not in done.err
    assert riga_mpi.open_result(tmp_path / "out.h5").info["verified"] is False


@pytest.mark.parametrize(("name", "frequency"), LOWEST)
def test_a_lowest_mode_hidden_once_is_recovered(name, frequency, monkeypatch, solve):
    struck = hide_lowest_mode(monkeypatch, frequency, 1)
    result = solve(FAULTS / f"{name}.toml")
    assert struck
    assert result.info["verified"]
    assert internal(result)[0].imag == pytest.approx(frequency, rel=1e-4)


def test_inertia_finds_a_mode_under_a_false_floor(monkeypatch, solve):
    runtime.start()
    from riga_mpi.search.goal import Floor
    from riga_mpi.solvers.floor import FloorFinder
    from riga_mpi.solvers.mumps import has_inertia

    if not has_inertia():
        pytest.skip("this PETSc has no SuperLU_DIST")
    monkeypatch.setattr(FloorFinder, "floor", lambda _: Floor(3000.0))
    result = solve(FAULTS / "low_helmholtz_band.toml", {"solve.modes": 1})
    assert result.info["verified"]
    assert result.table["frequency_hz"][0] == pytest.approx(25.2, rel=2e-3)


@pytest.mark.parametrize("method", ["condensed", "assembled"])
def test_strong_and_weak_losses_together_keep_a_high_floor(method, solve):
    walls = [{"sides": ["xmin", "ymin"], "type": "impedance", "surface_resistance": 1e-5}]
    materials = [
        UNIT | {"conductivity": [1e-7, 2e-7]},
        UNIT | {"conductivity": [1e8, 3e8], "region": {"x": [0.4, 0.6], "y": [0.4, 0.6]}},
    ]
    request = {"modes": 3, "verify": True}
    data = job(None, materials, walls, {"elements": 3, "degree": 2}, request, {"method": method})
    result = solve(data)
    values = nonzero_spectrum(result.info["job"])
    values = values[values.imag > -np.sqrt(3) * values.real]
    assert_same_spectrum(internal(result), values[np.argsort(values.imag)[:3]], 1e-7)
    assert result.info["verified"]
    assert result.search.region.holes[0].radius > 0.3 * abs(result.eigenvalues[0])


def test_the_verdict_states_the_limit_on_q(tmp_path):
    output = tmp_path / "out.h5"
    done = riga("solve", FAULTS / "low_thin_box.toml", "-o", output)
    assert "no mode with Q ≥ 1 missing" in done.err
    assert "no mode with Q ≥ 1 is missing" in riga("info", output).out


def test_a_mode_that_rounding_hides_is_owned_up_to(tmp_path):
    # The fluid column bounces on this spring at 1e-9 rad/s.
    spring = {"sides": ["xmax"], "type": "absorbing", "alpha": 1e-18, "beta": 0.0}
    walls = [{"sides": ["xmin"], "type": "open"}, spring]
    path = write_job(tmp_path, job({"size": [1.0, 0.5]}, AIR, walls, solve={"modes": 2}))
    for verify in ("false", "true"):
        output = tmp_path / f"{verify}.h5"
        done = riga("solve", path, "-o", output, "--set", f"solve.verify={verify}")
        result = riga_mpi.open_result(output)
        warning = result.info["warnings"][0]
        assert (done.status, result.info["verified"]) == (3, False if verify == "true" else None)
        assert f"warning: {warning}" in done.err
        assert 1e-9 < float(warning.partition(" below ")[2].split()[0]) < 1e-4
        assert result.eigenvalues[0] == pytest.approx(np.pi * 1j, rel=1e-6)
    assert riga("solve", path, "-o", tmp_path / "o.h5", "--set", "solve.band=[1, 4]").status == 0


@pytest.mark.slow
def test_the_rounded_kernel_is_never_reported(solve, monkeypatch, tmp_path):
    runtime.start()
    from riga_mpi.search.goal import Floor
    from riga_mpi.solvers.floor import FloorFinder

    # High degree scatters the assembled matrices' kernel to about 1e5 rad/s.
    settings = {"mesh.elements": 1, "mesh.degree": 6, "solve": {"band": [3e4, 2e5]}}
    settings["solver.method"] = "assembled"
    result = solve(JOBS / "cylinder.toml", settings)
    assert (len(result), result.info["slices"]) == (0, 0)
    monkeypatch.setattr(FloorFinder, "floor", lambda _: Floor(3e4))
    output = tmp_path / "out.h5"
    with pytest.raises(riga_mpi.IncompleteError, match="rounding can hide"):
        riga_mpi.solve(riga_mpi.load_job(JOBS / "cylinder.toml", settings), output, quiet=True)
    assert len(riga_mpi.open_result(output)) == 0


def test_fast_eddy_currents_in_a_metal_are_beyond_checking(tmp_path):
    metal = UNIT | {"conductivity": 1e3}
    request = {"modes": 1, "target": "1000j", "overdamped": True, "verify": True}
    with pytest.raises(riga_mpi.IncompleteError, match="cannot be told from the gradient"):
        riga_mpi.solve(job(material=metal, solve=request), tmp_path / "out.h5", quiet=True)
