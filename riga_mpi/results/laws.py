"""Anisotropy and responses in a result file. A cavity without them has no such datasets."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple

import h5py
import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.coefficients import Medium, Wall
from riga_mpi.physics.responses import Response

_SHAPES = ("mass_shape", "stiffness_shape")


def shape_arrays(media: Sequence[Medium]) -> dict[str, Array]:
    ones = (1.0,) * len(media[0].damping)
    return {
        f"media/{name}": np.array([getattr(medium, name) or ones for medium in media])
        for name in _SHAPES
        if any(getattr(medium, name) for medium in media)
    }


def read_shapes(group: h5py.Group) -> list[dict[int, tuple[float, ...]]]:
    """Of the mass and of the stiffness, by medium."""
    tables: list[list] = [group[name][()].tolist() if name in group else [] for name in _SHAPES]
    return [
        defaultdict(tuple, {k: tuple(row) for k, row in enumerate(rows) if min(row) < max(row)})
        for rows in tables
    ]


def response_arrays(group: str, parts: Iterable[Medium | Wall]) -> dict[str, Array]:
    """For each sort of response, rows of its owner, its place among the owner's, and its fields."""
    rows = defaultdict(list)
    for owner, part in enumerate(parts):
        for place, response in enumerate(part.responses):
            rows[response.name].append((owner, place, *astuple(response)))
    return {f"{group}/responses/{name}": np.array(own, dtype=float) for name, own in rows.items()}


def read_responses(group: h5py.Group) -> dict[int, tuple[Response, ...]]:
    """By owner."""
    stored = group.get("responses", {})
    rows = sorted((row, name) for name in stored for row in stored[name][()].tolist())
    found: dict[int, tuple[Response, ...]] = defaultdict(tuple)
    for (owner, _, *numbers), name in rows:
        found[int(owner)] += (Response.by_name[name](*numbers),)
    return found
