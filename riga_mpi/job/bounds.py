"""Refusing TOML text, and tables of values, that go beyond the limits."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from riga_mpi.errors import InputError
from riga_mpi.limits import LONGEST_KEY, LONGEST_VALUE, MOST_ENTRIES, MOST_ITEMS, MOST_NESTING
from riga_mpi.text import shortened

_TOO_DEEP = (
    f"nesting deeper than the limit of {MOST_NESTING} levels; remove the extra dots or brackets"
)
_TOO_MANY = (
    f"more keys and values than the limit of {MOST_ITEMS:,}; use fewer materials or shorter lists"
)
_TOO_LONG = f"longer than the limit of {LONGEST_VALUE:,} characters; shorten it"
_KEY_TOO_LONG = f"a key longer than the limit of {LONGEST_KEY} characters; check its name"

# Closing quotes are optional, so that nothing backtracks; the parser reports their absence.
_TOKEN = re.compile(
    rf"""
    \#[^\n]*
    | (?P<open>[\[{{]) | (?P<close>[\]}}])
    | (?P<dot>\.[ \t]*)? (?P<word>
        "{{3}} (?:[^"\\]|\\.|"(?!"")){{0,{LONGEST_VALUE}}} (?:"{{3,5}})?
        | '{{3}} (?:[^']|'(?!'')){{0,{LONGEST_VALUE}}} (?:'{{3,5}})?
        | " (?:[^"\\\n]|\\.){{0,{LONGEST_VALUE}}} "?
        | ' [^'\n]* '?
        | [\w+:-]+
    )""",
    re.VERBOSE | re.DOTALL,
)


def check_text(text: str, origin: str) -> None:
    """Refuse what would keep the TOML parser busy; it has no limits of its own."""
    brackets = parts = items = 0
    for token in _TOKEN.finditer(text):
        fault = ""
        if token.lastgroup == "word":
            parts = parts + 1 if token["dot"] else 1
            items += parts != 2  # a second part is mostly a number's fraction
            if len(token["word"]) > LONGEST_VALUE:
                fault = f"a key or value {_TOO_LONG}, or close its quotes"
        elif token.lastgroup == "open":
            brackets, items = brackets + 1, items + 1
        elif token.lastgroup == "close":
            brackets -= 1
            if brackets < 0:
                return  # the parser gets no further
        if brackets > MOST_NESTING or parts > MOST_NESTING:
            fault = _TOO_DEEP
        elif items > MOST_ITEMS:
            fault = _TOO_MANY
        if fault:
            line = text.count("\n", 0, token.start()) + 1
            place = f"{origin}, line {line}" if "\n" in text else origin
            raise InputError(f"{place}: {fault}")


def key_parts(name: str) -> list[str]:
    """The steps of a setting's dotted name."""
    parts = name.lower().replace("[", ".").replace("]", "").split(".", MOST_NESTING)
    if len(parts) > MOST_NESTING or len(name) > LONGEST_KEY:
        fault = _TOO_DEEP if len(parts) > MOST_NESTING else _KEY_TOO_LONG
        raise InputError(f"cannot set {shortened(name)}: {fault}")
    return parts


def key_name(location: Sequence[Any]) -> str:
    """A place in the tables as messages write it, with entries counted from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return shortened("".join(parts).lstrip("."))


def checked_size(data: Any, origin: str) -> int:
    """The number of keys and values in data within the limits. Safe on data that holds itself."""
    items = 0

    def refusal(location: tuple[Any, ...], fault: str) -> InputError:
        return InputError(": ".join(filter(None, (origin, key_name(location), fault))))

    def visit(value: Any, location: tuple[Any, ...], key_length: int) -> None:
        nonlocal items
        items += 1
        if items > MOST_ITEMS:
            raise refusal((), _TOO_MANY)
        if len(location) > MOST_NESTING:
            raise refusal(location, _TOO_DEEP)
        if key_length > LONGEST_KEY:
            raise refusal(location, _KEY_TOO_LONG)
        if isinstance(value, str):
            if len(value) > LONGEST_VALUE:
                raise refusal(location, _TOO_LONG)
        elif isinstance(value, int):
            if abs(value) > sys.float_info.max:
                raise refusal(location, "an integer beyond double precision; check its digits")
        elif isinstance(value, list | tuple):
            if len(value) > MOST_ENTRIES:
                fault = f"{len(value):,} entries, and the limit is {MOST_ENTRIES:,}; use fewer"
                raise refusal(location, fault)
            for index, entry in enumerate(value):
                visit(entry, (*location, index), key_length)
        elif isinstance(value, Mapping):
            for name, entry in value.items():
                if not isinstance(name, str):
                    raise refusal(location, f"a key of type {type(name).__name__}; keys are text")
                items += 1
                visit(entry, (*location, name), key_length + len(name))

    visit(data, (), 0)
    return items
