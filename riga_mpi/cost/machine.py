"""How fast this machine is, against the one that the prices are of."""

import time
from collections.abc import Callable

import numpy as np

from riga_mpi.cost.prices import TRIAL_SECONDS

_REPEATS = 5


def least_seconds(action: Callable[[], object]) -> float:
    """The fastest of a few calls."""
    times = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def trial_seconds() -> float:
    """The geometric mean of three times: of a GEMM, a pass over memory, and many small calls."""
    square, wide, short = np.ones((400, 400)), np.ones((64, 100_000)), np.ones(8)
    trials = (
        lambda: square @ square,
        lambda: wide @ wide[0],
        lambda: [short + short for _ in range(3000)],
    )
    return float(np.exp(np.mean(np.log([least_seconds(trial) for trial in trials]))))


def slowness() -> float:
    """The time that a run takes here, over the time that the prices give it."""
    return trial_seconds() / TRIAL_SECONDS
