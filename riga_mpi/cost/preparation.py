"""All that is decided about a job before anything is assembled. Needs no MPI."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from riga_mpi.cost.choice import QUICK, fastest_sizes
from riga_mpi.cost.model import Cost
from riga_mpi.errors import InputError
from riga_mpi.job.building import build_cavity, build_space
from riga_mpi.job.schema import SLICE_MODES, Job, SolverTable
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.counting import oscillator_count
from riga_mpi.physics.outlook import outlook_of
from riga_mpi.search.demand import demand_of
from riga_mpi.search.goal import Goal
from riga_mpi.splines.space import Space
from riga_mpi.text import amount

# The paper's size; without separators it only sets the blocks that ranks assemble.
_PLAIN_MACROELEMENT = {2: 16, 3: 4}
# Beyond this, merely listing the unknowns that patches share would exhaust the memory.
_MOST_INTERFACE_UNKNOWNS = 2e7
# Larger than any mesh: only the geometry's own knots then end a macroelement.
_UNLIMITED = 10**9
# The assembled method is taken only if it looks this much faster, since the model is rough.
_CLEARLY_FASTER = 1.5

Macroelement = int | list[int]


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


def _goal(job: Job, cavity: Cavity, space: Space) -> tuple[Goal, int]:
    """The job's goal, and the number of modes that the space has."""
    oscillators = oscillator_count(cavity, space)
    outlook = outlook_of(cavity, max(oscillators, 1))
    return Goal.of(job.solve, cavity.physics, outlook), oscillators


def _with(job: Job, macroelement: Macroelement, method: str) -> Job:
    mesh = job.mesh.model_copy(update={"macroelement": macroelement})
    solver = job.solver.model_copy(update={"method": method})
    return job.model_copy(update={"mesh": mesh, "solver": solver})


def _fastest_method(job: Job, chosen: Macroelement, cost_of: Callable[[Job], Cost]) -> Cost:
    """The cost by the job's method, or else by the faster one."""
    if job.solver.method or job.mesh.separators == "none":
        return cost_of(_with(job, chosen, job.solver.method or "assembled"))
    if (condensed := cost_of(_with(job, chosen, "condensed"))).seconds < QUICK:
        return condensed
    assembled = cost_of(_with(job, chosen, "assembled"))
    return assembled if _CLEARLY_FASTER * assembled.seconds < condensed.seconds else condensed


def _first_space(job: Job, cavity: Cavity, chosen: Macroelement | None) -> Space:
    """The space of the `chosen` macroelements, or else of the largest."""
    space = build_space(job, cavity, chosen or _UNLIMITED)
    shared = space.stored_size ** (1 - 1 / space.dimension) if cavity.domain.interfaces else 0
    if shared > _MOST_INTERFACE_UNKNOWNS:
        raise InputError(
            "mesh.elements: the patch interfaces alone are beyond any memory; use fewer"
        )
    return space


def prepare(job: Job, macroelement: Macroelement | None = None) -> Preparation:
    """Build a job's cavity and space, and make its choices; `macroelement` is an earlier run's."""
    cavity, chosen = build_cavity(job), job.mesh.macroelement or macroelement
    if chosen is None and job.mesh.separators == "none":
        chosen = _PLAIN_MACROELEMENT[cavity.domain.dimension]
    space = _first_space(job, cavity, chosen)
    goal, oscillators = _goal(job, cavity, space)
    demand = demand_of(goal)

    def cost_of(variant: Job, space: Space) -> Cost:
        return Cost(variant, cavity, space, demand)

    if chosen is None:
        # The space is chosen for the default solver, so that [solver] never changes the modes.
        default = job.model_copy(update={"solver": SolverTable()})
        chosen = fastest_sizes(
            lambda sizes: cost_of(default, build_space(job, cavity, sizes)), cost_of(default, space)
        )
        space = build_space(job, cavity, chosen)
        goal, oscillators = _goal(job, cavity, space)
    cost = _fastest_method(job, chosen, partial(cost_of, space=space))
    available = oscillators * (2 if job.solve.overdamped else 1)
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
    return Preparation(cost.job.model_copy(update={"solver": solver}), goal, cost)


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
