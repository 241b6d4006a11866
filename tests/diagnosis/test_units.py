import numpy as np
import pytest

import riga_mpi
from riga_mpi.diagnosis.units import hertz_warnings, material_warnings
from riga_mpi.job.building import build_cavity
from riga_mpi.studies import exact
from support import UNIT, job, riga, write_job

HALF = {"region": {"x": [0.0, 0.5]}}
AIR, SCALED_FLUID = {"density": 1.2, "sound_speed": 343.0}, {"density": 1.0, "sound_speed": 1.0}
VACUUM = {"name": "vacuum"}
# Of a vacuum box, in rad/s: 1.5, 2.5, 2.9, 3.0, 3.9 GHz and so on.
SIZE = [0.1, 0.06]
MODES = 299792458 * exact.box_frequencies(SIZE, 300.0)


def material_slips(materials):
    loaded = riga_mpi.load_job(job(material=materials))
    return material_warnings(loaded, build_cavity(loaded))


@pytest.mark.parametrize(
    ("materials", "words"),
    [
        ([{"permittivity": 2.5}], "did you mean relative_permittivity?"),
        ([{"permittivity": 2.5, "relative_permeability": 1.0}], "mean relative_permittivity?"),
        ([{"permittivity": 1.0, "permeability": 1.2566e-6}], "mean relative_permittivity?"),
        ([VACUUM, HALF | {"name": "a\nb", "permittivity": 4.4}], r"material[2] 'a\nb' has"),
        ([{"permeability": 1.0}], "did you mean relative_permeability?"),
        ([{"permittivity": 2e-11, "permeability": 100.0}], "did you mean relative_permeability?"),
        ([{"relative_permittivity": 2e-11}], "did you mean permittivity?"),
        ([{"relative_permeability": 1.26e-6}], "did you mean permeability?"),
        ([VACUUM, HALF | UNIT], "material[2] look like scaled units"),
        ([AIR, HALF | SCALED_FLUID], "material[2] look like scaled units"),
    ],
)
def test_mixed_units_warn(materials, words):
    (warning,) = material_slips(materials)
    assert words in warning


@pytest.mark.parametrize(
    "materials",
    [
        [UNIT, HALF | {"permittivity": 1e4, "permeability": 2.0}],
        [UNIT, HALF | {"permittivity": 1e-4, "permeability": 1.0}],
        [UNIT, HALF | {"permittivity": 1.0, "permeability": 1e-4}],
        [VACUUM, HALF | {"relative_permittivity": 1e4, "relative_permeability": 1e6}],
        [{"permittivity": 2.2e-11, "permeability": 0.1}],
        [{"permittivity": 2.5}, UNIT],
        [SCALED_FLUID, HALF | {"density": 800.0, "sound_speed": 4.4}],
        [SCALED_FLUID, HALF | {"density": 1.0, "sound_speed": 1e4}],
        [AIR, HALF | {"density": 1000.0, "sound_speed": 1480.0}],
    ],
)
def test_consistent_units_are_quiet(materials):
    assert material_slips(materials) == []


def hertz_slips(request, frequencies=MODES, material=VACUUM, size=SIZE):
    """The warnings for the modes that a perfect solver would return."""
    loaded = riga_mpi.load_job(job({"size": size}, material, solve=request))
    cavity = build_cavity(loaded)
    if loaded.solve.target:
        target = cavity.physics.to_internal(complex(loaded.solve.target))
        found = frequencies[np.abs(1j * frequencies - target).argsort()[: request["modes"]]]
    else:
        low, high = request.get("band") or 2 * np.pi * np.array(request["band_hz"])
        found = frequencies[(low <= frequencies) & (frequencies <= high)]
    return hertz_warnings(loaded, cavity, 1j * np.sort(found))


@pytest.mark.parametrize(("hertz", "modes"), [(1.5e9, 1), (1.3e9, 3), (2.45e9, 1), (3.9e9, 6)])
def test_a_target_in_hertz_warns(hertz, modes):
    (warning,) = hertz_slips({"modes": modes, "target": hertz})
    assert f"write {2 * np.pi * hertz:.6g}" in warning


def test_an_acoustic_target_in_hertz_warns():
    frequencies = 343 * exact.box_frequencies([1.0, 0.75], 30.0)
    (warning,) = hertz_slips({"modes": 3, "target": "230j"}, frequencies, AIR, [1.0, 0.75])
    assert f'write "{2 * np.pi * 230:.6g}j" or "230 Hz"' in warning


def test_a_real_acoustic_target_warns():
    frequencies = 343 * exact.box_frequencies([1.0, 0.75], 30.0)
    (warning,) = hertz_slips({"modes": 3, "target": 2800}, frequencies, AIR, [1.0, 0.75])
    assert 'rate of growth, which no mode has. For that frequency write "2800j"' in warning


def test_a_target_with_a_unit_is_quiet():
    assert hertz_slips({"modes": 1, "target_hz": 1.5e9 / (2 * np.pi)}) == []


@pytest.mark.parametrize("target", [0, 1.0, 1e8, 6e9, 9.4e9, 1.2e10, 5e10, "2e9+5e9j"])
def test_ordinary_targets_are_quiet(target):
    assert hertz_slips({"modes": 4, "target": target}) == []


def test_a_target_on_a_mode_far_below_the_others_is_quiet():
    assert hertz_slips({"modes": 2, "target": 1.5e9}, np.append(1.52e9, MODES)) == []


def test_a_scaled_job_has_no_hertz():
    square = exact.box_frequencies([1.0, 1.0], 10.0)
    assert hertz_slips({"modes": 5, "target": 1.0}, square, UNIT, [1.0, 1.0]) == []


def test_a_band_in_hertz_warns():
    assert "use band_hz" in hertz_slips({"band": [1e9, 4e9]})[0]
    for request in ({"band_hz": [1e9, 4e9]}, {"band": [0, 2e10]}, {"band": [2e10, 2.1e10]}):
        assert hertz_slips(request) == []


@pytest.mark.parametrize(
    ("ends", "is_slip"), [([0, 5], True), ([0, 0.005], False), ([0, 1e3], False)]
)
def test_a_region_in_the_domains_scale_is_noticed(ends, is_slip, tmp_path):
    materials = [{"name": "vacuum"}, {"relative_permittivity": 4, "region": {"y": ends}}]
    done = riga("plan", write_job(tmp_path, job({"scale": 0.001, "size": [30, 20]}, materials)))
    assert ("region.y reaches 5 m" in done.err, "warning" in done.err) == (is_slip, is_slip)
