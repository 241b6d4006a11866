import time

import numpy as np
import pytest

import riga_mpi
from riga_mpi import InputError
from riga_mpi.parallel import runtime
from support import JOBS, job, launch, write_job

ONE_RANK_FAILS = """
import sys
from riga_mpi.parallel import runtime
runtime.start()
from mpi4py import MPI
from riga_mpi.cli.main import main
from riga_mpi.macroelements.skeleton import Skeleton
from riga_mpi.parallel import failure
if len(sys.argv[1]) == 1:  # a lone rank waits in vain, however long
    failure._PATIENCE_SECONDS = 0.2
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
        "mesh.elements=8",
        "mesh.degree=3",
        "mesh.macroelement=4",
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
