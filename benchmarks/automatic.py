"""The whole run for an accuracy, against our best hand-picked mesh, on each peer row."""

import problems
import tetrahedra
from against_peers import WORKS, own_bracket
from harness import Run, faster, solve, table
from palace_peer import MODES

# Runs that take fewer seconds than this are timed three times, in turns; the others once.
_WORTH_REPEATING, _REPEATS = 15.0, 2


def _row(title: str, by_hand: Run, automatic: Run) -> list[object]:
    info = automatic.info
    levels = " → ".join(f"{level['dofs']:,} (p = {level['degree']})" for level in info["levels"])
    return [
        title,
        f"{by_hand}, {by_hand.info['dofs']:,}",
        automatic,
        f"**{automatic.seconds / by_hand.seconds:.1f}×**",
        levels,
        f"{info['seconds']['estimation']:.1f} s",
        f"{automatic.error:.0e}",
        f"{info['levels'][-1]['error']:.0e}",
    ]


def automatic() -> str:
    rows = []
    for name, work in WORKS.items():
        bracket, problem = own_bracket(name), work.problem(1, work.modes, 4).unmeshed(work.accuracy)
        run = solve(problem, work.accuracy)
        for _ in range(_REPEATS * (run.seconds < _WORTH_REPEATING)):
            bracket.repeat()
            run = faster(run, solve(problem, work.accuracy))
        rows.append(_row(name, bracket.runs[bracket.best], run))
    problem = problems.teflon_mesh(tetrahedra.MESH, MODES, tetrahedra.DEGREE)
    runs = (solve(p, tetrahedra.ACCURACY) for p in (problem, problem.unmeshed(tetrahedra.ACCURACY)))
    rows.append(_row("tetrahedra", *runs))
    headings = ["work", "by hand, and unknowns", "automatic", "cost", "unknowns by level"]
    return table([*headings, "estimating", "error", "estimate"], rows)
