"""Fits the cost model's prices to runs on this machine, and rewrites riga_mpi/cost/prices.py.

The runs are seeded random jobs, which take about half an hour. They are kept in out/fit, so that
a change to the model alone needs none; remove that folder after a change to the solver.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from riga_mpi.parallel.launcher import default_to_one_thread

default_to_one_thread()

import numpy as np  # noqa: E402
from scipy.optimize import least_squares  # noqa: E402

import problems  # noqa: E402
from harness import TooSlowError, solve  # noqa: E402
from riga_mpi import InputError, load_job  # noqa: E402
from riga_mpi.cost import prices  # noqa: E402
from riga_mpi.cost.machine import trial_seconds  # noqa: E402
from riga_mpi.cost.model import Cost, total  # noqa: E402
from riga_mpi.cost.preparation import prepare  # noqa: E402

FOLDER = problems.ROOT / "out" / "fit"
_RUNS = 126
# The last runs are of these sizes, where the terms that lead on a cluster stand out.
_LARGE = [
    (problems.earth, 900, 12, 4),
    (problems.cavity, 1100, 5, 3),
    (problems.disc, 220, 10, 4),
    (problems.copper_box, 18, 4, 3),
    (problems.ring, 600, 10, 3),
]
# Each family of problems, and the range of its splines along a side.
_FAMILIES = [
    (problems.earth, 24, 420),
    (problems.cavity, 24, 420),
    (problems.ring, 24, 260),
    (problems.disc, 12, 110),
    (problems.flat_l, 12, 160),
    (problems.box, 8, 26),
    (problems.copper_box, 8, 20),
    (problems.cylinder, 6, 16),
    (problems.resistive, 6, 11),
    (problems.ball, 6, 11),
    (problems.thick_l, 6, 14),
]
# A job is drawn again if it is priced above this many seconds, and any is ended at the second.
_LONGEST, _LIMIT = 25.0, 400.0
# A phase that takes less than this share of a run need not be priced to its own size.
_SMALL_SHARE = 0.1
# The weight of the present prices, which settles those that the runs leave open.
_PRIOR = 0.2
_USUAL_BYTES = 2e8


def _job(number: int) -> problems.Problem:
    if number >= _RUNS - len(_LARGE):
        family, *size = _LARGE[_RUNS - 1 - number]
        return replace(family(*size), spectrum=None)
    random = np.random.default_rng(number)
    family, fewest, most = _FAMILIES[number % len(_FAMILIES)]
    while True:
        degree, modes = int(random.integers(2, 9)), int(random.choice([3, 10, 30, 80]))
        elements = max(round(np.exp(random.uniform(*np.log([fewest, most])))) - degree, 1)
        settings: dict[str, Any] = {}
        if random.random() < 0.75:
            settings["mesh.macroelement"] = round(np.exp(random.uniform(0, np.log(1.5 * elements))))
            settings["solver.method"] = "assembled" if random.random() < 0.2 else "condensed"
        if settings.get("solver.method") == "assembled" and random.random() < 0.4:
            settings |= {
                "solver.factorization": "lu",
                "mesh.separators": "none",
                "mesh.macroelement": None,
            }
        problem = replace(family(elements, modes, degree).but(settings), spectrum=None)
        try:
            if prepare(problem.job).cost.seconds < _LONGEST:
                return problem
        except InputError:
            continue


def _measured(number: int) -> dict[str, Any] | None:
    """The `info` of a run, or None if it took too long."""
    path = FOLDER / f"{number}.json"
    if not path.exists():
        try:
            info = solve(_job(number), None, limit=_LIMIT).info | {"trial": trial_seconds()}
        except TooSlowError:
            info = None
        path.write_text(json.dumps(info))
    return json.loads(path.read_text())


def _phases(
    cost: Cost, info: dict[str, Any]
) -> Iterator[tuple[str, dict[str, float], float, float]]:
    """Each phase's name, its amounts of work, how often it was done, and what all that took."""
    work, calls = cost.work, info["calls"]

    def spent(*names: str) -> float:
        return sum(info["seconds"].get(name, 0.0) for name in names)

    yield "assembly", work.assembly(), 1, spent("assembly", "planning", "other")
    yield "condensation", work.condensation(), 1, spent("condensation")
    shifts = calls["factorization"] + calls.get("counting", 0)
    yield "shift", work.shift(), shifts, spent("factorization", "counting")
    yield "step", work.step(), calls["solves"], spent("solves", "products")
    amounts = work.orthogonalization(cost.subspace)
    yield "orthogonalization", amounts, calls["solves"], spent("orthogonalization")
    yield "mode", work.mode(), calls["checking"], spent("checking", "writing")
    yield "memory", cost.held(1), 1, max(info["peak_memory"])


def _fitted(
    present: dict[str, float], rows: list[tuple[dict[str, float], float]]
) -> dict[str, float]:
    """The prices for rows of amounts and their cost, by least squares in their logarithms."""

    def moved(steps: np.ndarray) -> dict[str, float]:
        return dict(zip(present, np.exp(steps) * list(present.values()), strict=True))

    def misfits(steps: np.ndarray) -> list[float]:
        trial = moved(steps)
        return [*(total(trial, amounts) - cost for amounts, cost in rows), *(_PRIOR * steps)]

    best = moved(least_squares(misfits, np.zeros(len(present))).x)
    return {name: float(f"{price:.2g}") for name, price in best.items()}


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    runs = [info for number in range(_RUNS) if (info := _measured(number))]
    rows: dict[str, list[tuple[dict[str, float], float]]] = {phase: [] for phase in prices.PRICES}
    for info in runs:
        cost = prepare(load_job(info["job"])).cost
        # As it ran, whatever the model would decide now.
        if cost.reduces != (info["calls"].get("condensation", 0) > 1):
            continue
        for phase, amounts, times, spent in _phases(cost, info):
            scale = spent + _SMALL_SHARE * info["seconds"]["total"] * (phase != "memory")
            # The few large runs stand for all that are larger.
            scale /= np.clip(np.log2(max(info["peak_memory"]) / _USUAL_BYTES), 1, None)
            rows[phase].append(
                ({name: times * n / scale for name, n in amounts.items()}, spent / scale)
            )
    fitted = {phase: _fitted(present, rows[phase]) for phase, present in prices.PRICES.items()}
    path = problems.ROOT / "riga_mpi" / "cost" / "prices.py"
    head = path.read_text().partition("TRIAL_SECONDS = ")[0]
    trial = np.median([info["trial"] for info in runs])
    path.write_text(
        f"{head}TRIAL_SECONDS = {trial:.2g}\n\nPRICES: dict[str, dict[str, float]] = {fitted}\n"
    )
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)


if __name__ == "__main__":
    main()
