"""The power of a very skewed target, where the covariates explain little."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import welschcli
from welschcli.adapt.choices.likelihoods import gain_of_two_groups, log_density_of

from helpers import FIXTURES


def test_a_lognormal_target_gets_its_logarithm():
    path = FIXTURES / "regression" / "lognormal.csv"
    result = welschcli.fit(path, pl.read_csv(path).columns[-1], adapt=True)
    assert result.shape.target == "log"
    assert result.row_counts.outliers <= 0.005 * 2000


@pytest.mark.slow
@pytest.mark.parametrize("rows", [60, 1000])
@pytest.mark.parametrize("sigma", [1.0, 1.5, 2.5])
def test_so_does_one_of_any_size_and_skew(rows, sigma):
    rng = np.random.default_rng(rows)
    x = rng.normal(size=rows)
    table = pl.DataFrame({"x": x, "y": np.exp(0.2 * x + sigma * rng.normal(size=rows))})
    assert welschcli.fit(table, "y", adapt=True).shape.target == "log"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_fifth_of_the_rows_in_the_wrong_unit_is_not_taken_for_a_long_tail(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=2000)
    is_wrong = np.arange(2000) % 5 == 0
    y = np.exp(0.2 * x + 0.5 * rng.normal(size=2000)) * np.where(is_wrong, 10, 1)
    rows = welschcli.fit(pl.DataFrame({"x": x, "y": y}), "y", adapt=True).rows
    assert (rows["welsch_status"] == "outlier").to_numpy()[is_wrong].mean() > 0.7


def test_the_density_of_a_column_is_near_the_true_one():
    numbers = np.random.default_rng(0).lognormal(0, 2, 20_000)
    errors = log_density_of(numbers) - stats.lognorm(2).logpdf(numbers)
    assert np.median(np.abs(errors)) < 0.06


def test_two_groups_gain_what_their_true_densities_do_and_one_gains_nothing():
    noise = np.random.default_rng(0).normal(size=5000)
    z = noise + 5 * (np.arange(5000) % 5 == 0)
    as_two = np.log(0.8 * stats.norm.pdf(z) + 0.2 * stats.norm.pdf(z - 5)).sum()
    as_one = stats.norm(z.mean(), z.std()).logpdf(z).sum()
    assert gain_of_two_groups(z, z > 2) == pytest.approx(as_two - as_one, rel=0.01)
    assert gain_of_two_groups(noise, noise > 1) < 3
    assert gain_of_two_groups(noise, noise > 9) == 0
