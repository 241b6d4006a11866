import pytest

import riga_mpi
from support import CASES, launch


@pytest.mark.mpi
def test_only_really_unused_options_are_reported_after_a_workspace_retry(tmp_path):
    output = tmp_path / "out.h5"
    done = launch(
        *("solve", CASES / "cavity_target.toml", "-o", output, "--set", "solver.method=assembled"),
        *("--", "-mat_mumps_icntl_14", "-95", "-no_such_option", "1", "-options_left"),
    )
    assert riga_mpi.open_result(output).info["calls"]["workspace_retry"] >= 1
    assert "riga: warning: PETSc did not use -no_such_option\n" in done.err
    left = [line for line in (done.out + done.err).splitlines() if line.startswith("Option left")]
    assert ["-no_such_option" in line for line in left] == [True]
