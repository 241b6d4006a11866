"""How the maps of a stack of patches vary, from their Jacobians (d, d, stack, q1, ..., qd)."""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, gram

# Of a Jacobian's column: what its rounding leaves of a zero.
_ROUNDING = 1e-13
# Digits to which patches are compared where only an estimate depends on it.
_ALIKE_DIGITS = 9


class Regularity(NamedTuple):
    """Flags are (patches, d), and labels (patches,).

    Along a separable direction, integrals split into one along it and one over the others. They do
    along a box's edge, an extrusion or a revolution: the direction is normal to the others, which
    do not change along it, and its own length is such a product.
    """

    straight: Array  # whether the Jacobian stays the same along a direction
    separable: Array
    aligned: Array  # whether it is both, and follows a coordinate axis
    shifted: Array  # a label that patches share if they differ by a shift
    moved: Array  # the same for any rigid motion

    def separable_in(self, isotropic: bool) -> Array:
        """The directions along which the integrals of such a medium split."""
        return self.separable if isotropic else self.aligned

    def likeness(self, isotropic: bool) -> Array:
        """The same for patches that such a medium cannot tell apart."""
        return self.moved if isotropic else self.shifted


def _everywhere(holds: Array) -> Array:
    return holds.all(axis=(0, 1)).reshape(holds.shape[2], -1).all(axis=1)


def _is_separable(metric: Array, lengths: Array, axis: int) -> Array:
    line = (slice(None if k == axis else 1) for k in range(len(metric)))
    stretch = lengths[axis][(slice(None), *line)]
    stretch = stretch / stretch.take([0], axis=1 + axis)
    product = np.broadcast_to(metric.take([0], axis=3 + axis), metric.shape).copy()
    along = product[axis, axis] * stretch**2
    product[axis], product[:, axis] = 0, 0
    product[axis, axis] = along
    return _everywhere(np.abs(metric - product) <= _ROUNDING * lengths * lengths[:, None])


def _hashes(rows: Array) -> Array:
    digits = np.rint(rows * 10**_ALIKE_DIGITS).astype(np.int64)
    return digits @ (2**52 * np.cos(np.arange(digits.shape[1]) ** 2.0)).astype(np.int64)


def _labels(samples: Array) -> Array:
    rows = np.moveaxis(samples, 2, 0).reshape(samples.shape[2], -1)
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    return _hashes(np.hstack([rows / sizes, np.log(sizes)]))


def radial_regularity(radii: Array, noise: float) -> tuple[Array, Array]:
    """For control points' radii (stack, n1, n2): the directions that keep them, and a label."""
    rows = radii.reshape(len(radii), -1)
    changes = np.transpose([np.ptp(radii, axis=k).max(axis=1) for k in (1, 2)])
    return changes <= noise * rows.max(axis=1, keepdims=True), _hashes(rows)


def regularity_of(jacobian: Array) -> Regularity:
    """The grid must have enough points to tell how the maps vary."""
    directions, metric = range(len(jacobian)), gram(jacobian)
    noise = _ROUNDING * np.abs(jacobian).max(axis=0, keepdims=True)
    straight = np.transpose(
        [_everywhere(np.abs(jacobian - jacobian.take([0], 3 + k)) <= noise) for k in directions]
    )
    lengths = np.sqrt(np.einsum("ii...->i...", metric))
    separable = np.transpose([_is_separable(metric, lengths, k) for k in directions])
    sizes = np.sort(np.abs(jacobian.reshape(*jacobian.shape[:3], -1)[..., 0]), axis=0)
    aligned = straight & separable & (sizes[-2] <= _ROUNDING * sizes[-1]).T
    return Regularity(straight, separable, aligned, _labels(jacobian), _labels(metric))
