"""Many small patches that meet in every orientation."""

import json

import numpy as np
import pytest

import riga_mpi
from reference import nonzero_spectrum
from riga_mpi.cost.preparation import prepare
from riga_mpi.diagnosis.resolution import resolution_warnings
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, Interface
from riga_mpi.geometry.knots import Knots, bezier_knots
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.splines.families import CURL, DIVERGENCE
from riga_mpi.splines.fields import sample
from riga_mpi.splines.meshing import MeshOptions, build_mesh
from riga_mpi.splines.space import Space
from riga_mpi.splines.topology import dimensions
from support import UNIT, assert_same_spectrum, internal, job, launch
from unstructured import simplices, split, swirl, write_tetrahedra

SOLVE_EACH = """
import json, sys, riga_mpi
for name, job in json.loads(sys.argv[1]).items():
    riga_mpi.solve(job, f"{sys.argv[2]}/{name}.h5", quiet=True)
"""


def space_on(domain, family, elements=1, macroelement=1):
    size = domain.dimension
    options = MeshOptions((elements,) * size, 2, (macroelement,) * size)
    return Space(domain, build_mesh(domain, options), family)


def twisted_ring():
    """A square that turns by half a turn on its way around, in one patch."""
    angles, (u, v) = np.linspace(0, 2 * np.pi, 9), np.indices((2, 2, 1))[:2] - 0.5
    section = (u + 1j * v) * np.exp(0.5j * angles)
    around = (3 + section.real) * np.exp(1j * angles)
    net = np.stack([around.real, around.imag, section.imag, np.ones(around.shape)], axis=-1)
    along = Knots.from_breaks(np.linspace(0, 1, 9), np.ones(9, dtype=int), 1)
    seam = Interface(Face(0, 2, 0), Face(0, 2, 1), (0, 1), (True, True))
    return Domain([Patch((bezier_knots(1), bezier_knots(1), along), net)], [seam])


@pytest.mark.parametrize("family", [CURL, DIVERGENCE], ids=["curl", "divergence"])
@pytest.mark.parametrize("domain", [split(*simplices((1, 1, 1)), swirl), twisted_ring()])
def test_traces_agree_across_every_interface(domain, family):
    space = space_on(domain, family, elements=3, macroelement=2)
    coefficients = np.random.default_rng(0).standard_normal(space.stored_size)
    coefficients[space.gluing.copies] = space.gluing.signs * coefficients[space.gluing.originals]
    for joint in domain.interfaces:
        here, there = np.full((2, 3), [[joint.first.end], [joint.second.end]], dtype=float)
        for (own, other, flipped), x in zip(joint.pairs(), (0.23, 0.41), strict=True):
            here[own], there[other] = x, 1 - x if flipped else x
        ours = sample(space, coefficients, joint.first.patch, list(here[:, None, None]))
        theirs = sample(space, coefficients, joint.second.patch, list(there[:, None, None]))
        tangents = np.delete(ours.jacobian.squeeze(), joint.first.direction, axis=1).T
        traced = tangents if family is CURL else np.cross(*tangents)
        np.testing.assert_allclose(traced @ (ours.value - theirs.value).ravel(), 0, atol=1e-11)


@pytest.mark.parametrize(
    ("hollow", "loops", "voids"),
    [([], 0, 0), ([(1, 1, 1)], 0, 1), ([(1, 1, k) for k in range(3)], 1, 0)],
    ids=["solid", "void", "tunnel"],
)
def test_the_kernel_has_the_gradients_and_a_field_for_each_hole(hollow, loops, voids):
    domain = split(*simplices((3, 3, 3), hollow=hollow))
    nodes = domain.patches.positions(np.arange(len(domain.patches)), [np.array([[0, 0.5, 1]])] * 3)
    on_walls = [nodes[:, k].take(-end, axis=1 + axis) for k, axis, end in domain.outer_faces]

    def count(points):
        return len(np.unique(points.reshape(3, -1).round(9), axis=1).T)

    space, inner = space_on(domain, CURL), count(nodes) - count(np.stack(on_walls, axis=1))
    assert dimensions(space, []).kernel == count(nodes) - 1 + loops
    assert dimensions(space, domain.outer_faces).kernel == inner + voids
    unknowns, kernel = dimensions(space_on(domain, DIVERGENCE), domain.outer_faces)
    assert unknowns - kernel == 8 * len(domain.patches) - 1


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Jobs on 12 tetrahedra, each with the lowest modes of a dense solve."""
    domain = write_tetrahedra(tmp_path_factory.mktemp("mesh") / "cube.msh", (2, 1, 1))
    core = UNIT | {"permittivity": 3.0, "region": {"parts": ["core"]}}
    lining = {"sides": ["xmin", "zmax"], "type": "absorbing", "alpha": 400.0, "beta": 30.0}
    jobs = {
        "loaded": job(domain, [UNIT, core], mesh={"elements": 1, "degree": 2}),
        "lined": job(
            domain, {"density": 1.0, "sound_speed": 1.0}, [lining], {"elements": 1, "degree": 1}
        ),
    }
    spectra = {name: nonzero_spectrum(data) for name, data in jobs.items()}
    rising = {name: sorted(s[s.imag > 1e-6], key=np.imag) for name, s in spectra.items()}
    return jobs, {name: values[:3] for name, values in rising.items()}


@pytest.mark.mpi
@pytest.mark.parametrize(
    "ranks", [pytest.param(1, marks=pytest.mark.slow), 2, pytest.param(3, marks=pytest.mark.slow)]
)
def test_any_rank_count_gives_the_modes_of_a_dense_solve(ranks, cases, tmp_path):
    jobs = {
        name: data | {"solve": {"modes": 3}, "solver": {"group_size": ranks}}
        for name, data in cases[0].items()
    }
    launch(json.dumps(jobs), tmp_path, code=SOLVE_EACH, ranks=ranks)
    for name, expected in cases[1].items():
        result = riga_mpi.open_result(tmp_path / f"{name}.h5")
        assert_same_spectrum(internal(result), expected, 1e-9)
        assert set(result.owners) == set(range(ranks))


@pytest.mark.slow
def test_the_plan_knows_the_factors_within_a_factor_of_two(solve, tmp_path):
    domain = write_tetrahedra(tmp_path / "cube.msh", (3, 2, 2))
    data = job(domain, mesh={"elements": 1, "degree": 2}, solve={"modes": 3})
    result = solve(data)
    np.testing.assert_allclose(result.eigenvalues, np.sqrt(2) * np.pi, rtol=2e-3)
    planned = prepare(riga_mpi.load_job(data)).cost.factor_entries
    assert 0.5 < planned / result.info["factors"]["factor_entries"] < 2


def test_stand_ins_give_the_warnings_that_all_stretches_do(monkeypatch, tmp_path):
    domain = write_tetrahedra(tmp_path / "cube.msh", (2, 2, 1))
    metal = UNIT | {"conductivity": 1e4, "region": {"parts": ["core"]}}
    prepared = prepare(
        riga_mpi.load_job(job(domain, [UNIT, metal], mesh={"elements": 1, "degree": 2}))
    )
    given = prepared.job, prepared.cavity, prepared.space, np.array([1j, 3j, 9j])
    quick = resolution_warnings(*given)
    monkeypatch.setattr("riga_mpi.diagnosis.layout._MOST_JUDGED", 10**6)
    waves, skins = resolution_warnings(*given)
    assert quick[0] == waves
    assert quick[1].partition("and the elements")[0] == skins.partition("and the elements")[0]
