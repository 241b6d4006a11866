import json

import numpy as np
import pytest

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.parallel import runtime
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


def prepared(data, settings=None):
    return prepare(riga_mpi.load_job(data, settings))


def test_macroelement_sizes_by_direction(solve):
    data = job(mesh={"elements": [12, 8], "macroelement": [12, 3]})
    assert [list(axis.cuts) for axis in prepared(data).space.mesh[0]] == [[0, 12], [0, 2, 5, 8]]
    assert solve(data).info["job"]["mesh"]["macroelement"] == [12, 3]
    assert riga_mpi.load_job(data, {"mesh.macroelement": [4]}).mesh.macroelement == 4
    with pytest.raises(riga_mpi.InputError, match=r"mesh\.macroelement: give one number, or 2"):
        prepared(data, {"mesh.macroelement": [4, 4, 4]})


def test_the_default_space_does_not_depend_on_the_solver():
    data = job({"shape": "disc", "radius": 1.0}, mesh={"elements": 40}, solve={"modes": 40})
    solver = {"method": "assembled", "reduce": False, "factorization": "lu", "slice_modes": 4}
    assert prepared(data, {"solver": solver}).job.mesh == prepared(data).job.mesh


@pytest.mark.parametrize(
    "domain",
    [
        {"shape": "ball", "radius": 1.0},
        {"shape": "disc", "radius": 1.0, "extrude": 2.0},
        {"size": [1.0, 2.0]},
    ],
    ids=["ball", "cylinder", "box"],
)
def test_the_models_sizes_are_the_macroelements(domain):
    runtime.start()
    from mpi4py import MPI

    from riga_mpi.macroelements.operators import Operators

    ready = prepared(job(domain, mesh={"elements": 2, "degree": 4, "macroelement": 2}))
    operators, sizes = Operators(MPI.COMM_SELF, ready.cavity, ready.space), ready.cost.work.sizes
    members = [stack.count * stack.members for stack in operators.stacks]
    assert sizes.kinds.sum() == sum(stack.count for stack in operators.stacks)
    assert sizes.members @ sizes.interior == operators.layout.interior_size
    pairs = [np.prod([len(rule.pairs[0, 0][0]) for rule in s.rules]) for s in operators.stacks]
    assert sizes.members @ sizes.nonzeros == ready.space.dimension**2 * np.dot(members, pairs)
    borders = np.dot(members, list(map(len, operators.borders)))
    assert sizes.members @ sizes.border == pytest.approx(borders, rel=0.1)
