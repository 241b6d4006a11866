"""How time and memory grow with the mesh, the modes and the ranks."""

import json
from pathlib import Path

import problems
from harness import OUTPUT, job_file, python, solve, table, timed
from summary import ROWS, Row

_PROBE = Path(__file__).with_name("assembly_probe.py")


def large() -> str:
    small, big = (solve(problems.earth(elements, 20, 5), 1e-8) for elements in (512, 2048))
    ROWS.append(Row("three layers, 2048², p = 5, 20 modes", "", None, big))
    more = big.info["dofs"] / small.info["dofs"]
    return (
        f"2048² has {big.info['dofs']:,} unknowns. For each, it takes "
        f"**{big.seconds / small.seconds / more:.2f}×** the time "
        f"and **{big.memory / small.memory / more:.2f}×** the memory of 512²."
    )


def slicing() -> str:
    few, many, two = (
        solve(problems.earth(128, modes), 1e-7, ranks)
        for modes, ranks in ((50, 1), (500, 1), (500, 2))
    )
    rows = [
        [run.info["modes"], run.info["ranks"], run.info["slices"], run] for run in (few, many, two)
    ]
    verdict = (
        f"500 modes cost **{many.seconds / few.seconds / 10:.2f}×** as much per mode as 50, in "
        f"**{many.memory / few.memory:.2f}×** the memory. 2 ranks are "
        f"**{many.seconds / two.seconds:.2f}×** as fast as 1."
    )
    return table(["modes", "ranks", "slices", "riga-mpi"], rows) + "\n\n" + verdict


def assembly() -> str:
    rows = []
    for name, problem in (
        ("box, three layers", problems.earth(256, 1)),
        ("curved patch", problems.ring(256, 1)),
    ):
        path = job_file(problem.but({"mesh.macroelement": 16}))
        *alone, (_, halved, _) = (
            json.loads(timed(python(_PROBE, path, ranks=ranks))[2]) for ranks in (1, 1, 1, 2)
        )
        seconds, memory, nonzeros = min(alone)
        rows.append(
            [
                name,
                f"{nonzeros:,.0f}",
                f"{seconds * 20e6 / nonzeros:.2f}",
                f"{memory / 2**20:.0f}",
                f"{halved / memory:.2f}×",
            ]
        )
    return table(
        [
            "domain",
            "nonzeros in K",
            "seconds per 20 million",
            "MiB added on 1 rank",
            "per rank on 2",
        ],
        rows,
    )


def plotting() -> str:
    measured = []
    for modes in (2, 200):
        solve(problems.earth(256, modes), 1e-8, 2)
        command = [
            "-c",
            "import riga_post.cli as c; exit(c.main())",
            "plot",
            OUTPUT,
            "--mode",
            2,
            "-o",
            OUTPUT.with_suffix(".png"),
        ]
        measured.append(min(timed(python(*command))[:2] for _ in range(2)))
    (few_seconds, few_memory), (seconds, memory) = measured
    return (
        f"One mode of 200 takes {seconds:.1f} s and {memory / 2**20:.0f} MiB to plot: "
        f"**{seconds / few_seconds:.2f}×** "
        f"the time and **{memory / few_memory:.2f}×** the memory of one mode of 2."
    )
