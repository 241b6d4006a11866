"""The folder beside an output that holds its lock and its finished slices."""

import errno
import fcntl
import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.errors import InputError, StoppedError
from riga_mpi.job.schema import Job, SolveTable
from riga_mpi.limits import MOST_ORDERS
from riga_mpi.physics.sectors import Sector
from riga_mpi.results.files import (
    RESULT_FORMAT,
    AtomicFile,
    DamagedFileError,
    open_hdf5,
)
from riga_mpi.results.problem import first_difference, problem_arrays
from riga_mpi.results.result import HEADER, SLICES, Result, checkpoint_of, open_result, read_sectors
from riga_mpi.results.slice_files import NOT_SAVED, read_slice
from riga_mpi.search.region import clear_radius
from riga_mpi.search.slices import Slice

_LOCK = "lock"
_START_OVER = "choose another output, or start over with --force and without --resume"
# A reused disc ends at this part of the way to the first mode whose vector was not kept.
_SHORT_OF_LOST = 0.995


@dataclass(frozen=True, eq=False)
class Identity:
    """What slices must have in common to belong to one spectrum."""

    physics: str
    overdamped: bool
    tolerance: float
    arrays: dict[str, Array]

    @property
    def digest(self) -> str:
        parts = [repr((self.physics, self.overdamped, self.tolerance)).encode()]
        return hashlib.sha256(
            b"".join(parts + [a.tobytes() for a in self.arrays.values()])
        ).hexdigest()

    def difference_from(self, earlier: Result) -> str | None:
        """What keeps an earlier result's slices from reuse, in words; None if nothing does."""
        solve = earlier.info["job"]["solve"]
        if earlier.info["physics"] != self.physics:
            return "physics"
        if difference := first_difference(
            self.arrays, problem_arrays(earlier.cavity, earlier.space)
        ):
            return difference
        if solve["overdamped"] != self.overdamped:
            return "solve.overdamped"
        return "solve.tolerance, which was looser" if solve["tolerance"] > self.tolerance else None


def changed_keys(old: Any, new: Any, name: str = "") -> list[str]:
    """Each key in which two jobs differ, with both values."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            c
            for key in old | new
            for c in changed_keys(old.get(key), new.get(key), f"{name}.{key}")
        ]
    if (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new) > 0
        and isinstance(old[0], dict)
    ):
        pairs = enumerate(zip(old, new, strict=True), start=1)
        return [c for k, pair in pairs for c in changed_keys(*pair, f"{name}[{k}]")]
    return [] if old == new else [f"{name[1:]} was {old}, is {new}"]


def _sectors_asked(solve: SolveTable) -> set[int | str]:
    polarization = solve.polarization or "both"
    both = ["in-plane", "out-of-plane"] if polarization == "both" else [polarization]
    return {*(solve.azimuthal or range(MOST_ORDERS + 1)), *both}


def _asks_for_no_less(old: SolveTable, new: SolveTable) -> bool:
    """Whether every mode of a finished run would be in the result of a new request."""
    if old.edges and new.edges:
        wider = new.edges[0] <= old.edges[0] and new.edges[1] >= old.edges[1]
    else:
        wider = old.target == new.target and (new.modes or 0) >= (old.modes or np.inf)
    before, now = (np.inf if solve.max_decay is None else solve.max_decay for solve in (old, new))
    had, has = _sectors_asked(old), _sectors_asked(new)
    # Modes of further sectors would push some out of a count.
    return wider and now >= before and (had == has if old.modes else had <= has)


def _refuse_other_problem(earlier: Result, identity: Identity, job: Job) -> None:
    if difference := identity.difference_from(earlier):
        jobs = (earlier.info["job"], job.as_dict())
        tables = [key for key in jobs[1] if key not in ("solve", "solver")]
        old, new = ({key: side.get(key) for key in tables} for side in jobs)
        details = "".join(f"; {change}" for change in changed_keys(old, new))
        raise InputError(
            f"cannot resume {earlier.path}, which is a different problem in its "
            f"{difference}{details}; {_START_OVER}"
        )


def slices_of(result: Result) -> list[Slice]:
    """A finished run's discs, each cut back to the modes that the file has vectors of."""
    with open_hdf5(result.path, RESULT_FORMAT) as file:
        values, rows = file["search/known_values"][()], file["search/known_rows"][()]
        sectors = read_sectors(file, "search/known_sectors", len(values))
    errors = np.append(result.table["backward_error"], [0.0, 0.0])[rows]
    slices, search = [], result.search
    for shift, (center, radius), own in zip(
        search.shifts, search.discs, search.sectors, strict=True
    ):
        distances = np.where((sectors == own).all(axis=1), np.abs(values - center), np.inf)
        nearest_lost = distances[rows == NOT_SAVED].min(initial=np.inf)
        radius = (
            radius
            if nearest_lost > radius
            else clear_radius(distances, _SHORT_OF_LOST * nearest_lost)
        )
        inside = distances < radius
        slices.append(
            Slice(
                shift,
                center,
                radius,
                False,
                values[inside],
                errors[inside],
                rows[inside],
                result.path,
                Sector.of(*own),
            )
        )
    return slices


def slice_path(output: Path, number: int) -> Path:
    return checkpoint_of(output) / SLICES.replace("*", f"{number:06d}")


class Checkpoint:
    """Held by one process, from before the solve until the result is in place."""

    def __init__(
        self, output: Path, resume: bool, force: bool, warn: Callable[[str], None]
    ) -> None:
        self.output, self.folder = output, checkpoint_of(output)
        self._resume, self._force, self._warn = resume, force, warn
        self.done = False
        # Once given, leave to replace the output holds for later resumptions.
        self.may_replace = force

    @contextmanager
    def held(self) -> Iterator[None]:
        """Lock the output. Afterward the folder stays only if there is something to resume."""
        if self.output.exists() and not self.output.is_file():
            raise InputError(f"the output {self.output} is not a regular file; give a file name")
        lock, stopped = self._locked(), False
        self._was_there = (self.folder / HEADER).exists() or any(self.folder.glob(SLICES))
        try:
            if self._was_there and not (self._resume or self._force):
                raise InputError(
                    f"{self.folder} holds an unfinished run; go on with --resume, "
                    "or start over with --force"
                )
            if self.output.exists() and not (self._resume or self._force):
                raise InputError(
                    f"{self.output} exists; choose another output, or overwrite it with --force"
                )
            yield
        except StoppedError:
            stopped = True
            raise
        finally:
            if self.done or not (stopped or self._was_there or any(self.folder.glob(SLICES))):
                shutil.rmtree(self.folder, ignore_errors=True)
            os.close(lock)

    def _locked(self) -> int:
        try:
            self.folder.mkdir(exist_ok=True)
            descriptor = os.open(self.folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"cannot write {self.output}: {error.strerror}; choose an existing, writable folder"
            ) from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(descriptor)
                raise InputError(
                    f"another run is writing {self.output}; wait for it, or choose another output"
                ) from None
            self._warn(
                "this file system has no locks, so a second run on this output would not be noticed"
            )
        if os.fstat(descriptor).st_nlink == 0:
            # The last holder finished, and removed the file between our opening and locking it.
            os.close(descriptor)
            return self._locked()
        return descriptor

    def earlier(self) -> Result | None:
        """The run to go on from: the checkpoint's if that is readable, or else a finished one."""
        if not self._resume:
            return None
        if self._was_there:
            with suppress(DamagedFileError):
                return open_result(self.folder) if (self.folder / HEADER).exists() else None
            return None
        try:
            return open_result(self.output) if self.output.exists() else None
        except InputError:
            if self._force:
                return None
            raise

    def _finished_slices(self, identity: Identity) -> list[Slice]:
        with suppress(InputError):
            result = open_result(self.output)
            if (
                result.info["finished"]
                and not result.info["shortfall"]
                and not identity.difference_from(result)
            ):
                return slices_of(result)
        return []

    def reusable(self, earlier: Result | None, identity: Identity, job: Job) -> list[Slice]:
        """The finished slices to build on; refuses to mix problems or to lose a result."""
        if not self._resume:
            for path in self.folder.iterdir():
                if path.name != _LOCK:
                    path.unlink()
            return []
        if earlier and not earlier.info["finished"]:
            _refuse_other_problem(earlier, identity, job)
            self.may_replace |= bool(earlier.info.get("may_replace"))
        if self.output.exists() and not self.may_replace:
            finished = open_result(self.output)
            _refuse_other_problem(finished, identity, job)
            old = finished.info["job"]["solve"]
            if not _asks_for_no_less(SolveTable.model_validate(old), job.solve):
                changes = "; ".join(changed_keys(old, job.as_dict()["solve"], ".solve"))
                raise InputError(
                    f"{self.output} is finished, and this job would drop some of its modes "
                    f"({changes}); add --force to replace it"
                )
        slices = self._finished_slices(identity)
        for path in sorted(self.folder.glob(SLICES)):
            found = read_slice(path, check_vectors=True)
            if found is None:
                self._warn(f"{path} is damaged, and will be solved again")
                path.unlink()
            elif earlier is None and found[1] != identity.digest:
                raise InputError(f"{self.folder} is from a different problem; {_START_OVER}")
            elif found[0].errors.max(initial=0.0) <= identity.tolerance:
                slices.append(found[0])
        return slices

    def next_number(self) -> int:
        """A number above that of every saved slice."""
        return 1 + max(
            (int(path.stem.partition("-")[2]) for path in self.folder.glob(SLICES)), default=0
        )

    def header(self) -> AtomicFile:
        """The file for the checkpoint's result without modes."""
        return AtomicFile(self.folder / HEADER)
