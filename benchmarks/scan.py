"""The cost model against runs: its choices, and the numbers of `riga plan`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import problems
from harness import Run, TooSlowError, faster, planned, solve, table
from problems import BASELINE, Problem
from riga_mpi import InputError
from riga_mpi.cost.preparation import Preparation, prepare

# Family, elements, degree and modes. The prices were fitted to none of these jobs.
_CASES = [
    (problems.earth, [173, 90], 3, 40),
    (problems.disc, [19, 37], 4, 25),
    (problems.cavity, [131, 157], 5, 15),
    (problems.flat_l, 29, 6, 20),
    (problems.ring, [43, 71], 7, 50),
    (problems.disc, [11, 17], 8, 12),
    (problems.copper_box, [11, 7, 5], 3, 12),
    (problems.thick_l, [5, 5, 7], 4, 8),
    (problems.ball, [2, 3, 3], 5, 20),
    (problems.resistive, [1, 2, 3], 6, 6),
    (problems.cylinder, [2, 5, 7], 7, 25),
    (problems.box, [7, 9, 5], 8, 20),
    (problems.disc, [23, 13], 7, 30),
    (problems.copper_box, [3, 4, 2], 8, 5),
]
# Of the default's sizes, in all directions or in one.
_FACTORS = (0.25, 0.5, 2, 4)
# A rival that needs this many times the default's memory cannot be faster, and may be refused.
_MOST_MEMORY = 30
# The fastest of many rivals is also the luckiest, so it and the default are timed again, in turns.
_REPEATS = 2


def _key(prepared: Preparation) -> tuple[object, ...]:
    cuts = (axis.cuts.tobytes() for axes in prepared.space.mesh for axis in axes)
    return (prepared.job.solver.method, *cuts)


def _rivals(problem: Problem, default: Run) -> Iterator[dict[str, Any]]:
    """Settings for other spaces around the default's, the largest among them, and both methods."""
    chosen = prepare(problem.job)
    dimension = chosen.space.dimension
    own = np.broadcast_to(default.info["job"]["mesh"]["macroelement"], dimension)
    sizes = [own, *(factor * own for factor in _FACTORS), np.full(dimension, 10**6)]
    sizes += [own * factor**axis for axis in np.eye(dimension) for factor in _FACTORS[1:3]]
    seen = {_key(chosen)}
    for method, candidates in (("condensed", sizes), ("assembled", sizes[:3])):
        for size in candidates:
            settings = {
                "mesh.macroelement": np.ceil(size).astype(int).tolist(),
                "solver.method": method,
            }
            with suppress(InputError):
                rival = prepare(problem.but(settings).job)
                if _key(rival) not in seen and rival.cost.memory(1) < _MOST_MEMORY * default.memory:
                    seen.add(_key(rival))
                    yield settings


def _contest(problem: Problem) -> tuple[Run, Run]:
    """The default's run, and the fastest with any macroelement and method."""
    default = best = solve(problem, None)
    winner = None
    for settings in _rivals(problem, default):
        with suppress(TooSlowError):
            best, winner = solve(problem.but(settings), None, limit=best.seconds), settings
    for _ in range(_REPEATS):
        default = faster(default, solve(problem, None))
        if winner:
            best = faster(best, solve(problem.but(winner), None))
    return default, faster(default, best)


def _choice(run: Run) -> str:
    job = run.info["job"]
    return f"{job['mesh']['macroelement']}, {job['solver']['method']}"


def choices() -> str:
    rows = []
    for family, elements, degree, modes in _CASES:
        problem = replace(family(elements, modes, degree), spectrum=None)
        plan, (default, best) = planned(problem), _contest(problem)
        rows.append(
            [
                f"{family.__name__} {elements}, p = {degree}, {modes} modes",
                f"{default.seconds:.1f} s: {_choice(default)}",
                _choice(best),
                f"{default.seconds / best.seconds:.2f}",
                f"{plan['core_seconds'] / default.seconds:.2f}",
                f"{plan['memory_per_rank'] / default.memory:.2f}",
            ]
        )
    return table(
        ["job", "default", "fastest", "default over fastest", "planned time", "planned memory"],
        rows,
    )


def plan() -> str:
    recipes = {
        "default": ({}, (512,)),
        "baseline": (BASELINE, (64, 128)),
        "the paper's rIGA": (
            BASELINE | {"mesh.separators": "smooth", "mesh.macroelement": 16},
            (64, 128),
        ),
    }
    rows = []
    for name, (settings, meshes) in recipes.items():
        for elements in meshes:
            problem = problems.earth(elements, 5).but(settings)
            facts, run = planned(problem), solve(problem, 1e-4)
            ratios = [
                facts[key] / run.info["factors"][key] for key in ("factor_entries", "factor_flops")
            ]
            ratios.append(facts["memory_per_rank"] / run.memory)
            rows.append([name, f"{elements}²", *(f"{ratio:.2f}" for ratio in ratios)])
    return table(["recipe", "mesh", "factor entries", "factor flops", "peak memory"], rows)
