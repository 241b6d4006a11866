import os

import pytest

import riga_mpi
from riga_post import opengl
from support import UNIT, job


@pytest.fixture
def drawing():
    try:
        opengl.require_offscreen()
    except opengl.NoOpenGLError:
        if os.environ.get("CI"):
            raise
        pytest.skip("no OpenGL")


def _solved(factory, data):
    output = factory.mktemp("shared") / "result.h5"
    riga_mpi.solve(riga_mpi.load_job(data), output, quiet=True)
    return output


@pytest.fixture(scope="session")
def pillbox(tmp_path_factory):
    """Radius 0.1 m, height 0.08 m, in vacuum; the first modes are TM010, TM110, TE111 and TM011."""
    domain, mesh = {"size": [0.1, 0.08], "revolve": True}, {"elements": 3, "degree": 6}
    solve = {"band_hz": [1e9, 2.3e9], "azimuthal": [0, 1]}
    return _solved(tmp_path_factory, job(domain, {"name": "vacuum"}, mesh=mesh, solve=solve))


@pytest.fixture(scope="session")
def brick(tmp_path_factory):
    """1 × 0.8 × 0.5 without units: E_z = sin πx sin(πy/0.8)."""
    mesh = {"elements": [2, 2, 1], "degree": 5}
    return _solved(
        tmp_path_factory, job({"size": [1, 0.8, 0.5]}, UNIT, mesh=mesh, solve={"modes": 1})
    )
