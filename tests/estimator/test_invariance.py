import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli

from helpers import estimates, rows_with, shops, vector

pytestmark = pytest.mark.slow

TABLE = shops(400, seed=4).with_columns((pl.col("a", "b", "y") * 16).round() / 16)
BASE = welschcli.fit(TABLE, "y")


@settings(max_examples=40)
@given(st.sampled_from(["a", "b", "y"]), st.integers(-12, 14), st.sampled_from([1, -1, 2.54]))
def test_units_do_not_matter(column, power, factor):
    unit = factor * 10.0**power
    result = welschcli.fit(TABLE.with_columns(pl.col(column) * unit), "y")
    assert rows_with(result) == rows_with(BASE)
    for term, value in estimates(BASE).items():
        expected = value * unit if column == "y" else value / unit if term == column else value
        assert estimates(result)[term] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("column", ["a", "b", "y"])
@pytest.mark.parametrize("offset", [1e-12, -1e6, 1.7e12, 1e14])
def test_offsets_do_not_matter(column, offset):
    # The values are sixteenths, which stay exact beside 1e14.
    result = welschcli.fit(TABLE.with_columns(pl.col(column) + offset), "y")
    assert rows_with(result) == rows_with(BASE)
    assert vector(result)[1:] == pytest.approx(vector(BASE)[1:], rel=1e-7)
    assert vector(result, "std_error")[1:] == pytest.approx(vector(BASE, "std_error")[1:], rel=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.permutations(TABLE.columns))
def test_the_order_of_rows_and_columns_does_not_matter(seed, columns):
    table = shops(300, seed, levels=40, outliers=0.15)
    order = np.random.default_rng(seed).permutation(300)
    before, after = welschcli.fit(table, "y"), welschcli.fit(table[order].select(columns), "y")
    assert (
        after.rows["welsch_status"].to_list()
        == before.rows["welsch_status"].gather(order).to_list()
    )
    assert estimates(after) == pytest.approx(estimates(before), abs=1e-7)


def test_ames_is_the_same_in_any_order_and_unit(data):
    table = pl.read_csv(data / "AmesHousing.csv", infer_schema_length=None)
    order = np.random.default_rng(0).permutation(table.height)
    other = table[order].select(table.columns[::-1]).with_columns(pl.col("Lot Area") * 1e-9 + 3)
    before, after = welschcli.fit(table, "SalePrice"), welschcli.fit(other, "SalePrice")
    assert (
        after.rows["welsch_status"].to_list()
        == before.rows["welsch_status"].gather(order).to_list()
    )
    assert after.rows["welsch_z"].to_numpy() == pytest.approx(
        before.rows["welsch_z"].to_numpy()[order], abs=1e-4
    )


@pytest.mark.parametrize("attack", ["aligned", "leverage"])
@pytest.mark.parametrize("noise", ["gaussian", "pareto"])
def test_a_sampled_start_leaves_under_5_percent_of_a_standard_error(noise, attack):
    table = welschcli.simulate(n=120_000, noise=noise, attack=attack, magnitude=6).rows
    table = table.with_columns(pl.when(pl.col("x3") < 1).then("x2").alias("x2"))
    before, after = welschcli.fit(table, "y"), welschcli.fit(table.sort("y"), "y")
    assert np.abs((vector(after) - vector(before)) / vector(before, "std_error")).max() < 0.05
