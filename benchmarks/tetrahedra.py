"""A Gmsh mesh of curved tetrahedra, which we and Palace both solve as it is."""

import sys
from pathlib import Path

import peers
import problems
from environments import PeerUnavailable
from harness import Run, phase_table, solve, table
from palace_peer import MODES
from riga_mpi.job.domains import build_domain
from summary import OURS, ROWS, Row

MESH = Path(__file__).with_name("cylinder.msh")
# The lowest useful degree of each code reaches this.
ACCURACY = 1e-3
DEGREE, _PALACE_ORDERS = 2, (2, 3)
_PIECES = 4


def meshes() -> str:
    problem = problems.teflon_mesh(MESH, MODES, DEGREE)
    ours = solve(problem, ACCURACY)
    theirs = {}
    try:
        for order in _PALACE_ORDERS:
            seconds, memory, values = peers.palace_on(MESH, order)
            theirs[order] = Run(seconds, memory, problem.error(values), {})
    except PeerUnavailable as reason:
        print(f"  skipped: {reason}", file=sys.stderr)
    accurate = [run for run in theirs.values() if run.error <= ACCURACY]
    fastest = min(accurate, key=lambda run: run.seconds, default=None)
    count = len(build_domain(problem.job.domain).patches) // _PIECES
    title = f"{count:,} tetrahedra, {MODES} modes to {ACCURACY:.0e}".replace("e-0", "e-")
    ROWS.append(Row(title, "Palace" if fastest else "", fastest, ours))
    runs = [(OURS, DEGREE, ours), *(("Palace", *entry) for entry in theirs.items())]
    lines = [[code, degree, run, f"{run.error:.0e}"] for code, degree, run in runs]
    results = table(["code", "degree", "time and memory", "error"], lines)
    return f"{results}\n\n{phase_table({f'{count:,} tetrahedra': ours})}"
