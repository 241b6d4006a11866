"""What the sections found, for the table and the plot that open the page."""

from pathlib import Path
from typing import NamedTuple

from harness import Run, table

OURS = "riga-mpi"
_COLOURS = {OURS: "#0b5394", "NGSolve": "#d95f02", "DOLFINx": "#1b9e77", "Palace": "#7570b3"}
_MARKERS = dict(zip(_COLOURS, "os^D", strict=True))
_PANELS_A_ROW = 3
# The least ratio of a time axis's ends, which gives it two labelled ticks.
_LEAST_SPAN = 4


class Row(NamedTuple):
    """One work, timed by both; `theirs` is None where there is nothing to compare with."""

    work: str
    against: str
    theirs: Run | None
    ours: Run

    @property
    def cells(self) -> list[object]:
        ratio = f"**{self.theirs.seconds / self.ours.seconds:.3g}×**" if self.theirs else ""
        return [self.work, self.against, self.theirs or "", self.ours, ratio]


class Panel(NamedTuple):
    """Every run of one work by each code, and the error that it had to reach."""

    title: str
    accuracy: float
    runs: dict[str, list[Run]]


ROWS: list[Row] = []
PANELS: list[Panel] = []


def headline() -> str:
    return table(["work", "against", "theirs", OURS, "our speed"], (row.cells for row in ROWS))


def draw(path: Path) -> None:
    """Error against time; a line joins each code's runs that no other of its runs beats."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

    rows = -(-len(PANELS) // _PANELS_A_ROW)
    figure = Figure(figsize=(11, 3.2 * rows), layout="constrained")
    for number, (title, accuracy, codes) in enumerate(PANELS, start=1):
        axes = figure.add_subplot(rows, _PANELS_A_ROW, number, xscale="log", yscale="log")
        for code, runs in codes.items():
            points = sorted((run.seconds, run.error) for run in runs)
            front = [p for k, p in enumerate(points) if all(p[1] < q[1] for q in points[:k])]
            style = {"color": _COLOURS[code], "marker": _MARKERS[code], "markersize": 5}
            axes.plot(*zip(*points, strict=True), linestyle="", alpha=0.35, **style)
            axes.plot(*zip(*front, strict=True), label=code, **style)
        axes.axhline(accuracy, color="grey", linestyle=":")
        axes.set(xlabel="seconds", ylabel="worst relative error")
        axes.set_title(title, fontsize=10)
        low, high = axes.get_xlim()
        widening = max(_LEAST_SPAN * low / high, 1) ** 0.5
        axes.set_xlim(low / widening, high * widening)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    keys = [lines[code] for code in _COLOURS if code in lines]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    figure.savefig(path, dpi=90)
