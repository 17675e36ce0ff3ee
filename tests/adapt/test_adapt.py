"""--adapt on tables with a known truth."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import (
    EXPORTS,
    HOUSING,
    estimates,
    line,
    rows_with,
    run,
    said,
    strict_json,
    vector,
    with_cells,
)
from scenarios import SCENARIOS, SLOPES, draw, frame, least_squares, rms

SHAPES = ["wave", "slopes", "spreads", "tight", "funnel"]


def shaped(name, n, seed):
    """A table of that shape, and each row's true scale."""
    rng = np.random.default_rng(seed)
    x, u, level = rng.uniform(0, 10, n), rng.normal(size=n), rng.integers(3, size=n)
    mean, scale = {
        "wave": (5 * np.sin(1.5 * x) + u, np.full(n, 0.3)),
        "slopes": (np.array([-2, 1, 3])[level] * x + u, np.full(n, 0.5)),
        "spreads": (2 * x + u, np.array([0.2, 1, 5])[level]),
        "tight": (100 + 50 * x + 20 * u, np.full(n, 0.1)),
        "funnel": (10 + 5 * x + u, 0.2 + 0.3 * x),
    }[name]
    y = mean + scale * rng.normal(size=n)
    return pl.DataFrame({"x": x, "u": u, "g": np.array(list("abc"))[level], "y": y}), scale


def flagged(result):
    return (result.rows["welsch_status"] == "outlier").to_numpy()


def chosen(result):
    shape = result.shape
    target = [] if shape.target == "none" else [shape.target]
    return [*target, *shape.transforms, *shape.curves, *shape.interactions, *shape.spread]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_errors_are_found_and_intervals_cover_whatever_the_shape(name, seed):
    table, scale = shaped(name, 4000, seed)
    bad = np.arange(4000) % 40 == 0
    errors = 8 * scale * bad * np.where(np.arange(4000) % 80, 1, -1)
    fit = welschcli.fit(table.with_columns(pl.col("y") + errors), "y", adapt=True)
    assert flagged(fit)[bad].mean() >= 0.95
    assert flagged(fit)[~bad].mean() < 0.004

    new = fit.predict(shaped(name, 8000, seed + 100)[0], interval="prediction").rows
    covered = new["y"].is_between(new["welsch_low"], new["welsch_high"])
    width = new["welsch_high"] - new["welsch_low"]
    assert 0.92 < covered.mean() < 0.985
    assert 0.92 < covered.filter(width <= width.quantile(0.25)).mean() < 0.985


@pytest.mark.slow
@pytest.mark.parametrize("n", [60, 400, 3000])
@pytest.mark.parametrize("offset", [0, 120])
def test_on_a_straight_line_with_even_noise_nothing_is_chosen(n, offset):
    for seed in range(4):
        x, y, _ = draw("clean", seed, n)
        fit = welschcli.fit(
            frame(x[:, :4] + offset / 10, y - x[:, 4:] @ SLOPES[4:] + offset), "y", adapt=True
        )
        assert chosen(fit) == []
        assert fit.tau == pytest.approx(0.2245, abs=1e-4)


def slope_errors(name, seeds):
    for seed in range(seeds):
        x, y, clean = draw(name, seed)
        fit = welschcli.fit(frame(x, y), "y", adapt=True)
        assert len(fit.coefficients) == 11
        yield vector(fit)[1:] - SLOPES, least_squares(x[clean], y[clean])[1:] - SLOPES


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_it_is_nearly_as_accurate_as_the_oracle(name):
    ours, oracle = zip(*slope_errors(name, 12 if " 6" in name else 4), strict=True)
    assert rms(ours) <= 1.2 * rms(oracle)


@pytest.mark.slow
def test_ames_partial_sales_stand_out_and_few_rows_are_flagged(data):
    fit = welschcli.fit(data / "AmesHousing.csv", "SalePrice", adapt=True)
    assert {1499, 2181, 2182} <= {item.row for item in fit.outliers}
    assert fit.row_counts.outliers < 0.02 * fit.row_counts.used
    assert fit.row_counts.skipped == 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("ISLR/Auto", "mpg"), ("MASS/Boston", "medv")])
def test_row_order_and_units_change_no_flag(rdata, name, target):
    table = rdata(*name.split("/")).select_dtypes("number")
    fit = welschcli.fit(table, target, adapt=True)
    order = np.random.default_rng(0).permutation(len(table))
    other = welschcli.fit(
        table.iloc[order] * np.geomspace(1e-3, 1e4, table.shape[1]), target, adapt=True
    )
    assert chosen(other) == chosen(fit) != []
    assert (flagged(other) == flagged(fit)[order]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wave", "slopes", "spreads", "housing", "weekly", "zip"])
def test_the_options_that_it_reports_repeat_the_fit(name, tmp_path):
    path, target = {
        "housing": (HOUSING, "SalePrice"),
        "weekly": (EXPORTS / "weekly.csv", "orders"),
        "zip": (EXPORTS / "zip.csv", "price"),
    }.get(name, (tmp_path / "t.csv", "y"))
    if not path.exists():
        shaped(name, 1000, 0)[0].write_csv(path)
    command = ("fit", path, "-t", target, "--format", "json")
    first = strict_json(run(*command, "--adapt").out)
    again = strict_json(run(*command, *first["shape"]["options"]).out)
    assert again["rows"] == first["rows"]
    found, wanted = (
        {c["term"]: c["estimate"] for c in fit["coefficients"]} for fit in (again, first)
    )
    assert found == pytest.approx(wanted, rel=1e-6)


def test_what_is_given_by_hand_stands():
    table = shaped("funnel", 1000, 0)[0].with_columns(pl.col("x") + 1)
    fit = welschcli.fit(table, "y", adapt=True, sqrt="y", log="x", spread="g", tau=0.1)
    assert (fit.shape.target, fit.shape.transforms["x"], fit.shape.spread) == (
        "sqrt",
        "log",
        ("g",),
    )
    assert fit.tau == 0.1


def test_a_product_is_fitted_in_logarithms_and_effects_are_percentages():
    rng = np.random.default_rng(0)
    area, big = np.exp(rng.normal(5, 1, 800)), rng.random(800) < 0.3
    price = area * np.where(big, 1.5, 1) * np.exp(rng.normal(0, 0.1, 800))
    table = pl.DataFrame({"area": area, "kind": np.where(big, "big", "small"), "price": price})
    fit = welschcli.fit(table, "price", adapt=True)
    assert (fit.shape.target, fit.shape.transforms) == ("log", {"area": "log"})
    assert "Adapted: log(price), log(area)." in fit.summary()
    effect = next(
        text for text in fit.summary().splitlines() if text.startswith("kind=big")
    ).split()[2]
    assert float(effect.rstrip("%")) == pytest.approx(50, abs=3)
    assert np.median(fit.rows["welsch_fitted"] / price) == pytest.approx(1, abs=0.02)


def test_postal_codes_become_levels():
    fit = welschcli.fit(EXPORTS / "zip.csv", "price", adapt=True)
    assert rows_with(fit) == [10, 50]
    assert fit.shape.as_levels == ("zip_code",)
    assert "zip_code=02134" in estimates(fit)


def test_a_weekly_rhythm_is_no_fault():
    fit = welschcli.fit(EXPORTS / "weekly.csv", "orders", adapt=True)
    assert 101 in rows_with(fit)
    assert len(rows_with(fit)) <= 3


def test_rows_with_gaps_are_judged():
    table = with_cells(with_cells(line(500), "x", {3: None, 4: None, 9: None}), "y", {9: 400})
    fit = welschcli.fit(table, "y", adapt=True)
    assert fit.row_counts.skipped == 0
    assert rows_with(fit) == [9]


@pytest.mark.parametrize(("name", "target"), [("zero45", "claim"), ("top40", "y")])
def test_the_fit_does_not_collapse_onto_a_pile(name, target):
    fit = welschcli.fit(EXPORTS / f"{name}.csv", target, adapt=True)
    assert fit.row_counts.outliers < 0.05 * fit.row_counts.used


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        line(constant=7),
        line(15),
        line(4),
        line().with_columns(pl.col("y").clip(0)),
        line().with_columns(-pl.col("y").exp()),
        line().with_columns(y=pl.col("x") * 2),
        line().with_columns(y=(pl.col("y") > 2).cast(int)),
        line().with_columns(x=1),
        line().with_columns(x=pl.lit(None, pl.Float64)),
        line(g=list("ab") * 100).drop("x"),
        line().with_columns(pl.all() * 1e200),
    ],
)
@pytest.mark.parametrize("options", [{"adapt": True}, {"spread": "fitted"}])
def test_awkward_tables_give_a_result(table, options):
    fit = welschcli.fit(table, "y", **options)
    assert fit.converged
    assert fit.row_counts.used == table.height
    assert fit.predict(table, interval="prediction").rows["welsch_fitted"].is_finite().all()


def test_too_few_rows_are_refused_in_words():
    with pytest.raises(WelschError, match="rows"):
        welschcli.fit(line(2), "y", adapt=True)


def test_a_new_value_outside_a_transforms_domain_is_named():
    table = line(500).with_columns(pl.col("x").exp())
    fit = welschcli.fit(table, "y", adapt=True)
    assert fit.shape.transforms == {"x": "log"}
    predicted = fit.predict(pl.DataFrame({"x": [1.0, -3.0]}))
    assert predicted.rows["welsch_fitted"].is_null().to_list() == [False, True]
    assert "x" in predicted.rows["welsch_note"][1]
    assert said(predicted, "no-prediction")


def test_a_large_table_is_shaped_on_a_sample_and_fitted_whole():
    fit = welschcli.fit(shaped("wave", 40_000, 0)[0], "y", adapt=True)
    assert fit.shape.curves == ("x",)
    assert fit.row_counts.used == 40_000
    assert fit.scale == pytest.approx(0.3, rel=0.05)


@pytest.mark.slow
def test_a_scale_that_dwindles_onto_heaped_values_is_given_up(rdata):
    table = rdata("openintro", "smoking").head(1500)
    plain, adapted = (welschcli.fit(table, "amt_weekdays", adapt=on) for on in (False, True))
    assert adapted.row_counts.outliers <= plain.row_counts.outliers
    assert adapted.check(table).passed


@pytest.mark.parametrize(("near", "flagged"), [(0.4, 2), (0.1, 102)])
def test_near_misses_of_an_exact_rule_pass_only_when_they_are_very_many(near, flagged):
    rng = np.random.default_rng(0)
    x, miss = rng.uniform(0, 100, 1000), rng.choice([-0.5, -0.2, 0.1, 0.4], 1000)
    y = 2 * x + miss * (np.arange(1000) < near * 1000) + 60 * (np.arange(1000) >= 998)
    result = welschcli.fit(pl.DataFrame({"x": x, "y": y}), "y", adapt=True)
    assert result.row_counts.outliers == flagged
    assert {item.row for item in result.outliers[:2]} == {999, 1000}
