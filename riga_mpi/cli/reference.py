"""Prints docs/job-reference.md from the schemas."""

import json
import typing
from typing import Any

from pydantic.fields import FieldInfo

from riga_mpi import limits
from riga_mpi.cluster.site import Site
from riga_mpi.job.lookup import table_in, type_at, unit_of
from riga_mpi.job.schema import BoundaryTable, Job
from riga_mpi.job.tables import Table
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.studies.sweep import Study
from riga_mpi.text import amount

_INTRODUCTION = """\
# Job reference

<!-- Generated from the schemas by `make docs`. -->

A job is a TOML file. A bare number is in its key's unit, and text such as `"10 mm"` may give
[any other](units.md). Keys and named values may be in any letter case, and a list of
one may be written without brackets. `--set table.key=value` overrides a key; entries of
`[[material]]` and `[[boundary]]` count from 1, as in `--set material.2.conductivity=0.1`.
Setting one of `solve.modes`, `solve.band` and `solve.band_hz` removes the others.
"""
_LIMITS = f"""\
## Limits

Input beyond these is refused with exit status 2. They hold for `--set` and for dictionaries too.

| what | at most |
|---|---|
| a job, study or site file | {amount(limits.MOST_TOML_BYTES)} |
| its keys and values, where a list or table is a value too | {limits.MOST_ITEMS:,} |
| nesting of tables, lists and dotted keys | {limits.MOST_NESTING} levels |
| materials, boundaries, or the entries of any other list | {limits.MOST_ENTRIES:,} |
| a key, with the names of its tables | {limits.LONGEST_KEY} characters |
| a text or number | {limits.LONGEST_VALUE:,} characters |
| zones, over all patches; each end of a region cuts the whole domain \
| {limits.MOST_ZONES:,} |
| different terms that depend on frequency; a porous material has two | {limits.MOST_RESPONSES} |
| lines and arcs of all parts, where a box or circle counts four | {limits.MOST_DRAWN_PIECES:,} |
| a geometry file | {amount(limits.MOST_GEOMETRY_BYTES)} and {limits.MOST_GEOMETRY_LINES:,} lines |
| a study's cases | {limits.MOST_CASES:,} |
| its swept keys | {limits.MOST_SWEPT_KEYS} |
| its cases times its job's materials and boundaries | {limits.MOST_STUDY_TABLES:,} |
| its cases times its job's keys and values | {limits.MOST_STUDY_ITEMS:,} |
| a CSV file for `riga-post study` | {amount(limits.MOST_OTHER_BYTES)} |
"""
_TYPE_NAMES = {int: "integer", float: "number", str: "text", bool: "boolean"}


def _type_name(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin is list:
        return f"{_type_name(arguments[0])} list"
    if origin is dict or table_in(annotation):
        return "table"
    return _type_name(arguments[0]) if arguments else _TYPE_NAMES[annotation]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    notes = field.json_schema_extra
    if isinstance(notes, dict) and notes["needed_by"]:
        return f"required with {notes['needed_by']}"
    return "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"


def _wall_types() -> str:
    rows = [
        f"| `{kind.name}` | {physics.name}{'' if number else ', the default'} "
        f"| {', '.join(f'`{name}`' for name in kind.required_keys())} | {kind.__doc__} |"
        for physics in PHYSICS.values()
        for number, kind in enumerate(physics.wall_types)
    ]
    header = ["## Wall types", "", "| type | physics | needs | meaning |", "|---|---|---|---|"]
    return "\n".join([*header, *rows, ""])


def _sections(table: type[Table], title: str, prefix: str) -> list[str]:
    rows, nested = [], []
    for name, field in table.model_fields.items():
        if inner := table_in(field.annotation):
            brackets = 2 if typing.get_origin(field.annotation) is list else 1
            nested += _sections(
                inner, f"`{'[' * brackets}{prefix}{name}{']' * brackets}`", f"{prefix}{name}."
            )
        if field.description:
            meaning = field.description.replace("|", "\\|")
            kind, unit = _type_name(field.annotation), unit_of(type_at(table, [name]))
            rows.append(f"| `{name}` | {kind} | {unit} | {_default(field)} | {meaning} |")
    if table is BoundaryTable:
        nested.append(_wall_types())
    header = ["| key | type | unit | default | meaning |", "|---|---|---|---|---|"]
    return [f"## {title}\n\n{table.__doc__}\n\n" + "\n".join(header + rows) + "\n", *nested]


def reference_page() -> str:
    tables = ((Job, "The job"), (Study, "A study file"), (Site, "A site profile"))
    sections = (part for table, title in tables for part in _sections(table, title, ""))
    return "\n".join([_INTRODUCTION, *sections, _LIMITS])


if __name__ == "__main__":
    print(reference_page(), end="")
