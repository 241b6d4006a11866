"""The functions of one macroelement, and which of them are its own."""

from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from math import prod

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.knots import Factor
from riga_mpi.splines.families import Family, Term
from riga_mpi.splines.mesh import Interval


@dataclass(frozen=True)
class LocalSpace:
    """The functions of one macroelement, component after component."""

    family: Family
    intervals: tuple[Interval, ...]

    def factors(self, term: Term) -> tuple[Factor, ...]:
        return self.family.factors(term, len(self.intervals))

    @property
    def components(self) -> int:
        return len(self.family.directions(len(self.intervals)))

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        """The shape of each component's tensor of functions."""
        return [
            tuple(
                i.splines - f.deficit
                for i, f in zip(self.intervals, self.factors(Term(c)), strict=True)
            )
            for c in range(self.components)
        ]

    @cached_property
    def starts(self) -> Array:
        """The index of each component's first function, and then the total."""
        return np.cumsum([0, *map(np.prod, self.shapes)])

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def inner(self, direction: int, factor: Factor) -> slice:
        """The one-dimensional functions along a direction that reach neither end."""
        interval = self.intervals[direction]
        first = interval.left - factor.deficit
        return slice(first, max(interval.splines - interval.right, first))

    @cached_property
    def _is_interior(self) -> Array:
        masks = [np.zeros(shape, dtype=bool) for shape in self.shapes]
        for component, mask in enumerate(masks):
            mask[tuple(starmap(self.inner, enumerate(self.factors(Term(component)))))] = True
        return np.concatenate([mask.ravel() for mask in masks])

    @cached_property
    def interior(self) -> Array:
        """The functions that no neighbour or wall sees."""
        return np.flatnonzero(self._is_interior)

    @cached_property
    def border(self) -> Array:
        """The functions that a neighbour or a wall sees."""
        return np.flatnonzero(~self._is_interior)

    @property
    def inner_counts(self) -> list[int]:
        """The B-splines that reach neither end, along each direction; negative if ends overlap."""
        return [interval.splines - interval.left - interval.right for interval in self.intervals]

    @property
    def interior_size(self) -> int:
        """The length of `interior`, without listing it."""
        components = (self.factors(Term(c)) for c in range(self.components))
        return sum(
            prod(max(n + f.deficit, 0) for n, f in zip(self.inner_counts, factors, strict=True))
            for factors in components
        )

    @property
    def interior_kernel(self) -> int:
        """How many independent interior fields have no curl or divergence."""
        return self.family.interior_kernel(self.inner_counts)
