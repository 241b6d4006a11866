"""From the entries of a rank's macroelements to an exactly preallocated PETSc matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from mpi4py import MPI
from petsc4py import PETSc

from riga_mpi.arrays import Array


class Entries(NamedTuple):
    """The entries of one stack of macroelements, and where they go in the global matrix.

    `values` is (kinds, nonzeros), at the local `rows` and `columns`. `numbers` is (kinds,
    functions, members): ±(1 + the global row) of each function, or 0 where a wall fixes it.
    """

    numbers: Array
    rows: Array
    columns: Array
    values: Array


def row_ranges(comm: MPI.Comm, size: int) -> Array:
    """Each rank's first row and then the total, given this rank's count of rows. Collective."""
    return np.cumsum([0, *comm.allgather(size)])


def coordinates(parts: Sequence[Entries], dtype: type) -> tuple[Array, Array, Array]:
    """Global rows, columns and values, with those of fixed functions in row or column -1."""
    ends = np.cumsum([0, *(len(p.rows) * p.numbers.shape[0] * p.numbers.shape[2] for p in parts)])
    rows, columns = np.empty((2, ends[-1]), dtype=PETSc.IntType)
    values: Array = np.empty(ends[-1], dtype=dtype)
    for part, start, end in zip(parts, ends, ends[1:], strict=False):
        numbers = part.numbers.swapaxes(1, 2)
        index = (np.abs(numbers) - 1).astype(PETSc.IntType, order="C")
        shape = (*index.shape[:2], len(part.rows))
        index.take(part.rows, axis=2, out=rows[start:end].reshape(shape), mode="clip")
        index.take(part.columns, axis=2, out=columns[start:end].reshape(shape), mode="clip")
        block = values[start:end].reshape(shape)
        block[:] = part.values[:, None]
        if (numbers < 0).any():
            signs = np.sign(numbers).astype(np.int8)
            block *= signs[:, :, part.rows] * signs[:, :, part.columns]
    return rows, columns, values


def owned_rows(
    comm: MPI.Comm, ranges: Array, parts: Sequence[Entries], dtype: type
) -> scipy.sparse.csr_matrix:
    """This rank's rows of the sum of all ranks' entries. Collective."""
    rows, columns, values = coordinates(parts, dtype)
    first, size = int(ranges[comm.rank]), int(ranges[comm.rank + 1] - ranges[comm.rank])
    rows[columns < 0] = -1
    elsewhere = np.flatnonzero((rows < first) | (rows >= first + size))
    owners = np.searchsorted(ranges, rows[elsewhere], side="right") - 1
    parcels = {int(rank): elsewhere[owners == rank] for rank in np.unique(owners) if rank >= 0}
    outgoing = [
        (rows[parcels[r]], columns[parcels[r]], values[parcels[r]]) if r in parcels else None
        for r in range(comm.size)
    ]
    # Entries that left or are fixed collapse into one, in a spare row that is then cut off.
    rows[elsewhere], columns[elsewhere] = first + size, 0
    if incoming := [parcel for parcel in comm.alltoall(outgoing) if parcel is not None]:
        rows = np.concatenate([rows, *(parcel[0] for parcel in incoming)])
        columns = np.concatenate([columns, *(parcel[1] for parcel in incoming)])
        values = np.concatenate([values, *(parcel[2] for parcel in incoming)])
    rows -= first
    total = int(ranges[-1])
    summed = scipy.sparse.csr_matrix((values, (rows, columns)), shape=(size + 1, max(total, 1)))
    end = summed.indptr[size]
    structure = (summed.data[:end], summed.indices[:end], summed.indptr[:-1])
    return scipy.sparse.csr_matrix(structure, shape=(size, total))


def petsc_csr(rows: scipy.sparse.csr_matrix) -> tuple[Array, Array, Array]:
    """Row starts, columns and values, in the types that PETSc takes."""
    return (
        rows.indptr.astype(PETSc.IntType, copy=False),
        rows.indices.astype(PETSc.IntType, copy=False),
        rows.data.astype(complex, copy=False),
    )


def petsc_matrix(comm: MPI.Comm, rows: scipy.sparse.csr_matrix) -> PETSc.Mat:
    """The symmetric distributed matrix with these rows on this rank. Collective."""
    matrix = PETSc.Mat().createAIJ((rows.shape, rows.shape), csr=petsc_csr(rows), comm=comm)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix
