"""Targets with two values, and fits that another competes with."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.estimator.cautions import competing_fit
from welschcli.estimator.estimate import estimate
from welschcli.estimator.options import Options
from welschcli.estimator.problems.arrays import problem_of_arrays

from helpers import FIXTURES, estimates, line, rows_with, said

YES_NO = FIXTURES / "doubts" / "yes_no.csv"
TWO_LINES = FIXTURES / "doubts" / "two_lines.csv"  # Its first 20 rows are a far group.


@pytest.mark.parametrize("options", [{}, {"scale_floor": 0.1}, {"adapt": True}, {"scale": 0.1}])
def test_a_binary_target_is_named_and_gets_no_other_advice(options):
    result = welschcli.fit(YES_NO, "y", **options)
    assert "logistic" in said(result, "binary-target")
    assert [word for word in said(result).split() if word.startswith("--")] == ["--tau"]


def test_its_remedy_gives_least_squares():
    table = pl.read_csv(YES_NO)
    design = np.column_stack([np.ones(len(table)), table.drop("y")])
    result = welschcli.fit(table, "y", tau=0)
    assert estimates(result)["treated"] == pytest.approx(np.linalg.lstsq(design, table["y"])[0][1])
    assert not result.warnings


@pytest.mark.parametrize(
    ("rare", "is_binary"), [([], False), ([7.0], True), ([7.0, 7.0], True), ([7.0, 5.0], False)]
)
def test_the_values_are_counted_in_all_rows_and_not_in_a_sample(rare, is_binary):
    y = np.r_[rare or [7.0, 5.0, 4.0], np.full(60_000, 3.0)]
    result = welschcli.fit({"x": np.random.default_rng(0).normal(size=len(y)), "y": y}, "y")
    assert bool(said(result, "binary-target")) == is_binary


def with_groups(table):
    row = pl.int_range(pl.len())
    return table.with_columns(g=(row % 10).cast(pl.String), h=(row % 7).cast(pl.String))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"engine": "stream"}, {"absorb": "g"}, {"absorb": ["g", "h"]}]
)
def test_a_competing_fit_is_named_with_the_option_that_gives_it(options):
    table = with_groups(pl.read_csv(TWO_LINES))
    options = options | {"features": ["x0", "x1", "x2"]}
    result = welschcli.fit(table, "y", **options)
    message = said(result, "competing-fit")
    assert estimates(result)["x0"] > 0.8
    assert all(words in message for words in ("20 rows", "'x0'", "--tau 0.45"))
    assert "'x1'" not in message

    other = welschcli.fit(table, "y", tau=0.45, **options)
    assert abs(estimates(other)["x0"]) < 0.1
    assert rows_with(other) == list(range(1, 21))
    assert not said(other, "competing-fit")


def test_the_verdict_owns_to_a_competing_fit():
    result = welschcli.fit(TWO_LINES, "y")
    assert result.to_dict()["convexity"]["verdict"] == "strictly-convex"
    assert result.to_dict()["convexity"]["competing_fit"]
    assert "a competing fit" in result.summary()
    assert "competing" not in welschcli.fit(line(), "y").summary()


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 9])
def test_the_verdict_owns_to_a_second_minimum_in_the_plot(tmp_path, shift):
    y = np.random.default_rng(0).normal(size=200) + shift * (np.arange(200) < 70)
    result = welschcli.fit({"y": y}, "y", report=tmp_path / "report.html")
    for text in (result.summary(), (tmp_path / "report.html").read_text()):
        assert ("a second minimum" in text) == bool(shift)


def test_its_other_remedies_work():
    table = pl.read_csv(TWO_LINES)
    for mended in (table[20:], table.with_columns(far=pl.int_range(pl.len()) < 20)):
        result = welschcli.fit(mended, "y")
        assert abs(estimates(result)["x0"]) < 0.1
        assert not said(result, "competing-fit")


def rival_of(x, y):
    problem, units = problem_of_arrays(x, y)
    result = estimate(problem, Options())
    return units.coefficients(result.fitted.beta), competing_fit(result), units


@pytest.mark.parametrize("rows", [200, 30_000])
def test_a_far_fifth_that_has_won_the_start_is_found(rows):
    rng = np.random.default_rng(0)
    far = np.arange(rows) % 5 == 0
    x = np.where(far, rng.normal(10, 0.2, rows), rng.normal(size=rows))
    y = np.where(far, rng.normal(15, 0.2, rows), rng.normal(size=rows))
    coefficients, rival, units = rival_of(x[:, None], y)
    assert coefficients[1] > 1
    assert abs(units.coefficients(rival.beta)[1]) < 0.2
    assert far[rival.rows - 1].all()
    assert not rival.is_at_larger_tau


def test_errors_that_the_fit_has_rejected_make_no_competing_fit():
    table = line(100).with_columns(pl.col("x") + 12 * (pl.int_range(pl.len()) < 10))
    result = welschcli.fit(table, "y")
    assert rows_with(result) == list(range(1, 11))
    assert not said(result, "competing-fit")


@pytest.mark.slow
def test_honest_tables_seldom_have_one():
    rng = np.random.default_rng(0)
    found = []
    for rows, columns in [(15, 1), (15, 3), (20, 5), (30, 2), (40, 5), (100, 3)] * 40:
        x = rng.lognormal(size=(rows, columns))
        found.append(rival_of(x, x.sum(axis=1) + rng.standard_t(3, rows))[1] is not None)
    assert np.mean(found) <= 0.02
