"""What a run says about itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riga_mpi.meter import Meter
from riga_mpi.results.writing import Findings
from riga_mpi.run.preparation import Preparation
from riga_mpi.solvers.strategy import Strategy


def announcement(prepared: Preparation, ranks: int, group_size: int) -> str:
    job = prepared.job
    groups = f"{ranks} ranks in groups of {group_size}" if ranks > 1 else "1 rank"
    return (
        f"{job.physics}, {prepared.space.dofs:,} unknowns, degree {job.mesh.degree}, "
        f"{job.mesh.separators} separators, macroelement {job.mesh.macroelement}, "
        f"{job.solver.method}, {groups}"
    )


def shortfall(strategy: Strategy, prepared: Preparation) -> str:
    """Why a result is not all that the job asks for; empty if it is."""
    findings, solve = strategy.findings(), prepared.job.solve
    spectrum, chosen = findings.wanted()
    physics, reasons = prepared.cavity.physics, []
    if solve.modes and len(chosen) < solve.modes:
        reasons.append(
            f"only {len(chosen)} of {solve.modes} modes lie in the searched region; "
            "ask for fewer, or raise solve.max_decay or mesh.elements"
        )
    if strategy.bare is not None:
        reasons.append(
            f"the search gave up near {physics.symbol} = "
            f"{physics.from_internal(strategy.bare):.6g}, "
            "where eigenvalues crowd; narrow the band, or lower solve.max_decay"
        )
    for center, radius in strategy.unresolved[:3]:
        reasons.append(
            f"verification failed within {radius:.4g} of {physics.symbol} = "
            f"{physics.from_internal(center):.6g}: a mode is missing there, or one is counted twice"
        )
    if misses := int((spectrum.errors[chosen] > solve.tolerance).sum()):
        reasons.append(
            f"{misses} modes miss solve.tolerance, with backward errors up to "
            f"{spectrum.errors[chosen].max():.1e}; loosen it"
        )
    return "; ".join(reasons)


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
