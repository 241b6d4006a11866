"""The array type, and dense kernels over stacks of small tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Stands in for zero under a logarithm or in a divisor.
TINY = 1e-300


def multiply(matrices: Array, columns: Array) -> Array:
    """`matrices @ columns`; real matrices act on complex columns at half a complex GEMM's cost."""
    if np.iscomplexobj(matrices) or not np.iscomplexobj(columns):
        return matrices @ columns
    return (matrices @ np.ascontiguousarray(columns).view(float)).view(complex)


def transposed(matrices: Array) -> Array:
    """Each matrix of a stack, transposed."""
    return matrices.swapaxes(-1, -2)


def contract(tensors: Array, factors: Sequence[Array]) -> Array:
    """Apply one matrix along each tensor axis: the step of sum factorization.

    `tensors` is (stack, n1, ..., nd, columns) and factor k is (stack, mk, nk); a stack of one
    is broadcast. The result is (stack, m1, ..., md, columns).
    """
    shape = list(tensors.shape)
    for axis, factor in enumerate(factors, start=1):
        before, after = int(np.prod(shape[1:axis])), int(np.prod(shape[axis + 1 :]))
        if after == 1:
            tensors = tensors.reshape(shape[0], before, shape[axis]) @ transposed(factor)
        else:
            tensors = multiply(factor[:, None], tensors.reshape(shape[0], before, -1, after))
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
