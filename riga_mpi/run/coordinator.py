"""Rank 0's part of a run: it alone plans, and owns the checkpoint and the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riga_mpi.cost.preparation import Preparation, choose_group_size, prepare
from riga_mpi.diagnosis.checks import job_warnings, mode_warnings
from riga_mpi.errors import RigaError
from riga_mpi.job.schema import Job
from riga_mpi.macroelements.partition import Partition
from riga_mpi.meter import Meter, peak_memory
from riga_mpi.parallel.runtime import has_wide_indices, versions
from riga_mpi.results.checkpoint import Checkpoint
from riga_mpi.results.facts import Header, Outcome, Setup
from riga_mpi.results.files import AtomicFile
from riga_mpi.results.problem import problem_arrays
from riga_mpi.results.result import Result, open_result
from riga_mpi.results.reuse import Identity
from riga_mpi.results.state import State, read_state, write_state
from riga_mpi.results.writing import write_ending, write_modes, write_unfinished
from riga_mpi.run.progress import Progress
from riga_mpi.run.roster import Roster
from riga_mpi.run.sector_solver import Answer
from riga_mpi.run.summary import activity_of, announcement, remarks, total_work
from riga_mpi.run.verdict import verdict_of
from riga_mpi.search.cover import Manner
from riga_mpi.search.goal import Floor
from riga_mpi.search.slices import Slice
from riga_mpi.search.strategy import Strategy
from riga_mpi.search.tasks import Assignment, Check, Request, Scales
from riga_mpi.solvers.mumps import available_ordering
from riga_mpi.solvers.verification import by_inertia, checked_part

# A group keeps further sectors' matrices in this part of its memory, and no more than so many.
_SPARE_MEMORY, _MOST_KEPT = 0.25, 32


class Start(NamedTuple):
    """What every rank needs to begin; `digest` marks the slices as this problem's.

    A group may hold `capacity` sectors at once.
    """

    prepared: Preparation
    group_size: int
    capacity: int
    digest: str


@dataclass
class Coordinator:
    """Every rank holds one, but only rank 0 calls it; no method is collective."""

    checkpoint: Checkpoint
    progress: Progress
    meter: Meter
    ranks: int

    def start(self, job: Job, memory: float) -> Start | Result:
        """Prepare the job for `memory` bytes a rank, and open or take up its checkpoint.

        Returns the earlier result instead, if that is finished and of this very request.
        """
        earlier = self.checkpoint.earlier()
        self._prepared = prepared = prepare(job, earlier)
        self._group_size = choose_group_size(prepared, self.ranks, memory, has_wide_indices())
        arrays = problem_arrays(prepared.cavity, prepared.space)
        identity = Identity(job.physics, job.solve.overdamped, job.solve.tolerance, arrays)
        self._slices = self.checkpoint.reusable(earlier, identity, prepared.job)
        if (
            earlier
            and earlier.info["finished"]
            and self._slices
            and earlier.info["job"]["solve"] == job.as_dict()["solve"]
        ):
            self.progress.say(f"{earlier.path} is finished already")
            self.progress.warn(earlier.info["warnings"])
            return earlier
        self._reused, self._solved = len(self._slices), 0
        self._number = self.checkpoint.next_number()
        self._header = self._header_of(prepared)
        self._job_warnings = job_warnings(job, prepared.cavity)
        file = self.checkpoint.header()
        with file.guarded():
            write_unfinished(
                file.open(), self._header, self._job_warnings, self.checkpoint.may_replace
            )
            file.commit(durable=False)
        self.progress.say(announcement(prepared, self.ranks, self._group_size))
        self.progress.warn(self._job_warnings)
        if self._slices:
            self.progress.say(f"resuming with {self._reused} finished slices")
        self._strategy = self._strategy_for(self._slices)
        self._roster = Roster(self.ranks // self._group_size)
        kept = min(int(_SPARE_MEMORY * memory / prepared.cost.memory(self._group_size)), _MOST_KEPT)
        return Start(prepared, self._group_size, max(kept, 1), identity.digest)

    def _header_of(self, prepared: Preparation) -> Header:
        space = prepared.space
        owners, largest = Partition(space.mesh, self._group_size).owners, prepared.cost.space
        setup = Setup(self.ranks, self._group_size, largest.nonzeros, versions())
        return Header(prepared.job, prepared.cavity, space, largest.dofs, owners, setup)

    def _strategy_for(self, slices: list[Slice]) -> Strategy:
        job, scope = self._prepared.job, self._prepared.scope
        inner = checked_part(scope.goal.outlook.lossless) if job.solve.verify else 1.0
        single = job.solver.shifts == "single"
        manner = Manner(self._prepared.cost.slice_modes, single, job.solve.verify, inner)
        return Strategy(scope, manner, slices, read_state(self.checkpoint.folder).verified)

    def plan(self) -> tuple[Sequence[Assignment | None], int]:
        """Each group's next task, or no list at all at the end; and the first slice's number."""
        strategy = self._strategy
        assignments = strategy.next_tasks(self.ranks // self._group_size)
        state = State(strategy.region(), self.meter.seconds, strategy.passed)
        write_state(self.checkpoint.folder, state)
        if not assignments:
            return [], self._number
        found, fraction = strategy.progress()
        activity = activity_of(assignments, self._prepared.cavity.physics, found)
        self.progress.begin(activity, fraction)
        by_group, first = self._roster.placed(assignments), self._number
        # A group's slice is numbered by its place in the list.
        requests = [k for k, a in enumerate(by_group) if a and isinstance(a.task, Request)]
        self._number += 1 + max(requests, default=-1)
        return by_group, first

    def record(
        self, by_group: Sequence[Assignment | None], outcomes: Sequence[Answer | RigaError | None]
    ) -> None:
        """Take in each group's answer to its task."""
        for assignment, outcome in zip(by_group, outcomes, strict=True):
            if assignment is None:
                continue
            cover = self._strategy.covers[assignment.sector]
            if isinstance(outcome, Slice):
                self._strategy.add(outcome)
                self._solved += 1
            elif isinstance(outcome, Scales):
                cover.set_scales(outcome)
            elif isinstance(outcome, Floor):
                self._strategy.set_floor(cover.sector, outcome)
            elif isinstance(outcome, bool) and isinstance(assignment.task, Check):
                for doubted in cover.judge(assignment.task, outcome):
                    place = self._prepared.cavity.physics.from_internal(doubted.center)
                    self.progress.say(f"the count near {place:.6g} is off; searching there again")
                    if doubted.path.parent == self.checkpoint.folder:
                        doubted.path.unlink()

    def finish(self, meters: list[Meter], peaks: list[int]) -> Result:
        """Write the result and return it opened. `meters` and memory `peaks` are by rank."""
        strategy, prepared, output = self._strategy, self._prepared, self.checkpoint.output
        findings = strategy.findings()
        verdict = verdict_of(strategy, prepared.job.solve, prepared.cavity.physics)
        spectrum, chosen = findings.wanted()
        covers = strategy.in_question()
        last_order = max(cover.sector.order for cover in covers)
        orders = findings.sectors[spectrum.sources[chosen], 0]
        cutoffs = prepared.scope.cutoff * np.append(orders, covers[0].sector.order).clip(min=0)
        final_warnings = verdict.doubts + mode_warnings(
            prepared.job, prepared.cavity, prepared.space, spectrum.values[chosen], cutoffs
        )
        self.progress.begin(f"writing {output}", 1.0)
        result = AtomicFile(output, self.checkpoint.folder)
        with result.guarded():
            with self.meter.phase("writing", calls=0):
                write_modes(result.open(), self._header, findings)
            method = "inertia" if by_inertia(prepared.scope.goal.outlook.lossless) else "jensen"
            outcome = Outcome(
                free_dofs=max(cover.scales.unknowns for cover in covers if cover.scales),
                last_order=last_order,
                ordering=available_ordering(prepared.cost.ordering),
                verification=method if strategy.manner.verify else "",
                shortfall=verdict.shortfall,
                slices_reused=self._reused,
                slices_solved=self._solved,
                peak_memory=[peak_memory(), *peaks[1:]],
            )
            work = total_work([self.meter, *meters[1:]], self._group_size)
            warnings = self._job_warnings + final_warnings
            write_ending(result.open(), verdict.verified, outcome, work, warnings)
            result.commit()
        for remark in remarks(findings, prepared, last_order):
            self.progress.say(remark)
        if verdict.verified:
            scope = findings.region.scope
            self.progress.say(f"verified: the independent count finds no mode{scope} missing")
        self.progress.warn(final_warnings)
        self.progress.say(f"wrote {len(chosen)} modes to {output}")
        self.checkpoint.done = True
        return open_result(output)
