"""A large fit costs what its passes cost, so they are counted."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.estimator.descent.objective import Objective

from helpers import vector

pytestmark = pytest.mark.slow

ROWS = 120_000
NOISES = {
    "normal": lambda rng: rng.normal(size=ROWS),
    "heavy": lambda rng: rng.standard_t(2, ROWS),
    "skewed": lambda rng: rng.pareto(2.5, ROWS),
}


@pytest.mark.parametrize(("noise", "most"), [("normal", 7), ("heavy", 7), ("skewed", 25)])
def test_few_gradients_reach_a_stationary_point(monkeypatch, noise, most):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(ROWS, 4))
    y = x @ [1, -2, 3, 0] + NOISES[noise](rng) + 50 * (rng.random(ROWS) < 0.1)
    calls, at = [], Objective.at

    def counted(objective, beta):
        calls.append(beta)
        return at(objective, beta)

    monkeypatch.setattr(Objective, "at", counted)
    result = welschcli.fit(pl.DataFrame(x, orient="row").with_columns(y=y), "y")
    assert result.converged
    assert len(calls) <= most

    design = np.column_stack([np.ones(ROWS), x])
    z = (y - design @ vector(result)) / result.scale
    assert np.abs(design.T @ (z * np.exp(-result.tau * z * z / 2)) / ROWS).max() < 1e-7
