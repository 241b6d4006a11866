"""Which keys a job's physics and domain rule out, told from its unchecked tables."""

from collections.abc import Mapping
from typing import Any

from riga_mpi.job.domain_keys import DomainTable
from riga_mpi.job.schema import BoundaryTable, MaterialTable, RegionTable
from riga_mpi.job.solve_keys import SolveTable
from riga_mpi.job.tables import Table, given_keys
from riga_mpi.physics.base import Physics
from riga_mpi.physics.catalog import PHYSICS
from riga_mpi.physics.keys import KeyGroup, WallType

Given = Mapping[str, Any]


def _word(value: Any) -> str:
    return value.strip().lower() if isinstance(value, str) else ""


def _physics(job: Given) -> list[Physics]:
    """The job's, or all if it names none."""
    named = PHYSICS.get(_word(job.get("physics")))
    return [named] if named else list(PHYSICS.values())


def wall_types(job: Given) -> list[type[WallType]]:
    """Those of the job's physics."""
    return [kind for physics in _physics(job) for kind in physics.wall_types]


def _goes_with(group: type[KeyGroup], name: str, given: Given) -> bool:
    values = dict.fromkeys([name, *(given.keys() & group.key_names())], 1.0)
    try:
        group.of(values | dict.fromkeys(group.missing_from(values), 1.0))
    except ValueError:
        return False
    return True


def _material_keys(given: Given, job: Given) -> set[str]:
    laws = [law for physics in _physics(job) for law in physics.laws]
    laws = [law for law in laws if not given.keys() & law.excludes]
    keys = {name for law in laws for name in law.key_names() if _goes_with(law, name, given)}
    return {"name", "region", *keys}


def _boundary_keys(given: Given, job: Given) -> set[str]:
    kinds = [kind for kind in wall_types(job) if kind.name == _word(given.get("type"))]
    pairs = ((kind, name) for kind in kinds or wall_types(job) for name in kind.key_names())
    return {"sides", "type", *(name for kind, name in pairs if _goes_with(kind, name, given))}


def _is_revolved(domain: Given) -> bool:
    return domain.get("revolve") is True or _word(domain.get("shape")) == "elliptical"


def _count(value: Any) -> int:
    return len(value) if isinstance(value, list) else 0


def _first(value: Any) -> Any:
    return value[0] if _count(value) else value


def _is_solid(domain: Given) -> bool:
    corner = _first(given_keys(_first(domain.get("part"))).get("box"))
    axes = max(_count(domain.get("size")), _count(corner))
    return axes > 2 or "extrude" in domain or _word(domain.get("shape")) == "ball"


def _region_keys(domain: Given) -> set[str]:
    keys = {"patches", *"xyz"[: _count(domain.get("size"))]}
    keys |= {"z"} if "extrude" in domain else set()
    return keys | ({"parts"} if domain.keys() & {"part", "geometry"} else set())


def _barred_requests(job: Given) -> set[str]:
    domain = given_keys(job.get("domain"))
    has_choice = any(physics.polarizations(3) > 1 for physics in _physics(job))
    if _is_revolved(domain):
        return {"polarization"}
    return {"azimuthal"} if has_choice and not _is_solid(domain) else {"azimuthal", "polarization"}


def out_of_place(table: type[Table], given: Given, job: Given) -> set[str]:
    """The keys of a table that would be refused in this job, as far as that shows unbuilt."""
    keys = set(table.model_fields)
    if table is MaterialTable:
        return keys - _material_keys(given, job)
    if table is BoundaryTable:
        return keys - _boundary_keys(given, job)
    if table is DomainTable:
        return {"extrude", "revolve"} if _is_solid(given) else set()
    if table is RegionTable:
        return keys - _region_keys(given_keys(job.get("domain")))
    return _barred_requests(job) if table is SolveTable else set()
