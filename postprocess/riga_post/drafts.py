"""The cavity and mesh of a job that may not be complete yet."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from riga_mpi.job.building import build_cavity, build_space
from riga_mpi.job.reading import load_job, parse_settings, read_toml
from riga_mpi.job.settings import with_settings
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space

# Macroelements do not show, and with so many elements in each there is no work to split them.
_ONE_MACROELEMENT = 1_000_000


def read_draft(path: Path, assignments: Sequence[str]) -> tuple[Cavity, Space, dict[str, Any]]:
    """With the job's tables. [solve] is not read, and without [mesh] the patches are elements."""
    settings = parse_settings(assignments)
    has_mesh = "mesh" in with_settings(read_toml(path, "the job file"), settings)
    stand_ins = {"solve": {"modes": 1}} | ({} if has_mesh else {"mesh.elements": 1})
    job = load_job(path, settings | stand_ins)
    cavity = build_cavity(job)
    tables = {name: table for name, table in job.as_dict().items() if has_mesh or name != "mesh"}
    return cavity, build_space(job, cavity, _ONE_MACROELEMENT), tables
