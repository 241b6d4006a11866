"""Where a mode's energy lies, and where it is lost."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.faces import Face, face_rows
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.physics.base import Integrals
from riga_mpi.physics.coefficients import Medium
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


def _squares_by_medium(pair: Eigenpair) -> list[Array]:
    """∫|component|² of the field and of its curl or divergence, each as (media, components)."""
    cavity, parts = pair.result.cavity, []
    for patches, grid, field, weights in quadrature(pair.space, pair.coefficients):
        media = Block(patches, grid).media(cavity).ravel()
        densities = np.abs(np.concatenate([field.value, field.derivative])) ** 2 * weights
        parts.append([np.bincount(media, own.ravel(), len(cavity.media)) for own in densities])
    return np.split(np.sum(parts, axis=0).T, [pair.space.components], axis=1)


def _added(medium: Medium, value: complex, is_stiffness: bool) -> Array:
    """The Equivalent of a medium's responses of one sort."""
    own = (r.equivalent(value) for r in medium.responses if r.is_stiffness == is_stiffness)
    return sum(map(np.array, own), np.zeros(len(Integrals._fields)))


def storing(medium: Medium, value: complex) -> tuple[Array, Array]:
    """A medium's masses and stiffnesses, with what its responses add to them at λ."""
    masses = medium.masses + medium.mass * Integrals(*_added(medium, value, False)).mass
    return masses, medium.stiffnesses * (1 + Integrals(*_added(medium, value, True)).stiffness)


def medium_integrals(pair: Eigenpair) -> list[Integrals]:
    """Over each of the cavity's media."""
    found, value = [], pair.value
    for medium, along, derivative in zip(
        pair.result.cavity.media, *_squares_by_medium(pair), strict=True
    ):
        mass, stiffness = medium.masses @ along, (medium.stiffnesses * derivative).sum()
        damping = medium.damping @ along + value.imag * medium.loss_tangent * mass
        added = stiffness * _added(medium, value, True)
        added += medium.mass * along.sum() * _added(medium, value, False)
        found.append(Integrals(*(added + np.array([stiffness, damping, mass]))))
    return found


def _wall_integrals(pair: Eigenpair, faces: list[Face]) -> Integrals:
    by_wall, sums = defaultdict(list), np.zeros(len(Integrals._fields))
    for face in faces:
        by_wall[pair.result.cavity.walls[face]].append(face)
    for wall, own in by_wall.items():
        parts = [(wall.stiffness, wall.damping, 0.0)]
        parts += [response.equivalent(pair.value) for response in wall.responses]
        sums += _trace_integral(pair, own) * np.sum(parts, axis=0)
    return Integrals(*sums)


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
    cavity, value, in_media = pair.result.cavity, pair.value, medium_integrals(pair)

    def row(name: str, kind: str, integrals: Integrals) -> dict[str, Any]:
        energy, loss = cavity.physics.energy_and_loss(integrals, value)
        return {"part": name, "kind": kind, "energy": float(energy), "loss": float(loss)}

    names, rows = material_names(pair.result), []
    for index in np.unique(cavity.zones):
        rows.append(row(names[index], "material", in_media[index]))
    for name, faces in _lined_sides(pair.result).items():
        rows.append(row(name, "side", _wall_integrals(pair, faces)))
    return rows
