"""Values that mean something other than their number are named, with a remedy that works."""

import datetime as dt
import re

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import EXPORTS, estimates, line, rows_with, said

CODES = ("sentinel", "pile-up", "numeric-code", "periodic", "nearly-exact")


def test_a_sentinel_is_named_with_its_option():
    path = EXPORTS / "sentinel180.csv"
    message = said(welschcli.fit(path, "price"), "sentinel")
    assert "'temp'" in message
    assert "--na -999" in message
    assert not said(welschcli.fit(path, "price", na=-999), "sentinel")


@pytest.mark.parametrize("code", [999, 9999.9, -1e4, 32767])
@pytest.mark.parametrize("column", ["x", "y"])
def test_other_codes_are_found_in_a_covariate_or_the_target(code, column):
    coded = pl.when(pl.int_range(pl.len()) % 20 == 0).then(code).otherwise(column).alias(column)
    message = said(welschcli.fit(line().with_columns(coded), "y"), "sentinel")
    assert f"{code:.10g} recurs in '{column}'" in message


@pytest.mark.slow
def test_one_code_in_many_columns_is_one_warning(data):
    fit = welschcli.fit(data / "as-saved" / "AirQualityUCI.csv", "CO(GT)")
    assert said(fit, "sentinel").count("--na -200") == 1


def test_piles_at_a_cap_and_at_zero_are_counted():
    assert "greatest value, in 77 rows" in said(
        welschcli.fit(EXPORTS / "top40.csv", "y"), "pile-up"
    )
    zeros = welschcli.fit(EXPORTS / "zero45.csv", "claim")
    assert "'claim' is 0" in said(zeros, "pile-up")
    assert "--log" not in said(zeros)


def test_a_postal_code_with_a_slope_is_named():
    assert "'zip_code'" in said(welschcli.fit(EXPORTS / "zip.csv", "price"), "numeric-code")
    mended = welschcli.fit(EXPORTS / "zip.csv", "price", categorical="zip_code")
    assert not said(mended, "numeric-code")
    assert estimates(mended)["area"] == pytest.approx(3, abs=0.02)


def test_flags_that_follow_the_weekday_or_the_hour_are_named():
    path = EXPORTS / "weekly.csv"
    assert "'Sat', 'Sun'. Give --calendar 'date:weekday'" in said(welschcli.fit(path, "orders"))
    assert 101 in rows_with(mended := welschcli.fit(path, "orders", calendar="date:weekday"))
    assert not said(mended, "periodic")

    hours = [dt.datetime(2024, 1, 1) + dt.timedelta(hours=hour) for hour in range(480)]
    table = line(480, when=hours).with_columns(pl.col("y") + 20 * (np.arange(480) % 24 == 3))
    assert "'03'" in said(welschcli.fit(table, "y"), "periodic")


def test_two_odd_months_that_begin_on_one_weekday_are_no_cycle():
    months = [dt.date(2018, 1 + row % 5, 1) for row in range(500)]
    odd = pl.col("month").dt.month().is_in([2, 3])  # both Thursdays
    result = welschcli.fit(line(500, month=months).with_columns(pl.col("y") + 50 * odd), "y")
    assert result.row_counts.outliers >= 190
    assert not said(result, "periodic")


@pytest.mark.parametrize(
    ("days", "odd"),
    [
        (70, lambda day, row: (day % 7 == 0) & (row // 70 % 5 == 0)),
        (10, lambda day, row: day % 7 == 0),
        (28, lambda day, row: np.random.default_rng(0).random(len(row)) < 0.3),
    ],
    ids=["a small part of a weekday", "one turn", "as many on any day"],
)
def test_flags_that_do_not_crowd_into_a_cycle_are_not_said_to(days, odd):
    row = np.arange(1400)
    dates = [dt.date(2024, 1, 1) + dt.timedelta(int(day)) for day in row % days]
    table = line(1400, date=dates).with_columns(pl.col("y") + 50 * odd(row % days, row))
    result = welschcli.fit(table, "y")
    assert result.row_counts.outliers >= 40
    assert not said(result, "periodic")


def test_a_ratings_commonest_value_is_no_pile():
    stars = np.repeat([1, 2, 3, 4, 5], [20, 20, 20, 40, 100])
    result = welschcli.fit(line().with_columns(x=pl.col("x") / 9 + stars, y=stars), "y")
    assert result.scale > 0
    assert not said(result, "pile-up")


def test_zero_is_no_sentinel():
    coded = pl.when(pl.int_range(pl.len()) % 20 == 0).then(0).otherwise(pl.col("x") + 500)
    assert not said(welschcli.fit(line().with_columns(x=coded), "y"), "sentinel")


def invoices(n=1200, every=12, factor=1.02, noise=0.0):
    """Totals to the cent. One in `every` is off by the factor."""
    rng = np.random.default_rng(0)
    net, freight = rng.uniform(100, 900, n).round(2), rng.uniform(5, 50, n).round(2)
    total = (1.19 * net + freight) * np.where(np.arange(n) % every, 1, factor)
    total = (total + noise * rng.normal(size=n)).round(2)
    return pl.DataFrame({"net": net, "freight": freight, "total": total})


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"absorb": "shop"}])
@pytest.mark.parametrize("n", [1200, 24_000])
def test_a_nearly_exact_relation_is_named_once_with_the_size_of_its_misses(n, options):
    table = invoices(n).with_columns(shop=(pl.int_range(n) % 7).cast(str))
    result = welschcli.fit(table, "total", adapt=True, **options)
    (warning,) = [item for item in result.warnings if item.serious]
    assert (warning.code, result.row_counts.outliers) == ("nearly-exact", n // 12)
    share, miss = re.search(
        r"([\d.]+)% of the rows .* 'total' by about (\d+) \(2% of its value", warning.message
    ).groups()
    assert ("In a sample" in warning.message) == (n > 1200)
    assert float(share) == pytest.approx(100 / 12, abs=1.5 if n > 1200 else 0.05)
    # It is shown as a whole number. In a sample, the median also has a standard error of 0.46.
    typical = table["total"][::12].median() * 0.02
    assert float(miss) == pytest.approx(typical, abs=1.5 if n > 1200 else 0.5)


def test_misses_of_a_product_are_in_the_targets_units_and_the_floor_lets_them_pass():
    row = pl.int_range(pl.len())
    off = pl.when(row == 1).then(10).when(row % 12 == 0).then(1.02).otherwise(1)
    table = invoices().with_columns(total=(pl.col("net") * pl.col("freight") * off).round(2))
    options = {"adapt": True, "log": "total,net,freight"}
    message = said(welschcli.fit(table, "total", **options), "nearly-exact")
    miss = float(re.search(r"by about (\d+) \(2% of its value", message)[1])
    assert miss == pytest.approx(table["total"][::12].median() * 0.02, rel=0.05)
    assert "another 0.083% miss it by more" in message
    mended = welschcli.fit(table, "total", scale_floor=message.split()[-1][:-1], **options)
    assert (rows_with(mended), said(mended, "nearly-exact")) == ([2], "")


@pytest.mark.parametrize(
    "table",
    [invoices(factor=10), invoices(every=200), invoices(48), invoices(factor=1.09, noise=4)],
    ids=["gross errors", "a small share", "four rows", "ordinary noise"],
)
def test_other_flags_are_not_called_near_misses(table):
    result = welschcli.fit(table, "total", adapt=True)
    assert result.row_counts.outliers >= 4
    assert not said(result, "nearly-exact")


@pytest.mark.slow
def test_ames_and_the_sample_have_none_of_these(data, housing):
    for fit in (housing, welschcli.fit(data / "AmesHousing.csv", "SalePrice")):
        assert [code for code in CODES if said(fit, code)] == []
