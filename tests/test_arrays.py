import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_matrix, csgraph

from riga_mpi.arrays import contract, lowest_linked, multiply

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("columns", [1, 3, 20])
@pytest.mark.parametrize("is_transposed", [False, True])
def test_large_real_matrices_times_few_complex_columns(columns, is_transposed):
    matrices = RANDOM.standard_normal((2, 777, 777))
    matrices = matrices.swapaxes(1, 2) if is_transposed else matrices
    x = RANDOM.standard_normal((2, 777, 2 * columns)).view(complex)
    np.testing.assert_allclose(multiply(matrices, x), matrices @ x, atol=1e-11)


@pytest.mark.parametrize("columns", [1, 3])
def test_contraction_with_a_long_banded_factor(columns):
    banded = np.triu(np.tril(RANDOM.standard_normal((2, 130, 150)), 9), -4)
    short, x = RANDOM.standard_normal((1, 6, 4)), RANDOM.standard_normal((2, 4, 3, 150, columns))
    expected = np.einsum("ai,sck,sijkn->sajcn", short[0], banded, x, optimize=True)
    np.testing.assert_allclose(contract(x, [short, None, banded]), expected, atol=1e-11)


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), max_size=40))
def test_linked_nodes_are_the_graphs_components(links):
    first, second = np.array(links, dtype=int).reshape(-1, 2).T
    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(30, 30))
    labels = csgraph.connected_components(graph, directed=False)[1]
    assert list(lowest_linked(30, first, second)) == [list(labels).index(k) for k in labels]
