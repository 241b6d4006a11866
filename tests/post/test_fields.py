import numpy as np
import pytest
import scipy.special

from riga_mpi import InputError
from riga_mpi.studies import exact
from riga_post import Modes
from support import CASES, JOBS, RING, UNIT, job

POINTS = np.random.default_rng(1).uniform(0, 1, (200, 2))
LEFT_HANDED = (
    RING.read_text()
    .replace("0.6 1.3 0.42", "-0.6 -1.3 -0.42")
    .replace("285 0.9192388155425119 0 0", "285 -0.9192388155425119 0 0")
)


def mismatch(found, expected):
    """The relative distance after the best complex scaling, and that scale."""
    scale = np.vdot(expected, found) / np.vdot(expected, expected)
    return np.linalg.norm(found - scale * expected) / np.linalg.norm(found), scale


def test_the_papers_electromagnetic_eigenfunction(solve):
    mode = Modes(solve(job(mesh={"elements": 16, "degree": 5}, solve={"modes": 3})))[3]
    error, scale = mismatch(mode.at(POINTS), exact.square_mode(1, 1)(POINTS.T).T)
    assert error < 1e-7
    assert abs(scale) == pytest.approx(np.sqrt(2))
    curl = 2 * np.pi * scale * np.cos(np.pi * POINTS).prod(axis=1)
    np.testing.assert_allclose(
        mode.at(POINTS, "H")[:, 0], -curl / (1j * mode.eigenvalue), atol=1e-6
    )


@pytest.mark.slow
def test_the_papers_acoustic_eigenfunction(solve):
    box, points = exact.LinedBox(), POINTS * [1, 0.75]
    mode = Modes(
        solve(CASES / "cavity_overdamped.toml", {"solve.target": -3480, "solve.modes": 1})
    )[1]
    value = box.overdamped(5, fast=True)
    error, scale = mismatch(mode.at(points), box.mode(5, value)(points.T).T)
    assert error < 1e-5
    growth = np.hypot(value / box.speed, 5 * np.pi)
    potential = (
        np.cos(5 * np.pi * points[:, 0]) * np.cosh(growth * points[:, 1]) / np.cosh(0.75 * growth)
    )
    pressure = -box.density * value**2 * scale * potential
    np.testing.assert_allclose(
        mode.at(points, "pressure")[:, 0], pressure, atol=1e-4 * np.abs(pressure).max()
    )


@pytest.mark.parametrize("mirror", [1, -1], ids=["right-handed", "left-handed"])
@pytest.mark.parametrize("acoustic", [False, True])
def test_fields_converge_at_order_p_on_a_curved_patch(acoustic, mirror, solve, tmp_path):
    (tmp_path / "ring.txt").write_text(RING.read_text() if mirror > 0 else LEFT_HANDED)
    k = exact.sector_frequencies(0.6, 1.3, np.pi / 2, 3.0)[0]
    radius, angle = 0.6 + 0.7 * POINTS[:, 0], np.pi / 2 * (POINTS[:, 1] + (mirror < 0))
    outward = np.transpose([np.cos(angle), np.sin(angle)])

    def radial(order):
        j, y = scipy.special.jvp, scipy.special.yvp
        return k**order * (
            j(2, k * radius, order) * y(2, 0.6 * k) - y(2, k * radius, order) * j(2, 0.6 * k)
        )

    turn = np.array([[0, 1], [-1, 0]])
    gradient = (
        outward * (radial(1) * np.cos(2 * angle))[:, None]
        - outward @ turn * (2 * radial(0) * np.sin(2 * angle) / radius)[:, None]
    )
    material = {"density": 1.0, "sound_speed": 1.0} if acoustic else UNIT
    errors = []
    for elements in (8, 16):
        data = job(
            {"geometry": str(tmp_path / "ring.txt")},
            material,
            mesh={"elements": elements, "separators": "none"},
            solve={"modes": 1},
        )
        mode, points = Modes(solve(data))[1], radius[:, None] * outward
        error, scale = mismatch(mode.at(points), gradient if acoustic else gradient @ turn)
        errors.append(error)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.4)
    # The Laplacian of the potential is -k² times it, whichever way the patch turns.
    derived = scale * k**2 * radial(0) * np.cos(2 * angle) / (1 if acoustic else 1j * k)
    np.testing.assert_allclose(
        mode.at(points, "pressure" if acoustic else "H")[:, 0],
        derived,
        atol=1e-3 * np.abs(derived).max(),
    )


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (JOBS / "earth.toml", {"mesh.elements": 8, "solve.modes": 4}),
        (CASES / "cavity_target.toml", {"mesh.elements": 8}),
        (CASES / "cavity_overdamped.toml", {"mesh.elements": 24}),
        (
            JOBS / "coax.toml",
            {"mesh.elements": 2, "mesh.degree": 2, "material.1.loss_tangent": 0.01},
        ),
    ],
    ids=["conductivity", "absorbing", "overdamped", "impedance and loss tangent"],
)
def test_loss_over_energy_is_twice_the_decay_rate(source, settings, solve):
    modes = Modes(solve(source, settings))
    for mode, decay in zip(modes, modes.table["decay_rate"], strict=True):
        parts = mode.energy()
        assert sum(p["loss"] for p in parts) / sum(p["energy"] for p in parts) == pytest.approx(
            2 * decay, rel=1e-8
        )


def test_loss_lies_where_the_conductor_is(solve):
    layers = [UNIT, UNIT | {"conductivity": 1e-3, "name": "lower", "region": {"y": [0, 0.25]}}]
    upper, lower = Modes(solve(job({"size": [1.0, 0.5]}, layers, solve={"modes": 1})))[1].energy()
    assert (upper["loss"], lower["part"]) == (0, "lower")
    assert lower["energy"] == pytest.approx(upper["energy"], rel=1e-5)


def test_the_normal_field_jumps_sharply_on_the_grid(solve):
    layers = [UNIT, UNIT | {"permittivity": 3.0, "region": {"y": [0.4, 1.0]}}]
    mode = Modes(solve(job({"size": [2.0, 1.0]}, layers, mesh={"degree": 5}, solve={"modes": 1})))[
        1
    ]
    grid = mode.grid()
    twins = np.flatnonzero(np.abs(grid.points - [1.0, 0.4, 0]).max(axis=1) < 1e-9)
    below, above = grid["E_real"][twins, 1]
    assert below / above == pytest.approx(3, rel=1e-5)


def test_points_in_a_hole_are_outside(solve):
    annulus = {"shape": "annulus", "inner_radius": 0.5, "radius": 1.0}
    mode = Modes(solve(job(annulus, mesh={"elements": 2}, solve={"modes": 1})))[1]
    assert np.isfinite(mode.at([[0.5, 0], [0, -1], [-0.5, 0.5]])).all()
    with pytest.raises(InputError, match=r"\(0.1, -0.45\) is outside"):
        mode.at([[0.7, 0], [0.1, -0.45]])
