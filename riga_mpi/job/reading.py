"""From a TOML file or a dictionary to a checked job."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from riga_mpi.errors import InputError
from riga_mpi.job.arguments import rejoined, value_of
from riga_mpi.job.bounds import check_text, checked_size, key_name
from riga_mpi.job.hints import choice_mend, foreign_wall_mend, key_mend
from riga_mpi.job.schema import Job
from riga_mpi.job.settings import with_settings
from riga_mpi.job.syntax import syntax_fault
from riga_mpi.job.tables import Table
from riga_mpi.text import echo, read_text, shortened

JobSource = Job | Mapping[str, Any] | str | os.PathLike[str]
_Table = TypeVar("_Table", bound=Table)
# One slip in a generated list repeats in every entry.
_MOST_LISTED_ERRORS = 20
_STARTING_VALUES = {
    ("mesh", "elements"): ": such as 8 for a box, or 1 for a Gmsh mesh",
}


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """The tables of a TOML file. `what` names it in messages, as in "the job file"."""
    text = read_text(path, what)
    check_text(text, str(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {syntax_fault(text, error, Job)}") from None


def _describe(root: type[Table], data: Mapping[str, Any], error: Mapping[str, Any]) -> str:
    place = error["loc"]
    name = key_name(place)
    if error["type"] == "extra_forbidden":
        return f"{name}: unknown key; {key_mend(root, data, place)}"
    if error["type"] == "literal_error":
        return f"{name}: {choice_mend(root, data, place, error['input'])}"
    is_wall = place[:1] == ("boundary",) and len(place) == 2 and error["type"] == "value_error"
    if is_wall and (mend := foreign_wall_mend(data, place)):
        return f"{name}.type: {mend}"
    if error["type"] == "missing":
        return f"{name}: missing; add it{_STARTING_VALUES.get(place, '')}"
    if error["type"] == "value_error":
        return f"{name}: {error['ctx']['error']}" if name else str(error["ctx"]["error"])
    if error["type"] == "model_type":
        return f"{name}: must be a table, not {echo(error['input'])}"
    rule = error["msg"].replace("Input should", "must").replace(" after validation", "")
    if error["type"] in ("greater_than_equal", "less_than_equal"):
        (limit,) = error["ctx"].values()
        rule = f"must be at {'least' if 'ge' in error['ctx'] else 'most'} {limit:g}"
    return f"{name}: {rule}; found {echo(error['input'])}"


def match_schema(table: type[_Table], data: Mapping[str, Any], origin: str) -> _Table:
    """Check data that is within the limits against a schema; the error names the bad keys."""
    try:
        return table.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A mistyped key explains the missing one, so unknown keys come first.
    errors.sort(key=lambda error: error["type"] != "extra_forbidden")
    lines = [_describe(table, data, error) for error in errors[:_MOST_LISTED_ERRORS]]
    if len(errors) > len(lines):
        lines.append(f"and {len(errors) - len(lines):,} more")
    raise InputError(f"{origin}: " + "\n  ".join(lines))


def validate(table: type[_Table], data: Mapping[str, Any], origin: str) -> _Table:
    """Check data against the limits and a schema."""
    checked_size(data, origin)
    return match_schema(table, data, origin)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """The KEY=VALUE arguments of --set, by key."""
    parsed = {}
    for setting in rejoined(settings):
        name, equals, text = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {shortened(setting)}: write KEY=VALUE, such as mesh.degree=5")
        check_text(text, f"--set {shortened(name)}")
        parsed[name.strip()] = value_of(name.strip(), text)
    return parsed


def with_geometry_in(folder: Path, job: Job) -> Job:
    """The job with an absolute path to its geometry file."""
    if job.domain.geometry is None:
        return job
    geometry = str((folder / job.domain.geometry).absolute())
    return job.model_copy(update={"domain": job.domain.model_copy(update={"geometry": geometry})})


def load_job(source: JobSource, settings: Mapping[str, Any] | None = None) -> Job:
    """Read and check a job from a TOML file, a dictionary of the same shape, or another job.

    `settings` override keys by dotted name, with entries counted from 1:
    `{"mesh.degree": 5, "material.2.conductivity": 0.1}`.
    """
    origin, folder = "job", Path()
    if isinstance(source, Job):
        data = source.as_dict()
    elif isinstance(source, Mapping):
        data = dict(source)
    else:
        origin, folder = str(source), Path(source).parent
        data = read_toml(Path(source), "the job file")
    return with_geometry_in(folder, validate(Job, with_settings(data, settings or {}), origin))
