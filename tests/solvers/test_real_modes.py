"""Cavities whose modes are real: without losses, or with the same ones throughout."""

import numpy as np
import pytest

from riga_mpi.studies import exact
from support import UNIT, assert_same_spectrum, internal, job

# The zeros of jₗ(x) and of (x jₗ(x))′, each with its 2l + 1 copies.
BALL = np.repeat([2.7437072700, 3.8702385802, 4.4934094579], [3, 5, 3])


@pytest.mark.parametrize(
    "losses", [(0.4, 0.0), (0.0, 0.03), (0.4, 0.03)], ids=["σ", "tan δ", "both"]
)
def test_uniform_losses_move_the_lossless_modes(losses, solve):
    rate, tangent = losses
    material = UNIT | {"conductivity": rate, "loss_tangent": tangent}
    data = job(
        {"size": [1.0, 0.83]},
        material,
        (),
        {"elements": 16, "degree": 6},
        {"modes": 24, "verify": True},
    )
    result, squares = solve(data), exact.box_frequencies([1, 0.83], 20.0)[:24] ** 2
    roots = np.array([np.roots([1 - 1j * tangent, rate, square]) for square in squares])
    assert_same_spectrum(internal(result), roots[roots.imag > 0], 1e-7)
    assert result.info["verified"]
    assert_same_spectrum(
        internal(result), internal(solve(data, {"solver.eigensolver": "linear"})), 1e-11
    )
    for mode in (1, 2, 24):
        coefficients = result.coefficients(mode)
        assert np.abs(coefficients.imag).max() < 1e-12 * np.abs(coefficients).max()


def test_the_ball_has_every_copy_in_one_slice(solve):
    domain, mesh = {"shape": "ball", "radius": 2.0}, {"elements": 1, "degree": 5}
    result = solve(job(domain, mesh=mesh, solve={"modes": 11}))
    assert_same_spectrum(result.eigenvalues, BALL / 2, 5e-5)
    assert (result.info["slices"], result.info["calls"]["counting"]) == (1, 2)
    assert result.info["warnings"] == []


def test_the_acoustic_ball(solve):
    air, mesh = {"density": 1.2, "sound_speed": 340.0}, {"elements": 1, "degree": 5}
    result = solve(
        job({"shape": "ball", "radius": 1.0}, air, (), mesh, {"modes": 9, "verify": True})
    )
    # The zeros of jₗ′(x), for l = 1, 2 and 0.
    zeros = np.repeat([2.0815759778, 3.3420936574, 4.4934094579], [3, 5, 1])
    assert_same_spectrum(internal(result), 340j * zeros, 2e-4)
    assert result.info["verified"]
