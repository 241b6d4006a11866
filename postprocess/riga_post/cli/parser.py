"""The commands and their options."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from riga_mpi.cli.main import guarded, tolerate_any_text
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.version import __version__
from riga_post.cli import drawing, tables
from riga_post.cli.files import FIGURE_SUFFIXES
from riga_post.views import Camera


def _angles(text: str) -> Camera:
    try:
        azimuth, elevation = map(float, text.split(","))
        return Camera(_within(-360, 360)(str(azimuth)), _within(-90, 90)(str(elevation)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write degrees like 40,25, not {text!r}") from None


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
        action: Callable, summary: str, output: str = "", modes: str = "", source: str = "OUT.h5"
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(action.__name__, help=summary, description=summary)
        sub.set_defaults(action=action)
        sub.add_argument("source", type=Path, metavar=source)
        if output:
            sub.add_argument("-o", "--output", type=Path, metavar="FILE", help=output)
        if modes:
            sub.add_argument("--mode", "--modes", action="append", metavar="N", help=modes)
        return sub

    several, figure = "numbers from 1, such as 1-6,9, or all", ", ".join(FIGURE_SUFFIXES)
    preview = command(
        drawing.preview, "a job's domain, materials, sides and mesh", figure, source="JOB.toml"
    )
    preview.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="override job keys",
    )
    preview.add_argument("--camera", type=_angles, metavar="AZ,EL", help="3D: in degrees")
    plot = command(
        drawing.plot,
        "a picture of a mode, or a gallery",
        f"{figure}, or .gif for one period",
        several,
    )
    view = command(
        drawing.view, "a window that steps through the modes", modes="the first one shown"
    )
    report = command(
        drawing.report, "one self-contained HTML page", ".html", f"those in the gallery: {several}"
    )
    export = command(
        drawing.export,
        "files for ParaView",
        ".vtu or .vtk with all modes, or .pvd with a file each",
        several,
    )
    sample = command(tables.sample, "CSV of a field at points", modes="a number from 1")
    sample.add_argument(
        "--at", action="append", required=True, metavar="X,Y[,Z]", help="in metres; may be repeated"
    )
    command(tables.energy, "CSV of energy and loss by material and side", modes=several)
    spectrum = command(drawing.spectrum, "eigenvalues in the complex plane, and Q", figure)
    spectrum.add_argument(
        "other", nargs="?", type=Path, metavar="OTHER.h5", help="a second result to overlay"
    )
    study = command(drawing.study, "a figure of a study's CSV file", figure, source="OUT.csv")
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
    for sub in (preview, plot, spectrum, study):
        sub.add_argument("--dpi", type=_within(20, 1200), help="default: 200, and 100 for a GIF")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    words = list(sys.argv[1:] if arguments is None else arguments)
    # argparse would take a point with a negative first coordinate for an option.
    while "--at" in words[:-1]:
        at = words.index("--at")
        words[at : at + 2] = [f"--at={words[at + 1]}"]
    options = _parser().parse_args(words)
    return guarded(lambda: options.action(options), "riga-post")
