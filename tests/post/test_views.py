"""Slices, cameras, revolved bodies, lines and sweeps."""

import numpy as np
import pytest
import pyvista
from matplotlib import colormaps
from PIL import Image
from scipy.special import j0, j1, jn_zeros

from riga_post import open_modes
from riga_post.cli import main
from riga_post.pictures import gallery
from riga_post.scene import Scene
from riga_post.study import study_figure
from riga_post.style import Plane, Style
from support import call

RADIUS, HEIGHT = 0.1, 0.08
DIPOLE = jn_zeros(1, 1)[0] / RADIUS


def shown_at(axes, points, colormap):
    """The colours of a picture at coordinates of its axes, as places from 0 to 1 on the bar."""
    (left, right, bottom, top), pixels = axes.images[0].get_extent(), axes.images[0].get_array()
    x, y = np.transpose(points)
    rows, columns = (top - y) / (top - bottom), (x - left) / (right - left)
    colors = pixels[(rows * len(pixels)).astype(int), (columns * pixels.shape[1]).astype(int)]
    bar = 255 * colormaps[colormap](np.arange(256))[:, :3]
    return np.linalg.norm(np.asarray(colors)[:, None] - bar, axis=2).argmin(axis=1) / 255


def test_a_flat_slice_shows_the_field_at_its_axes_coordinates(brick, drawing):
    axes = gallery(open_modes(brick), [1], Style(slices=(Plane(0, 0.3),)), 40).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$y$ (m)", "$z$ (m)")
    assert axes.get_title().endswith("at x = 0.3 m")
    y = np.array([0.05, 0.15, 0.4, 0.7])
    found = shown_at(axes, np.transpose([y, 0.6 * y]), "viridis")
    np.testing.assert_allclose(found, np.sin(np.pi * y / 0.8), atol=0.025)


def test_a_dipoles_section_changes_sign_across_the_axis(pillbox, drawing):
    axes = gallery(open_modes(pillbox), [2], Style(component="z"), 40).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$r$ (mm)", "$z$ (mm)")
    assert "m = 1" in axes.get_title()
    r = np.array([-80.0, -48, -10, 25, 60])
    found = 2 * shown_at(axes, np.transpose([r, np.full(5, 30)]), "RdBu_r") - 1
    expected = j1(DIPOLE * r / 1000) / 0.5819
    np.testing.assert_allclose(found * np.sign(found @ expected), expected, atol=0.04)


def test_a_section_is_taken_where_its_component_is_not_zero(pillbox):
    mode = open_modes(pillbox)[2]
    scene = Scene(mode, Style(field="H", component="r", half=True, refinement=0.2))
    assert scene.title.endswith("at φ = 90°")
    assert scene.scale().limits[1] == pytest.approx(abs(mode.at([0, 0.04], "H")[0, 0]), rel=1e-3)


@pytest.mark.parametrize(
    "flags", [["--cutaway"], ["--camera", "-30,40", "--slice", "x", "--arrows"]]
)
def test_a_body_of_revolution_is_drawn_in_space(flags, pillbox, drawing, tmp_path):
    output = tmp_path / "mode.png"
    done = call(main, "plot", pillbox, "-o", output, "--dpi", 40, "--refine", 0.3, *flags)
    assert done.status == 0, done.err
    pixels = np.asarray(Image.open(output).convert("RGB"), dtype=int)
    red, green, blue = pixels[:, : 3 * pixels.shape[1] // 4].T
    assert ((red > 200) & (blue < 70)).mean() > 0.005
    is_metal = (np.ptp([red, green, blue], axis=0) < 25) & (abs(green - 170) < 50)
    assert (is_metal.mean() > 0.15) == ("--cutaway" in flags)


def test_a_revolved_mode_in_space_is_the_pillboxs_own(pillbox, tmp_path):
    output = tmp_path / "modes.vtu"
    assert call(main, "export", pillbox, "--mode", 2, "--refine", 0.4, "-o", output).status == 0
    grid, mode = pyvista.read(output), open_modes(pillbox)[2]
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(np.pi * RADIUS**2 * HEIGHT, rel=0.02)
    points = np.asarray(grid.points[::41])
    electric, magnetic = (
        (grid[f"mode_002_{name}_real"] + 1j * grid[f"mode_002_{name}_imag"])[::41] for name in "EH"
    )
    np.testing.assert_allclose(mode.at(points, "H"), magnetic, atol=1e-6 * abs(magnetic).max())

    def axial(x, y):
        return j1(DIPOLE * np.hypot(x, y)) * np.cos(np.arctan2(y, x))

    x, y, step = points[:, 0], points[:, 1], 1e-7
    scale = electric[:, 2] @ axial(x, y) / (axial(x, y) @ axial(x, y))
    np.testing.assert_allclose(electric / scale, np.outer(axial(x, y), [0, 0, 1]), atol=1e-4)
    curl = [axial(x, y + step) - axial(x, y - step), axial(x - step, y) - axial(x + step, y), 0 * x]
    found = magnetic * (-1j * mode.eigenvalue * 4e-7 * np.pi) / scale
    np.testing.assert_allclose(found, np.transpose(curl) / (2 * step), atol=1e-3 * DIPOLE)
    assert grid.field_data["azimuthal"].tolist() == [1]


def test_lines(pillbox, tmp_path):
    def table(*flags):
        done = call(main, "line", pillbox, "-o", tmp_path / "line.csv", "--points", 21, *flags)
        assert done.status == 0, done.err
        return np.genfromtxt(tmp_path / "line.csv", delimiter=",", names=True)

    axis = table("--mode", "1,4")
    assert axis.dtype.names[:7] == ("mode", "r", "z", "re_r", "im_r", "re_phi", "im_phi")
    flat, wave = (axis["re_z"] + 1j * axis["im_z"]).reshape(2, -1)
    np.testing.assert_allclose(flat / flat[0], 1, atol=1e-5)
    np.testing.assert_allclose(wave / wave[0], np.cos(np.pi * axis["z"][21:] / HEIGHT), atol=1e-4)
    # The ends of this one are outside.
    across = table("--from", "-125mm,0,0.01", "--to", "0.125,0,1cm")
    assert across["x"][[0, -1]] == pytest.approx([-0.1, 0.1])
    field = across["re_z"] + 1j * across["im_z"]
    np.testing.assert_allclose(field / flat[0], j0(24.048256 * across["x"]), atol=1e-5)
    for along, is_zero in (("z", True), ("r", False)):
        flags = "--field", "H", "--along", along, "-o", tmp_path / "line.svg"
        done = call(main, "line", pillbox, *flags)
        assert (done.status, "all but zero" in done.err) == (0, is_zero)
    assert "$r$ (mm)" in (tmp_path / "line.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plot brick --cutaway", "for revolved cavities"),
        ("plot brick --slice z=2", "spans 0 to 0.5 m"),
        ("plot brick --slice x --camera z", "one slice across z"),
        ("plot brick --component phi", "choose from x, y, z"),
        ("plot pillbox --half --clip x", "--half shows the flat section"),
        ("export brick --section", "only a revolved cavity"),
        ("line brick --along r", "choose from x, y, z"),
        ("line brick --through 2,2,0", "no length inside the cavity"),
        ("line brick --from 0,0,0", "go together"),
        ("sample pillbox --at 1", "as r,z or x,y,z"),
        ("sample pillbox --at 0,2Hz", "unit of something else"),
    ],
)
def test_options_that_do_not_fit(arguments, message, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, name, *flags = arguments.split()
    done = call(main, command, request.getfixturevalue(name), *flags)
    assert (done.status, message in done.err, list(tmp_path.iterdir())) == (2, True, []), done.err


def test_a_sweep_shows_the_chosen_modes_against_its_key(tmp_path):
    key, path = "boundary.1.surface_resistance", tmp_path / "sweep.csv"
    rows = [
        {"case": "1", key: text, "mesh.degree": degree, "mode": str(mode)}
        | {"frequency_hz": str(1e9 * mode + 1e8 * ohms), "q_factor": "9"}
        for text, ohms in (("2", 2), ("500 mohm", 0.5))
        for degree in "34"
        for mode in range(1, 41)
    ]
    axes = study_figure(path, rows, None, None, [2, 7]).axes[0]
    assert axes.get_xlabel() == "surface resistance of boundary 1 (Ω)"
    assert axes.get_ylabel() == "frequency (GHz)"
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["mode 2", "mode 7", "p = 3", "p = 4"]
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[0.5, 7.05], [2, 7.2]])
    crowded = study_figure(path, rows, key, "q_factor", None).axes[0]
    assert (len(crowded.lines), len(crowded.get_legend().get_texts())) == (80, 2)

    path.write_text("\n".join(",".join(row) for row in [rows[0], *(r.values() for r in rows)]))
    done = call(main, "study", path, "--mode", 41)
    assert (done.status, "modes 1 to 40" in done.err) == (2, True)
