"""Made-up exports, each after a fault that users have reported of other tools.

Unless said, the slope of price on area is 3, and of 120 rows the outliers are 10 and 50.
"""

from datetime import date

import polars as pl
import pytest

import welschcli

from helpers import EXPORTS, estimates, rows_with, run, said, spawn


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize(
    "name",
    [
        *("delta", "mixed", "sparkcsv", "added", "t.zip", "t.dta", "offset.parquet"),
        *("int96.parquet", "hidden.xlsx", "merged_labels.xlsx", "compact_date.csv"),
    ],
)
def test_each_gives_the_whole_table(name, engine):
    features = "area,region" if name in ("added", "int96.parquet") else None
    result = welschcli.fit(EXPORTS / name, "price", engine=engine, features=features)
    assert (result.row_counts.used, rows_with(result)) == (120, [10, 50])
    assert estimates(result)["area"] == pytest.approx(3, abs=0.1)
    # In int96.parquet the price drifts with the date, which this fit leaves out.
    expected = ["serial-correlation"] if name == "int96.parquet" else []
    assert [item.code for item in result.warnings if item.serious] == expected
    assert not result.dropped_columns


@pytest.mark.parametrize(
    ("name", "target", "words"),
    [
        ("damaged.csv.bz2", "price", ["corrupt"]),
        ("checksum.parquet", "price", ["corrupt", "checksum"]),
        ("formula.xlsx", "total", ["'total'", "without a saved value", "Excel"]),
        ("added", "price", ["'rooms'", "a.parquet", "--exclude"]),
    ],
)
def test_these_are_refused(name, target, words):
    done = run("fit", EXPORTS / name, "-t", target, code=2)
    assert all(word in done.err for word in words), done.err


def test_a_saved_index_is_no_covariate():
    parquet, text = (welschcli.fit(EXPORTS / f"leak.{end}", "price") for end in ("parquet", "csv"))
    assert estimates(parquet) == estimates(text)
    assert list(estimates(text)) == ["(intercept)", "area"]


@pytest.mark.slow
def test_one_partition_keeps_its_key(monkeypatch):
    model, day = welschcli.fit(EXPORTS / "daily", "price"), EXPORTS / "daily_new" / "dt=2024-03-25"
    monkeypatch.chdir(day)
    for source in (day, day / "part-0.parquet", "."):
        assert set(welschcli.check(source, model=model).rows["dt"]) == {"2024-03-25"}


@pytest.mark.slow
def test_a_fixed_offset_causes_no_panic():
    assert spawn("fit", EXPORTS / "offset.parquet", "-t", "price", "--quiet").err == ""


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_a_late_date_stays_as_it_was_stored(engine, small_pieces):
    result = welschcli.fit(EXPORTS / "int96.parquet", "price", engine=engine)
    assert result.rows["valid_to"].max().date() == date(9999, 12, 31)


def test_subtotals_are_not_fitted():
    result = welschcli.fit(EXPORTS / "subtotals.xlsx", "price")
    assert result.row_counts.used == 120
    assert all("Total" in cell for cell in result.rows.filter(welsch_status="skipped")["region"])


def test_a_workbooks_percentages_are_those_of_its_csv():
    model = welschcli.fit(EXPORTS / "percent.csv", "price")
    book, text = (welschcli.predict(EXPORTS / f"percent.{end}", model) for end in ("xlsx", "csv"))
    assert book.rows["welsch_fitted"].to_list() == text.rows["welsch_fitted"].to_list()


def test_a_level_may_gain_a_decimal():
    model = welschcli.fit(EXPORTS / "store.csv", "price", categorical="store")
    result = welschcli.predict(EXPORTS / "store_float.csv", model)
    assert (result.row_counts.predicted, result.row_counts.read) == (19, 20)
    assert result.rows.filter(pl.col("welsch_fitted").is_null())["store"].to_list() == [None]


def test_names_with_commas_and_equals_signs():
    result = welschcli.fit(EXPORTS / "names.csv", "price, EUR", reference="zone=code=west")
    assert result.reference_levels == {"zone=code": "west"}


def test_numpys_header():
    result = welschcli.fit(EXPORTS / "comment_head.txt", "price")
    assert (result.row_counts.used, result.rows.columns[:3]) == (60, ["area", "rooms", "price"])


def test_a_column_of_formulas_that_is_not_the_target_is_named():
    assert "'total'" in said(welschcli.fit(EXPORTS / "formula.xlsx", "price"), "unsaved-formulas")
