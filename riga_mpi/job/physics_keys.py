"""The keys of every physics' laws and wall types, gathered into the job's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, fields
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from pydantic import AfterValidator, Field, PlainSerializer, create_model, model_validator

from riga_mpi.job.quantities import measured
from riga_mpi.job.tables import Listed, Table, key, lone
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.keys import KeyGroup
from riga_mpi.physics.units import Unit

_Table = TypeVar("_Table", bound=Table)

LAWS = [law for physics in PHYSICS.values() for law in physics.laws]
# Two physics may each have a type of one name.
WALL_TYPES = [kind for physics in PHYSICS.values() for kind in physics.wall_types]


class Declared(NamedTuple):
    """A key as one law or wall type declares it; `needed_by` is empty if it is optional."""

    name: str
    annotation: Any
    meaning: str
    needed_by: str


def _table_of(group: type[KeyGroup]) -> type[Table]:
    """The table for a key that holds a group of others."""

    def consistent(table: Table) -> Table:
        group.of(vars(table))
        return table

    defaults = (... if field.default is MISSING else field.default for field in fields(group))
    keys: dict[str, Any] = {
        own.name: (own.annotation, key(own.meaning.removeprefix(": "), default))
        for own, default in zip(_declared(group, "", ""), defaults, strict=True)
    }
    checks: Any = {"consistent": model_validator(mode="after")(consistent)}
    table = create_model(
        f"{group.__name__}Table",
        __base__=Table,
        __module__=__name__,
        __doc__=group.__doc__,
        __validators__=checks,
        **keys,
    )
    # Jobs are pickled on their way to other ranks, which finds a class by its name.
    return globals().setdefault(table.__name__, table)


def _declared(group: type[KeyGroup], owner: str, needed_by: str) -> Iterator[Declared]:
    hints = get_type_hints(group, include_extras=True)
    for name in group.key_names():
        kind, *notes, meaning = get_args(hints[name])
        lists = [part for part in (kind, *get_args(kind)) if get_origin(part) is list]
        is_list, annotation = bool(lists), hints[name]
        if inner := group.groups().get(name):
            table: Any = _table_of(inner)
            annotation = Annotated[list[table], Field(min_length=1)] if is_list else table
        elif is_list:
            annotation = lists[0]
        for unit in (note for note in notes if isinstance(note, Unit)):
            limits = (note for note in notes if note is not unit)
            annotation = measured(
                lists[0] if is_list else Annotated[(kind, *limits, meaning)], unit
            )
        if is_list and kind is not lists[0]:
            # A lone number stays one, as programs that read a job's keys expect.
            annotation = Annotated[
                annotation, Field(min_length=1), AfterValidator(lone), PlainSerializer(lone)
            ]
        yield Declared(
            name,
            Annotated[annotation, Listed] if is_list else annotation,
            f"{owner}: {meaning}",
            needed_by if name in group.required_keys() else "",
        )


def material_keys() -> Iterator[Declared]:
    """The keys of all laws, physics by physics."""
    for physics in PHYSICS.values():
        first, *others = physics.laws
        yield from _declared(first, physics.name.capitalize(), f"`{physics.name}`")
        for law in others:
            partners = " or ".join(f"`{name}`" for name in law.key_names())
            yield from _declared(
                law, physics.name.capitalize(), partners if len(law.key_names()) > 1 else ""
            )


def wall_keys() -> list[Declared]:
    """The keys of all wall types, sorted by name as in the digests of studies' saved cases."""
    return sorted(
        (
            declared
            for kind in WALL_TYPES
            for declared in _declared(kind, kind.name.capitalize(), f"`{kind.name}`")
        ),
        key=lambda declared: declared.name,
    )


def with_keys(keys: Iterable[Declared]) -> Callable[[type[_Table]], type[_Table]]:
    """A decorator that adds keys to a table, each optional. A shared key has its first type."""
    by_name = defaultdict(list)
    for declared in keys:
        by_name[declared.name].append(declared)
    added: dict[str, Any] = {
        name: (
            uses[0].annotation | None,
            key(
                " ".join(use.meaning for use in uses),
                needed_by=", ".join(use.needed_by for use in uses if use.needed_by),
            ),
        )
        for name, uses in by_name.items()
    }
    return lambda table: create_model(
        table.__name__, __base__=table, __module__=table.__module__, __doc__=table.__doc__, **added
    )
