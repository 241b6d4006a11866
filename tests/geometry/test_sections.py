"""The elliptical cavity, and the cut at the axis of a revolved domain."""

import tomllib

import numpy as np
import pytest
from scipy.optimize import brentq

from drawings import patch_sizes, wall_size
from riga_mpi.errors import InputError
from riga_mpi.geometry import shapes
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.knots import Knots, bezier_knots
from riga_mpi.geometry.nurbs import Patch
from riga_mpi.geometry.revolution import revolve
from riga_mpi.job.domain_keys import DomainTable
from riga_mpi.job.domains import build_domain, cells_length
from support import code_blocks

KEYS = "equator", "iris", "iris_radius", "equator_radius", "length"
HALVES = {
    name: dict(zip(KEYS, values, strict=True))
    for name, values in {
        "tesla": ([42, 42], [12, 19], 35, 103.3, 57.7),
        "re-entrant": ([51.5, 36.2], [7, 9], 35, 103.3, 57.7),
        "upright": ([45, 45], [12, 12], 30, 103.3, 57),
        "no tangent": ([40, 40], [17, 17], 43, 100, 57),
        "shallow": ([2, 2], [1, 1], 100, 103.3, 15),
    }.items()
}


def table(half, **keys):
    return DomainTable(**{"shape": "elliptical", "cells": 1, "half_cell": half} | keys)


def half_area(half):
    """From a tangent that is found by the ellipses' support functions, and a fine polygon."""
    (wide, high), (a, b), iris, equator, length = half.values()

    def gap(slope):
        sin, cos = np.sin(slope), np.cos(slope)
        between = length * sin + (iris + b - equator + high) * cos
        return between - np.hypot(a * sin, b * cos) - np.hypot(wide * sin, high * cos) + 1e-12

    slopes = np.linspace(0, np.pi, 1801)
    slope = brentq(gap, 0, slopes[gap(slopes).argmax()])
    s, t = (
        np.linspace(0, np.arctan2(p * np.sin(slope), q * np.cos(slope)), 20000)
        for p, q in ((a, b), (wide, high))
    )
    z = np.append(a * np.sin(s), length - wide * np.sin(t[::-1]))
    r = np.append(iris + b - b * np.cos(s), equator - high + high * np.cos(t[::-1]))
    return np.diff(z) @ (r[1:] + r[:-1]) / 2


@pytest.mark.parametrize("name", HALVES)
@pytest.mark.parametrize(("cells", "pipe"), [(1, 0), (2, 100)])
def test_an_elliptical_cavity_has_its_area_and_sides(name, cells, pipe):
    half = HALVES[name]
    domain = build_domain(table(half, cells=cells, pipe=pipe))
    area = 2 * cells * half_area(half) + 2 * pipe * half["iris_radius"]
    assert np.abs(patch_sizes(domain)).sum() == pytest.approx(area, rel=1e-8)
    assert set(domain.sides) == {"wall", "zmin", "zmax"}
    walls = [face for faces in domain.sides.values() for face in faces]
    assert sorted([*walls, *domain.axis_faces]) == sorted(domain.outer_faces)
    assert wall_size(domain, domain.sides["zmax"]) == pytest.approx(half["iris_radius"])
    assert domain.bounds[1] == pytest.approx([-pipe, 2 * cells * half["length"] + pipe])


def test_end_cells_replace_the_outer_halves_and_equal_halves_are_alike():
    keys = tomllib.loads(code_blocks("geometry.md", "toml")[0])["domain"]
    cavity = DomainTable(**keys)
    domain = build_domain(cavity)
    assert cells_length(cavity) == pytest.approx(0.056 + 16 * 0.0577 + 0.057)
    first, inner, last = (keys[f"{word}half_cell"] for word in ("first_", "", "last_"))
    area = half_area(first) + 16 * half_area(inner) + half_area(last) + 400 * 39
    sizes = np.abs(patch_sizes(domain))
    assert sizes.sum() == pytest.approx(1e-6 * area, rel=1e-8)
    assert len(np.unique(np.log(sizes).round(10))) <= 3 * 5 + 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"iris": [30, 19]}, "last_half_cell: the iris and equator ellipses overlap"),
        ({"equator_radius": 104}, "give both one equator_radius"),
        ({"equator": [60, 15], "iris": [5, 5]}, "last_half_cell.equator: the wall leans back"),
    ],
)
def test_bad_half_cells_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        build_domain(table(HALVES["tesla"], last_half_cell=HALVES["tesla"] | change))


@pytest.mark.parametrize(
    ("keys", "area", "axis", "sides"),
    [
        ({"shape": "disc", "radius": 2}, 2 * np.pi, 4, {"outer"}),
        ({"shape": "annulus", "radius": 2, "inner_radius": 1}, 1.5 * np.pi, 2, {"inner", "outer"}),
        ({"shape": "lshape", "arm": 2}, 4, 2, {"xmax", "ymax", "zmax", "notch"}),
    ],
)
def test_built_in_shapes_are_cut_at_the_axis(keys, area, axis, sides):
    domain = build_domain(DomainTable(**keys, revolve=True))
    assert patch_sizes(domain).sum() == pytest.approx(area, rel=1e-12)
    assert wall_size(domain, domain.axis_faces) == pytest.approx(axis)
    assert set(domain.sides) == sides


def plane_patch(knots, x, y):
    net = np.stack(np.broadcast_arrays(x, y, 1.0), axis=-1)
    return Domain([Patch((knots, bezier_knots(1)), net)])


def test_a_spline_is_cut_between_its_knots():
    knots = Knots(np.array([0, 0, 0, 0.3, 0.6, 1, 1, 1]), 2)
    x = np.array([[2.0], [1.5], [0.2], [-1], [-3]])
    section = revolve(plane_patch(knots, x, [0, 1] * (4 + x)))
    assert np.abs(patch_sizes(section)).sum() == pytest.approx(10, rel=1e-3)
    assert section.bounds == pytest.approx(np.array([[0, 2], [0, 6]]))
    assert wall_size(section, section.axis_faces) == pytest.approx(4)


def test_a_cut_that_cannot_be_exact_is_refused():
    with pytest.raises(InputError, match="crosses patch 1, but not along one of its parameter"):
        revolve(plane_patch(bezier_knots(1), [[-1, -2], [1, 1]], [0, 1]))
    kinked = Knots(np.array([0, 0, 0.5, 1, 1]), 1)
    with pytest.raises(InputError, match="patch 1 side 3 lies only partly on the axis"):
        revolve(plane_patch(kinked, [[0, 2], [0, 2], [1, 2]], [[0], [1], [2]]))
    mirrored = Patch(
        shapes.box([1, 1]).patches[0].knots, shapes.box([1, 1]).patches[0].net * [-1, 1, 1]
    )
    with pytest.raises(InputError, match="lies at x ≤ 0"):
        revolve(Domain([mirrored]))
