"""The keys of materials and walls that depend on frequency or on direction."""

import json

import numpy as np
import pytest

import riga_mpi
from layers import AIR, COPPER, DEBYE, DRUDE, FOAM, LORENTZ, duct, slab
from riga_mpi import InputError, load_job
from riga_mpi.job.building import build_cavity
from support import riga, write_job

LINING = {"type": "porous", "flow_resistivity": 1e4, "thickness": 0.05}
ABSORBING = {"type": "absorbing", "absorption": 0.3}
HELIUM = {"density": 0.17, "sound_speed": 1000.0}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (slab({"drude": DRUDE["drude"] | {"collision_rate": -1}}), "drude.collision_rate: .* 0"),
        (slab({"drude": {"plasma_frequency": 1e9}}), "drude.collision_rate: missing"),
        (slab({"drude": {"plasma_frequency": "3 m", "collision_rate": 0}}), "something else"),
        (slab({"plasma_frequency": 1e9}), r"belongs in \[material.drude\]"),
        (slab({"debye": {"strength": -2, "relaxation_time": 1e-9}}), "strength: must be at least"),
        (slab({"debye": []}), "debye"),
        (slab({"lorentz": [LORENTZ | {"strength": k + 1} for k in range(257)]}), "limit is 256"),
        (
            slab({"lorentz": [LORENTZ, LORENTZ | {"damping_rate": -1}]}),
            r"lorentz\[2\].damping_rate",
        ),
        (slab({"relative_permittivity": [2, -3]}), r"permittivity\[2\]: must be at least"),
        (slab({"relative_permittivity": [2, 3, 4, 5]}), "give one number, or 2"),
        (slab({"relative_permeability": [2, 3]}), "H points along z"),
        (slab({"relative_permittivity": [2, 3], "conductivity": [0, 1]} | DRUDE), "not with both"),
        (slab({"flow_resistivity": 1e4}), "not a key of electromagnetic jobs"),
        (slab(wall=COPPER | {"conductivity": 0}), "conductivity: .* 0"),
        (slab(wall={"type": "conductor"}), "needs conductivity"),
        (slab(wall={"type": "impedance", "surface_inductance": -1e-9}), "surface_inductance"),
        (slab(wall={"type": "impedance", "surface_resistance": 0}), "for a perfect wall use 'pec'"),
        (duct({"flow_resistivity": -5}), "flow_resistivity: must be at least"),
        (duct({"jca": FOAM, "flow_resistivity": 1e4}), "does not go with jca; keep one"),
        (duct({"jca": FOAM | {"porosity": 96}}), "porosity: .* 1"),
        (duct({"jca": FOAM | {"tortuosity": 0.9}}), "tortuosity: .* 1"),
        (duct({"jca": FOAM | {"heat_capacity_ratio": 0.7}}), "heat_capacity_ratio: .* 1"),
        (duct({"jca": FOAM | {"thermal_length": 1e-5}}), "below viscous_length"),
        (duct(wall=ABSORBING | {"absorption": 1.2}), "absorption: .* 1"),
        (duct(wall=ABSORBING | {"beta": 1}), "both absorption and beta"),
        (duct(wall=LINING | {"thickness": 0}), "thickness: .* 0"),
        (duct(HELIUM) | {"boundary": ABSORBING | {"sides": "all"}}, "different ones touch"),
        (duct(wall=LINING, band_hz=None, modes=1, target=-5, overdamped=True), "oscillations only"),
    ],
)
def test_laws_that_give_gain_or_make_no_sense_are_refused(solve, data, message):
    with pytest.raises(InputError, match=message):
        solve(data)


def test_a_lone_permittivity_stays_a_number_and_terms_take_units():
    drude = {"Plasma_Frequency": "1 GHz", "collision_rate": "2e8 1/s"}
    table = load_job(slab({"relative_permittivity": 4, "DRUDE": drude})).material[1]
    assert table.relative_permittivity == 4
    assert (table.drude.plasma_frequency, table.drude.collision_rate) == (2e9 * np.pi, 2e8)


def test_a_wall_takes_the_impedance_of_the_fluid_beside_each_face():
    ends = {"sides": ["xmin", "xmax"], "type": "absorbing", "absorption": 0.75}
    walls = build_cavity(load_job(duct(HELIUM) | {"boundary": ends})).walls.values()
    assert sorted(wall.damping for wall in walls) == pytest.approx([0, 0, 3 * 170, 3 * 1.2 * 343])
    none = build_cavity(load_job(duct(wall=ABSORBING | {"absorption": 0})))
    assert all(wall.fixed for wall in none.walls.values())


def test_modes_outside_a_fit_get_a_warning(solve):
    data = duct({"flow_resistivity": 3.5e4, "name": "wool"}, band_hz=[50, 500], accuracy=1e-4)
    (warning,) = solve(data).info["warnings"]
    assert "material[2] 'wool' (350 to 3.5e+04 Hz) does not hold modes 1-2," in warning
    (warning,) = solve(duct(wall=LINING | {"flow_resistivity": 400})).info["warnings"]
    assert "boundary[1] (4 to 400 Hz) does not hold modes 3-6," in warning


def test_modes_that_a_fit_makes_grow_are_listed_and_not_vouched_for(tmp_path):
    film = LINING | {"flow_resistivity": 1e6, "thickness": 1e-4}
    with pytest.raises(riga_mpi.IncompleteError, match=r"gives gain .* modes 1-2 grow"):
        riga_mpi.solve(duct(wall=film, band_hz=[100, 400]), tmp_path / "out.h5", quiet=True)
    assert (riga_mpi.open_result(tmp_path / "out.h5").table["decay_rate"] < 0).all()


def test_there_are_no_constant_matrices_to_assemble():
    with pytest.raises(InputError, match="no constant K, C and M"):
        riga_mpi.assemble(slab(DRUDE))


@pytest.mark.parametrize(
    ("data", "line"),
    [
        (slab(DRUDE, COPPER), "drude (plasma_frequency 3 Grad/s, collision_rate 200 Mrad/s)"),
        (slab({"debye": DEBYE, "relative_permittivity": [3, 4]}), "relaxation_time 20 ps"),
        (duct({"jca": FOAM}, LINING), "porous (flow_resistivity 10 kPa·s/m², thickness 0.05 m)"),
        (duct(AIR | HELIUM, ABSORBING), "absorbing (absorption 0.3)"),
    ],
)
def test_the_plan_shows_the_laws_and_a_result_keeps_them(solve, tmp_path, data, line):
    path = write_job(tmp_path, data)
    assert line in riga("plan", path).out
    assert json.loads(riga("plan", path, "--json").out)
    given, stored = build_cavity(load_job(data)), solve(data, {"solve.accuracy": 1e-3}).cavity
    assert (stored.media, stored.walls) == (given.media, given.walls)
