"""Reading text such as "2.4 GHz" as a number in a key's own unit.

The arithmetic is decimal, so "57.7 mm" is the very same number as 0.0577.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from riga_mpi.physics.unit_names import Measure, plain, readings
from riga_mpi.text import echo, shortened

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_QUANTITY = re.compile(
    rf"([+-]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eEdD][+-]?[0-9]+)?)\s*(.*)",
    re.DOTALL,
)
_TURN = Decimal(2 * math.pi)
# Other dimensions that a unit takes, and their worth in it. A decay rate takes no Hz, and Hz no
# 1/s, since people differ on whether 2π lies between them.
_ALSO = {
    "rad/s": {"Hz": _TURN, "1/s": Decimal(1)},
    "Hz": {"rad/s": 1 / _TURN},
    "1/s": {"rad/s": Decimal(1)},
}
_COMMON = {
    "m": "m, cm, mm, µm, in or mil",
    "s": "s, min or h",
    "Hz": "Hz, kHz, MHz, GHz or rad/s",
    "rad/s": "rad/s, Hz, kHz, MHz or GHz",
    "1/s": "1/s, 1/ms or 1/µs",
    "GiB": "GiB or GB",
}


def number_and_unit(text: str) -> tuple[float, str] | None:
    """The number that starts a text, and the rest of it."""
    found = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    return (float(re.sub("[dD]", "e", found[1])), found[2]) if found else None


def is_unit(text: str) -> bool:
    return bool(text.strip() and readings(plain(text)))


def _measure(name: str) -> Measure:
    return readings(plain(name))[plain(name)]


@dataclass(frozen=True)
class Unit:
    """The unit of a key's bare numbers. In a key's annotation, it lets text give any other."""

    name: str

    def __str__(self) -> str:
        return self.name

    def _worths(self, written: str) -> dict[str, Decimal]:
        """Of each reading that has a fitting dimension."""
        own = _measure(self.name)
        others = _ALSO.get(self.name, {})
        worths = {own.powers: 1 / own.size} | {_measure(n).powers: w for n, w in others.items()}
        return {
            spelling: unit.size * worths[unit.powers]
            for spelling, unit in readings(written).items()
            if unit.powers in worths
        }

    def worth(self, text: str) -> Decimal:
        """Another unit in this one. Letter case may be wrong where that leaves no doubt."""
        worths = self._worths(written := plain(text))
        if written in worths:
            return worths[written]
        distinct = {worth: spelling for spelling, worth in reversed(worths.items())}
        if len(distinct) == 1:
            return next(iter(distinct))
        if distinct:
            choices = " or ".join(distinct[worth] for worth in sorted(distinct))
            raise ValueError(
                f"the letter case of {echo(text)} leaves its size open; write {choices}"
            )
        fault = "is a unit of something else" if readings(written) else "is no known unit"
        if self.name == "1/s" and Unit("Hz")._worths(written):
            fault = "leaves open whether 2π is meant"
        common = _COMMON.get(self.name, f"{self}, with any SI prefix")
        if not (readings(written) or written.isascii()):
            common += "; save the file as UTF-8, or write u for µ and ohm for Ω"
        raise ValueError(f"{echo(text)} {fault}; use {common}")

    def convert(self, number: float, unit: str, scale: float = 1.0) -> float:
        """A number of `unit` as a number of `scale` times this unit."""
        return float(Decimal(repr(number)) * self.worth(unit) / Decimal(repr(scale)))

    def read(self, value: Any, scale: float = 1.0) -> Any:
        """Text as a number of `scale` times this unit; any other value as it is."""
        if not isinstance(value, str):
            return value
        if not (parts := number_and_unit(value)):
            raise ValueError(
                f'must be a number, or one with a unit such as "2.5 {self}"; found {echo(value)}'
            )
        number, unit = parts
        if re.match(r"[,.'’]?\d+(?!\s*/)", unit):
            raise ValueError(
                f'"{shortened(value)}" is not one number; write it with a decimal point, '
                "and with nothing between its thousands"
            )
        return self.convert(number, unit, scale) if unit else number
