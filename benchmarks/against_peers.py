"""Against other codes at equal accuracy: each gets the fastest setting of its own bracket."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import peers
import problems
from environments import PeerUnavailable
from harness import Run, faster, phase_table, solve, table
from problems import Elements, Problem
from summary import OURS, PANELS, ROWS, Panel, Row

# Times that each code's best setting is run again, in turns, so that a slow spell hits them alike.
_REPEATS = 2
_PEERS = {"ngsolve": "NGSolve", "dolfinx": "DOLFINx", "palace": "Palace"}


class _Work(NamedTuple):
    """`meshes` are ours to try at each degree, from coarse to fine."""

    title: str
    accuracy: float
    problem: Callable[[Elements, int, int], Problem]
    modes: int
    meshes: Mapping[int, Sequence[Elements]]


_CYLINDER_MESHES = {
    6: [[2, 4, 3]],
    7: [[2, 5, 4]],
    8: [[1, 3, 3], [1, 4, 3]],
    9: [1, [1, 2, 2]],
    10: [1],
}
WORKS = {
    "cylinder": _Work("cylinder, 40 modes", 1e-6, problems.cylinder, 40, _CYLINDER_MESHES),
    "resistive": _Work("with resistive walls", 1e-6, problems.resistive, 40, _CYLINDER_MESHES),
    "ball": _Work("ball, 35 modes", 1e-6, problems.ball, 35, {6: [1], 7: [1, [1, 2, 2]], 8: [1]}),
    "thick_l": _Work(
        "graded thick L, 5 modes", 1e-4, problems.thick_l, 5, {3: [1, 2], 4: [1], 5: [1]}
    ),
    "teflon": _Work(
        "Palace's cylinder, 15 modes",
        4e-4,
        problems.teflon,
        15,
        {4: [[1, 2, 2], [1, 3, 3]], 5: [1, [1, 2, 2]], 6: [1]},
    ),
    "tesla": _Work(
        "TESLA cavity, 27 modes", 2e-7, problems.tesla, 27, {5: [2, 3], 6: [2], 7: [1, 2], 8: [1]}
    ),
    "layers": _Work(
        "three layers, 100 modes",
        1e-6,
        problems.earth,
        100,
        {6: [40, 44], 7: [36, 40], 8: [32, 36], 9: [28, 32], 10: [28, 32]},
    ),
}


def _peer_run(peer: str, name: str, size: int, order: int) -> Run:
    seconds, memory, values = getattr(peers, peer)(name, size, order)
    work = WORKS[name]
    run = Run(seconds, memory, work.problem(8, work.modes, 4).error(values), {})
    print(f"  {peer} {size}, order {order}: {run}, error {run.error:.1e}", file=sys.stderr)
    return run


class _Bracket:
    """One code's runs of a work: for each degree, finer meshes until one is accurate enough."""

    def __init__(
        self, run: Callable[[Any, int], Run], meshes: Mapping[int, Sequence[Any]], accuracy: float
    ) -> None:
        self._run, self._accuracy = run, accuracy
        self.runs: dict[tuple[str, int], Run] = {}
        self._meshes = {str(mesh): mesh for along in meshes.values() for mesh in along}
        for degree, along in meshes.items():
            for mesh in along:
                self.runs[str(mesh), degree] = run(mesh, degree)
                if self.runs[str(mesh), degree].error <= accuracy:
                    break

    @property
    def best(self) -> tuple[str, int]:
        accurate = [key for key, run in self.runs.items() if run.error <= self._accuracy]
        if not accurate:
            raise SystemExit(f"no setting of a bracket reaches {self._accuracy:.0e}")
        return min(accurate, key=lambda key: self.runs[key].seconds)

    def repeat(self) -> None:
        mesh, degree = self.best
        again = self._run(self._meshes[mesh], degree)
        self.runs[mesh, degree] = faster(self.runs[mesh, degree], again)


def own_bracket(name: str) -> _Bracket:
    """Our runs of a work on hand-picked meshes."""
    work = WORKS[name]

    def ours(elements: Elements, degree: int) -> Run:
        return solve(work.problem(elements, work.modes, degree), None)

    return _Bracket(ours, work.meshes, work.accuracy)


def _brackets(name: str) -> dict[str, _Bracket]:
    work, brackets = WORKS[name], {OURS: own_bracket(name)}
    for peer in (peer for peer in _PEERS if (peer, name) in peers.BRACKETS):
        try:
            run = partial(_peer_run, peer, name)
            brackets[_PEERS[peer]] = _Bracket(run, peers.BRACKETS[peer, name], work.accuracy)
        except PeerUnavailable as reason:
            print(f"  skipped: {reason}", file=sys.stderr)
    for bracket in [*brackets.values()] * _REPEATS:
        bracket.repeat()
    return brackets


def others() -> str:
    lines, profiles = [], {}
    for name, work in WORKS.items():
        brackets = _brackets(name)
        best = {code: bracket.runs[bracket.best] for code, bracket in brackets.items()}
        title = f"{work.title} to {work.accuracy:.0e}".replace("e-0", "e-")
        ROWS.extend(Row(title, code, run, best[OURS]) for code, run in best.items() if code != OURS)
        runs = {code: list(bracket.runs.values()) for code, bracket in brackets.items()}
        PANELS.append(Panel(title, work.accuracy, runs))
        lines += [
            [name, code, *brackets[code].best, f"{run.error:.0e}"] for code, run in best.items()
        ]
        profiles[name] = best[OURS]
    settings = table(["work", "code", "size", "degree", "error"], lines)
    return f"{settings}\n\n{phase_table(profiles)}"
