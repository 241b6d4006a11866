"""Matplotlib axes that show a view: their size, their coordinates and their labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from riga_mpi.arrays import Array
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_post.views import View

AXIS_STYLE: dict[str, Any] = {"color": "black", "linewidth": 1.1, "linestyle": (0, (9, 2, 1, 2))}
# Of a picture's longer side: the room for lines on its rim.
_MARGIN = 0.008
# In inches: the least distance between ticks, and the width of a small letter.
_TICK_SPACING, _LETTER = 0.55, 0.062
# In inches: from an edge of the bounding box to the arrow along it.
_GAP = 0.07
# An axis that is shortened to less than this points at the eye, and gets no label.
_END_ON = 0.02
# Of its width: a slice this near to the axis of revolution is the section.
_THROUGH_AXIS = 1e-3
_KEYS_IN_COLUMN, _MOST_KEYS = 18, 54


def literal(text: str) -> str:
    """Keep Matplotlib from reading users' text as mathematics, or hiding it from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def legend_beside(axes: Axes, keys: Sequence[Artist], least: int = 2) -> None:
    """A legend outside the axes, for `least` keys or more; a tight bounding box takes it in."""
    if len(keys) < least:
        return
    shown = list(keys[:_MOST_KEYS])
    if len(keys) > len(shown):
        shown[-1] = Line2D([], [], linestyle="", label=f"and {len(keys) - len(shown) + 1} more")
    columns = -(-len(shown) // _KEYS_IN_COLUMN)
    where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
    axes.legend(handles=shown, ncols=columns, frameon=False, fontsize="small", **where)


def panel_size(view: View, side: float) -> tuple[float, float]:
    """Width and height in inches: `side` if square, and up to twice that if long."""
    longer = side * min(max(view.shape, 1 / view.shape) ** 0.45, 2.2)
    width = longer / max(view.shape, 1)
    return width, width * view.shape


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """New axes, in inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def _scales(view: View) -> Array:
    """Projected metres per unit of the two axes. Flat axes show true coordinates."""
    return view.unit[0] * (view.frame[:2] @ view.stretch if view.is_flat else np.ones(2))


def on_axes(view: View, points: Array) -> Array:
    """The axes' coordinates of points in space."""
    return view.project(points)[..., :2] / _scales(view)


def box_on_axes(view: View, extent: Array) -> tuple[float, float, float, float]:
    """Left, right, bottom and top, of a box of projected metres."""
    (left, right), (bottom, top) = extent[:2] / _scales(view)[:, None]
    return left, right, bottom, top


def padded_extent(view: View) -> Array:
    extent = view.extent[:2]
    return extent + _MARGIN * np.ptp(extent, axis=1).max() * np.array([-1, 1])


def fit(axes: Axes, view: View) -> None:
    """Show the view's bounds, without distortion beyond its stretch."""
    left, right, bottom, top = box_on_axes(view, padded_extent(view))
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=np.divide(*_scales(view)[::-1]))


def inches_of(axes: Axes) -> Array:
    return axes.get_position().size * axes.figure.get_size_inches()  # type: ignore[union-attr]


def _stretch_note(view: View, axis: int) -> str:
    return f"stretched ×{view.stretch[axis]:g}" if view.stretch[axis] > 1 else ""


def _number(value: float) -> str:
    return f"{value + 0.0:.4g}".replace("-", "−")


def _label_flat(axes: Axes, view: View) -> None:
    off_axis = abs(view.frame[2] @ view.bounds[:, 0]) / np.ptp(view.bounds[:2], axis=1).max()
    is_section = view.is_revolved and not view.frame[2, 2] and off_axis < _THROUGH_AXIS
    for ruler, row, inches in zip(
        (axes.xaxis, axes.yaxis), view.frame, inches_of(axes), strict=False
    ):
        axis = int(row.argmax())
        is_radius = is_section and axis != 2
        name = f"${'r' if is_radius else AXIS_NAMES[axis]}$ ({view.unit[1]})"
        ruler.set_label_text(f"{name}\n{_stretch_note(view, axis)}".strip())
        bins = np.clip(inches / _TICK_SPACING * (1 + (ruler is axes.yaxis) / 2), 2, 8)
        ruler.set_major_locator(MaxNLocator(int(bins), steps=[1, 2, 2.5, 5, 10]))
        if is_radius:
            ruler.set_major_formatter(FuncFormatter(lambda radius, _: f"{abs(radius):g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["bottom", "left"]].set_position(("outward", 4))
    axes.spines[:].set_color("0.4")


def _outer_edge(view: View, axis: int) -> tuple[Array, Array]:
    """The ends of the bounds' lowest or leftmost edge along an axis, and the way out from it."""
    across, up = view.frame[:2, axis] / np.linalg.norm(view.frame[:2, axis])
    outward = np.array([up, -across]) * (np.sign(across) if abs(across) > 1e-6 else -np.sign(up))
    starts = view.corners[view.corners[:, axis] == view.bounds[axis, 0]]
    if view.is_revolved:
        way = outward @ view.frame[:2, :2]
        starts = np.append(view.bounds[0, 1] * way / np.linalg.norm(way), starts[0, 2])[None]
    ends = starts[[(on_axes(view, starts) @ outward).argmax()] * 2]
    ends[1, axis] = view.bounds[axis, 1]
    return on_axes(view, ends), outward


def _label_edges(axes: Axes, view: View) -> None:
    """Edges of the bounding box carry the coordinates; a body of revolution needs only one."""
    (unit, name), per_inch = view.unit, np.ptp(axes.get_xlim()) / inches_of(axes)[0]
    spans = (view.bounds / unit).round(6)
    texts = [
        f"${letter}$: {_number(low)} to {_number(high)} {name}"
        for letter, (low, high) in zip(AXIS_NAMES, spans, strict=True)
    ]
    texts = [f"{text}, {_stretch_note(view, k)}".strip(", ") for k, text in enumerate(texts)]
    if view.is_revolved:
        texts[2] += f";  $r$ ≤ {_number(spans[0, 1])} {name}, {_stretch_note(view, 0)}".rstrip(", ")
    for axis in (2,) if view.is_revolved else range(3):
        if np.linalg.norm(view.frame[:2, axis]) < _END_ON:
            continue
        ends, outward = _outer_edge(view, axis)
        ends += outward * per_inch * _GAP
        along, text = ends[1] - ends[0], texts[axis]
        arrow = {"arrowstyle": "->", "color": "0.45", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", ends[1], ends[0], arrowprops=arrow, annotation_clip=False)
        # A label that is longer than its edge would run into the next one.
        fits = np.linalg.norm(along) / per_inch > _LETTER * len(text.replace("$", ""))
        slope = 90 - (90 - np.degrees(np.arctan2(along[1], along[0])).round(3)) % 180
        axes.annotate(
            text if fits else text.replace(", ", "\n").replace(";  ", "\n"),
            tuple(ends.mean(axis=0)),
            xytext=tuple(outward * (9 if fits else 4)),
            textcoords="offset points",
            rotation=slope if fits else 0,
            ha="center" if fits else "right" if outward[0] < 0 else "left",
            va="center" if fits or outward[1] > -0.1 else "top",
            fontsize="small",
            annotation_clip=False,
        )
    axes.set_axis_off()


def draw_axis(axes: Axes, view: View) -> None:
    """The axis of revolution, a little beyond the cavity's ends."""
    low, high = view.bounds[2] + 0.02 * np.ptp(view.bounds[2]) * np.array([-1, 1])
    ends = on_axes(view, np.array([[0, 0, low], [0, 0, high]]))
    axes.add_line(Line2D(ends[:, 0], ends[:, 1], clip_on=False, **AXIS_STYLE))


def label(axes: Axes, view: View) -> None:
    """Fit the axes to the view, and name its coordinates."""
    fit(axes, view)
    (_label_flat if view.is_flat else _label_edges)(axes, view)
