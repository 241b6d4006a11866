"""Few interior shapes in place of all interior modes, for eigenvalues in a known range.

The shapes span the interior's response to any border motion to a relative accuracy ε, so the
Schur complement is right to ε². Kernel and other modes are never mixed, which would breed
spurious modes, and interior modes near the range are kept as they are.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, multiply, transposed
from riga_mpi.macroelements.interiors import ModalStack

# Interior modes below this multiple of the range's top, in λ², are kept whole: they can resonate.
_KEPT_WHOLE = 4.0
# The series for the kernel's response needs the anisotropy to be this small against |λ|.
_WEAK_ANISOTROPY = 0.4
# A reduction that keeps more than this part of the modes does not repay their recovery.
_WORTHWHILE = 0.85
# Each doubles the terms of the kernel's Neumann series; with weak anisotropy, eight are enough.
_DOUBLINGS = 3


class Range(NamedTuple):
    """Eigenvalues with |λ| up to `top`, and at least `off_axis` from the real axis."""

    off_axis: float
    top: float


@dataclass(frozen=True, eq=False)
class Reduction:
    """A stack on all interior modes, and on few shapes; `damping_of_shapes` is C times those."""

    full: ModalStack
    reduced: ModalStack
    whole: slice  # the modes kept whole; they come first among the reduced ones
    damping_of_shapes: Array | None

    def recover(self, values: Array, inner: Array, border: Array) -> Array:
        """The coefficients of all interior modes, for eigenvectors of the reduced stack.

        `inner` and `border` are the eigenvectors' parts, and `values` their eigenvalues. Each mode
        that was not kept whole is solved from its own equation.
        """
        full = self.full
        factors = values * (full.rate + values * (1 - 1j * full.loss_tangent))
        members = border.shape[2] // len(values)
        load = multiply(full.coupling, np.tile(factors, members) * border)
        if self.damping_of_shapes is not None and full.coupling_damping is not None:
            load += multiply(full.coupling_damping, np.tile(values, members) * border)
            load += multiply(self.damping_of_shapes, np.tile(values, members) * inner)
        diagonal = full.squares + factors
        diagonal[:, self.whole] = 1
        by_column = load.reshape(*load.shape[:2], members, len(values))
        by_column *= -1 / diagonal[:, :, None]
        load[:, self.whole] = inner[:, : self.whole.stop - self.whole.start]
        return load


def _leading(gram: Array, accuracy: float) -> Array:
    """The eigenvectors of each Gram matrix above accuracy², as many as the neediest kind has."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[..., vectors.shape[2] - (values > accuracy**2).sum(axis=1).max() :]


def _square(matrices: Array) -> Array:
    return matrices @ transposed(matrices)


def _responses(
    full: ModalStack, whole: slice, span: Range, top_square: float
) -> tuple[Array, Array | None]:
    """Gram matrices of how the high modes respond, and the kernel if it does, over `span`.

    The response is to motions of unit size of the border and of the modes that are kept `whole`.
    """
    high, kernel = slice(whole.stop, None), slice(full.kernel)
    unit_border = transposed(np.linalg.inv(np.linalg.cholesky(full.border_mass)))
    ratio = top_square / full.squares[:, high]
    series = 1 / (1 - ratio * transposed(ratio))
    of_high = _square(ratio * (full.coupling[:, high] @ unit_border)) * series
    if full.inner_damping is None or full.coupling_damping is None:
        return of_high, None

    damping, compliance = full.inner_damping, span.top / full.squares[:, high]
    sources = np.concatenate([full.coupling_damping @ unit_border, damping[..., whole]], axis=2)
    of_high += _square(compliance * sources[:, high]) * series
    across = damping[:, kernel, high]
    of_kernel = _square(sources[:, kernel]) + across @ of_high @ transposed(across)
    of_kernel /= span.off_axis**2
    step = damping[:, kernel, kernel] / span.off_axis
    for _ in range(_DOUBLINGS):
        of_kernel += step @ of_kernel @ step
        step = step @ step
    back = compliance * transposed(across)
    return of_high + back @ of_kernel @ transposed(back) * series, of_kernel


def reduce_stack(full: ModalStack, span: Range, accuracy: float) -> Reduction | None:
    """Reduce a stack's interiors for eigenvalues in `span`, to the relative `accuracy` ε.

    Returns None if too little would be saved, or the anisotropy is too strong for the series.
    """
    anisotropy = 0.0
    if full.inner_damping is not None:
        anisotropy = float(np.linalg.eigvalsh(full.inner_damping[:1]).max())
    top_square = span.top * (span.top * (1 + full.loss_tangent) + full.rate + anisotropy)
    whole = slice(full.kernel, int((full.squares < _KEPT_WHOLE * top_square).sum(axis=1).max()))
    border = full.border_mass.shape[1]
    if anisotropy > _WEAK_ANISOTROPY * span.off_axis or full.modes - whole.stop < border:
        return None

    of_high, of_kernel = _responses(full, whole, span, top_square)
    frequencies = np.sqrt(full.squares[:, whole.stop :]) / span.top
    shapes = _leading(frequencies * of_high * transposed(frequencies), accuracy) / frequencies
    inverse_squares, rotation = np.linalg.eigh(transposed(shapes) @ shapes)
    shapes = shapes @ rotation / np.sqrt(inverse_squares[:, None])
    gradients = (
        np.zeros((len(shapes), 0, 0)) if of_kernel is None else _leading(of_kernel, accuracy)
    )

    ends = np.cumsum([whole.stop - whole.start, shapes.shape[2], gradients.shape[2]])
    if ends[-1] > _WORTHWHILE * full.modes:
        return None
    basis = np.zeros((len(shapes), full.modes, ends[-1]))
    basis[:, whole, : ends[0]] = np.eye(ends[0])
    basis[:, whole.stop :, ends[0] : ends[1]] = shapes
    basis[:, : gradients.shape[1], ends[1] :] = gradients
    reduced = replace(
        full,
        squares=transposed(basis**2) @ full.squares,
        coupling=transposed(basis) @ full.coupling,
    )
    if full.inner_damping is None or full.coupling_damping is None:
        return Reduction(full, reduced, whole, None)
    damped = full.inner_damping @ basis
    reduced = replace(
        reduced,
        inner_damping=transposed(basis) @ damped,
        coupling_damping=transposed(basis) @ full.coupling_damping,
    )
    return Reduction(full, reduced, whole, damped)
