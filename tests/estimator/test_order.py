"""The quick forms give what the general ones do."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from welschcli.dataset.values import Values
from welschcli.design.levels import make_factor
from welschcli.design.terms.factor import Factor
from welschcli.estimator.quantiles import median, quantiles


@given(st.lists(st.floats(-1e6, 1e6), min_size=1), st.lists(st.floats(0, 1), min_size=1))
def test_medians_and_quantiles_are_numpys(values, shares):
    assert median(np.array(values)) == pytest.approx(np.median(values))
    assert quantiles(np.array(values), shares) == pytest.approx(
        np.quantile(values, shares), abs=1e-6
    )


@pytest.mark.slow
@given(st.lists(st.sampled_from(["a", "b", "é", "(missing)", None]), min_size=4), st.integers(1, 3))
def test_coded_text_is_encoded_as_text_is(cells, least):
    plain = Values(1, len(cells), {}, {}, {"t": pl.Series(cells, dtype=pl.String)}, {})
    rows = np.arange(len(cells)) % 2 == 0
    factor = make_factor(Factor("t"), Factor("t").counts(plain.take(rows)), least, None)

    def seen(values):
        values = factor.with_base_level(values, rows).take(np.arange(1, len(cells)))
        return factor.counts(values), factor.codes(values).tolist(), factor.read(values).to_list()

    assert seen(plain.coded()) == seen(plain)
