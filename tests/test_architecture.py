"""What docs/architecture.md says."""

import json
import re
import tomllib

import numpy as np
import pytest

from riga_mpi.physics.catalog import PHYSICS
from support import JOBS, ROOT, UNIT, code_blocks, job, launch, write_job


def documented_layers():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|.*\| (yes|no) \|$", page, re.MULTILINE)
    return [(set(re.findall(r"`(\w+)(?:\.py)?`", names)), mpi == "yes") for names, mpi in rows]


def test_the_table_is_what_the_linter_enforces():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    contracts = {c.get("id"): c for c in settings["tool"]["importlinter"]["contracts"]}
    enforced = [set(re.findall(r"\w+", layer)) for layer in contracts["layers"]["layers"]]
    assert [names for names, _ in documented_layers()] == enforced[::-1]
    serial = {f"riga_mpi.{name}" for names, mpi in documented_layers() if not mpi for name in names}
    assert serial | {"riga_post"} == set(contracts["serial"]["source_modules"])


def test_the_table_and_the_test_folders_follow_the_tree():
    source = ROOT / "riga_mpi"
    packages = {path.parent.name for path in source.glob("*/__init__.py")}
    modules = {path.stem for path in source.glob("*.py")} - {"__init__"}
    assert {name for names, _ in documented_layers() for name in names} == packages | modules
    assert {path.parent.name for path in ROOT.glob("tests/*/test_*.py")} == packages | {"post"}


def test_a_physics_is_named_in_its_own_file_alone():
    sources = [*ROOT.glob("riga_mpi/**/*.py"), *ROOT.glob("postprocess/**/*.py")]
    for name in PHYSICS:
        naming = [path.stem for path in sources if f'"{name}"' in path.read_text(encoding="utf-8")]
        assert naming == [name]


# The page's examples, each put where the page says, and a third physics; then the commands.
EXTENDED = """
import json, sys
from riga_mpi.geometry import formats, shapes
from riga_mpi.physics import acoustic, catalog, electromagnetic
from riga_mpi.physics.base import Field
from riga_mpi.text import read_text

law, wall, reader = json.loads(sys.argv[1])
exec(law, vars(electromagnetic))
electromagnetic.Electromagnetic.laws += (electromagnetic.Resistivity,)
exec(wall, vars(acoustic))
acoustic.Acoustic.wall_types += (acoustic.Resistive,)
vars(formats).update(shapes=shapes, read_text=read_text)
exec(reader, vars(formats))
formats.READERS[".box"] = formats.read_box

@acoustic.dataclass(frozen=True)
class Basin(acoustic.Law):
    depth: acoustic.Annotated[acoustic.Positive, "in m."]
    def apply(self, medium):
        return acoustic.replace(medium, mass=1 / self.depth, stiffness=9.0)

class Seiche(acoustic.Acoustic):
    name, laws, derived = "seiche", (Basin,), Field("head", "h", "m")

catalog.PHYSICS["seiche"] = Seiche()

from pathlib import Path
from riga_mpi.cli.main import main
from riga_mpi.cli.reference import reference_page
from riga_mpi.studies.sweep import load_cases
from riga_post import open_modes

found = {"page": reference_page(), "digest": load_cases(Path(sys.argv[2]), False, {})[0].digest}
for name in ("law", "wall", "physics"):
    assert main(["solve", f"{name}.toml", "--quiet"]) == 0
    mode = open_modes(f"{name}.h5")[1]
    found[name] = [mode.value.real, mode.value.imag]
found["head"] = abs(mode.at([[0.0, 0.2], [1.0, 0.2]], "head")).ravel().tolist()
found["statuses"] = [main(["plan", f"{name}.toml"]) for name in ("mixed", "released")]
print(json.dumps(found))
"""


def test_a_law_a_wall_a_format_and_a_physics_need_no_other_change(tmp_path):
    (tmp_path / "duct.BOX").write_text("2 0.4")
    duct, one = {"geometry": "duct.BOX"}, {"modes": 1}
    air, end = {"density": 1.0, "sound_speed": 1.0}, {"sides": "xmax", "type": "impedance"}
    jobs = {
        "law": job(duct, UNIT | {"resistivity": 5.0}, solve=one),
        "wall": job(duct, air, [end | {"impedance": 9.0}], solve=one),
        "physics": job(duct, {"depth": 4.0}, solve=one) | {"physics": "seiche"},
    }
    jobs["mixed"] = job(duct, UNIT, [end | {"impedance": 9.0}])
    jobs["released"] = job(
        duct, UNIT | {"region": {"x": [0, 2]}}, [end | {"surface_resistance": 1}]
    )
    for name, data in jobs.items():
        write_job(tmp_path, data, f"{name}.toml")
    examples = json.dumps(code_blocks("architecture.md", "python"))
    study = JOBS / "paper" / "cavity_spectrum.toml"
    done = launch(examples, study, code=EXTENDED, ranks=0, cwd=tmp_path)
    found = json.loads(done.out.splitlines()[-1])

    assert found["law"] == pytest.approx([-0.1, np.sqrt(np.pi**2 / 4 - 0.01)], rel=1e-6)
    # The wall reflects (9 - 1)/(9 + 1) of a wave, once in each round trip of 4 s.
    assert found["wall"] == pytest.approx([np.log(0.8) / 4, np.pi / 2], rel=1e-6)
    assert found["physics"] == pytest.approx([0, 3 * np.pi], rel=1e-6)
    # 9 div u, where u = √10 sin(πx/2) has unit mass.
    assert found["head"] == pytest.approx([4.5 * np.pi * np.sqrt(10), 0], abs=0.05)
    for row in (
        "| `resistivity` |",
        "| `impedance` | acoustic | `impedance` |",
        "required with `seiche`",
    ):
        assert row in found["page"]
    assert found["statuses"] == [2, 0]
    assert "boundary[1]: type 'impedance' needs surface_resistance" in done.err
    # As released: the cases that a study has saved outlive new keys.
    assert found["digest"] == "cca89a28b485"
