import numpy as np
import pytest
from scipy import stats

from welschcli.estimator.inference.distributions import f_tail, t_quantile

DEGREES = [1, 2, 5, 30, 2679, 10**6, 3 * 10**7]


@pytest.mark.parametrize("df2", DEGREES)
@pytest.mark.parametrize("df1", [1, 2, 7, 499, 4900])
def test_the_f_tail_is_scipys(df1, df2):
    values = [0, 1e-12, *np.linspace(0.5, 4, 71), 9, 40, 900, 1e8, np.inf]
    expected = stats.f.sf(values, df1, df2)
    found = [f_tail(value, df1, df2) for value in values]
    assert found == pytest.approx(expected, rel=1e-10 + 1e-14 * df2, abs=1e-250)


@pytest.mark.parametrize("df", DEGREES)
@pytest.mark.parametrize("level", [0.01, 0.5, 0.95, 0.9999])
def test_the_t_quantile_is_scipys(level, df):
    assert t_quantile(level, df) == pytest.approx(
        stats.t.isf((1 - level) / 2, df), rel=1e-9 + 1e-14 * df
    )
