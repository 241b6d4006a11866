"""A stop at each point where a run can heed one."""

import itertools

import pytest

import riga_mpi
from reference import nonzero_spectrum
from riga_mpi.run.stopping import StopRequest
from support import FAULTS, UNIT, assert_same_spectrum, internal, job, launch, write_job

CRASH = FAULTS / "stop_crash.toml"
LOSSY = UNIT | {"conductivity": [0.3, 0.2]}
STOP_AT = """
import itertools, sys
from riga_mpi.cli.main import main
from riga_mpi.run.stopping import StopRequest
StopRequest.reason = property(lambda _: "a test" * (next(asked) >= int(step)))
for step in sys.argv[2:]:
    asked = itertools.count()
    if status := main(["solve", sys.argv[1], "-o", f"{step}.h5"]):
        print(f"at step {step}: exit {status}", file=sys.stderr, flush=True)
"""


def stops_at(step, source, output, monkeypatch):
    """Whether a run that is asked to stop from this step on does so before its end."""
    asked = itertools.count()
    with monkeypatch.context() as patch:
        patch.setattr(StopRequest, "reason", property(lambda _: "a test" * (next(asked) >= step)))
        try:
            riga_mpi.solve(source, output, force=True, quiet=True)
        except riga_mpi.StoppedError:
            assert riga_mpi.open_result(f"{output}.checkpoint").info["finished"] is False
            return True
    return False


def test_a_stop_in_a_lossy_run_leaves_a_checkpoint(monkeypatch, tmp_path):
    output = tmp_path / "out.h5"
    for step in [*range(0, 120, 5), 300]:
        assert stops_at(step, CRASH, output, monkeypatch)
    result = riga_mpi.solve(CRASH, output, resume=True, quiet=True)
    values = nonzero_spectrum(result.info["job"])
    values = values[values.imag > -values.real]
    assert_same_spectrum(internal(result), values[values.imag.argsort()[:8]], 1e-8)
    assert result.info["slices_reused"] > 0


@pytest.mark.parametrize(
    ("material", "request_", "solver"),
    [
        (UNIT, {}, {}),
        (LOSSY, {"verify": True}, {}),
        (LOSSY, {"target": 6.0}, {"shifts": "single", "eigensolver": "qarnoldi"}),
        (LOSSY, {"target": 6.0}, {"shifts": "single", "eigensolver": "linear"}),
        (UNIT | {"conductivity": [20.0, 19.0]}, {"target": "0", "overdamped": True}, {}),
    ],
    ids=["hermitian", "toar", "qarnoldi", "linear", "overdamped"],
)
@pytest.mark.slow
def test_every_solver_stops_at_any_step(material, request_, solver, monkeypatch, tmp_path):
    data = job(None, material, (), {"elements": 6}, {"modes": 3} | request_, solver)
    assert all(stops_at(step, data, tmp_path / "out.h5", monkeypatch) for step in range(0, 45, 4))


@pytest.mark.mpi
def test_a_group_stops_together(tmp_path):
    path = write_job(tmp_path, riga_mpi.load_job(CRASH, {"solver.group_size": 2}).as_dict())
    steps = [3, 17, 40]
    log = launch(path, *steps, ranks=2, code=STOP_AT, cwd=tmp_path).err
    assert "PETSC ERROR" not in log
    for step in steps:
        own, ending, log = log.partition(f"at step {step}: exit 4")
        assert (own.count("stopped by a test"), bool(ending)) == (1, True), own
