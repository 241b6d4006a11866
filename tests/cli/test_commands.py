import csv
import io
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import riga_mpi
from riga_mpi.parallel.launcher import own_mpiexec
from support import CASES, ENVIRONMENT, JOBS, ROOT, TIMEOUT, launch, riga


@pytest.mark.parametrize("name", ["earth_lowest", "cavity_target"])
def test_the_table_follows_each_physics_convention(name, solve):
    result = solve(CASES / f"{name}.toml")
    rows = list(csv.DictReader(io.StringIO(riga("modes", result.path, "--csv").out)))
    assert list(rows[0]) == [
        "mode",
        "real",
        "imag",
        "frequency_hz",
        "decay_rate",
        "q_factor",
        "backward_error",
        "azimuthal",
        "estimated_error",
        "estimated_q_error",
    ]
    mode, real, imag, hertz, decay, quality, _, *absent = np.array(
        [list(row.values()) for row in rows], dtype=float
    ).T
    np.testing.assert_array_equal(real + 1j * imag, result.eigenvalues)
    assert np.isnan(absent).all()
    np.testing.assert_array_equal(mode, np.arange(len(rows)) + 1)
    np.testing.assert_allclose(
        [2 * np.pi * hertz, decay], [real, imag] if "earth" in name else [imag, -real]
    )
    np.testing.assert_allclose(quality, np.hypot(real, imag) / (2 * decay))
    assert (np.diff(hertz) > 0).all()

    info = json.loads(riga("info", result.path, "--json").out)
    assert [info[key] for key in ("ranks", "modes", "finished", "verified")] == [
        1,
        len(rows),
        True,
        None,
    ]
    assert info["seconds"]["factorization"] > 0
    assert f"{info['dofs']:,} unknowns" in riga("info", result.path).out
    assert len(riga("modes", result.path).out.splitlines()) == len(rows) + 1


def test_every_example_is_listed_and_plans(tmp_path):
    names = [line.split()[0] for line in riga("example").out.splitlines()]
    assert {"earth", "cavity", "cylinder"} <= set(names)
    for name in names:
        (tmp_path / "job.toml").write_text(riga("example", name).out)
        assert json.loads(riga("plan", tmp_path / "job.toml", "--json").out)["fits"]
    assert "did you mean 'earth'" in riga("example", "eart").err


@pytest.mark.mpi
def test_doctor():
    out = launch("doctor", ranks=0).out
    assert all(word in out for word in ("petsc", "slepc", "MUMPS", "complex", "1 thread(s)"))


@pytest.mark.mpi
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(tmp_path):
    arguments = ["solve", str(JOBS / "square.toml"), "-o", str(tmp_path / "out.h5"), "--force"]
    arguments += ["--set", "mesh.elements=8", "mesh.degree=3"]
    log = launch(*arguments, ranks=2)
    assert (log.out, "\x1b" in log.err, log.err.count("assembling")) == ("", False, 1)

    reader, writer = pty.openpty()
    command = [sys.executable, "-m", "riga_mpi", *arguments]
    subprocess.run(command, stderr=writer, env=ENVIRONMENT, timeout=TIMEOUT, check=True)
    assert b"[####" in os.read(reader, 100_000)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_its_example(source, tmp_path):
    def run(*command, **options):
        done = subprocess.run(
            list(map(str, command)),
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
            cwd=tmp_path,
            **options,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    pip, flags = [sys.executable, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        run(*pip, "wheel", *flags, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    run(*pip, "install", *flags, "--target", "site", requirement)
    environment = ENVIRONMENT | {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in run(
        sys.executable, "-c", "import riga_post; print(riga_post.__file__)", env=environment
    )
    (tmp_path / "earth.toml").write_text(run("site/bin/riga", "example", "earth", env=environment))
    run(
        own_mpiexec(),
        "-n",
        2,
        "site/bin/riga",
        "solve",
        "earth.toml",
        env=environment,
        stdin=subprocess.DEVNULL,
    )
    assert len(riga_mpi.open_result(tmp_path / "earth.h5")) == 20
