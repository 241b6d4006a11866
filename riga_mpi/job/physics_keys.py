"""The keys of every physics' laws and wall types, gathered into the job's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, fields
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from pydantic import (
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    model_validator,
)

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


def _one_or_each(numbers: Any) -> Any:
    """A type of list whose lone number stays one, as programs that read a job's keys expect."""

    @cache
    def of_one() -> TypeAdapter:
        config = ConfigDict(strict=True, allow_inf_nan=False)
        return TypeAdapter(get_args(numbers)[0], config=config)

    def read(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
        return lone(as_list(value)) if isinstance(value, list) else of_one().validate_python(value)

    return Annotated[numbers, Field(min_length=1), WrapValidator(read), PlainSerializer(lone)]


def _annotation(group: type[KeyGroup], name: str, hint: Any) -> Any:
    kind, *notes, meaning = get_args(hint)
    listed: Any = next((k for k in (kind, *get_args(kind)) if get_origin(k) is list), None)
    if inner := group.groups().get(name):
        table: Any = _table_of(inner)
        return Annotated[list[table], Field(min_length=1), Listed] if listed else table
    annotation = listed or hint
    for unit in (note for note in notes if isinstance(note, Unit)):
        limits = (note for note in notes if note is not unit)
        annotation = measured(listed or Annotated[(kind, *limits, meaning)], unit)
    if listed and kind is not listed:
        return _one_or_each(annotation)
    return Annotated[annotation, Listed] if listed else annotation


def _declared(group: type[KeyGroup], owner: str, needed_by: str) -> Iterator[Declared]:
    hints = get_type_hints(group, include_extras=True)
    for name in group.key_names():
        yield Declared(
            name,
            _annotation(group, name, hints[name]),
            f"{owner}: {get_args(hints[name])[-1]}",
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
