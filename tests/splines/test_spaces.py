import numpy as np
import pytest
import scipy.linalg

import riga_mpi
from riga_mpi.cost.preparation import prepare
from riga_mpi.physics.counting import oscillator_count
from support import RING, UNIT, dense_matrices, job

AIR = {"density": 1.0, "sound_speed": 1.0}


def prepared(data):
    return prepare(riga_mpi.load_job(data))


def unconstrained(data):
    """The same job with no unknown fixed."""
    sides = list(prepared(data).space.domain.sides)
    kind = "open" if data["physics"] == "acoustic" else "pmc"
    return data | {"boundary": [{"sides": sides, "type": kind}]}


@pytest.mark.parametrize(
    ("separators", "dofs", "nonzeros"), [("none", 9112, 1090240), ("smooth", 10804, 1217968)]
)
def test_the_papers_counts(separators, dofs, nonzeros):
    data = job(mesh={"elements": 64, "degree": 4, "separators": separators, "macroelement": 16})
    space = prepared(data).space
    assert (space.dofs, space.nonzeros) == (dofs, nonzeros)
    stiffness = riga_mpi.assemble(unconstrained(data)).K
    info = stiffness.getInfo()
    assert (stiffness.size[0], info["nz_used"]) == (dofs, nonzeros)
    assert (info["nz_unneeded"], info["mallocs"]) == (0, 0)


@pytest.mark.parametrize("material", [UNIT, AIR], ids=["curl", "div"])
@pytest.mark.parametrize(
    "domain",
    [
        {"shape": "disc", "radius": 1.0},
        {"shape": "disc", "radius": 1.0, "extrude": 1.0},
        {"shape": "lshape", "arm": 1.0, "extrude": 1.0},
    ],
    ids=["disc", "cylinder", "thick L"],
)
def test_counts_on_glued_patches_are_those_assembled(domain, material):
    data = unconstrained(
        job(domain, material, mesh={"elements": 3, "degree": 2, "macroelement": 2})
    )
    space, stiffness = prepared(data).space, riga_mpi.assemble(data).K
    assert (space.dofs, space.nonzeros) == (stiffness.size[0], stiffness.getInfo()["nz_used"])


def kernel_and_rank(data):
    (stiffness, _, mass), _ = dense_matrices(data)
    squares = scipy.linalg.eigvalsh(stiffness.real, mass.real)
    assert not ((np.abs(squares) > 1e-8) & (squares < 0.1)).any(), "a spurious mode"
    return int((squares < 1e-8).sum()), int((squares > 1e-8).sum())


@pytest.mark.parametrize("material", [UNIT, AIR], ids=["curl", "div"])
@pytest.mark.parametrize("domain", [None, {"geometry": str(RING)}], ids=["box", "ring"])
@pytest.mark.parametrize(
    ("separators", "degree", "repeats"),
    [
        ("none", 1, 1),
        ("none", 3, 1),
        ("smooth", 2, 1),
        ("smooth", 4, 3),
        ("thin", 1, 1),
        ("thin", 3, 3),
    ],
)
def test_the_kernel_is_exactly_the_potentials(separators, degree, repeats, domain, material):
    mesh = {"elements": [7, 5], "degree": degree, "separators": separators, "macroelement": 3}
    data = job(domain, material, mesh=mesh)
    # 7 and 5 elements take 2 and 1 separators; a potential vanishes on the walls.
    inner = [elements + degree - 2 + cuts * (repeats - 1) for elements, cuts in ((7, 2), (5, 1))]
    kernel, rank = kernel_and_rank(data)
    assert kernel == inner[0] * inner[1]
    assert rank == oscillator_count(prepared(data).cavity, prepared(data).space)


@pytest.mark.parametrize("material", [UNIT, AIR], ids=["curl", "div"])
def test_mode_count_in_3d(material):
    data = job(
        {"shape": "lshape", "arm": 1.0, "extrude": 1.0}, material, mesh={"elements": 2, "degree": 2}
    )
    assert kernel_and_rank(data)[1] == oscillator_count(prepared(data).cavity, prepared(data).space)


def test_a_hole_adds_its_harmonic_field_to_the_kernel():
    annulus = {"shape": "annulus", "inner_radius": 0.5, "radius": 1.0}
    kernel, _ = kernel_and_rank(
        job(annulus, mesh={"elements": 3, "degree": 2, "separators": "none"})
    )
    assert kernel == 3 * 16 + 1


@pytest.mark.parametrize(("interfaces", "repeats"), [("sharp", 3), ("smooth", 1)])
def test_an_interface_off_the_knots_gets_one(interfaces, repeats):
    layers = [UNIT, UNIT | {"permittivity": 2.0, "region": {"y": [0.3, 1.0]}}]
    mesh = {"elements": 4, "separators": "none", "interfaces": interfaces}
    along_x, along_y = prepared(job(material=layers, mesh=mesh)).space.mesh[0]
    assert list(along_x.knots.breaks) == [0, 0.25, 0.5, 0.75, 1]
    assert list(along_y.knots.breaks) == [0, 0.25, 0.3, 0.5, 0.75, 1]
    assert along_y.knots.multiplicities[2] == repeats


def test_equal_materials_make_no_interface():
    layers = [UNIT, UNIT | {"region": {"y": [0.3, 1.0]}}]
    assert prepared(job(material=layers)).space.dofs == prepared(job()).space.dofs


def test_elements_need_not_be_a_multiple_of_the_macroelement():
    axis = prepared(job(mesh={"elements": 49, "macroelement": 8})).space.mesh[0][0]
    assert len(axis.knots.spans) == 49
    assert list(np.diff(axis.cuts)) == [7] * 7
