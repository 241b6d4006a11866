"""From the [[domain.part]] tables to a domain."""

from collections.abc import Sequence
from dataclasses import replace

from riga_mpi.errors import InputError
from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.drawing.conics import Ellipse
from riga_mpi.geometry.drawing.parts import Box, Part, Step
from riga_mpi.geometry.drawing.union import union_of
from riga_mpi.job.part_keys import Fillings, PartTable, StepTable
from riga_mpi.limits import MOST_DRAWN_PIECES
from riga_mpi.text import echo


def _step(table: StepTable) -> Step:
    via, center, axes = (complex(*p) if p else None for p in (table.via, table.center, table.axes))
    return Step(complex(*table.to), via, center, axes, table.side or "")


def _shape(table: PartTable) -> Box | Ellipse | list[Step]:
    if table.box:
        return Box(tuple(map(min, *table.box)), tuple(map(max, *table.box)))
    if table.circle:
        return Ellipse(complex(*table.circle.center), table.circle.radius * (1 + 1j))
    return [_step(step) for step in table.path or ()]


def _place(number: int, table: PartTable) -> str:
    return f"domain.part[{number + 1}]" + (f" {echo(table.name)}" if table.name else "")


def _check_together(tables: Sequence[PartTable]) -> None:
    if (
        pieces := sum(len(table.path) if table.path else 4 for table in tables)
    ) > MOST_DRAWN_PIECES:
        raise InputError(
            f"domain.part: the outlines have {pieces:,} pieces, and the limit is "
            f"{MOST_DRAWN_PIECES:,}; use arcs in place of many short lines, or mesh it with Gmsh"
        )
    dimensions = [len(table.box[0]) if table.box else 2 for table in tables]
    firsts: dict[str, int] = {}
    for k, table in enumerate(tables):
        if dimensions[k] != dimensions[0]:
            raise InputError(
                f"{_place(k, table)} is {dimensions[k]}D, but {_place(0, tables[0])} is "
                f"{dimensions[0]}D; in 3D all parts are boxes, or draw them all in 2D and use "
                "extrude or revolve"
            )
        if table.name and firsts.setdefault(table.name, k) != k:
            raise InputError(
                f"{_place(k, table)} has the name of part {firsts[table.name] + 1}; rename one, "
                "and list both where both are meant"
            )


def _regions(tables: Sequence[PartTable], fillings: Fillings | None) -> dict[str, str]:
    """The region of each part that needs one: parts that no material tells apart share it."""
    names = [table.name for table in tables if table.name and not table.remove]
    # A mistyped name is reported with all the right ones.
    if fillings is None or not set().union(*fillings) <= {table.name for table in tables}:
        return {name: name for name in names}
    firsts: dict[tuple[bool, ...], str] = {}
    uses = {name: tuple(name in filling for filling in fillings) for name in names}
    return {name: firsts.setdefault(use, name) for name, use in uses.items() if any(use)}


def parts_domain(
    tables: Sequence[PartTable], is_revolved: bool, fillings: Fillings | None
) -> Domain:
    """In units of `scale`. Without `fillings`, every named part is a region of its own."""
    _check_together(tables)
    regions = _regions(tables, fillings)
    parts = [
        Part(
            _place(k, t),
            t.name or "",
            None if t.remove else regions.get(t.name or "", ""),
            _shape(t),
        )
        for k, t in enumerate(tables)
    ]
    domain = union_of(parts, is_revolved)
    for part in parts:
        if part.region not in domain.regions and any(part.name in f for f in fillings or ()):
            raise InputError(
                f"{part.place} is removed, so no material can fill it; drop remove = true, or the "
                "material"
                if part.region is None
                else f"{part.place} has a material, but nothing of it is left, as later parts "
                f"cover it{' or it lies at x < 0' * is_revolved}; put it after the parts around it"
            )
    named = {name for t in tables for name in (t.name, *(s.side for s in t.path or ())) if name}
    reason = "makes no wall, as it lies inside the domain or outside it; name a side that does"
    return replace(
        domain,
        regions={name: domain.regions[r] for name, r in regions.items() if r in domain.regions},
        unusable_sides=dict.fromkeys(
            sorted(named - domain.sides.keys() - {"zmin", "zmax"}), reason
        ),
    )
