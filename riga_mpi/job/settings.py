"""Overriding a job's keys by dotted name."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from riga_mpi.errors import InputError
from riga_mpi.job.bounds import key_parts
from riga_mpi.job.quantities import complex_and_unit
from riga_mpi.job.tables import Table, given_keys
from riga_mpi.text import shortened

# Setting one of these replaces the others, so that --set can turn a band job into a modes job.
_RIVALS: dict[tuple[str, ...], tuple[str, ...]] = {
    ("solve", "modes"): ("band", "band_hz"),
    ("solve", "band"): ("modes", "target", "target_hz", "band_hz"),
    ("solve", "band_hz"): ("modes", "target", "target_hz", "band"),
    ("solve", "target"): ("target_hz",),
    ("solve", "target_hz"): ("target",),
}


def _name_of(entry: Any) -> str:
    return str(given_keys(entry).get("name", "")).strip().lower()


def _slot(container: Any, part: str, name: str) -> Any:
    if isinstance(container, dict):
        return part
    if not isinstance(container, list):
        raise InputError(f"cannot set {name}: what comes before '{part}' is a value, not a table")
    if part.isdecimal() and 1 <= int(part) <= len(container):
        return int(part) - 1
    named = [index for index, entry in enumerate(container) if part and _name_of(entry) == part]
    if len(named) != 1:
        raise InputError(
            f"cannot set {name}: put an entry number, 1 to {len(container)}, "
            f"{'for' if named or part.isdecimal() else 'before or for'} '{shortened(part)}'"
        )
    return named[0]


def _copy(value: Any) -> Any:
    """One level deep, with keys in lower case."""
    if isinstance(value, dict):
        folded = {(k.lower() if isinstance(k, str) else k): entry for k, entry in value.items()}
        # A key given twice stays so, for the schema to refuse.
        return folded if len(folded) == len(value) else dict(value)
    return list(value) if isinstance(value, list) else value


def with_settings(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Leaves both as they are; the result shares with them every table that it does not change."""
    changed = _copy(dict(data))
    copies = {id(changed): changed}
    for name, value in settings.items():
        parts, container = key_parts(name), changed
        for part, following in itertools.pairwise(parts):
            slot = _slot(container, part, name)
            if following.isdecimal() and isinstance(container, dict) and slot not in container:
                raise InputError(f"cannot set {name}: the job has no {part}; set all of it at once")
            inner = container.get(slot, {}) if isinstance(container, dict) else container[slot]
            if following.isdecimal() and isinstance(inner, dict):
                inner = [inner]  # a list of one, written without brackets
            if id(inner) not in copies:
                inner = container[slot] = _copy(inner)
                copies[id(inner)] = inner
            container = inner
        container[_slot(container, parts[-1], name)] = value
        for rival in _RIVALS.get(tuple(parts), ()):
            container.pop(rival, None)
    return changed


def _as_number(written: Any, held: Any) -> Any:
    if isinstance(written, list) and isinstance(held, list) and len(written) == len(held):
        return list(map(_as_number, written, held))
    if isinstance(written, str) and isinstance(held, list) and len(held) == 1:
        (held,) = held
    return held if isinstance(written, str) and isinstance(held, float) else written


def without_units(job: Table, name: str, value: Any) -> Any:
    """A setting of this job with bare numbers in place of quantities, to be sorted and drawn."""
    if not isinstance(value, str | list):
        return value
    parts = key_parts(name)
    held: Any = job
    for part in parts:
        if isinstance(held, Table):
            held = vars(held).get(part)
        elif isinstance(held, list) and held:
            # A later setting may have replaced the list.
            with suppress(InputError):
                held = held[_slot(held, part, name)]
    is_target = parts[-1] in ("target", "target_hz") and isinstance(held, str)
    if is_target and complex_and_unit(value)[1]:
        return held if complex(held).imag else complex(held).real
    return _as_number(value, held)
