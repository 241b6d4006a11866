import pytest

import riga_mpi
from support import (
    CASES,
    UNIT,
    assert_same_spectrum,
    exact_case,
    job,
    launch,
    write_job,
)


@pytest.mark.mpi
def test_a_workspace_error_is_recovered_from_and_only_unused_options_are_reported(tmp_path):
    output = tmp_path / "out.h5"
    done = launch(
        *("solve", CASES / "cavity_target.toml", "-o", output, "--set", "solver.method=assembled"),
        *("--", "-mat_mumps_icntl_14", "-95", "-no_such_option", "1", "-options_left", "-pep_view"),
    )
    result = riga_mpi.open_result(output)
    assert "PEP Object" in done.out
    assert result.info["calls"]["workspace_retry"] >= 1
    assert_same_spectrum(result.eigenvalues, exact_case("cavity_target"), 1e-7)
    assert "riga: warning: PETSc did not use -no_such_option\n" in done.err
    left = [line for line in (done.out + done.err).splitlines() if line.startswith("Option left")]
    assert ["-no_such_option" in line for line in left] == [True]


@pytest.mark.mpi
def test_pep_options_keep_pep_for_real_modes(tmp_path):
    path = write_job(tmp_path, job(material=UNIT | {"conductivity": 0.1}))
    done = launch(
        "solve", path, "-o", tmp_path / "out.h5", "--", "-pep_view", "-pep_toar_restart", 0.6
    )
    assert "60% of basis vectors kept" in done.out
    assert "did not use" not in done.err
