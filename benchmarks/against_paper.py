"""Against the paper's recipe, on the same elements."""

import problems
from harness import machine_rates, phase_table, solve, table
from problems import BASELINE
from summary import ROWS, Row

# Each work, the error allowed to the baseline and to us, and our ranks. Smooth splines across the
# layers cost the baseline accuracy.
_WORKS = {
    "layers": ("three layers, 256², 200 modes", problems.earth(256, 200), 1e-5, 1e-8, (1, 2)),
    "cavity": ("acoustic cavity, 256², 200 modes", problems.cavity(256, 200), 1e-8, 1e-8, (1, 2)),
    "ring": ("quarter ring, 128², 100 modes", problems.ring(128, 100), 1e-6, 1e-6, (1,)),
    "box": ("box, 16³, 50 modes", problems.box(16, 50), 3e-5, 3e-5, (1,)),
}


def recipe() -> str:
    theirs, ours, errors = {}, {}, []
    for name, (title, problem, allowed, accuracy, rank_counts) in _WORKS.items():
        baseline = theirs[name] = solve(problem.but(BASELINE), allowed)
        runs = {ranks: solve(problem, accuracy, ranks) for ranks in rank_counts}
        for ranks, run in runs.items():
            work = title if ranks == 1 else f"the same on {ranks} ranks"
            ROWS.append(Row(work, "the paper's recipe", baseline, run))
        ours[name] = runs[1]
        errors.append(f"{name} {baseline.error:.0e} and {runs[1].error:.0e}")
    gemm, bandwidth = machine_rates()
    return (
        f"The recipe:\n\n{phase_table(theirs)}\n\n"
        f"The default, on 1 rank:\n\n{phase_table(ours)}\n\n"
        f"Their errors: {'; '.join(errors)}. One core does {gemm / 1e9:.0f} Gflop/s in complex "
        f"GEMM and reads {bandwidth / 1e9:.0f} GB/s."
    )


def factorization() -> str:
    problem = problems.earth(256, 1).but({"solver.shifts": "single", "solver.probe": False})
    variants = {
        "baseline: IGA, LU, METIS": BASELINE,
        "the paper's rIGA, 16², LU, METIS": BASELINE
        | {"mesh.separators": "smooth", "mesh.macroelement": 16},
        "thin separators, 8², LDLᵀ, assembled": {
            "solver.method": "assembled",
            "mesh.macroelement": 8,
        },
        "the default, with its condensation": {},
    }
    rows, first = [], 0.0
    for name, settings in variants.items():
        info = solve(problem.but(settings), 1e-5).info
        seconds = info["seconds"]["factorization"] + info["seconds"].get("condensation", 0)
        first = first or seconds
        rows.append(
            [
                name,
                f"{info['factors']['factor_flops'] / 1e9:.3g}",
                f"{seconds:.2f}",
                f"**{first / seconds:.1f}×**",
            ]
        )
    return table(["space and factorization", "Gflop without interiors", "seconds", "faster"], rows)
