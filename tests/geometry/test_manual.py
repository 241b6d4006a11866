"""What docs/geometry.md says."""

import numpy as np
import pytest

import riga_mpi
from riga_mpi.geometry.locating import locate
from riga_mpi.geometry.matching import matches
from riga_mpi.job.building import build_cavity
from support import code_blocks, job

COMPASS = 0.8 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
# A point of each patch, in the order of their numbers.
SHAPES = [
    ({"shape": "annulus", "inner_radius": 0.5, "radius": 1.0}, COMPASS),
    ({"shape": "disc", "radius": 1.0}, [*(0.36 / 0.8 * COMPASS), [0.34, -0.34]]),
    ({"shape": "lshape", "arm": 1.0}, [[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]]),
]


@pytest.mark.parametrize("height", [None, 2.0])
@pytest.mark.parametrize(("shape", "points"), SHAPES, ids=["annulus", "disc", "lshape"])
def test_patch_numbers_and_directions(shape, points, height):
    domain = build_cavity(riga_mpi.load_job(job(shape | {"extrude": height}))).domain
    points = np.array([[*point, 1.0][: domain.dimension] for point in points])
    patches, parameters = locate(domain, points)
    assert list(patches) == list(range(len(domain.patches)))
    for number, (point, place) in enumerate(zip(points, parameters, strict=True)):
        tangents = domain.patches[number].evaluate(list(place[:, None, None]))[1].squeeze()
        expected = np.eye(domain.dimension)
        if shape["shape"] != "lshape" and number < 4:
            x, y = point[:2] / np.hypot(*point[:2])
            expected[:2, :2] = [[x, -y], [y, x]]
        np.testing.assert_allclose(tangents / np.linalg.norm(tangents, axis=0), expected, atol=1e-9)


def test_the_balls_patches_and_directions():
    domain = build_cavity(riga_mpi.load_job(job({"shape": "ball", "radius": 2.0}))).domain
    outward = np.kron(np.eye(3), [[-1], [1]])
    patches, parameters = locate(domain, np.array([*(0.46 * outward), [0.43, -0.43, 0.43]]))
    assert list(patches) == list(range(7))
    for number, place in enumerate(parameters):
        tangents = domain.patches[number].evaluate(list(place[:, None, None]))[1].squeeze()
        expected = np.roll(np.eye(3), number // 2, axis=0)
        expected[:, 0] = [*outward, [1, 0, 0]][number]
        np.testing.assert_allclose(tangents / np.linalg.norm(tangents, axis=0), expected, atol=1e-9)
    assert all(matches(domain.patches, joint) for joint in domain.interfaces)
    assert set(domain.outer_faces) == set(domain.sides["outer"])
    grid = [np.ones((1, 1)), *[np.linspace(0, 1, 7)[None]] * 2]
    for patch in domain.patches[:6]:
        np.testing.assert_allclose(np.linalg.norm(patch.evaluate(grid)[0], axis=0), 2.0, rtol=1e-14)


def test_the_example_file_is_the_bent_duct(tmp_path, solve):
    for name, language in (("bend.txt", "text"), ("job.toml", "toml")):
        block = code_blocks("geometry.md", language)[-1]
        (tmp_path / name).write_text(block, encoding="utf-8")
    result = solve(tmp_path / "job.toml")
    assert result.info["warnings"] == []
    np.testing.assert_allclose(result.cavity.volumes, [0.03, 0.0075 * np.pi], rtol=1e-4)
    # A quarter wave along the centre line, from the closed inlet to the open outlet.
    transit = 0.3 / 343 + 0.075 * np.pi / 358
    assert result.table["frequency_hz"][0] == pytest.approx(1 / (4 * transit), rel=0.05)
