"""The STEP file of docs/meshes.md, through Gmsh."""

import shutil
import subprocess

import numpy as np
import pytest

from riga_mpi.geometry.faces import face_rows
from riga_mpi.geometry.formats import read_geometry
from support import JOBS, TIMEOUT, code_blocks

FOLDER = JOBS / "step"
# From the STEP file by NGSolve: benchmarks/ngsolve_step.py 11 5. In Hz and Ω.
FREQUENCY, GEOMETRY_FACTOR = 1.416725e9, 238.5
RESISTANCE = np.sqrt(np.pi * FREQUENCY * 4e-7 * np.pi / 5.8e7)


def test_the_manual_shows_the_shipped_files():
    assert code_blocks("meshes.md", "c") == [(FOLDER / "cavity.geo").read_text()]
    assert code_blocks("meshes.md", "toml") == [(FOLDER / "cavity.toml").read_text()]


@pytest.mark.slow
def test_the_job_has_ngsolve_s_mode(solve):
    result = solve(FOLDER / "cavity.toml")
    # The skin lowers the frequency of perfect walls by 1/2Q.
    lowered = FREQUENCY * (1 - RESISTANCE / (2 * GEOMETRY_FACTOR))
    assert result.table["frequency_hz"] == pytest.approx([lowered], rel=1e-4)
    assert result.table["q_factor"] == pytest.approx([GEOMETRY_FACTOR / RESISTANCE], rel=0.015)
    assert result.info["warnings"] == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gmsh"), reason="Gmsh is absent")
def test_gmsh_makes_a_mesh_of_the_same_cavity(tmp_path):
    """Its elements differ between versions of Gmsh."""
    command = ["gmsh", "-3", FOLDER / "cavity.geo", "-o", tmp_path / "cavity.msh"]
    subprocess.run(command, check=True, capture_output=True, timeout=TIMEOUT)
    made, shipped = (read_geometry(folder / "cavity.msh", 1.0) for folder in (tmp_path, FOLDER))
    assert made.regions.keys() == shipped.regions.keys()
    assert np.abs(made.bounds - shipped.bounds).max() < 0.1
    for side in ("copper", "ymin", "zmin"):
        areas = [domain.areas(face_rows(domain.sides[side])).sum() for domain in (made, shipped)]
        assert areas[0] == pytest.approx(areas[1], rel=1e-3)
