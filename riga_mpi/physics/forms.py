"""The bilinear forms that a physics is made of, pulled back to the parameter cube."""

from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array, determinant, gram
from riga_mpi.splines.families import Family, Operator


class Form(NamedTuple):
    """∫ (operator v)ᵀ metric (operator u) over parameters; `metric` is (rows, rows, points...)."""

    operator: Operator
    metric: Array

    def times(self, factor: float) -> "Form":
        return Form(self.operator, factor * self.metric)


def value_form(family: Family, jacobian: Array, coefficient: Array | float) -> Form:
    """∫ v · diag(coefficient) u, with one coefficient or one per physical axis."""
    roots = np.sqrt(coefficient).reshape(-1, *[1] * (jacobian.ndim - 1))
    metric = gram(roots * family.push_value(jacobian)) * np.abs(determinant(jacobian))
    return Form(family.value(len(jacobian)), metric)


def derivative_form(family: Family, jacobian: Array, coefficient: float) -> Form:
    """∫ coefficient curl v · curl u, or ∫ coefficient div v div u."""
    metric = gram(family.push_derivative(jacobian)) * (coefficient * np.abs(determinant(jacobian)))
    return Form(family.derivative(len(jacobian)), metric)


def trace_form(family: Family, jacobian: Array, direction: int) -> Form:
    """∫ of the tangential or normal traces over a face across `direction`."""
    return Form(family.trace(len(jacobian), direction), family.trace_metric(jacobian, direction))
