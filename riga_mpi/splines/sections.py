"""Fields in space, held by splines on a plane section: of a body of revolution, or of a long prism.

The section's two parameters get a third, about the axis or out of the plane, so that Jacobians are
3 × 3 and physical vectors are (r, φ, z) or (x, y, z). docs/method.md derives the spaces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi, prod

import numpy as np

from riga_mpi.arrays import Array, determinant, gram, inverse
from riga_mpi.splines.families import Family, Operator, Term

IN_PLANE, OUT_OF_PLANE, ALL_COMPONENTS = (0, 1), (2,), (0, 1, 2)
# Of a patch's size: stands in for a radius of zero, which cancels from the fields.
_LEAST_RADIUS = 1e-30


@dataclass(frozen=True)
class Section(Family):
    """The `kept` components of a family in space, for fields alike along the third direction."""

    base: Family
    is_revolved: bool
    kept: tuple[int, ...] = ALL_COMPONENTS

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def has_longitudinal_kernel(self) -> bool:
        return self.base.has_longitudinal_kernel and self.kept != OUT_OF_PLANE

    @property
    def fixes_axis(self) -> bool:
        """Circulations about the axis, and fluxes through rings about it, vanish on it."""
        return self.is_revolved and not self.has_longitudinal_kernel

    @property
    def turn(self) -> float:
        """The integral about the axis of the square of the fields' angular factor."""
        return 2 * pi

    def directions(self, dimension: int) -> tuple[int, ...]:
        return self.kept

    def is_continuous(self, component: int, direction: int) -> bool:
        return self.base.is_continuous(self.kept[component], direction)

    def lattice_order(self, dimension: int) -> int:
        return 0 if self.kept == OUT_OF_PLANE else self.base.lattice_order(dimension)

    def frame(self, position: Array, jacobian: Array) -> Array:
        whole = np.zeros((3, 3, *jacobian.shape[2:]))
        if self.is_revolved:
            least = _LEAST_RADIUS * np.abs(jacobian).max()
            whole[::2, :2], whole[1, 2] = jacobian, self.turn * np.maximum(position[0], least)
        else:
            whole[:2, :2], whole[2, 2] = jacobian, 1.0
        return whole

    def _rows(self) -> dict[int, list[Term]]:
        """The rows of the curl or divergence in space that are not zero, by their numbers."""
        rows = (
            [
                term._replace(component=self.kept.index(term.component))
                for term in row
                if term.component in self.kept and term.derivative != 2
            ]
            for row in self.base.derivative(3)
        )
        return {number: row for number, row in enumerate(rows) if row}

    def derivative(self, dimension: int) -> Operator:
        return list(self._rows().values())

    def push_value(self, jacobian: Array) -> Array:
        return self.base.push_value(jacobian)[:, list(self.kept)]

    def push_derivative(self, jacobian: Array) -> Array:
        return self.base.push_derivative(jacobian)[:, list(self._rows())]

    def trace_metric(self, jacobian: Array, direction: int) -> Array:
        normal = np.cross(jacobian[:, 1 - direction], jacobian[:, 2], axis=0)
        area = np.linalg.norm(normal, axis=0)
        push = self.push_value(jacobian)[:, [row[0].component for row in self.trace(2, direction)]]
        unit = (normal / area)[:, None]
        across = unit * (unit * push).sum(axis=0)
        return gram(push - across if self.base.has_longitudinal_kernel else across) * area

    def interior_kernel(self, interior: Sequence[int]) -> int:
        return 0 if self.kept == OUT_OF_PLANE else self.base.interior_kernel(interior)


@dataclass(frozen=True, kw_only=True)
class _Azimuthal(Section):
    """Fields of an `order` m ≥ 1: r and z components go with cos mφ, and the other with sin mφ.

    The unknowns are such that no form divides by r, and nothing is imposed on the axis.
    """

    order: int

    @property
    def fixes_axis(self) -> bool:
        return False

    @property
    def turn(self) -> float:
        return pi

    def lattice_order(self, dimension: int) -> int:
        return self.base.lattice_order(3)

    def _parts(self, jacobian: Array) -> tuple[Array, Array]:
        """The section's own Jacobians, and the radii."""
        return jacobian[::2, :2], jacobian[1, 2] / self.turn


class _AzimuthalCurl(_Azimuthal):
    """(E_r, E_z) = rA + ψ e_r and E_φ = -mψ, with A in H(curl) and ψ in H¹.

    With A = ∇ψ this is the gradient of rψ cos mφ, so the curl depends on W = A - ∇ψ alone.
    """

    def derivative(self, dimension: int) -> Operator:
        return [*([Term(k), Term(2, k, -1.0)] for k in (0, 1)), [Term(1, 0), Term(0, 1, -1.0)]]

    def push_value(self, jacobian: Array) -> Array:
        (plane, radius), push = self._parts(jacobian), np.zeros_like(jacobian)
        push[::2, :2] = radius * inverse(plane).swapaxes(0, 1)
        push[0, 2], push[1, 2] = 1.0, -self.order
        return push

    def push_derivative(self, jacobian: Array) -> Array:
        """The curl is (-m W_z, -r rot W - W_z, m W_r); it swaps the cosine and the sine."""
        (plane, radius), push = self._parts(jacobian), np.zeros_like(jacobian)
        radial, axial = inverse(plane).swapaxes(0, 1)
        push[:, :2] = -self.order * axial, -axial, self.order * radial
        push[1, 2] = -radius / determinant(plane)
        return push


class _AzimuthalDivergence(_Azimuthal):
    """(u_r, u_z) = U and u_φ = (rs - U_r)/m, with U in H(div) and s in L²: div u = div U + s."""

    def derivative(self, dimension: int) -> Operator:
        return [[Term(0, 0), Term(1, 1), Term(2)]]

    def push_value(self, jacobian: Array) -> Array:
        (plane, radius), push = self._parts(jacobian), np.zeros_like(jacobian)
        push[::2, :2] = plane
        push[1, :2], push[1, 2] = -plane[0] / self.order, radius / self.order
        return push / np.abs(determinant(plane))

    def push_derivative(self, jacobian: Array) -> Array:
        return self.base.push_derivative(self._parts(jacobian)[0])

    def interior_kernel(self, interior: Sequence[int]) -> int:
        """Each U has one s that cancels its divergence."""
        return sum(prod(max(n + (k != c), 0) for k, n in enumerate(interior)) for c in (0, 1))


def azimuthal_family(base: Family, order: int) -> Family:
    """The family for a body of revolution's fields of an order of 1 or more."""
    kind = _AzimuthalCurl if base.has_longitudinal_kernel else _AzimuthalDivergence
    return kind(base, True, order=order)
