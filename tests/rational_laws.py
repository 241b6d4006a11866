"""Random cavities with rational laws, and their spectra from a dense linearization.

The matrices come from jobs with constants alone, and each law gets unknowns of its own.
"""

import numpy as np
import scipy.linalg

from reference import scaled_rank
from support import UNIT, dense_matrices, job

LAWS = ("drude", "debye", "lorentz")


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _laws(random):
    def rate():
        return _spread(random, 0.02, 3) * (random.random() > 0.1)

    laws = {
        "drude": {"plasma_frequency": _spread(random, 0.5, 40), "collision_rate": rate()},
        "debye": [
            {"strength": _spread(random, 0.1, 10), "relaxation_time": _spread(random, 0.01, 3)}
            for _ in range(random.integers(1, 3))
        ],
        "lorentz": [
            {
                "strength": _spread(random, 0.01, 3),
                "resonance_frequency": _spread(random, 1, 15),
                "damping_rate": rate(),
            }
        ],
    }
    return {name: laws[name] for name in random.choice(LAWS, random.integers(1, 3))}


def random_cavity(random):
    """Two media in a plane, revolved or solid box, with one wall that may yield."""
    kind = random.choice(["plane", "plane", "out", "revolved", "solid"])
    size = [1.0, _spread(random, 0.3, 1.5)] + [0.7] * (kind == "solid")
    if random.random() < 0.3:
        size[1] = 1.0
    axes = 2 if kind == "plane" else 3
    inner = {"permittivity": _spread(random, 1.1, 4), "permeability": 1.0}
    if random.random() < 0.3:
        inner["permittivity"] = (random.uniform(0.4, 1, axes) * inner["permittivity"]).tolist()
        inner["permeability"] = random.uniform(1, 2, 3).tolist()
    if random.random() < 0.3:
        is_by_axis = np.isscalar(inner["permittivity"]) and random.random() < 0.5
        inner["conductivity"] = random.uniform(0, 1.5, axes if is_by_axis else 1).tolist()
    wall = {"sides": "xmax", "type": "impedance", "surface_resistance": _spread(random, 1e-3, 30)}
    wall["surface_inductance"] = _spread(random, 1e-3, 1)
    has_wall, has_laws = [(1, 0), (0, 1), (0, 1), (1, 1)][random.integers(4)]
    region = {"x": [0.5, 1.0]} | ({"y": [0, size[1] / 2]} if random.random() < 0.4 else {})
    inner |= (_laws(random) if has_laws else {}) | {"region": region}
    solve = {"band": [random.choice([0.0, 2.0]), random.uniform(6, 9)], "verify": True}
    solve |= {"out": {"polarization": "out-of-plane"}}.get(kind, {})
    if kind == "revolved":
        solve |= {"azimuthal": int(random.integers(1, 3))}
    mesh = {"elements": 2, "degree": 2} if kind == "solid" else {"elements": 4, "degree": 2}
    return job(
        {"size": size, "revolve": True} if kind == "revolved" else {"size": size},
        [UNIT, inner],
        [wall] * has_wall,
        mesh | {"macroelement": 2},
        solve,
        {"method": str(random.choice(["condensed", "condensed", "assembled"]))},
    )


def _terms(material, wall):
    """Each law as the coefficients of λⁿ above and below its line, and whether it is a wall's."""
    if drude := material.get("drude"):
        yield [0, drude["plasma_frequency"] ** 2, 0], [drude["collision_rate"], 1, 0], False
    for term in material.get("debye", ()):
        yield [0, 0, term["strength"]], [1, term["relaxation_time"], 0], False
    for term in material.get("lorentz", ()):
        square = term["resonance_frequency"] ** 2
        yield [0, 0, term["strength"] * square], [square, term["damping_rate"], 1], False
    if wall:
        yield [0, 1, 0], [wall["surface_resistance"], wall["surface_inductance"], 0], True


def dense_rational_spectrum(data):
    """Every finite λ of a `random_cavity` but the kernel's."""
    outer, inner = data["material"]
    constant = {name: value for name, value in inner.items() if name not in LAWS}
    free = [{"sides": wall["sides"], "type": "pmc"} for wall in data["boundary"]]
    unit_wall = [side | {"type": "impedance", "surface_resistance": 1.0} for side in free]

    def matrices(material, boundary):
        changed = data | {"material": [outer, material], "boundary": boundary}
        return [matrix.real for matrix in dense_matrices(changed)[0]]

    powers = matrices(constant, free)
    volume = scaled_rank(matrices(constant | {"conductivity": 1.0}, free)[1])[1]
    surface = scaled_rank(matrices(constant | {"conductivity": 0.0}, unit_wall)[1])[1]
    size = len(powers[0])
    for above, below, on_wall in _terms(inner, next(iter(data["boundary"]), None)):
        root = surface if on_wall else volume
        root = np.pad(root, ((0, 0), (0, len(powers[0]) - size)))
        powers = [
            np.block(
                [[matrix, above[n] * root.T], [-root * (n == 0), below[n] * np.eye(len(root))]]
            )
            for n, matrix in enumerate(powers)
        ]
    one, zero = np.eye(len(powers[0])), np.zeros_like(powers[0])
    values = scipy.linalg.eigvals(
        np.block([[zero, one], [-powers[0], -powers[1]]]),
        np.block([[one, zero], [zero, powers[2]]]),
    )
    return values[np.isfinite(values) & (np.abs(values) > 1e-4)]
