"""Adding up the macroelements' dense border matrices again and again, with one sorting."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from mpi4py import MPI

from riga_mpi.arrays import Array, multiply


def _sorted_entries(numbers: Array, total: int, upper: bool) -> tuple[Array, Array, Array]:
    """row × total + column, the place in the stack's matrices, and the sign of each free entry.

    Each macroelement's entries come in rising order, which leaves a sort only runs to merge.
    """
    kinds, size, _ = numbers.shape
    order = np.argsort(np.abs(numbers.swapaxes(1, 2)), axis=2)
    numbers = np.take_along_axis(numbers.swapaxes(1, 2), order, axis=2)
    rows, signs = np.abs(numbers) - 1, np.sign(numbers).astype(np.int8)
    signs = signs[..., None] * signs[..., None, :]
    wanted = (signs != 0) & (np.tri(size, dtype=bool).T | (not upper))
    starts = size * (order + size * np.arange(kinds)[:, None, None])
    keys = (total * rows[..., None] + rows[..., None, :])[wanted]
    return keys, (starts[..., None] + order[..., None, :])[wanted], signs[wanted]


class Summation:
    """This rank's rows of the sum of all ranks' border matrices. Every method is collective.

    `numbers` are those of `Skeleton.numbers`, and `ranges` each rank's first row and the total.
    With `upper`, the sum lacks its lower triangle.
    """

    def __init__(
        self, comm: MPI.Comm, ranges: Array, numbers: Sequence[Array], upper: bool
    ) -> None:
        self._comm, total = comm, int(ranges[-1])
        ends = np.cumsum([0, *(part.shape[0] * part.shape[1] ** 2 for part in numbers)])
        parts = [_sorted_entries(np.empty((0, 0, 0), dtype=int), total, upper)]
        for part, start in zip(numbers, ends, strict=False):
            keys, places, signs = _sorted_entries(part, total, upper)
            parts.append((keys, places + start, signs))
        keys, places, signs = map(np.concatenate, zip(*parts, strict=True))
        del parts
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        structure = (signs[order].astype(float), places[order], np.append(firsts, len(keys)))
        self._adder = scipy.sparse.csr_matrix(structure, shape=(len(firsts), ends[-1]))
        keys = keys[firsts]

        self._cuts = np.searchsorted(keys, total * ranges[1:-1])
        parcels = self._exchanged(keys)
        self._places: list[Array] | None = None
        if sum(map(len, parcels)) > len(keys := parcels[comm.rank]):
            keys = np.sort(np.concatenate(parcels), kind="stable")
            keys = keys[np.diff(keys, prepend=-1) > 0]
            self._places = [np.searchsorted(keys, parcel) for parcel in parcels]
        rows = np.arange(ranges[comm.rank], ranges[comm.rank + 1] + 1)
        self._pattern = scipy.sparse.csr_matrix(
            (np.zeros(len(keys), dtype=bool), keys % total, np.searchsorted(keys, total * rows)),
            shape=(len(rows) - 1, total),
        )

    def _exchanged(self, entries: Array) -> list[Array]:
        """What each rank has of this rank's rows, given this rank's sorted entries."""
        outgoing, rank = np.split(entries, self._cuts), self._comm.rank
        own, outgoing[rank] = outgoing[rank], entries[:0]
        incoming = self._comm.alltoall(outgoing)
        incoming[rank] = own
        return incoming

    def __call__(self, matrices: Sequence[Array]) -> scipy.sparse.csr_matrix:
        """The sum, for each stack's matrices (kinds, border, border)."""
        flat = np.concatenate([np.empty(0), *(part.ravel() for part in matrices)])
        parcels = self._exchanged(multiply(self._adder, flat[:, None])[:, 0])
        values = parcels[self._comm.rank]
        if self._places is not None:
            values = np.zeros(self._pattern.nnz, dtype=complex)
            for places, parcel in zip(self._places, parcels, strict=True):
                values[places] += parcel
        pattern = self._pattern
        return scipy.sparse.csr_matrix((values, pattern.indices, pattern.indptr), pattern.shape)
