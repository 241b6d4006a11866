"""What a run says about itself."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from riga_mpi.cost.preparation import Preparation
from riga_mpi.meter import Meter
from riga_mpi.results.facts import Work
from riga_mpi.search.slices import Findings

# Relatively: eigenvalues this close are reported as copies, a little above the default tolerance.
_COPIES = 1e-9

_Number = TypeVar("_Number", int, float)


def announcement(prepared: Preparation, ranks: int, group_size: int) -> str:
    job = prepared.job
    groups = f"{ranks} ranks in groups of {group_size}" if ranks > 1 else "1 rank"
    return (
        f"{job.physics}, {prepared.space.dofs:,} unknowns, degree {job.mesh.degree}, "
        f"{job.mesh.separators} separators, macroelement {job.mesh.macroelement}, "
        f"{job.solver.method}, {groups}"
    )


def remarks(findings: Findings, prepared: Preparation) -> list[str]:
    """The searched region, and what users might take for a fault."""
    in_hertz = prepared.job.solve.band_hz is not None
    notes = [f"searched {findings.region.in_words(in_hertz)}"]
    spectrum, chosen = findings.wanted()
    others = np.delete(spectrum.values, chosen)
    for number, value in enumerate(spectrum.values[chosen], start=1):
        if copies := int((np.abs(others - value) < _COPIES * abs(value)).sum()):
            notes.append(
                f"mode {number} is a multiple eigenvalue; "
                f"solve.modes leaves out {copies} of its copies"
            )
            break
    return notes


def _summed(tables: Sequence[dict[str, _Number]]) -> dict[str, _Number]:
    return {key: sum(table.get(key, 0) for table in tables) for table in tables for key in table}


def total_work(meters: Sequence[Meter], group_size: int) -> Work:
    """From the meters of all ranks, in rank order."""
    first = meters[0].settled()
    return Work(
        seconds=first.seconds | {"total": sum(first.seconds.values())},
        calls=_summed([meter.calls for meter in meters[::group_size]]),
        flops=_summed([meter.flops for meter in meters]),
        bytes=_summed([meter.bytes for meter in meters]),
        factors=first.factors,
    )
