"""What a job calls its materials and walls, and the colours that they get."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
from matplotlib.colors import to_rgba_array

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import face_rows
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.physics.units import Unit
from riga_post.facets import face_numbers
from riga_post.panels import literal

_MATERIAL_COLORS = ("#e3eef7", "#f3d56b", "#9fd39a", "#cdb4e6", "#f2a6a0", "#8fd3d6", "#c9b08f")
_WALL_COLORS = ("#39424e", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_LETTERS_IN_LINE, _MOST_LINES = 38, 5


class Legend(NamedTuple):
    """`colors[k]` is the RGBA of entry k; `labels` holds the entries that are in use."""

    colors: Array
    labels: dict[int, str]


@cache
def unit_of_key(key: str) -> str:
    """The unit of a material's or a wall's key; empty if it has none."""
    groups = [
        group for physics in PHYSICS.values() for group in (*physics.laws, *physics.wall_types)
    ]
    groups += [inner for group in groups for inner in group.groups().values()]
    hints = (get_type_hints(group, include_extras=True).get(key) for group in groups)
    return next((n.name for hint in hints for n in get_args(hint) if isinstance(n, Unit)), "")


def _value(value: Any) -> str:
    if isinstance(value, list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _lines(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        entries = value if isinstance(value, list) else [value]
        if isinstance(entries[0], Mapping):
            yield from (line for table in entries for line in (f"{key}:", *_lines(table)))
        else:
            yield f"{key} = {_value(value)} {unit_of_key(key)}"


def _label(name: str, values: Mapping[str, Any]) -> str:
    lines = [name, *_lines(values)]
    short = [" ".join(line.split())[: _LETTERS_IN_LINE + 1] for line in lines[:_MOST_LINES]]
    cut = [line if len(line) <= _LETTERS_IN_LINE else f"{line[:-2]}…" for line in short]
    return literal("\n  ".join(cut))


def _without(table: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in table.items() if name not in names}


def material_legend(cavity: Cavity, job: Mapping[str, Any]) -> Legend:
    """An entry for each of the cavity's media."""
    labels = {}
    for index in np.unique(cavity.zones).tolist():
        table = job["material"][index]
        parts = ", ".join(table.get("region", {}).get("parts", []))
        name = table.get("name", f"material {index + 1}" + f": {parts}" * bool(parts))
        labels[index] = _label(name, _without(table, "name", "region"))
    colors = np.zeros((len(cavity.media), 4))
    first, *others = to_rgba_array(_MATERIAL_COLORS)
    colors[list(labels)] = [first, *np.resize(others, (len(labels) - 1, 4))]
    return Legend(colors, labels)


def wall_legend(cavity: Cavity, job: Mapping[str, Any]) -> tuple[Legend, Array]:
    """An entry for each kind of wall, and the entry of each face by number; -1 for no wall."""
    domain, names, order = cavity.domain, list[str](), dict[Wall, int]()
    for table in [{"type": cavity.physics.wall_types[0].name}, *job.get("boundary", [])]:
        if new := [wall for wall in cavity.walls_of(table) if wall not in order]:
            order |= dict.fromkeys(new, len(names))
            names.append(_label(table["type"], _without(table, "sides", "type")))
    entries = np.full(domain.is_outer.size, -1)
    walls = {face: wall for face, wall in cavity.walls.items() if face not in domain.axis_faces}
    entries[face_numbers(domain, face_rows(walls))] = [order[wall] for wall in walls.values()]
    first, *others = to_rgba_array(_WALL_COLORS)
    colors = np.array([first, *np.resize(others, (len(names) - 1, 4))])
    labels = {index: text for index, text in enumerate(names) if index in entries}
    return Legend(colors, labels), entries
