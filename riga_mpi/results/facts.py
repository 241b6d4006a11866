"""What a run hands over to be stored. A field's name is also its name in the file."""

from dataclasses import dataclass
from typing import NamedTuple

from riga_mpi.arrays import Array
from riga_mpi.job.schema import Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.space import Space


class Setup(NamedTuple):
    """What is known of a run as it begins."""

    ranks: int
    group_size: int
    nonzeros: int
    versions: dict[str, str]


class Level(NamedTuple):
    """A mesh whose errors were estimated: the worst relative ones, and the run's time on it."""

    degree: int
    dofs: int
    modes: int
    error: float
    q_error: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Header:
    """All that a result has in common with its checkpoint."""

    job: Job  # with every choice filled in
    cavity: Cavity
    space: Space
    dofs: int  # of the largest sector
    owners: Array  # the rank in its group that holds each macroelement
    setup: Setup


class Work(NamedTuple):
    """By phase: rank 0's time, each group's calls, and every rank's flops and bytes."""

    seconds: dict[str, float]
    calls: dict[str, int]
    flops: dict[str, float]
    bytes: dict[str, float]
    factors: dict[str, float]  # the size of MUMPS's last factorization; empty if it made none


class Outcome(NamedTuple):
    """What is known of a run at its end."""

    free_dofs: int
    last_order: int  # the highest azimuthal order that was searched; -1 unless revolved
    ordering: str
    verification: str  # "inertia", "jensen", or empty if none was asked for
    shortfall: str  # why the result is not all that the job asks for; empty if it is
    slices_reused: int
    slices_solved: int
    peak_memory: list[int]  # in bytes, by rank
