"""Two-way clusters, singletons, the jackknife, and terms that rest on a few clusters."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import run, said, strict_json, with_cells
from inference_cases import FOLDER, case, codes, figures, indicators, slope, workers


@pytest.mark.parametrize(
    "options",
    [
        ["--cluster", "firm", "--cluster", "year"],
        ["--cluster", "year,firm", "--engine", "stream"],
    ],
)
def test_two_ways_agree_with_statsmodels(options):
    words = ["fit", FOLDER / "two_way.csv", "-t", "y", "-x", "x", "--tau", 0, "--format", "json"]
    result = strict_json(run(*words, *options).out)
    assert result["coefficients"][1]["std_error"] == pytest.approx(0.0650, abs=5e-5)
    assert result["df"] == 29
    assert {own["column"]: own["groups"] for own in result["cluster"]["all"]} == {
        "firm": 40,
        "year": 30,
    }


def test_the_robust_two_way_variance_is_the_sum_less_that_by_cell():
    table = workers(sizes=(30, 8, 2), errors=0.05).with_columns(cell=pl.col("a") + pl.col("b"))
    a, b, cell, both = (
        slope(welschcli.fit(table, "y", features="x", cluster=by)).std_error ** 2
        for by in ("a", "b", "cell", "a,b")
    )
    assert both == pytest.approx(a + b - cell)


def test_a_row_that_lacks_either_group_is_skipped():
    table = with_cells(with_cells(workers(), "a", {1: None}), "b", {2: None})
    result = welschcli.fit(table, "y", features="x", cluster="a,b")
    assert result.row_counts.skipped == 2


def test_nested_ways_are_the_coarser_one_and_three_are_refused():
    options = {"features": "x", "tau": 0}
    result = case("two_way.csv", cluster="firm,sector", **options)
    assert slope(result).std_error == pytest.approx(0.0475, abs=5e-5)
    with pytest.raises(WelschError, match="one column or two"):
        case("two_way.csv", cluster="firm,sector,year", **options)


def test_petersens_two_way_standard_error(rdata):
    table = rdata("sandwich", "PetersenCL")
    result = welschcli.fit(table, "y", features="x", cluster="firm,year", tau=0)
    assert figures(result) == pytest.approx((1.03483, 0.05356), abs=1e-5)


def test_a_negative_two_way_variance_gives_way_to_the_larger_one_way():
    result = case("two_way_negative.csv", cluster="firm,year", tau=0)
    assert slope(result).std_error == pytest.approx(0.052, abs=5e-4)
    assert "'x'" in said(result, "two-way-variance")


def test_singletons_are_no_clusters():
    result = case("singletons.csv", absorb="firm", cluster="firm", tau=0)
    found = slope(result)
    assert (found.std_error, found.ci_low) == pytest.approx((0.10006, 1.99716), abs=1e-5)
    assert result.df == 11 and "--jackknife" in said(result, "few-clusters")
    robust = case("singletons.csv", absorb="firm", cluster="firm")
    assert slope(robust).std_error == pytest.approx(0.1018, abs=5e-5)


@pytest.mark.parametrize("jackknife", [False, True])
def test_a_term_that_one_cluster_has_is_named(jackknife):
    options = {"categorical": "year", "absorb": "state", "cluster": "state"}
    result = case("one_treated.csv", features="x,year,pilot,reform", jackknife=jackknife, **options)
    assert "1 estimate: 'pilot'" in said(result, "few-treated-clusters")


def test_a_level_of_one_whole_cluster_is_named_but_not_one_of_half_of_them():
    table = pl.read_csv(FOLDER / "one_treated.csv").with_columns(
        pl.col("reform").max().over("state"),
        kind=pl.when(pl.col("state") == "s007").then(pl.lit("odd")).otherwise(pl.lit("usual")),
    )
    result = welschcli.fit(table, "y", features="x,reform,kind", cluster="state")
    assert "1 estimate: 'kind=odd'" in said(result, "few-treated-clusters")


def test_there_is_no_test_of_more_terms_than_clusters_allow():
    result = case("many_terms.csv", cluster="region")
    assert {test.column: test.p_value is None for test in result.column_tests} == {
        "trade": True,
        "x": False,
    }
    result = case("many_terms.csv", features="x,region", cluster="region")
    assert "region=" in said(result, "few-treated-clusters")
    assert result.column_tests[0].p_value is None


def jackknifed(refit, table, by):
    moves = np.array([refit(table.filter(pl.col(by) != g)) for g in table[by].unique()])
    moves -= refit(table)
    return np.sqrt((len(moves) - 1) / len(moves) * moves @ moves)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("absorb", "weighted"), [("", True), ("a", True), ("b", False), ("a,c", True), ("a,b,c", False)]
)
def test_the_jackknife_of_least_squares_is_that_of_refits(absorb, weighted):
    weights = {"sampling_weights": "weight"} if weighted else {}
    columns, table = list(filter(None, absorb.split(","))), workers(1)

    def refit(rows):
        root = np.sqrt(rows["weight"].to_numpy()) if weights else np.ones(len(rows))
        design = indicators(rows, columns) * root[:, None]
        return np.linalg.lstsq(design, rows["y"].to_numpy() * root)[0][0]

    options = {"features": "x", "absorb": columns, "tau": 0, **weights}
    result = welschcli.fit(table, "y", cluster="b", jackknife=True, **options)
    assert slope(result).std_error == pytest.approx(jackknifed(refit, table, "b"), rel=1e-6)


def test_the_robust_jackknife_is_near_robust_refits():
    table = pl.read_csv(FOLDER / "uneven_clusters.csv")
    plain = welschcli.fit(table, "y", cluster="region", jackknife=True, tau=0)
    assert slope(plain).std_error == pytest.approx(0.1495, abs=5e-5)
    result = welschcli.fit(table, "y", cluster="region", jackknife=True)
    refits = jackknifed(
        lambda rows: slope(welschcli.fit(rows, "y", features="x")).estimate, table, "region"
    )
    assert slope(result).std_error == pytest.approx(refits, rel=0.15)
    assert "from the jackknife" in result.summary() and "few-clusters" not in codes(result)


def test_the_jackknife_needs_clusters():
    done = run("fit", FOLDER / "uneven_clusters.csv", "-t", "y", "--jackknife", code=2)
    assert "--cluster" in done.err
