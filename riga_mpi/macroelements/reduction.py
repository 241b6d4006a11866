"""Few interior shapes in place of all interior modes, for eigenvalues in a known range.

The shapes span the interior's response to any border motion to a relative accuracy ε, so the
Schur complement is right to ε². Kernel and other modes are never mixed, which would breed
spurious modes, and interior modes near the range are kept as they are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, multiply, transposed
from riga_mpi.macroelements.dense import Blocks, orthonormalizer
from riga_mpi.macroelements.interiors import ModalStack
from riga_mpi.physics.coefficients import Medium

# Interior modes below this multiple of the range's top, in λ², are kept whole: they can resonate.
KEPT_WHOLE = 2.0
# The series for the kernel's response needs the anisotropy to be this small against |λ|.
_WEAK_ANISOTROPY = 0.4
# No stiffness damps what the kernel's shapes miss, so they are this much more accurate.
_KERNEL_MARGIN = 8
# A reduction that keeps more than this part of the modes does not repay their recovery.
WORTHWHILE = 0.85
# With fewer modes than this for each border function, it would keep too many.
LEAST_MODES_PER_BORDER = 2.5
# Rows of a unit Gram matrix that stray less from the identity let Cholesky stand in for QR.
_NEARLY_ORTHOGONAL = 0.9


class Range(NamedTuple):
    """Eigenvalues with |λ| up to `top`, and at least `off_axis` from the real axis.

    For each medium with responses, `inertias` bounds the modulus of `inertia_of` there.
    """

    off_axis: float
    top: float
    inertias: Mapping[Medium, float] = MappingProxyType({})


def inertia_of(medium: Medium, values: Array) -> Array:
    """The multiple of a medium's M, without its excess, that goes with its K at each λ."""
    axis = medium.rates.argmin()
    along = medium.mass_at(values)[axis] / medium.masses[axis]
    return along * (medium.stiffness / medium.stiffness_at(values))


@dataclass(frozen=True, eq=False)
class Reduction:
    """A stack on all interior modes, and on few shapes.

    The reduced stack has first the modes kept `whole`, then `shapes` of the higher modes, and
    then `gradients` of the kernel. Both are (kinds, those modes, shapes).
    """

    full: ModalStack
    reduced: ModalStack
    whole: slice
    shapes: Array
    gradients: Array

    def restrict(self, loads: Array) -> Array:
        """The loads on the shapes, from those on all interior modes."""
        high, low = loads[:, self.whole.stop :], loads[:, : self.whole.start]
        parts = multiply(transposed(self.shapes), high), multiply(transposed(self.gradients), low)
        return np.concatenate([loads[:, self.whole], *parts], axis=1)

    def recover(self, values: Array, inner: Array, border: Array) -> Array:
        """The amplitudes of all interior modes, for eigenvectors of the reduced stack.

        `inner` holds their reduced amplitudes, and `values` their eigenvalues. Each mode that was
        not kept whole is solved from its own equation. Real vectors stay real.
        """
        full, kept = self.full, inner[:, : self.whole.stop - self.whole.start]
        factors = inertia_of(full.medium, values)
        factors = factors if np.iscomplexobj(inner) else factors.real
        members = inner.shape[2] // len(values)
        load = multiply(full.coupling, np.tile(factors, members) * border)
        if full.anisotropy:
            rates = np.tile(values, members)
            high, low = np.split(rates * inner[:, kept.shape[1] :], [self.shapes.shape[2]], axis=1)
            parts = multiply(self.gradients, low), rates * kept, multiply(self.shapes, high)
            load += full.anisotropy.inner @ np.concatenate(parts, axis=1)
            load += multiply(full.anisotropy.coupling, rates * border)
        diagonal = full.squares + factors
        diagonal[:, self.whole] = 1
        by_column = load.reshape(*load.shape[:2], members, len(values))
        by_column *= -1 / diagonal[:, :, None]
        load[:, self.whole] = kept
        return load


def _compressed(columns: Array, accuracy: float) -> Array:
    """The principal axes of each kind's columns above `accuracy`, as many as the neediest has."""
    is_tall = columns.shape[1] > columns.shape[2]
    gram = transposed(columns) @ columns if is_tall else columns @ transposed(columns)
    values, vectors = np.linalg.eigh(gram)
    kept = slice(values.shape[1] - (values > accuracy**2).sum(axis=1).max(), None)
    if is_tall:
        return columns @ vectors[..., kept]
    return vectors[..., kept] * np.sqrt(np.abs(values[:, None, kept]))


def _series(first: Array, step: Callable[[Array], Array], accuracy: float) -> Array:
    """The principal axes of `first` and of all its images under the contraction `step`."""
    terms = [_compressed(first, accuracy)]
    while terms[-1].shape[2]:
        terms.append(_compressed(step(terms[-1]), accuracy))
    return _compressed(np.concatenate(terms, axis=2), accuracy)


def _responses(
    full: ModalStack, whole: slice, span: Range, top_square: float, accuracy: float
) -> tuple[Array, Array]:
    """How the high modes respond over `span`, times their frequency over its top; and the kernel.

    The response is to motions of unit size of the border and of the modes that are kept `whole`.
    """
    high, kernel = slice(whole.stop, None), slice(full.kernel)
    unit_border = orthonormalizer(full.border_mass)
    ratio, frequencies = (
        top_square / full.squares[:, high],
        np.sqrt(full.squares[:, high]) / span.top,
    )
    inertial = frequencies * ratio * (full.coupling[:, high] @ unit_border)

    def of_high_modes(*loads: Array) -> Array:
        return _series(np.concatenate(loads, axis=2), lambda x: ratio * x, accuracy)

    if not (anisotropy := full.anisotropy):
        return of_high_modes(inertial), inertial[:, :0, :0]

    def damped(x: Array, modes: slice) -> Array:
        padded = np.zeros((len(ratio), full.modes, x.shape[2]))
        padded[:, modes] = x
        return anisotropy.inner @ padded

    compliance = 1 / np.sqrt(full.squares[:, high])
    of_whole = damped(np.eye(whole.stop - whole.start)[None], whole)
    sources = np.concatenate([anisotropy.coupling @ unit_border, of_whole], axis=2)
    of_high = of_high_modes(inertial, compliance * sources[:, high])
    sources = np.concatenate([sources, damped(of_high / frequencies, high)], axis=2)[:, kernel]
    of_kernel = _series(
        sources / span.off_axis,
        lambda x: damped(x, kernel)[:, kernel] / span.off_axis,
        accuracy / _KERNEL_MARGIN,
    )
    back = of_high_modes(compliance * damped(of_kernel, kernel)[:, high])
    return _compressed(np.concatenate([of_high, back], axis=2), accuracy), of_kernel


def _orthonormal(axes: Array) -> Array:
    """An orthonormal basis of each kind's principal axes, which are nearly orthogonal already."""
    gram: Array = transposed(axes) @ axes
    lengths = np.sqrt(np.einsum("kii->ki", gram))[:, None] + TINY
    gram /= lengths * transposed(lengths)
    # Axes that a kind has only to match the neediest one can be mere rounding.
    if np.abs(gram - np.eye(gram.shape[1])).sum(axis=2).max(initial=0.0) > _NEARLY_ORTHOGONAL:
        return np.linalg.qr(axes)[0]
    return axes @ (orthonormalizer(gram) / transposed(lengths))


def reduce_stack(full: ModalStack, span: Range, accuracy: float) -> Reduction | None:
    """Reduce a stack's interiors for eigenvalues in `span`, to the relative `accuracy` ε.

    Returns None if too little would be saved, or the anisotropy is too strong for the series.
    """
    anisotropy = full.anisotropy.rate if full.anisotropy else 0.0
    top_square = span.top * (span.top * (1 + full.medium.loss_tangent) + full.rate + anisotropy)
    if full.medium.responses:
        if anisotropy:
            return None
        top_square = span.inertias[full.medium]
    whole = slice(full.kernel, int((full.squares < KEPT_WHOLE * top_square).sum(axis=1).max()))
    is_small = full.modes - whole.stop <= LEAST_MODES_PER_BORDER * full.border_mass.shape[1]
    if anisotropy > _WEAK_ANISOTROPY * span.off_axis or is_small:
        return None

    of_high, of_kernel = _responses(full, whole, span, top_square, accuracy)
    if whole.stop - whole.start + of_high.shape[2] + of_kernel.shape[2] > WORTHWHILE * full.modes:
        return None
    high, kernel = slice(whole.stop, None), slice(full.kernel)
    shapes = _orthonormal(of_high) / np.sqrt(full.squares[:, high])
    inverse_squares, rotation = np.linalg.eigh(transposed(shapes) @ shapes)
    shapes, gradients = (
        shapes @ (rotation / np.sqrt(inverse_squares[:, None])),
        _orthonormal(of_kernel),
    )

    def projected(rows: Array) -> Array:
        parts = transposed(shapes) @ rows[:, high], transposed(gradients) @ rows[:, kernel]
        return np.concatenate([rows[:, whole], *parts], axis=1)

    squares = [full.squares[:, whole], transposed(shapes**2) @ full.squares[:, high]]
    squares.append(np.zeros((len(shapes), gradients.shape[2], 1)))
    reduced = replace(
        full, squares=np.concatenate(squares, axis=1), coupling=projected(full.coupling)
    )
    if full.anisotropy:
        count = whole.stop - whole.start
        basis = np.zeros((len(shapes), full.modes, reduced.modes))
        basis[:, whole, :count] = np.eye(count)
        basis[:, high, count : count + shapes.shape[2]] = shapes
        basis[:, kernel, count + shapes.shape[2] :] = gradients
        inner = Blocks(projected(full.anisotropy.inner @ basis)[:, None])
        coupling = projected(full.anisotropy.coupling)
        reduced = replace(
            reduced, anisotropy=full.anisotropy._replace(inner=inner, coupling=coupling)
        )
    return Reduction(full, reduced, whole, shapes, gradients)
