"""Where a mode's energy lies, and where it is lost."""

from typing import Any

import numpy as np

from riga_mpi.arrays import Array, outer
from riga_mpi.geometry.domain import Face
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Integrals
from riga_mpi.results.result import Result
from riga_mpi.splines.fields import parametric, quadrature


def _trace_integral(result: Result, coefficients: Array, face: Face) -> float:
    """The integral over a face of the squared trace of a mode."""
    space = result.space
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


def energy_rows(result: Result, coefficients: Array, value: complex) -> list[dict[str, Any]]:
    """The energy and loss of each material and lined side, for a mode with λ = `value`.

    Total loss over total energy is twice the decay rate.
    """
    cavity, space = result.cavity, result.space
    squares = np.zeros((space.dimension + 1, len(cavity.media)))
    for patch, grid, field, weights in quadrature(space, coefficients):
        media = cavity.media_on(patch, np.ix_(*(x[0] for x in grid))).ravel()
        densities = [*np.abs(field.value) ** 2, (np.abs(field.derivative) ** 2).sum(axis=0)]
        squares += [np.bincount(media, (d * weights).ravel(), len(cavity.media)) for d in densities]

    def row(name: str, kind: str, integrals: Integrals) -> dict[str, Any]:
        energy, loss = cavity.physics.energy_and_loss(integrals, value)
        return {"part": name, "kind": kind, "energy": float(energy), "loss": float(loss)}

    names, rows = material_names(result), []
    for index in np.unique(cavity.zones):
        medium, (*along, derivative) = cavity.media[index], squares[:, index]
        mass = medium.mass * sum(along)
        damping = np.dot(medium.damping, along) + value.imag * medium.loss_tangent * mass
        integrals = Integrals(medium.stiffness * derivative, damping, mass)
        rows.append(row(names[index], "material", integrals))
    counted: set[Face] = set()
    for name, faces in space.domain.sides.items():
        lined = [face for face in faces if cavity.walls[face].has_forms and face not in counted]
        counted.update(lined)
        if lined:
            wall, trace = (
                cavity.walls[lined[0]],
                sum(_trace_integral(result, coefficients, f) for f in lined),
            )
            integrals = Integrals(wall.stiffness * trace, wall.damping * trace, 0.0)
            rows.append(row(name, "side", integrals))
    return rows
