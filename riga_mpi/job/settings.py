"""Overriding a job's keys by dotted name."""

from collections.abc import Mapping
from typing import Any

from riga_mpi.errors import InputError
from riga_mpi.job.bounds import key_parts

# Setting one of these replaces the others, so that --set can turn a band job into a modes job.
_RIVALS = {
    "solve.modes": ("band", "band_hz"),
    "solve.band": ("modes", "target", "band_hz"),
    "solve.band_hz": ("modes", "target", "band"),
}


def _slot(container: Any, part: str, name: str) -> Any:
    if isinstance(container, dict):
        return part
    if isinstance(container, list) and part.isdecimal() and 1 <= int(part) <= len(container):
        return int(part) - 1
    if isinstance(container, list):
        raise InputError(
            f"cannot set {name}: put an entry number, 1 to {len(container)}, for '{part}'"
        )
    raise InputError(f"cannot set {name}: what comes before '{part}' is a value, not a table")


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
        *parents, last = key_parts(name)
        container = changed
        for part in parents:
            slot = _slot(container, part, name)
            inner = container.get(slot, {}) if isinstance(container, dict) else container[slot]
            if id(inner) not in copies:
                inner = container[slot] = _copy(inner)
                copies[id(inner)] = inner
            container = inner
        container[_slot(container, last, name)] = value
        for rival in _RIVALS.get(name.lower(), ()):
            container.pop(rival, None)
    return changed
