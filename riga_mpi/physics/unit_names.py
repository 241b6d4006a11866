"""The names of units, and products of them such as N·s/m³."""

import itertools
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple


class Measure(NamedTuple):
    """A unit's size in SI, and its powers of m, kg, s, A, radians, cycles and bytes.

    Radians and cycles count as dimensions, so that no factor of 2π comes or goes unasked.
    """

    size: Decimal
    powers: tuple[int, ...]


def _unit(size: str = "1", **powers: int) -> Measure:
    bases = ("m", "kg", "s", "A", "rad", "cycle", "byte")
    return Measure(Decimal(size), tuple(powers.get(base, 0) for base in bases))


# Each row has a symbol, and then the words for it.
_WITH_PREFIX = {
    "m meter meters metre metres": _unit(m=1),
    "g gram grams": _unit("1e-3", kg=1),
    "s sec second seconds": _unit(s=1),
    "Hz hertz": _unit(cycle=1, s=-1),
    "rad radian radians": _unit(rad=1),
    "L l liter litre": _unit("1e-3", m=3),
    "N newton": _unit(kg=1, m=1, s=-2),
    "Ns": _unit(kg=1, m=1, s=-1),
    "Pa pascal": _unit(kg=1, m=-1, s=-2),
    "Pas": _unit(kg=1, m=-1, s=-1),
    "rayl rayls Rayl Rayls": _unit(kg=1, m=-2, s=-1),
    "Ω ohm ohms Ohm Ohms": _unit(kg=1, m=2, s=-3, A=-2),
    "S siemens mho mhos": _unit(kg=-1, m=-2, s=3, A=2),
    "F farad": _unit(kg=-1, m=-2, s=4, A=2),
    "H henry": _unit(kg=1, m=2, s=-2, A=-2),
    "B byte bytes": _unit(byte=1),
}
_WITHOUT_PREFIX = {
    "in inch inches": _unit("0.0254", m=1),
    "mil mils thou": _unit("0.0000254", m=1),
    "ft foot feet": _unit("0.3048", m=1),
    "micron microns": _unit("1e-6", m=1),
    "cc": _unit("1e-6", m=3),
    "lb": _unit("0.45359237", kg=1),
    "min minute minutes": _unit("60", s=1),
    "h hr hour hours": _unit("3600", s=1),
    "d day days": _unit("86400", s=1),
    "Np neper sq square □": _unit(),
    "MiB": _unit(str(2**20), byte=1),
    "GiB": _unit(str(2**30), byte=1),
    "TiB": _unit(str(2**40), byte=1),
}
_PREFIXES = {
    "f femto": -15,
    "p pico": -12,
    "n nano": -9,
    "μ u micro": -6,
    "m milli": -3,
    "c centi": -2,
    "d deci": -1,
    "k kilo": 3,
    "M mega": 6,
    "G giga": 9,
    "T tera": 12,
    "P peta": 15,
}
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴−", "-1234-")
# More than any key's unit has; each may be read in a few letter cases.
_MOST_FACTORS = 5
_FACTOR = re.compile(r"([\s*·⋅.(-]*/?[\s(]*)([^\W\d_]+|□)(?:(?:\^|\*\*)?(-?[1-4]))?\)?")


@lru_cache(maxsize=1)
def _spellings() -> dict[str, dict[str, Measure]]:
    """Every unit's name, gathered by what it is without letter case."""
    units = {name: unit for names, unit in _WITHOUT_PREFIX.items() for name in names.split()}
    for prefixes, power in {"": 0, **_PREFIXES}.items():
        for names, (size, powers) in _WITH_PREFIX.items():
            for prefix, name in itertools.product(prefixes.split() or [""], names.split()):
                units.setdefault(prefix + name, Measure(size.scaleb(power), powers))
    gathered: dict[str, dict[str, Measure]] = {}
    for name, unit in units.items():
        gathered.setdefault(name.casefold(), {})[name] = unit
    return gathered


def plain(text: str) -> str:
    """One spelling of µ, Ω, spaces and raised powers."""
    raised = re.sub("[⁻¹²³⁴]+", lambda power: "^" + power[0], text).translate(_SUPERSCRIPTS)
    return unicodedata.normalize("NFKC", raised).strip()


@lru_cache(maxsize=256)
def readings(text: str) -> dict[str, Measure]:
    """What a `plain` unit may mean in any letter case, by its proper spelling; maybe nothing.

    All that follows a slash divides.
    """
    position = re.match(r"(1\s*(?=/))?", text).end()  # type: ignore[union-attr]
    found, sign = {text[:position]: _unit()}, 1
    for _ in range(_MOST_FACTORS):
        if not (factor := _FACTOR.match(text, position)):
            break
        sign, position = -1 if "/" in factor[1] else sign, factor.end()
        power, after = sign * int(factor[3] or 1), text[factor.end(2) : position]
        found = {
            spelling + factor[1] + name + after: Measure(
                before.size * unit.size**power,
                tuple(a + power * b for a, b in zip(before.powers, unit.powers, strict=True)),
            )
            for spelling, before in found.items()
            for name, unit in _spellings().get(factor[2].casefold(), {}).items()
        }
    return found if position == len(text) else {}
