"""Clustered errors and absorbed effects."""

import json
import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf

import welschcli
from welschcli import WelschError
from welschcli.scanning.learning import panel as scan_panel

from helpers import estimates, panel, rows_with, run, said, vector, with_cells

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("by", "error", "df"), [("firm", 0.05059573, 499), ("year", 0.03338891, 9)]
)
def test_petersens_standard_errors(rdata, by, error, df, small_pieces):
    result = welschcli.fit(rdata("sandwich", "PetersenCL"), "y", features="x", tau=0, cluster=by)
    slope = result.coefficients[1]
    assert (slope.estimate, slope.std_error) == pytest.approx((1.03483344, error), abs=1e-8)
    assert (result.df, bool(said(result, "few-clusters"))) == (df, by == "year")


@pytest.mark.parametrize("sums", [10**6, 100])
@pytest.mark.parametrize("absorb", [None, "g"])
def test_against_statsmodels_with_levels_and_weights(small_pieces, monkeypatch, absorb, sums):
    monkeypatch.setattr("welschcli.estimator.inference.ways.MAX_SUMS", sums)
    table = panel(40, 12, outliers=0).with_columns(
        c=pl.int_range(pl.len()) % 35, w=1 + pl.col("x").abs()
    )
    options = {"features": "x,k", "row_weights": "w", "reference": "k=a", "tau": 0}
    result = welschcli.fit(table, "y", cluster="c", absorb=absorb, **options)
    frame, names = table.to_pandas(), ["x", "k[T.b]", "k[T.c]"]
    theirs = smf.wls("y ~ x + k" + " + g" * bool(absorb), frame, weights=frame.w).fit(
        cov_type="cluster", cov_kwds={"groups": frame.c}, use_t=True
    )
    for ours, expected in (
        ("estimate", theirs.params),
        ("std_error", theirs.bse),
        ("p_value", theirs.pvalues),
    ):
        assert vector(result, ours)[-3:] == pytest.approx(expected[names].to_numpy(), rel=1e-6)


def test_intervals_cover_with_correlated_groups_and_gross_errors():
    covered = 0
    for seed in range(200):
        rng, g = np.random.default_rng(seed), np.repeat(np.arange(50), 10)
        x = rng.normal(size=50)[g] + rng.normal(size=500)
        noise = rng.normal(size=50)[g] * (1 + 0.3 * x) + rng.normal(size=500)
        y = 2 * x + noise + 30 * (rng.random(500) < 0.1)
        result = welschcli.fit(
            pl.DataFrame({"g": g, "x": x, "y": y}), "y", cluster="g", start="lad"
        )
        covered += result.coefficients[-1].ci_low < 2 < result.coefficients[-1].ci_high
    assert 0.92 <= covered / 200 <= 0.98


def test_the_cluster_is_a_covariate_only_if_it_is_named():
    table = panel(40, 5).with_columns(pl.col("g").str.strip_prefix("g").cast(int))
    assert "g" not in estimates(welschcli.fit(table, "y", cluster="g"))
    result = welschcli.fit(table, "y", cluster="g", features="x,g")
    assert ("g" in estimates(result), result.cluster.groups) == (True, 40)


def test_folds_keep_groups_whole(monkeypatch):
    from welschcli.estimator.selection import folds

    seen, fold = [], folds.Fold
    monkeypatch.setattr(folds, "Fold", lambda *parts: seen.append(fold(*parts)) or seen[-1])
    welschcli.cv_tau(panel(40, 5), "y", cluster="g")
    assert sorted(c for f in seen for c in set(f.held_out.clusters[0])) == list(range(40))
    with pytest.raises(WelschError, match="3 groups are too few"):
        welschcli.cv_tau(panel(3, 50), "y", cluster="g")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("options", [{}, {"row_weights": "w"}, {"tau": 0}, {"interact": "x:k"}])
def test_absorbing_gives_the_fit_of_one_term_a_level(seed, options):
    sizes = np.random.default_rng(seed).integers(1, 12, 20)
    table = panel(20, sizes, seed, outliers=0).with_columns(w=1 + pl.col("x").abs() / 5)
    large = (np.cumsum(sizes)[sizes > 4][::2]).tolist()
    table = with_cells(table, "y", {row: 40.0 + row for row in large})
    options = options | {"scale": 1.2, "features": "g,x,k"}
    ours = welschcli.fit(table, "y", absorb="g", **options)
    theirs = welschcli.fit(table, "y", categorical="g", min_level_rows=1, **options)
    slopes = {term: v for term, v in estimates(theirs).items() if not term.startswith(("g=", "("))}
    assert estimates(ours) == pytest.approx(slopes, abs=1e-7)
    assert ours.rows["welsch_fitted"].to_numpy() == pytest.approx(
        theirs.rows["welsch_fitted"], abs=1e-6
    )
    assert (ours.rows["welsch_status"].equals(theirs.rows["welsch_status"]), ours.df) == (
        True,
        theirs.df,
    )


@pytest.mark.parametrize("size", [2, 3, 10])
def test_the_scale_and_the_errors_allow_for_the_effects(size):
    fits = [welschcli.fit(panel(600 // size, size, seed), "y", absorb="g") for seed in range(20)]
    slopes = [fit.coefficients[0] for fit in fits]
    assert np.mean([fit.scale for fit in fits]) == pytest.approx(1, abs=0.04)
    assert np.std([(c.estimate - 2) / c.std_error for c in slopes]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_levels_may_lie_anywhere_in_a_large_table(request, monkeypatch, engine):
    table = panel(500, 10).sample(fraction=1, shuffle=True, seed=0)
    whole = welschcli.fit(table, "y", absorb="g", cluster="g", scale=1)
    request.getfixturevalue("small_pieces")
    monkeypatch.setattr("welschcli.estimator.effects.regrouping.BUCKET_ROWS", 700)
    monkeypatch.setattr("welschcli.estimator.problems.absorbed.MAX_MEANS", 0)
    result = welschcli.fit(table, "y", absorb="g", cluster="g", scale=1, engine=engine)
    assert vector(result, "std_error") == pytest.approx(vector(whole, "std_error"))
    assert result.effects["effect"].to_numpy() == pytest.approx(whole.effects["effect"])
    assert estimates(result)["x"] == pytest.approx(2, abs=0.05)
    assert 0.025 < result.row_counts.outliers / 5000 < 0.037
    assert rows_with(result) == rows_with(whole)


def test_wrong_covariates_do_not_move_the_slope():
    table = panel(200, 8).with_columns(x=pl.col("x") + 50 * (pl.int_range(pl.len()) % 13 == 0))
    result = welschcli.fit(with_cells(table, "x", {2: 1e6}), "y", absorb="g")
    assert (result.converged, estimates(result)["x"]) == (True, pytest.approx(2, abs=0.1))


def test_what_is_constant_within_levels_is_left_out_but_can_interact():
    treated = pl.col("g").str.ends_with("1").cast(int)
    table = panel(100, 8).with_columns(
        t=treated, city=pl.col("g").str.slice(-1), after=pl.int_range(pl.len()) % 2
    )
    table = table.with_columns(y=pl.col("y") + 5 * pl.col("t") * pl.col("after"))
    result = welschcli.fit(table, "y", absorb="g", interact="t:after")
    assert {(c.column, c.reason) for c in result.dropped_columns} == {
        ("t", "absorbed"),
        ("city", "absorbed"),
    }
    assert [estimates(result)[term] for term in ("after", "t:after")] == pytest.approx(
        [0, 5], abs=0.5
    )


@pytest.mark.parametrize("options", [{}, {"adapt": True}, {"cluster": "g"}, {"features": "g"}])
def test_the_effects_are_saved_and_written(tmp_path, options):
    table = panel(60, [1, *[6] * 59])
    result = welschcli.fit(
        table, "y", absorb="g", out=tmp_path, report=tmp_path / "r.html", **options
    )
    assert 1 in rows_with(result, "unchecked") and "Absorbed: 60 levels" in result.summary()
    assert pl.read_csv(tmp_path / "effects.csv").equals(pickle.loads(pickle.dumps(result)).effects)
    predicted = welschcli.predict(table, tmp_path / "model.json", interval="prediction").rows
    assert predicted["welsch_fitted"].to_numpy() == pytest.approx(result.rows["welsch_fitted"])
    assert welschcli.check(table, model=tmp_path / "model.json", limits="learned").passed
    if "cluster" in options:
        assert json.loads((tmp_path / "model.json").read_text())["clusters"] == 59  # no singleton
    if not options:
        terms, row = estimates(result), table.row(9, named=True)
        effect = result.effects.filter(level=row["g"])["effect"].item()
        by_hand = effect + terms["x"] * row["x"] + terms.get(f"k={row['k']}", 0)
        assert by_hand == pytest.approx(predicted["welsch_fitted"][9])


def test_new_rows_and_new_levels():
    table = panel(300, 6, outliers=0).with_row_index()
    old, new = (
        table.filter((pl.col("index") % 6 < 4) == is_old).drop("index") for is_old in (True, False)
    )
    model = welschcli.fit(old, "y", absorb="g")
    strangers = new.with_columns(pl.col("g") + "x")
    assert welschcli.predict(strangers, model).row_counts.predicted == 0
    assert not welschcli.check(strangers, model=model).passed
    for batch in (new, strangers):
        rows = welschcli.predict(batch, model, interval="prediction", missing="impute").rows
        assert 0.92 < rows["y"].is_between(rows["welsch_low"], rows["welsch_high"]).mean() < 0.98


def test_an_exact_fit():
    table = panel(30, 5).with_columns(y=2 * pl.col("x") + pl.col("g").str.len_chars() * 0.1)
    result = welschcli.fit(with_cells(table, "y", {7: 99.0}), "y", absorb="g")
    assert (result.exact_fit, rows_with(result)) == (True, [7])


def test_cv_tau_and_compare():
    assert welschcli.cv_tau(panel(80, 6), "y", absorb="g").converged
    result = welschcli.compare(panel(80, 6), "y", absorb="g", cluster="g")
    assert result.converged and result.best != "ols" and "lad" in said(result, "unused-option")


def test_adapt_absorbs_very_many_levels_by_itself():
    table = panel(800, 6, outliers=0.02).with_columns(y=(pl.col("y") / 10).exp())
    result = welschcli.fit(table, "y", adapt=True)
    assert (result.absorbed.column, result.shape.target) == ("g", "log")
    assert 0.015 < result.row_counts.outliers / 4800 < 0.028
    again = run(
        "fit", "-", "-t", "y", *result.shape.options, "--format", "json", stdin=table.write_csv()
    )
    assert json.loads(again.out)["rows"]["outliers"] == result.row_counts.outliers


def test_scan_absorbs_them_too(tmp_path):
    table = panel(1500, 6, outliers=0)
    wrong = {row: table["y"][row - 1] + 9 for row in range(10, 9000, 300)}
    result = welschcli.scan(with_cells(table, "y", wrong), save_model=tmp_path / "m.json")
    found = set(result.cells["row"])
    assert len(found & wrong.keys()) >= 27 and len(found - wrong.keys()) <= 5
    assert welschcli.check(table, model=tmp_path / "m.json").passed


def test_scan_starts_afresh_where_the_slopes_of_its_sample_do_not_hold(monkeypatch):
    table, fit_column = panel(1500, 6, outliers=0), scan_panel.fit_column
    wrong = {row: table["y"][row - 1] + 9 for row in range(10, 9000, 300)}

    def misled(*arguments):
        pilot = fit_column(*arguments)
        return replace(pilot, beta=-30 * pilot.beta)

    monkeypatch.setattr(scan_panel, "fit_column", misled)
    found = set(welschcli.scan(with_cells(table, "y", wrong)).cells["row"])
    assert len(found & wrong.keys()) >= 27 and len(found - wrong.keys()) <= 5


@pytest.mark.parametrize("option", ["--cluster", "--absorb"])
def test_missing_groups_one_group_and_groups_of_one_row(save, option):
    def fit(groups, code):
        return run(
            "fit",
            save(panel(40, 5).with_columns(g=groups).write_csv()),
            "-t",
            "y",
            option,
            "g",
            code=code,
        )

    row = pl.int_range(pl.len())
    done = fit(pl.when(row >= 3).then("g"), 0)
    assert "Skipped 3 rows without a group" in done.err and "3 more skipped" in done.out
    assert "is empty" in fit(pl.lit(None), 2).err
    assert "only one" in fit(pl.lit("a"), 2).err
    assert "just one row" in fit(row, 2 if option == "--absorb" else 0).err


def test_the_refusal_for_too_many_terms_names_absorb():
    with pytest.raises(WelschError, match="--absorb"):
        welschcli.fit(panel(5100, 5), "y")


def test_scan_finds_a_second_unit_that_shows_only_within_levels():
    table = panel(1500, 6, outliers=0).with_columns(y=pl.col("y") + 60)
    in_other_unit = pl.int_range(pl.len()) % 13 == 0
    effects = (pl.int_range(pl.len()) // 6 % 40) * 3
    y = pl.col("y") + effects
    found = welschcli.scan(
        table.with_columns(y=pl.when(in_other_unit).then(1.609 * y).otherwise(y))
    )
    assert [(item.column, item.code) for item in found.findings] == [("y", "second-unit")]
