import json

import h5py
import pytest

import riga_mpi
from riga_mpi.results.writing import write_warnings
from support import FAULTS, JOBS, job, launch, riga, write_job

# Its material warns before the solve, and its mesh afterward.
DOUBTFUL = job(
    material={"name": "<b>ε</b>", "permittivity": 2.5},
    mesh={"elements": 3, "degree": 2},
    solve={"modes": 8},
)


def printed(text):
    return [line.removeprefix("warning: ") for line in text.splitlines() if "warning:" in line]


@pytest.mark.mpi
def test_warnings_are_printed_once_stored_and_shown_again(tmp_path):
    path, output = write_job(tmp_path, DOUBTFUL), tmp_path / "out.h5"
    log = launch("solve", path, "-o", output, ranks=2).err
    early, late = warnings = json.loads(riga("info", output, "--json").out)["warnings"]
    assert ("relative_permittivity" in early, "does not resolve" in late) == (True, True)
    assert printed(log) == warnings
    assert log.index(early) < log.index("assembling") < log.index(late)
    for command in (["modes", output], ["info", output], ["solve", path, "-o", output, "--resume"]):
        done = riga(*command)
        assert (done.status, printed(done.err), printed(done.out)) == (0, warnings, [])
    plan = riga("plan", path, "--json")
    assert (printed(plan.err), bool(json.loads(plan.out))) == ([early], True)


def test_a_quiet_run_prints_its_warnings_alone(solve, capsys):
    touching, pieces = solve(FAULTS / "touching_patches.toml").info["warnings"]
    assert capsys.readouterr().err == f"warning: {touching}\nwarning: {pieces}\n"
    assert "patch 1 side 2 and patch 2 side 1; patch 2 side 2 and patch 3 side 1" in touching
    assert "3 pieces" in pieces


def test_an_unfinished_run_has_the_early_warnings(tmp_path):
    output = tmp_path / "out.h5"
    with pytest.raises(riga_mpi.StoppedError):
        riga_mpi.solve(DOUBTFUL | {"solver": {"wall_time": 1e-9}}, output, quiet=True)
    (early,) = printed(riga("modes", output).err)
    warnings = riga_mpi.solve(DOUBTFUL, output, resume=True, quiet=True).info["warnings"]
    assert (len(warnings), warnings[0]) == (2, early)


def test_the_report_shows_warnings_as_text(solve):
    from riga_post.modes import Modes
    from riga_post.report import report_page
    from riga_post.scene import Style

    page = report_page(Modes(solve(DOUBTFUL)), [], Style())
    section = page.partition("<h2>Warnings</h2>")[2].partition("<h2>")[0]
    assert (section.count("&lt;b&gt;ε"), "<b>" in page) == (2, False)
    assert "Warnings" not in report_page(Modes(solve(job())), [], Style())


def test_a_file_holds_long_warnings(solve):
    path, warnings = solve(job()).path, ["ε" * 100_000, "short"]
    with h5py.File(path, "r+") as file:
        del file["warnings"]
        write_warnings(file, warnings)
    assert riga_mpi.open_result(path).info["warnings"] == warnings


# The cylinder and the L-shape are checked where their modes are.
@pytest.mark.parametrize("name", ["cavity", "coax", "earth", "square"])
@pytest.mark.slow
def test_shipped_jobs_give_no_warning(name, solve, capsys):
    result = solve(JOBS / f"{name}.toml", {"solve.verify": False})
    assert (result.info["warnings"], capsys.readouterr().err) == ([], "")
