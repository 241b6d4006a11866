"""H(curl) and H(div): what distinguishes the two families of vector splines, in any dimension."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, determinant, gram, inverse
from riga_mpi.geometry.knots import Factor


class Term(NamedTuple):
    """`sign` times a parametric component, differentiated along `derivative` if that is given."""

    component: int
    derivative: int | None = None
    sign: float = 1.0


# A linear differential operator on the parametric field: each row is a sum of terms.
Operator = Sequence[Sequence[Term]]


class Family(ABC):
    """Jacobians are (d, d, points...), and pushes map parametric rows to physical ones."""

    @property
    @abstractmethod
    def name(self) -> str:
        """Of the space that the fields lie in."""

    @property
    @abstractmethod
    def has_longitudinal_kernel(self) -> bool:
        """Whether a plane wave of the kernel points along its wave vector; else across."""

    @property
    def fixes_axis(self) -> bool:
        """Whether the fields have no trace on the axis of a revolved domain."""
        return False

    def directions(self, dimension: int) -> tuple[int, ...]:
        """The parameter along which each component points; 2 leaves a plane section."""
        return tuple(range(dimension))

    def frame(self, position: Array, jacobian: Array) -> Array:
        """The Jacobians that pushes and forms take, from a patch's positions and its own."""
        return jacobian

    @abstractmethod
    def is_continuous(self, component: int, direction: int) -> bool:
        """Whether a component has a trace on the faces across `direction`."""

    @abstractmethod
    def lattice_order(self, dimension: int) -> int:
        """Where coefficients sit on the control lattice: 0 on vertices, 1 on edges, 2 on faces."""

    @abstractmethod
    def derivative(self, dimension: int) -> Operator:
        """The parametric curl or divergence."""

    @abstractmethod
    def push_value(self, jacobian: Array) -> Array:
        """The Piola map."""

    @abstractmethod
    def push_derivative(self, jacobian: Array) -> Array:
        """The map of the curl or divergence."""

    @abstractmethod
    def trace_metric(self, jacobian: Array, direction: int) -> Array:
        """Turns parametric traces across `direction` into the squared physical one times area."""

    @abstractmethod
    def interior_kernel(self, interior: Sequence[int]) -> int:
        """The kernel's dimension inside a macroelement with these counts of inner B-splines."""

    def factors(self, term: Term, dimension: int) -> tuple[Factor, ...]:
        """The one-dimensional functions whose product a term is."""
        return tuple(
            Factor.SLOPE
            if direction == term.derivative
            else Factor.VALUE
            if self.is_continuous(term.component, direction)
            else Factor.DENSITY
            for direction in range(dimension)
        )

    def value(self, dimension: int) -> Operator:
        return [[Term(component)] for component in range(len(self.directions(dimension)))]

    def trace(self, dimension: int, direction: int) -> Operator:
        return [row for row in self.value(dimension) if self.is_continuous(row[0][0], direction)]


@dataclass(frozen=True)
class _Curl(Family):
    name = "H(curl)"
    has_longitudinal_kernel = True

    @staticmethod
    def _planes(dimension: int) -> list[tuple[int, int]]:
        """Ordered so that in 3D the rows are the curl's x, y and z."""
        pairs = list(itertools.combinations(range(dimension), 2))[::-1]
        return [(a, b) if (a + b) % 2 else (b, a) for a, b in pairs]

    def is_continuous(self, component: int, direction: int) -> bool:
        return component != direction

    def lattice_order(self, dimension: int) -> int:
        return 1

    def derivative(self, dimension: int) -> Operator:
        return [[Term(b, a), Term(a, b, -1.0)] for a, b in self._planes(dimension)]

    def push_value(self, jacobian: Array) -> Array:
        return inverse(jacobian).swapaxes(0, 1)

    def push_derivative(self, jacobian: Array) -> Array:
        push, planes = self.push_value(jacobian), self._planes(len(jacobian))
        return np.array(
            [
                [push[i, a] * push[j, b] - push[i, b] * push[j, a] for a, b in planes]
                for i, j in planes
            ]
        )

    def trace_metric(self, jacobian: Array, direction: int) -> Array:
        metric = surface_metric(jacobian, direction)
        return inverse(metric) * np.sqrt(determinant(metric))

    def interior_kernel(self, interior: Sequence[int]) -> int:
        return int(np.prod(np.maximum(interior, 0)))


@dataclass(frozen=True)
class _Divergence(Family):
    name = "H(div)"
    has_longitudinal_kernel = False

    def is_continuous(self, component: int, direction: int) -> bool:
        return component == direction

    def lattice_order(self, dimension: int) -> int:
        return dimension - 1

    def derivative(self, dimension: int) -> Operator:
        return [[Term(k, k) for k in range(dimension)]]

    def push_value(self, jacobian: Array) -> Array:
        # With |det| a coefficient is a flux toward rising parameter in either handedness.
        return jacobian / np.abs(determinant(jacobian))

    def push_derivative(self, jacobian: Array) -> Array:
        return 1 / np.abs(determinant(jacobian))[None, None]

    def trace_metric(self, jacobian: Array, direction: int) -> Array:
        return 1 / np.sqrt(determinant(surface_metric(jacobian, direction)))[None, None]

    def interior_kernel(self, interior: Sequence[int]) -> int:
        if min(interior) < 0:
            return 0
        cells = int(np.prod(np.add(interior, 1)))
        return sum(cells // (count + 1) * count for count in interior) - (cells - 1)


CURL: Family = _Curl()
DIVERGENCE: Family = _Divergence()


def surface_metric(jacobian: Array, direction: int) -> Array:
    """The first fundamental form of the faces across `direction`."""
    return gram(np.delete(jacobian, direction, axis=1))
