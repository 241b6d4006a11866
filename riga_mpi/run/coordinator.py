"""Rank 0's part of a run: it alone plans, and owns the checkpoint and the result."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riga_mpi.accuracy.estimation import Estimation, Report
from riga_mpi.accuracy.features import features_of
from riga_mpi.cost.preparation import Preparation, choose_group_size
from riga_mpi.diagnosis.checks import job_warnings, mode_warnings
from riga_mpi.diagnosis.laws import gap_warnings
from riga_mpi.errors import InputError, RigaError
from riga_mpi.job.schema import Job
from riga_mpi.macroelements.partition import Partition
from riga_mpi.meter import Meter, peak_memory
from riga_mpi.parallel.runtime import has_wide_indices, versions
from riga_mpi.results.checkpoint import Checkpoint
from riga_mpi.results.facts import Header, Outcome, Setup
from riga_mpi.results.files import AtomicFile
from riga_mpi.results.result import Result, open_result
from riga_mpi.results.reuse import Identity
from riga_mpi.results.state import State, read_state, write_state
from riga_mpi.results.wording import errors_in_words
from riga_mpi.results.writing import (
    amend_ending,
    write_ending,
    write_estimates,
    write_levels,
    write_modes,
    write_unfinished,
)
from riga_mpi.run.levels import Levels, Next
from riga_mpi.run.progress import Progress
from riga_mpi.run.roster import Roster
from riga_mpi.run.sector_solver import Answer
from riga_mpi.run.summary import activity_of, announcement, remarks, total_work
from riga_mpi.run.verdict import Verdict, verdict_of
from riga_mpi.search.cover import Manner
from riga_mpi.search.goal import Floor
from riga_mpi.search.slices import Slice
from riga_mpi.search.strategy import Strategy
from riga_mpi.search.tasks import Assignment, Check, Estimate, Estimates, Request, Scales
from riga_mpi.solvers.mumps import available_ordering
from riga_mpi.solvers.verification import by_inertia, checked_part

# A group keeps further sectors' matrices in this part of its memory, and no more than so many.
_SPARE_MEMORY, _MOST_KEPT = 0.25, 32


class Start(NamedTuple):
    """What every rank needs to begin a level; `digest` marks the slices as this problem's.

    A group may hold `capacity` sectors at once. If an `earlier` level's result is in the output,
    `reached` says how good that is.
    """

    prepared: Preparation
    group_size: int
    capacity: int
    digest: str
    earlier: Result | None
    reached: str


@dataclass
class Coordinator:
    """Every rank holds one, but only rank 0 calls it; no method is collective."""

    checkpoint: Checkpoint
    progress: Progress
    meter: Meter
    ranks: int
    memory: float  # in bytes, for each rank

    def _groups_for(self, prepared: Preparation) -> int:
        return choose_group_size(prepared, self.ranks, self.memory, has_wide_indices())

    def start(self, job: Job) -> Start | Result:
        """Prepare the job, and open or take up its checkpoint.

        Returns the earlier result instead, if that is finished and of this very request.
        """
        earlier = self.checkpoint.earlier()
        self._levels = Levels(job, self._groups_for)
        prepared = self._levels.first(earlier)
        identity = Identity.of(prepared.job, prepared.cavity, prepared.space)
        slices = self.checkpoint.reusable(earlier, identity, prepared.job)
        if (
            earlier
            and earlier.info["finished"]
            and slices
            and earlier.info["job"]["solve"] == prepared.job.as_dict()["solve"]
        ):
            self.progress.say(f"{earlier.path} is finished already")
            self.progress.warn(earlier.info["warnings"])
            return earlier
        if self._levels.history:
            with suppress(InputError):
                self._levels.take_up(open_result(self.checkpoint.output))
        self._reused, self._solved = len(slices), 0
        self._job_warnings = job_warnings(prepared.job, prepared.cavity)
        start = self._begin(prepared, identity, slices)
        self.progress.warn(self._job_warnings)
        if slices:
            self.progress.say(f"resuming with {self._reused} finished slices")
        return start

    def _begin(self, prepared: Preparation, identity: Identity, slices: list[Slice]) -> Start:
        """Write a level's header, and set out to search it."""
        self._prepared, self._group_size = prepared, self._groups_for(prepared)
        self._number, self._began = self.checkpoint.next_number(), time.monotonic()
        self._header = self._header_of(prepared)
        file = self.checkpoint.header()
        with file.guarded():
            write_unfinished(
                file.open(), self._header, self._job_warnings, self.checkpoint.may_replace
            )
            write_levels(file.open(), self._levels.history)
            file.commit(durable=False)
        self.progress.say(announcement(prepared, self.ranks, self._group_size))
        state = read_state(self.checkpoint.folder)
        self._strategy, self._answers = self._strategy_for(slices, state), state.estimates
        self._estimation: Estimation | None = None
        self._roster = Roster(self.ranks // self._group_size)
        kept = int(_SPARE_MEMORY * self.memory / prepared.cost.memory(self._group_size))
        capacity = min(max(kept, 1), _MOST_KEPT)
        reached = self._levels.reached
        earlier = open_result(self.checkpoint.output) if reached else None
        return Start(prepared, self._group_size, capacity, identity.digest, earlier, reached)

    def _header_of(self, prepared: Preparation) -> Header:
        space = prepared.space
        owners, largest = Partition(space.mesh, self._group_size).owners, prepared.cost.space
        setup = Setup(self.ranks, self._group_size, largest.nonzeros, versions())
        return Header(prepared.job, prepared.cavity, space, largest.dofs, owners, setup)

    def _strategy_for(self, slices: list[Slice], state: State) -> Strategy:
        job, scope = self._prepared.job, self._prepared.scope
        inner = checked_part(scope.goal.outlook.lossless) if job.solve.verify else 1.0
        single = job.solver.shifts == "single"
        manner = Manner(self._prepared.cost.slice_modes, single, job.solve.verify, inner)
        return Strategy(scope, manner, slices, state.verified)

    def _next(self) -> Next:
        assert self._estimation
        return self._levels.after(self._prepared, self._estimation)

    def _tasks(self, groups: int) -> list[Assignment]:
        """Searches, then estimates, and checks only on a mesh that no other follows."""
        strategy, solve = self._strategy, self._prepared.job.solve
        if searches := strategy.searches(groups):
            self._estimation = None
            return searches
        if solve.is_estimated:
            self._estimation = self._estimation or Estimation(
                strategy.findings(),
                strategy.region(),
                strategy.goal,
                solve.accuracy,
                features_of(self._prepared.cavity).least_exponent > 1,
                self._answers,
            )
            if (estimates := self._estimation.next_tasks(groups)) or self._next().prepared:
                return estimates
        return strategy.checks(groups)

    def plan(self) -> tuple[Sequence[Assignment | None], int]:
        """Each group's next task, or no list at all at the end; and the first slice's number."""
        strategy = self._strategy
        assignments = self._tasks(self.ranks // self._group_size)
        state = State(strategy.asked(), self.meter.seconds, strategy.passed, self._answers)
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
            elif isinstance(outcome, Estimates) and isinstance(assignment.task, Estimate):
                assert self._estimation
                self._estimation.add(assignment.task, outcome)
            elif isinstance(outcome, bool) and isinstance(assignment.task, Check):
                for doubted in cover.judge(assignment.task, outcome):
                    place = self._prepared.cavity.physics.from_internal(doubted.center)
                    self.progress.say(f"the count near {place:.6g} is off; searching there again")
                    if doubted.path.parent == self.checkpoint.folder:
                        doubted.path.unlink()

    def _write(
        self, verdict: Verdict, report: Report | None, meters: list[Meter], peaks: list[int]
    ) -> list[str]:
        """Write the level's result; returns the warnings that its modes add."""
        strategy, prepared, output = self._strategy, self._prepared, self.checkpoint.output
        findings, covers = strategy.findings(), strategy.in_question()
        spectrum, chosen = findings.wanted()
        orders = findings.sectors[spectrum.sources[chosen], 0]
        cutoffs = prepared.scope.cutoff * np.append(orders, covers[0].sector.order).clip(min=0)
        warnings = verdict.doubts + gap_warnings(findings.region)
        warnings += report.warnings if report else []
        warnings += mode_warnings(
            prepared.job, prepared.cavity, prepared.space, spectrum.values[chosen], cutoffs
        )
        self.progress.begin(f"writing {output}", 1.0)
        result = AtomicFile(output, self.checkpoint.folder)
        with result.guarded():
            with self.meter.phase("writing", calls=0):
                write_modes(result.open(), self._header, findings)
            if report:
                write_estimates(result.open(), report.errors, report.q_errors)
            method = "inertia" if by_inertia(prepared.scope.goal.outlook.lossless) else "jensen"
            outcome = Outcome(
                free_dofs=max(cover.scales.unknowns for cover in covers if cover.scales),
                last_order=strategy.last_order,
                ordering=available_ordering(prepared.cost.ordering),
                verification=method if strategy.manner.verify else "",
                shortfall=verdict.shortfall,
                slices_reused=self._reused,
                slices_solved=self._solved,
                peak_memory=[peak_memory(), *peaks[1:]],
            )
            work = total_work([self.meter, *meters[1:]], self._group_size)
            write_levels(result.open(), self._levels.history)
            write_ending(
                result.open(), verdict.verified, outcome, work, self._job_warnings + warnings
            )
            result.commit()
        return warnings

    def finish(self, meters: list[Meter], peaks: list[int]) -> Start | Result:
        """Write a level's result, and return the next level or else that result opened.

        `meters` and memory `peaks` are by rank.
        """
        strategy, prepared, levels = self._strategy, self._prepared, self._levels
        verdict = verdict_of(strategy, prepared.job.solve, prepared.cavity.physics)
        report, following, is_best = None, None, True
        if self._estimation:
            report, (following, reason) = self._estimation.report, self._next()
            is_best = levels.record(prepared, report, verdict, time.monotonic() - self._began)
            last = levels.history[-1]
            self.progress.say(
                f"level {len(levels.history)}: {errors_in_words(last.error, last.q_error)}"
            )
            if not (is_best or following):
                return self.keep_best(reason or f"on a finer mesh, {verdict.shortfall}")
            if following or reason:
                missed = levels.shortfall(reason or "the refinement goes on with --resume")
                verdict = verdict._replace(
                    shortfall="; ".join(filter(None, [verdict.shortfall, missed])),
                    verified=None if following else verdict.verified,
                )
        warnings = self._write(verdict, report, meters, peaks) if is_best else []
        if following:
            self.checkpoint.may_replace = True
            self.checkpoint.clear(keeps_header=True)
            return self._begin(
                following, Identity.of(following.job, following.cavity, following.space), []
            )
        findings = strategy.findings()
        for remark in remarks(findings, prepared, strategy.last_order):
            self.progress.say(remark)
        if verdict.verified:
            scope = findings.region.scope
            self.progress.say(f"verified: the independent count finds no mode{scope} missing")
        self.progress.warn(warnings)
        self.checkpoint.done = True
        result = open_result(self.checkpoint.output)
        self.progress.say(f"wrote {len(result)} modes to {result.path}")
        return result

    def keep_best(self, reason: str) -> Result:
        """End the refinement with the earlier level that is in the output, and return it opened."""
        output = self.checkpoint.output
        shortfall = self._levels.shortfall(reason)
        amend_ending(AtomicFile(output, self.checkpoint.folder), shortfall, self._levels.history)
        self.checkpoint.done, result = True, open_result(output)
        self.progress.warn(result.info["warnings"][len(self._job_warnings) :])
        return result
