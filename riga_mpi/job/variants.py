"""Many jobs that differ in a few keys, from one reading of their file."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from riga_mpi.job.bounds import checked_size
from riga_mpi.job.reading import match_schema, read_toml, with_geometry_in
from riga_mpi.job.schema import Job
from riga_mpi.job.settings import with_settings
from riga_mpi.job.tables import Table


def _entries(value: Any) -> list[Any]:
    """A list of one may be written without brackets."""
    return value if isinstance(value, list) else [value]


def _contents(name: str, table: dict[str, Any]) -> Hashable:
    """Equal for copies of a table that were given the very same values."""
    return name, *table, *map(id, table.values())


class JobVariants:
    """A table that several variants have in common is checked once, and shared."""

    def __init__(self, path: Path, common_settings: Mapping[str, Any]) -> None:
        self._path = path
        self._data = with_settings(read_toml(path, "the job file"), common_settings)
        self.size = checked_size(self._data, str(path))
        self._by_id: dict[int, Table] = {}
        self._by_contents: dict[Hashable, Table] = {}
        # An id is unique only while its object lives.
        self._kept: list[dict[str, Any]] = []

    def _reusing(self, name: str, value: Any) -> Any:
        entries = [
            self._by_id.get(id(entry)) or self._by_contents.get(_contents(name, entry), entry)
            if isinstance(entry, dict)
            else entry
            for entry in _entries(value)
        ]
        return entries if isinstance(value, list) else entries[0]

    def _remember(self, name: str, value: Any, checked: Any) -> None:
        for entry, table in zip(_entries(value), _entries(checked), strict=True):
            if isinstance(entry, dict):
                self._by_id[id(entry)] = self._by_contents[_contents(name, entry)] = table
                self._kept.append(entry)

    def job(self, settings: Mapping[str, Any]) -> Job:
        """The values of `settings` must be within the limits, and must not change afterward."""
        changed = with_settings(self._data, settings)
        data = {name: self._reusing(name, value) for name, value in changed.items()}
        job = match_schema(Job, data, str(self._path))
        for name, value in data.items():
            self._remember(name, value, getattr(job, name.strip()))
        return with_geometry_in(self._path.parent, job)
