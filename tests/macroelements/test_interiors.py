"""Condensation's pencils against dense algebra on the assembled matrices."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.macroelements import bundles, steps
from riga_mpi.macroelements.blend import Blend
from riga_mpi.meter import Meter
from riga_mpi.parallel import runtime
from riga_mpi.physics import prisms
from support import RING, UNIT, assert_same_spectrum, dense_matrices, job

AIR = {"density": 1.0, "sound_speed": 1.0}
# With the sides that may be lined, and the directions.
DOMAINS = [
    ({"size": [1.0, 0.7]}, ["ymax"], 2),
    ({"geometry": str(RING)}, ["2"], 2),
    ({"shape": "disc", "radius": 1.0}, ["outer"], 2),
    ({"size": [1.0, 0.7, 0.5]}, ["xmin"], 3),
    ({"shape": "lshape", "arm": 1.0, "extrude": 0.6}, ["notch"], 3),
    ({"shape": "annulus", "inner_radius": 0.4, "radius": 1.0, "extrude": 0.8}, ["inner"], 3),
    ({"shape": "ball", "radius": 1.0}, ["outer"], 3),
]


@st.composite
def cavities(draw):
    domain, sides, dimension = draw(st.sampled_from(DOMAINS))
    losses = [
        {"conductivity": 0.3, "loss_tangent": 0.02},
        {"conductivity": [0.5, 0.1, 0.2][:dimension]},
    ]
    material = draw(st.sampled_from([AIR, UNIT, *(UNIT | loss for loss in losses)]))
    wall = {"type": "impedance", "surface_resistance": 0.3}
    wall = {"type": "absorbing", "alpha": 2.0, "beta": 0.3} if material is AIR else wall
    most = 7 if dimension == 2 else 3 if "size" in domain else 2
    counts = st.lists(st.integers(1, most), min_size=dimension, max_size=dimension)
    degree = draw(st.integers(1, 4 if dimension == 2 else 2))
    mesh = {
        "elements": draw(counts),
        "macroelement": draw(counts),
        "degree": degree,
        "separators": draw(st.sampled_from(["thin", "none", "smooth"][: 2 + (degree > 1)])),
    }
    walls = [{"sides": sides} | wall] * draw(st.booleans())
    return job(domain, material, walls, mesh, {"modes": 1}, {"method": "condensed"})


def condensed(data, tolerance=None, top=5.0):
    runtime.start()
    from mpi4py import MPI

    from riga_mpi.macroelements.operators import Operators
    from riga_mpi.solvers.condensed import CondensedModel
    from riga_mpi.solvers.mumps import FactorOptions

    prepared = prepare(riga_mpi.load_job(data))
    operators = Operators(MPI.COMM_SELF, prepared.cavity, prepared.space)
    return CondensedModel(operators, FactorOptions(), Meter(), tolerance, top)


def random_columns(size, count=2):
    return np.random.default_rng(0).standard_normal((size, 2 * count)).view(complex)


def assert_close(found, expected, tolerance=1e-10):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@settings(max_examples=45)
@given(cavities(), st.booleans(), st.booleans())
def test_the_pencil_is_that_of_the_assembled_matrices(data, is_sparse, has_bundles):
    with pytest.MonkeyPatch.context() as patch:
        # The shortcuts of large macroelements, on small ones.
        patch.setattr(prisms, "_LEAST_SPLINES", 0)
        patch.setattr(steps, "ENTRIES_PER_STACK", np.inf if is_sparse else 0)
        patch.setattr(bundles, "_LEAST_BORDER", 0 if has_bundles else np.inf)
        try:
            model = condensed(data)
        except riga_mpi.InputError:
            return
        matrices, _ = dense_matrices(data)
    pencil, operators = model.exact, model.operators

    x = random_columns(operators.layout.size)
    for product, matrix in zip(operators.products(x), matrices, strict=False):
        assert_close(product, matrix @ x)

    def whole(value):
        return matrices[0] + value * matrices[1] + value**2 * matrices[2]

    x = random_columns(len(pencil.weights))
    splines = pencil.expand(np.ones(2), x)
    for blend, matrix in zip(
        (Blend(1.0), Blend(damping=1.0), Blend(mass=1.0)), matrices, strict=True
    ):
        assert_close(x.T @ pencil.apply(blend, x), splines.T @ matrix @ splines)
    for value in (2.3j, -0.4 + 3.1j):
        pencil.factor(Blend.at(value))
        assert_close(pencil.solve(pencil.apply(Blend.at(value), x)), x, 1e-7)

    # Each field of the kernel that is left out has the factor of M alone.
    medium, values = operators.cavity.present_media[0], np.array([-0.2 + 1.7j, -0.4 + 3.1j])
    factors = values * (medium.rates[0] + values * (1 - 1j * medium.loss_tangent))
    ours = [pencil.log_determinant(Blend.at(value)) for value in values]
    ours += model.left_out(()) * np.log(np.abs(factors))
    expected = [np.linalg.slogdet(whole(value))[1] for value in values]
    assert np.diff(ours) == pytest.approx(np.diff(expected), abs=1e-7)
    model.destroy()


@pytest.mark.parametrize("macroelement", [[40, 20], 20], ids=["waves", "splines"])
@pytest.mark.parametrize("conductivity", [0.2, [0.6, 0.1]], ids=["isotropic", "anisotropic"])
def test_a_reduction_keeps_the_modes_in_its_range(conductivity, macroelement, solve, monkeypatch):
    from riga_mpi.cost.model import Cost

    layers = [UNIT, UNIT | {"conductivity": conductivity, "region": {"y": [0.0, 0.5]}}]
    mesh = {"elements": 40, "degree": 3, "macroelement": macroelement}
    data = job(None, layers, (), mesh, {"modes": 6, "target": 15}, {"method": "condensed"})
    model = condensed(data, 1e-10, 20.0)
    assert len(model.near(15j, 4.0).weights) < 0.6 * len(model.exact.weights)
    model.destroy()

    expected = solve(data, {"solver.method": "assembled"})
    monkeypatch.setattr(Cost, "reduces", True)
    result = solve(data)
    # It was reduced, and needed no second attempt without that.
    assert (result.info["calls"]["condensation"], result.info["calls"]["shift_retry"]) == (2, 0)
    assert_same_spectrum(result.eigenvalues, expected.eigenvalues, 1e-11)


def test_interiors_survive_a_failure_of_divide_and_conquer(monkeypatch):
    from riga_mpi.macroelements.dense import eigenpairs

    roots = np.random.default_rng(0).standard_normal((2, 3, 9, 9))
    symmetric, definite = roots @ roots.swapaxes(2, 3)
    eigh = scipy.linalg.eigh

    def fragile(*matrices, driver="evd", **options):
        if driver != "gv":
            raise np.linalg.LinAlgError
        return eigh(*matrices, driver=driver, **options)

    monkeypatch.setattr(scipy.linalg, "eigh", fragile)
    monkeypatch.setattr(np.linalg, "eigh", fragile)
    values, vectors = eigenpairs(symmetric, definite)
    assert (np.diff(values) < 0).all()
    assert_close(symmetric @ vectors, definite @ vectors * values[:, None])
    assert_close(vectors.swapaxes(1, 2) @ definite @ vectors, np.eye(9))


def test_a_bundle_that_resonates_leaves_its_faces_to_mumps(monkeypatch, solve):
    monkeypatch.setattr(bundles, "_LEAST_BORDER", 0)
    mesh = {"elements": [4, 4], "macroelement": 4, "degree": 3}
    # The bundles begin with two squares, which resonate at this eigenvalue of their own.
    pair = solve(job({"size": [2.0, 1.0]}, mesh=mesh | {"elements": [8, 4]}, solve={"modes": 1}))
    data = job({"shape": "lshape", "arm": 1.0}, mesh=mesh, solver={"method": "condensed"})
    model = condensed(data)
    blend = Blend(1.0, 0.0, -(pair.eigenvalues[0].real ** 2))
    # In the plane, the bundles take the whole skeleton.
    model.exact.factor(Blend(1.0, 0.0, -2.0))
    assert model.meter.calls["analysis"] == 0
    model.exact.factor(blend)
    assert model.meter.calls["analysis"] == 1
    x = random_columns(len(model.exact.weights))
    assert_close(model.exact.solve(model.exact.apply(blend, x)), x, 1e-9)
    model.destroy()
