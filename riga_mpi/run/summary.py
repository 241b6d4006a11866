"""What a run says about itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riga_mpi.cost.preparation import Preparation
from riga_mpi.meter import Meter
from riga_mpi.search.slices import Findings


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
    notes = [f"searched {findings.region}"]
    spectrum, chosen = findings.wanted()
    others = np.delete(spectrum.values, chosen)
    for number, value in enumerate(spectrum.values[chosen], start=1):
        if copies := int((np.abs(others - value) < 1e-9 * abs(value)).sum()):
            notes.append(
                f"mode {number} is a multiple eigenvalue; "
                f"solve.modes leaves out {copies} of its copies"
            )
            break
    return notes


def merged_meters(meters: Sequence[Meter], group_size: int) -> dict[str, Any]:
    """Rank 0's seconds, each group's calls, and every rank's flops and bytes."""

    def summed(name: str, chosen: Sequence[Meter]) -> dict[str, float]:
        tables = [getattr(meter, name) for meter in chosen]
        return {
            key: sum(table.get(key, 0) for table in tables) for table in tables for key in table
        }

    first = meters[0].settled()
    return {
        "seconds": first.seconds | {"total": sum(first.seconds.values())},
        "calls": summed("calls", meters[::group_size]),
        "flops": summed("flops", meters),
        "bytes": summed("bytes", meters),
        "factors": first.facts,
    }
