import json
import os
import resource
import shutil
import signal
import time

import numpy as np
import pytest

import riga_mpi
from riga_mpi import InputError, StoppedError
from riga_mpi.parallel import runtime
from support import (
    UNIT,
    assert_same_spectrum,
    descendants,
    finish,
    job,
    kill,
    launch,
    riga,
    start,
    write_job,
)

LOSSY = UNIT | {"conductivity": [0.3, 0.2]}
LONG = job(None, LOSSY, (), {"elements": 24, "degree": 4}, {"band": [0, 36]}, {"slice_modes": 8})
SHORT = job(None, LOSSY, (), {"elements": 10}, {"band": [0, 20]}, {"slice_modes": 4})


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return riga_mpi.solve(LONG, tmp_path_factory.mktemp("reference") / "out.h5", quiet=True)


def slice_files(output):
    return sorted(output.parent.glob(f"{output.name}.checkpoint/slice-*.h5"))


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_resumes(path, output, ranks, reference):
    before = riga_mpi.open_result(output).search.discs if slice_files(output) else []
    command = ("solve", path, "-o", output, "--resume")
    done = launch(*command, ranks=ranks) if ranks > 1 else riga(*command)
    assert done.status == 0, done.err
    result = riga_mpi.open_result(output)
    assert_same_spectrum(result.eigenvalues, reference.eigenvalues, 1e-10)
    assert result.search.discs[: len(before)] == before
    assert result.info["slices_reused"] == len(before)
    # No finished slice was solved again: every new shift lies outside the old discs' cores.
    for shift in result.search.shifts[len(before) :]:
        assert all(abs(shift - center) > 0.5 * radius for center, radius in before)
    assert sorted(entry.name for entry in output.parent.iterdir()) == ["job.toml", "out.h5"]


@pytest.mark.mpi
@pytest.mark.parametrize(("slices", "ranks", "then"), [(0, 1, 2), (2, 2, 3), (7, 3, 1)])
def test_a_killed_run_resumes_on_another_rank_count(slices, ranks, then, reference, tmp_path):
    path, output = write_job(tmp_path, LONG), tmp_path / "out.h5"
    process = start("solve", path, "-o", output, ranks=ranks)
    wait_for(
        lambda: (tmp_path / "out.h5.checkpoint").exists() and len(slice_files(output)) >= slices,
        process,
    )
    kill(process)
    finish(process)
    assert not output.exists()
    assert_resumes(path, output, then, reference)


@pytest.mark.mpi
@pytest.mark.parametrize(("number", "group_size"), [(signal.SIGTERM, 1), (signal.SIGUSR1, 2)])
def test_a_signal_to_one_rank_stops_all_with_exit_4(number, group_size, reference, tmp_path):
    path, output = write_job(tmp_path, LONG), tmp_path / "out.h5"
    process = start(
        "solve", path, "-o", output, "--set", f"solver.group_size={group_size}", ranks=2
    )
    wait_for(lambda: slice_files(output), process)
    os.kill(max(descendants(process.pid)), number)
    done = finish(process)
    assert (done.status, done.err.count(f"stopped by {number.name}")) == (4, 1)

    modes, info = riga("modes", output, "--csv"), riga("info", output, "--json")
    assert "unfinished" in modes.err
    facts = json.loads(info.out)
    assert (facts["finished"], facts["verified"]) == (False, None)
    assert 0 < facts["modes"] == len(modes.out.splitlines()) - 1 < len(reference)
    assert_resumes(path, output, 1, reference)


@pytest.mark.mpi
def test_a_second_run_on_the_same_output_is_refused(reference, tmp_path):
    path, output = write_job(tmp_path, LONG), tmp_path / "out.h5"
    process = start("solve", path, "-o", output, ranks=0)
    wait_for(lambda: slice_files(output), process)
    process.send_signal(signal.SIGSTOP)
    second = riga("solve", path, "-o", output, "--resume", "--force")
    process.send_signal(signal.SIGCONT)
    assert (second.status, "another run" in second.err) == (2, True)
    assert finish(process).status == 0
    assert_same_spectrum(riga_mpi.open_result(output).eigenvalues, reference.eigenvalues, 1e-10)


@pytest.mark.parametrize("room", [100_000, 1_500_000], ids=["for a slice", "for the result"])
def test_a_full_disk_loses_no_finished_slice(room, reference, tmp_path):
    path, output = write_job(tmp_path, LONG), tmp_path / "out.h5"
    runtime.start()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        done = riga("solve", path, "-o", output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (done.status, "--resume" in done.err, output.exists()) == (2, True, False)
    assert not list(tmp_path.glob("*/*.partial"))
    kept = len(slice_files(output))
    result = riga_mpi.solve(path, output, resume=True, quiet=True)
    assert result.info["slices_reused"] == kept
    assert room < 1e6 or result.info["slices_solved"] == 0
    assert_same_spectrum(result.eigenvalues, reference.eigenvalues, 1e-10)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return riga_mpi.solve(SHORT, tmp_path_factory.mktemp("whole") / "out.h5", quiet=True)


@pytest.fixture(scope="module")
def four_slices(tmp_path_factory):
    from riga_mpi.run.stopping import StopRequest

    output = tmp_path_factory.mktemp("stopped") / "out.h5"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            StopRequest, "reason", property(lambda _: "a test" * (len(slice_files(output)) >= 4))
        )
        with pytest.raises(StoppedError):
            riga_mpi.solve(SHORT, output, quiet=True)
    return output.parent


@pytest.fixture
def stopped(four_slices, tmp_path):
    """The output of SHORT, stopped after four slices."""
    return shutil.copytree(four_slices, tmp_path / "stopped") / "out.h5"


def overwrite_middle(path):
    data = bytearray(path.read_bytes())
    data[-2000:-1900] = bytes(range(100))
    data[len(data) // 2 : len(data) // 2 + 100] = bytes(range(100))
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "damage", "reused"),
    [
        ("slice-000002.h5", lambda path: os.truncate(path, path.stat().st_size // 2), 3),
        ("slice-000001.h5", lambda path: os.truncate(path, 0), 3),
        ("slice-000003.h5", overwrite_middle, 3),
        ("problem.h5", lambda path: os.truncate(path, 1000), 4),
        ("state.json", lambda path: os.truncate(path, 10), 4),
    ],
)
def test_only_what_is_damaged_is_lost(name, damage, reused, stopped, whole):
    damage(stopped.parent / "out.h5.checkpoint" / name)
    result = riga_mpi.solve(SHORT, stopped, resume=True, quiet=True)
    assert result.info["slices_reused"] == reused
    for mode in range(1, len(whole) + 1):
        np.testing.assert_allclose(result.coefficients(mode), whole.coefficients(mode), atol=1e-6)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"mesh.degree": 4}, r"mesh\.degree was 3, is 4"),
        ({"material.1.conductivity": [0.3, 0.21]}, r"material\[1\]\.conductivity"),
        ({"domain.size": [1.0, 1.1]}, r"domain\.size"),
        ({"boundary": [{"sides": ["xmin"], "type": "pmc"}]}, "boundary conditions"),
        ({"solve.tolerance": 1e-12}, "tolerance"),
    ],
)
def test_a_different_problem_is_refused_by_name(setting, message, stopped):
    with pytest.raises(InputError, match=message):
        riga_mpi.solve(riga_mpi.load_job(SHORT, setting), stopped, resume=True, quiet=True)
    assert len(slice_files(stopped)) == 4


def test_a_checkpoint_is_not_discarded_unasked(stopped):
    with pytest.raises(InputError, match="--resume"):
        riga_mpi.solve(SHORT, stopped, quiet=True)
    assert riga_mpi.solve(SHORT, stopped, force=True, quiet=True).info["slices_reused"] == 0


def test_resuming_replaces_another_result_only_if_the_run_was_forced(stopped, solve):
    stopped.write_bytes(solve(job()).path.read_bytes())
    with pytest.raises(InputError, match="different problem"):
        riga_mpi.solve(SHORT, stopped, resume=True, quiet=True)
    with pytest.raises(StoppedError):
        riga_mpi.solve(
            riga_mpi.load_job(SHORT, {"solver.wall_time": 1e-3}), stopped, force=True, quiet=True
        )
    assert len(riga_mpi.open_result(stopped)) == 5
    assert len(riga_mpi.solve(SHORT, stopped, resume=True, quiet=True)) > 30


def test_the_wall_time_stops_with_exit_4(tmp_path):
    path, output = write_job(tmp_path, SHORT), tmp_path / "out.h5"
    assert (
        riga("solve", path, "-o", output, "--resume", "--set", "solver.wall_time=1e-3").status == 4
    )
    assert riga_mpi.open_result(output).info["finished"] is False
    assert riga("solve", path, "-o", output, "--resume").status == 0


def test_resuming_a_finished_run(whole, tmp_path):
    output = tmp_path / "out.h5"
    narrow = riga_mpi.load_job(SHORT, {"solve.band": [5, 15]})
    riga_mpi.solve(narrow, output, resume=True, quiet=True)
    written = output.stat().st_mtime_ns
    riga_mpi.solve(narrow, output, resume=True, quiet=True)
    assert output.stat().st_mtime_ns == written

    wide = riga_mpi.solve(SHORT, output, resume=True, quiet=True)
    assert wide.info["slices_reused"] > 0
    assert wide.info["calls"]["checking"] < whole.info["calls"]["checking"]
    for mode in range(1, len(whole) + 1):
        np.testing.assert_allclose(wide.coefficients(mode), whole.coefficients(mode), atol=1e-6)
    with pytest.raises(InputError, match="would drop"):
        riga_mpi.solve(narrow, output, resume=True, quiet=True)
