import contextlib
import os
import resource
import signal
import subprocess
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from riga_mpi import InputError, limits, load_job
from riga_mpi.job.bounds import check_text
from riga_mpi.job.building import build_cavity
from riga_mpi.job.reading import parse_settings
from riga_mpi.studies.sweep import load_cases
from riga_mpi.text import read_text
from support import UNIT, finish, job, kill, riga, start, write_job

MEMORY_CAP = 2 * 2**30
TIME_OUT = 60
LONGEST_MESSAGE = 5000
DEEP = 20_000
TOO_DEEP = "nesting deeper than the limit of 16"


def capped(*arguments, **options):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    process = start(*arguments, ranks=0, preexec_fn=cap, **options)
    try:
        process.wait(TIME_OUT)
    except subprocess.TimeoutExpired:
        kill(process)
    return finish(process)


def assert_refused(done, cause):
    assert done.status == 2, done.err[:LONGEST_MESSAGE]
    assert len(done.err) < LONGEST_MESSAGE
    assert cause in done.err


def nested_boxes(count, axes):
    regions = ({axis: [k / count, 1] for axis in axes} for k in range(count))
    materials = [{"relative_permittivity": k + 1, "region": r} for k, r in enumerate(regions)]
    return job({"size": [1.0] * len(axes)}, materials)


def write_study(folder, sweep, data=None, fixed=None):
    write_job(folder, data or job())
    study = {"job": "job.toml", "measure": "prediction", "set": fixed or {}, "sweep": sweep}
    return write_job(folder, study, "study.toml")


OVERSIZED = {
    "dotted key": (lambda: "a" + ".a" * DEEP + " = 1", TOO_DEEP),
    "array": (lambda: "a = " + "[" * DEEP + "]" * DEEP, TOO_DEEP),
    "materials": (lambda: "[[material]]\n" * 100_000, "material: 100,000 entries"),
    "zones": (lambda: tomli_w.dumps(nested_boxes(1000, "xyz")), "1000 × 1000 × 1000 zones"),
    "endless geometry": (
        lambda: tomli_w.dumps(job({"geometry": "/dev/zero"})),
        "larger than the limit of 32 MiB",
    ),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_jobs_are_refused_under_a_memory_cap(kind, tmp_path):
    text, cause = OVERSIZED[kind]
    (tmp_path / "job.toml").write_text(text())
    assert_refused(capped("plan", tmp_path / "job.toml"), cause)


def test_an_endless_job_is_refused_under_a_memory_cap():
    assert_refused(capped("plan", "/dev/zero"), "larger than the limit of 4 MiB")


def test_a_billion_cases_are_refused_under_a_memory_cap(tmp_path):
    names = ("solve.modes", "mesh.elements", "mesh.macroelement")
    sweep = {name: list(range(1, 1001)) for name in names}
    assert_refused(capped("script", write_study(tmp_path, sweep)), "1,000,000,000 cases")


def test_a_graded_medium_is_planned_under_a_memory_cap(tmp_path):
    done = capped(
        "plan", write_job(tmp_path, nested_boxes(3000, "x") | {"domain": job()["domain"]})
    )
    assert (done.status, "3,000 macroelements" in done.out) == (0, True), done.err


BAD_TEXT = {
    "header": ("[a" + ".a" * 99 + "]", TOO_DEEP),
    "list header": ("\n[[a" + " . 'a'" * 99 + "]]", f"line 2: {TOO_DEEP}"),
    "numeric key": ("1" + ".1" * 99 + " = 1", TOO_DEEP),
    "inline tables": ("a = " + "{a = " * 999 + "1" + "}" * 999, TOO_DEEP),
    "closers in strings": ("a = " + '["]", # ]\n' * 999, TOO_DEEP),
    "header and key together": ("[a" + ".a" * 9 + "]\nb" + ".b" * 9 + " = 1", TOO_DEEP),
    "values": ("a = [" + "1," * limits.MOST_ITEMS + "]", "more keys and values than"),
    "digits": ("a = " + "9" * 5000, "longer than the limit of 4,096"),
    "hexadecimal": ("a = 0x" + "f" * 4000, "a: an integer beyond"),
    "text": ('a = """' + "x\n" * 5000 + '"""', "longer than the limit of 4,096"),
    "key": ("k" * 4000 + " = 1", "a key longer than"),
    "key twice": (f"[{'k' * 4000}.{'k' * 4000}]\n" * 2, "at line 2"),
    "unknown keys": ("".join(f"k{k} = 1\n" for k in range(999)), "more"),
}


@pytest.mark.parametrize("role", ["job", "study", "site"])
@pytest.mark.parametrize("kind", BAD_TEXT)
def test_every_toml_file_has_the_limits(kind, role, tmp_path):
    text, cause = BAD_TEXT[kind]
    path = tmp_path / "bad.toml"
    path.write_text(text)
    arguments = ["plan", write_job(tmp_path, job()), "--site", path]
    if role == "job":
        arguments = ["plan", path]
    elif role == "study":
        path.write_text('job = "job.toml"\n' + text)
        arguments, cause = ["script", path], cause.replace("line 2", "line 3")
    assert_refused(riga(*arguments), cause)


BAD_SETTINGS = {
    "deep key": ("a" + ".a" * DEEP + "=1", TOO_DEEP),
    "deep value": ("mesh.degree=" + "[" * DEEP, TOO_DEEP),
    "deep key in the value": ("mesh={a" + ".a" * 99 + "=1}", TOO_DEEP),
    "digits": ("mesh.degree=" + "9" * 5000, "longer than the limit"),
    "entry number": ("material." + "9" * 5000 + ".name=a", "a key longer than"),
    "superscript": ("material.².name=a", "put an entry number"),
    "no value": ("x" * 100_000, "write KEY=VALUE"),
}


@pytest.mark.parametrize("kind", BAD_SETTINGS)
def test_settings_have_the_limits(kind, tmp_path):
    setting, cause = BAD_SETTINGS[kind]
    assert_refused(riga("plan", write_job(tmp_path, job()), "--set", setting), cause)


def test_a_huge_rank_count_is_refused(tmp_path):
    assert_refused(riga("plan", write_job(tmp_path, job()), "--ranks", "9" * 5000), "whole number")


def holding_itself():
    table = {}
    table["a"] = table
    return table


LONG = limits.MOST_ENTRIES + 1
BAD_TABLES = {
    "cycle": ({"solver": holding_itself()}, TOO_DEEP),
    "shared lists": ({"solver": [[[0] * 999] * 999] * 999}, "more keys and values than"),
    "materials": ({"material": [UNIT] * LONG}, "material: 20,001 entries"),
    "boundaries": ({"boundary": [{}] * LONG}, "boundary: 20,001 entries"),
    "sides": ({"boundary": {"sides": ["xmin"] * LONG}}, r"boundary\.sides: 20,001 entries"),
    "patches": ({"material": {"region": {"patches": [1] * LONG}}}, "patches: 20,001 entries"),
    "integer": ({"mesh": {"elements": 10**5000}}, "mesh.elements: an integer beyond"),
    "number as a key": ({"mesh": {10**5000: 1}}, "keys are text"),
    "many errors": ({"material": [{"density": -1}] * 5000}, "and 4,980 more"),
    "large value": ({"physics": ["x" * 4000] * 5000}, "physics: must be"),
    "long side": ({"boundary": {"sides": "x" * 4000, "type": "pmc"}}, "there is no side"),
}


@pytest.mark.parametrize("kind", BAD_TABLES)
def test_dictionaries_have_the_limits(kind):
    tables, cause = BAD_TABLES[kind]
    for source, settings in ((job() | tables, None), (job(), tables)):
        with pytest.raises(InputError, match=cause) as refusal:
            build_cavity(load_job(source, settings))
        assert len(str(refusal.value)) < 2000


def test_the_most_materials_load():
    assert len(load_job(job(material=[UNIT] * limits.MOST_ENTRIES)).material) == 20_000


def test_loading_leaves_its_arguments_alone():
    source, settings = job(), {"solver": {"reduce": False}, "solver.probe": False}
    loaded = load_job(source, settings | {"material.1.name": "a", "solve.band": [1, 2]})
    assert (loaded.solver.reduce, loaded.solver.probe) == (False, False)
    assert (source, settings["solver"]) == (job(), {"reduce": False})
    assert "name" not in UNIT


MARKS = "[{.a" * 40


@pytest.mark.parametrize(
    "written",
    [
        f'"{MARKS}"',
        f'"\\"{MARKS}\\\\"',
        f"'{MARKS}\\'",
        f'"""\n{MARKS}""\\"{MARKS}\\\n""""',
        f"'''{MARKS}\n''{MARKS}'''''",
        f"'' # \"{MARKS}",
    ],
    ids=["basic", "escapes", "literal", "lines", "literal lines", "comment"],
)
def test_strings_and_comments_neither_nest_nor_hide_nesting(written):
    settings = parse_settings([f"material.1.name={written}"])
    assert load_job(job(), settings).material[0].name == tomllib.loads(f"a = {written}")["a"]
    with pytest.raises(InputError, match=TOO_DEEP):
        check_text(f"a = {written}\nb = {'[' * 17}", "job")


@given(st.lists(st.text("[]{}.#'\"\\\n a", max_size=40), max_size=5), st.booleans())
def test_nesting_is_counted_exactly_beside_any_text(texts, multiline):
    before = tomli_w.dumps({text: text for text in texts}, multiline_strings=multiline)
    check_text(f"{before}b = {'[' * 16}", "job")
    with pytest.raises(InputError, match=TOO_DEEP):
        check_text(f"{before}b = {'[' * 17}", "job")


def test_a_geometry_file_may_be_larger_than_a_job(tmp_path):
    path = tmp_path / "file.txt"
    path.write_text(" " * limits.MOST_TOML_BYTES + "1")
    assert read_text(path, "the geometry file").strip() == "1"
    for what in ("the job file", "the study file", "the site profile"):
        with pytest.raises(InputError, match="larger than the limit of 4 MiB"):
            read_text(path, what)
    path.write_bytes(b"\r" * (limits.MOST_GEOMETRY_LINES + 1))
    with pytest.raises(InputError, match="more lines than the limit"):
        read_text(path, "the geometry file")


def test_zones_up_to_the_limit_are_built():
    zones = build_cavity(load_job(nested_boxes(100, "xyz"))).zones
    assert (zones.shape, zones[0, 45, 7, 30]) == ((1, 100, 100, 100), 7)
    with pytest.raises(InputError, match="limit is 1,000,000"):
        build_cavity(load_job(nested_boxes(101, "xyz")))


BAD_STUDIES = {
    "20,200 cases, and the limit is 20,000": (
        {"solve.modes": [1] * 200, "mesh.degree": [2] * 101},
        job(),
    ),
    "has 999 keys": ({f"k{k}": [1, 2] for k in range(999)}, job()),
    "1,000 materials and boundaries is 1,000": (
        {"solve.modes": [1] * 1001},
        job(material=[UNIT] * 1000),
    ),
    "5,000 cases, and the limit for a job of 9,": (
        {"solve.modes": [1] * 5000},
        job(boundary=[{"sides": ["xmin"] * 9000, "type": "pmc"}]),
    ),
    TOO_DEEP: ({"a" + ".a" * 50: [1]}, job()),
    "material[2].conductivity[1]: must be at least 0": (
        {"material.2.conductivity": [1, 2, -1]},
        job(material=[UNIT, UNIT]),
    ),
    "mesh.degree: must be a valid integer": ({"mesh.degree": [1, True]}, job()),
}


@pytest.mark.parametrize("cause", BAD_STUDIES)
def test_studies_have_limits_and_check_every_case(cause, tmp_path):
    assert_refused(riga("script", write_study(tmp_path, *BAD_STUDIES[cause])), cause)


def test_thousands_of_cases_are_the_jobs_that_their_settings_give(tmp_path):
    sweep = {
        "material.2.region.x.1": [k / 100 for k in range(50)],
        "material.1.conductivity": list(range(25)),
        "mesh": [{"elements": 4}, {"Elements": 6}],
        "mesh.degree": [2, 3],
    }
    fixed = {"solve.band": [1, 2], "material.2.name": "core"}
    cases = load_cases(write_study(tmp_path, sweep, nested_boxes(3, "xy"), fixed), False, {})
    assert len(cases) == 5000
    for case in cases[::37]:
        assert case.job == load_job(tmp_path / "job.toml", fixed | case.values)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("command", "number"),
    [
        ("study", signal.SIGTERM),
        ("study", signal.SIGINT),
        ("solve", signal.SIGUSR1),
    ],
)
def test_a_signal_ends_loading(command, number, tmp_path):
    study, pipe = write_study(tmp_path, {"mesh.degree": [2, 3]}), tmp_path / "job.toml"
    # A pipe that stays silent holds the command in its loading, however fast the machine.
    pipe.unlink()
    os.mkfifo(pipe)
    source = study if command == "study" else pipe
    process = start(command, source, "-o", tmp_path / "out", ranks=0)
    # A second reader spares this process SIGPIPE, on which PETSc would abort it.
    with open_once_read(pipe, process) as writer, pipe.open("rb"):
        process.send_signal(number)
        # Python sees a signal that comes just before a read only when that read returns.
        writer.write(b"\n")
        done = finish(process)
    assert (done.status, f"stopped by {number.name}" in done.err) == (4, True), done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.toml", "study.toml"]


def open_once_read(pipe, process):
    for _ in range(TIME_OUT * 20):
        with contextlib.suppress(OSError):
            return os.fdopen(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK), "wb", buffering=0)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
    kill(process)
    pytest.fail(f"the pipe was never read: {finish(process).err}")
