"""Functions of λ on a disc, as rational ones that share a few poles outside it.

With μ = (λ - center)/radius, each is f(center) + μ c·φ(μ), where φ = b + μAφ. The φ are the leading
singular vectors of the Hankel matrix of all Taylor series. A is then a contraction, so that no
pole lies in the disc, and a rational function is reproduced exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array

# Points on the rim: with a singularity 5% beyond it, the series' second half is below rounding.
_POINTS = 1024
_RIM = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
# The Hankel matrix's columns that are used, each for its neighbours too.
_COLUMNS = np.unique(np.geomspace(1, _POINTS // 4, 40).astype(int)) - 1
# The fit is checked at every so many points, and may miss its accuracy by this factor there.
_CHECKED, _LEEWAY = 16, 30
# Of the accuracy: a series ends where its terms stay below this.
_NEGLIGIBLE = 1e-2


class Realization(NamedTuple):
    """`transition` is A, `source` b, and `outputs` has each function's c in a row.

    Each state is scaled by how much it matters to the functions.
    """

    center: complex
    radius: float
    transition: Array
    source: Array
    outputs: Array

    def states(self, values: Array) -> Array:
        """φ at each λ, in rows."""
        offsets = (values[:, None, None] - self.center) / self.radius
        matrices = np.eye(len(self.source)) - offsets * self.transition
        sources = np.broadcast_to(self.source[:, None], (*matrices.shape[:2], 1))
        return np.linalg.solve(matrices, sources)[..., 0]


def rim_of(center: complex, radius: float) -> Array:
    """Points that show what functions do on a disc."""
    return center + radius * _RIM[::_CHECKED]


def realized(
    functions: Callable[[Array], Array], center: complex, radius: float, allowed: Array
) -> Realization | None:
    """With each function's error about that `allowed`; None if they are not analytic there."""
    samples = functions(center + radius * _RIM) / allowed[:, None]
    if not np.isfinite(samples).all():
        return None
    series = np.fft.fft(samples)[:, 1 : _POINTS // 2] / _POINTS
    length = 2 + int(np.flatnonzero(np.abs(series).max(axis=0) > _NEGLIGIBLE).max(initial=0))
    columns = _COLUMNS[length > _COLUMNS]
    padded = np.pad(series[:, :length], ((0, 0), (0, length + 2)))
    hankel = padded[:, np.arange(length)[:, None] + columns] * np.diff(columns, prepend=-1) ** 0.5
    basis, sizes, _ = np.linalg.svd(np.hstack(list(hankel)), full_matrices=False)
    count = max(int((sizes > 1).sum()), 1)
    basis, weights = basis[:, :count], sizes[:count] / sizes[0]
    found = Realization(
        center,
        radius,
        weights[:, None] * (basis[1:].T @ basis[:-1].conj()) / weights,
        weights * basis[0],
        padded[:, :length] @ basis.conj() / weights,
    )
    # The error is analytic in the disc if the functions are, and is then greatest on the rim.
    changes = _RIM[::_CHECKED] * (found.outputs @ found.states(rim_of(center, radius)).T)
    errors = samples[:, ::_CHECKED] - functions(np.array([center])) / allowed[:, None] - changes
    is_good = np.abs(errors).max() <= _LEEWAY
    return found._replace(outputs=found.outputs * allowed[:, None]) if is_good else None
