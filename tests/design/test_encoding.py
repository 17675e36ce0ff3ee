from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import estimates, line, rows_with, said, shops, vector, with_cells
from scenarios import least_squares


def dropped(result):
    return {item.column: item.reason for item in result.dropped_columns}


def test_the_reference_is_the_commonest_level_and_ties_go_by_order():
    table = line(90, g=["c", "b", "a"] * 20 + ["c", "b"] * 15)
    assert list(estimates(welschcli.fit(table, "y"))) == ["(intercept)", "x", "g=a", "g=c"]
    for reference in ("G=c", {"g": "c"}):
        assert list(estimates(welschcli.fit(table, "y", reference=reference)))[2:] == ["g=a", "g=b"]


def test_rare_levels_are_pooled_so_that_their_errors_show():
    table = line(600, g=["a"] * 594 + list("uvwxyz"))
    table = with_cells(table, "y", {600: 500.0})
    pooled, plain = welschcli.fit(table, "y"), welschcli.fit(table, "y", min_level_rows=1)
    assert "g=(rare)" in estimates(pooled)
    assert pooled.outliers[0].row == 600
    assert rows_with(plain, "unchecked") == list(range(595, 601))
    assert [item.std_error is None for item in plain.coefficients] == [False] * 2 + [True] * 6


def test_an_empty_text_cell_is_a_level_and_so_is_na():
    result = welschcli.fit(line(g=["a", "a", "NA", None, " "] * 40), "y")
    assert list(estimates(result))[2:] == ["g=NA", "g=(missing)"]


@pytest.mark.parametrize(
    ("gaps", "missing", "used", "filled"),
    [
        (20, "auto", 180, False),
        (21, "auto", 200, True),
        (60, "drop", 140, False),
        (5, "impute", 200, True),
    ],
)
def test_missing_numbers(gaps, missing, used, filled):
    cells = {row: [None, np.nan, np.inf][row % 3] for row in range(1, gaps + 1)}
    result = welschcli.fit(with_cells(line(), "x", cells), "y", missing=missing)
    assert (result.row_counts.used, "x=(missing)" in estimates(result)) == (used, filled)
    assert said(result, "missing-filled" if filled else "missing-skipped")
    assert "x is missing" in result.rows["welsch_note"][0]


def test_a_filled_in_value_excuses_only_what_it_could_explain():
    table = line(400).with_columns(pl.col("y") + 30 * pl.col("x"))
    table = with_cells(with_cells(table, "x", dict.fromkeys(range(1, 81))), "y", {7: 5000.0})
    result = welschcli.fit(table, "y")
    assert [row for row in rows_with(result) if row <= 80] == [7]
    assert len(rows_with(result, "unchecked")) > 50


def test_a_long_columns_gaps_get_its_exact_median():
    table = line(30_000).with_columns(x=pl.when(pl.int_range(pl.len()) % 4 > 0).then("x"))
    assert (
        f"filled in with {table['x'].median():g}"
        in welschcli.fit(table, "y").rows["welsch_note"][0]
    )


def test_useless_columns_are_left_out_by_name():
    serial, rng = np.random.default_rng(9).permutation(200), np.random.default_rng(1)
    city = rng.integers(6, size=200)
    table = line(
        order_id=serial,
        Year=np.arange(1800, 2000),
        name=[f"n{i}" for i in serial],
        same=["a"] * 200,
        void=[None] * 200,
        city=[f"c{i}" for i in city],
        region=[f"r{i // 2}" for i in city],
        tags=[[1]] * 200,
    ).with_columns(twice=2 * pl.col("x") + 1)
    result = welschcli.fit(table, "y")
    assert dropped(result) == {
        "order_id": "identifier",
        "name": "nearly-unique",
        "same": "constant",
        "void": "empty",
        "region": "nested",
        "tags": "unsupported",
        "twice": "collinear",
    }
    assert all(f"'{name}'" in said(result, "dropped-column") for name in dropped(result))
    assert "Year" in estimates(result)
    assert "order_id" in estimates(welschcli.fit(table, "y", numeric="order_id"))


@pytest.mark.parametrize(
    ("name", "is_id"),
    [(name, True) for name in ("Id", "PID", "No", "customerID", "Unnamed: 0")]
    + [(name, False) for name in ("t", "time_index", "paid", "week_no", "humid", "NO2")],
)
def test_only_an_identifiers_name_makes_an_identifier(name, is_id):
    assert (name in dropped(welschcli.fit(line(**{name: np.arange(200)}), "y"))) == is_id


def test_an_identifier_with_more_digits_than_a_float_is_recognised():
    assert dropped(welschcli.fit(line(order_id=10**17 + np.arange(200)), "y")) == {
        "order_id": "identifier"
    }


@pytest.mark.slow
def test_long_identifier_and_name_columns_are_recognised(small_pieces):
    table = line(9000, id=np.arange(9000), name=[f"n{i}" for i in range(9000)])
    assert dropped(welschcli.fit(table, "y")) == {"id": "identifier", "name": "nearly-unique"}


def test_booleans_are_0_or_1_and_dates_are_days():
    days = np.random.default_rng(2).integers(900, size=200)
    table = line(on=days % 2 == 0, day=[date(2020, 1, 1) + timedelta(int(d)) for d in days])
    table = table.with_columns(pl.col("y") + 5 * pl.col("on") + 0.25 * days)
    found = estimates(welschcli.fit(table, "y"))
    assert (found["on"], found["day"]) == (pytest.approx(5, abs=0.5), pytest.approx(0.25, abs=1e-3))


def test_columns_are_chosen_by_comma_list_and_without_regard_to_case():
    table = shops().rename({"b": "b, c"})
    assert list(estimates(welschcli.fit(table, " Y ", features=["A", "b, c"]))) == [
        "(intercept)",
        "a",
        "b, c",
    ]
    assert list(estimates(welschcli.fit(table.drop("b, c"), "y", exclude="a,shop"))) == [
        "(intercept)"
    ]


def test_numbers_can_be_levels():
    result = welschcli.fit(line(zone=[1.0, 1.0, 2.0, 30.0] * 50), "y", categorical="zone")
    assert list(estimates(result))[2:] == ["zone=2", "zone=30"]


def test_logs_keep_fitted_values_in_the_targets_units():
    plain = welschcli.fit(line(), "y")
    logged = welschcli.fit(line().select(pl.all().exp()), "y", log="x,y")
    assert list(estimates(logged)) == ["(intercept)", "log(x)"]
    assert vector(logged) == pytest.approx(vector(plain))
    assert logged.rows["welsch_fitted"].log().to_numpy() == pytest.approx(
        plain.rows["welsch_fitted"].to_numpy()
    )


def test_a_few_values_without_a_logarithm_are_skipped_aloud():
    result = welschcli.fit(with_cells(line().select(pl.all().exp()), "y", {3: 0.0}), "y", log="x,y")
    assert rows_with(result, "skipped") == [3]
    assert said(result, "not-positive")


def test_without_an_intercept():
    table = line(g=["a", "b"] * 100).with_columns(pl.col("x") + 1e9)
    through_origin = welschcli.fit(line(), "y", no_intercept=True, tau=0)
    x, y = line().to_numpy().T
    assert estimates(through_origin) == {"x": pytest.approx(x @ y / (x @ x))}
    full, usual = (
        estimates(welschcli.fit(table, "y", no_intercept=True)),
        estimates(welschcli.fit(table, "y")),
    )
    assert full["x"] == pytest.approx(usual["x"])
    assert full["g=b"] == pytest.approx(usual["(intercept)"] + usual["g=b"])


def test_row_weights_judge_each_row_by_its_own_noise():
    rng = np.random.default_rng(4)
    x, sd = rng.normal(size=1000), np.tile([0.1, 10.0], 500)
    table = pl.DataFrame({"x": x, "w": sd**-2, "y": 3 * x + sd * rng.normal(size=1000)})
    result = welschcli.fit(
        with_cells(with_cells(table, "y", {1: 3 * x[0] + 2}), "w", {9: 0.0}), "y", row_weights="w"
    )
    assert result.scale == pytest.approx(1, abs=0.07)
    assert result.outliers[0].row == 1
    assert result.row_counts.outliers < 4
    assert rows_with(result, "skipped") == [9]


@pytest.mark.slow
def test_many_levels_give_the_least_squares_answer():
    table = shops(3000, levels=120).with_columns(
        pl.col("shop").fill_null("s0"), till=pl.int_range(pl.len()) % 45
    )
    result = welschcli.fit(table, "y", tau=0, categorical="till")
    x = table.drop("y").to_dummies(["shop", "till"], drop_first=True).to_numpy()
    expected = np.column_stack([np.ones(3000), x]) @ least_squares(x, table["y"].to_numpy())
    assert result.rows["welsch_fitted"].to_numpy() == pytest.approx(expected, abs=1e-7)


def test_levels_that_differ_in_case_or_punctuation_are_named():
    result = welschcli.fit(
        line(g=["North", " North ", "north.", "Été", "E\u0301te\u0301"] * 40), "y"
    )
    assert list(estimates(result))[2:] == ["g=north.", "g=Été"]
    assert "'North' and 'north.'" in said(result, "similar-levels")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "yy"}, "Did you mean 'y'"),
        ({"target": "shop"}, "holds text"),
        ({"target": None}, "--target"),
        ({"features": "y"}, "both the target and a covariate"),
        ({"exclude": "shopp"}, "Did you mean 'shop'"),
        ({"reference": "shop=s99"}, "no level 's99'"),
        ({"reference": "a=1"}, "--categorical"),
        ({"reference": "shop"}, "COLUMN=LEVEL"),
        ({"log": "a"}, "no logarithm"),
        ({"log": "shop"}, "--log needs numbers"),
        ({"row_weights": "a"}, "negative"),
        ({"missing": "error"}, "the first is row 4"),
        ({"missing": "guess"}, "^missing must be"),
        ({"tau": -1}, "^tau must be"),
        ({"tau": float("nan")}, "^tau must be"),
        ({"scale": 0}, "^scale must be"),
        ({"colour": 1}, "no option colour"),
    ],
)
def test_bad_requests_name_the_cause(options, message):
    with pytest.raises(WelschError, match=message):
        welschcli.fit(with_cells(shops(200), "b", {4: None}), **{"target": "y", **options})
