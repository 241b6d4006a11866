"""A result's facts in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from riga_mpi.physics.sectors import NO_ORDER
from riga_mpi.results.result import Result
from riga_mpi.text import amount

_METHODS = {"inertia": "by inertia", "jensen": "by Jensen's formula"}


def sectors_in_words(solve: Mapping[str, Any], last_order: int) -> str:
    """What follows a region's words, given a job's [solve] table; empty if it has one sector."""
    if orders := sorted(set(solve.get("azimuthal", ()))):
        return f", azimuthal order{'s' * (len(orders) > 1)} {', '.join(map(str, orders))}"
    if last_order != NO_ORDER:
        return f", every azimuthal order up to {last_order}"
    return f", polarization {solve['polarization']}" if "polarization" in solve else ""


def fact_lines(result: Result) -> dict[str, str]:
    """A line of text for each heading."""
    info, space = result.info, result.space
    mesh, solver = info["job"]["mesh"], info["job"]["solver"]
    state = "unfinished" if not info["finished"] else info["shortfall"] or "finished"
    region, in_hertz = result.search.region, "band_hz" in info["job"]["solve"]
    scope = region.scope if region else ""
    verdicts = {True: f"no mode{scope} is missing", False: "FAILED", None: "not asked for"}
    verdict = verdicts[info["verified"]]
    if info["verified"] is not None:
        verdict += f", {_METHODS[info['verification']]}"
    elif info["job"]["solve"]["verify"]:
        verdict = "not done yet"
    elements = " x ".join(str(axis.cuts[-1]) for axis in space.mesh[0])
    patches = f"{len(space.mesh)} patches, the first of " if len(space.mesh) > 1 else ""
    sectors = sectors_in_words(info["job"]["solve"], info.get("last_order", NO_ORDER))
    shape = "revolved" if space.domain.is_revolved else f"{space.dimension}D"
    lines = {
        "physics": f"{info['physics']}, {shape}, {space.family.name}",
        "state": state,
        "modes": f"{info['modes']}, from {info['slices']} slice(s)",
        "searched": region.in_words(in_hertz) + sectors if region else "not recorded yet",
        "verification": verdict,
        "mesh": f"{patches}{elements} elements, degree {mesh['degree']}, "
        f"{mesh['separators']} separators, macroelement {mesh['macroelement']}",
        "size": f"{info['dofs']:,} unknowns, {info['nonzeros']:,} nonzeros",
        "solver": f"{solver['method']}, {solver['factorization']}, "
        f"{info.get('ordering', solver['ordering'])}, "
        + ("Hermitian EPS" if result.cavity.is_lossless else f"PEP {solver['eigensolver']}"),
        "ranks": f"{info['ranks']}, in groups of {info['group_size']}",
        "versions": ", ".join(f"{name} {version}" for name, version in info["versions"].items()),
    }
    if "peak_memory" in info:
        lines["memory"] = f"{amount(max(info['peak_memory']))} at most on a rank"
    return lines
