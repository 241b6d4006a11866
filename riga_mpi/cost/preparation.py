"""All that is decided about a job before anything is assembled. Needs no MPI."""

from dataclasses import dataclass

import numpy as np

from riga_mpi.cost.model import Cost
from riga_mpi.errors import InputError
from riga_mpi.job.building import build_cavity, build_space
from riga_mpi.job.schema import SLICE_MODES, Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.counting import oscillator_count
from riga_mpi.physics.outlook import outlook_of
from riga_mpi.search.extents import first_extent
from riga_mpi.search.goal import Goal
from riga_mpi.splines.space import Space
from riga_mpi.text import amount

# The sizes that are priced, by dimension; larger interiors cost too much to diagonalize.
_MACROELEMENTS = {2: (2, 3, 4, 6, 8, 12, 16, 24, 32), 3: (2, 3, 4, 6, 8)}
# The paper's size; without separators it only sets the blocks that ranks assemble.
_PLAIN_MACROELEMENT = {2: 16, 3: 4}
# Beyond this, merely listing the unknowns that patches share would exhaust the memory.
_MOST_INTERFACE_UNKNOWNS = 2e7
# A size that needs more macroelements than this along one side never wins, and is slow to price.
_MOST_A_SIDE = 300
# The assembled method is taken only if it looks this much faster, since the model is rough.
_CLEARLY_FASTER = 1.5


@dataclass(frozen=True, eq=False)
class Preparation:
    """A job with every choice filled in, its goal, and its cavity and space with their cost."""

    job: Job
    goal: Goal
    cost: Cost

    @property
    def cavity(self) -> Cavity:
        return self.cost.cavity

    @property
    def space(self) -> Space:
        return self.cost.space


def _goal(job: Job, cavity: Cavity, space: Space) -> Goal:
    return Goal.of(
        job.solve, cavity.physics, outlook_of(cavity, max(oscillator_count(cavity, space), 1))
    )


def _expected_modes(goal: Goal) -> float:
    return float(goal.count or max(goal.expected(first_extent(goal)), 1.0))


def _fastest(job: Job, cavity: Cavity, macroelement: int | None) -> Cost:
    """The cheapest choice of macroelement and method, as far as the job leaves them open."""
    dimension, plain = cavity.domain.dimension, job.mesh.separators == "none"
    default = _PLAIN_MACROELEMENT[dimension]
    first = build_space(job, cavity, macroelement or default)
    if (
        cavity.domain.interfaces
        and first.stored_size ** (1 - 1 / dimension) > _MOST_INTERFACE_UNKNOWNS
    ):
        raise InputError(
            "mesh.elements: the patch interfaces alone are beyond any memory; use fewer"
        )
    modes = _expected_modes(_goal(job, cavity, first))
    spaces = {macroelement or default: first}
    if not (macroelement or plain):
        longest = max(axis.cuts[-1] for axes in first.mesh for axis in axes)
        sizes = _MACROELEMENTS[dimension]
        # Larger ones than the whole mesh add nothing.
        useful = [
            size
            for size, last in zip(sizes, (0, *sizes), strict=False)
            if last < longest < _MOST_A_SIDE * size
        ]
        spaces = {size: build_space(job, cavity, size) for size in useful} or spaces

    def cost(size: int, method: str) -> Cost:
        mesh = job.mesh.model_copy(update={"macroelement": size})
        solver = job.solver.model_copy(update={"method": method})
        chosen = job.model_copy(update={"mesh": mesh, "solver": solver})
        return Cost(chosen, cavity, spaces[size], method == "condensed", modes)

    # The space is chosen for the default method, so that the method never changes the modes.
    size = (
        min(spaces, key=lambda size: cost(size, "condensed").seconds)
        if len(spaces) > 1
        else next(iter(spaces))
    )
    methods = (
        ["assembled"] if plain else ["condensed", "assembled"] if macroelement else ["condensed"]
    )
    costs = [
        cost(size, method) for method in ([job.solver.method] if job.solver.method else methods)
    ]
    return (
        min(costs, key=lambda c: c.seconds * (1 if c.condensed else _CLEARLY_FASTER))
        if len(costs) > 1
        else costs[0]
    )


def prepare(job: Job, macroelement: int | None = None) -> Preparation:
    """Build a job's cavity and space, and make its choices; `macroelement` is an earlier run's."""
    cavity = build_cavity(job)
    cost = _fastest(job, cavity, job.mesh.macroelement or macroelement)
    available = oscillator_count(cavity, cost.space) * (2 if job.solve.overdamped else 1)
    if (job.solve.modes or 1) > available:
        key = "solve.modes" if job.solve.modes else "mesh.elements"
        raise InputError(
            f"{key}: this mesh has only {available} modes outside the kernel; "
            "ask for fewer, or raise mesh.elements or mesh.degree"
        )
    solver = cost.job.solver.model_copy(
        update={
            "ordering": cost.ordering,
            "slice_modes": int(np.clip(cost.slice_modes, *SLICE_MODES)),
        }
    )
    return Preparation(
        cost.job.model_copy(update={"solver": solver}), _goal(job, cavity, cost.space), cost
    )


def choose_group_size(
    prepared: Preparation, ranks: int, memory_per_rank: float, wide_indices: bool
) -> int:
    """The user's group size or the model's; refuses a run that cannot fit."""
    cost, chosen = prepared.cost, prepared.job.solver.group_size
    if chosen and chosen < ranks and ranks % chosen:
        raise InputError(
            f"solver.group_size: {chosen} does not divide the {ranks} ranks; change either"
        )
    size = min(chosen, ranks) if chosen else cost.group_size(ranks, memory_per_rank)
    refuse_oversize(cost, size, cost.memory(size), memory_per_rank, wide_indices)
    return size


def refuse_oversize(
    cost: Cost, size: int, needed: float, memory_per_rank: float, wide_indices: bool
) -> None:
    """Raise InputError if groups of `size` ranks overflow the indices, or lack `needed` bytes."""
    unknowns = f"{cost.space.stored_size:,} unknowns"
    if cost.needs_wide_indices(size) and not wide_indices:
        raise InputError(
            f"mesh.elements: {unknowns} on groups of {size} overflow this PETSc's 32-bit indices; "
            "use fewer elements, more ranks, or a PETSc built with --with-64-bit-indices"
        )
    if needed > memory_per_rank:
        raise InputError(
            f"mesh.elements: {unknowns} need about {amount(needed)} of memory per rank, and "
            f"{amount(memory_per_rank)} is there; "
            "use fewer elements or more nodes (see `riga plan`)"
        )
