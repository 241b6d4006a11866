"""Spline fields in physical space, on parameter grids and at given points."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, contract, determinant, outer
from riga_mpi.geometry.knots import gauss_rule
from riga_mpi.splines.families import Operator
from riga_mpi.splines.space import Space

_SLAB_POINTS = 200_000


class Sample(NamedTuple):
    """Arrays are (components, stack, q1, ..., qd); `derivative` is the curl or the divergence."""

    position: Array
    jacobian: Array
    value: Array
    derivative: Array


def parametric(
    space: Space, coefficients: Array, patch: int, grid: Sequence[Array], operator: Operator
) -> Array:
    """The rows of an operator on the parametric field, on grids of (stack, points)."""
    axes = [
        (axis.knots, x, axis.knots.elements_of_grid(x))
        for axis, x in zip(space.mesh[patch], grid, strict=True)
    ]
    rows = []
    for terms in operator:
        parts = []
        for term in terms:
            factors = space.family.factors(term, space.dimension)
            tables = [
                knots.table(f, x, at) for (knots, x, at), f in zip(axes, factors, strict=True)
            ]
            tensor = space.tensor(coefficients, patch, term.component)
            parts.append(term.sign * contract(tensor[None, ..., None], tables)[..., 0])
        rows.append(np.sum(parts, axis=0))
    return np.array(rows)


def sample(space: Space, coefficients: Array, patch: int, grid: Sequence[Array]) -> Sample:
    """The field of stored `coefficients` on tensor grids of a patch; `grid[k]` is (stack, qk)."""
    family, dimension = space.family, space.dimension
    position, jacobian = space.domain.patches[patch].evaluate(grid)
    jacobian, pushed = family.frame(position, jacobian), []
    # Where a patch degenerates to a point the field has no value.
    with np.errstate(all="ignore"):
        for push, operator in (
            (family.push_value, family.value(dimension)),
            (family.push_derivative, family.derivative(dimension)),
        ):
            rows = parametric(space, coefficients, patch, grid, operator)
            pushed.append(np.einsum("ij...,j...->i...", push(jacobian), rows))
    return Sample(position, jacobian, *pushed)


def quadrature(
    space: Space, coefficients: Array
) -> Iterator[tuple[int, list[Array], Sample, Array]]:
    """Slab by slab: (patch, grid, the field there, volume weights), with the solver's own rule."""
    for patch, axes in enumerate(space.mesh):
        (first, first_weights), *rest = (gauss_rule(a.knots.breaks, space.degree + 1) for a in axes)
        slabs = -(-len(first) * int(np.prod([len(x) for x, _ in rest])) // _SLAB_POINTS)
        for slab in np.array_split(np.arange(len(first)), min(slabs, len(first))):
            grid = [first[slab][None], *(x[None] for x, _ in rest)]
            field = sample(space, coefficients, patch, grid)
            volume = np.abs(determinant(field.jacobian))
            weights = outer([first_weights[slab], *(w for _, w in rest)]).reshape(volume.shape)
            yield patch, grid, field, volume * weights
