"""Rank 0's part of a run: it alone plans, and owns the checkpoint and the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from riga_mpi.cost.preparation import Preparation, choose_group_size, prepare
from riga_mpi.diagnosis.checks import job_warnings, mode_warnings
from riga_mpi.errors import RigaError
from riga_mpi.job.schema import Job
from riga_mpi.macroelements.partition import Partition
from riga_mpi.meter import Meter, peak_memory
from riga_mpi.parallel.runtime import has_wide_indices, versions
from riga_mpi.results.checkpoint import Checkpoint, Identity
from riga_mpi.results.facts import Header, Outcome, Setup
from riga_mpi.results.files import AtomicFile
from riga_mpi.results.problem import problem_arrays
from riga_mpi.results.result import Result, open_result
from riga_mpi.results.state import State, read_state, write_state
from riga_mpi.results.writing import write_ending, write_modes, write_unfinished
from riga_mpi.run.group import Answer, Group
from riga_mpi.run.progress import Progress
from riga_mpi.run.summary import announcement, remarks, total_work
from riga_mpi.run.verdict import verdict_of
from riga_mpi.search.goal import Floor, Goal
from riga_mpi.search.slices import Slice
from riga_mpi.search.strategy import Strategy
from riga_mpi.search.tasks import Check, FindFloor, Request, Task
from riga_mpi.solvers.verification import by_inertia, checked_part

# Shifts that fit on a line of progress.
_MOST_SHOWN = 3


class Start(NamedTuple):
    """What every rank needs to begin; `digest` marks the slices as this problem's."""

    prepared: Preparation
    group_size: int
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
        self._prepared = prepared = prepare(
            job, earlier.info["job"]["mesh"]["macroelement"] if earlier else None
        )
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
        self.progress.begin("assembling", 0.0)
        return Start(prepared, self._group_size, identity.digest)

    def _header_of(self, prepared: Preparation) -> Header:
        space = prepared.space
        owners = Partition(space.mesh, self._group_size).owners
        setup = Setup(self.ranks, self._group_size, space.nonzeros, versions())
        return Header(prepared.job, prepared.cavity, space, owners, setup)

    def begin(self, goal: Goal) -> None:
        """Set up the strategy, once the goal has what only the assembled matrices can tell."""
        job = self._prepared.job
        inner = checked_part(goal.outlook.lossless) if job.solve.verify else 1.0
        passed = read_state(self.checkpoint.folder).verified
        single = job.solver.shifts == "single"
        self._strategy = Strategy(
            goal,
            self._slices,
            self._prepared.cost.slice_modes,
            single,
            job.solve.verify,
            inner,
            passed,
        )

    def plan(self) -> tuple[Sequence[Task], int]:
        """The next round's tasks, and the number of its first slice."""
        strategy = self._strategy
        tasks = strategy.next_tasks(self.ranks // self._group_size)
        state = State(strategy.region(), self.meter.seconds, strategy.passed)
        write_state(self.checkpoint.folder, state)
        centers = [
            task.center if isinstance(task, Request) else task.disc.center
            for task in tasks
            if not isinstance(task, FindFloor)
        ]
        if tasks and not centers:
            self.progress.begin("setting the kernel apart")
        if centers:
            searching = isinstance(tasks[0], Request)
            shown = ", ".join(
                f"{self._prepared.cavity.physics.from_internal(c):.4g}"
                for c in centers[:_MOST_SHOWN]
            )
            more = f" and {len(tasks) - _MOST_SHOWN} more" if len(tasks) > _MOST_SHOWN else ""
            found = len(strategy.findings().wanted()[1])
            self.progress.begin(
                f"{found} modes; {'searching' if searching else 'verifying'} near {shown}{more}",
                strategy.fraction(),
            )
        first = self._number
        self._number += sum(isinstance(task, Request) for task in tasks)
        return tasks, first

    def record(self, tasks: Sequence[Task], outcomes: Sequence[Answer | RigaError | None]) -> None:
        """Take in each group's answer to its task."""
        for task, outcome in zip(tasks, outcomes, strict=False):
            if isinstance(outcome, Slice):
                self._strategy.add(outcome)
                self._solved += 1
            elif isinstance(outcome, Floor):
                self._strategy.set_floor(outcome)
            elif isinstance(outcome, bool) and isinstance(task, Check):
                for doubted in self._strategy.judge(task, outcome):
                    place = self._prepared.cavity.physics.from_internal(doubted.center)
                    self.progress.say(f"the count near {place:.6g} is off; searching there again")
                    if doubted.path.parent == self.checkpoint.folder:
                        doubted.path.unlink()

    def finish(self, group: Group, meters: list[Meter], peaks: list[int]) -> Result:
        """Write the result and return it opened. `meters` and memory `peaks` are by rank."""
        strategy, prepared, output = self._strategy, self._prepared, self.checkpoint.output
        findings = strategy.findings()
        verdict = verdict_of(strategy, prepared.job.solve, prepared.cavity.physics)
        spectrum, chosen = findings.wanted()
        final_warnings = verdict.doubts + mode_warnings(
            prepared.job, prepared.cavity, prepared.space, spectrum.values[chosen]
        )
        self.progress.begin(f"writing {output}", 1.0)
        result = AtomicFile(output, self.checkpoint.folder)
        with result.guarded():
            with self.meter.phase("writing", calls=0):
                write_modes(result.open(), self._header, findings)
            method = "inertia" if by_inertia(prepared.goal.outlook.lossless) else "jensen"
            outcome = Outcome(
                free_dofs=int(group.operators.ranges[-1]),
                ordering=group.ordering,
                verification=method if strategy.verify else "",
                shortfall=verdict.shortfall,
                slices_reused=self._reused,
                slices_solved=self._solved,
                peak_memory=[peak_memory(), *peaks[1:]],
            )
            work = total_work([self.meter, *meters[1:]], self._group_size)
            warnings = self._job_warnings + final_warnings
            write_ending(result.open(), verdict.verified, outcome, work, warnings)
            result.commit()
        for remark in remarks(findings, prepared):
            self.progress.say(remark)
        if verdict.verified:
            scope = findings.region.scope
            self.progress.say(f"verified: the independent count finds no mode{scope} missing")
        self.progress.warn(final_warnings)
        self.progress.say(f"wrote {len(chosen)} modes to {output}")
        self.checkpoint.done = True
        return open_result(output)
