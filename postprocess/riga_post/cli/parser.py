"""The commands and their options."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from riga_mpi.cli.main import guarded, tolerate_any_text
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.version import __version__
from riga_post.cli import drawing, tables, values
from riga_post.cli.files import FIGURE_SUFFIXES
from riga_post.style import WEDGE

# argparse would take a value of these for an option if it starts with a minus sign.
_SIGNED_LISTS = ("--at", "--through", "--from", "--to", "--camera", "--axis")


def _picture_options(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--arrows", action="store_true")
    overlays = ["macroelements", "interfaces", "ranks"]
    add("--overlay", action="extend", nargs="+", default=[], choices=overlays)
    add(
        "--slice",
        action="append",
        default=[],
        type=values.plane,
        metavar="z=0.5",
        help="3D or revolved: one is drawn flat, several in space; z alone is the middle",
    )
    add("--clip", type=values.plane, metavar="x=0", help="show the volume below this plane")
    add(
        "--camera",
        type=values.camera,
        metavar="VIEW",
        help="x, y or z for a flat view along that axis; iso, or degrees such as 40,25",
    )
    add(
        "--cutaway",
        type=values.within(10, 270),
        nargs="?",
        const=WEDGE,
        metavar="DEGREES",
        help=f"revolved: the body without a wedge, by default of {WEDGE:g}°",
    )
    add("--half", action="store_true", help="revolved: the section on one side of the axis")


def _line_options(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--along", type=str.lower, choices=list("xyzr"), help="default: z, and x in 2D")
    add("--through", metavar="POINT", help="default: the axis if revolved, else the middle")
    add("--from", dest="start", metavar="POINT", help="with --to: a line in any direction")
    add("--to", dest="end", metavar="POINT")
    add("--points", type=values.within(2, 1e6), default=1001, metavar="N", help="default: 1001")


def _beam_options(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    through = "where the beam runs along z; default: 0,0"
    add("--axis", type=values.across_z, default=(0.0, 0.0), metavar="X,Y", help=through)
    add("--length", type=values.length, help="Eacc is V over this; default: the cells or the path")
    add("--beta", type=values.within(1e-3, 1), default=1.0, help="the beam's speed over light's")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="riga-post", description="Look at a riga-mpi job, or at the modes in its result."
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
        "--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help="override keys"
    )
    preview.add_argument("--camera", type=values.angles, metavar="40,25", help="3D: in degrees")
    plot = command(
        drawing.plot,
        "a picture of a mode, or a gallery",
        f"{figure}, or .gif for a period",
        several,
    )
    line = command(drawing.line, "a field along a line", f"{figure}, or .csv", several)
    _line_options(line)
    view = command(drawing.view, "a window that steps through the modes", modes="the first shown")
    report = command(
        drawing.report, "one self-contained HTML page", ".html", f"those in the gallery: {several}"
    )
    formats = ".vtu or .vtk with all modes, or .pvd with a file each"
    export = command(drawing.export, "files for ParaView", formats, several)
    export.add_argument("--section", action="store_true", help="revolved: not the whole body")
    sample = command(tables.sample, "CSV of a field at points", modes="a number from 1")
    sample.add_argument(
        "--at", action="append", required=True, metavar="X,Y[,Z]", help="in metres; may be repeated"
    )
    command(tables.energy, "CSV of energy and loss by material and side", modes=several)
    merits = "CSV of R/Q, geometry factor, peak fields, mode volume and reverberation time"
    _beam_options(command(tables.figures, merits, modes=f"{several} (the default)"))
    spectrum = command(drawing.spectrum, "eigenvalues in the complex plane, and Q", figure)
    spectrum.add_argument(
        "other", nargs="?", type=Path, metavar="OTHER.h5", help="a second result to overlay"
    )
    study = command(drawing.study, "a figure of a study's CSV file", figure, several, "OUT.csv")
    study.add_argument("--x", metavar="COLUMN")
    study.add_argument("--y", metavar="COLUMN")

    fields = "; ".join(f"{p.unknown.name} or {p.derived.name}" for p in PHYSICS.values())
    for sub in (plot, line, view, report, sample):
        sub.add_argument("--field", help=fields)
    for sub in (plot, line, view, report):
        components, parts = [*"xyzr", "phi"], ["real", "imag", "abs"]
        sub.add_argument("--component", type=str.lower, choices=components, help="default: all")
        sub.add_argument(
            "--part", type=str.lower, choices=parts, help="of a signed field; default: the larger"
        )
    for sub in (plot, view, report):
        _picture_options(sub)
    for sub in (plot, view, report, export):
        finer = "sample F times as finely"
        sub.add_argument(
            "--refine", type=values.within(0.1, 8), default=1.0, metavar="F", help=finer
        )
    for sub in (preview, plot, line, spectrum, study):
        sub.add_argument("--dpi", type=values.within(20, 1200), help="default: 200; 100 for a GIF")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    words = list(sys.argv[1:] if arguments is None else arguments)
    for option in _SIGNED_LISTS:
        while option in words[:-1]:
            at = words.index(option)
            words[at : at + 2] = [f"{option}={words[at + 1]}"]
    options = _parser().parse_args(words)
    return guarded(lambda: options.action(options), "riga-post")
