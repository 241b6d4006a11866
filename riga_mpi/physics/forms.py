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


def _metric(push: Array, jacobian: Array, coefficient: Array | float) -> Array:
    roots = np.sqrt(coefficient).reshape(-1, *[1] * (jacobian.ndim - 1))
    return gram(roots * push) * np.abs(determinant(jacobian))


def value_form(family: Family, jacobian: Array, coefficient: Array | float) -> Form:
    """∫ v · diag(coefficient) u, with one coefficient or one per physical axis."""
    metric = _metric(family.push_value(jacobian), jacobian, coefficient)
    return Form(family.value(len(jacobian)), metric)


def derivative_form(family: Family, jacobian: Array, coefficient: Array | float) -> Form:
    """The same for curl v and curl u, or for div v and div u."""
    metric = _metric(family.push_derivative(jacobian), jacobian, coefficient)
    return Form(family.derivative(len(jacobian)), metric)


def trace_form(family: Family, jacobian: Array, direction: int) -> Form:
    """∫ of the tangential or normal traces over a face across `direction`."""
    return Form(family.trace(len(jacobian), direction), family.trace_metric(jacobian, direction))
