"""Slips of typing, in files and after --set."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riga_mpi import InputError, load_job
from riga_mpi.job.reading import parse_settings, read_toml
from riga_mpi.studies.sweep import load_cases
from support import UNIT, job, riga, write_job

# The table, the line as typed, and what may have been meant.
SLIPS = [
    ("domain", "radius = .5", ["radius = 0.5"]),
    ("domain", "radius = 5.  # metres", ["radius = 5.0"]),
    ("domain", "radius = 1.e-3;", ["radius = 1.0e-3"]),
    ("domain", "radius = 1d-3 % Fortran", ["radius = 1e-3"]),
    ("domain", "radius = 2,5", ["radius = 2.5"]),
    ("domain", "radius = 2,5 mm", ['radius = "2.5 mm"']),
    ("domain", "radius = 1,500", ["radius = 1.500", "radius = 1500"]),
    ("domain", "radius: 007", ["radius = 7"]),
    ("domain", "size = 2,5", ["size = [2, 5]"]),
    ("domain", "size = [.5, 1.]", ["size = [0.5, 1.0]"]),
    ("domain", "size = [0,05, 1,5]", ["size = [0.05, 1.5]"]),
    ("domain", "size = [0,5; 1]", ["size = [0.5, 1]"]),
    ("domain", "size = [1 2]", ["size = [1, 2]"]),
    ("domain", "size = (1, 2)", ["size = [1, 2]"]),
    ("domain", "size = [10 mm, 2in]", ['size = ["10 mm", "2in"]']),
    ("domain", "shape = disc", ['shape = "disc"']),
    ("domain", "shape = “disc”", ['shape = "disc"']),
    ("domain", 'shape = "disc', ['shape = "disc"']),
    ("domain", "revolve = True", ["revolve = true"]),
    ("domain", r'geometry = "C:\Users\me\can.msh"', ['geometry = "C:/Users/me/can.msh"']),
    ("domain", r"geometry = meshes\can.msh", ['geometry = "meshes/can.msh"']),
    ("domain", "half_cell = { iris = [.5, 2], length = 57,7, }",
     ["half_cell = { iris = [0.5, 2], length = 57.7 }"]),
    ("[material]", "conductivity = 2,5", ["conductivity = 2.5", "conductivity = [2, 5]"]),
    ("[material]", "conductivity = 58 MS/m", ['conductivity = "58 MS/m"']),
    ("[material]", "name = wet, salty rock", ['name = "wet, salty rock"']),
    ("[material]", "name = no", ['name = "no"']),
    ("[material]", "region = { x = [−.5, 1] }", ["region = { x = [-0.5, 1] }"]),
    ("[boundary]", "sides = [xmin, ymax]", ['sides = ["xmin", "ymax"]']),
    ("mesh", "elements = 2,5", ["elements = [2, 5]"]),
    ("solve", "target = 7+0.3i", ['target = "7+0.3i"']),
    ("solve", "target = 2.4 GHz", ['target = "2.4 GHz"']),
    ("solve", "band = [1, 2] GHz", ['band = ["1 GHz", "2 GHz"]']),
    ("solve", "// the lowest", ["# the lowest"]),
]  # fmt: skip


def fault_of(text, folder):
    (folder / "job.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        read_toml(folder / "job.toml", "the job file")
    return str(refusal.value).split("\n  ")


@pytest.mark.parametrize(("table", "typed", "meant"), SLIPS)
def test_a_slip_in_a_file_is_shown_with_its_mend(table, typed, meant, tmp_path):
    _, line, mend = fault_of(f"# a job\n[{table}]\n{typed}\n[solver]\nprobe = True\n", tmp_path)
    assert (line, mend) == (f"3 | {typed}", "write  " + "  or  ".join(meant))


@pytest.mark.parametrize(
    ("text", "number", "advice"),
    [
        ("path = [\n  { to = [.5, 0] },\n]", 2, "write  { to = [0.5, 0] },"),
        ("path = [{ to = [5., 0] },\n]", 1, "write  path = [{ to = [5.0, 0] },"),
        ("[domain]\nradius = 2*pi", 2, "TOML does no arithmetic"),
        ("[domain]\nradius = 5 kg", 2, "a value is a number"),
        ("[domain]\nradius =", 2, "a value is a number"),
        ("[mesh]\ndegree = 2,5", 2, "a value is a number"),
        ("[solve]\nband = 1,2 GHz", 2, "a value is a number"),
        ("[mesh]\ndegree = 2\ndegree = 3\n", 3, "there already"),
        ("[mesh]\n[mesh]", 2, "put all its keys in one place"),
        ("[material]\n[material]", 2, "start each entry with [[material]]"),
        ("[domain]\nsize = [1, 2\n[mesh]", 3, "closing ] is missing"),
        ("a = {\n b = 1 }", 1, "on one line"),
        ("sound speed = 3", 1, "with _ for spaces"),
        ("[mesh", 1, "close the table's name"),
    ],
)
def test_other_faults_get_advice(text, number, advice, tmp_path):
    _, line, mend = fault_of(text, tmp_path)
    assert line.startswith(f"{number} | ")
    assert advice in mend


@given(st.text("[]{},;=.\"'“\\#% 015eaGHz\n", max_size=14))
def test_any_text_gets_a_message_whose_mend_is_toml(tmp_path_factory, value):
    text = f"[solve]\nband = {value}"
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        _, _, mend = fault_of(text, tmp_path_factory.getbasetemp())
        if mend.startswith("write  ") and not re.search(r"[\n\[]", value):
            assert tomllib.loads(mend.removeprefix("write  ").split("  or  ")[0])
    assert list(parse_settings([f"solve.band={value}"])) == ["solve.band"]


@pytest.mark.parametrize(
    ("words", "name", "meant"),
    [
        ("mesh.grading_ratio=.5", "mesh.grading_ratio", 0.5),
        ("mesh.grading_ratio=0,25", "mesh.grading_ratio", 0.25),
        ("mesh.degree=5.", "mesh.degree", 5),
        ("mesh.elements=2,5", "mesh.elements", [2, 5]),
        ("domain.size=2,5", "domain.size", [2, 5]),
        ("domain.size[2]=2,5 mm", "domain.size.2", 0.0025),
        ("domain.size=[10 mm, .5]", "domain.size", [0.01, 0.5]),
        ("solve.verify=True", "solve.verify", True),
        ("solve.target=7+0.3i", "solve.target", "7+0.3j"),
        ("solve.target=2.4 GHz", "solve.target_hz", 2.4e9),
        ("solve.band_hz=1 kHz, 2 kHz", "solve.band_hz", [1e3, 2e3]),
        ("solver.wall_time=01:30:00", "solver.wall_time", 5400),
        ("material.1.name=2,5", "material.1.name", "2,5"),
        ("material.1.name=True", "material.1.name", "True"),
        (r"material.1.name=a\b", "material.1.name", "a\\b"),
        ("material.Core.conductivity=58 MS/m", "material.2.conductivity", 5.8e7),
        ("material[2].region={x=[0, .5]}", "material.2.region.x", [0, 0.5]),
        ("boundary.1.sides=xmin,ymax", "boundary.sides", ["xmin", "ymax"]),
    ],
)
def test_settings_take_what_has_one_meaning(words, name, meant):
    data = job(material=[UNIT, UNIT | {"name": "core"}])
    data["boundary"] = {"sides": "xmax", "type": "pmc"}
    for arguments in ([words], words.split()):
        settings = parse_settings([*arguments, "solver.probe=false"])
        assert load_job(data, settings) == load_job(data, {name: meant, "solver.probe": False})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("material.1.conductivity=2,5", "=2.5'  or  'material.1.conductivity=[2, 5]'"),
        ("domain.size.1=1,500", "has two meanings"),
        ("solve.band=1,2 GHz", "solve.band: must be a valid list"),
        ("solve.band=[1 GHz, 2 kg]", "solve.band[2]: 'kg' is a unit of something else"),
        ("solve.target=3 mhz", "write mHz or MHz"),
        ("mesh.degree=3 4", "--set 4: write KEY=VALUE"),
        ("domain.part[2].name=a", "the job has no part"),
        ("material.core.name=a", "put an entry number"),
    ],
)
def test_settings_refuse_the_rest(words, message, tmp_path):
    done = riga("plan", write_job(tmp_path, job()), "--set", *words.split())
    assert (done.status, message in done.err) == (2, True), done.err


def test_settings_reach_nested_tables():
    cell = {"equator": [42, 42], "iris": [12, 19], "iris_radius": 35, "equator_radius": 103.3}
    domain = {"shape": "elliptical", "scale": "1 mm", "cells": 1, "half_cell": cell}
    settings = parse_settings(["domain.half_cell.length=5,77 cm", "domain.half_cell.iris[2]=.5"])
    loaded = load_job(job(domain), settings).domain.half_cell
    assert (loaded.length, loaded.iris) == (57.7, [12, 0.5])


def test_settings_and_sweeps_reach_parts(tmp_path):
    bead = {"name": "bead", "circle": {"center": [0, "1.2 cm"], "radius": 3}}
    path = write_job(tmp_path, job({"scale": 1e-3, "part": [{"box": [[0, 0], [30, 24]]}, bead]}))
    for name in ("domain.part[2].circle.radius", "domain.part.bead.circle.radius"):
        circle = load_job(path, parse_settings([f"{name}=.4cm"])).domain.part[1].circle
        assert (circle.center, circle.radius) == ([0, 12], 4)
        study = write_job(tmp_path, {"job": path.name, "sweep": {name: [2, "0.5 cm"]}}, "s.toml")
        cases = load_cases(study, False, {})
        assert [case.job.domain.part[1].circle.radius for case in cases] == [2, 5]
        assert [case.values[name] for case in cases] == [2, 5]
