"""Dense solves that stay accurate beside the kernel, and awkward cavities to try them on."""

import numpy as np
import scipy.linalg

from support import dense_matrices


def scaled_rank(matrix):
    """The rank of a semi-definite matrix whose rows differ in size by many orders."""
    sizes = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(matrix / sizes / sizes[:, None])
    kept = values > 1e-13
    return int(kept.sum()), (np.sqrt(values[kept]) * vectors[:, kept]).T * sizes


def nonzero_spectrum(source, with_shares=False):
    """Every λ outside the kernel; also each vector's share in the kernel, if asked.

    With K = RᵀR and M = LLᵀ, the unknowns (Ru, λLᵀu) give a matrix whose zero eigenvalues are
    semisimple, so rounding moves them by ε, not by √ε as in the companion matrix.
    """
    (stiffness, damping, inertia), _ = dense_matrices(source)
    rank, root = scaled_rank(stiffness.real)
    lower = np.linalg.cholesky(inertia.real)

    def divided(matrix):
        return scipy.linalg.solve_triangular(lower, matrix, lower=True)

    coupling, size = divided(root.T), len(lower)
    if not (damping.any() or inertia.imag.any()):
        return 1j * np.sort(scipy.linalg.svdvals(coupling))
    rows = -np.hstack([coupling, divided(divided(damping.real).T)])
    if inertia.imag.any():
        rows = np.linalg.solve(divided(divided(inertia).T), rows)
    matrix = np.vstack([np.hstack([np.zeros((rank, rank)), coupling.T]), rows])
    values, vectors = np.linalg.eig(matrix) if with_shares else (np.linalg.eigvals(matrix), None)
    unit = sum(
        part.real / np.median(diagonal[diagonal > 0])
        for part in (stiffness, damping)
        if (diagonal := part.real.diagonal()).any()
    )
    kept = np.argsort(np.abs(values))[size - scaled_rank(unit)[0] :]
    if not with_shares:
        return values[kept]
    fields = vectors[rank:, kept]
    curls = np.linalg.norm(np.linalg.qr(coupling)[0].T @ fields, axis=0)
    return values[kept], 1 - (curls / np.linalg.norm(fields, axis=0)) ** 2


def write_blocks(path, xs, ys, cells, boundaries):
    """A geometry file of the cells (i, j) of a grid; boundaries list (cell, side) pairs."""
    number = {cell: k + 1 for k, cell in enumerate(cells)}
    joints = [
        f"INTERFACE\n{number[i, j]} {side}\n{number[other]} {side - 1}\n1"
        for i, j in cells
        for other, side in (((i + 1, j), 2), ((i, j + 1), 4))
        if other in number
    ]
    lines = ["# nurbs mesh v.2.1", f"2 2 {len(cells)} {len(joints)} 0"]
    for i, j in cells:
        x, y = np.meshgrid(xs[i : i + 2], ys[j : j + 2])
        rows = (" ".join(map(repr, part.ravel().tolist())) for part in (x, y))
        lines += ["PATCH\n1 1\n2 2\n0 0 1 1\n0 0 1 1", *rows, "1 1 1 1"]
    lines += joints
    for faces in boundaries:
        lines += ["BOUNDARY", str(len(faces)), *(f"{number[cell]} {side}" for cell, side in faces)]
    path.write_text("\n".join(lines) + "\n")
    return {"geometry": str(path)}


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _domain(random, folder):
    """A domain about 1 across, its mesh, its sides, and a region for a second material."""
    thin, path = _spread(random, 1e-3, 0.5), folder / "shape.txt"
    kind = random.choice(["box", "box", "board", "neck", "gap", "ring"])
    mesh = {"elements": random.choice([1, 2]), "degree": random.choice([2, 3])}
    if kind == "box":
        low = random.choice([0.4, _spread(random, 1e-3, 0.3)])
        region = random.choice([{}, {"x": [0.3, random.choice([0.35, 0.7])]}])
        height = random.choice([thin, 0.7])
        mesh["elements"] = [random.randint(3, 6), random.randint(1, 3)]
        region |= {"y": [low * height, height]}
        return {"size": [1.0, height]}, mesh, ["xmin", "xmax", "ymin", "ymax"], region
    if kind == "board":
        size = [1.0, random.choice([0.6, _spread(random, 1e-2, 0.5)]), thin]
        region = random.choice([{"z": [0.0, 0.3 * thin]}, {"x": [0.0, 0.3]}])
        sides = [axis + end for axis in "xyz" for end in ("min", "max")]
        return {"size": size}, {"elements": [3, 1, 1], "degree": 2}, sides, region
    if kind == "ring":
        ring = {"shape": "annulus", "radius": 0.5, "inner_radius": 0.5 * (1 - thin)}
        return ring, mesh, ["inner", "outer"], {"patches": [1]}
    mesh |= {"grading": random.choice([0, 1, 3]), "grading_ratio": random.choice([0.15, 0.5])}
    mesh |= {"degree": 2} if mesh["grading"] > 1 else {}
    if kind == "neck":
        cells = [(0, 0), (1, 0), (2, 0), (1, 1)]
        walls = [[((1, 1), 4)], [((1, 1), 1), ((1, 1), 2)], [((0, 0), 1), ((0, 0), 3)]]
        shape = write_blocks(path, [0, 0.4, 0.4 + thin, 1], [0, 0.8, 1], cells, walls)
    else:
        cells = [(0, 0), (1, 0), (1, 1)]
        walls = [[((0, 0), 1)], [((0, 0), 3), ((0, 0), 4)], [((1, 1), 2), ((1, 1), 4)]]
        shape = write_blocks(path, [0, 0.5, 1], [0, thin, 1], cells, walls)
    return shape, mesh, ["1", "2", "3"], {"patches": [random.randint(1, len(cells))]}


def _wall(random, acoustic):
    """In units of the first medium's impedance: fixed, free, nearly so, or in between."""
    damping = _spread(random, *random.choice([(1e2, 1e6), (1e2, 1e6), (1e-5, 1e-2), (0.1, 10)]))
    if random.random() < 0.3:
        return {"type": "open" if acoustic else "pmc"}
    if not acoustic:
        return {"type": "impedance", "surface_resistance": 1 / damping}
    spring = random.choice([0.0, 0.0, _spread(random, 1e-3, 1e4)])
    return {"type": "absorbing", "alpha": spring, "beta": damping}


def awkward_cavity(random, folder):
    """A small job without a request: necks, gaps, aspect ratios, contrasts, walls and grading."""
    acoustic = random.random() < 0.45
    domain, mesh, sides, region = _domain(random, folder)
    contrast = _spread(random, 1e-4, 1e4)
    if acoustic:
        first = {"density": 1.0, "sound_speed": 1.0}
        second = random.choice([{"density": contrast}, {"sound_speed": contrast**0.5}])
    else:
        first = {"permittivity": 1.0, "permeability": 1.0}
        first |= random.choice([{}, {}, {}, {"conductivity": _spread(random, 1e-6, 1.0)}])
        second = random.choice([{"permittivity": contrast}, {"permeability": contrast}, {}])
        second |= random.choice(
            [
                {},
                {"loss_tangent": _spread(random, 1e-4, 0.3)},
                {"conductivity": _spread(random, 1e-3, 1e3)},
                {"conductivity": _spread(random, 1e5, 1e9)},
            ]
        )
    materials = [first, first | second | {"region": region}][: random.choice([1, 2, 2])]
    walls, shared = [], _wall(random, acoustic)
    for side in random.sample(sides, random.randint(0, min(len(sides), 3))):
        walls.append({"sides": [side]} | random.choice([shared, _wall(random, acoustic)]))
    return {
        "physics": "acoustic" if acoustic else "electromagnetic",
        "domain": domain,
        "material": materials,
        "boundary": walls,
        "mesh": mesh | {"macroelement": random.choice([2, 4])},
        "solver": {"method": random.choice(["condensed", "condensed", "assembled"])},
    }
