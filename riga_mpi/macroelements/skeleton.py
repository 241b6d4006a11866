"""The unknowns that macroelements share, and how distributed vectors are laid out around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import scipy.sparse
from mpi4py import MPI

from riga_mpi.arrays import Array, multiply, stacked_views
from riga_mpi.macroelements.partition import Partition
from riga_mpi.splines.space import Space


class Skeleton:
    """Maps between the shared unknowns that a rank owns and the borders of its macroelements.

    A border array is (kinds, border functions, members × columns), and the slots are all
    stacks' in one array (slots, columns). Construction and every method are collective.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        space: Space,
        partition: Partition,
        fixed: Array,
        borders: Sequence[Array],
    ) -> None:
        self.comm = comm
        self._shapes = [border.shape for border in borders]
        slots = np.concatenate([np.empty(0, dtype=int), *(border.ravel() for border in borders)])
        unknowns, signs = space.unknowns(slots)
        free = np.flatnonzero(~np.isin(unknowns, fixed))
        seen, seen_at = np.unique(unknowns[free], return_inverse=True)
        owners = partition.owners_of_unknowns(space, seen)
        order = np.lexsort((owners, owners != comm.rank))
        seen, owners = seen[order], owners[order]

        self.size = int((owners == comm.rank).sum())
        self.stored = seen[: self.size]
        self._spread = scipy.sparse.csr_matrix(
            (signs[free], (free, np.argsort(order)[seen_at])), shape=(len(slots), len(seen))
        )
        self._collect = self._spread.T.tocsr()
        ghosts = {
            int(rank): np.flatnonzero(owners == rank) for rank in np.unique(owners[self.size :])
        }
        self._ghosts = {rank: slice(at[0], at[-1] + 1) for rank, at in ghosts.items()}
        asked = comm.alltoall([seen[ghosts[r]] if r in ghosts else None for r in range(comm.size)])
        self._exports = {
            rank: np.searchsorted(self.stored, wanted)
            for rank, wanted in enumerate(asked)
            if wanted is not None
        }

    @property
    def local_numbers(self) -> list[Array]:
        """Each stack's border functions as ±(1 + unknown), or 0 if fixed. Not collective.

        This rank's own unknowns come first, and then the others' that it sees.
        """
        slots = self._spread @ np.arange(1.0, self._spread.shape[1] + 1)[:, None]
        return stacked_views(slots.astype(np.int64), self._shapes)

    @property
    def private(self) -> Array:
        """Whether each of the unknowns that this rank sees is seen by no other. Not collective."""
        private = np.arange(self._spread.shape[1]) < self.size
        for exported in self._exports.values():
            private[exported] = False
        return private

    def _exchange(self, outgoing: dict[int, Array], incoming: dict[int, Array]) -> None:
        requests = [self.comm.Irecv(buffer, rank) for rank, buffer in incoming.items()]
        requests += [self.comm.Isend(buffer, rank) for rank, buffer in outgoing.items()]
        MPI.Request.Waitall(requests)

    def seen(self, owned: Array) -> Array:
        """The values of all unknowns that this rank sees, from its own (unknowns, columns)."""
        seen = owned
        if self._ghosts or self._exports:
            seen = np.empty((self._spread.shape[1], owned.shape[1]), dtype=owned.dtype)
            seen[: self.size] = owned
            self._exchange(
                {rank: owned[at] for rank, at in self._exports.items()},
                {rank: seen[at] for rank, at in self._ghosts.items()},
            )
        return seen

    def slots(self, owned: Array) -> Array:
        """The values in this rank's slots."""
        return multiply(self._spread, self.seen(owned))

    def spread(self, owned: Array) -> list[Array]:
        """The same as each stack's border array."""
        return stacked_views(self.slots(owned), self._shapes)

    def collect(self, borders: Sequence[Array], like: Array, signed: bool = True) -> Array:
        """This rank's owned values (unknowns, columns): the sums of all ranks' `borders`.

        These are border arrays, or the slots in one. The sums have the columns and type of `like`.
        Unless `signed`, orientations are ignored.
        """
        columns = like.shape[1]
        slots = np.concatenate([like[:0], *(border.reshape(-1, columns) for border in borders)])
        return self.summed(multiply(self._collect if signed else abs(self._collect), slots))

    def summed(self, seen: Array) -> Array:
        """This rank's own part of `seen`, with the other ranks' values added to it in place."""
        columns = seen.shape[1]
        incoming = {
            rank: np.empty((len(at), columns), dtype=seen.dtype)
            for rank, at in self._exports.items()
        }
        self._exchange({rank: seen[at] for rank, at in self._ghosts.items()}, incoming)
        for rank, values in incoming.items():
            seen[self._exports[rank]] += values
        return seen[: self.size]

    def numbers(self, first: int) -> list[Array]:
        """Each stack's border functions as ±(1 + global row), or 0 if fixed.

        `first` is this rank's first row.
        """
        owned = np.arange(first + 1.0, first + 1 + self.size)[:, None]
        return [border.astype(np.int64) for border in self.spread(owned)]


@dataclass(frozen=True, eq=False)
class Layout:
    """A rank's part of a vector: the interiors of each stack, then its share of the skeleton.

    `shapes` holds (kinds, interior functions, members); vectors are (size, columns).
    """

    skeleton: Skeleton
    shapes: Sequence[tuple[int, ...]]

    @cached_property
    def interior_size(self) -> int:
        return sum(map(prod, self.shapes))

    @property
    def size(self) -> int:
        return self.interior_size + self.skeleton.size

    def interiors(self, x: Array) -> list[Array]:
        """Each stack's part of `x`, as a view of (kinds, interior functions, members × columns)."""
        return stacked_views(x, self.shapes)

    def shared(self, x: Array) -> Array:
        """The skeleton's part of `x`, as a view."""
        return x[self.interior_size :]

    def borders(self, x: Array) -> list[Array]:
        """Each stack's border values, with those that other ranks own. Collective."""
        return self.skeleton.spread(self.shared(x))
