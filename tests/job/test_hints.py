"""Every key and value that a hint offers is taken, over the whole schema."""

import itertools
import re

import pytest

from riga_mpi import InputError, load_job
from riga_mpi.job.building import build_cavity
from riga_mpi.job.lookup import checked, table_in, type_at
from riga_mpi.job.schema import Job
from riga_mpi.physics.catalog import PHYSICS
from support import RING, job

AIR = {"density": 1.2, "sound_speed": 343.0}
CELL = {"equator": [42, 42], "iris": [12, 19], "iris_radius": 35, "equator_radius": 103.3}
CELL |= {"length": 57.7}
BOX = {"name": "1", "box": [[0, 0], [1, 1]]}
CIRCLE = {"center": [0, 0], "radius": 1}
PATH = [{"to": [0, 0]}, {"to": [1, 0]}, {"to": [0, 1]}]
DOMAINS = {
    "plane": {"size": [1, 1]},
    "solid": {"size": [1, 1, 1]},
    "extruded": {"shape": "disc", "radius": 1, "extrude": 1},
    "revolved": {"size": [1, 1], "revolve": True},
    "annulus": {"shape": "annulus", "radius": 1, "inner_radius": 0.5},
    "lshape": {"shape": "lshape", "arm": 1},
    "ball": {"shape": "ball", "radius": 1},
    "elliptical": {"shape": "elliptical", "cells": 1, "half_cell": CELL},
    "file": {"geometry": str(RING)},
    "box part": {"part": [BOX, {"box": [[0, 0], [0.5, 0.5]]}]},
    "solid part": {"part": [BOX | {"box": [[0, 0, 0], [1, 1, 1]]}]},
    "circle part": {"part": [{"name": "1", "circle": CIRCLE}]},
    "path part": {"part": [{"name": "1", "path": [*PATH[:2], PATH[2] | {"via": [0.7, 0.7]}]}]},
}
PORES = {"flow_resistivity": 1e4, "porosity": 0.9, "tortuosity": 1.2}
PORES |= {"viscous_length": 1e-4, "thermal_length": 2e-4}
POLARIZED = {
    "drude": {"plasma_frequency": 1, "collision_rate": 1},
    "debye": [{"strength": 1, "relaxation_time": 1}],
    "lorentz": [{"strength": 1, "resonance_frequency": 1, "damping_rate": 1}],
}
JOBS = {name: job(domain, [{"name": "air"}, {"region": {}}]) for name, domain in DOMAINS.items()}
JOBS |= {
    "relative": job(material={"relative_permittivity": 2, "permeability": 1}),
    "polarized": job(material=POLARIZED),
    "miki": job(material=AIR | {"flow_resistivity": 1e4}),
    "jca": job(material=AIR | {"jca": PORES}),
    "absorption": job(
        material=AIR, boundary=[{"sides": "all", "type": "absorbing", "absorption": 0.1}]
    ),
    "knots": job(mesh={"knots": [{"patch": 1, "direction": 1, "at": [0.3]}]}),
    "band": job(solve={"band": [1, 2]}),
    "band_hz": job(material=AIR, solve={"band_hz": [1, 2]}),
    "target": job(solve={"modes": 1, "target": 2}),
    "target_hz": job(solve={"modes": 1, "target_hz": 2}),
}
JOBS |= {
    f"{physics.name} {kind.name}": job(
        material=AIR if physics.name == "acoustic" else None,
        boundary=[{"sides": "all", "type": kind.name} | dict.fromkeys(kind.required_keys(), 1)],
    )
    for physics in PHYSICS.values()
    for kind in physics.wall_types
}
# The first that a key's type takes stands for its value.
SAMPLES = [1, 0.5, 1e-9, True, [0, 1], [1, 1], BOX["box"], CELL, CIRCLE, PATH, [BOX], {}, "a"]
SAMPLES += [[{"patch": 1, "direction": 1, "at": [0.3]}], PORES, *POLARIZED.values()]
SAMPLES += ["disc", "both", "thin", "sharp", "condensed", "lu", "amd", "toar", "single", "norms"]


# The key is taken, but its sample does not suit the drawing.
BAD_VALUE = re.compile(r"every part is removed|^domain\.part\[\d\]")


# Only reading or drawing the domain shows whether it names parts, or is one box from the origin.
UNFORESEEN = {("file", "parts"), *itertools.product(("box part", "solid part"), "xyz")}


def tables(data, path=""):
    """The dotted name of each table, ending in a dot."""
    if isinstance(data, dict):
        yield path
        for name, value in data.items():
            yield from tables(value, f"{path}{name}.")
    elif isinstance(data, list):
        for number, entry in enumerate(data, start=1):
            yield from tables(entry, f"{path}{number}.")


def kind_of(name):
    return type_at(Job, name.strip(".").split(".")) if name else Job


def sample(name):
    return next((value for value in SAMPLES if checked(kind_of(name), value) is not None), None)


def refusal(data, settings):
    try:
        build_cavity(load_job(data, settings))
    except InputError as error:
        return str(error)
    return ""


def offered(data, path):
    return refusal(data, {f"{path}qqq": 1}).partition("choose from ")[2].split(", ")


def given(data, path):
    for part in path.split(".")[:-1]:
        data = data[int(part) - 1] if part.isdecimal() else data[part]
    return data


@pytest.mark.parametrize("name", JOBS)
def test_the_keys_on_offer_are_those_that_are_taken(name):
    data = JOBS[name]
    assert refusal(data, {}) == ""
    # What does not depend on the domain is tried on one alone.
    same = ("", "mesh.", "solver.", *(("material.1.", "material.2.") if name in DOMAINS else ()))
    for path in (path for path in tables(data) if name == "plane" or path not in same):
        on_offer = offered(data, path)
        assert given(data, path).keys() <= set(on_offer)
        for key in table_in(kind_of(path)).model_fields.keys() - given(data, path).keys():
            if key in on_offer:
                assert f"did you mean '{key}'" in refusal(data, {f"{path}{key}_": 1})
            # As a whole table, since setting one key would remove its rivals.
            table = given(data, path) | {key: sample(path + key)}
            table |= {"center": [0, 0]} if key == "axes" else {}
            fault = refusal(data, {path[:-1]: table} if path else table)
            is_taken = not fault or bool(BAD_VALUE.search(fault))
            assert (key in on_offer) == is_taken or (name, key) in UNFORESEEN, (path, key, fault)


def test_the_jobs_above_have_every_table():
    def schema(table):
        inner = filter(None, (table_in(field.annotation) for field in table.model_fields.values()))
        return {table}.union(*map(schema, inner))

    met = {table_in(kind_of(path)) for data in JOBS.values() for path in tables(data)}
    assert met == schema(Job)


@pytest.mark.parametrize(
    ("name", "settings", "hint"),
    [
        ("plane", {"conductivity": 1}, "it belongs in [[material]]"),
        ("plane", {"material.2.x": [0, 1]}, "it belongs in [material.region]"),
        ("plane", {"solve.physics": "acoustic"}, "it belongs at the top"),
        ("annulus", {"radius": 1}, "it belongs in [domain]"),
        ("circle part", {"domain.part.1.radius": 1}, "it belongs in [domain.part.circle]"),
        ("plane", {"boundary": {"sides": "all", "type": "pecc"}}, "did you mean 'pec'"),
        ("band_hz", {"boundary": {"sides": "all", "type": "pecc"}}, "'absorbing' or 'porous'; f"),
        ("band_hz", {"boundary": {"sides": "all", "type": "impedance"}}, "must be 'rigid', "),
        ("acoustic absorbing", {"boundary.1.type": "soft"}, "must be 'absorbing'; found"),
        ("lshape", {"domain.shape": "L"}, "must be 'lshape'; found"),
        ("plane", {"mesh": {}}, "mesh.elements: missing; add it: such as 8"),
        ("plane", {"solve": {"target": 1}}, "target needs modes"),
    ],
)
def test_hints_fit_the_job(name, settings, hint):
    assert hint in refusal(JOBS[name], settings)


@pytest.mark.parametrize(
    ("name", "key", "value", "barred"),
    [
        ("plane", "material.1.densty", 1, "density"),
        ("plane", "density", 1, "belongs"),
        ("plane", "radius", 1, "belongs"),
        ("plane", "domain.type", "box", "belongs"),
        ("band_hz", "material.1.conductivty", 1, "conductivity"),
        ("band_hz", "solve.targt", 1, "target"),
        ("band", "solve.bandhz", [1, 2], "did you mean"),
        ("relative", "material.1.permitivity", 1, "'permittivity"),
        ("acoustic rigid", "boundary.1.alfa", 1, "alpha"),
        ("acoustic rigid", "alpha", 1, "belongs"),
    ],
)
def test_a_near_key_that_would_be_refused_is_not_offered(name, key, value, barred):
    (mend,) = re.findall("unknown key; (.*)", refusal(JOBS[name], {key: value}))
    assert barred not in mend
