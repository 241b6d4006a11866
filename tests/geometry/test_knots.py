import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from riga_mpi.geometry.knots import Factor, Knots, gauss_rule


@st.composite
def knot_vectors(draw):
    degree = draw(st.integers(1, 6))
    widths = np.array(draw(st.lists(st.floats(0.05, 1), min_size=1, max_size=6)))
    repeats = [draw(st.integers(1, degree)) for _ in range(len(widths) + 1)]
    return Knots.from_breaks(np.append(0, widths.cumsum() / widths.cumsum()[-1]), repeats, degree)


def tables(knots):
    points, weights = gauss_rule(knots.breaks, knots.degree + 1)
    elements = knots.elements_of_grid(points[None])[0]
    return points, weights, {factor: knots.table(factor, points, elements) for factor in Factor}


@settings(max_examples=50)
@given(knot_vectors())
def test_values_and_slopes_are_scipys(knots):
    points, _, table = tables(knots)
    splines = BSpline(knots.values, np.eye(knots.count()), knots.degree)
    np.testing.assert_allclose(table[Factor.VALUE], splines(points), atol=1e-13)
    np.testing.assert_allclose(table[Factor.SLOPE], splines(points, 1), atol=1e-10)


@settings(max_examples=50)
@given(knot_vectors())
def test_densities_have_unit_integral_and_span_the_slopes(knots):
    _, weights, table = tables(knots)
    np.testing.assert_allclose(weights @ table[Factor.DENSITY], 1, rtol=1e-12)
    padded = np.pad(table[Factor.DENSITY], ((0, 0), (1, 1)))
    np.testing.assert_allclose(table[Factor.SLOPE], -np.diff(padded), atol=1e-10)


@settings(max_examples=50)
@given(knot_vectors())
def test_couplings_count_overlapping_supports(knots):
    table = tables(knots)[2]
    for row in (Factor.VALUE, Factor.DENSITY):
        for column in (Factor.VALUE, Factor.DENSITY):
            overlaps = (table[row].T @ table[column] > 0).sum(axis=1)
            np.testing.assert_array_equal(knots.couplings(row, column), overlaps)
