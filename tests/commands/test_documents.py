"""Released JSON keys and notice codes are promises, so every one is pinned here."""

import polars as pl
import pytest

import welschcli

from helpers import line, said, shops, with_cells

COMMON = "schema command warnings.code warnings.message"
COUNTS = "rows.read rows.used rows.skipped rows.outliers rows.unchecked"
OUTLIERS = "outliers.{row,id,actual,fitted,residual,z,weight}"
UNSEEN = "unseen_levels.{column,rows,levels}"
SUMMARY = "{count,min,q1,median,q3,max,mean,sd,mad}"
KEYS = {
    "fit": f"""{COMMON} {COUNTS} {OUTLIERS} target log_target tau efficiency scale cutoff
        weight_threshold converged exact_fit start engine r_squared iterations.{{lad,welsch}}
        coefficients.{{term,estimate,std_error,t,p_value,ci_low,ci_high}} reference_levels.shop
        column_tests.{{column,df,statistic,p_value}} residuals.all.{SUMMARY}
        residuals.inliers.{SUMMARY} convexity.{{verdict,basin_fraction,basin_fraction_at_start}}
        convexity.{{min_eigenvalue,theorem_bound,certified_radius,competing_fit}}
        dropped_columns.{{column,reason}} dropped_terms
        shape.{{target,curves,interactions,spread}}""",
    "cv_tau": f"""{COMMON} target log_target best recommended folds seed converged
        grid.{{tau,efficiency,score,std_error,outliers}}""",
    "compare": f"""{COMMON} target log_target tune folds seed scale start_seconds converged best
        disagreements methods.{{method,tuning,converged,seconds,outliers}}
        methods.coefficients.{{term,estimate}} methods.held_out.{{median_abs,mean_abs,rmse,median}}
        methods.held_out.{{median_abs_std_error,behind_best,behind_best_std_error,within_noise}}""",
    "check": f"""{COMMON} {COUNTS} {OUTLIERS} {UNSEEN} passed target against converged
        outlier_share training_outlier_share checks.{{name,passed,value,limit,unit,message}}
        checks.{{column,level}}""",
    "predict": f"""{COMMON} {UNSEEN} target interval level rows.{{read,predicted,skipped}}
        predictions.{{row,fitted,low,high,note}}""",
    "scan": f"""{COMMON} warnings.level rows.{{read,suspect}}
        columns.{{column,judged,reason,suspects}} findings.{{column,code,rows,message}}
        cells.{{row,id,column,value,expected,low,high,z,hint}}""",
    "simulate": """schema command warnings outlier_rows coefficients.{term,value}
        settings.{n,p,noise,df,shape,outliers,magnitude,attack,seed}""",
}


def paths(node, prefix=""):
    if isinstance(node, list) and node:
        return paths(node[0], prefix)
    if isinstance(node, dict):
        return {path for key, item in node.items() for path in paths(item, f"{prefix}{key}.")}
    return {prefix.removesuffix(".")}


def expanded(text):
    found = set()
    for word in text.split():
        head, brace, tail = word.partition("{")
        found |= {head + name for name in tail.rstrip("}").split(",")} if brace else {word}
    return found


@pytest.mark.slow
@pytest.mark.parametrize("command", KEYS)
def test_the_json_has_every_released_key(command):
    table = shops(300).with_columns(one=1)
    new = with_cells(table, "shop", {1: "new"})
    result = {
        "check": lambda: welschcli.fit(table, "y").check(new),
        "predict": lambda: welschcli.fit(table, "y").predict(new, interval="confidence"),
        "scan": lambda: welschcli.scan(with_cells(table, "b", {2: 900.0}), sheet=1),
        "simulate": welschcli.simulate,
    }.get(command, lambda: getattr(welschcli, command)(table, "y"))()
    assert expanded(KEYS[command]) - paths(result.to_dict()) == set()


def flat_level():
    table = with_cells(line(g=["a"] * 198 + ["b"] * 2), "y", {199: -50.0, 200: 50.0})
    return welschcli.fit(table, "y", min_level_rows=1)


NOTICES = {
    "dropped-term": lambda: welschcli.fit(line(g=list("aabc") * 50, h=list("uvww") * 50), "y"),
    "flagged-level": flat_level,
    "no-covariates": lambda: welschcli.fit(line().select("y"), "y"),
    "no-fit": lambda: welschcli.check(line().with_columns(y=pl.lit(None, pl.Float64)), "y"),
    "no-prediction": lambda: welschcli.fit(line(), "y").predict(with_cells(line(), "x", {1: None})),
    "rare-levels": lambda: welschcli.fit(line(g=["a", "b"] * 99 + ["c", "d"]), "y"),
    "skipped-rows": lambda: welschcli.fit(with_cells(line(), "y", {1: None}), "y"),
}


@pytest.mark.slow
@pytest.mark.parametrize("code", NOTICES)
def test_a_notice_keeps_its_code(code):
    assert said(NOTICES[code](), code)


def test_rows_that_cannot_be_written_are_named(tmp_path):
    blank = line().with_columns(y=pl.lit(None, pl.Float64))
    assert "not written" in said(welschcli.check(blank, "y", rows=tmp_path / "rows.csv"), "no-rows")


def test_a_fit_that_is_no_strict_minimum_says_so(monkeypatch):
    monkeypatch.setattr("welschcli.estimator.descent.curvature.FLAT", 10)
    monkeypatch.setattr("welschcli.estimator.problem.Problem.escape", lambda *_: None)
    assert said(welschcli.fit(line(), "y"), "not-strict")


def test_a_fit_that_did_not_converge_says_so():
    with pytest.warns(welschcli.ConvergenceWarning):
        assert said(welschcli.fit(shops(), "y", max_iter=1), "not-converged")
