"""NGSolve and Palace: the settings worth timing, and one timed run of each."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import environments
import palace_peer
from riga_mpi.arrays import Array

# For each peer and work, the sizes to try at each order, from coarse to fine.
BRACKETS: dict[tuple[str, str], dict[int, tuple[int, ...]]] = {
    ("ngsolve", "cylinder"): {6: (9, 14), 7: (6, 9, 12), 8: (6, 7), 9: (6,)},
    ("ngsolve", "resistive"): {6: (9,), 7: (6, 9, 12), 8: (6, 7)},
    ("ngsolve", "ball"): {6: (20, 44), 7: (12, 25, 28), 8: (12, 20), 9: (12,)},
    ("ngsolve", "thick_l"): {2: (3,), 3: (2, 3, 4), 4: (2, 3), 5: (3,)},
    ("ngsolve", "layers"): {6: (8, 12), 8: (8,), 12: (4,), 13: (4,)},
    ("palace", "teflon"): {3: (4, 6, 8), 4: (4, 6), 5: (4,)},
}

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
# A process's peak memory starts from that of its parent, so a small one starts the peer.
_STOPWATCH = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", time.perf_counter() - started, 1024 * usage.ru_maxrss)
sys.exit(status != 0)
"""


def _timed(command: Sequence[object]) -> tuple[float, int, str]:
    """Seconds, peak bytes and output of a command on one thread."""
    words = list(map(str, command))
    done = subprocess.run(
        [sys.executable, "-S", "-c", _STOPWATCH, *words],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | _ONE_THREAD,
    )
    if done.returncode:
        raise SystemExit(f"{done.stdout}failed: {' '.join(words)}")
    output, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, memory = last.split()
    return float(seconds), int(memory), output.rstrip()


def ngsolve(work: str, size: int, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ. Raises environments.PeerUnavailable."""
    script = Path(__file__).with_name("ngsolve_peer.py")
    seconds, memory, output = _timed([environments.python("ngsolve"), script, work, size, order])
    return seconds, memory, np.array(json.loads(output.splitlines()[-1])) @ [1, 1j]


def palace(work: str, size: int, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ in 1/s. Raises environments.PeerUnavailable."""
    if work != "teflon":
        raise ValueError(f"Palace has no work {work}, only teflon")
    with tempfile.TemporaryDirectory(prefix="riga-palace-") as folder:
        seconds, memory, _ = _timed(palace_peer.prepare(Path(folder), size, order))
        return seconds, memory, palace_peer.eigenvalues(Path(folder))
