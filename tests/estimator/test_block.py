from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.paired import PairedBlock, paired

BLOCKS = (
    st.integers(0, 4),
    st.lists(st.sampled_from([2, 5, 30, 40, 70]), max_size=4).map(sorted),
    st.sampled_from([1, 60, 2100]),
    st.booleans(),
)


def block_and_matrix(rng, dense, factors, rows, weighted):
    layout = Layout(dense, tuple(factors), (), (), (), ())
    codes = [rng.integers(span.start, span.stop, rows) for span in layout.spans]
    codes = np.array(codes, np.int16).reshape(-1, rows)
    sqrt_weight = rng.uniform(0.5, 2, rows) if weighted else None
    numbers, zeros = rng.normal(size=(dense, rows)), np.zeros(rows)
    x = np.zeros((rows, layout.width))
    x[:, :dense] = numbers.T
    x[np.arange(rows), codes] = 1
    block = Block(layout, numbers, codes, zeros, sqrt_weight, np.arange(rows), zeros)
    return block, x * sqrt_weight[:, None] if weighted else x


@settings(max_examples=40)
@given(*BLOCKS)
def test_products_on_codes_equal_those_on_the_one_hot_matrix(dense, factors, rows, weighted):
    rng = np.random.default_rng(rows)
    with patch("welschcli.estimator.rows.block.STRIP_CELLS", 1000):
        assert_products(rng, *block_and_matrix(rng, dense, factors, rows, weighted))


def assert_products(rng, block, x):
    rows, layout = len(block), block.layout
    beta, values = rng.normal(size=layout.width), rng.normal(size=rows)
    matrix = np.outer(beta, beta) + np.eye(layout.width)
    np.testing.assert_allclose(block.fitted(beta), x @ beta, atol=1e-9)
    np.testing.assert_allclose(block.project(values), values @ x, atol=1e-9)
    several = rng.normal(size=(2, rows))
    np.testing.assert_allclose(block.project_each(several), several @ x, atol=1e-9)
    np.testing.assert_allclose(
        block.quadratic(matrix), np.einsum("ij,ij->i", x @ matrix, x), atol=1e-9
    )
    np.testing.assert_allclose(block.gram(), x.T @ x, atol=1e-9)
    for weights in (values, np.abs(values)):
        np.testing.assert_allclose(block.gram(weights), x.T @ (x * weights[:, None]), atol=1e-9)


@pytest.mark.slow
@settings(max_examples=40)
@given(*BLOCKS, st.sampled_from([0.1, 0.6, 1.0]))
def test_listed_levels_give_the_same_sums_on_the_terms(dense, factors, rows, weighted, share):
    rng = np.random.default_rng(rows)
    block, x = block_and_matrix(rng, dense, sorted([30, *factors]), rows, weighted)
    is_term = rng.random(x.shape[1]) < share
    is_term[:dense] = is_term[block.codes[0, 0]] = True
    with patch.multiple("welschcli.estimator.rows.paired", PAIR_COST=1e-9, VALUE_COST=1e-9):
        listed = paired(block, np.flatnonzero(is_term))
    assert isinstance(listed, PairedBlock)

    values, sqrt_weight = rng.normal(size=rows), rng.uniform(0.5, 2, rows)
    x = x * is_term
    np.testing.assert_allclose(listed.project(values), values @ x, atol=1e-9)
    np.testing.assert_allclose(listed.gram(values), x.T @ (x * values[:, None]), atol=1e-9)
    x = x * sqrt_weight[:, None]
    np.testing.assert_allclose(listed.reweighted(sqrt_weight).gram(), x.T @ x, atol=1e-9)


def test_the_lottery_is_even_over_any_regular_run_of_rows():
    for step in (1, 2, 7, 1000):
        assert (row_uniform(np.arange(100_000) * step) < 0.1).mean() == pytest.approx(
            0.1, abs=0.004
        )
