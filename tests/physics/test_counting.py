from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riga_mpi
from reference import awkward_cavity, scaled_rank
from riga_mpi.cost.preparation import prepare
from riga_mpi.physics.counting import kernel_dimension, oscillator_count
from riga_mpi.physics.losses import losses_above
from support import (
    GEOPDES,
    UNIT,
    dense_matrices,
    job,
    needs_geopdes,
)

AIR = {"density": 1.0, "sound_speed": 1.0}
PIPE = {"shape": "annulus", "inner_radius": 0.5, "radius": 1.0, "extrude": 1.0}


def assert_kernels_are_exact(data):
    prepared = prepare(riga_mpi.load_job(data))
    cavity, space = prepared.cavity, prepared.space
    (stiffness, damping, _), _ = dense_matrices(prepared.job)
    rank = scaled_rank(stiffness.real)[0]
    assert oscillator_count(cavity, space) == rank
    assert kernel_dimension(cavity, space) == len(stiffness) - rank
    # One unit of C for each function that it touches has the same kernel.
    held = stiffness.real + np.diag((damping.diagonal() != 0) * (1 + stiffness.real.diagonal()))
    every = losses_above(cavity, 0.0)
    assert kernel_dimension(cavity, space, every) == len(held) - scaled_rank(held)[0]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["sharp", "smooth"]))
def test_kernel_dimensions_match_dense_ranks(tmp_path_factory, seed, interfaces):
    data = awkward_cavity(Random(seed), tmp_path_factory.mktemp("kernel"))
    data["mesh"]["interfaces"] = interfaces
    assert_kernels_are_exact(data | {"solve": {"modes": 1}})


@pytest.mark.parametrize("free", [[], ["inner"], ["zmin", "zmax"], ["inner", "outer", "zmin"]])
@pytest.mark.parametrize("material", [UNIT, AIR], ids=["curl", "div"])
def test_holes_and_separate_walls_are_counted(material, free):
    walls = [{"sides": free, "type": "open" if material is AIR else "pmc"}] if free else []
    assert_kernels_are_exact(job(PIPE, material, walls, {"elements": 1, "degree": 2}))


def test_a_floating_ring_of_metal_is_counted():
    metal, middle = UNIT | {"conductivity": 1e6}, [0.4, 0.6]
    materials = [
        UNIT,
        metal | {"region": {"x": [0.2, 0.8], "y": [0.2, 0.8], "z": middle}},
        UNIT | {"region": {"x": middle, "y": middle}},
    ]
    mesh = {"elements": 1, "degree": 1}
    assert_kernels_are_exact(job({"size": [1.0] * 3}, materials, (), mesh))


@needs_geopdes
@pytest.mark.parametrize("name", ["2cubesa", "2cubesb", "thickL_mp", "fichera", "Lshaped_mp_b"])
@pytest.mark.parametrize("material", [UNIT, AIR], ids=["curl", "div"])
def test_turned_and_flipped_interfaces_are_counted(material, name):
    domain = {"geometry": str(GEOPDES / f"geo_{name}.txt")}
    walls = [{"sides": ["1"], "type": "open" if material is AIR else "pmc"}]
    assert_kernels_are_exact(job(domain, material, walls, {"elements": 1, "degree": 2}))
