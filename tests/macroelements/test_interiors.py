import numpy as np
import scipy.linalg

from support import (
    assert_same_spectrum,
    job,
)


def test_interiors_survive_a_failure_of_divide_and_conquer(solve, monkeypatch):
    expected, eigh = solve(job()).eigenvalues, scipy.linalg.eigh

    def fragile(*matrices, driver, **options):
        if driver == "gvd":
            raise np.linalg.LinAlgError
        return eigh(*matrices, driver=driver, **options)

    monkeypatch.setattr(scipy.linalg, "eigh", fragile)
    assert_same_spectrum(solve(job()).eigenvalues, expected, 1e-12)
