"""The manual's worked examples: their commands, and their results against independent values."""

import csv
import io
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import riga_mpi
from finite_volumes import extrapolated, scalar_mode
from known_cavities import L_SHAPE
from layers import MU, air, duct_relation, foam, lining, roots_near
from riga_post import open_modes
from riga_post.cli import main as riga_post
from support import DATA, JOBS, ROOT, assert_same_spectrum, call, code_blocks, internal, riga

NAMES = ["tesla", "resonator", "muffler", "room"]
COMMANDS = dict(zip(NAMES, code_blocks("examples.md", "sh"), strict=True))
PAGE = " ".join((ROOT / "docs" / "examples.md").read_text(encoding="utf-8").split())


def run_example(name, with_pictures=False):
    """Run its commands in the working folder; returns the result, and the printed tables."""
    tables = {}
    for line in COMMANDS[name].splitlines():
        command, _, redirected = line.partition(" > ")
        program, *words = shlex.split(command)
        if words[-1].endswith(".png") and not with_pictures:
            continue
        done = riga(*words) if program == "riga" else call(riga_post, *words)
        assert (done.status, "warning" in done.err) == (0, False), done.err
        if redirected:
            Path(redirected).write_text(done.out, encoding="utf-8")
        tables[words[0]] = list(csv.DictReader(io.StringIO(done.out)))
    return riga_mpi.open_result(f"{name}.h5"), tables


@pytest.fixture(autouse=True)
def in_a_new_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_the_page_shows_the_shipped_jobs():
    shipped = [(JOBS / f"{name}.toml").read_text(encoding="utf-8") for name in NAMES]
    assert code_blocks("examples.md", "toml") == shipped


def test_only_the_papers_jobs_give_a_mesh():
    jobs = [*JOBS.glob("*.toml"), JOBS / "step" / "cavity.toml"]
    meshed = {path.relative_to(JOBS).name for path in jobs if riga_mpi.load_job(path).mesh}
    assert meshed == {"cavity.toml", "earth.toml", "square.toml"}
    assert not riga_mpi.load_job(jobs[-1]).mesh


def test_the_tesla_cavity_has_its_modes_and_figures():
    result, tables = run_example("tesla")
    orders, megahertz = np.loadtxt(DATA / "tesla.csv", delimiter=",").T
    assert result.table["frequency_hz"] == pytest.approx(1e6 * megahertz, rel=2e-7)
    assert (result.table["azimuthal"] == orders).all()
    for name, reference, tolerance, shown in (
        ("r_over_q", 1002.73, 1e-4, ".1f"),
        ("geometry_factor", 271.60, 1e-4, ".2f"),
        ("peak_e_ratio", 2.34, 1e-2, ".2f"),
        ("peak_b_ratio", 4.97, 1e-2, ".2f"),
    ):
        value = float(tables["figures"][0][name])
        assert value == pytest.approx(reference, rel=tolerance)
        assert f"| {value:{shown}} | {reference:.2f} |" in PAGE


def cells(width, height, per_unit):
    return np.mgrid[: width * per_unit, : height * per_unit] / per_unit + 0.5 / per_unit


def test_the_resonators_te_mode_matches_finite_volumes():
    def te_mode(per_mm):
        r, z = cells(15, 18, per_mm)
        solids = np.select([(r < 7) & (abs(z - 9) < 3), (r < 3) & (z < 6)], [38, 3.8])
        slowness = np.where(solids, solids * (1 - 1e-4j), 1) / 299_792_458**2
        return scalar_mode(
            slowness, lambda r, z, value: np.sqrt(MU * 5.8e7 / value), 1e-3 / per_mm, 1, 2.4e10j
        )

    result, tables = run_example("resonator")
    found, exact = internal(result)[0], extrapolated([te_mode(3), te_mode(6)], 2)
    assert (found.real, found.imag) == pytest.approx((exact.real, exact.imag), rel=1e-5)
    assert result.table["azimuthal"].tolist() == [0, 1, 1, 0]
    hertz, quality = result.table["frequency_hz"][0], result.table["q_factor"][0]
    assert f"{hertz / 1e9:.4f} GHz with Q = {quality:.0f}" in PAGE
    assert max(tables["energy"], key=lambda row: float(row["loss"]))["part"] == "ceramic"


def test_the_mufflers_modes_match_finite_volumes():
    def admittance(r, z, value):
        lined = (r > 0.0749) * 1.2 / lining(8e3, 0.01)(-1j * value)
        return np.where(abs(z - 0.25) > 0.2499, 1e12, lined)

    def mode(per_5_mm, order, guess):
        r, z = 5 * cells(15, 100, per_5_mm)
        is_air = (r < 25) | ((abs(z - 250) < 150) & ((r > 30) | (z > 200)))
        return scalar_mode(is_air / 343**2, admittance, 5e-3 / per_5_mm, order, guess)

    result, _ = run_example("muffler")
    guesses = zip(
        [0, 0, 0, 0, 1, 1], 2j * np.pi * np.array([104, 510, 795, 980, 990, 1165]), strict=True
    )
    # The re-entrant corners set the rate.
    exact = [extrapolated([mode(n, *guess) for n in (1, 2)], 4 / 3) for guess in guesses]
    assert_same_spectrum(internal(result), exact, 1e-3)
    heights, helmholtz = np.linspace(0.09, 0.11, 41), open_modes(result.path)[1]
    on_axis, beside = (helmholtz.at([(r, z) for z in heights], "pressure") for r in (0, 2e-3))
    assert on_axis == pytest.approx(beside, rel=1e-2)


def test_the_rooms_modes_match_the_closed_form():
    result, tables = run_example("room")
    exact = [
        roots_near(
            duct_relation([(2.3, air), (0.2, foam)], across=square**0.5 / 3),
            [343j * np.hypot(square**0.5 / 3, n * np.pi / 2.5) - 5],
        )[0]
        for square, n in [(square, 0) for square in L_SHAPE] + [(0, 1), (L_SHAPE[0], 1)]
    ]
    # Dauge lists five, and the room has a sixth below its first vertical mode.
    assert_same_spectrum(np.delete(internal(result), 5), exact, 1e-4)
    times = [float(row["t60"]) for row in tables["figures"]]
    assert np.delete(times, 5) == pytest.approx(-np.log(1000) / np.real(exact), rel=1e-3)
    assert f"rings for {times[0]:.1f} s" in PAGE and f"for {times[-1]:.1f} s" in PAGE


def test_the_pillbox_has_the_q_of_the_textbooks():
    Path("pillbox.toml").write_text(code_blocks("revolved.md", "toml")[0], encoding="utf-8")
    table = riga_mpi.solve("pillbox.toml", "pillbox.h5", quiet=True).table
    depth = (np.pi * table["frequency_hz"][0] * MU * 5.8e7) ** -0.5
    assert table["q_factor"][0] == pytest.approx(0.115 / (2.15 * depth), rel=1e-4)
    page = (ROOT / "docs" / "revolved.md").read_text(encoding="utf-8")
    for order, hertz, quality in zip(
        *(table[name] for name in ("azimuthal", "frequency_hz", "q_factor")), strict=True
    ):
        assert f"| {order} | {hertz / 1e9:.5f} | {quality:,.0f} |" in page


def test_the_job_of_the_materials_page_runs():
    Path("can.toml").write_text(code_blocks("materials.md", "toml")[0], encoding="utf-8")
    result = riga_mpi.solve("can.toml", "can.h5", quiet=True)
    assert (len(result), result.info["warnings"]) == (3, [])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_commands_draw_the_pictures_of_the_page(name, tmp_path):
    run_example(name, with_pictures=True)
    drawn = sorted(tmp_path.glob("*.png"))
    assert len(drawn) == COMMANDS[name].count(".png")
    for path in drawn:
        ours, shown = (
            Image.open(p).convert("RGB") for p in (path, ROOT / "docs/images" / path.name)
        )
        # Fonts and drivers move pixels, but not the picture's colours as a whole.
        small = [
            np.asarray(image.resize((8, 8), Image.BOX), dtype=float) for image in (ours, shown)
        ]
        assert np.abs(small[0] - small[1]).mean() < 12
        assert np.asarray(ours).std() > 10
