"""Writing a result file; docs/file-format.md describes it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
import tomli_w

from riga_mpi.arrays import Array
from riga_mpi.macroelements.partition import Partition
from riga_mpi.physics.base import Physics
from riga_mpi.physics.cavity import Cavity
from riga_mpi.results.files import stamp
from riga_mpi.results.problem import problem_arrays
from riga_mpi.results.slice_files import COEFFICIENTS, NOT_SAVED
from riga_mpi.search.slices import NO_VECTOR, Findings, Spectrum
from riga_mpi.splines.space import Space

RESULT_FORMAT = "riga-mpi result"


def mode_table(physics: Physics, values: Array, errors: Array) -> dict[str, Array]:
    decay = 0.0 - values.real
    with np.errstate(divide="ignore"):
        quality = np.abs(values) / (2 * decay)
    return {
        "eigenvalue": physics.from_internal(values),
        "frequency_hz": values.imag / (2 * np.pi),
        "decay_rate": decay,
        "q_factor": quality,
        "backward_error": errors,
    }


def write_facts(group: h5py.Group, facts: Mapping[str, Any]) -> None:
    """Nested dictionaries become groups, and their other values attributes."""
    for name, value in facts.items():
        if isinstance(value, Mapping):
            write_facts(group.require_group(name), value)
        else:
            group.attrs[name] = value


def write_problem(
    file: h5py.File, job: Mapping[str, Any], cavity: Cavity, space: Space, ranks: int
) -> None:
    """All that is known before the solve; `ranks` share the macroelements."""
    stamp(file, RESULT_FORMAT)
    file.attrs.update(physics=cavity.physics.name, dofs=space.dofs, finished=0, verified=-1)
    file["job"] = tomli_w.dumps(job).encode(errors="replace").decode()
    file.update(problem_arrays(cavity, space))
    partition = Partition(space.mesh, ranks)
    for patch in range(len(space.mesh)):
        file[f"space/patch_{patch}/ranks"] = partition.owners_on(patch)


def write_warnings(file: h5py.File, warnings: Sequence[str]) -> None:
    """As a dataset, since an attribute holds 64 KB at most."""
    file.create_dataset("warnings", data=np.array(warnings, dtype=h5py.string_dtype()))


def _vectors(findings: Findings, spectrum: Spectrum, chosen: Array) -> Iterator[tuple[int, Array]]:
    """(row in the table, coefficients), one source file after another."""
    for source in np.unique(spectrum.sources[chosen]):
        with h5py.File(findings.slices[source].path, "r", locking=False) as file:
            dataset = file[COEFFICIENTS]
            for row in np.flatnonzero(spectrum.sources[chosen] == source):
                yield int(row), dataset[spectrum.rows[chosen[row]]]


def write_modes(file: h5py.File, physics: Physics, size: int, findings: Findings) -> None:
    spectrum, chosen = findings.wanted()
    table = mode_table(physics, spectrum.values[chosen], spectrum.errors[chosen])
    file.update({f"modes/{name}": column for name, column in table.items()})
    coefficients = file.create_dataset(COEFFICIENTS, (len(chosen), size), complex)
    for row, vector in _vectors(findings, spectrum, chosen):
        coefficients[row] = vector

    rows = np.where(spectrum.rows >= 0, NOT_SAVED, NO_VECTOR)
    rows[chosen] = np.arange(len(chosen))
    search = file.create_group("search")
    search.update(known_values=spectrum.values, known_rows=rows)
    for dataset, name, kind in (
        ("shifts", "shift", complex),
        ("centers", "center", complex),
        ("radii", "radius", float),
    ):
        search[dataset] = np.array([getattr(done, name) for done in findings.slices], dtype=kind)
    write_facts(search, {"region": findings.region.as_dict()})
