import numpy as np
import pytest

import riga_mpi
from riga_mpi.parallel import runtime
from support import UNIT, assert_same_spectrum, job, riga, write_job

MATERIALS = {"inertia": UNIT, "jensen": UNIT | {"conductivity": 0.2}}


def band_job(method):
    request = {"band": [2.0, 14.0], "verify": True}
    return job(
        material=MATERIALS[method], mesh={"elements": 10}, solve=request, solver={"slice_modes": 8}
    )


@pytest.fixture(scope="module", params=MATERIALS)
def method(request):
    return request.param


@pytest.fixture(scope="module")
def complete(method, tmp_path_factory):
    return riga_mpi.solve(band_job(method), tmp_path_factory.mktemp(method) / "out.h5", quiet=True)


def withhold(monkeypatch, frequency, copies_left, slices=np.inf):
    """Make the first `slices` slices that find an eigenvalue report too few copies of it."""
    runtime.start()
    from riga_mpi.solvers.slicer import Slicer

    converge, struck = Slicer._converge, []

    def forgetful(self, search, *arguments):
        distance = converge(self, search, *arguments)
        center, radius = search.disc(distance)
        lost = np.flatnonzero(np.abs(search.values.imag - frequency) < 1e-6)[copies_left:]
        if len(struck) < slices and (np.abs(search.values[lost] - center) < radius).any():
            struck.append(search.shift)
            search.values, search.vectors = (
                np.delete(a, lost, axis=0) for a in (search.values, search.vectors)
            )
        return distance

    monkeypatch.setattr(Slicer, "_converge", forgetful)
    return struck


def victim(result, kind):
    """A mode's frequency, and the copies of it to leave."""
    frequencies = result.eigenvalues.real
    if kind == "seam":
        # The mode that lies least deep inside any slice.
        values = 1j * result.eigenvalues
        depths = np.min(
            [np.abs(values - center) / radius for center, radius in result.search.discs], axis=0
        )
        return frequencies[depths.argmax()], 0
    return (frequencies[2], 0) if kind == "simple" else (frequencies[5], 1)


@pytest.mark.parametrize("kind", ["simple", "double", "seam"])
def test_a_withheld_mode_fails_with_its_place(method, kind, complete, monkeypatch, tmp_path):
    frequency, copies_left = victim(complete, kind)
    withhold(monkeypatch, frequency, copies_left)
    done = riga("solve", write_job(tmp_path, band_job(method)), "-o", tmp_path / "out.h5")
    result = riga_mpi.open_result(tmp_path / "out.h5")
    assert (done.status, result.info["verified"]) == (3, False)
    assert len(result) < len(complete)
    words = done.err.partition("verification failed within ")[2].split()
    assert abs(complex(words[4].rstrip(":")).real - frequency) < float(words[0])


@pytest.mark.parametrize("kind", ["simple", "double", "seam"])
def test_a_further_search_finds_a_mode_withheld_once(method, kind, complete, solve, monkeypatch):
    struck = withhold(monkeypatch, *victim(complete, kind), slices=1)
    result = solve(band_job(method))
    assert struck
    assert result.info["verified"]
    assert_same_spectrum(result.eigenvalues, complete.eigenvalues, 1e-10)
