"""Figures of modes: PyVista draws the field, Matplotlib the axes, colour bar and title."""

import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_post.modes import Modes
from riga_post.opengl import require_offscreen
from riga_post.scene import OVERLAYS, Scene, Style, title_of

_VIEW_DIRECTION = np.array([1.0, 0.75, 0.62])
_FRAMES = 24


@contextmanager
def _plotter() -> Iterator[pyvista.Plotter]:
    require_offscreen()
    plotter = pyvista.Plotter(off_screen=True)
    plotter.set_background("white")
    plotter.enable_parallel_projection()
    try:
        yield plotter
    finally:
        plotter.close()


def view_frame(dimension: int) -> Array:
    """Rows: the picture's right, its up, and the direction toward the eye."""
    if dimension == 2:
        return np.eye(3)
    toward = _VIEW_DIRECTION / np.linalg.norm(_VIEW_DIRECTION)
    right = np.cross([0, 0, 1], toward)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(toward, right), toward])


def _render(
    plotter: pyvista.Plotter, scene: Scene, pixels: int, phase: float | None
) -> tuple[Array, Array]:
    """The picture, and its extent in metres along the frame's right and up."""
    frame = view_frame(scene.dimension)
    corners = np.array(list(itertools.product(*scene.bounds))) @ frame.T
    middle, size = (corners.max(axis=0) + corners.min(axis=0)) / 2, np.ptp(corners, axis=0)
    pixel = 1.01 * size[:2].max() / pixels
    window = np.maximum(np.ceil(size[:2] / pixel).astype(int) + pixels // 100, 8)
    plotter.clear_actors()
    plotter.window_size = window.tolist()
    scene.draw(plotter, pixels / 450, phase)
    center = middle @ frame
    plotter.camera_position = [center + 3 * size.max() * frame[2], center, frame[1]]
    plotter.camera.parallel_scale = window[1] * pixel / 2
    plotter.reset_camera_clipping_range()
    plotter.render()
    image = plotter.screenshot(return_img=True)
    # White is see-through, so that the bounding box's edges show behind a 3D cavity.
    image = np.dstack([image, np.where((image == 255).all(axis=2), 0, 255).astype(np.uint8)])
    return image, (middle[:2, None] + np.outer(window * pixel / 2, [-1, 1])).ravel()


def _label_edges(axes: Axes, scene: Scene, unit: tuple[float, str]) -> None:
    """In 3D, three edges of the bounding box carry the coordinates."""
    frame, (low, high) = view_frame(3)[:2], scene.bounds.T
    starts = ([low[0], high[1], low[2]], [high[0], low[1], low[2]], [high[0], low[1], low[2]])
    for axis, (start, offset) in enumerate(
        zip(starts, ((12, -9), (-8, -12), (-16, 0)), strict=True)
    ):
        ends = np.array([start, start])
        ends[1, axis] = high[axis]
        axes.plot(
            *(ends @ frame.T).T / unit[0], color="0.55", linewidth=0.6, zorder=0.5, clip_on=False
        )
        span = " to ".join(f"{x / unit[0]:.3g}" for x in ends[:, axis]).replace("-", "−")
        along = (ends[1] - ends[0]) @ frame.T
        axes.annotate(
            f"${AXIS_NAMES[axis]}$: {span} {unit[1]}",
            ends.mean(axis=0) @ frame.T / unit[0],
            xytext=offset,
            textcoords="offset points",
            rotation=np.degrees(np.arctan(along[1] / along[0])) if axis < 2 else 90,
            ha="center",
            va="center",
            fontsize="small",
            annotation_clip=False,
        )
    axes.set_axis_off()


def _panel(
    axes: Axes, plotter: pyvista.Plotter, scene: Scene, pixels: int, phase: float | None = None
) -> None:
    image, extent = _render(plotter, scene, pixels, phase)
    size = np.ptp(scene.bounds, axis=1).max()
    unit = (1.0, "m") if size >= 0.2 else (1e-3, "mm") if size >= 2e-4 else (1e-6, "µm")
    left, right, bottom, top = extent / unit[0]
    axes.imshow(image, extent=(left, right, bottom, top), zorder=1)
    axes.set_title(title_of(scene.mode), fontsize="medium")
    if scene.dimension == 2:
        axes.set(xlabel=f"$x$ ({unit[1]})", ylabel=f"$y$ ({unit[1]})")
        axes.spines[:].set_visible(False)
    else:
        _label_edges(axes, scene, unit)
    for rank, point in scene.rank_labels().items():
        x, y = view_frame(scene.dimension)[:2] @ point / unit[0]
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": OVERLAYS["ranks"][1]}
        axes.text(x, y, f"rank {rank}", ha="center", va="center", fontsize="small", bbox=box)
    scale = scene.scale(phase is not None)
    beyond = ("both" if scale.limits[0] else "max") if scale.clipped else "neither"
    bar = axes.inset_axes((1.04, 0, 0.045, 1) if scene.dimension == 2 else (1.04, 0.15, 0.04, 0.7))
    colors = ScalarMappable(Normalize(*scale.limits), scale.colormap)
    colorbar = axes.figure.colorbar(colors, cax=bar, label=scale.label, extend=beyond)
    colorbar.formatter.set_powerlimits((-2, 4))  # type: ignore[attr-defined]
    colorbar.formatter.set_useMathText(True)  # type: ignore[attr-defined]
    bar.yaxis.set_offset_position("left")


def _figure(scene: Scene, style: Style, count: int) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows, width = -(-count // columns), 5.6 if count == 1 else 4.2
    spans = np.ptp(scene.bounds, axis=1)
    shape = np.clip(spans[1] / spans[0], 0.25, 1.6) if scene.dimension == 2 else 1.1
    figure = Figure(
        (columns * width, rows * ((width - 1.6) * shape + 0.85) + 0.3 * bool(style.overlays)),
        layout="constrained",
    )
    if style.overlays:
        keys = [
            Line2D([], [], color=color, linewidth=w, label=name)
            for name, (_, color, w) in OVERLAYS.items()
            if name in style.overlays
        ]
        figure.legend(
            handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize="small"
        )
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def gallery(modes: Modes, numbers: Sequence[int], style: Style) -> Figure:
    """One panel for each mode, which are read one at a time."""
    panels: list[Axes] = []
    with _plotter() as plotter:
        for index, number in enumerate(numbers):
            scene = Scene(modes[number], style)
            if not panels:
                figure, panels = _figure(scene, style, len(numbers))
            _panel(panels[index], plotter, scene, 1500 if len(numbers) == 1 else 800)
    return figure


def animation(modes: Modes, number: int, style: Style, path: Path, dpi: int) -> None:
    """One period, without the decay, so that it loops."""
    scene = Scene(modes[number], style)
    if not scene.mode.value.imag:
        raise InputError(f"mode {number} is overdamped and has no period; plot it as a .png")
    frames: list[Image.Image] = []
    with _plotter() as plotter:
        figure, (axes,) = _figure(scene, style, 1)
        _panel(axes, plotter, scene, 900, 0.0)
        for step in range(_FRAMES):
            axes.images[0].set_data(_render(plotter, scene, 900, 2 * np.pi * step / _FRAMES)[0])
            axes.set_title(
                f"{title_of(scene.mode)},  t/T = {step / _FRAMES:.2f}", fontsize="medium"
            )
            if not frames:
                # Laid out once, so that nothing but the field moves.
                figure.draw_without_rendering()
                figure.set_layout_engine("none")
                box = figure.get_tightbbox().padded(0.1)
            data = io.BytesIO()
            figure.savefig(data, format="png", dpi=dpi, bbox_inches=box)
            frames.append(Image.open(data).convert("RGB"))
    # One palette that holds the whole colour map keeps the colour bar from flickering.
    colors = colormaps[scene.scale(animated=True).colormap](np.linspace(0, 1, 220))[:, :3]
    lines = [to_rgb(color) for _, color, _ in OVERLAYS.values()]
    palette = Image.new("P", (1, 1))
    palette.putpalette(
        (255 * np.vstack([colors, lines, np.linspace([0] * 3, [1] * 3, 32)]))
        .astype(np.uint8)
        .tobytes()
    )
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=80, loop=0)
