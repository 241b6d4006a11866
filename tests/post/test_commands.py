import html.parser
import shutil

import h5py
import numpy as np
import pytest
import pyvista
from PIL import Image
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import riga_mpi
from riga_post import open_modes, opengl
from riga_post.cli import main
from riga_post.scene import Scene
from riga_post.style import Style
from support import JOBS, call, launch

SCRIPT = "<script>alert(1)</script>"


def post(*arguments):
    return call(main, *arguments)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    settings = {
        "earth": {
            "mesh.elements": 8,
            "solve.modes": 4,
            "material.1.name": SCRIPT,
            "material.2.name": "=A1",
        },
        "cavity": {"mesh.elements": 8, "solve.band_hz": [20, 300]},
        "cylinder": {"mesh.elements": 2, "mesh.degree": 2, "solve.modes": 3},
    }
    for name, changes in settings.items():
        riga_mpi.solve(
            riga_mpi.load_job(JOBS / f"{name}.toml", changes), folder / f"{name}.h5", quiet=True
        )
    return {name: folder / f"{name}.h5" for name in settings}


def share_of(path, color):
    pixels = np.asarray(Image.open(path).convert("RGB"), dtype=int)
    return (np.abs(pixels - color).max(axis=2) < 25).mean()


def test_sample(results):
    done = post(
        "sample", results["cylinder"], "--mode", 2, "--at", "-0.01,0.002,0.02", "--at", "0,0,0.03"
    )
    header, *rows = done.out.splitlines()
    assert header == "x,y,z,re_x,im_x,re_y,im_y,re_z,im_z"
    numbers = np.array([row.split(",") for row in rows], dtype=float)
    np.testing.assert_array_equal(
        numbers[:, 3::2] + 1j * numbers[:, 4::2],
        open_modes(results["cylinder"])[2].at(numbers[:, :3]),
    )
    outside = post("sample", results["earth"], "--at", "0.5,1.5")
    assert (outside.status, outside.out, "(0.5, 1.5)" in outside.err) == (2, "", True)


def test_energy_keeps_names_as_text(results):
    assert ",'=A1,material," in post("energy", results["earth"]).out


YELLOW, DARK_RED, DARK_BLUE, ORANGE = (253, 231, 37), (103, 0, 31), (5, 48, 97), (255, 157, 0)


@pytest.mark.parametrize(
    ("name", "flags", "colors"),
    [
        (
            "earth",
            ["--arrows", "--overlay", "interfaces", "macroelements", "ranks", "--dpi", 130],
            [YELLOW, ORANGE],
        ),
        ("earth", ["--mode", "1-4", "--field", "H"], [DARK_RED, DARK_BLUE]),
        (
            "cavity",
            ["--mode", 3, "--component", "y", "--part", "real"],
            [DARK_RED, DARK_BLUE],
        ),
        ("cylinder", ["--arrows"], [(60, 20, 90)]),
        ("cylinder", ["--clip", "z=0.02", "--slice", "x=0"], [(60, 20, 90)]),
    ],
)
def test_pictures_show_the_field(name, flags, colors, results, drawing, tmp_path):
    assert post("plot", results[name], "-o", tmp_path / "mode.png", "--dpi", 50, *flags).status == 0
    # More than the colour bar alone has of them.
    assert all(share_of(tmp_path / "mode.png", color) > 0.002 for color in colors)


def test_signed_fields_are_centred_on_zero(results):
    mode = open_modes(results["earth"])[1]
    signed, unsigned = Scene(mode, Style(component="y")).scale(), Scene(mode, Style()).scale()
    assert (signed.colormap, signed.limits[0]) == ("RdBu_r", -signed.limits[1])
    assert (unsigned.colormap, unsigned.limits[0], unsigned.label) == ("viridis", 0, "|$E$| (V/m)")


@pytest.mark.slow
def test_an_animation_reverses_after_half_a_period(results, drawing, tmp_path):
    assert (
        post(
            "plot", results["earth"], "--component", "y", "-o", tmp_path / "mode.gif", "--dpi", 25
        ).status
        == 0
    )
    with Image.open(tmp_path / "mode.gif") as gif:
        redness = []
        for frame in (0, gif.n_frames // 2):
            gif.seek(frame)
            red, _, blue = gif.convert("RGB").getpixel((2 * gif.width // 5, gif.height // 2))
            redness.append(red - blue)
    assert redness[0] * redness[1] < -1000


def test_the_viewer_steps_through_the_modes(results, drawing):
    from riga_post.viewer import Viewer

    plotter = pyvista.Plotter(off_screen=True)
    viewer = Viewer(open_modes(results["earth"]), 1, Style(), plotter)
    first = plotter.screenshot(return_img=True)
    viewer.step(-1)
    assert viewer.number == 4
    assert (plotter.screenshot(return_img=True) != first).mean() > 0.05
    plotter.close()


def test_two_spectra_overlay(results, tmp_path):
    assert (
        post("spectrum", results["earth"], results["cylinder"], "-o", tmp_path / "both.svg").status
        == 0
    )
    assert all(
        word in (tmp_path / "both.svg").read_text()
        for word in ("earth.h5", "cylinder.h5", "shifts")
    )
    assert (
        post("spectrum", results["earth"], results["cavity"], "-o", tmp_path / "mixed.png").status
        == 2
    )


@pytest.mark.parametrize("name", ["earth", "cylinder"])
def test_exports_read_back_in_vtk(name, results, tmp_path):
    assert (
        post(
            "export", results[name], "--mode", "1,3", "-o", tmp_path / "modes.vtu", "--refine", 0.4
        ).status
        == 0
    )
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "modes.vtu"))
    reader.Update()
    grid, modes = pyvista.wrap(reader.GetOutput()), open_modes(results[name])
    dimension = modes.result.space.dimension
    measure = grid.compute_cell_sizes()["Area" if dimension == 2 else "Volume"]
    assert measure.min() > 0
    assert measure.sum() == pytest.approx(
        1 if dimension == 2 else np.pi * 0.0274**2 * 0.0548, rel=0.01
    )
    found = (grid["mode_003_E_real"] + 1j * grid["mode_003_E_imag"])[::37, :dimension]
    errors = (
        np.abs(found - modes[3].at(grid.points[::37, :dimension])).max(axis=1) / np.abs(found).max()
    )
    # Points on a seam may have been sampled from its other side.
    assert np.quantile(errors, 0.6) < 1e-10
    np.testing.assert_array_equal(
        grid.field_data["frequency_hz"], modes.table["frequency_hz"][[0, 2]]
    )

    assert post("export", results[name], "-o", tmp_path / "series.pvd", "--refine", 0.2).status == 0
    assert pyvista.get_reader(tmp_path / "series.pvd").time_values == list(range(1, len(modes) + 1))


def test_the_report_stands_alone_and_keeps_text_as_text(results, drawing, tmp_path):
    assert post("report", results["earth"], "--mode", 1, "-o", tmp_path / "report.html").status == 0
    tags, texts, parser = [], [], html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [a["src"][:5] for _, a in tags if "src" in a or "href" in a] == ["data:"] * 3
    assert "script" not in dict(tags)
    assert all(
        word in "".join(texts) for word in (SCRIPT, "Not verified", "factorization", "3.1367")
    )


def test_without_opengl_plot_says_what_to_install_and_the_report_goes_on(
    results, tmp_path, monkeypatch
):
    monkeypatch.setattr(opengl, "_TRIAL", "import os; os.abort()")
    opengl.require_offscreen.cache_clear()
    done = post("plot", results["earth"], "-o", tmp_path / "mode.png")
    assert (done.status, "libegl1" in done.err, list(tmp_path.iterdir())) == (2, True, [])
    assert post("report", results["earth"], "-o", tmp_path / "report.html").status == 0


def test_bad_files_and_numbers(results, tmp_path):
    (tmp_path / "text.h5").write_text("no HDF5")
    h5py.File(tmp_path / "foreign.h5", "w").close()
    (tmp_path / "cut.h5").write_bytes(results["earth"].read_bytes()[:20000])
    with h5py.File(shutil.copy(results["earth"], tmp_path / "new.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    expected = {
        "absent": "no such file",
        "text": "not a riga-mpi",
        "foreign": "not a riga-mpi",
        "cut": "truncated",
        "new": "upgrade",
    }
    for name, message in expected.items():
        done = post("sample", tmp_path / f"{name}.h5", "--at", "0,0")
        assert (done.status, message in done.err) == (2, True), done.err
    for mode in (0, 5):
        done = post("plot", results["earth"], "--mode", mode)
        assert (done.status, "modes 1 to 4" in done.err) == (2, True)


WITHOUT_MPI = """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "slepc4py"]))
from riga_post.cli import main
from riga_mpi.cli.main import main as riga
import riga_post.study, riga_post.viewer
statuses = [main([command, sys.argv[1]]) for command in ("spectrum", "energy")]
statuses += [main([command, sys.argv[1], "--mode", "1"]) for command in ("report", "export")]
sys.exit(max(*statuses, riga(["modes", sys.argv[1]])))
"""


@pytest.mark.slow
def test_no_mpi_or_petsc_is_needed(results, tmp_path):
    launch(results["cavity"], code=WITHOUT_MPI, ranks=0, cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "cavity-spectrum.png",
        "cavity.html",
        "cavity.vtu",
    ]


def test_an_acoustic_report_shows_the_pressure_unless_told_otherwise(results, monkeypatch):
    from matplotlib.figure import Figure

    from riga_post import report

    styles = []
    monkeypatch.setattr(
        report, "gallery", lambda _, __, style, ___: styles.append(style) or Figure()
    )
    monkeypatch.setattr(report, "_image", lambda *_: "")
    for style in (Style(), Style(component="x"), Style(field="u")):
        report.report_page(open_modes(results["cavity"]), [1], style)
    assert [style.field for style in styles] == ["pressure", None, "u"]
