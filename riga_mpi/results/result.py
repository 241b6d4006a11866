"""Reading a result, finished or not."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.sectors import WHOLE, Sector
from riga_mpi.results.files import RESULT_FORMAT, open_hdf5
from riga_mpi.results.problem import read_problem
from riga_mpi.results.slice_files import COEFFICIENTS, SLICE_FORMAT, read_slice
from riga_mpi.results.state import read_state
from riga_mpi.results.table import COLUMNS, ESTIMATES, last_columns, mode_table
from riga_mpi.search.region import Disc, Region
from riga_mpi.search.slices import Findings
from riga_mpi.splines.space import Space

CHECKPOINT_SUFFIX = ".checkpoint"
HEADER, SLICES = "problem.h5", "slice-*.h5"
_ANYWHERE = Region((0.0, np.inf), (0.0, np.inf))


@dataclass(frozen=True, eq=False)
class Search:
    """Where the solver looked, in the λ plane."""

    region: Region | None
    shifts: Array
    discs: list[Disc]
    sectors: Array  # each disc's order and polarization


@dataclass(frozen=True, eq=False)
class Result:
    """A result's table and problem; eigenvectors stay on disk. Modes are numbered from 1.

    Public: `path`, `eigenvalues`, `table`, `info`, `coefficients()` and `len()`.
    """

    path: Path
    info: dict[str, Any]
    cavity: Cavity
    space: Space
    search: Search
    owners: Array
    _columns: dict[str, Array]
    _vectors: list[tuple[Path, int]]

    def __len__(self) -> int:
        return len(self._vectors)

    def __bool__(self) -> bool:
        """A result without modes is a result still."""
        return True

    def __repr__(self) -> str:
        return f"<Result of {len(self)} {self.info['physics']} modes in {self.path}>"

    @property
    def eigenvalues(self) -> Array:
        """ω for electromagnetics, λ for acoustics."""
        return self._columns["eigenvalue"]

    @property
    def table(self) -> dict[str, Array]:
        """The columns of `riga modes --csv`."""
        first = {
            "mode": np.arange(1, len(self) + 1),
            "real": self.eigenvalues.real,
            "imag": self.eigenvalues.imag,
        }
        others = {name: self._columns[name] for name in COLUMNS[1:]}
        return first | others | last_columns(self.cavity, self._columns)

    @property
    def shown_table(self) -> dict[str, Array]:
        """The same without the columns that say nothing: orders or estimates that it lacks."""
        hidden = {"azimuthal"} if not self.cavity.domain.is_revolved else set()
        hidden |= {name for name in ESTIMATES if name not in self._columns}
        hidden |= set(ESTIMATES[1:] if self.cavity.is_lossless else ())
        return {name: column for name, column in self.table.items() if name not in hidden}

    def sector(self, mode: int) -> Sector:
        self.check_mode(mode)
        return Sector.of(*self._columns["sectors"][mode - 1])

    def space_of(self, mode: int) -> Space:
        """The space in which a mode's coefficients make its field."""
        sector = self.sector(mode)
        return (
            sector.space(self.space, self.cavity.physics.family) if sector.order > 0 else self.space
        )

    def check_mode(self, mode: int) -> None:
        if not 1 <= mode <= len(self):
            held = f"modes 1 to {len(self)}" if len(self) else "no modes"
            raise InputError(f"there is no mode {mode}: {self.path} has {held}")

    def coefficients(self, mode: int) -> Array:
        """A mode's spline coefficients, in the order of docs/file-format.md."""
        self.check_mode(mode)
        path, row = self._vectors[mode - 1]
        with open_hdf5(path, RESULT_FORMAT if self.info["finished"] else SLICE_FORMAT) as file:
            return file[COEFFICIENTS][row]


def _read_attributes(group: h5py.Group) -> dict[str, Any]:
    facts = {name: np.asarray(value).tolist() for name, value in group.attrs.items()}
    return facts | {name: _read_attributes(member) for name, member in group.items()}


def _read_levels(file: h5py.File) -> list[dict[str, Any]]:
    rows = file["levels"][()] if "levels" in file else []
    return [dict(zip(row.dtype.names, row.tolist(), strict=True)) for row in rows]


def checkpoint_of(output: Path) -> Path:
    return output.with_name(output.name + CHECKPOINT_SUFFIX)


_Contents = tuple[Search, dict[str, Array], list[tuple[Path, int]]]


def read_sectors(file: h5py.File, name: str, count: int) -> Array:
    """So many rows of order and polarization. Format 1 has none, as it knows one sector."""
    return file[name][()] if name in file else np.tile(WHOLE, (count, 1))


def _finished(file: h5py.File, path: Path) -> _Contents:
    search = file["search"]
    discs = list(map(Disc, search["centers"][()].tolist(), search["radii"][()].tolist()))
    estimates = (name for name in ESTIMATES if name in file["modes"])
    columns = {name: file["modes"][name][()] for name in (*COLUMNS, *estimates)}
    vectors = [(path, row) for row in range(len(file[COEFFICIENTS]))]
    columns["sectors"] = read_sectors(file, "modes/sectors", len(vectors))
    region = Region.from_dict(_read_attributes(search["region"]))
    sectors = read_sectors(file, "search/sectors", len(discs))
    return Search(region, search["shifts"][()], discs, sectors), columns, vectors


def _unfinished(
    folder: Path, cavity: Cavity, count: int | None, region: Region | None
) -> _Contents:
    read = (read_slice(path, check_vectors=False) for path in sorted(folder.glob(SLICES)))
    slices = [found[0] for found in read if found]
    findings = Findings(slices, region or _ANYWHERE, count)
    spectrum, chosen = findings.wanted()
    shifts = np.array([done.shift for done in slices], dtype=complex)
    discs = [Disc(done.center, done.radius) for done in slices]
    return (
        Search(region, shifts, discs, findings.sectors),
        mode_table(cavity.physics, spectrum.values[chosen], spectrum.errors[chosen])
        | {"sectors": findings.sectors[spectrum.sources[chosen]]},
        findings.places(spectrum, chosen),
    )


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open the output of a run, or its checkpoint if it has not finished. Needs no MPI."""
    source = Path(path)
    if not source.exists() and (checkpoint_of(source) / HEADER).exists():
        source = checkpoint_of(source)
    if source.is_dir() and (source / HEADER).exists():
        source /= HEADER
    source = source.resolve() if source.exists() else source
    with open_hdf5(source, RESULT_FORMAT) as file:
        cavity, space, owners = read_problem(file)
        job, run = tomllib.loads(file["job"].asstr()[()]), _read_attributes(file["run"])
        finished = bool(file.attrs["finished"])
        if finished:
            search, columns, vectors = _finished(file, source)
        else:
            state = read_state(source.parent)
            run["seconds"] = state.seconds
            search, columns, vectors = _unfinished(
                source.parent, cavity, job["solve"].get("modes"), state.region
            )
        info = {
            "physics": cavity.physics.name,
            "format_version": int(file.attrs["format_version"]),
            "dofs": int(file.attrs["dofs"]),
            "modes": len(vectors),
            "finished": finished,
            "verified": {1: True, 0: False}.get(int(file.attrs["verified"])),
            "slices": len(search.discs),
            "region": search.region.as_dict() if search.region else None,
            "warnings": file["warnings"].asstr()[()].tolist() if "warnings" in file else [],
            "levels": _read_levels(file),
        }
    return Result(
        Path(path), info | run | {"job": job}, cavity, space, search, owners, columns, vectors
    )
