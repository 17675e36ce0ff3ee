"""A new table against a model: other spellings, other units, gaps and new levels."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import estimates, line, run, said, shops, text_table


def fitted(result):
    return result.rows["welsch_fitted"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("was", "now"),
    [
        (["1", "2", "x"], ["1.0", "2.00", "x"]),
        (["1.0", "2.0", "x"], ["1", "2", "x"]),
        (["true", "false", "true"], ["t", "f", "T"]),
        ([True, False, True], ["1.0", "0.0", "1.0"]),
        ([True, False, True], ["yes", "No", "Y"]),
        (["t", "f", "t"], [True, False, True]),
        (["08:30", "09:00", "08:30"], ["8:30:00", "09:00:00", "8:30"]),
        (["2024-01-01", "2024-02-01", "2024-03-05"], ["20240101.0", "20240201.0", "20240305"]),
        (["2024-01-01", "2024-02-01", "2024-03-05"], [20240101.0, 20240201.0, 20240305.0]),
        (["2024-01-01", "2024-02-01", "2024-03-05"], [20240101, 20240201, 20240305]),
        (
            ["2024-01-01 06:30:15", "2024-02-01 00:00", "2024-03-05 12:00"],
            ["20240101T063015Z", "20240201T0100+0100", "2024-03-05T120000.0"],
        ),
    ],
)
def test_values_under_another_spelling(was, now):
    model = welschcli.fit(line(90, c=was * 30), "y")
    result = welschcli.predict(line(90, c=now * 30), model)
    assert fitted(result) == pytest.approx(fitted(model))
    assert not said(result, "unseen-level")


def test_levels_that_only_look_alike_stay_apart():
    model = welschcli.fit(line(120, c=["1.1", "007", "F", "Y"] * 30), "y")
    result = welschcli.predict(line(4, c=["1.10", "7", "no", "F"]), model)
    assert np.isnan(fitted(result)).tolist() == [True, True, True, False]


def test_a_scans_model_knows_the_other_spellings():
    table = line(400, c=["1", "2", "3", "4"] * 100).with_columns(
        pl.col("y") + 9 * pl.col("c").cast(int)
    )
    model = welschcli.scan(table, categorical="c")
    assert welschcli.check(
        table.with_columns(pl.col("c").cast(float).cast(str)), model=model
    ).passed


def test_numbers_are_not_taken_for_dates():
    model = welschcli.fit(line(90, c=["2024-01-01", "2024-02-01", "2024-03-05"] * 30), "y")
    with pytest.raises(WelschError, match="held dates"):
        welschcli.predict(line(9, c=[45292] * 9), model)


@pytest.mark.slow
@pytest.mark.parametrize(("was", "now"), [("%", ""), (" kg", ""), ("", " kg"), ("", "$")])
def test_a_unit_that_appears_or_vanishes_is_named(was, now):
    old, new = (line().with_columns(pl.col("x").round(2).cast(str) + unit) for unit in (was, now))
    message = said(welschcli.predict(new, welschcli.fit(old, "y")), "unit-changed")
    assert "'x'" in message and (was + now).strip() in message


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{}, {"curve": "b", "interact": "a:shop"}, {"spread": "b"}])
@pytest.mark.parametrize("column", ["a", "shop"])
def test_imputed_rows_get_intervals_that_cover(column, shape):
    model, new = welschcli.fit(shops(outliers=0), "y", **shape), shops(seed=1, outliers=0)
    damaged = new.with_columns(**{column: pl.lit(None, float) if column == "a" else pl.lit("new")})
    whole, guessed = (
        welschcli.predict(table, model, missing="impute", interval="prediction")
        for table in (new, pl.concat([damaged[:1500], new[1500:]]))
    )
    rows = guessed.rows[:1500]
    assert guessed.row_counts.predicted == 2000 and "1,500 rows" in said(guessed, "missing-filled")
    assert 0.92 < rows["y"].is_between(rows["welsch_low"], rows["welsch_high"]).mean() < 0.995
    assert abs((rows["y"] - rows["welsch_fitted"]).mean()) < 0.2
    assert rows["welsch_note"].str.contains(column).all()
    assert guessed.rows[1500:].equals(whole.rows[1500:])


def test_imputing_from_the_shell(save, tmp_path):
    welschcli.fit(shops(), "y", save_model=(model := tmp_path / "model.json"))
    command = ("predict", save("a,shop,b\n,s1,1\n1,new,1\n1,s1,1\n"), "--model", model)
    assert "--missing impute" in run(*command).err
    assert text_table(run(*command, "--missing", "impute").stdout)["welsch_fitted"].count() == 3


def test_warnings_that_differ_only_in_their_column_are_merged():
    columns = {f"c{at}": ["oops", *map(str, np.arange(199) % (at + 3))] for at in range(5)}
    (warning,) = (w for w in welschcli.fit(line(**columns), "y").warnings if w.code == "stray-text")
    assert all(f"'{name}'" in warning.message for name in columns)


def test_a_coefficient_that_is_only_rounding_is_zero():
    table = line(50, idle=np.arange(50) % 7 * 0.1 + 1e4).with_columns(y=pl.col("x") * 0.3)
    assert estimates(welschcli.fit(table, "y")) == {
        "(intercept)": 0,
        "x": pytest.approx(0.3),
        "idle": 0,
    }
    tiny = table.with_columns(pl.col("x") * 1e15)
    assert estimates(welschcli.fit(tiny, "y"))["x"] == pytest.approx(3e-16, rel=1e-6, abs=0)


def test_a_name_with_a_line_break_can_be_typed():
    table = line().rename({"y": "price\r\n(EUR)"})
    for typed in ("price (eur)", "price\\r\\n(EUR)", "price\n(EUR)"):
        assert welschcli.fit(table, typed).target == "price\r\n(EUR)"
