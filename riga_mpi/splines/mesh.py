"""The knot vectors of the solution space, and its macroelements."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import row_labels, run_starts
from riga_mpi.geometry.knots import Knots
from riga_mpi.splines.tensors import Tensors, all_indices


class Interval(NamedTuple):
    """The shape of a macroelement along one direction. Equal shapes have equal sparsity."""

    starts: tuple[int, ...]  # the first B-spline of each element, counted within the macroelement
    splines: int  # how many B-splines live on it
    left: int  # of those, how many reach the left neighbour or wall
    right: int


@dataclass(frozen=True, eq=False)
class Axis:
    """One direction of one patch: its knots, and the elements at which macroelements begin."""

    knots: Knots
    cuts: Array

    @property
    def macroelements(self) -> int:
        return len(self.cuts) - 1

    @cached_property
    def bounds(self) -> Array:
        """The parameters of the macroelement boundaries."""
        return self.knots.breaks[self.cuts]

    @cached_property
    def offsets(self) -> Array:
        """The first function of each macroelement."""
        return self.knots.first_functions(self.cuts[:-1])

    @cached_property
    def intervals(self) -> list[Interval]:
        """The shape of each macroelement along this direction."""
        degree, spans = self.knots.degree, self.knots.spans
        shared = np.maximum(degree + 1 - self.knots.multiplicities[self.cuts], 1).tolist()
        starts = [(spans[a:b] - spans[a]).tolist() for a, b in itertools.pairwise(self.cuts)]
        return [
            Interval(tuple(first), first[-1] + degree + 1, *shared[k : k + 2])
            for k, first in enumerate(starts)
        ]


@dataclass(frozen=True, eq=False)
class Mesh(Sequence[tuple[Axis, ...]]):
    """Direction k of a patch has the axis `axes[numbers[patch, k]]`."""

    axes: tuple[Axis, ...]
    numbers: Array

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, patch: Any) -> Any:
        return tuple(self.axes[number] for number in self.numbers[patch].tolist())

    @cached_property
    def labels(self) -> Array:
        """A number that patches share if they have the same axes."""
        return row_labels(self.numbers)

    def of_axes(self, fact: Callable[[Axis], Any]) -> Array:
        """A fact of each patch's axes, as (patches, d, ...)."""
        return np.array([fact(axis) for axis in self.axes])[self.numbers]

    def look_up(self, table: Callable[[Axis], Any], patches: Array, indices: Array) -> Array:
        """Entry `indices[n, k]` in a table of the axis k of `patches[n]`."""
        tables = [table(axis) for axis in self.axes]
        starts = run_starts(np.array([len(entries) for entries in tables]))
        return np.concatenate(tables)[starts[self.numbers[patches]] + indices]

    @cached_property
    def grids(self) -> Tensors:
        """The macroelements, numbered patch after patch."""
        return Tensors.packed(self.of_axes(lambda axis: axis.macroelements))

    @cached_property
    def cells(self) -> Array:
        """Rows of (patch, i, j, ...), one for each macroelement."""
        return np.column_stack(all_indices(self.grids.shapes))
