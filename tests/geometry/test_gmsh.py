"""Meshes that are read: the geometry of their patches, their groups, and their modes."""

import re

import numpy as np
import pytest
from scipy.constants import speed_of_light
from scipy.special import jn_zeros, jnp_zeros

import riga_mpi
from msh_files import LAYOUTS, MESHES, msh
from riga_mpi import InputError
from riga_mpi.arrays import determinant, outer
from riga_mpi.geometry.faces import face_rows
from riga_mpi.geometry.formats import fingerprint, read_geometry
from riga_mpi.geometry.gmsh.elements import TYPES, lattice
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.job.building import build_cavity
from riga_mpi.studies.sweep import load_cases
from support import GEOPDES, UNIT, job, needs_geopdes, write_job
from unstructured import simplices

ROWS = [line.split() for line in (MESHES / "node_orders.txt").read_text().splitlines()[2:]]
GMSH_NODES = {int(row[0]): np.array([list(map(int, w)) for w in row[2:]]) for row in ROWS}
LINEAR = {"triangle": 2, "quadrilateral": 3, "tetrahedron": 4, "hexahedron": 5, "prism": 6}


@pytest.fixture
def read(tmp_path):
    def read(data, name="mesh.msh"):
        (tmp_path / name).write_bytes(data)
        return read_geometry(tmp_path / name, 1.0)

    return read


def sampled(domain, x):
    return domain.patches.evaluate(np.arange(len(domain.patches)), [x[None]] * domain.dimension)


def volumes(domain):
    x, weights = gauss_rule(np.array([0.0, 1.0]), 6)
    densities = np.abs(determinant(sampled(domain, x)[1])).reshape(len(domain.patches), -1)
    return densities @ outer([weights] * domain.dimension)


def area(domain, side):
    return domain.areas(face_rows(domain.sides[side])).sum()


def upright(vertices, elements):
    is_mirrored = np.linalg.det(vertices[elements[:, 1:]] - vertices[elements[:, :1]]) < 0
    elements[is_mirrored, :2] = elements[is_mirrored, 1::-1]
    return elements


@pytest.mark.parametrize("number", GMSH_NODES)
def test_pieces_carry_the_curved_geometry_of_every_type(number, read):
    shape, order, is_complete = TYPES[number]
    assert lattice(TYPES[number]).tolist() == GMSH_NODES[number].tolist()
    # Edges alone determine a quadratic, but no more.
    power = order if is_complete else 2
    mix = np.random.default_rng(number).uniform(-0.3, 0.3, (shape.dimension,) * 2)

    def bent(points):
        return 1 + points + 0.3 * (0.2 + points @ mix) ** power

    def single(kind, points):
        return read(msh(points, [(kind, [range(len(points))], [])]))

    straight = single(LINEAR[shape.name], GMSH_NODES[LINEAR[shape.name]])
    curved = single(number, bent(GMSH_NODES[number] / order))
    x = np.array([0, 0.13, 0.58, 1])
    expected = bent(sampled(straight, x)[0].T)
    assert np.abs(sampled(curved, x)[0].T - expected).max() < 1e-11
    pieces = {"triangle": 3, "tetrahedron": 4, "prism": 3}.get(shape.name, 1)
    whole = {"triangle": 1 / 2, "tetrahedron": 1 / 6, "prism": 1 / 2}.get(shape.name, 1)
    assert volumes(straight) == pytest.approx([whole / pieces] * pieces)


@pytest.mark.parametrize("number", [137, 32])
def test_incomplete_tetrahedra_agree_on_their_faces(number, read):
    vertices, elements = simplices((1, 1, 1))
    order, steps = TYPES[number].order, GMSH_NODES[number]
    shares = np.column_stack([order - steps.sum(axis=1), steps])
    nodes = (shares @ vertices[upright(vertices, elements)]).reshape(-1, 3)
    points, rows = np.unique(nodes, axis=0, return_inverse=True)
    points = points / order + np.random.default_rng(0).uniform(-0.005, 0.005, points.shape)
    domain = read(msh(points, [(number, rows.reshape(6, -1), [])]))
    assert len(domain.outer_faces) == 6 * 2 * 3


@pytest.mark.parametrize("name", ["mixed22", "mixed22_binary", "mixed41", "mixed41_binary"])
def test_gmsh_s_own_files_give_their_groups(name):
    domain = read_geometry(MESHES / f"{name}.msh", 1.0)
    # Six tetrahedra, two prisms, and a hexahedron that is halved only along the prisms' side.
    assert len(domain.patches) == 6 * 4 + 2 * 3 + 2
    sizes = {name: volumes(domain)[list(held)].sum() for name, held in domain.regions.items()}
    assert sizes == pytest.approx(
        {"lower": 0.24, "left arm": 0.24, "5": 0.24, "6": 0.24, "7": 0.12}
    )
    areas = {name: area(domain, name) for name in domain.sides}
    box = {"xmin": 0.48, "xmax": 0.24, "ymin": 0.6, "ymax": 0.6, "zmin": 0.6, "zmax": 0.3}
    assert areas == pytest.approx({"floor": 0.6, "5": 0.6, "lid": 0.3, "12": 0.3} | box)
    assert domain.areas(face_rows(domain.outer_faces)).sum() == pytest.approx(3.36)


@pytest.mark.parametrize(("version", "order"), LAYOUTS)
def test_every_layout_reads_alike(version, order, read):
    """With gaps between the tags, an unused node, and elements in two groups."""
    points = [(0, 0), (9, 9), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]
    blocks = [(3, [[0, 2, 5, 4]], [1, 2]), (2, [[2, 3, 6], [2, 6, 5]], [2]), (1, [[3, 6]], [2])]
    names = [(2, 2, "Füllung"), (1, 2, "xmin")]
    domain = read(msh(points, blocks, version, order, names, spacing=1000))
    assert domain.bounds == pytest.approx(np.array([[0, 2], [0, 1]]))
    assert domain.regions == {"1": (0, 1), "2": tuple(range(8)), "Füllung": tuple(range(8))}
    assert domain.sides["xmin"] == domain.sides["2"] == domain.sides["xmax"]
    assert area(domain, "2") == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["MESH.MSH", "mesh.msh4", "mesh.txt"])
def test_a_text_mesh_reads_however_it_was_saved(encoding, name, read, tmp_path):
    text = (MESHES / "mixed41.msh").read_text().replace("lower", "Füllung")
    assert len(read(text.replace("\n", "\r\n").encode(encoding), name).regions["Füllung"]) == 8
    assert fingerprint(tmp_path / name) == text


def test_a_study_s_digest_follows_a_binary_mesh(tmp_path):
    write_job(tmp_path, job({"geometry": "mesh.msh"}))
    study = write_job(tmp_path, {"job": "job.toml", "sweep": {"mesh.degree": [2]}}, "study.toml")
    digests = []
    for height in (1, 2, 1):
        data = msh([(0, 0), (1, 0), (0, height)], [(2, [range(3)], [])], "4.1", "<")
        (tmp_path / "mesh.msh").write_bytes(data)
        digests.append(load_cases(study, False, {})[0].digest)
    assert digests[0] == digests[2] != digests[1]


@pytest.mark.parametrize("plane", [(0, 1), (0, 2), (1, 2)])
@pytest.mark.parametrize("row", [[0, 1, 2], [0, 2, 1]])
def test_a_mesh_in_a_coordinate_plane_is_plane_whichever_way_it_faces(plane, row, read):
    points = np.full((3, 3), 0.7)
    points[:, plane] = [(0, 0), (2, 0), (0, 1)]
    domain = read(msh(points, [(2, [row], [])]))
    assert domain.bounds == pytest.approx(np.array([[0, 2], [0, 1]]))


def frequencies(result):
    return 2 * np.pi * result.table["frequency_hz"]


@pytest.mark.parametrize("mirror", [1, -1])
def test_tetrahedra_with_two_media_and_an_open_end(mirror, solve, tmp_path):
    vertices, elements = simplices((2, 1, 1))
    vertices = np.rint(vertices * [2, 1, 1]) * [0.5, 0.3, 0.3]
    elements = upright(vertices, elements)
    blocks = [(4, elements[:6], [3]), (4, elements[6:], [4])]
    (tmp_path / "duct.msh").write_bytes(msh(vertices * [1, mirror, 1], blocks, "4.1", "<"))
    gas = {"density": 1.0, "sound_speed": 1.0}
    materials = [gas, gas | {"density": 3.0, "region": {"parts": [4]}}]
    walls = [{"sides": ["xmax"], "type": "open"}]
    domain, mesh = {"geometry": str(tmp_path / "duct.msh")}, {"elements": 1}
    result = solve(job(domain, materials, walls, mesh, {"modes": 1}))
    # From a hard end to an open one, tan²(ω/2) is the ratio of the impedances.
    assert frequencies(result) == pytest.approx([2 * np.arctan(3**-0.5)], rel=1e-6)


HALF_DISC = {"geometry": str(MESHES / "half_disc.msh")}


def test_a_curved_plane_mesh_has_the_bessel_roots(solve):
    result = solve(job(HALF_DISC, mesh={"elements": 1, "degree": 4}, solve={"modes": 3}))
    roots = [jnp_zeros(order, 1)[0] for order in (1, 2, 0)]
    assert frequencies(result) == pytest.approx(roots, rel=3e-6)


def test_a_plane_mesh_is_revolved(solve):
    sphere, mesh = HALF_DISC | {"revolve": True}, {"elements": 1, "degree": 4}
    result = solve(job(sphere, mesh=mesh, solve={"modes": 2, "azimuthal": [1]}))
    # The first zeros of (x j₁(x))′ and (x j₂(x))′.
    assert frequencies(result) == pytest.approx([2.7437072700, 3.8702385802], rel=1e-5)


def test_degree_one_on_triangles_is_as_far_off_as_its_warning_says(solve, tmp_path):
    vertices, elements = simplices((5, 5))
    (tmp_path / "square.msh").write_bytes(msh(vertices, [(2, upright(vertices, elements), [])]))
    domain = {"geometry": str(tmp_path / "square.msh")}
    result = solve(job(domain, mesh={"elements": 1, "degree": 1}, solve={"modes": 1}))
    (warning,) = (text for text in result.info["warnings"] if "taper" in text)
    stated = float(re.search(r"([\d.]+)%", warning)[1]) / 100
    assert frequencies(result)[0] / np.pi - 1 == pytest.approx(stated, rel=0.15)


def test_a_plane_mesh_is_extruded_with_its_groups():
    domain = HALF_DISC | {"extrude": 0.5}
    materials = [UNIT | {"region": {"parts": ["inside"]}}]
    solid = build_cavity(riga_mpi.load_job(job(domain, materials))).domain
    assert area(solid, "rim") == pytest.approx(np.pi / 2, rel=1e-6)
    assert area(solid, "zmax") == pytest.approx(np.pi / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("side", "cause"), [("seam", "'seam' lies inside"), (14, "'14' lies partly inside")]
)
def test_an_inner_surface_is_no_wall(side, cause):
    walls = [{"sides": [side], "type": "pmc"}]
    with pytest.raises(InputError, match=rf"boundary\[1\].sides: side {cause}"):
        build_cavity(riga_mpi.load_job(job({"geometry": str(MESHES / "mixed41.msh")}, UNIT, walls)))


@needs_geopdes
@pytest.mark.parametrize("name", ["hex", "prism", "tet"])
def test_palace_s_meshes_are_its_cylinder(name):
    domain = read_geometry(GEOPDES / "palace" / f"cylinder_{name}.msh", 0.01)
    assert volumes(domain).sum() == pytest.approx(np.pi * 0.0274**2 * 0.0548, rel=1e-3)
    assert area(domain, "exterior") == pytest.approx(2 * np.pi * 0.0274 * 0.0548, rel=1e-3)
    assert domain.sides["top"] == domain.sides["2"]


@needs_geopdes
@pytest.mark.slow
def test_palace_s_hexahedra_give_palace_s_own_error(solve):
    domain = {"geometry": str(GEOPDES / "palace" / "cylinder_hex.msh"), "scale": 0.01}
    teflon = {"relative_permittivity": 2.08, "loss_tangent": 4e-4, "region": {"parts": "cylinder"}}
    table = solve(job(domain, teflon, mesh={"elements": 1}, solve={"modes": 3})).table
    exact = jn_zeros(0, 1)[0] * speed_of_light / (2 * np.pi * 0.0274 * 2.08**0.5)
    # Palace's TM010 on this mesh, whose walls are parabolas, is 4e-4 high.
    assert table["frequency_hz"][0] / exact - 1 == pytest.approx(4e-4, abs=5e-5)
    assert table["q_factor"] == pytest.approx([2500] * 3, rel=1e-5)
