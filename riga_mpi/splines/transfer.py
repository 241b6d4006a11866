"""Moving fields between two meshes of one domain, by projections that commute with the derivative.

A field that both meshes hold is unchanged, and one without curl or divergence stays so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import starmap

import numpy as np

from riga_mpi.arrays import Array, contract
from riga_mpi.geometry.grouping import row_groups
from riga_mpi.geometry.knots import Factor, Knots, gauss_rule
from riga_mpi.splines.mesh import Axis
from riga_mpi.splines.space import Space

Projection = dict[Factor, Array]


def projection(source: Knots, target: Knots) -> Projection:
    """The matrices (target, source) for B-splines and for densities.

    Densities are projected in L², and B-splines through their derivatives, which keeps their ends.
    """
    order = max(source.degree, target.degree)
    points, weights = gauss_rule(np.union1d(source.breaks, target.breaks), order)
    ours, theirs = (
        np.sqrt(weights)[:, None]
        * knots.table(Factor.DENSITY, points, np.searchsorted(knots.breaks[1:-1], points, "right"))
        for knots in (source, target)
    )
    sizes = np.linalg.norm(theirs, axis=0)
    theirs /= sizes
    densities = np.linalg.solve(theirs.T @ theirs, theirs.T @ ours) / sizes[:, None]
    rises = -np.diff(densities, axis=1, prepend=0, append=0)
    values = np.vstack([np.eye(1, source.count()), rises]).cumsum(axis=0)
    return {Factor.VALUE: values, Factor.DENSITY: densities}


# Patches that have the same axes, with a matrix for each factor along each direction, or None.
_Groups = list[tuple[Array, Sequence[Projection | None]]]


def _mapped(source: Space, target: Space, groups: _Groups, coefficients: Array) -> Array:
    columns = coefficients.reshape(len(coefficients), -1)
    moved = np.empty((target.stored_size, columns.shape[1]), dtype=complex)
    for patches, projections in groups:
        for component in range(target.components):
            pairs = zip(projections, target.factors(component), strict=True)
            matrices = [along[factor][None] if along else None for along, factor in pairs]
            tensors = contract(source.tensors_of(columns, patches, component), matrices)
            moved[target.stored_of(patches, component).ravel()] = tensors.reshape(
                -1, len(columns.T)
            )
    return moved.reshape(-1, *coefficients.shape[1:])


@dataclass(frozen=True, eq=False)
class Transfer:
    """From the stored coefficients of one space, in columns, to those of another of its family."""

    source: Space
    target: Space

    @cached_property
    def _projection(self) -> Callable[[Axis, Axis], Projection]:
        return cache(lambda ours, theirs: projection(ours.knots, theirs.knots))

    @cached_property
    def _axes(self) -> list[tuple[Array, list[tuple[Axis, Axis]]]]:
        """The patches that have the same axes in both meshes, and those axes."""
        ours, theirs = self.source.mesh, self.target.mesh
        alike = (at for _, at in row_groups(ours.labels, theirs.labels))
        return [(at, list(zip(ours[at[0]], theirs[at[0]], strict=True))) for at in alike]

    def __call__(self, coefficients: Array) -> Array:
        groups: _Groups = [(at, list(starmap(self._projection, axes))) for at, axes in self._axes]
        return _mapped(self.source, self.target, groups, coefficients)

    def beyond_source(self, coefficients: Array, direction: int) -> Array:
        """What the source's knots along one direction cannot hold of the target's coefficients."""
        groups: _Groups = []
        for at, axes in self._axes:
            up, down = (self._projection(*axes[direction][::way]) for way in (1, -1))
            both = {factor: up[factor] @ down[factor] for factor in up}
            groups.append((at, [both if k == direction else None for k in range(len(axes))]))
        return coefficients - _mapped(self.target, self.target, groups, coefficients)
