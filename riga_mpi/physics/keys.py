"""Material laws and wall types: small dataclasses whose fields are keys of the job file.

A field reads `name: Annotated[type, "what it means"]`, and is required unless it has a default.
A `Unit("S/m")` before the meaning lets the key take text with a unit.
A field whose type is a KeyGroup, or a list of them, is a table of its own.
The job's schema is built from these, so that reading a result need not load pydantic.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, ClassVar, Self, get_args, get_origin, get_type_hints

from annotated_types import Ge, Gt, Le

from riga_mpi.errors import InputError
from riga_mpi.physics.coefficients import Medium, Wall

# Products of a few such values must stay inside double precision.
Positive = Annotated[float, Gt(0), Ge(1e-30), Le(1e30)]
NonNegative = Annotated[float, Ge(0), Le(1e30)]


def per_axis(values: list, dimension: int, name: str) -> tuple:
    """One value for each axis, from a key that gives one for all or one for each."""
    if len(values) not in (1, dimension):
        raise InputError(f"{name}: give one number, or {dimension} for this {dimension}D domain")
    return tuple(values * (dimension // len(values)))


class Keys:
    """Checks across the attributes of a table, where None stands for a key that is left out."""

    def given(self, *names: str) -> list[str]:
        """Those of the keys that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def at_most_one(self, *names: str) -> None:
        if len(given := self.given(*names)) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")


@dataclass(frozen=True)
class KeyGroup(Keys):
    """Keys that belong together. `__post_init__` may refuse a combination with a ValueError."""

    @classmethod
    @cache
    def key_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def required_keys(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls) if field.default is MISSING)

    @classmethod
    def missing_from(cls, values: Mapping[str, Any]) -> list[str]:
        return [name for name in cls.required_keys() if name not in values]

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a table's values, which hold the required keys and may hold others."""

        def converted(name: str, value: Any) -> Any:
            if isinstance(value, list):
                return [converted(name, entry) for entry in value]
            return cls.groups()[name].of(value) if isinstance(value, Mapping) else value

        return cls(**{k: converted(k, values[k]) for k in cls.key_names() if k in values})

    @classmethod
    @cache
    def groups(cls) -> dict[str, type["KeyGroup"]]:
        """The keys that are tables, with their classes."""
        hints = get_type_hints(cls)
        kinds = {k: get_args(h)[0] if get_origin(h) is list else h for k, h in hints.items()}
        return {k: kind for k, kind in kinds.items() if hasattr(kind, "key_names")}


class Law(KeyGroup, ABC):
    """One property of a material. It holds in each [[material]] that gives any of its keys."""

    # The keys of laws that cannot hold beside it.
    excludes: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def apply(self, medium: Medium) -> Medium:
        """The medium of the earlier laws, with this one added.

        An InputError's message starts with the key at fault.
        """

    def unit_slip(self) -> str:
        """Which key seems to be in the wrong unit, and the mend; empty if none does."""
        return ""


class WallType(KeyGroup, ABC):
    """A `type` of [[boundary]]. A subclass's docstring is its entry in the job reference."""

    name: ClassVar[str]

    @property
    def takes_medium(self) -> bool:
        """Whether `wall` depends on the medium beside it."""
        return False

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a boundary's values; raises ValueError unless they are just this type's keys."""
        if missing := cls.missing_from(values):
            raise ValueError(f"type '{cls.name}' needs {' and '.join(missing)}")
        if foreign := values.keys() - cls.key_names():
            raise ValueError(f"{min(foreign)} does not apply to type '{cls.name}'; remove it")
        return super().of(values)

    @abstractmethod
    def wall(self, beside: Medium) -> Wall:
        """The coefficients of the boundary forms, on a face that this medium touches."""
