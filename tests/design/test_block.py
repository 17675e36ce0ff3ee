import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from welschcli.design.block import Block, Layout, lottery


@settings(max_examples=40)
@given(
    st.integers(0, 4),
    st.lists(st.sampled_from([2, 5, 30, 40, 70]), max_size=4).map(sorted),
    st.sampled_from([1, 60, 2100]),
    st.booleans(),
)
def test_products_on_codes_equal_those_on_the_one_hot_matrix(dense, factors, rows, weighted):
    rng, layout = np.random.default_rng(rows), Layout(dense, tuple(factors), (), (), (), ())
    codes = np.array([rng.integers(s.start, s.stop, rows) for s in layout.spans], np.int16).reshape(
        -1, rows
    )
    root = rng.uniform(0.5, 2, rows) if weighted else None
    block = Block(
        layout,
        rng.normal(size=(dense, rows)),
        codes,
        np.zeros(rows),
        root,
        np.arange(rows),
        np.zeros(rows),
    )
    x = np.zeros((rows, layout.slots))
    x[:, :dense] = block.x.T
    x[np.arange(rows), codes] = 1
    x = x * root[:, None] if weighted else x

    beta, values = rng.normal(size=layout.slots), rng.normal(size=rows)
    matrix = np.outer(beta, beta) + np.eye(layout.slots)
    np.testing.assert_allclose(block.fitted(beta), x @ beta, atol=1e-9)
    np.testing.assert_allclose(block.project(values), values @ x, atol=1e-9)
    np.testing.assert_allclose(
        block.quadratic(matrix), np.einsum("ij,ij->i", x @ matrix, x), atol=1e-9
    )
    np.testing.assert_allclose(block.gram(), x.T @ x, atol=1e-9)
    for weights in (values, np.abs(values)):
        np.testing.assert_allclose(block.gram(weights), x.T @ (x * weights[:, None]), atol=1e-9)


def test_the_lottery_is_even_over_any_regular_run_of_rows():
    for step in (1, 2, 7, 1000):
        assert (lottery(np.arange(100_000) * step) < 0.1).mean() == pytest.approx(0.1, abs=0.004)
