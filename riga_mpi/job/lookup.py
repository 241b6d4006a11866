"""Finding a key in a schema, and trying a value on it."""

from collections.abc import Sequence
from typing import Annotated, Any, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from riga_mpi.job.quantities import Measured
from riga_mpi.job.tables import Table


def table_in(annotation: Any) -> type[Table] | None:
    """The table class inside a key's type, if it has one."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, Table) else None
    return next(filter(None, map(table_in, get_args(annotation))), None)


def entry_in(annotation: Any) -> Any:
    """The type of the entries, if a key's type is a list."""
    if get_origin(annotation) is list:
        return get_args(annotation)[0]
    return next(filter(None, map(entry_in, get_args(annotation))), None)


def unit_of(annotation: Any) -> str:
    """The unit of a key's bare numbers; empty if it has none."""
    if isinstance(annotation, Measured):
        return annotation.unit
    return next(filter(None, map(unit_of, get_args(annotation))), "")


def type_at(root: type[Table], parts: Sequence[str]) -> Any:
    """The type of a dotted key, or None. A list of tables may go without its entry number."""
    kind: Any = root
    for part in parts:
        table = table_in(kind)
        if table and part in table.model_fields:
            field = table.model_fields[part]
            kind = Annotated[(field.annotation, *field.metadata, part)]
        else:
            kind = entry_in(kind)
    return kind


def checked(kind: Any, value: Any) -> Any:
    """A value as a key of this type would hold it; None if the key refuses it."""
    try:
        return TypeAdapter(kind).validate_python(value, strict=True)
    except ValidationError:
        return None
