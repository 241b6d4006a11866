"""From the [[boundary]] tables to the wall on each outer face."""

from collections.abc import Iterator

from riga_mpi.errors import InputError, suggest
from riga_mpi.geometry.domain import Domain, Face
from riga_mpi.job.schema import Job
from riga_mpi.physics.base import Physics
from riga_mpi.physics.coefficients import Wall
from riga_mpi.text import echo, shortened


def named_sides(domain: Domain) -> dict[str, tuple[Face, ...]]:
    """The domain's own sides, and then `all`."""
    walls = tuple(face for face in domain.outer_faces if face not in domain.axis_faces)
    return domain.sides | {"all": domain.sides.get("all", walls)}


def _conditions(job: Job, physics: Physics) -> Iterator[tuple[str, str, Wall]]:
    """The place in the job, the side and the wall, for each side that a boundary lists."""
    types = {kind.name: kind for kind in physics.wall_types}
    for number, table in enumerate(job.boundary, start=1):
        if table.type not in types:
            raise InputError(
                f"boundary[{number}].type: '{table.type}' is not {physics.name}; "
                f"choose from {', '.join(types)}"
            )
        try:
            wall = types[table.type].of(table.wall_values).wall()
        except ValueError as error:
            raise InputError(f"boundary[{number}]: {error}") from None
        for side in table.sides:
            yield f"boundary[{number}].sides", side, wall


def build_walls(job: Job, physics: Physics, domain: Domain) -> dict[Face, Wall]:
    """A side that lies within another keeps its own condition. The axis is left free."""
    sides = named_sides(domain)
    # A side may have many faces, and be listed many times.
    listed: dict[tuple[str, Wall], str] = {}
    for place, side, wall in _conditions(job, physics):
        if side in domain.unusable_sides:
            raise InputError(f"{place}: side {echo(side)} {domain.unusable_sides[side]}")
        if side not in sides:
            mend = shortened(suggest(side, sides))
            if domain.is_revolved and side.startswith("r") and (meant := f"x{side[1:]}") in sides:
                mend = f"x is r here, so did you mean '{meant}'?"
            raise InputError(f"{place}: there is no side {echo(side)}; {mend}")
        listed.setdefault((side, wall), place)

    def narrowness(condition: tuple[str, Wall]) -> tuple[bool, int]:
        return condition[0] != "all", -len(sides[condition[0]])

    given: dict[Face, tuple[str, Wall]] = {}
    for side, wall in sorted(listed, key=narrowness):
        faces = set(sides[side])
        for other, its_wall in sorted({given[f] for f in faces & given.keys()}, key=narrowness):
            is_within = other == "all" != side or faces < set(sides[other])
            if its_wall != wall and not is_within:
                shared = "" if other == side else f" where it overlaps '{other}'"
                raise InputError(
                    f"{listed[side, wall]}: '{side}' has two conditions{shared}; keep one"
                )
        given |= dict.fromkeys(faces, (side, wall))
    default = physics.wall_types[0]().wall()
    walls = {face: given[face][1] if face in given else default for face in domain.outer_faces}
    return walls | dict.fromkeys(domain.axis_faces, Wall())
