"""Figures of the CSV files that `riga study` writes. The columns tell which kind it is."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from riga_mpi.errors import InputError, suggest
from riga_mpi.studies.measures import OPERATIONS
from riga_mpi.text import read_text
from riga_post.columns import NAMES, axis_of, setting
from riga_post.curves import Rows, curves, sweep_figure, swept
from riga_post.panels import legend_beside


def _cost(rows: Rows) -> Figure:
    keys = swept(rows)
    x = next((name for name in ("mesh.elements", "mesh.macroelement") if name in keys), "case")
    second = (
        "ratio" if "total_ratio" in rows[0] else "seconds" if "total_seconds" in rows[0] else None
    )
    units = ["flops", second] if second else ["flops"]
    figure = Figure((15, 3.1 * len(units)), layout="constrained")
    panels = figure.subplots(len(units), len(OPERATIONS) + 1, squeeze=False)
    places = axis_of(x, [row[x] for row in rows])[0]
    ticks = np.unique(places) if places.dtype == float else None
    for unit, line in zip(units, panels, strict=True):
        for name, axes in zip([*OPERATIONS, "total"], line, strict=True):
            hues, strokes = curves(axes, rows, x, f"{name}_{unit}", [k for k in keys if k != x])
            axes.set(yscale="linear" if unit == "ratio" else "log", ylabel="")
            axes.set_title(NAMES.get(name, name) if unit == "flops" else "")
            if ticks is not None:
                axes.set_xscale("log")
                axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
                axes.xaxis.set_minor_locator(NullLocator())
        line[0].set_ylabel(
            "IGA's flops over these" if unit == "ratio" else f"{unit}, {rows[0]['source']}"
        )
    legend_beside(panels[0, -1], [*hues, *strokes])
    return figure


def _accuracy(rows: Rows) -> Figure:
    figure = Figure((11, 4.2), layout="constrained")
    for error, axes in zip(("eigenvalue_error", "l2_error"), figure.subplots(1, 2), strict=True):
        by = [key for key in swept(rows) if key != "mesh.elements"]
        hues, strokes = curves(axes, rows, "flops_per_mode", error, by)
        axes.set(xscale="log", yscale="log")
    legend_beside(axes, [*hues, *strokes])
    return figure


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
        settings = [setting(key, row[key]) for key in swept(rows)]
        line[0].set_ylabel(", ".join([*settings, f"{size:,} unknowns"]))
    return figure


def read_rows(path: Path) -> Rows:
    text = read_text(path, "the study's CSV file")
    rows = list(csv.DictReader(io.StringIO(text), restval=""))
    if not rows or not {"case", "estimated_error"} & set(rows[0]):
        raise InputError(
            f"{path} has no rows of a study; give the CSV file that `riga study` wrote"
        )
    return rows


def _default_columns(rows: Rows, is_chosen: bool) -> tuple[str, str]:
    """Of a table of modes: the complex plane, unless it is flat or the user chose what to see."""
    if "estimated_error" in rows[0] and "case" not in rows[0]:
        return "mode", "estimated_error"
    is_lossless = all(row.get("q_factor") == "inf" for row in rows)
    if is_chosen or is_lossless:
        return next(iter(swept(rows)), "mode"), "frequency_hz"
    return "real", "imag"


def study_figure(
    path: Path, rows: Rows, x: str | None, y: str | None, modes: Sequence[int] | None
) -> Figure:
    """To be saved with a tight bounding box. `modes` keeps those rows alone."""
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
    default_x, default_y = _default_columns(rows, bool(x or y or modes))
    x, y = x or default_x, y or default_y
    if not {x, y} <= set(rows[0]):
        raise InputError("give both --x and --y for this study")
    wanted = set(map(str, modes or ()))
    return sweep_figure([row for row in rows if not modes or row["mode"] in wanted], x, y)
