"""A domain's patches, held and evaluated in stacks of equal knots."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import groups
from riga_mpi.geometry.knots import Knots
from riga_mpi.geometry.nurbs import Patch, PatchStack
from riga_mpi.geometry.regularity import Regularity

# Points evaluated at once: their Jacobians then stay in the cache.
_BATCH_POINTS = 2**15
# A net with more entries than this is not copied for each of its grids.
_LARGE_NET = 1000


@dataclass(frozen=True, eq=False)
class Patches(Sequence[Patch]):
    """Patch k is member `places[k]` of `stacks[homes[k]]`. Members are in the patches' order."""

    stacks: tuple[PatchStack, ...]
    homes: Array
    # Patches that were asked for one by one, which keep what they have worked out.
    _singles: dict[int, Patch] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def stacked(cls, knots: Sequence[Knots], nets: Array) -> "Patches":
        """Patches that all have these knots."""
        return cls((PatchStack(tuple(knots), nets),), np.zeros(len(nets), dtype=int))

    @classmethod
    def of(cls, parts: Iterable[Patch | PatchStack]) -> "Patches":
        """Patches and stacks, one after another."""
        if isinstance(parts, Patches):
            return parts
        given = [part.stack if isinstance(part, Patch) else part for part in parts]
        names: dict[tuple[bytes, ...], int] = {}
        keys = (tuple(knots.values.tobytes() for knots in part.knots) for part in given)
        homes = np.array([names.setdefault(key, len(names)) for key in keys])
        stacks = tuple(
            PatchStack(given[at[0]].knots, np.concatenate([given[k].nets for k in at]))
            for _, at in groups(homes)
        )
        return cls(stacks, homes.repeat([len(part) for part in given]))

    def __len__(self) -> int:
        return len(self.homes)

    def __getitem__(self, number: Any) -> Any:
        if isinstance(number, slice):
            return tuple(self[k] for k in range(len(self))[number])
        if number not in self._singles:
            stack = self.stacks[self.homes[number]]
            self._singles[number] = Patch(stack.knots, stack.nets[self.places[number]])
        return self._singles[number]

    @property
    def dimension(self) -> int:
        return self.stacks[0].dimension

    @cached_property
    def places(self) -> Array:
        places = np.empty(len(self), dtype=int)
        for _, at in groups(self.homes):
            places[at] = np.arange(len(at))
        return places

    def scaled(self, factor: float) -> "Patches":
        return Patches(tuple(stack.scaled(factor) for stack in self.stacks), self.homes)

    def batches(
        self, numbers: Array | None = None, points_each: int = 1
    ) -> Iterator[tuple[Array, PatchStack]]:
        """Positions in `numbers` (all patches by default), and the stack of the patches there.

        A batch is small enough for `points_each` points in each knot span.
        """
        numbers = np.arange(len(self)) if numbers is None else numbers
        for home, at in groups(self.homes[numbers]):
            stack = self.stacks[home]
            points = points_each * prod(len(knots.spans) for knots in stack.knots)
            size = max(_BATCH_POINTS // points, 1)
            for start in range(0, len(at), size):
                batch = at[start : start + size]
                yield batch, PatchStack(stack.knots, stack.nets[self.places[numbers[batch]]])

    def _on_grids(
        self, numbers: Array, grid: Sequence[Array]
    ) -> Iterator[tuple[Array, PatchStack, list[Array]]]:
        """Positions in `numbers`, with their patches and their grids."""
        grid = [x[:1] if (x == x[:1]).all() else x for x in grid]
        size = max(_BATCH_POINTS // prod(x.shape[1] for x in grid), 1)
        is_large = np.array([stack.nets[0].size > _LARGE_NET for stack in self.stacks])
        homes = self.homes[numbers]
        for _, at in groups(np.where(is_large[homes], -1 - numbers, homes)):
            stack, places = self.stacks[homes[at[0]]], self.places[numbers[at]]
            is_one = (places == places[0]).all()
            for start in range(0, len(at), size):
                batch = at[start : start + size]
                nets = stack.nets[places[:1] if is_one else places[start : start + size]]
                own = [x if len(x) == 1 else x[batch] for x in grid]
                yield batch, PatchStack(stack.knots, nets), own

    def positions(self, numbers: Array, grid: Sequence[Array]) -> Array:
        """Positions (d, numbers, q1, ..., qd). `grid[k]` is (numbers, qk), or (1, qk) for all."""
        position = np.empty((self.dimension, len(numbers), *(x.shape[1] for x in grid)))
        for at, stack, own in self._on_grids(numbers, grid):
            position[:, at] = stack.positions(own)
        return position

    def evaluate(self, numbers: Array, grid: Sequence[Array]) -> tuple[Array, Array]:
        """The `positions`, and the Jacobians (d, d, numbers, q1, ..., qd)."""
        position = np.empty((self.dimension, len(numbers), *(x.shape[1] for x in grid)))
        jacobian = np.empty((self.dimension, *position.shape))
        for at, stack, own in self._on_grids(numbers, grid):
            position[:, at], jacobian[:, :, at] = stack.evaluate(own)
        return position, jacobian

    @cached_property
    def centers(self) -> Array:
        """The point (patches, d) at the middle of each patch's parameters."""
        middle = [np.full((1, 1), 0.5)] * self.dimension
        return self.positions(np.arange(len(self)), middle).reshape(self.dimension, -1).T

    @cached_property
    def handedness(self) -> Array:
        """The sign of each patch's Jacobian determinant."""
        signs = np.empty(len(self))
        for at, stack in self.batches(points_each=2**self.dimension):
            signs[at] = stack.handedness
        return signs

    @cached_property
    def regularity(self) -> Regularity:
        batches = list(self.batches(points_each=4**self.dimension))
        order = np.argsort(np.concatenate([at for at, _ in batches]))
        columns = zip(*(stack.regularity for _, stack in batches), strict=True)
        return Regularity(*(np.concatenate(column)[order] for column in columns))
