"""What every table of a TOML file has in common, and the types of its values."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from riga_mpi.physics.keys import Keys


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def lone(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _side_name(value: Any) -> Any:
    return str(value) if type(value) is int else _folded(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def folded_keys(table: Any) -> dict[str, Any]:
    """An unchecked table with its keys in lower case; empty if it is no table."""
    return {_folded(k): value for k, value in table.items()} if isinstance(table, dict) else {}


Folded = BeforeValidator(_folded)
Listed = BeforeValidator(_listed)
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000)]
if TYPE_CHECKING:
    OneOrEach = int | list[int]
else:
    # A lone number stays one, as programs that read a job's keys expect.
    OneOrEach = Annotated[
        list[Count], Field(min_length=1), Listed, AfterValidator(lone), PlainSerializer(lone)
    ]
SideName = Annotated[str, BeforeValidator(_side_name)]


def key(description: str, default: Any = None, *, needed_by: str = "", **limits: Any) -> Any:
    """A documented key; `...` as its default makes it required.

    `needed_by` tells the reference page which choices require an otherwise optional key.
    """
    notes: dict[str, Any] = {"needed_by": needed_by}
    return Field(default, description=description, json_schema_extra=notes, **limits)


class Table(Keys, BaseModel):
    """A TOML table that takes no unknown keys, and known ones in any letter case."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
    # Groups of keys of which a table may have one each.
    exclusive: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @classmethod
    def ruled_out(cls, given: Mapping[str, Any]) -> set[str]:
        """The keys that no hint may offer beside these unchecked ones, as they would be refused."""
        return {name for group in cls.exclusive if given.keys() & group for name in group}

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        folded = folded_keys(data)
        if len(folded) < len(data):
            raise ValueError("has a key twice, in different letter case; remove one")
        return folded

    def values_besides(self, *names: str) -> dict[str, Any]:
        """The other keys that have a value, with inner tables as dictionaries."""
        given = ((k, value) for k, value in vars(self).items() if value is not None)
        return {k: _plain(value) for k, value in given if k not in names}

    def rising(self, *names: str) -> None:
        for name in self.given(*names):
            low, high = getattr(self, name)
            if low >= high:
                raise ValueError(f"{name} = [{low}, {high}] must rise; write [low, high]")


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.values_besides() if isinstance(value, Table) else value


def given_keys(table: Any) -> dict[str, Any]:
    """The keys that have a value in a table, checked or not."""
    keys = vars(table) if isinstance(table, Table) else folded_keys(table)
    return {name: value for name, value in keys.items() if value is not None}
