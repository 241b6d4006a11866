"""Figures of modes: PyVista draws the field, Matplotlib the axes, colour bar and title."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from riga_mpi.arrays import Array
from riga_post import panels
from riga_post.components import power_of_thousand
from riga_post.modes import Modes
from riga_post.opengl import require_offscreen
from riga_post.scene import OVERLAYS, Scale, Scene, light
from riga_post.style import Style

# In inches: a square panel alone and in a gallery, and the width that a gallery fills.
_ALONE, _AMONG_OTHERS, _GALLERY = 4.2, 2.7, 15.0
# In inches: the room that labels and the colour bar take beside a panel, and the widest title.
_SURROUNDINGS, _TITLE = np.array([1.95, 1.0]), 3.7
# In inches: a colour bar's width, its least and its greatest height, and its gap to the panel.
_BAR_WIDTH, _BAR_HEIGHTS, _BAR_GAP = 0.14, (1.1, 3.2), 0.16
# Pixels are rendered this much finer than they are saved, which smooths the edges.
_OVERSAMPLING, _MOST_PIXELS = 1.6, 4000


@contextmanager
def offscreen() -> Iterator[pyvista.Plotter]:
    require_offscreen()
    plotter = pyvista.Plotter(off_screen=True)
    light(plotter)
    plotter.enable_parallel_projection()
    try:
        yield plotter
    finally:
        plotter.close()


class Panel:
    """A scene's place in a figure."""

    def __init__(self, axes: Axes, plotter: pyvista.Plotter, scene: Scene, dpi: float) -> None:
        self.axes, self._plotter, self._scene = axes, plotter, scene
        self._extent, inches = panels.padded_extent(scene.view), panels.inches_of(axes)
        self._dpi = min(_OVERSAMPLING * dpi, _MOST_PIXELS / inches.max())
        self._window = np.maximum(np.round(inches * self._dpi).astype(int), 8)

    def render(self, phase: float | None) -> Array:
        plotter, view = self._plotter, self._scene.view
        plotter.clear_actors()
        plotter.window_size = self._window.tolist()
        self._scene.draw(plotter, max(self._dpi / 100, 1), phase)
        center, size = view.extent.mean(axis=1) @ view.frame, np.ptp(view.extent, axis=1).max()
        plotter.camera_position = [center + 3 * size * view.frame[2], center, view.frame[1]]
        plotter.camera.parallel_scale = np.ptp(self._extent[1]) / 2
        plotter.reset_camera_clipping_range()
        plotter.render()
        return plotter.screenshot(return_img=True)

    def _color_bar(self, scale: Scale) -> None:
        width, height = panels.inches_of(self.axes)
        share = np.clip(height * (1 if self._scene.view.is_flat else 0.7), *_BAR_HEIGHTS) / height
        bar = self.axes.inset_axes(
            (1 + _BAR_GAP / width, (1 - share) / 2, _BAR_WIDTH / width, share)
        )
        factor, unit = power_of_thousand(scale.limits[1], scale.unit)
        self.axes.figure.colorbar(
            ScalarMappable(Normalize(*np.divide(scale.limits, factor)), scale.colormap),
            cax=bar,
            label=scale._replace(unit=unit).label,
            extend=("both" if scale.limits[0] else "max") if scale.clipped else "neither",
            ticks=MaxNLocator(int(np.clip(share * height * 2.5, 4, 7)), steps=[1, 2, 5, 10]),
        )

    def fill(self, phase: float | None = None) -> None:
        axes, scene, view = self.axes, self._scene, self._scene.view
        # Whole pixels make the window a little wider or narrower than the view.
        width = np.ptp(self._extent[1]) * self._window[0] / self._window[1]
        seen = np.array([self._extent[0].mean() + np.array([-width, width]) / 2, self._extent[1]])
        axes.imshow(self.render(phase), extent=panels.box_on_axes(view, seen))
        panels.label(axes, view)
        if scene.style.half:
            panels.draw_axis(axes, view)
        width_in_letters = max(panels.inches_of(axes)[0] + 1, _TITLE) * 12
        title = scene.title
        if len(title) > width_in_letters:
            title = title.replace(", at ", "\nat ")
        axes.set_title(title, fontsize="medium", pad=8)
        for rank, point in scene.rank_labels().items():
            box = {"boxstyle": "round", "facecolor": "white", "edgecolor": OVERLAYS["ranks"][1]}
            x, y = panels.on_axes(view, point)
            axes.text(x, y, f"rank {rank}", ha="center", va="center", fontsize="small", bbox=box)
        self._color_bar(scene.scale(phase is not None))


def layout(scene: Scene, count: int) -> list[Axes]:
    """Axes for so many scenes like this, in a figure to be saved with a tight bounding box."""
    size = np.array(panels.panel_size(scene.view, _ALONE if count == 1 else _AMONG_OTHERS))
    cell = np.maximum(size, [0, _BAR_HEIGHTS[0] - 0.4]) + _SURROUNDINGS
    cell[0] = max(cell[0], _TITLE)
    most = max(int(_GALLERY // cell[0]), 1)
    rows = max(-(-count // most), int(np.sqrt(count * cell[0] / cell[1] / 2)))
    columns = -(-count // min(rows, count))
    figure = Figure(tuple(cell * [columns, -(-count // columns)]))
    corners = (cell * divmod(k, columns)[::-1] + [0.8, 0.4] for k in range(count))
    every = [panels.place(figure, left, top, size[0], size[1]) for left, top in corners]
    if scene.style.overlays:
        keys = [
            Line2D([], [], color=color, linewidth=width, label=name)
            for name, (_, color, width) in OVERLAYS.items()
            if name in scene.style.overlays
        ]
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0.0),
            "borderaxespad": 0,
        }
        figure.legend(handles=keys, ncols=3, frameon=False, fontsize="small", **place)
    return every


def gallery(modes: Modes, numbers: Sequence[int], style: Style, dpi: float) -> Figure:
    """One panel for each mode, which are read one at a time."""
    scenes = (Scene(modes[number], style) for number in numbers)
    first = next(scenes)
    every = layout(first, len(numbers))
    with offscreen() as plotter:
        for axes, scene in zip(every, itertools.chain([first], scenes), strict=True):
            Panel(axes, plotter, scene, dpi).fill()
    return cast(Figure, every[0].figure)
