import json

import numpy as np
import pytest

from support import JOBS, code_blocks, job, riga, write_job

CELL = {"equator": [42, 42], "iris": [12, 19], "iris_radius": 35, "equator_radius": 103.3}


def planned(folder, data, *flags):
    done = riga("plan", write_job(folder, data), *flags)
    assert done.status == 0, done.err
    return json.loads(done.out)["cavity"] if flags else done.out


def test_the_plan_echoes_a_box(tmp_path):
    materials = [
        {"name": "air"},
        {"name": "lost", "region": {"x": [0, "1 mm"]}, "relative_permittivity": 3},
        {"name": "a\npost", "region": {"x": [0, "5 mm"]}, "conductivity": "58 MS/m"},
    ]
    wall = {"sides": "ymax", "type": "impedance", "surface_resistance": 0.002}
    text = planned(tmp_path, job({"size": ["3 cm", "1 in"]}, materials, [wall]))
    for line in (
        "2D, 1 patch; x = 0 to 30 mm, y = 0 to 25.4 mm",
        "1 air: empty space; within x = 5 to 30 mm, y = 0 to 25.4 mm",
        "2 lost: relative_permittivity 3; NOWHERE",
        "3 'a\\npost': conductivity 58 MS/m; within x = 0 to 5 mm,",
        "xmax: pec; x = 30 mm, y = 0 to 25.4 mm",
        "ymax: impedance (surface_resistance 2 mΩ); x = 0 to 30 mm, y = 25.4 mm",
        "all: pec and impedance",
    ):
        assert line in text


def test_extents_follow_curved_patches(tmp_path):
    materials = [{"name": "air"}, {"region": {"z": [1, 3]}, "relative_permittivity": 2}]
    domain = {"shape": "annulus", "radius": 2, "inner_radius": 0.5, "extrude": 4}
    facts = planned(tmp_path, job(domain, materials, mesh={"elements": 2}), "--json")
    sides = {side["names"][0]: side["extents"] for side in facts["sides"]}
    for extents, radius, heights in (
        (facts["materials"][1]["extents"], 2, [1, 3]),
        (sides["inner"], 0.5, [0, 4]),
        (sides["zmax"], 2, [4, 4]),
    ):
        np.testing.assert_allclose(list(extents.values()), [[-radius, radius]] * 2 + [heights])


def test_a_revolved_domain_has_r_and_z(tmp_path):
    domain = {"shape": "elliptical", "scale": 1e-3, "cells": 1, "half_cell": CELL | {"length": 57}}
    ends = [{"sides": "zmax", "type": "pmc"}]
    facts = planned(tmp_path, job(domain, {"name": "air"}, ends, {"elements": 1}), "--json")
    assert facts["extents"] == {"r": pytest.approx([0, 0.1033]), "z": pytest.approx([0, 0.114])}
    walls = {side["names"][0]: [wall["type"] for wall in side["walls"]] for side in facts["sides"]}
    assert walls == {"wall": ["pec"], "zmin": ["pec"], "zmax": ["pmc"], "all": ["pec", "pmc"]}


def test_long_lists_are_cut_short(tmp_path):
    layers = [{"relative_permittivity": k + 1, "region": {"x": [k / 25, 1]}} for k in range(25)]
    text = planned(tmp_path, job(material=layers, mesh={"elements": 1, "macroelement": 1}))
    assert ("20: relative" in text, "21: relative" in text) == (True, False)
    assert "and 5 more" in text


def test_the_manual_shows_a_real_plan():
    (shown,) = code_blocks("units.md", "text")
    assert riga("plan", JOBS / "cavity.toml").out.startswith(shown)
