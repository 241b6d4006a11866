"""The riga-post command."""

import argparse
import csv
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from riga_mpi.cli.main import guarded, tolerate_any_text
from riga_mpi.cli.reading import open_and_warn
from riga_mpi.errors import InputError
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.text import csv_cell
from riga_mpi.version import __version__
from riga_post.modes import Modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riga_post.scene import Style

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_REPORT_MODES, _MOST_PANELS = 12, 100


def _plane(text: str) -> tuple[int, float]:
    axis, _, position = text.lower().replace(" ", "").partition("=")
    try:
        return list(AXIS_NAMES).index(axis), float(position)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a plane like z=0.5, not {text!r}") from None


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="riga-post", description="Look at the modes in a riga-mpi result."
    )
    parser.add_argument("--version", action="version", version=f"riga-mpi {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        action: Callable, summary: str, output: str = "", modes: str = ""
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(action.__name__.lstrip("_"), help=summary, description=summary)
        sub.set_defaults(action=action)
        sub.add_argument("source", type=Path, metavar="OUT.csv" if action is _study else "OUT.h5")
        if output:
            sub.add_argument("-o", "--output", type=Path, metavar="FILE", help=output)
        if modes:
            sub.add_argument("--mode", "--modes", action="append", metavar="N", help=modes)
        return sub

    several, figure = "numbers from 1, such as 1-6,9, or all", ", ".join(_FIGURE_SUFFIXES)
    plot = command(
        _plot, "a picture of a mode, or a gallery", f"{figure}, or .gif for one period", several
    )
    view = command(_view, "a window that steps through the modes", modes="the first one shown")
    report = command(
        _report, "one self-contained HTML page", ".html", f"those in the gallery: {several}"
    )
    export = command(
        _export,
        "files for ParaView",
        ".vtu or .vtk with all modes, or .pvd with a file each",
        several,
    )
    sample = command(_sample, "CSV of a field at points", modes="a number from 1")
    sample.add_argument(
        "--at", action="append", required=True, metavar="X,Y[,Z]", help="in metres; may be repeated"
    )
    command(_energy, "CSV of energy and loss by material and side", modes=several)
    spectrum = command(_spectrum, "eigenvalues in the complex plane, and Q", figure)
    spectrum.add_argument(
        "other", nargs="?", type=Path, metavar="OTHER.h5", help="a second result to overlay"
    )
    study = command(_study, "a figure of a study's CSV file", figure)
    study.add_argument("--x", metavar="COLUMN")
    study.add_argument("--y", metavar="COLUMN")

    fields = "; ".join(f"{p.unknown.name} or {p.derived.name}" for p in PHYSICS.values())
    for sub in (plot, view, report, sample):
        sub.add_argument("--field", help=fields)
    for sub in (plot, view, report):
        sub.add_argument(
            "--component",
            type=str.lower,
            choices=list(AXIS_NAMES),
            help="default: the whole vector",
        )
        sub.add_argument(
            "--part",
            type=str.lower,
            choices=["real", "imag", "abs"],
            help="default: abs of a vector, else the larger part",
        )
        sub.add_argument("--arrows", action="store_true")
        sub.add_argument(
            "--overlay",
            action="extend",
            nargs="+",
            default=[],
            choices=["macroelements", "interfaces", "ranks"],
        )
        sub.add_argument(
            "--slice",
            action="append",
            default=[],
            type=_plane,
            metavar="z=0.5",
            help="3D; default: the three middle planes",
        )
        sub.add_argument(
            "--clip", type=_plane, metavar="x=0", help="3D: show the volume below this plane"
        )
    for sub in (plot, view, report, export):
        sub.add_argument(
            "--refine",
            type=_within(0.1, 8),
            default=1.0,
            metavar="F",
            help="sample F times as finely",
        )
    for sub in (plot, spectrum, study):
        sub.add_argument("--dpi", type=_within(20, 1200), help="default: 200, and 100 for a GIF")
    return parser


def _open(options: argparse.Namespace, default: str = "1") -> tuple[Modes, list[int]]:
    modes = Modes(open_and_warn(options.source))
    numbers: list[int] = []
    for word in ",".join(options.mode or [default]).lower().replace(" ", "").split(","):
        span = re.fullmatch(
            r"(-?\d+)(?:-(\d+))?", f"1-{max(len(modes), 1)}" if word == "all" else word
        )
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise InputError(
                f"--mode: '{word}' is no mode number or range; write it like 1-6,9 or all"
            )
        first, last = int(span[1]), int(span[2] or span[1])
        modes.result.check_mode(first)
        modes.result.check_mode(last)
        numbers += range(first, last + 1)
    return modes, list(dict.fromkeys(numbers))


def _only(numbers: list[int], what: str) -> int:
    if len(numbers) > 1:
        raise InputError(f"--mode: {what} takes one mode; give one number")
    return numbers[0]


def _style(options: argparse.Namespace) -> "Style":
    from riga_post.scene import Plane, Style

    slices, clip = (
        tuple(Plane(*plane) for plane in options.slice),
        options.clip and Plane(*options.clip),
    )
    return Style(
        options.field,
        options.component,
        options.part,
        options.arrows,
        tuple(options.overlay),
        slices,
        clip,
        options.refine,
    )


@contextmanager
def _output(options: argparse.Namespace, suffixes: Sequence[str], tag: str = "") -> Iterator[Path]:
    """A partial file that takes the output's name once it is whole."""
    path = options.output = options.output or Path(options.source.stem + tag + suffixes[0])
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output {path} must end in one of {', '.join(suffixes)}")
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix.lower()}")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose an existing, writable folder"
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    print(f"wrote {path}", file=sys.stderr)


def _save(figure: "Figure", path: Path, options: argparse.Namespace) -> None:
    figure.savefig(path, dpi=options.dpi or 200, bbox_inches="tight")


def _check_panels(numbers: list[int]) -> list[int]:
    if len(numbers) > _MOST_PANELS:
        raise InputError(
            f"--mode: a gallery holds at most {_MOST_PANELS} modes; give a range such as 1-24"
        )
    return numbers


def _plot(options: argparse.Namespace) -> None:
    modes, numbers = _open(options)
    from riga_post.pictures import animation, gallery

    with _output(options, (*_FIGURE_SUFFIXES, ".gif"), f"-mode{numbers[0]}") as path:
        if path.suffix == ".gif":
            animation(
                modes, _only(numbers, "an animation"), _style(options), path, options.dpi or 100
            )
        else:
            _save(gallery(modes, _check_panels(numbers), _style(options)), path, options)


def _view(options: argparse.Namespace) -> None:
    modes, numbers = _open(options)
    import pyvista

    from riga_post.opengl import require_screen
    from riga_post.viewer import Viewer

    require_screen()
    plotter = pyvista.Plotter(title=f"riga-post: {options.source.name}")
    Viewer(modes, numbers[0], _style(options), plotter)
    plotter.show()


def _report(options: argparse.Namespace) -> None:
    if options.mode:
        modes, numbers = _open(options)
    else:
        modes = Modes(open_and_warn(options.source))
        numbers = list(range(1, min(len(modes), _REPORT_MODES) + 1))
    from riga_post.report import report_page

    with _output(options, (".html", ".htm")) as path:
        path.write_text(
            report_page(modes, _check_panels(numbers), _style(options)),
            encoding="utf-8",
            errors="replace",
        )


def _export(options: argparse.Namespace) -> None:
    modes, numbers = _open(options, "all")
    from riga_post.export import export_grid, export_series

    with _output(options, (".vtu", ".vtk", ".pvd")) as path:
        if path.suffix == ".pvd":
            export_series(
                modes,
                numbers,
                options.refine,
                path,
                options.output.with_name(options.output.stem + "_modes"),
            )
        else:
            export_grid(modes, numbers, options.refine, path)


def _sample(options: argparse.Namespace) -> None:
    modes, numbers = _open(options)
    axes, points = AXIS_NAMES[: modes.result.space.dimension], []
    for text in options.at:
        try:
            points.append([float(word) for word, _ in zip(text.split(","), axes, strict=True)])
        except ValueError:
            raise InputError(
                f"--at {text}: write a point of this cavity as {','.join(axes)}"
            ) from None
    mode = modes[_only(numbers, "sample")]
    values = mode.at(points, options.field)
    field = modes.result.cavity.physics.field_named(options.field)
    components = list(axes) if values.shape[1] > 1 else [field.plane_axis or field.symbol]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*axes, *(f"{part}_{name}" for name in components for part in ("re", "im"))])
    writer.writerows(
        [*point, *row] for point, row in zip(points, values.view(float).tolist(), strict=True)
    )


def _energy(options: argparse.Namespace) -> None:
    modes, numbers = _open(options)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["mode", "part", "kind", "energy", "loss", "energy_share", "loss_share"])
    for number in numbers:
        rows = modes[number].energy()
        totals = {name: sum(row[name] for row in rows) or 1.0 for name in ("energy", "loss")}
        writer.writerows(
            [
                number,
                *map(csv_cell, row.values()),
                *(row[name] / total for name, total in totals.items()),
            ]
            for row in rows
        )


def _spectrum(options: argparse.Namespace) -> None:
    results = [open_and_warn(path) for path in (options.source, options.other) if path]
    from riga_post.spectrum import spectrum_figure

    with _output(options, _FIGURE_SUFFIXES, "-spectrum") as path:
        _save(spectrum_figure(results), path, options)


def _study(options: argparse.Namespace) -> None:
    from riga_post.study import study_figure

    with _output(options, _FIGURE_SUFFIXES) as path:
        _save(study_figure(options.source, options.x, options.y), path, options)


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    words = list(sys.argv[1:] if arguments is None else arguments)
    # argparse would take a point with a negative first coordinate for an option.
    while "--at" in words[:-1]:
        at = words.index("--at")
        words[at : at + 2] = [f"--at={words[at + 1]}"]
    options = _parser().parse_args(words)
    return guarded(lambda: options.action(options), "riga-post")
