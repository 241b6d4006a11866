"""NGSolve, DOLFINx and Palace: the settings worth timing, and one timed run of each."""

import json
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import environments
import palace_peer
from harness import python, timed
from riga_mpi.arrays import Array

# For each peer and work, the sizes to try at each order, from coarse to fine.
BRACKETS: dict[tuple[str, str], dict[int, tuple[int, ...]]] = {
    ("ngsolve", "cylinder"): {6: (9, 14), 7: (6, 9, 12), 8: (6, 7), 9: (6,)},
    ("ngsolve", "resistive"): {6: (9,), 7: (6, 9, 12), 8: (6, 7)},
    ("ngsolve", "ball"): {6: (20, 44), 7: (12, 25, 28), 8: (12, 20), 9: (12,)},
    ("ngsolve", "thick_l"): {2: (3,), 3: (2, 3, 4), 4: (2, 3), 5: (3,)},
    ("ngsolve", "layers"): {6: (8, 12), 8: (8,), 12: (4,), 13: (4,)},
    ("ngsolve", "tesla"): {6: (25, 20, 15), 7: (40, 32, 25), 8: (50, 40), 9: (60,)},
    ("dolfinx", "layers"): {6: (12, 16), 7: (10, 12), 8: (8, 12), 10: (8,)},
    ("palace", "teflon"): {3: (4, 6, 8), 4: (4, 6), 5: (4,)},
}


def ngsolve(work: str, size: int, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ. Raises environments.PeerUnavailable."""
    script, *named = ["ngsolve_tesla.py"] if work == "tesla" else ["ngsolve_peer.py", work]
    command = [environments.python("ngsolve"), Path(__file__).with_name(script), *named]
    seconds, memory, output = timed([*command, size, order])
    return seconds, memory, np.array(json.loads(output.splitlines()[-1])) @ [1, 1j]


def dolfinx(work: str, size: int, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ of the three layers; the forms are compiled beforehand."""
    if work != "layers":
        raise ValueError(f"DOLFINx has no work {work}, only layers")
    if not find_spec("dolfinx"):
        raise environments.PeerUnavailable("DOLFINx comes only with the bundled stack")
    script = Path(__file__).with_name("dolfinx_peer.py")
    timed(python(script, 4, order, 0))
    seconds, memory, output = timed(python(script, size, order, 100))
    return seconds, memory, np.array(json.loads(output)) @ [1, 1j]


def palace_on(mesh: Path, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ in 1/s on a mesh of Palace's cylinder."""
    with tempfile.TemporaryDirectory(prefix="riga-palace-") as folder:
        seconds, memory, _ = timed(palace_peer.prepare(Path(folder), mesh, order))
        return seconds, memory, palace_peer.eigenvalues(Path(folder))


def palace(work: str, size: int, order: int) -> tuple[float, int, Array]:
    """Seconds, peak bytes and λ in 1/s. Raises environments.PeerUnavailable."""
    if work != "teflon":
        raise ValueError(f"Palace has no work {work}, only teflon")
    with tempfile.TemporaryDirectory(prefix="riga-palace-") as folder:
        return palace_on(palace_peer.write_mesh(Path(folder), size, order), order)
