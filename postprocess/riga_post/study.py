"""Figures of the CSV files that `riga study` writes. The columns tell which kind it is."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from riga_mpi.errors import InputError, suggest
from riga_mpi.studies.measures import OPERATIONS
from riga_mpi.text import read_text
from riga_post.panels import literal

Rows = list[dict[str, str]]
_NAMES = {
    "none": "IGA",
    "smooth": "rIGA",
    "thin": "thin",
    "mesh.elements": "elements a side",
    "mesh.macroelement": "elements per macroelement side",
    "factorization": "factorization",
    "elimination": "forward/backward",
    "matvec": "mat–vec",
    "vecvec": "vec–vec",
    "flops_per_mode": "flops per mode",
    "eigenvalue_error": "relative eigenvalue error",
    "l2_error": "L² eigenfunction error",
    "estimated_error": "estimated relative error",
    "real": "real part of the eigenvalue",
    "imag": "imaginary part of the eigenvalue",
}
_LINES = {"none": (":", "s"), "smooth": ("--", "^"), "thin": ("-", "o")}


def _swept(rows: Rows) -> list[str]:
    return [name for name in rows[0] if "." in name and len({row[name] for row in rows}) > 1]


def _label(name: str, value: str) -> str:
    if name == "mesh.separators":
        return _NAMES.get(value, value)
    return f"p = {value}" if name == "mesh.degree" else f"{name} = {value}"


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return np.nan


def _curves(axes: Axes, rows: Rows, x: str, y: str, by: Sequence[str], lines: bool = True) -> None:
    series: dict[tuple[str, ...], Rows] = defaultdict(list)
    for row in rows:
        series[tuple(row[name] for name in by)].append(row)
    hues: dict[tuple[str, ...], int] = {}
    for key, members in series.items():
        named = dict(zip(by, key, strict=True))
        style, marker = _LINES.get(named.get("mesh.separators", "thin"), ("-", "o"))
        others = tuple(value for name, value in named.items() if name != "mesh.separators")
        axes.plot(
            *([_number(row[column]) for row in members] for column in (x, y)),
            linestyle=style if lines else "",
            marker=marker,
            markersize=4,
            color=f"C{hues.setdefault(others or key, len(hues))}",
            label=literal(", ".join(_label(*item) for item in named.items())),
        )
    axes.set(xlabel=literal(_NAMES.get(x, x)), ylabel=literal(_NAMES.get(y, y)))
    axes.grid(alpha=0.3)


def _finish(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize="small")
    return figure


def _cost(rows: Rows) -> Figure:
    swept = _swept(rows)
    x = next((name for name in ("mesh.elements", "mesh.macroelement") if name in swept), "case")
    second = (
        "ratio" if "total_ratio" in rows[0] else "seconds" if "total_seconds" in rows[0] else None
    )
    units = ["flops", second] if second else ["flops"]
    figure = Figure((15, 3.1 * len(units)), layout="constrained")
    panels = figure.subplots(len(units), len(OPERATIONS) + 1, squeeze=False)
    ticks = sorted({_number(row[x]) for row in rows})
    for unit, line in zip(units, panels, strict=True):
        for name, axes in zip([*OPERATIONS, "total"], line, strict=True):
            _curves(axes, rows, x, f"{name}_{unit}", [key for key in swept if key != x])
            axes.set(xscale="log", yscale="linear" if unit == "ratio" else "log", ylabel="")
            axes.set_title(_NAMES.get(name, name) if unit == "flops" else "")
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.xaxis.set_minor_locator(NullLocator())
        line[0].set_ylabel(
            "IGA's flops over these" if unit == "ratio" else f"{unit}, {rows[0]['source']}"
        )
    return _finish(figure)


def _accuracy(rows: Rows) -> Figure:
    figure = Figure((11, 4.2), layout="constrained")
    for error, axes in zip(("eigenvalue_error", "l2_error"), figure.subplots(1, 2), strict=True):
        _curves(
            axes,
            rows,
            "flops_per_mode",
            error,
            [key for key in _swept(rows) if key != "mesh.elements"],
        )
        axes.set(xscale="log", yscale="log")
    return _finish(figure)


def _patterns(rows: Rows, folder: Path) -> Figure:
    figure = Figure((10, 3.6 * len(rows)), layout="constrained")
    for row, line in zip(rows, figure.subplots(len(rows), 3, squeeze=False), strict=True):
        try:
            pictures = np.load(folder / row["pictures"])
        except OSError:
            raise InputError(
                f"{folder / row['pictures']} is missing; copy that folder with the CSV file"
            ) from None
        size = int(row["unknowns"])
        for name, count, axes in zip(
            ("original", "reordered", "factor"),
            ("nonzeros", "nonzeros", "factor_nonzeros"),
            line,
            strict=True,
        ):
            axes.imshow(pictures[name] > 0, cmap="Blues", vmax=1.15, extent=(0, size, size, 0))
            axes.set_title(f"{name}: {int(row[count]):,} nonzeros", fontsize="medium")
        line[0].set_ylabel(
            literal(
                ", ".join([*(_label(key, row[key]) for key in _swept(rows)), f"{size:,} unknowns"])
            )
        )
    return figure


def study_figure(path: Path, x: str | None, y: str | None) -> Figure:
    text = read_text(path, "the study's CSV file")
    rows = list(csv.DictReader(io.StringIO(text), restval=""))
    if not rows or not {"case", "estimated_error"} & set(rows[0]):
        raise InputError(
            f"{path} has no rows of a study; give the CSV file that `riga study` wrote"
        )
    for column in filter(None, (x, y)):
        if column not in rows[0]:
            raise InputError(f"{path} has no column '{column}'; {suggest(column, rows[0])}")
    if not (x or y):
        if "matvec_flops" in rows[0]:
            return _cost(rows)
        if "l2_error" in rows[0]:
            return _accuracy(rows)
        if "pictures" in rows[0]:
            return _patterns(rows, path.parent)
    figure = Figure((8, 4.4), layout="constrained")
    axes, converging = figure.add_subplot(), "estimated_error" in rows[0]
    x, y = (
        x or ("mode" if converging else "real"),
        y or ("estimated_error" if converging else "imag"),
    )
    if not {x, y} <= set(rows[0]):
        raise InputError("give both --x and --y for this study")
    by = [key for key in _swept(rows) if key != x]
    _curves(
        axes,
        rows,
        x,
        y,
        [*by, "mode"] if x in _swept(rows) and "mode" in rows[0] else by,
        lines=x in _swept(rows),
    )
    axes.set_yscale("log" if y.endswith("error") else "linear")
    return _finish(figure)
