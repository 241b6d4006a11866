"""Finding maps whose Jacobian vanishes or changes sign."""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, contract, determinant
from riga_mpi.errors import InputError
from riga_mpi.geometry.knots import Factor, bezier_knots, gauss_rule
from riga_mpi.geometry.nurbs import Patch, PatchStack
from riga_mpi.geometry.patches import Patches

# Of the product of the Jacobian's columns: a smaller determinant is the rounding of zero.
_FLAT = 1e-12
# Samples along all directions of a patch, added up.
_SAMPLES = 96
# Beyond this degree of the determinant, rounding spoils its Bernstein coefficients.
_MOST_PROVED_DEGREE = 14
# Of the largest such coefficient: the least must be clear of that rounding.
_CLEAR = 1e-4


class Fold(NamedTuple):
    patch: int
    parameters: tuple[float, ...]


def _is_proved(stack: PatchStack) -> Array:
    """Which members are polynomials whose determinant has Bernstein coefficients of one sign."""
    degrees = [stack.dimension * knots.degree - 1 for knots in stack.knots]
    if max(degrees) > _MOST_PROVED_DEGREE or any(len(knots.spans) > 1 for knots in stack.knots):
        return np.zeros(len(stack), dtype=bool)
    grid = [gauss_rule(np.array([0.0, 1.0]), degree + 1)[0][None] for degree in degrees]
    inverses = [
        np.linalg.inv(bezier_knots(degree).table(Factor.VALUE, x, np.zeros(x.shape, dtype=int)))
        for degree, x in zip(degrees, grid, strict=True)
    ]
    volumes = np.moveaxis(determinant(stack.evaluate(grid)[1]), 0, -1)
    coefficients = contract(volumes[None], inverses).reshape(-1, len(stack))
    coefficients = coefficients * np.sign(coefficients[0])
    is_polynomial = np.ptp(stack.nets[..., -1].reshape(len(stack), -1), axis=1) == 0
    return is_polynomial & (coefficients.min(axis=0) > _CLEAR * coefficients.max(axis=0))


def first_fold(patches: Patches) -> Fold | None:
    """The first patch that is folded or flat inside, and where. Either handedness is sound."""
    dimension, is_doubtful = patches.dimension, np.ones(len(patches), dtype=bool)
    for at, stack in patches.batches(points_each=(2 * dimension) ** dimension):
        is_doubtful[at] = ~_is_proved(stack)
    doubtful, folds = np.flatnonzero(is_doubtful), list[Fold]()
    for at, stack in patches.batches(doubtful, (_SAMPLES // dimension) ** dimension):
        if folds and min(folds).patch < doubtful[at[0]]:
            continue
        spans = max(len(knots.spans) for knots in stack.knots)
        grid, jacobian = stack.sample(max(4, _SAMPLES // dimension // spans))
        volumes = determinant(jacobian).reshape(len(at), -1) * stack.handedness[:, None]
        sizes = np.abs(jacobian).max(axis=0).prod(axis=0).reshape(len(at), -1).max(axis=1)
        for member in np.flatnonzero(~(volumes.min(axis=1) > _FLAT * sizes))[:1]:
            worst = np.unravel_index(volumes[member].argmin(), jacobian.shape[3:])
            where = tuple(float(x[0, k]) for x, k in zip(grid, worst, strict=True))
            folds.append(Fold(int(doubtful[at[member]]), where))
    return min(folds, default=None)


def check_unfolded(patch: Patch, name: str) -> None:
    """Refuse a map whose Jacobian vanishes or changes sign inside the patch."""
    if fold := first_fold(Patches.of([patch])):
        where = ", ".join(f"{x:.3g}" for x in fold.parameters)
        raise InputError(
            f"{name} is folded or flat near parameters ({where}): its Jacobian changes sign or "
            "vanishes. Check the order of its control points, and that coordinates are weighted"
        )
