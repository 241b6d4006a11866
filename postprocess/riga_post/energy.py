"""Where a mode's energy lies, and where it is lost."""

from functools import partial
from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Face, face_rows
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Integrals
from riga_mpi.results.result import Result
from riga_mpi.splines.fields import parametric, quadrature
from riga_post.blocks import Block
from riga_post.covers import face_cover
from riga_post.eigenpair import Eigenpair


def _trace_integral(pair: Eigenpair, faces: list[Face]) -> float:
    """The integral over some faces of the squared trace of a mode."""
    space, total = pair.space, 0.0
    rule = partial(gauss_rule, order=space.degree + 1)
    for block, weights, direction in face_cover(pair.result, face_rows(faces), rule):
        jacobian = space.family.frame(*space.domain.patches.evaluate(*block))
        form = pair.result.cavity.physics.wall_form(space.family, jacobian, direction)
        trace = parametric(space, pair.coefficients, *block, form.operator)
        density = np.einsum("i...,ij...,j...->...", trace.conj(), form.metric, trace).real
        total += (density * weights).sum()
    return float(total)


def squares_by_medium(pair: Eigenpair) -> Array:
    """A row for ∫|component|² of each component, and one for the curl or divergence."""
    cavity = pair.result.cavity
    squares = np.zeros((pair.space.components + 1, len(cavity.media)))
    for patches, grid, field, weights in quadrature(pair.space, pair.coefficients):
        media = Block(patches, grid).media(cavity).ravel()
        densities = [*np.abs(field.value) ** 2, (np.abs(field.derivative) ** 2).sum(axis=0)]
        squares += [np.bincount(media, (d * weights).ravel(), len(cavity.media)) for d in densities]
    return squares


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
    cavity, value, squares = pair.result.cavity, pair.value, squares_by_medium(pair)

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
        wall, trace = cavity.walls[faces[0]], _trace_integral(pair, faces)
        rows.append(row(name, "side", Integrals(wall.stiffness * trace, wall.damping * trace, 0.0)))
    return rows
