"""Sorting the rows of large tables into the few groups that are alike."""

from collections.abc import Iterator

import numpy as np

from riga_mpi.arrays import Array


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label, rising, and its positions."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order])) + 1
    return ((int(labels[at[0]]), at) for at in np.split(order, starts) if len(at))


def row_labels(rows: Array) -> Array:
    """The rank of each row among the distinct ones; far quicker than `np.unique` along an axis."""
    order = np.lexsort(rows.T[::-1])
    ordered, labels = rows[order], np.zeros(len(rows), dtype=int)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def row_groups(*columns: Array) -> Iterator[tuple[list[int], Array]]:
    """Each distinct row of whole numbers, rising, and its positions."""
    rows = np.column_stack(columns).astype(int, copy=False)
    return ((rows[at[0]].tolist(), at) for _, at in groups(row_labels(rows)))
