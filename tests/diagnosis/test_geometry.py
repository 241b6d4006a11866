import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from riga_mpi.diagnosis.contact import touching_faces
from riga_mpi.diagnosis.geometry import geometry_warnings
from riga_mpi.errors import InputError
from riga_mpi.geometry import shapes
from riga_mpi.geometry.domain import Domain, Face, Interface
from riga_mpi.geometry.geopdes import read_geopdes
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.nurbs import Patch
from support import FAULTS, GEOPDES, needs_geopdes

LINEAR = Knots(np.array([0.0, 0, 1, 1]), 1)


def patch_of(points, knots=None):
    points = np.array(points, dtype=float)
    net = np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)
    return Patch(knots or (LINEAR,) * points.shape[-1], net)


def block(*ranges):
    return patch_of(np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1))


def sector(inner, outer, start, stop, arcs=1, center=(0.0, 0.0)):
    """Outward, then counter-clockwise between two angles in degrees."""
    angles = np.radians(np.linspace(start, stop, 2 * arcs + 1))
    weights = np.where(np.arange(len(angles)) % 2, np.cos(angles[1] - angles[0]), 1.0)[:, None]
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    net = [np.hstack([radius * rays + weights * center, weights]) for radius in (inner, outer)]
    around = Knots.from_breaks(np.linspace(0, 1, arcs + 1), np.full(arcs + 1, 2), 2)
    return Patch((LINEAR, around), np.array(net))


def turned(patch):
    size = patch.dimension
    motion = np.eye(size + 1)
    axis = [0.0, 0.0, 0.6] if size == 2 else [0.3, 0.5, 0.6]
    motion[:size, :size] = Rotation.from_rotvec(axis).as_matrix()[:size, :size]
    return Patch(patch.knots, patch.net @ motion)


def sides(domain):
    return [
        tuple((face.patch + 1, 2 * face.direction + face.end + 1) for face in pair)
        for pair in touching_faces(domain)
    ]


SQUARE, CUBE = block([0, 1], [0, 1]), block([0, 1], [0, 1], [0, 1])
ACROSS_X = [((1, 2), (2, 1))]
SLIT = [[0, 0], [1, 0], [0.2, 0]], [[0, 1], [2, 0], [0.2, -1]]
LAYOUTS = {
    "whole sides": ([SQUARE, block([1, 2], [0, 1])], ACROSS_X),
    "a mirrored patch": ([SQUARE, block([2, 1], [0, 1])], [((1, 2), (2, 2))]),
    "a short side": ([SQUARE, block([1, 2], [0.61, 0.62])], ACROSS_X),
    "a tiny side at the very end": ([SQUARE, block([1, 2], [0, 1e-4])], ACROSS_X),
    "staggered sides": ([SQUARE, block([1, 2], [0.98, 2])], ACROSS_X),
    "crossing strips": (
        [block([0, 1], [0, 1], [0.3, 0.32]), block([1, 2], [0.6, 0.62], [0, 1])],
        ACROSS_X,
    ),
    "arcs": ([sector(1, 2, 0, 90), sector(2, 3, 70, 130)], ACROSS_X),
    "a short arc": ([sector(1, 2, 0, 180, 2), sector(2, 3, 31, 33)], ACROSS_X),
    "a ring's seam": ([sector(1, 2, 0, 360, 4)], [((1, 3), (1, 4))]),
    "a side folded onto itself": (
        [patch_of(SLIT, (LINEAR, Knots(np.array([0, 0, 0.5, 1, 1]), 1)))],
        [((1, 1), (1, 1))],
    ),
    "a corner": ([SQUARE, block([1, 2], [1, 2])], []),
    "a corner of a narrow patch": ([SQUARE, block([1, 2], [1, 1.0001])], []),
    "an edge": ([CUBE, block([1, 2], [1, 2], [0, 1])], []),
    "a thin gap": ([SQUARE, block([1.001, 2], [0, 1])], []),
    "a thinner gap": ([CUBE, block([1.0001, 2], [0, 1], [0, 1])], []),
    "a curved gap": ([sector(1, 2, 0, 90), sector(2.001, 3, 20, 100)], []),
    "a slender wedge": ([SQUARE, patch_of([[[1, 0], [1.001, 1]], [[2, 0], [2, 1]]])], []),
    "a thin plate": ([block([0, 1], [0, 1], [0, 1e-7])], []),
    "a thin shell": ([sector(1, 1 + 1e-6, 0, 270, 3)], []),
    "a collapsed side": ([sector(0, 1, 0, 270, 3)], []),
    "grazing arcs": ([sector(0.5, 1, -45, 45), sector(0.5, 1, 135, 225, center=(2, 0))], []),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_faces_touch_only_where_they_share_an_area(name):
    patches, expected = LAYOUTS[name]
    domain = Domain(tuple(patches))
    assert sides(domain) == expected
    assert sides(Domain(tuple(turned(patch).scaled(1e-3) for patch in patches))) == expected
    if domain.dimension == 2:
        assert sides(shapes.extrude(domain, 0.5)) == expected


@pytest.mark.parametrize("name", ["a short side", "staggered sides", "arcs", "crossing strips"])
def test_six_digits_do_not_hide_a_contact(name):
    patches, expected = LAYOUTS[name]
    rounded = (Patch(patch.knots, turned(patch).net.round(6)) for patch in patches)
    assert sides(Domain(tuple(rounded))) == expected


def test_joined_shapes_give_no_warning():
    seam = Interface(Face(0, 1, 0), Face(0, 1, 1), (0,), (False,))
    ring = Domain((sector(1, 2, 0, 360, 4),), (seam,))
    for domain in (ring, shapes.disc(1.0), shapes.annulus(0.999, 1.0), shapes.l_shape(1.0)):
        assert geometry_warnings(domain) == geometry_warnings(shapes.extrude(domain, 1e-4)) == []


def test_pieces_that_do_not_touch_are_counted():
    joined = shapes.l_shape(1.0)
    (warning,) = geometry_warnings(
        Domain((*joined.patches, block([3, 4], [0, 1])), joined.interfaces)
    )
    assert "2 pieces, whose first patches are 1, 4:" in warning


def test_many_faces_make_a_short_message():
    cells = itertools.product(range(5), repeat=2)
    touching, pieces = geometry_warnings(
        Domain(tuple(block([i, i + 1], [j, j + 1]) for i, j in cells))
    )
    assert (touching.count("side "), "and more" in touching) == (8, True)
    assert "25 pieces" in pieces


def test_a_non_matching_interface_gives_its_gap(tmp_path):
    text = (FAULTS / "touching_patches.txt").read_text().replace("2 2 3 0 0", "2 2 3 1 0")
    (tmp_path / "gap.txt").write_text(text + "INTERFACE 1\n1 2\n2 1\n1\n")
    with pytest.raises(InputError, match=r"non-matching.*gap of up to 0\.07"):
        read_geopdes(tmp_path / "gap.txt")


@needs_geopdes
def test_geopdes_files_give_no_warning():
    volumes = [path for path in GEOPDES.glob("geo_*.txt") if path.stem != "geo_roof"]
    assert volumes
    assert [path.name for path in volumes if geometry_warnings(read_geopdes(path))] == []
