import pytest

import riga_mpi
from support import (
    CASES,
    assert_same_spectrum,
    exact_case,
    launch,
)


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


@pytest.mark.mpi
def test_mumps_workspace_errors_are_recovered_from(tmp_path):
    output = tmp_path / "out.h5"
    arguments = [
        "--set",
        "solver.method=assembled",
        "--",
        "-mat_mumps_icntl_14",
        "-95",
        "-pep_view",
    ]
    done = launch("solve", CASES / "cavity_target.toml", "-o", output, *arguments)
    result = riga_mpi.open_result(output)
    assert "PEP Object" in done.out
    assert result.info["calls"]["workspace_retry"] >= 1
    assert_same_spectrum(result.eigenvalues, exact_case("cavity_target"), 1e-7)
