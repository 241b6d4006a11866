"""How warnings name modes and materials."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from riga_mpi.arrays import Array, runs
from riga_mpi.job.schema import Job

# More items than this make a line that nobody reads.
_MOST_NAMED = 4


def mode_numbers(marked: Array) -> str:
    """The marked rows of the table, as in "mode 3" or "modes 3, 9-16"."""
    numbers = np.flatnonzero(marked) + 1
    spans = [(numbers[run[0]], numbers[run[-1]]) for run in runs(numbers, 1)]
    ranges = ", ".join(f"{low}-{high}" if high > low else f"{low}" for low, high in spans)
    return f"{'modes' if len(numbers) > 1 else 'mode'} {ranges}"


def first_few(items: Iterable[str], separator: str = ", ") -> str:
    """The first items, and whether there are more."""
    first = list(islice(items, _MOST_NAMED + 1))
    return separator.join(first if len(first) <= _MOST_NAMED else [*first[:-1], "and more"])


def material_name(job: Job, index: int) -> str:
    """A material's place in the job, and its label with control characters escaped."""
    label = job.material[index].name
    return f"material[{index + 1}]" + (f" {label!r}" if label else "")
