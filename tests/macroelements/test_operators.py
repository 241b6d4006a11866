import json

import numpy as np
import pytest

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.macroelements.partition import Partition
from riga_mpi.parallel import runtime
from support import JOBS, RING, UNIT, dense_matrices, job, launch

WALL = {"sides": [2], "type": "absorbing", "alpha": 3.0, "beta": 0.4}
FINE = {"elements": 24, "degree": 3, "macroelement": 12}
PROBLEMS = {
    "layers": riga_mpi.load_job(
        JOBS / "earth.toml",
        {"mesh": FINE | {"elements": 48, "degree": 4}, "solve": {"modes": 8, "target": 20}},
    ).as_dict(),
    "doubles": job(mesh=FINE, solve={"modes": 7}),
    "curved": job(
        {"geometry": str(RING)},
        {"density": 1.0, "sound_speed": 1.0},
        [WALL],
        FINE,
        {"modes": 6, "target": "9j"},
    ),
    "one macroelement": job(
        material=UNIT | {"conductivity": 0.1}, mesh={"elements": 6, "macroelement": 6}
    ),
    "prism": job(
        {"shape": "annulus", "inner_radius": 0.4, "radius": 1.0, "extrude": 0.9},
        UNIT | {"loss_tangent": 1e-3},
        mesh={"elements": [2, 2, 4], "degree": 3, "macroelement": 4},
        solve={"modes": 3},
    ),
    "bundles": job(
        {"size": [1.0, 0.8, 0.7]},
        boundary=[{"sides": ["xmin", "ymin", "zmin"], "type": "pmc"}],
        mesh={"elements": [6, 6, 2], "degree": 3, "macroelement": 3},
        solve={"modes": 3},
    ),
    "cylinder": riga_mpi.load_job(
        JOBS / "cylinder.toml",
        {"mesh": {"elements": 2, "degree": 2, "macroelement": 2}, "solve.modes": 4},
    ).as_dict(),
}
BOTH_METHODS = """
import json, sys, riga_mpi
for name, job in json.loads(sys.argv[1]).items():
    for method in ("condensed", "assembled"):
        settings = {"solver.method": method, "solver.group_size": int(sys.argv[3])}
        loaded = riga_mpi.load_job(job, settings)
        riga_mpi.solve(loaded, f"{sys.argv[2]}/{name} {method}.h5", quiet=True)
"""


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_both_methods_give_the_same_eigenpairs_on_any_rank_count(ranks, solve, tmp_path):
    launch(json.dumps(PROBLEMS), tmp_path, ranks, code=BOTH_METHODS, ranks=ranks)
    for name, data in PROBLEMS.items():
        reference = solve(data, {"solver.reduce": False, "solve.tolerance": 1e-13})
        for method in ("condensed", "assembled"):
            result = riga_mpi.open_result(tmp_path / f"{name} {method}.h5")
            np.testing.assert_allclose(
                result.eigenvalues, reference.eigenvalues, rtol=1e-10, err_msg=name
            )
            for mode in range(1, len(result) + 1):
                ours, theirs = result.coefficients(mode), reference.coefficients(mode)
                assert np.linalg.norm(ours - theirs) < 1e-6 * np.linalg.norm(theirs), (
                    name,
                    method,
                    mode,
                )


def test_backward_errors_are_those_of_the_assembled_matrices(solve):
    data = riga_mpi.load_job(
        PROBLEMS["curved"], {"mesh.elements": 16, "mesh.macroelement": 8, "solve.tolerance": 1e-6}
    )
    result = solve(data)
    matrices, indices = dense_matrices(data)
    for mode, value in enumerate(result.eigenvalues, start=1):
        x = result.coefficients(mode)[indices]
        residual = sum(value**k * matrix @ x for k, matrix in enumerate(matrices))
        scale = sum(
            abs(value) ** k * np.abs(matrix).sum(axis=1).max() for k, matrix in enumerate(matrices)
        )
        error = np.linalg.norm(residual) / scale / np.linalg.norm(x)
        assert result.table["backward_error"][mode - 1] == pytest.approx(error, rel=0.02, abs=1e-15)
        assert x.conj() @ matrices[2] @ x == pytest.approx(1)
        assert np.angle(x @ matrices[2] @ x) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "domain",
    [
        {"size": [1.0, 0.6]},
        {"shape": "lshape", "arm": 1.0, "extrude": 0.5},
        {"shape": "ball", "radius": 1.0},
    ],
    ids=["box", "thick L", "ball"],
)
def test_the_norms_sum_each_macroelements_free_entries(domain):
    runtime.start()
    from mpi4py import MPI

    from riga_mpi.macroelements.operators import Operators

    prepared = prepare(
        riga_mpi.load_job(job(domain, mesh={"elements": 3, "degree": 2, "macroelement": 2}))
    )
    operators = Operators(MPI.COMM_SELF, prepared.cavity, prepared.space)
    for stack, free in zip(
        operators.stacks, operators._split(np.ones((operators.layout.size, 1))), strict=True
    ):
        matrices = stack.stiffness.apply(np.eye(free.shape[1])[None].repeat(stack.count, axis=0))
        np.testing.assert_allclose(
            stack.stiffness.row_sums(np.abs(free)),
            np.abs(matrices) @ np.abs(free),
            rtol=1e-10,
            atol=1e-10,
        )


@pytest.mark.parametrize(("name", "kinds"), [("layers", 3), ("doubles", 1), ("curved", 4)])
def test_equal_macroelements_share_a_kind(name, kinds):
    from riga_mpi.macroelements.kinds import find_kinds

    prepared = prepare(riga_mpi.load_job(PROBLEMS[name]))
    stacks = find_kinds(prepared.space, prepared.cavity, Partition(prepared.space.mesh, 1).cells)
    assert sum(len(stack.cells) for stack in stacks) == kinds


def test_many_columns_on_a_curved_patch_are_multiplied_in_batches(monkeypatch):
    runtime.start()
    from mpi4py import MPI

    from riga_mpi.macroelements.operators import Operators

    monkeypatch.setattr("riga_mpi.splines.matrices._POINT_ENTRIES", 0)
    data = job({"shape": "disc", "radius": 1.0}, mesh={"elements": 3, "degree": 3})
    prepared = prepare(riga_mpi.load_job(data))
    operators = Operators(MPI.COMM_SELF, prepared.cavity, prepared.space)
    x = np.random.default_rng(0).standard_normal((operators.layout.size, 2 * 21)).view(complex)
    for product, matrix in zip(operators.products(x), dense_matrices(data)[0], strict=False):
        np.testing.assert_allclose(product, matrix @ x, atol=1e-11 * np.abs(matrix).max())
