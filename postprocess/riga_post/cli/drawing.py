"""The commands that draw, or export for drawing. Each imports only the libraries that it needs."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from riga_mpi.cli.reading import open_and_warn
from riga_mpi.errors import InputError
from riga_post.cli.files import FIGURE_SUFFIXES, only_one, open_chosen, output_file
from riga_post.modes import Modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from riga_post.scene import Style

_REPORT_MODES, _MOST_PANELS = 12, 100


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


def _save(figure: "Figure", path: Path, options: argparse.Namespace) -> None:
    figure.savefig(path, dpi=options.dpi or 200, bbox_inches="tight")


def _check_panels(numbers: list[int]) -> list[int]:
    if len(numbers) > _MOST_PANELS:
        raise InputError(
            f"--mode: a gallery holds at most {_MOST_PANELS} modes; give a range such as 1-24"
        )
    return numbers


def preview(options: argparse.Namespace) -> None:
    from riga_post.drafts import read_draft

    draft = read_draft(options.source, options.set)
    from riga_post.preview import preview_figure

    with output_file(options, FIGURE_SUFFIXES, "-preview") as path:
        _save(preview_figure(*draft, options.camera), path, options)


def plot(options: argparse.Namespace) -> None:
    modes, numbers = open_chosen(options)
    from riga_post.pictures import animation, gallery

    with output_file(options, (*FIGURE_SUFFIXES, ".gif"), f"-mode{numbers[0]}") as path:
        if path.suffix == ".gif":
            animation(
                modes, only_one(numbers, "an animation"), _style(options), path, options.dpi or 100
            )
        else:
            _save(gallery(modes, _check_panels(numbers), _style(options)), path, options)


def view(options: argparse.Namespace) -> None:
    modes, numbers = open_chosen(options)
    import pyvista

    from riga_post.opengl import require_screen
    from riga_post.viewer import Viewer

    require_screen()
    plotter = pyvista.Plotter(title=f"riga-post: {options.source.name}")
    Viewer(modes, numbers[0], _style(options), plotter)
    plotter.show()


def report(options: argparse.Namespace) -> None:
    if options.mode:
        modes, numbers = open_chosen(options)
    else:
        modes = Modes(open_and_warn(options.source))
        numbers = list(range(1, min(len(modes), _REPORT_MODES) + 1))
    from riga_post.report import report_page

    with output_file(options, (".html", ".htm")) as path:
        path.write_text(
            report_page(modes, _check_panels(numbers), _style(options)),
            encoding="utf-8",
            errors="replace",
        )


def export(options: argparse.Namespace) -> None:
    modes, numbers = open_chosen(options, "all")
    from riga_post.export import export_grid, export_series

    with output_file(options, (".vtu", ".vtk", ".pvd")) as path:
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


def spectrum(options: argparse.Namespace) -> None:
    results = [open_and_warn(path) for path in (options.source, options.other) if path]
    from riga_post.spectrum import spectrum_figure

    with output_file(options, FIGURE_SUFFIXES, "-spectrum") as path:
        _save(spectrum_figure(results), path, options)


def study(options: argparse.Namespace) -> None:
    from riga_post.study import study_figure

    with output_file(options, FIGURE_SUFFIXES) as path:
        _save(study_figure(options.source, options.x, options.y), path, options)
