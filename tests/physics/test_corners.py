"""Grading goes where the field is singular, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

import riga_mpi
from drawings import box, circle, path
from riga_mpi.job.building import build_cavity
from riga_mpi.physics.corners import singular_corners
from support import UNIT, job

AIR = {"density": 1.0, "sound_speed": 1.0}
ROOM, CAN = box(0, 0, 2, 1), box(0, -2, 2, 2)
SPLIT_FLOOR = path((0, 0), {"to": [1, 0], "side": "strip"}, (2, 0), (2, 1), (0, 1.1))
STRIP = {"sides": ["strip"], "type": "pmc"}


def filled(base=UNIT, **keys):
    return [base, base | keys | {"region": {"parts": ["in"]}}]


def inner(part):
    return part | {"name": "in"}


def graded_points(data, is_mesh=False):
    """The corners of patches that are marked along both directions, as x + iy."""
    cavity = build_cavity(riga_mpi.load_job(data))
    cavity = replace(cavity, domain=replace(cavity.domain, is_mesh=is_mesh))
    patches, _, parameters = singular_corners(cavity)
    grid = list(parameters.reshape(-1, 2).T[..., None])
    x, y = cavity.domain.patches.positions(patches[::2], grid).reshape(2, -1).round(9)
    return set((x + 1j * y).tolist())


def parts(*drawn, **keys):
    return {"part": list(drawn), **keys}


BLOCK = parts(ROOM, inner(box(0, 0, 1, 0.5)))
RANGES = [UNIT, UNIT | {"permittivity": 4.0, "region": {"x": [0.5, 1.0], "y": [0.0, 0.25]}}]
CASES = {
    "one medium": (job(BLOCK, filled()), []),
    "a dielectric block": (job(BLOCK, filled(permittivity=4.0)), [1 + 0.5j]),
    "a conducting block": (job(BLOCK, filled(conductivity=50.0)), [1 + 0.5j]),
    "a block in ranges": (job({"size": [2.0, 1.0]}, RANGES), [0.5 + 0.25j, 1 + 0.25j]),
    "a magnetic block, E in the plane": (job(BLOCK, filled(permeability=4.0)), []),
    "a magnetic block, E across it": (
        job(BLOCK, filled(permeability=4.0), solve={"modes": 1, "polarization": "both"}),
        [1 + 0.5j],
    ),
    "a heavy block": (job(BLOCK, filled(AIR, density=4.0)), [1 + 0.5j]),
    "a block of the same density": (job(BLOCK, filled(AIR, sound_speed=4.0)), []),
    "a layer": (job(parts(ROOM, inner(box(0, 0, 1, 1))), filled(permittivity=1e6)), []),
    "a round rod": (job(parts(ROOM, inner(circle(1, 0.5, 0.3))), filled(permittivity=4.0)), []),
    # The field is singular only where the obtuse wedge is the stronger dielectric.
    "a slanted layer": (
        job(parts(ROOM, inner(path((0, 0), (1.5, 0), (0.5, 1), (0, 1)))), filled(permittivity=4.0)),
        [0.5 + 1j],
    ),
    "a change of wall": (job(parts(SPLIT_FLOOR), boundary=[STRIP]), [1]),
    "a strip of lining": (
        job(parts(SPLIT_FLOOR), AIR, [STRIP | {"type": "absorbing", "alpha": 0.0, "beta": 2.0}]),
        [1],
    ),
    "a change at a right angle": (job(parts(ROOM), boundary=[STRIP | {"sides": ["xmin"]}]), []),
    "a sphere": (job(parts(circle(0, 0, 1), revolve=True)), []),
    "a bead": (job(parts(CAN, inner(circle(0, 0, 1)), revolve=True), filled(permittivity=4.0)), []),
    "a hollow cone": (job(parts(path((0, 0), (1, 0), (0, 1)), revolve=True)), []),
    "a cone's tip": (job(parts(path((0, 0), (1, -1), (1, 1), (0, 1)), revolve=True)), [0]),
    "a dielectric tip": (
        job(
            parts(CAN, inner(path((0, 0), (0, -2), (2, -2))), revolve=True),
            filled(permittivity=4.0),
        ),
        [0],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_only_singular_corners_are_graded(name):
    data, expected = CASES[name]
    assert graded_points(data) == set(expected)


@pytest.mark.parametrize("keys", [{"remove": True}, {"name": "in"}])
def test_a_meshs_facets_are_no_corners(keys):
    def post(facets):
        turns = np.exp(2j * np.pi * np.arange(facets) / facets)
        drawn = parts(
            box(-2, -2, 2, 2), path(*((z.real, z.imag) for z in turns.round(12).tolist()), **keys)
        )
        return job(drawn, filled(permittivity=4.0) if "name" in keys else UNIT)

    assert len(graded_points(post(12))) == 12
    assert not graded_points(post(12), is_mesh=True)
    assert len(graded_points(post(6), is_mesh=True)) == 6


def test_an_edge_between_materials_is_graded_across_and_not_along():
    block = UNIT | {"permeability": 4.0, "region": {"x": [0.0, 0.5], "z": [0.0, 0.25]}}
    marks = singular_corners(
        build_cavity(riga_mpi.load_job(job({"size": [1, 1, 1]}, [UNIT, block])))
    )
    assert set(zip(marks.directions, marks.parameters, strict=True)) == {(0, 0.5), (2, 0.25)}


def test_grading_reaches_dauges_checkerboard(solve):
    """The values are M. Dauge's benchmark of Maxwell transmission problems, for a contrast of 2."""
    squares = ({"x": ends, "y": ends} for ends in ([0.0, 1.0], [1.0, 2.0]))
    materials = [UNIT, *(UNIT | {"permittivity": 0.5, "region": square} for square in squares)]
    exact = [3.317548763415, 3.366324157260, 6.186389562488]

    def error(grading):
        mesh = {"elements": 6, "degree": 6, "grading": grading, "grading_ratio": 0.3}
        result = solve(job({"size": [2.0, 2.0]}, materials, mesh=mesh, solve={"modes": 3}))
        return np.abs(result.eigenvalues**2 / exact - 1).max()

    assert error(6) < 1e-7 < 1e-5 < error(0)


def test_each_layer_at_a_change_of_wall_gains_its_ratio(solve):
    """The field grows as r^(-1/2), so the error is in proportion to the smallest element."""

    def lowest(grading):
        mesh = {"elements": 2, "degree": 4, "grading": grading, "macroelement": 16}
        data = job(parts(SPLIT_FLOOR), boundary=[STRIP], mesh=mesh, solve={"modes": 1})
        return solve(data).eigenvalues[0].real

    steps = np.diff([lowest(grading) for grading in (3, 6, 9)])
    assert steps[0] / steps[1] == pytest.approx(2**3, rel=0.05)
