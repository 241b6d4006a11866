import json

import pytest

from support import (
    JOBS,
    UNIT,
    job,
    riga,
    write_job,
)


@pytest.mark.parametrize(
    "settings",
    [
        ["mesh.macroelement=8"],
        ["mesh.separators=none", "solver.factorization=lu", "solver.ordering=metis"],
        ["mesh.separators=smooth", "mesh.macroelement=16", "solver.method=assembled"],
    ],
)
@pytest.mark.slow
def test_the_plan_is_close_to_a_run(settings, tmp_path):
    path = write_job(
        tmp_path,
        job(
            material=UNIT | {"conductivity": 0.1},
            mesh={"elements": 64, "degree": 4},
            solve={"modes": 2, "target": 30},
        ),
    )
    plan = json.loads(riga("plan", path, "--json", "--set", *settings).out)
    assert riga("solve", path, "-o", tmp_path / "out.h5", "--set", *settings).status == 0
    info = json.loads(riga("info", tmp_path / "out.h5", "--json").out)
    assert (plan["dofs"], plan["nonzeros"]) == (info["dofs"], info["nonzeros"])
    # The model is of METIS; a stack without it orders differently.
    margin = 0.25 if info["ordering"] == info["job"]["solver"]["ordering"] else 0.5
    for name in ("factor_entries", "factor_flops"):
        assert plan[name] == pytest.approx(info["factors"][name], rel=margin)


def test_the_plan_answers_for_a_mesh_beyond_any_machine():
    done = riga(
        "plan",
        JOBS / "square.toml",
        "--json",
        "--ranks",
        4480,
        "--site",
        "marenostrum5",
        "--set",
        "mesh.elements=100000",
        "mesh.separators=none",
    )
    plan = json.loads(done.out)
    assert plan["dofs"] == 2 * 100004 * 100003
    assert (plan["needs_64_bit_indices"], plan["fits"]) == (True, False)
