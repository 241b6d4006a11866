"""Lists of arrays and of names, each packed into a few datasets however long it is."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.geometry.grouping import groups, row_labels, run_places, run_starts


def joined(parts: Sequence[Array], numbers: Array) -> tuple[Array, Array]:
    """The `parts` with these numbers one after another, and their lengths."""
    lengths = np.array([len(part) for part in parts])
    run, places = run_places(lengths[numbers].ravel())
    return np.concatenate(parts)[run_starts(lengths)[numbers.ravel()][run] + places], lengths[
        numbers
    ]


def distinct(values: Array, lengths: Array) -> tuple[list[Array], Array]:
    """The inverse of `joined`, with each part once."""
    starts, numbers = run_starts(lengths).ravel(), np.empty(lengths.size, dtype=int)
    if lengths.sum() != len(values):
        raise ValueError("the lengths do not add up")
    parts: list[Array] = []
    for length, at in groups(lengths.ravel()):
        rows = values[starts[at, None] + np.arange(length)]
        labels = row_labels(rows)
        numbers[at] = len(parts) + labels
        parts += list(rows[np.unique(labels, return_index=True)[1]])
    return parts, numbers.reshape(lengths.shape)


def named_arrays(path: str, members: Mapping[str, Array], none: Array) -> dict[str, Array]:
    """The datasets of arrays that have names; `none` is such an array without rows."""
    names = [name.encode(errors="backslashreplace") for name in members]
    text = h5py.string_dtype(length=max(map(len, [b" ", *names])))
    return {
        f"{path}/names": np.array(names, dtype=text),
        f"{path}/counts": np.array([len(rows) for rows in members.values()], dtype=int),
        f"{path}/members": np.concatenate([none, *members.values()]),
    }


def read_named(group: h5py.Group) -> dict[str, Array]:
    """The inverse of `named_arrays`."""
    names = (name.decode() for name in group["names"][()].tolist())
    return dict(
        zip(names, np.split(group["members"][()], group["counts"][()].cumsum()), strict=False)
    )
