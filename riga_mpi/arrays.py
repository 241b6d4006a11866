"""The array type, and dense kernels over stacks of small tensors."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Stands in for zero under a logarithm or in a divisor.
TINY = 1e-300
# The most entries in a batch of long vectors, since a dozen such arrays are held at once.
MOST_BATCH_ENTRIES = 2**20
# OpenBLAS first copies the operands of a product with more multiply-adds than this.
_SMALL_PRODUCT = 1_000_000
# With so few columns that copy takes most of the time, and panels of these many rows avoid it.
_FEW_COLUMNS, _PANEL = 16, 32
# From this size on, most of a matrix of splines is zero, and it pays to skip that.
_LONG = 100


def _real_product(matrices: Array, columns: Array) -> Array:
    """`matrices @ columns`, arranged so that BLAS need not copy a large matrix for few columns."""
    if not isinstance(matrices, np.ndarray) or min(matrices.ndim, columns.ndim) < 2:
        return matrices @ columns
    (rows, inner), width = matrices.shape[-2:], columns.shape[-1]
    if not 1 < width <= _FEW_COLUMNS or rows * inner * width <= _SMALL_PRODUCT:
        return matrices @ columns
    if matrices.strides[-1] > matrices.strides[-2]:
        return np.ascontiguousarray(transposed(transposed(columns) @ transposed(matrices)))
    whole = rows - rows % _PANEL
    panels = matrices[..., :whole, :].reshape(*matrices.shape[:-2], whole // _PANEL, _PANEL, inner)
    head = panels @ columns[..., None, :, :]
    head = head.reshape(*head.shape[:-3], whole, width)
    return np.concatenate([head, matrices[..., whole:, :] @ columns], axis=-2)


def multiply(matrices: Array, columns: Array) -> Array:
    """`matrices @ columns`; real matrices act on complex columns at half a complex GEMM's cost."""
    if matrices.dtype.kind == "c":
        return matrices @ columns
    if columns.dtype.kind != "c":
        return _real_product(matrices, columns)
    return _real_product(matrices, np.ascontiguousarray(columns).view(float)).view(complex)


def transposed(matrices: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return matrices.swapaxes(-1, -2)


def stacked_views(x: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Consecutive rows of `x`, as a view (kinds, functions, members × columns) for each shape."""
    views, start = [], 0
    for kinds, functions, members in shapes:
        end = start + kinds * functions * members
        views.append(x[start:end].reshape(kinds, functions, members * x.shape[1]))
        start = end
    return views


def _along(factor: Array, tensors: Array) -> Array:
    """Apply `factor` (stack, m, n) along the third axis of (stack, before, n, after)."""
    if tensors.shape[3] == 1:
        return tensors[..., 0] @ transposed(factor)
    if min(factor.shape[1:]) < _LONG or factor[:, 0, -1].any():
        return multiply(factor[:, None], tensors)
    shape = (max(len(factor), len(tensors)), tensors.shape[1], factor.shape[1], tensors.shape[3])
    product, is_used = np.zeros(shape, dtype=tensors.dtype), factor.any(axis=0)
    for first in range(0, factor.shape[1], _PANEL):
        rows = slice(first, first + _PANEL)
        if len(used := np.flatnonzero(is_used[rows].any(axis=0))):
            band = slice(used[0], used[-1] + 1)
            np.matmul(factor[:, None, rows, band], tensors[:, :, band], out=product[:, :, rows])
    return product


def contract(tensors: Array, factors: Sequence[Array | None]) -> Array:
    """Apply one real matrix along each tensor axis: the step of sum factorization.

    `tensors` is (stack, n1, ..., nd, columns) and factor k is (stack, mk, nk); a stack of one
    is broadcast, and None is the identity. The result is (stack, m1, ..., md, columns).
    """
    shape = list(tensors.shape)
    steps = [(axis, factor) for axis, factor in enumerate(factors, start=1) if factor is not None]
    # This order takes the fewest operations.
    steps.sort(key=lambda step: 1 / max(step[1].shape[2], 1) - 1 / max(step[1].shape[1], 1))
    for axis, factor in steps:
        before, after = prod(shape[1:axis]), prod(shape[axis + 1 :])
        tensors = _along(factor, tensors.reshape(shape[0], before, shape[axis], after))
        shape[0], shape[axis] = len(tensors), factor.shape[1]
    return tensors.reshape(shape)


def outer(factors: Sequence[Array], operation: np.ufunc = np.multiply) -> Array:
    """The flattened outer product (or sum) over the last axis of each factor."""
    result = factors[0]
    for factor in factors[1:]:
        result = operation(result[..., :, None], factor[..., None, :])
        result = result.reshape(*result.shape[:-2], result.shape[-2] * result.shape[-1])
    return result


def flat_indices(indices: Sequence[Array], shape: Sequence[int]) -> Array:
    """C-order positions, in an array of `shape`, of the tensor product of 1D index lists."""
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    return outer([index * stride for index, stride in zip(indices, strides, strict=True)], np.add)


def _minor(matrix: Array, row: int, column: int) -> Array:
    return np.delete(np.delete(matrix, row, axis=0), column, axis=1)


def determinant(matrix: Array) -> Array:
    """Determinants of (d, d, points...) matrices; for d ≤ 3 cofactors beat LAPACK calls."""
    if len(matrix) == 0:
        return np.ones(matrix.shape[2:])
    if len(matrix) == 1:
        return matrix[0, 0]
    terms = [
        (-1) ** k * matrix[0, k] * determinant(_minor(matrix, 0, k)) for k in range(len(matrix))
    ]
    return sum(terms[1:], terms[0])


def inverse(matrix: Array) -> Array:
    """Inverses of (d, d, points...) matrices."""
    axes = range(len(matrix))
    adjugate = [[(-1) ** (i + j) * determinant(_minor(matrix, j, i)) for j in axes] for i in axes]
    return np.array(adjugate) / determinant(matrix)


def gram(matrix: Array) -> Array:
    """AᵀA of (rows, columns, points...) matrices."""
    return np.einsum("ki...,kj...->ij...", matrix, matrix)


def runs(sorted_values: Array, gaps: Array | float) -> list[Array]:
    """Positions in an ordered list, grouped where neighbours lie within `gaps` of each other."""
    limits = np.broadcast_to(gaps, sorted_values.shape)[1:]
    starts = np.flatnonzero(np.abs(np.diff(sorted_values)) > limits) + 1
    return np.split(np.arange(len(sorted_values)), starts) if len(sorted_values) else []


def lowest_linked(count: int, first: Array, second: Array) -> Array:
    """For each of `count` nodes, the lowest that links from `first` to `second` connect it to.

    SciPy's search would do, but its import takes a tenth of a small run.
    """
    lowest = np.arange(count)
    while (lowest[first] != lowest[second]).any():
        ends = np.sort([lowest[first], lowest[second]], axis=0)
        np.minimum.at(lowest, ends[1], ends[0])
        while (lowest != lowest[lowest]).any():
            lowest = lowest[lowest]
    return lowest
