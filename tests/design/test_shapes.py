"""Transforms, curves, interactions and spreads, given by hand."""

import json

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy.interpolate import CubicSpline

import welschcli
from welschcli import WelschError

from helpers import estimates, line, run, strict_json, vector

BY_HAND = {"sqrt": "b", "curve": "a", "interact": ["b:g", "g:h"], "spread": ["fitted", "g"]}


def table(n=900, seed=0):
    rng = np.random.default_rng(seed)
    a, b, g = rng.uniform(-3, 3, n), rng.uniform(1, 30, n), rng.choice(3, n, p=[0.5, 0.3, 0.2])
    h = rng.random(n) < 0.4
    y = (
        20
        + 3 * np.sin(a)
        + np.sqrt(b) * (1 + g)
        + 2 * h * (g == 1)
        + rng.normal(size=n) * (0.3 + g / 3)
    )
    return pl.DataFrame(
        {"a": a, "b": b, "g": np.array(list("pqr"))[g], "h": np.where(h, "y", "n"), "y": y}
    )


@pytest.mark.parametrize("pair", ["a:b", "a:g", "g:h"])
def test_at_tau_0_interactions_match_statsmodels(pair):
    theirs = smf.ols(f"y ~ a + b + g + h + {pair}", table().to_pandas()).fit(cov_type="HC3")
    fit = welschcli.fit(table(), "y", interact=pair, tau=0)
    names = [
        name.replace("[T.", "=").replace("]", "").replace("Intercept", "(intercept)")
        for name in theirs.params.index
    ]
    assert estimates(fit) == pytest.approx(dict(zip(names, theirs.params, strict=True)), rel=1e-7)
    errors = {item.term: item.std_error for item in fit.coefficients}
    assert errors == pytest.approx(dict(zip(names, theirs.bse, strict=True)), rel=1e-6)

    own = np.eye(len(names))[[":" in name for name in names]]
    test = next(test for test in fit.column_tests if test.column == pair)
    assert test.df == len(own)
    assert test.statistic == pytest.approx(theirs.f_test(own).statistic, rel=1e-6)


def test_a_curve_is_a_natural_spline_that_goes_on_straight(tmp_path):
    data = table().select("a", "y")
    fit = welschcli.fit(data, "y", curve="a:5", tau=0, save_model=tmp_path / "m.json")
    stored = json.loads((tmp_path / "m.json").read_text())["encoding"]["columns"][0]
    knots = np.array(stored["knots"]) * stored["spread"] + stored["centre"]
    spline, a = CubicSpline(knots, np.eye(len(knots)), bc_type="natural"), data["a"].to_numpy()

    def basis(x):
        inside = np.clip(x, knots[0], knots[-1])
        return spline(inside) + spline(inside, 1) * (x - inside)[:, None]

    heights, new = np.linalg.lstsq(basis(a), data["y"].to_numpy())[0], np.linspace(-9, 9, 50)
    predicted = fit.predict(pl.DataFrame({"a": new})).rows["welsch_fitted"]
    assert predicted.to_numpy() == pytest.approx(basis(new) @ heights, rel=1e-7)
    assert [(test.column, test.df) for test in fit.column_tests] == [("a", 5)]
    assert "curve(a)[1]" in estimates(fit)


def test_a_square_root_is_that_of_the_column_and_is_undone_for_the_target():
    data = table().select("b", "y")
    fit, by_hand = (
        welschcli.fit(data, "y", sqrt="b,y"),
        welschcli.fit(data.select(pl.all().sqrt()), "y"),
    )
    assert vector(fit) == pytest.approx(vector(by_hand), rel=1e-7)
    assert list(estimates(fit)) == ["(intercept)", "sqrt(b)"]
    assert fit.rows["welsch_fitted"].to_numpy() == pytest.approx(
        by_hand.rows["welsch_fitted"].to_numpy() ** 2
    )


def test_each_row_has_its_own_scale():
    rows = welschcli.fit(table(6000), "y", **BY_HAND | {"spread": "g"}).rows
    scales = rows.group_by("g").agg(pl.col("welsch_scale").median()).sort("g")["welsch_scale"]
    assert scales.to_list() == pytest.approx([0.3, 0.633, 0.967], rel=0.08)
    assert rows["welsch_z"].to_numpy() == pytest.approx(
        (rows["welsch_residual"] / rows["welsch_scale"]).to_numpy()
    )
    assert "welsch_scale" not in welschcli.fit(line(), "y").rows


@pytest.mark.slow
@pytest.mark.parametrize("options", [BY_HAND, {"adapt": True}])
def test_the_engines_agree(options, tmp_path, small_pieces):
    table(1500).write_csv(tmp_path / "t.csv")
    memory, stream = (
        welschcli.fit(tmp_path / "t.csv", "y", engine=e, **options) for e in ("memory", "stream")
    )
    assert estimates(stream) == pytest.approx(estimates(memory), rel=1e-6)
    assert stream.rows["welsch_status"].equals(memory.rows["welsch_status"])


def test_a_saved_shape_gives_the_fitted_values_and_scales_again(tmp_path):
    fit = welschcli.fit(table(), "y", **BY_HAND, save_model=tmp_path / "m.json")
    again = welschcli.check(table().rename(str.upper), model=tmp_path / "m.json").rows
    for name in ("welsch_fitted", "welsch_scale"):
        assert again[name].to_numpy() == pytest.approx(fit.rows[name].to_numpy(), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["cv-tau", "compare", "check"])
def test_every_command_takes_a_shape(command, tmp_path):
    table(400).write_csv(tmp_path / "t.csv")
    shape = ["--sqrt=b", "--curve=a", "--interact=b:g,g:h", "--spread=g", "--format=json"]
    found = strict_json(
        run(command, tmp_path / "t.csv", "-t", "y", *shape, "--report", tmp_path / "r.html").out
    )
    if command == "check":
        assert found["passed"]
    else:
        assert (found["shape"]["curves"], found["shape"]["spread"]) == (["a"], ["g"])
        scores = [item["score"] for item in found.get("grid", [])]
        scores += [
            m["held_out"]["median_abs"]
            for m in found.get("methods", [])
            if "quantile" not in m["method"]
        ]
        assert max(scores) < 0.5  # a straight line leaves over 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "g"}, "--curve needs numbers"),
        ({"curve": "y"}, "both the target"),
        ({"sqrt": "b", "log": "b"}, "--sqrt"),
        ({"interact": "a"}, "A:B"),
        ({"interact": "a:nothing"}, "nothing"),
        ({"interact": "a:y"}, "both the target"),
        ({"spread": "y"}, "--spread"),
        ({"calendar": "a:weekday"}, "needs dates"),
    ],
)
def test_a_shape_that_cannot_be_built_is_refused(options, message):
    with pytest.raises(WelschError, match=message):
        welschcli.fit(table(100), "y", **options)
