"""Values that mean something other than their number are named, with a remedy that works."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import EXPORTS, estimates, line, rows_with, said

CODES = ("sentinel", "pile-up", "numeric-code", "periodic")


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


def test_ames_and_the_sample_have_none_of_these(data, housing):
    for fit in (housing, welschcli.fit(data / "AmesHousing.csv", "SalePrice")):
        assert [code for code in CODES if said(fit, code)] == []
