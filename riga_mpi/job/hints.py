"""Mends for unknown keys and values. Each offers only what the rest of the job leaves possible."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args, get_origin

from riga_mpi.errors import closest, suggest
from riga_mpi.job.applicability import out_of_place, wall_types
from riga_mpi.job.lookup import checked, entry_in, table_in, type_at
from riga_mpi.job.schema import BoundaryTable, Job
from riga_mpi.job.tables import Table, given_keys
from riga_mpi.text import echo

Location = Sequence[str | int]
# Of a list of tables, so many are tried as the home of a stray key.
_MOST_ENTRIES = 10


def _names(location: Location) -> list[str]:
    return [part for part in location if isinstance(part, str)]


def given_at(data: Mapping[str, Any], location: Location) -> dict[str, Any]:
    """The unchecked table at a place in the data; empty if there is none."""
    table: Any = data
    for part in location:
        if isinstance(part, str):
            table = given_keys(table).get(part)
        elif isinstance(table, list):
            table = table[part]
    return given_keys(table)


def _usable(table: type[Table], given: Mapping[str, Any], data: Mapping[str, Any]) -> list[str]:
    """The keys that could be added to a table, or set anew."""
    job = given_keys(data)

    def barred(beside: Mapping[str, Any]) -> set[str]:
        return table.ruled_out(beside) | out_of_place(table, beside, job)

    known = {name: value for name, value in given.items() if name in table.model_fields}
    new = barred(known) - known.keys()
    old = {name for name in known if name in barred({k: known[k] for k in known.keys() - {name}})}
    return [name for name in table.model_fields if name not in new | old]


def _tables(
    table: type[Table], data: Mapping[str, Any], location: Location
) -> Iterator[tuple[Location, list[str]]]:
    """A table and those that it has or may have, each with the keys that it could take."""
    given = given_at(data, location)
    usable = _usable(table, given, data)
    yield location, usable
    for name, field in table.model_fields.items():
        if (inner := table_in(field.annotation)) and (name in given or name in usable):
            entries = given.get(name)
            count = min(len(entries), _MOST_ENTRIES) if isinstance(entries, list) else 0
            places: list[Location] = [(*location, name, index) for index in range(count)]
            for place in places or [(*location, name)]:
                yield from _tables(inner, data, place)


def _home(root: type[Table], location: Location) -> str:
    if not (names := _names(location)):
        return "at the top, before the first table"
    brackets = 2 if entry_in(type_at(root, names)) else 1
    return f"in {'[' * brackets}{'.'.join(names)}{']' * brackets}"


def key_mend(root: type[Table], data: Mapping[str, Any], location: Location) -> str:
    """For the unknown key at a place in the data."""
    *place, name = location
    table, given = table_in(type_at(root, _names(place))) or root, given_at(data, place)
    usable = _usable(table, given, data)
    for start, inner in ((place, table), ((), root)):
        for home, keys in _tables(inner, data, start):
            kind = type_at(root, _names([*home, name]))
            if name in keys and (table_in(kind) or checked(kind, given.get(str(name))) is not None):
                return f"it belongs {_home(root, home)}"
    if not usable:
        return "remove it"
    # The next best name may mean something else, as band does for band_hz.
    if closest(str(name), table.model_fields) not in (None, *usable):
        return f"the nearest one does not apply here; choose from {', '.join(usable)}"
    return suggest(str(name), usable)


def _choices(kind: Any) -> tuple[str, ...]:
    if get_origin(kind) is Literal:
        return get_args(kind)
    return next(filter(None, map(_choices, get_args(kind))), ())


def choice_mend(root: type[Table], data: Mapping[str, Any], location: Location, found: Any) -> str:
    """For a key at a place in the data whose value is none of its named ones."""
    *place, name = location
    table, given = table_in(type_at(root, _names(place))) or root, given_at(data, place)
    choices = list(_choices(type_at(root, _names(location))))
    if table is BoundaryTable:
        choices = list(dict.fromkeys(kind.name for kind in wall_types(given_keys(data))))

    def refused(choice: str) -> int:
        """How many of the table's other keys it would bar."""
        usable = _usable(table, given | {str(name): choice}, data)
        return len(given.keys() & table.model_fields.keys() - {*usable})

    fewest = min(map(refused, choices))
    choices = [choice for choice in choices if refused(choice) == fewest]
    listed = " or ".join(filter(None, (", ".join(map(repr, choices[:-1])), repr(choices[-1]))))
    close = closest(found.lower(), choices) if isinstance(found, str) and choices[1:] else None
    return f"must be {listed}; found {echo(found)}" + (
        f"; did you mean '{close}'?" if close else ""
    )


def foreign_wall_mend(data: Mapping[str, Any], location: Location) -> str | None:
    """For a boundary whose type is of another physics, so that its keys are beside the point."""
    found = given_at(data, location).get("type")
    if str(found).strip().lower() in (kind.name for kind in wall_types(given_keys(data))):
        return None
    return choice_mend(Job, data, (*location, "type"), found)
