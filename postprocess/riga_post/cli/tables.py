"""The commands that print CSV."""

import argparse
import csv
import sys

from riga_mpi.errors import InputError
from riga_mpi.geometry.shapes import AXIS_NAMES
from riga_mpi.text import csv_cell
from riga_post.cli.files import only_one, open_chosen


def sample(options: argparse.Namespace) -> None:
    modes, numbers = open_chosen(options)
    axes, points = AXIS_NAMES[: modes.result.space.dimension], []
    for text in options.at:
        try:
            points.append([float(word) for word, _ in zip(text.split(","), axes, strict=True)])
        except ValueError:
            raise InputError(
                f"--at {text}: write a point of this cavity as {','.join(axes)}"
            ) from None
    mode = modes[only_one(numbers, "sample")]
    values = mode.at(points, options.field)
    field = modes.result.cavity.physics.field_named(options.field)
    components = list(axes) if values.shape[1] > 1 else [field.plane_axis or field.symbol]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*axes, *(f"{part}_{name}" for name in components for part in ("re", "im"))])
    writer.writerows(
        [*point, *row] for point, row in zip(points, values.view(float).tolist(), strict=True)
    )


def energy(options: argparse.Namespace) -> None:
    modes, numbers = open_chosen(options)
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
