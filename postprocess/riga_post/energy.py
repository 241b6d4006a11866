"""Where a mode's energy lies, and where it is lost."""

from typing import Any

import numpy as np

from riga_mpi.arrays import outer
from riga_mpi.geometry.domain import Face
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Integrals
from riga_mpi.results.result import Result
from riga_mpi.splines.fields import parametric, quadrature
from riga_post.eigenpair import Eigenpair


def _trace_integral(pair: Eigenpair, face: Face) -> float:
    """The integral over a face of the squared trace of a mode."""
    result, space, coefficients = pair.result, pair.space, pair.coefficients
    rules = [gauss_rule(axis.knots.breaks, space.degree + 1) for axis in space.mesh[face.patch]]
    rules[face.direction] = (np.array([float(face.end)]), np.ones(1))
    grid = [points[None] for points, _ in rules]
    jacobian = space.family.frame(*space.domain.patches[face.patch].evaluate(grid))
    form = result.cavity.physics.wall_form(space.family, jacobian, face.direction)
    trace = parametric(space, coefficients, face.patch, grid, form.operator)
    density = np.einsum("i...,ij...,j...->...", trace.conj(), form.metric, trace).real
    return float(density.ravel() @ outer([weights for _, weights in rules]))


def material_names(result: Result) -> list[str]:
    tables = enumerate(result.info["job"]["material"], start=1)
    return [table.get("name", f"material {number}") for number, table in tables]


def _lined_sides(result: Result) -> dict[str, list[Face]]:
    """The faces that store or lose energy, each under the smallest side that the job lists."""
    walls, boundaries = result.cavity.walls, result.info["job"].get("boundary", [])
    listed = {str(side) for table in boundaries for side in table["sides"]}
    sides = {name: faces for name, faces in result.space.domain.sides.items() if name in listed}
    names = dict.fromkeys(walls, "all")
    for name in sorted(sides, key=lambda name: -len(sides[name])):
        names |= dict.fromkeys(sides[name], name)
    lined: dict[str, list[Face]] = {name: [] for name in [*sides, "all"]}
    for face, wall in walls.items():
        if wall.has_forms:
            lined[names[face]].append(face)
    return {name: faces for name, faces in lined.items() if faces}


def energy_rows(pair: Eigenpair) -> list[dict[str, Any]]:
    """A mode's energy and loss in each material and lined side.

    Total loss over total energy is twice the decay rate.
    """
    cavity, space, value = pair.result.cavity, pair.space, pair.value
    squares = np.zeros((space.components + 1, len(cavity.media)))
    for patches, grid, field, weights in quadrature(space, pair.coefficients):
        numbers, *parameters = np.ix_(patches, *(x[0] for x in grid))
        media = cavity.media_on(numbers, parameters).ravel()
        densities = [*np.abs(field.value) ** 2, (np.abs(field.derivative) ** 2).sum(axis=0)]
        squares += [np.bincount(media, (d * weights).ravel(), len(cavity.media)) for d in densities]

    def row(name: str, kind: str, integrals: Integrals) -> dict[str, Any]:
        energy, loss = cavity.physics.energy_and_loss(integrals, value)
        return {"part": name, "kind": kind, "energy": float(energy), "loss": float(loss)}

    names, rows = material_names(pair.result), []
    for index in np.unique(cavity.zones):
        medium, (*along, derivative) = cavity.media[index], squares[:, index]
        mass = medium.mass * sum(along)
        damping = np.dot(medium.damping, along) + value.imag * medium.loss_tangent * mass
        integrals = Integrals(medium.stiffness * derivative, damping, mass)
        rows.append(row(names[index], "material", integrals))
    for name, faces in _lined_sides(pair.result).items():
        wall, trace = cavity.walls[faces[0]], sum(_trace_integral(pair, face) for face in faces)
        rows.append(row(name, "side", Integrals(wall.stiffness * trace, wall.damping * trace, 0.0)))
    return rows
