"""The types of keys that have a unit. Each holds plain numbers once it is read."""

import cmath
import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BeforeValidator, Field, GetCoreSchemaHandler, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from riga_mpi.job.tables import Table, folded_keys, key
from riga_mpi.physics.keys import NonNegative, Positive
from riga_mpi.physics.units import Unit, is_unit, number_and_unit

METRE, SECOND, HERTZ, ANGULAR = Unit("m"), Unit("s"), Unit("Hz"), Unit("rad/s")
# The unchecked keys of the ScaledTable that is being read.
_SCALED: ContextVar[dict[str, Any]] = ContextVar("scaled")
# A unit starts with no letter that a complex number has.
_COMPLEX_WITH_UNIT = re.compile(r"(.*?[\d.ij)])\s*((?<=\s)1\s*/.*|/.*|[^\W\d_eij].*)", re.I)


@dataclass(frozen=True)
class Measured:
    """In an annotation: the unit of bare numbers, and how text becomes such a number."""

    unit: str
    read: Callable[[Any], Any]

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return BeforeValidator(self.read).__get_pydantic_core_schema__(source, handler)


def _in(unit: Unit) -> Measured:
    return Measured(unit.name, unit.read)


def measured(kind: Any, unit: Unit) -> Any:
    """A type of number, or of a list of them, that also takes text with a unit."""
    if get_origin(kind) is list:
        return list[measured(get_args(kind)[0], unit)]  # type: ignore[misc]
    return Annotated[kind, _in(unit)]


def _unit_length(value: Any) -> Any:
    return METRE.read(f"1 {value}" if isinstance(value, str) and is_unit(value) else value)


def _scale() -> float:
    # A bad scale is reported as such, and not again for each length.
    with suppress(ValueError):
        scale = _unit_length(_SCALED.get({}).get("scale"))
        if isinstance(scale, int | float) and 0 < scale < cmath.inf:
            return float(scale)
    return 1.0


def _length(value: Any) -> Any:
    return METRE.read(value, _scale()) if isinstance(value, str) else value


def _height(value: Any) -> Any:
    return _length(value) if _SCALED.get({}).get("geometry") is None else METRE.read(value)


def _seconds(value: Any) -> Any:
    value = str(value) if isinstance(value, datetime.time) else value
    if not isinstance(value, str) or ":" not in value:
        return SECOND.read(value)
    clock = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", value.strip())
    if not clock:
        raise ValueError('must be seconds, or a time such as "01:30:00" or "90 min"')
    return sum(
        int(n or 0) * unit for n, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
    )


def complex_and_unit(value: Any) -> tuple[complex, str]:
    """The parts of a value such as 7, "7+0.3i" or "(2.4+0.1j) GHz"; the unit may be empty."""
    text = str(value).strip().replace("−", "-")
    split = _COMPLEX_WITH_UNIT.fullmatch(text)
    for digits, unit in [(text, ""), *([split.groups()] if split else [])]:
        with suppress(ValueError):
            return complex(re.sub(r"\*?[ij](?=\)?$)", "j", "".join(digits.lower().split()))), unit
    if (real := number_and_unit(text)) and not real[1]:
        return complex(real[0]), ""
    raise ValueError('must be a number, or text such as "2.4 GHz" or "7+0.3j"')


def complex_text(number: complex) -> str:
    """As jobs store a complex number."""
    return repr(number).strip("()")


def _complex_in(own: Unit) -> Measured:
    def read(value: Any) -> str:
        number, unit = complex_and_unit(value)
        if unit:
            number = complex(own.convert(number.real, unit), own.convert(number.imag, unit))
        if not cmath.isfinite(number):
            raise ValueError("must be finite")
        return complex_text(number)

    return Measured(own.name, read)


_Pair = Field(min_length=2, max_length=2)
Range = Annotated[list[Annotated[float, _in(METRE)]], _Pair]
Band = Annotated[list[Annotated[NonNegative, _in(ANGULAR)]], _Pair]
HertzBand = Annotated[list[Annotated[NonNegative, _in(HERTZ)]], _Pair]
Target = Annotated[str, _complex_in(ANGULAR)]
HertzTarget = Annotated[str, _complex_in(HERTZ)]
Rate = Annotated[NonNegative, _in(Unit("1/s"))]
Seconds = Annotated[Positive, Measured("s", _seconds)]
Gibibytes = Annotated[Positive, _in(Unit("GiB"))]

# In a ScaledTable and the tables inside it, these count in units of its `scale`.
Length = Annotated[Positive, Measured("`scale`", _length)]
Coordinate = Annotated[float, Measured("`scale`", _length)]
# The same, but in metres beside a `geometry` file, whose units alone `scale` then gives.
Height = Annotated[Positive, Measured("`scale`", _height)]


class ScaledTable(Table):
    """A table whose lengths and coordinates are multiples of `scale`."""

    scale: Annotated[Positive, Measured("m", _unit_length)] | None = key(
        "The length of a bare number in this table and those inside it, or of a geometry file's "
        "unit; 1 if left out."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _with_scale(cls, data: Any, read: ModelWrapValidatorHandler[Self]) -> Self:
        token = _SCALED.set(folded_keys(data))
        try:
            return read(data)
        finally:
            _SCALED.reset(token)
