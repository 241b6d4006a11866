"""The benchmark's jobs, and their exact eigenvalues λ = -decay + i frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import spectra
from riga_mpi import load_job
from riga_mpi.arrays import Array
from riga_mpi.job.schema import Job
from riga_mpi.studies import exact

ROOT = Path(__file__).parents[1]
LAYERS = [(0.25, 1.0, 0.5), (0.5, 0.2, 0.1), (0.25, 0.5, 0.25)]
_RATE = 0.2
_BOX = [1.0, 0.9, 0.8]
_CYLINDER = {"shape": "disc", "radius": 1.0, "extrude": 2.0}

Elements = int | list[int]

# The paper's baseline. SLEPc's default subspace, and no search for missed copies.
BASELINE = {
    "mesh.separators": "none",
    "mesh.interfaces": "smooth",
    "solver": {
        "method": "assembled",
        "factorization": "lu",
        "ordering": "metis",
        "shifts": "single",
        "probe": False,
    },
}


@dataclass(frozen=True)
class Problem:
    """`spectrum` gives the exact eigenvalues in a band of frequencies, where they are known.

    The lowest modes have a `target` of 0.
    """

    job: Job
    target: complex
    spectrum: Callable[[list[float]], Array] | None

    def but(self, settings: dict[str, Any]) -> "Problem":
        return replace(self, job=load_job(self.job, settings))

    def unmeshed(self, accuracy: float) -> "Problem":
        """With an accuracy in place of the mesh."""
        tables = {name: table for name, table in self.job.as_dict().items() if name != "mesh"}
        return replace(self, job=load_job(tables, {"solve.accuracy": accuracy}))

    def error(self, found: Array) -> float:
        """The worst relative error against the exact modes nearest the target, one to one."""
        count = self.job.solve.modes or len(self.spectrum(list(self.job.solve.edges)))
        if len(found) != count:
            return np.inf
        if self.spectrum is None:
            return np.nan
        reach = 1.1 * np.abs(found - self.target).max()
        values = self.spectrum([max(self.target.imag - reach, 1e-3), self.target.imag + reach])
        distances = np.abs(values - self.target)
        # Modes that tie for the last place within the mesh's error may stand in for each other.
        last = np.sort(distances)[count - 1]
        candidates = values[distances <= last + 1e-4 * (abs(self.target) or last)]
        errors = np.abs(found[:, None] / candidates - 1)
        return float(errors[linear_sum_assignment(errors)].max())


def _settings(elements: Elements, degree: int, modes: int, target: object) -> dict[str, Any]:
    return {
        "mesh": {"elements": elements, "degree": degree},
        "solve": {"modes": modes, "target": target},
    }


def earth(elements: Elements, modes: int, degree: int = 4) -> Problem:
    job = load_job(ROOT / "jobs" / "earth.toml", _settings(elements, degree, modes, 60))
    return Problem(job, 60j, lambda band: exact.layered_spectrum(1.0, LAYERS, band))


def cavity(elements: Elements, modes: int, degree: int = 4) -> Problem:
    job = load_job(ROOT / "jobs" / "cavity.toml", _settings(elements, degree, modes, "20400j"))
    return Problem(job, 20400j, lambda band: exact.LinedBox().spectrum(band, 1000.0))


def _conducting(domain: dict[str, Any], settings: dict[str, Any]) -> Job:
    material = {"permittivity": 1.0, "permeability": 1.0, "conductivity": _RATE}
    return load_job(
        {"physics": "electromagnetic", "domain": domain, "material": [material]} | settings
    )


def ring(elements: Elements, modes: int, degree: int = 4) -> Problem:
    domain = {"geometry": str(ROOT / "tests" / "data" / "quarter_ring.txt")}
    job = _conducting(domain, _settings(elements, degree, modes, 40))
    return Problem(
        job,
        40j,
        lambda band: exact.damped(exact.sector_frequencies(0.6, 1.3, np.pi / 2, band[1]), _RATE),
    )


def box(elements: Elements, modes: int, degree: int = 3) -> Problem:
    job = _conducting({"size": _BOX}, _settings(elements, degree, modes, 12))
    return Problem(job, 12j, lambda band: exact.damped(exact.box_frequencies(_BOX, band[1]), _RATE))


def _lowest(
    domain: dict[str, Any],
    exact_values: Callable[[], Array] | None,
    elements: Elements,
    modes: int,
    degree: int,
) -> Problem:
    """With ε = μ = 1 and PEC walls."""
    tables = {
        "physics": "electromagnetic",
        "domain": domain,
        "material": [{"permittivity": 1.0, "permeability": 1.0}],
        "mesh": {"elements": elements, "degree": degree},
        "solve": {"modes": modes},
    }
    return Problem(load_job(tables), 0j, exact_values and (lambda _: exact_values()))


def _walls(sides: list[str], resistance: float) -> dict[str, Any]:
    return {"boundary": [{"sides": sides, "type": "impedance", "surface_resistance": resistance}]}


def cylinder(elements: Elements, modes: int, degree: int) -> Problem:
    return _lowest(_CYLINDER, spectra.cylinder, elements, modes, degree)


def resistive(elements: Elements, modes: int, degree: int) -> Problem:
    walls = _walls(["outer", "zmin", "zmax"], 1e-4)
    return _lowest(_CYLINDER, spectra.resistive, elements, modes, degree).but(walls)


def ball(elements: Elements, modes: int, degree: int) -> Problem:
    return _lowest({"shape": "ball", "radius": 1.0}, spectra.ball, elements, modes, degree)


def thick_l(elements: Elements, modes: int, degree: int, layers: int = 3) -> Problem:
    domain = {"shape": "lshape", "arm": 1.0, "extrude": 1.0}
    problem = _lowest(domain, spectra.thick_l if modes <= 5 else None, elements, modes, degree)
    return problem.but({"mesh.grading": layers, "mesh.grading_ratio": 0.2})


def teflon(elements: Elements, modes: int, degree: int) -> Problem:
    domain = {"shape": "disc", "radius": 0.0274, "extrude": 0.0548}
    material = {"relative_permittivity": 2.08, "loss_tangent": 4e-4}
    return _lowest(domain, spectra.teflon, elements, modes, degree).but({"material": [material]})


def teflon_mesh(mesh: Path, modes: int, degree: int) -> Problem:
    """The same cylinder from a mesh in centimetres."""
    problem = teflon(1, modes, degree)
    tables = problem.job.as_dict() | {"domain": {"geometry": str(mesh), "scale": 0.01}}
    return replace(problem, job=load_job(tables))


def disc(elements: Elements, modes: int, degree: int) -> Problem:
    """A resistive rim around patches that no direction separates."""
    problem = _lowest({"shape": "disc", "radius": 1.0}, None, elements, modes, degree)
    return problem.but(_walls(["outer"], 1e-2))


def flat_l(elements: Elements, modes: int, degree: int) -> Problem:
    problem = _lowest({"shape": "lshape", "arm": 1.0}, None, elements, modes, degree)
    return problem.but({"mesh.grading": 6})


def copper_box(elements: Elements, modes: int, degree: int) -> Problem:
    """Resistive walls all round, so that it is no prism."""
    sides = [axis + end for axis in "xyz" for end in ("min", "max")]
    return _lowest({"size": _BOX}, None, elements, modes, degree).but(_walls(sides, 1e-4))


def tesla(elements: Elements, modes: int, degree: int) -> Problem:
    """The shipped job's band holds these `modes`, so all of its reference values are wanted."""
    fixed = {"mesh": {"elements": elements, "degree": degree}, "solve.accuracy": None}
    job = load_job(ROOT / "jobs" / "tesla.toml", fixed)
    megahertz = np.loadtxt(ROOT / "tests" / "data" / "tesla.csv", delimiter=",", usecols=1)
    return Problem(job, 0j, lambda _: 2e6j * np.pi * megahertz[:modes])
