"""The exact rank of a lattice's incidence matrix."""

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import oriented_sets

# Ranks are taken modulo this, which is exact unless a wall winds about a hole as many times.
_PRIME = 2**31 - 1
# So few entries are eliminated one by one sooner than a sparse product is set up.
_FEW_ENTRIES = 300


def spanning_links(count: int, first: Array, second: Array) -> Array:
    """Whether each link between `count` nodes is in a forest that connects all that they do."""
    lowest, in_forest = np.arange(count), np.zeros(len(first), dtype=bool)
    while len(apart := np.flatnonzero(lowest[first] != lowest[second])):
        low, high = np.sort([lowest[first[apart]], lowest[second[apart]]], axis=0)
        order = np.lexsort((low, high))
        chosen = order[np.diff(high[order], prepend=-1) > 0]
        in_forest[apart[chosen]], lowest[high[chosen]] = True, low[chosen]
        while (lowest != lowest[lowest]).any():
            lowest = lowest[lowest]
    return in_forest


def _substituted(matrix: scipy.sparse.csr_matrix) -> tuple[int, scipy.sparse.csr_matrix]:
    """Solve all rows that say x = 0 or x = ±y at once: their rank, and what is left."""
    count, lengths = matrix.shape[1], np.diff(matrix.indptr)
    short = np.flatnonzero((lengths == 1) | (lengths == 2))
    first, last = matrix.indptr[short], matrix.indptr[short + 1] - 1
    is_even = np.abs(matrix.data[first]) == np.abs(matrix.data[last])
    first, last = first[is_even], last[is_even]
    opposed = matrix.data[first] == matrix.data[last]
    roots, signs = oriented_sets(count, matrix.indices[first], matrix.indices[last], opposed)
    kept = np.flatnonzero(signs)
    left, columns = np.unique(roots[kept], return_inverse=True)
    substitution = scipy.sparse.csr_matrix((signs[kept], (kept, columns)), (count, len(left)))
    return count - len(left), matrix @ substitution


def _eliminated(matrix: scipy.sparse.csr_matrix) -> int:
    pivots: dict[int, dict[int, int]] = {}
    for number in np.flatnonzero(np.diff(matrix.indptr)):
        held = slice(*matrix.indptr[number : number + 2])
        row = dict(zip(matrix.indices[held].tolist(), matrix.data[held].tolist(), strict=True))
        while row and (pivot := pivots.setdefault(last := max(row), row)) is not row:
            factor = row[last] * pow(pivot[last], -1, _PRIME)
            for column, value in pivot.items():
                row[column] = (row.get(column, 0) - factor * value) % _PRIME
                if not row[column]:
                    del row[column]
    return len(pivots)


def exact_rank(matrix: scipy.sparse.csr_matrix) -> int:
    """The rank of a matrix of whole numbers; quick if its short rows or columns unravel it."""
    rank = stalls = 0
    matrix.eliminate_zeros()
    while stalls < 2 and matrix.nnz > _FEW_ENTRIES:
        gained, matrix = _substituted(matrix)
        matrix.eliminate_zeros()
        rank, stalls = rank + gained, 0 if gained else stalls + 1
        matrix = matrix if gained else matrix.T.tocsr()
    return rank + _eliminated(matrix)
