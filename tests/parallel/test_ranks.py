import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from riga_mpi import InputError
from riga_mpi.cost.preparation import prepare
from riga_mpi.macroelements.partition import Partition
from riga_mpi.parallel import runtime
from support import JOBS, RING, UNIT, dense_matrices, job, launch, write_job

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
@pytest.mark.parametrize("ranks", [1, 2, 3])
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


@pytest.mark.parametrize(("name", "kinds"), [("layers", 3), ("doubles", 1), ("curved", 4)])
def test_equal_macroelements_share_a_kind(name, kinds):
    from riga_mpi.macroelements.kinds import find_kinds

    prepared = prepare(riga_mpi.load_job(PROBLEMS[name]))
    stacks = find_kinds(prepared.space, prepared.cavity, Partition(prepared.space.mesh, 1).cells)
    assert sum(len(stack.cells) for stack in stacks) == kinds


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 40))
def test_partitions_are_balanced_and_compact(columns, rows, ranks):
    mesh = {"elements": [2 * columns, 2 * rows], "macroelement": 2}
    partition = Partition(prepare(riga_mpi.load_job(job(mesh=mesh))).space.mesh, ranks)
    owners = partition.owners_on(0)
    loads = np.bincount(owners.ravel(), minlength=ranks)
    assert len(loads) == ranks
    assert loads.max() <= columns * rows / ranks + 2
    cut = sum(int((np.diff(owners, axis=axis) != 0).sum()) for axis in (0, 1))
    assert cut <= 3 * np.sqrt(ranks * columns * rows)


ONE_RANK_FAILS = """
import sys
from riga_mpi.parallel import runtime
runtime.start()
from mpi4py import MPI
from riga_mpi.cli.main import main
from riga_mpi.macroelements.skeleton import Skeleton
original, calls = Skeleton.collect, []
def collect(*arguments, **options):
    calls.append(1)
    if str(MPI.COMM_WORLD.rank) in sys.argv[1] and len(calls) == int(sys.argv[2]):
        raise ZeroDivisionError("injected")
    return original(*arguments, **options)
Skeleton.collect = collect
sys.exit(main(sys.argv[3:]))
"""


@pytest.mark.mpi
@pytest.mark.parametrize(("failing", "call"), [("1", 1), ("2", 100), ("02", 1), ("012", 1)])
def test_an_error_on_some_ranks_ends_all_with_one_message(failing, call, tmp_path):
    arguments = [
        "solve",
        JOBS / "earth.toml",
        "-o",
        tmp_path / "out.h5",
        "--set",
        "solver.group_size=3",
    ]
    started = time.monotonic()
    done = launch(failing, call, *arguments, code=ONE_RANK_FAILS, ranks=3, status=None)
    assert done.status != 0
    assert time.monotonic() - started < 60
    assert done.err.count("injected") == 1, done.err
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.mpi
def test_bad_input_is_reported_once(tmp_path):
    path = write_job(tmp_path, job(mesh={"degre": 2}))
    for arguments, message in (([path], "unknown key"), ([path, "--frobnicate"], "unrecognized")):
        done = launch("solve", *arguments, ranks=3, status=2)
        assert done.err.count(message) == 1
        assert "Traceback" not in done.err


OWN_COMMUNICATORS = """
import sys, riga_mpi
from riga_mpi.parallel import runtime
runtime.start()
from mpi4py import MPI
side = min(MPI.COMM_WORLD.rank, 1)
comm = MPI.COMM_WORLD.Split(side)
job = riga_mpi.load_job(sys.argv[1], {"domain.size": [1.0 + side, 1.0]})
result = riga_mpi.solve(job, f"{sys.argv[2]}/{side}.h5", comm=comm, quiet=True)
K, C, M, indices = riga_mpi.assemble(job, comm=comm)
x, y = K.createVecs()
x.array[:] = result.coefficients(1)[indices]
K.mult(x, y)
assert abs(y.dot(x) / result.eigenvalues[0] ** 2 - 1) < 1e-10
assert comm.size == 1 or 0 < K.getLocalSize()[0] < K.getSize()[0]
"""


@pytest.mark.mpi
def test_the_api_works_on_the_callers_communicator(tmp_path):
    launch(
        write_job(tmp_path, job(mesh={"macroelement": 4})),
        tmp_path,
        code=OWN_COMMUNICATORS,
        ranks=3,
    )
    for side in (0, 1):
        result = riga_mpi.open_result(tmp_path / f"{side}.h5")
        assert result.info["ranks"] == 1 + side
        assert result.eigenvalues[0] == pytest.approx(np.pi / (1 + side), rel=1e-6)


@pytest.mark.mpi
def test_a_foreign_launcher_is_named(tmp_path):
    # What Slurm's srun leaves in the environment when it has no plug-in for this MPI.
    copies = [{"SLURM_PROCID": rank, "SLURM_STEP_NUM_TASKS": "2"} for rank in "01"]
    first, second = (
        launch("solve", JOBS / "earth.toml", ranks=0, env=env, status=None, cwd=tmp_path)
        for env in copies
    )
    assert (first.status, second.err) == (2, "")
    assert "2 copies of rank 0" in first.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scalar", "packages", "mend"),
    [(np.float64, ["mumps"], "scalar-type=complex"), (np.complex128, [], "download-mumps")],
)
def test_an_unfit_petsc_is_refused_with_the_mend(scalar, packages, mend):
    class Petsc:
        ScalarType = scalar

        class Sys:
            hasExternalPackage = packages.__contains__

    with pytest.raises(InputError, match=mend):
        runtime.check_petsc(Petsc)
