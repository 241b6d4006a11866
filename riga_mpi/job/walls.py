"""From the [[boundary]] tables to the wall on each outer face."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from riga_mpi.errors import InputError, suggest
from riga_mpi.geometry.domain import Domain, Face
from riga_mpi.geometry.faces import face_rows
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.job.schema import Job
from riga_mpi.physics.base import Physics
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.coefficients import Wall
from riga_mpi.physics.keys import WallType
from riga_mpi.text import echo, shortened


def named_sides(domain: Domain) -> dict[str, tuple[Face, ...]]:
    """The domain's own sides, and then `all`."""
    walls = tuple(face for face in domain.outer_faces if face not in domain.axis_faces)
    return domain.sides | {"all": domain.sides.get("all", walls)}


def _conditions(job: Job, physics: Physics) -> Iterator[tuple[str, str, WallType]]:
    """The place in the job, the side and the type, for each side that a boundary lists."""
    types = {kind.name: kind for kind in physics.wall_types}
    for number, table in enumerate(job.boundary, start=1):
        if table.type not in types:
            raise InputError(
                f"boundary[{number}].type: '{table.type}' is not {physics.name}; "
                f"choose from {', '.join(types)}"
            )
        try:
            kind = types[table.type].of(table.wall_values)
        except ValueError as error:
            raise InputError(f"boundary[{number}]: {error}") from None
        for side in table.sides:
            yield f"boundary[{number}].sides", side, kind


def _walls_on(
    faces: Sequence[Face], kind: WallType, place: str, cavity: Cavity
) -> dict[Face, Wall]:
    """The walls of a type, which may depend on the medium beside each face."""
    if not kind.takes_medium:
        return dict.fromkeys(faces, kind.wall(cavity.media[0]))
    places: dict[Wall, int] = {}
    numbers = np.array([places.setdefault(kind.wall(m), len(places)) for m in cavity.media])
    distinct = list(places)
    rows, walls = face_rows(faces), dict[Face, Wall]()
    for (direction, end), at in row_groups(rows[:, 1:]):
        beside = numbers[cavity.zones.take(-end, axis=1 + direction)[rows[at, 0]]]
        beside = beside.reshape(len(at), -1)
        if np.ptp(beside, axis=1).any():
            raise InputError(
                f"{place}: type '{kind.name}' takes constants from the medium beside it, and "
                "different ones touch this side; draw each as a [[domain.part]] of its own"
            )
        walls |= {faces[k]: distinct[number] for k, number in zip(at, beside[:, 0], strict=True)}
    return walls


def build_walls(job: Job, cavity: Cavity) -> dict[Face, Wall]:
    """A side that lies within another keeps its own condition. The axis is left free."""
    physics, domain, some = cavity.physics, cavity.domain, cavity.present_media[0]
    sides = named_sides(domain)
    # A side may have many faces, and be listed many times.
    listed: dict[tuple[str, WallType], str] = {}
    for place, side, kind in _conditions(job, physics):
        if side in domain.unusable_sides:
            raise InputError(f"{place}: side {echo(side)} {domain.unusable_sides[side]}")
        if side not in sides:
            mend = shortened(suggest(side, sides))
            if domain.is_revolved and side.startswith("r") and (meant := f"x{side[1:]}") in sides:
                mend = f"x is r here, so did you mean '{meant}'?"
            raise InputError(f"{place}: there is no side {echo(side)}; {mend}")
        listed.setdefault((side, kind), place)

    def narrowness(condition: tuple[str, WallType]) -> tuple[bool, int]:
        return condition[0] != "all", -len(sides[condition[0]])

    given: dict[Face, tuple[str, WallType]] = {}
    for side, kind in sorted(listed, key=narrowness):
        faces = set(sides[side])
        for other, its_kind in sorted({given[f] for f in faces & given.keys()}, key=narrowness):
            is_within = other == "all" != side or faces < set(sides[other])
            if not is_within and its_kind.wall(some) != kind.wall(some):
                shared = "" if other == side else f" where it overlaps '{other}'"
                raise InputError(
                    f"{listed[side, kind]}: '{side}' has two conditions{shared}; keep one"
                )
        given |= dict.fromkeys(faces, (side, kind))
    by_condition = defaultdict(list)
    for face, condition in given.items():
        by_condition[condition].append(face)
    walls = dict.fromkeys(domain.outer_faces, physics.wall_types[0]().wall(some))
    for condition, members in by_condition.items():
        walls |= _walls_on(members, condition[1], listed[condition], cavity)
    return walls | dict.fromkeys(domain.axis_faces, Wall())
