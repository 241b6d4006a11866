"""A job's cavity as it was understood, for `riga plan`: its extents, materials and sides."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.cli.extents import face_extents, medium_extents
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.faces import Face, face_rows
from riga_mpi.job.lookup import table_in, type_at, unit_of
from riga_mpi.job.schema import BoundaryTable, Job, MaterialTable
from riga_mpi.job.tables import Table
from riga_mpi.job.walls import named_sides
from riga_mpi.physics.cavity import Cavity
from riga_mpi.text import echo

Facts = dict[str, Any]
# Of materials and of sides, so that the plan stays on one screen or two.
_MOST_LISTED = 20
# Of the diameter: a coordinate this small is the rounding of zero.
_ZERO = 1e-12
_PREFIXES = dict(zip(range(-12, 13, 3), [*"pnµm", "", *"kMGT"], strict=True))
# Between these, a number reads best without a prefix.
_PLAIN = (0.01, 1e4)


def _by_axis(extents: Array, domain: Domain) -> dict[str, list[float]]:
    rounded = np.where(np.abs(extents) < _ZERO * domain.diameter, 0.0, extents)
    return dict(zip("rz" if domain.is_revolved else "xyz", rounded.tolist(), strict=False))


def _sides(job: Job, cavity: Cavity) -> list[Facts]:
    domain, default = cavity.domain, {"type": cavity.physics.wall_types[0].name}
    tables = [default, *({"type": table.type} | table.wall_values for table in job.boundary)]
    walls = {wall: table for table in tables for wall in cavity.walls_of(table)}
    # A mesh's side has both a name and a number.
    names: dict[frozenset[Face], list[str]] = defaultdict(list)
    for name, faces in named_sides(domain).items():
        names[frozenset(faces)].append(name)
    extents, sides = face_extents(domain), []
    for members in filter(None, names):
        at = tuple(face_rows(members).T)
        span = np.column_stack([extents[at][..., 0].min(axis=0), extents[at][..., 1].max(axis=0)])
        on_side = (cavity.distinct_walls[k] for k in np.unique(cavity.wall_numbers[at]))
        sides.append(
            {
                "names": names[members],
                "walls": [walls[wall] for wall in on_side if wall in walls],
                "extents": _by_axis(span, domain),
            }
        )
    return sides


def overview(job: Job, cavity: Cavity) -> Facts:
    """In SI units. A material that fills nothing has no extents."""
    domain = cavity.domain
    materials = [
        {
            "name": table.name,
            "keys": table.law_values,
            "extents": _by_axis(extents, domain) if np.isfinite(extents).all() else None,
        }
        for table, extents in zip(job.material, medium_extents(cavity), strict=True)
    ]
    return {
        "revolved": domain.is_revolved,
        "patches": len(domain.patches),
        "extents": _by_axis(domain.bounds, domain),
        "materials": materials,
        "sides": _sides(job, cavity),
    }


def _power(size: float) -> int:
    """The power of ten of the prefix that suits a number."""
    power = 3 * math.floor(math.log10(size) / 3 + 1e-9)
    return min(max(power, min(_PREFIXES)), max(_PREFIXES))


def _quantity(value: Any, kind: Any) -> str:
    if isinstance(value, list):
        entries = ", ".join(_quantity(entry, kind) for entry in value)
        return f"[{entries}]" if len(value) > 1 else entries
    if table := table_in(kind):
        return f"({_keys(table, value)})"
    unit = unit_of(kind)
    is_plain = not value or _PLAIN[0] <= abs(value) < _PLAIN[1] or unit[:1] in ("", "k", "1")
    power = 0 if is_plain else _power(abs(value))
    return f"{value / 10.0**power:g} {_PREFIXES[power]}{unit}".strip()


def _keys(table: type[Table], values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} {_quantity(value, type_at(table, [name]))}"
        for name, value in values.items()
        if name != "type"
    )


def _place(extents: Mapping[str, list[float]], power: int) -> str:
    def span(ends: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{end / 10.0**power:.5g}" for end in ends))

    unit = f"{_PREFIXES[power]}m"
    return ", ".join(f"{axis} = {span(ends)} {unit}" for axis, ends in extents.items())


def _label(name: str) -> str:
    return name if name.replace("-", "_").isidentifier() or name.isdecimal() else echo(name)


def _material(number: int, material: Facts, power: int) -> str:
    label = f"{number} {_label(material['name'])}" if material["name"] else number
    extents, keys = material["extents"], _keys(MaterialTable, material["keys"]) or "empty space"
    nowhere = "NOWHERE: later materials cover it, or one beside it has the same constants"
    return f"{label}: {keys}; {f'within {_place(extents, power)}' if extents else nowhere}"


def _side(side: Facts, power: int) -> str:
    walls = (
        wall["type"] + (f" ({keys})" if (keys := _keys(BoundaryTable, wall)) else "")
        for wall in side["walls"][:_MOST_LISTED]
    )
    names = ", ".join(map(_label, side["names"][:_MOST_LISTED]))
    return f"{names}: {' and '.join(walls)}; {_place(side['extents'], power)}"


def overview_text(facts: Facts) -> str:
    """The facts of `overview`, as lines for people."""
    extents, materials, sides = facts["extents"], facts["materials"], facts["sides"]
    power = _power(max(high - low for low, high in extents.values()))
    kind = "revolved about r = 0" if facts["revolved"] else f"{len(extents)}D"
    patches = f"{facts['patches']:,} patch{'es' * (facts['patches'] > 1)}"
    shown = enumerate(materials[:_MOST_LISTED], start=1)
    rows = {
        "domain": [f"{kind}, {patches}; {_place(extents, power)}"],
        "materials": [_material(number, material, power) for number, material in shown],
        "sides": [_side(side, power) for side in sides[:_MOST_LISTED]],
    }
    for title in ("materials", "sides"):
        if (more := len(facts[title]) - _MOST_LISTED) > 0:
            rows[title].append(f"and {more:,} more, which --json lists")
    return "\n".join(f"{title:<17}" + f"\n{'':17}".join(lines) for title, lines in rows.items())
