"""Curves through the rows of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from riga_mpi.arrays import Array
from riga_post.columns import axis_of, setting
from riga_post.panels import legend_beside, literal

Rows = list[dict[str, str]]
_SEPARATORS = {"none": (":", "s"), "smooth": ("--", "^"), "thin": ("-", "o")}
_DASHES, _MARKERS = ("-", "--", ":", "-."), "os^DvP*X<>"
# Matplotlib's own colours; more curves get theirs from a colour map.
_DISTINCT_COLORS = 10
# An axis of positive values that span more than this factor is logarithmic.
_WIDE_RANGE = 200


def swept(rows: Rows) -> list[str]:
    """The job keys that differ between the rows."""
    return [name for name in rows[0] if "." in name and len({row[name] for row in rows}) > 1]


def _distinct(rows: Rows, columns: Sequence[str]) -> tuple[Array, list[dict[str, str]]]:
    """Which set of values each row has in these columns, and those sets."""
    found: dict[tuple[str, ...], int] = {}
    numbers = [found.setdefault(tuple(row[name] for name in columns), len(found)) for row in rows]
    return np.array(numbers), [dict(zip(columns, values, strict=True)) for values in found]


def _words(values: dict[str, str]) -> str:
    return ", ".join(setting(*item) for item in values.items())


def _stroke(index: int, values: dict[str, str]) -> tuple[str, str]:
    if list(values) == ["mesh.separators"] and values["mesh.separators"] in _SEPARATORS:
        return _SEPARATORS[values["mesh.separators"]]
    return _DASHES[index % len(_DASHES)], _MARKERS[index % len(_MARKERS)]


def curves(
    axes: Axes, rows: Rows, x: str, y: str, by: Sequence[str], lines: bool = True
) -> tuple[list[Line2D], list[Line2D]]:
    """A curve for each set of values `by`; returns the keys to their colours and their strokes.

    The mode, or else all but the separators, picks the colour, and the rest the stroke.
    """
    colored = ["mode"] if "mode" in by else [key for key in by if key != "mesh.separators"] or by
    hues, hue_values = _distinct(rows, colored)
    strokes, stroke_values = _distinct(rows, [key for key in by if key not in colored])
    (xs, xlabel), (ys, ylabel) = (axis_of(name, [row[name] for row in rows]) for name in (x, y))
    count = len(hue_values)
    colors = (
        colormaps["viridis"](np.linspace(0, 1, count))
        if count > _DISTINCT_COLORS
        else [f"C{k}" for k in range(count)]
    )

    def line(dashes: str, marker: str) -> dict[str, Any]:
        return {"linestyle": dashes if lines else "", "marker": marker, "markersize": 4}

    for hue, stroke in np.unique([hues, strokes], axis=1).T:
        at = np.flatnonzero((hues == hue) & (strokes == stroke))
        at = at[np.argsort(xs[at], kind="stable")] if xs.dtype == float else at
        axes.plot(
            xs[at], ys[at], color=colors[hue], **line(*_stroke(stroke, stroke_values[stroke]))
        )
    axes.set(xlabel=xlabel, ylabel=ylabel)
    if xs.dtype == float and (xs % 1 == 0).all():
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
    hue_keys = [
        Line2D([], [], color=color, label=_words(values), **line("-", "o"))
        for color, values in zip(colors, hue_values, strict=True)
    ]
    stroke_keys = [
        Line2D([], [], color="0.3", label=_words(values), **line(*_stroke(index, values)))
        for index, values in enumerate(stroke_values)
    ]
    return hue_keys * (count > 1), stroke_keys * (len(stroke_keys) > 1)


def _is_wide(values: Array) -> bool:
    finite = values[np.isfinite(values)] if values.dtype == float else np.zeros(0)
    return bool(len(finite) and finite.max() > _WIDE_RANGE * finite.min() > 0)


def sweep_figure(rows: Rows, x: str, y: str) -> Figure:
    """One column against another."""
    figure, keys = Figure((6.4, 4.2)), swept(rows)
    axes, by = figure.add_subplot(), [key for key in keys if key != x]
    is_by_mode = x in [*keys, "dofs"] and "mode" in rows[0]
    by = [key for key in by if x != "dofs" or key != "mesh.elements"]
    hues, strokes = curves(
        axes, rows, x, y, [*by, "mode"] if is_by_mode else by, x in [*keys, "dofs"]
    )
    xs, ys = (axis_of(name, [row[name] for row in rows])[0] for name in (x, y))
    if x in keys and _is_wide(xs):
        axes.set_xscale("log")
    if y.endswith("error") or (y in ("q_factor", "decay_rate") and _is_wide(ys)):
        axes.set_yscale("log")
    elif ys.dtype == float:
        axes.ticklabel_format(axis="y", useOffset=False, useMathText=True)
    modes = list(dict.fromkeys(row.get("mode", "") for row in rows))
    if len(modes) == 1 and modes[0]:
        axes.set_title(setting("mode", modes[0]), fontsize="medium")
    if is_by_mode and len(hues) > _DISTINCT_COLORS:
        places = np.unique(np.linspace(0, len(modes) - 1, 6).round().astype(int))
        scale = ScalarMappable(Normalize(0, len(modes) - 1), "viridis")
        bar = figure.colorbar(
            scale, ax=axes, label="mode", location="top", fraction=0.05, aspect=40
        )
        bar.set_ticks(places.tolist(), labels=[literal(modes[k]) for k in places])
        hues = []
    legend_beside(axes, [*hues, *strokes], least=1)
    return figure
