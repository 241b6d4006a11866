"""Domains from parts: their patches, regions and sides."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import jnp_zeros

import riga_mpi
from drawings import (
    box,
    circle,
    drawn,
    moved,
    patch_sizes,
    path,
    random_parts,
    region_sizes,
    scanned_areas,
    wall_size,
)
from riga_mpi.errors import InputError
from riga_mpi.job.building import build_cavity
from support import UNIT, assert_same_spectrum, code_blocks, internal, job

PI = np.pi
CAN = box(0, 0, 4, 3, name="can")
ELLIPSE = [
    {"to": to, "center": [0, 0], "axes": [3, 1]} for to in ([3, 0], [0, 1], [-3, 0], [0, -1])
]
# The parts, whether they are revolved, each region's area, and the most patches.
TYPICAL = {
    "disc": ([circle(0, 0, 1, name="a")], False, [PI], 5),
    "loaded sphere": (
        [circle(0, 0, 1, name="a"), circle(0, 0, 0.5, name="b")],
        True,
        [3 * PI / 8, PI / 8],
        7,
    ),
    "thin coat": (
        [circle(0, 0, 1, name="a"), circle(0, 0, 0.9999, name="b")],
        False,
        [PI * (1 - 0.9999**2), PI * 0.9999**2],
        9,
    ),
    "bead": ([CAN, circle(0, 1.5, 0.5, name="b")], True, [12 - PI / 8, PI / 8], 12),
    "resting bead": ([CAN, circle(2, 1, 1, name="b")], False, [12 - PI, PI], 30),
    "narrow gap": ([CAN, circle(2, 1.001, 1, remove=True)], False, [12 - PI], 50),
    "hole": ([box(-1, -1, 1, 1, name="a"), circle(0, 0, 0.5, remove=True)], False, [4 - PI / 4], 4),
    "crescent": (
        [circle(0, 0, 1, name="a"), circle(0.01, 0, 0.99, remove=True)],
        False,
        [PI * (1 - 0.99**2)],
        30,
    ),
    "same twice": ([circle(0, 0, 1, name="a"), circle(0, 0, 1, name="b")], False, [PI], 5),
    "ellipse": ([path(*ELLIPSE, name="a")], False, [3 * PI], 12),
    "room": ([path((0, 0), (6, 0), (7, 3), (4, 3), (4, 6), (0, 5), name="a")], False, [29.5], 4),
}


def side_sizes(domain):
    return {name: wall_size(domain, faces) for name, faces in domain.sides.items()}


@pytest.mark.parametrize("name", TYPICAL)
def test_typical_shapes_have_exact_areas_in_few_patches(name):
    parts, revolve, areas, most = TYPICAL[name]
    domain = drawn(*parts, revolve=revolve)
    assert list(region_sizes(domain).values()) == pytest.approx(areas, rel=1e-10)
    assert len(domain.patches) <= most


def random_union(seed, count, on_grid):
    parts = random_parts(np.random.default_rng(seed), count, on_grid)
    try:
        return parts, drawn(*parts)
    except InputError as error:
        assume("joined only" not in str(error) and "nothing is left" not in str(error))
        raise


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
def test_random_unions_have_sound_patches_with_the_right_areas(seed, count, on_grid):
    parts, domain = random_union(seed, count, on_grid)
    assert region_sizes(domain) == pytest.approx(scanned_areas(parts, lines=500), abs=1e-4)
    named = {face for part in parts for face in domain.sides.get(part["name"], ())}
    assert named == set(domain.outer_faces)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.booleans())
def test_random_unions_keep_their_spectrum_when_shifted_or_turned(solve, seed, on_grid):
    parts, domain = random_union(seed, 3, on_grid)
    assume(len(domain.patches) < 40)
    filling = UNIT | {"permittivity": 3.0, "region": {"parts": [list(domain.regions)[-1]]}}
    spectra = []
    for shift, turns in ((0, 0), (7.3 - 11.9j, 0), (0, 1)):
        table = {"part": [moved(part, shift, turns) for part in parts]}
        mesh = {"elements": 1, "degree": 3}
        spectra.append(internal(solve(job(table, [UNIT, filling], mesh=mesh, solve={"modes": 4}))))
    for spectrum in spectra[1:]:
        assert_same_spectrum(spectrum, spectra[0], 1e-8)


def test_a_disc_in_two_halves_has_the_modes_of_a_disc(solve):
    half = path((0.6, 0.8), {"to": [-0.6, -0.8], "via": [-1, 0]}, name="half")
    media = [UNIT, UNIT | {"region": {"parts": ["half"]}}]
    mesh = {"elements": 1, "degree": 7}
    found = internal(solve(job({"part": [circle(0, 0, 1), half]}, media, mesh=mesh)))
    exact = [*jnp_zeros(1, 1).repeat(2), *jnp_zeros(2, 1).repeat(2), *jnp_zeros(0, 1)]
    assert_same_spectrum(found, 1j * np.array(exact), 1e-6)


def test_a_narrow_neck_is_resolved_by_the_patches_alone(solve):
    parts = [circle(0, 0, 1), circle(0.3, 0.4, 0.498, remove=True)]
    air, spectra = {"density": 1.0, "sound_speed": 1.0}, []
    for degree in (6, 9):
        mesh = {"elements": 1, "degree": degree}
        spectra.append(internal(solve(job({"part": parts}, air, mesh=mesh, solve={"modes": 2}))))
    assert_same_spectrum(*spectra, 1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_random_boxes_stay_boxes_and_fill_the_right_cells(dimension, seed):
    rng, cells, parts = np.random.default_rng(seed), np.zeros((8,) * dimension, int), []
    for number in range(1, 6):
        low = rng.integers(1, 4, dimension)
        high, remove = low + rng.integers(1, 5, dimension), number > 2 and rng.random() < 0.4
        cells[tuple(map(slice, low, high))] = 0 if remove else number
        parts.append(box(*high.tolist(), *low.tolist(), name=str(number), remove=remove))
    try:
        domain = drawn(*parts)
    except InputError as error:
        assume("joined only" not in str(error) and cells.any())
        raise
    counts = {str(k): n for k, n in enumerate(np.bincount(cells.ravel())) if k and n}
    assert region_sizes(domain) == pytest.approx(counts)
    extents = [np.ptp(p.control_points.reshape(-1, dimension), axis=0) for p in domain.patches]
    assert patch_sizes(domain) == pytest.approx(np.prod(extents, axis=1))
    surface = sum(np.diff(cells > 0, axis=k).sum() for k in range(dimension))
    assert wall_size(domain, domain.outer_faces) == pytest.approx(surface)
    named = {face for name, faces in domain.sides.items() if name.isdigit() for face in faces}
    assert named == set(domain.outer_faces)


def test_a_cut_stops_at_the_first_wall():
    arms = box(0, 0, 5, 1), box(0, 0, 1, 4), box(4, 0, 5, 4), box(0, 3, 1, 4, name="tip")
    assert len(drawn(*arms).patches) == 6


def test_walls_bear_the_names_of_their_parts_and_pieces():
    notch = path((3, 3), (3, 2), {"to": [4, 1], "center": [4, 2], "side": "Tip"}, (4, 3))
    parts = CAN, box(0, 0, 1, 1, name="puck"), notch | {"name": "notch", "remove": True}
    plane = {"puck": 2, "tip": PI / 2, "notch": 1 + PI / 2, "can": 11}
    plane |= {"xmin": 3, "xmax": 1, "ymin": 4, "ymax": 3}
    assert side_sizes(drawn(*parts)) == pytest.approx(plane, rel=1e-5)
    solid = drawn(*parts, extrude=2, scale=0.5)
    lids = dict.fromkeys(["zmin", "zmax"], (11 - PI / 4) / 4)
    assert side_sizes(solid) == pytest.approx({k: v / 2 for k, v in plane.items()} | lids, rel=1e-5)
    assert region_sizes(solid) == pytest.approx({"can": (10 - PI / 4) / 4, "puck": 1 / 4})
    revolved = drawn(*parts, revolve=True)
    assert "xmin" not in revolved.sides
    assert revolved.sides["zmax"] == revolved.sides["ymax"]


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("top", [3, 4], ids=["rectangle", "trapezium"])
def test_a_side_may_be_a_stretch_of_a_straight_wall(turns, top):
    outline = path((0, 0), (1, 0), {"to": [2.5, 0], "side": "strip"}, (4, 0), (4, 3), (0, top))
    assert side_sizes(drawn(moved(outline, 0, turns)))["strip"] == pytest.approx(1.5)


def test_only_borders_that_materials_need_are_kept():
    parts = [box(0, -1, 3, 1, name="bar"), circle(0, 0, 1, name="a"), circle(3, 0, 1, name="b")]

    def cavity(*names):
        media = [UNIT, *(UNIT | {"permittivity": 2.0, "region": {"parts": n}} for n in names)]
        return build_cavity(riga_mpi.load_job(job({"part": parts}, media)))

    plain, together, apart = cavity(), cavity(["bar", "a", "b"]), cavity(["a"])
    assert len(plain.domain.patches) == len(together.domain.patches) < len(apart.domain.patches)
    assert apart.volumes == pytest.approx([6, PI], rel=1e-4)
    with pytest.raises(InputError, match="there is no part 'bat'; did you mean 'bar'"):
        cavity(["bat"])


def test_points_with_few_digits_land_on_their_curves():
    wedge = path((0, 0), (7.07, 7.07), {"to": [-7.07, 7.07], "via": [0, 10]}, name="wedge")
    domain = drawn(circle(0, 0, 10, name="disc"), wedge)
    assert patch_sizes(domain).sum() == pytest.approx(100 * PI, rel=1e-11)
    assert domain.sides["disc"] == domain.outer_faces
    fillet = path((0, 0), (1, 0), {"to": [0, 1], "via": [0.293, 0.293]}, remove=True)
    assert patch_sizes(drawn(CAN, fillet)).sum() == pytest.approx(11 + PI / 4, rel=1e-11)


def test_separate_pieces_are_solved_with_a_warning(solve):
    parts = [box(0, 0, 2, 1), box(0.9, -1, 1.1, 2, remove=True)]
    result = solve(job({"part": parts}, solve={"modes": 2}))
    assert ["the parts make 2 pieces" in text for text in result.info["warnings"]] == [True]
    assert_same_spectrum(internal(result), [1j * PI] * 2, 1e-6)


def test_the_manuals_example(tmp_path):
    (tmp_path / "job.toml").write_text(code_blocks("parts.md", "toml")[0], encoding="utf-8")
    domain = build_cavity(riga_mpi.load_job(tmp_path / "job.toml")).domain
    assert region_sizes(domain) == pytest.approx({"bead": 8e-6 * PI})
    assert side_sizes(domain)["tip"] == pytest.approx(2e-3 * PI, rel=1e-5)
    assert patch_sizes(domain).sum() == pytest.approx(1e-6 * (720 - 21 - PI / 2))
