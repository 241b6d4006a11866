"""Laws that depend on frequency, against constants on the same mesh."""

from typing import Any

from harness import faster, solve, table
from problems import Problem
from riga_mpi import load_job

_REPEATS = 3
_AIR = {"density": 1.2, "sound_speed": 343}
# About as slow as the foam, so that both have as many modes in a band; and without losses.
_PLAIN, _FOAM = {"density": 2.0, "sound_speed": 250}, _AIR | {"flow_resistivity": 1e4}
_FIXED = {"type": "impedance", "surface_resistance": 0.012}
_COPPER = {"type": "conductor", "conductivity": 5.8e7}

_Table = dict[str, Any]


def _problem(
    domain: _Table, elements: int | list[int], degree: int, modes: int, tables: _Table
) -> Problem:
    mesh = {"elements": elements, "degree": degree}
    return Problem(
        load_job({"domain": domain, "mesh": mesh, "solve": {"modes": modes}} | tables), 0j, None
    )


def _walled(*size: Any) -> list[Problem]:
    vacuum = {"physics": "electromagnetic", "material": {}}
    walls = ({"boundary": wall | {"sides": "all"}} for wall in (_FIXED, _COPPER))
    return [_problem(*size, vacuum | wall) for wall in walls]


def _filled(region: _Table, *size: Any) -> list[Problem]:
    fillings = ([_AIR, own | {"region": region}] for own in (_PLAIN, _FOAM))
    return [_problem(*size, {"physics": "acoustic", "material": own}) for own in fillings]


def _pairs() -> dict[str, list[Problem]]:
    pillbox = {"size": [0.115, 0.1], "revolve": True}
    cylinder = {"shape": "disc", "radius": 0.1, "extrude": 0.2}
    chamber = [{"box": [[0, -0.1], [0.025, 0.4]]}, {"box": [[0, 0], [0.075, 0.3]]}]
    chamber.append({"name": "foam", "box": [[0.055, 0], [0.075, 0.3]]})
    muffler = {"part": chamber, "revolve": True}
    return {
        "copper: revolved pillbox, 100 modes": _walled(pillbox, 12, 6, 100),
        "copper: plane box, 128², 200 modes": _walled({"size": [1.0, 0.9]}, 128, 4, 200),
        "copper: solid cylinder, 40 modes": _walled(cylinder, [1, 2, 2], 8, 40),
        "foam: revolved muffler, 20 modes": _filled({"parts": "foam"}, muffler, 8, 5, 20),
        "foam: plane room, 128², 200 modes": _filled(
            {"y": [3.75, 4]}, {"size": [5, 4]}, 128, 4, 200
        ),
        "foam: solid room, 12³, 50 modes": _filled(
            {"z": [2.75, 3]}, {"size": [5, 4, 3]}, 12, 4, 50
        ),
    }


def materials() -> str:
    rows = []
    for title, pair in _pairs().items():
        runs = [solve(problem, None) for problem in pair]
        for _ in range(_REPEATS - 1):
            runs = [faster(run, solve(own, None)) for run, own in zip(runs, pair, strict=True)]
        counts = (f"{run.info['slices']}, {run.info['calls']['solves']}" for run in runs)
        rows.append([title, *runs, f"**{runs[1].seconds / runs[0].seconds:.2f}×**", *counts])
    headings = ["work", "constants", "the law", "cost", "slices and steps: constants", "the law"]
    return table(headings, rows)
