import math
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riga_mpi import InputError, load_job
from riga_mpi.cluster.site import Site
from riga_mpi.job.quantities import Coordinate, Height, Length, ScaledTable
from riga_mpi.job.reading import validate
from riga_mpi.job.tables import Table
from riga_mpi.physics.units import Unit
from riga_mpi.studies.sweep import load_cases
from support import code_blocks, job, write_job

TURN = 2 * math.pi
AIR = {"density": 1.2, "sound_speed": 343.0}
READ = {
    "m": {
        "57.7 mm": 0.0577, "57.7mm": 0.0577, " .5 cm ": 0.005, "5. km": 5e3, "−3 dm": -0.3,
        "2 µm": 2e-6, "2 μm": 2e-6, "2um": 2e-6, "2 microns": 2e-6, "1e3nm": 1e-6, "1d-3": 1e-3,
        "2 in": 0.0508, "2 Inches": 0.0508, "10 mil": 254e-6, "1 ft": 0.3048, "3 CM": 0.03,
        "4 Millimetres": 0.004, "1\u202fm": 1.0, "1_000 mm": 1.0, "2 Mm": 2e6,
    },
    "Hz": {"2.4 GHz": 2.4e9, "2.4ghz": 2.4e9, "3 KHz": 3e3, "3 MHz": 3e6, "3 mHz": 3e-3},
    "rad/s": {"1 Hz": TURN, "2 krad/s": 2e3, "2 rad s-1": 2.0},
    "1/s": {"5 1/s": 5.0, "51/s": 51.0, "5 /ms": 5e3, "5 s⁻¹": 5.0, "5 us^-1": 5e6, "5 Np/s": 5.0},
    "s": {"90 min": 5400.0, "1.5 h": 5400.0, "2d": 172800.0, "2 H": 7200.0},
    "S/m": {"58 MS/m": 58e6, "58 mS/m": 0.058, "5 µS/cm": 5e-4, "4 mho/m": 4.0, "4 s/m": 4.0},
    "Ω": {"26 mΩ": 0.026, "26 m\u2126": 0.026, "2 kOhm": 2e3, "10 nohm": 1e-8, "3 Ω/sq": 3.0},
    "F/m": {"8.85 pF/m": 8.85e-12},
    "H/m": {"1.26 µH/m": 1.26e-6},
    "kg/m³": {"1.2 kg/m3": 1.2, "1 g/cm^3": 1e3, "1 g/cc": 1e3, "1.2 g/L": 1.2, "2 kg·m⁻³": 2.0},
    "m/s": {"1.5 km/s": 1500.0, "36 km/h": 10.0, "1000 ft/s": 304.8, "2 mm/µs": 2e3},
    "N/m³": {"50 kN/m**3": 5e4, "50 kPa/m": 5e4},
    "N·s/m³": {"1.5 MRayl": 1.5e6, "2 Pa s/m": 2.0, "2 Ns/m3": 2.0, "2 kg/(m²·s)": 2.0},
}  # fmt: skip


@pytest.mark.parametrize("unit", READ)
def test_quantities_are_the_very_numbers_that_one_would_type(unit):
    assert {text: Unit(unit).read(text) for text in READ[unit]} == READ[unit]


@pytest.mark.parametrize(
    ("unit", "text", "cause"),
    [
        ("Hz", "3 mhz", "write mHz or MHz"),
        ("rad/s", "3 MHZ", "write mHz or MHz"),
        ("S/m", "58 ms/m", "write mS/m or MS/m"),
        ("Ω", "1 MOHM", "leaves its size open"),
        ("m", "10 MM", "write mm or Mm"),
        ("m", "2.4 GHz", "'GHz' is a unit of something else"),
        ("s", "30 m", "use s, min or h"),
        ("Hz", "5 1/s", "something else"),
        ("1/s", "5 Hz", "whether 2π is meant"),
        ("m", "3 cubits", "no known unit"),
        ("Hz", "10³ Hz", "no known unit"),
        ("1/s", "10¹/s", "no known unit"),
        ("m", "2,5 mm", "decimal point"),
        ("m", "1 000 mm", "thousands"),
        ("m", "5 ft 3 in", "no known unit"),
        ("Ω", "26 mÙ", "save the file as UTF-8"),
        ("m", "mm", "must be a number"),
    ],
)
def test_doubtful_quantities_are_refused(unit, text, cause):
    with pytest.raises(ValueError, match=cause):
        Unit(unit).read(text)


@given(st.text("0123456789.e-+,/^()·² mMkHzsSj", max_size=12))
def test_any_text_is_read_or_refused_as_input(text):
    for key in ("domain.size.1", "solve.target", "solve.max_decay", "solver.wall_time"):
        try:
            loaded = load_job(job(), {key: text})
        except InputError as refusal:
            assert key.split(".")[1] in str(refusal)
        else:
            assert load_job(loaded.as_dict()) == loaded


def test_a_job_with_units_is_the_job_without():
    def written(size, end, decay, limit):
        material = [{}, {"region": {"x": [0, end]}, "relative_permittivity": 2}]
        solve = {"modes": 2, "max_decay": decay}
        return load_job(job({"size": size}, material, solve=solve, solver={"wall_time": limit}))

    assert written(["1.1 m", "5 cm"], "7 mm", "2 1/ms", "1 h") == written(
        [1.1, 0.05], 0.007, 2000, "01:00:00"
    )
    site = {"cores_per_node": 1, "memory_per_node_gib": "1 TiB"}
    assert validate(Site, site, "site").memory_per_node_gib == 1024


def test_materials_and_walls_take_units():
    def written(material, wall):
        return load_job(job(material=material, boundary=[wall | {"sides": "xmin"}]))

    assert written(
        {"permittivity": "9 pF/m", "permeability": "2 µH/m", "conductivity": ["58 MS/m", 1]},
        {"type": "impedance", "surface_resistance": "26 mΩ"},
    ) == written(
        {"permittivity": 9e-12, "permeability": 2e-6, "conductivity": [58e6, 1]},
        {"type": "impedance", "surface_resistance": 0.026},
    )
    assert written(
        {"density": "1 g/cm³", "sound_speed": "1.5 km/s"},
        {"type": "absorbing", "alpha": "50 kN/m³", "beta": "200 rayl"},
    ) == written(
        {"density": 1e3, "sound_speed": 1500}, {"type": "absorbing", "alpha": 5e4, "beta": 200}
    )
    with pytest.raises(InputError, match=r"conductivity\[1\]: must be at least 0"):
        load_job(job(material={"conductivity": "-1 S/m"}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_units_survive_other_encodings(encoding, tmp_path):
    text = write_job(tmp_path, job({"size": ["5 µm", 1]})).read_text(encoding="utf-8")
    stray = b"# 20 \xb0C\n" * (encoding == "utf-8")
    (tmp_path / "job.toml").write_bytes(stray + text.encode(encoding))
    assert load_job(tmp_path / "job.toml").domain.size == [5e-6, 1]


class Step(Table):
    to: list[Coordinate]


class Drawing(ScaledTable):
    geometry: str | None = None
    radius: Length = 1.0
    extrude: Height = 1.0
    path: list[Step] = []  # noqa: RUF012


@pytest.mark.parametrize("scale", [0.001, "1 mm", "mm"])
def test_bare_lengths_are_scaled_and_those_with_units_are_not(scale):
    data = {"radius": "5.77 cm", "extrude": "1 in", "path": [{"to": [3, "-2 m"]}], "Scale": scale}
    drawn = validate(Drawing, data, "job")
    assert (drawn.scale, drawn.radius, drawn.extrude) == (0.001, 57.7, 25.4)
    assert drawn.path[0].to == [3, -2000]
    assert validate(Drawing, data | {"geometry": "a.msh"}, "job").extrude == 0.0254
    assert validate(Step, {"to": ["2 mm"]}, "job").to == [0.002]


@pytest.mark.parametrize("scale", [0, "1 kg", [1], math.nan])
def test_a_bad_scale_is_the_only_error(scale):
    with pytest.raises(InputError, match=r"^job: scale: [^\n]*$"):
        validate(Drawing, {"scale": scale, "radius": "1 mm"}, "job")


@pytest.mark.parametrize(
    ("material", "keys", "expected"),
    [
        (None, {"target": "2.4 GHz"}, TURN * 2.4e9),
        (None, {"target": "2.4+0.1iGHz"}, TURN * (2.4e9 + 1e8j)),
        (None, {"target": "(2 + 1j) krad/s"}, 2000 + 1000j),
        (None, {"target": "7 1/s"}, 7),
        (None, {"target_hz": 5}, TURN * 5),
        (None, {"target_hz": "5j kHz"}, TURN * 5000j),
        (AIR, {"target": "440 Hz"}, TURN * 440j),
        (AIR, {"target": "2800 rad/s"}, 2800j),
        (AIR, {"target": "-10+440j Hz"}, TURN * (-10 + 440j)),
        (AIR, {"target_hz": 440}, TURN * 440j),
        (AIR, {"target_hz": -3, "overdamped": True}, TURN * -3),
        (AIR, {"target": 440}, 440),
    ],
)
def test_targets_are_held_in_radians_per_second(material, keys, expected):
    loaded = load_job(job(material=material, solve={"modes": 1} | keys))
    assert complex(loaded.solve.target) == expected
    assert load_job(loaded) == loaded
    assert load_job(loaded, {"solve.target": 3}).solve.target == "3+0j"
    assert load_job(loaded, {"solve.target_hz": 0}).solve.target == "0j"


@pytest.mark.parametrize(
    "keys",
    [
        {"band": ["1 GHz", "1900 MHz"]},
        {"band": [TURN * 1e9, "1.9 GHz"]},
        {"band_hz": [1e9, "1.9 GHz"]},
    ],
)
def test_bands_take_units(keys):
    loaded = load_job(job(solve=keys))
    assert loaded.solve.edges == pytest.approx((TURN * 1e9, TURN * 1.9e9), rel=1e-15)
    assert load_job(loaded) == loaded


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modes": 1, "target": 1, "target_hz": 1}, "has both target and target_hz"),
        ({"modes": 1, "target": "2 Hz", "target_hz": 1}, "has both target and target_hz"),
        ({"band": [1, 2], "band_hz": [1, 2]}, "has both band and band_hz"),
        ({"band": [1, 2], "target_hz": 1}, "target_hz goes with modes"),
        ({"band": ["1 GHz", "2 mm"]}, "solve.band[2]: 'mm' is a unit of something else"),
        ({"modes": 1, "target": "1e300 THz"}, "must be finite"),
        ({"modes": 1, "target_hz": 1e308}, "must be finite"),
    ],
)
def test_bad_requests_in_hertz(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_job(job(solve=keys))


def test_a_request_in_hertz_finds_the_modes_of_a_duct(solve):
    duct = job({"size": ["50 cm", "2 in"]}, AIR, mesh={"elements": [12, 1], "degree": 4})
    near = solve(duct | {"solve": {"modes": 1, "target": "0.7 kHz"}})
    assert near.table["frequency_hz"] == pytest.approx([686], rel=1e-6)
    within = solve(duct | {"solve": {"band": [0, "0.7 kHz"]}})
    assert within.table["frequency_hz"] == pytest.approx([343, 686], rel=1e-6)


def test_swept_quantities_become_numbers_and_share_the_digests_of_bare_ones(tmp_path):
    write_job(tmp_path, job())

    def cases(sizes, targets):
        sweep = {"domain.size[1]": sizes, "solve.target": targets, "material.1.name": ["5 mm"]}
        path = write_job(tmp_path, {"job": "job.toml", "sweep": sweep}, "study.toml")
        return [(case.values, case.digest) for case in load_cases(path, False, {})]

    assert cases(["5 mm", "1 cm"], ["2 krad/s"]) == cases([0.005, 0.01], [2000.0])


def test_the_manuals_job_has_the_modes_of_its_waveguide(solve):
    (text,) = code_blocks("units.md", "toml")
    cutoff = 299792458 / (2 * 0.02286 * math.sqrt(2.1))
    found = solve(tomllib.loads(text)).table["frequency_hz"]
    assert found == pytest.approx([cutoff, 2 * cutoff], rel=1e-4)
