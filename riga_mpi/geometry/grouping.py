"""Sorting the rows of large tables into the few groups that are alike."""

from collections.abc import Iterator

import numpy as np

from riga_mpi.arrays import Array, lowest_linked


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label, rising, and its positions."""
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order])) + 1
    return ((int(labels[at[0]]), at) for at in np.split(order, starts) if len(at))


def row_labels(rows: Array) -> Array:
    """The rank of each row among the distinct ones; far quicker than `np.unique` along an axis."""
    if len(rows) < 2:
        return np.zeros(len(rows), dtype=int)
    order = np.lexsort(rows.T[::-1])
    ordered, labels = rows[order], np.zeros(len(rows), dtype=int)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def row_groups(*columns: Array) -> Iterator[tuple[list[int], Array]]:
    """Each distinct row of whole numbers, rising, and its positions."""
    rows = np.column_stack(columns).astype(int, copy=False)
    return ((rows[at[0]].tolist(), at) for _, at in groups(row_labels(rows)))


def run_starts(counts: Array) -> Array:
    """Where runs of these lengths begin if they follow one another, in the shape of `counts`."""
    return np.cumsum(counts).reshape(counts.shape) - counts


def run_places(counts: Array) -> tuple[Array, Array]:
    """For each entry of such runs: its run, and its place in it."""
    run = np.arange(len(counts)).repeat(counts)
    return run, np.arange(len(run)) - run_starts(counts)[run]


def oriented_sets(count: int, first: Array, second: Array, opposed: Array) -> tuple[Array, Array]:
    """The lowest node that links connect each to, and the sign between them.

    Links from `first` to `second` may be `opposed`; the sign is 0 in a set that opposes itself.
    """
    # Each node counts as two, one for each orientation.
    ends = (
        np.append(2 * first, 2 * first + 1),
        np.append(2 * second + opposed, 2 * second + 1 - opposed),
    )
    forward, backward = lowest_linked(2 * count, *ends).reshape(-1, 2).T
    return forward // 2, np.sign(backward - forward)
