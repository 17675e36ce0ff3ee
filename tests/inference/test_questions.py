"""--test, --means, --level and the covariance, held to statsmodels."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.multitest import multipletests

import welschcli

from helpers import fit_as_in_a_shell, run, said, strict_json, vector

FORMULA = "y ~ a + b + kind + a:kind"
OPTIONS = {"features": "a,b,kind", "interact": "a:kind", "reference": "kind=p", "tau": 0}
# Ours, and statsmodels' names for the same terms.
TERMS = {
    "(intercept)": "Intercept",
    "a": "a",
    "b": "b",
    **{f"kind={level}": f"kind[T.{level}]" for level in "qr"},
    **{f"a:kind={level}": f"a:kind[T.{level}]" for level in "qr"},
}


def plots(n=300, seed=0, gross=0.0):
    """The levels differ in `a`, so that their raw means mislead. Adjusted, q is 1 above p."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(3, size=n)
    a = 10 + kind + rng.normal(size=n)
    b = 100 * rng.exponential(size=n)
    errors = (rng.random(n) < gross) * rng.uniform(10, 30, n)
    return pl.DataFrame(
        {
            "a": a,
            "b": b,
            "kind": np.array([*"pqr"])[kind],
            "farm": rng.integers(40, size=n),
            "w": rng.integers(1, 5, size=n),
            "y": 3 + 2 * a + b / 100 + kind + rng.normal(size=n) + errors,
        }
    )


def both(way):
    """Give our options, statsmodels' fit, and the rows with their weights in a mean."""
    frame = plots().to_pandas()
    hc3 = {"cov_type": "HC3", "use_t": True}
    if way == "plain":
        return {}, smf.ols(FORMULA, frame).fit(**hc3), frame, None
    if way == "cluster":
        groups = {"cov_type": "cluster", "cov_kwds": {"groups": frame["farm"]}, "use_t": True}
        return {"cluster": "farm"}, smf.ols(FORMULA, frame).fit(**groups), frame, None
    if way == "frequency":
        copies = frame.loc[frame.index.repeat(frame["w"])]
        return {"frequency_weights": "w"}, smf.ols(FORMULA, copies).fit(**hc3), copies, None
    weighted = smf.wls(FORMULA, frame, weights=frame["w"]).fit(**hc3)
    return {f"{way}_weights": "w"}, weighted, frame, frame["w"] if way == "sampling" else None


WAYS = pytest.mark.parametrize("way", ["plain", "cluster", "frequency", "row", "sampling"])


def figures(item):
    return [item.estimate, item.std_error, item.ci_low, item.ci_high]


def expected_figures(test, alpha=0.05):
    return np.r_[test.effect, np.ravel(test.sd), test.conf_int(alpha)[0]]


@WAYS
def test_tests_intervals_and_covariance_are_statsmodels(way):
    options, expected, _, _ = both(way)
    tests = [
        "a - 1 = 2 * (`kind=q` + b / 4)",
        "`a:kind=q` = 0, `a:kind=r` = 0.1",
        "(intercept) = 3",
    ]
    result = welschcli.fit(plots(), "y", test=tests, level=0.9, **OPTIONS, **options)
    single, joint, intercept = result.tests

    theirs = expected.t_test("a - 2 * kind[T.q] - 0.5 * b = 1")
    assert figures(single) == pytest.approx(expected_figures(theirs, 0.1) - [1, 0, 1, 1])
    assert (single.df, single.p_value) == (1, pytest.approx(theirs.pvalue))
    assert intercept.p_value == pytest.approx(expected.t_test("Intercept = 3").pvalue)
    theirs = expected.f_test("a:kind[T.q] = 0, a:kind[T.r] = 0.1")
    assert (joint.df, joint.statistic) == (2, pytest.approx(theirs.fvalue))
    assert figures(joint) == [None] * 4
    if way != "cluster":  # Ours is then Hotelling's, as in the tests of columns.
        assert joint.p_value == pytest.approx(theirs.pvalue)

    names = [TERMS[term] for term in result.covariance["term"]]
    assert result.covariance.columns == ["term", *(each.term for each in result.coefficients)]
    matrix = expected.cov_params().loc[names, names].to_numpy()
    assert result.covariance.drop("term").to_numpy() == pytest.approx(matrix)
    assert vector(result, "ci_low") == pytest.approx(expected.conf_int(0.1)[0][names].to_numpy())


def mean_row(frame, weights, level):
    a, b = (np.average(frame[name], weights=weights) for name in "ab")
    row = {"Intercept": 1, "a": a, "b": b, f"kind[T.{level}]": 1, f"a:kind[T.{level}]": a}
    return row


@pytest.mark.slow
@WAYS
def test_means_and_contrasts_are_statsmodels(way):
    options, expected, frame, weights = both(way)
    result = welschcli.fit(plots(), "y", means="kind", cutoff=100, **OPTIONS, **options)
    rows = {
        level: np.array([mean_row(frame, weights, level).get(k, 0) for k in expected.params.index])
        for level in "pqr"
    }
    assert [mean.level for mean in result.means] == [*"pqr"]
    for mean in result.means:
        predicted = expected.predict(frame.assign(kind=mean.level))
        assert mean.estimate == pytest.approx(np.average(predicted, weights=weights))
        assert figures(mean) == pytest.approx(expected_figures(expected.t_test(rows[mean.level])))
    assert [each.level + each.other for each in result.contrasts] == ["qp", "rp", "rq"]
    for each in result.contrasts:
        theirs = expected.t_test(rows[each.level] - rows[each.other])
        assert figures(each) == pytest.approx(expected_figures(theirs))
        assert each.p_value == pytest.approx(theirs.pvalue, rel=1e-5, abs=0)
    holm = multipletests([each.p_value for each in result.contrasts], method="holm")[1]
    assert [each.p_adjusted for each in result.contrasts] == pytest.approx(holm, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"interact": "a:kind", "curve": "b", "log": "y"},
        {"absorb": "farm,w", "interact": "a:kind"},
        {"spread": "b"},
        {"no_intercept": True},
        {"engine": "stream", "categorical": "w", "interact": "kind:w"},
    ],
)
def test_a_mean_is_the_average_prediction_for_the_unflagged_rows(options, small_pieces):
    table = plots(600, gross=0.05)
    result = welschcli.fit(table, "y", means="kind", **options)
    kept = table.filter(result.rows["welsch_status"] != "outlier")
    assert len(kept) < 590
    for mean in result.means:
        fitted = result.predict(kept.with_columns(kind=pl.lit(mean.level))).rows["welsch_fitted"]
        assert mean.estimate == pytest.approx((fitted.log() if "log" in options else fitted).mean())


@pytest.mark.parametrize(
    "options",
    [
        {"absorb": "farm"},
        {"cluster": "farm", "jackknife": True},
        {"cluster": "farm,w"},
        {"newey_west": "farm"},
    ],
)
def test_every_answer_goes_by_the_fits_own_covariance(options):
    asked = {
        "test": ["a", "`kind=q` = `kind=r` = `kind=p`"],
        "means": "kind",
        "reference": "kind=p",
    }
    result = fit_as_in_a_shell(plots(gross=0.05), "y", features="a,b,kind", **asked, **options)
    table = {each.term: each for each in result.coefficients}
    columns = {each.column: each for each in result.column_tests}
    assert figures(result.tests[0]) == pytest.approx(figures(table["a"]))
    assert result.tests[1].p_value == pytest.approx(columns["kind"].p_value, rel=1e-6, abs=0)
    assert figures(result.contrasts[0]) == pytest.approx(figures(table["kind=q"]))
    variances = result.covariance.drop("term").to_numpy().diagonal()
    assert variances == pytest.approx(vector(result, "std_error") ** 2)
    assert (result.means[0].std_error is None) == ("absorb" in options)


def test_the_levels_may_be_pooled_blank_numbers_dates_or_true_and_false():
    table = plots().with_row_index("at")
    table = table.with_columns(
        kind=pl.when(pl.col("at") < 4)
        .then(pl.format("s{}", "at"))
        .when(pl.col("at") > 20)
        .then("kind"),
        sold=pl.col("at").cast(pl.Date),
        big=pl.col("farm") > 20,
    )
    options = {"features": "a,kind,w,big", "categorical": "w", "calendar": "sold:weekday"}
    result = welschcli.fit(table, "y", means=["kind,w", "sold", "BIG"], **options)
    estimates = {each.term: each.estimate for each in result.coefficients}
    estimates["big=true"] = estimates["big"]
    assert {"(rare)", "(missing)", "4", "Sun", "true"} <= {each.level for each in result.means}
    for each in result.contrasts:
        level, other = (estimates.get(f"{each.column}={k}", 0) for k in (each.level, each.other))
        assert each.estimate == pytest.approx(level - other)


def test_levels_that_never_met_have_no_mean_under_any_reference():
    table = plots().with_columns(
        side=pl.when(pl.col("farm") < 20).then(pl.lit("n")).otherwise(pl.lit("s"))
    )
    table = table.filter((pl.col("kind") != "r") | (pl.col("side") == "n"))
    options = {"features": "a,kind,side", "interact": "kind:side", "means": "kind"}
    results = [welschcli.fit(table, "y", reference=f"side={side}", **options) for side in "ns"]
    for result in results:
        assert [each.estimate is None for each in result.means] == [False, False, True]
        assert [each.p_adjusted is None for each in result.contrasts] == [False, True, True]
        assert "mean of 'r' in 'kind'" in said(result, "not-estimable")
    assert figures(results[0].contrasts[0]) == pytest.approx(figures(results[1].contrasts[0]))


def test_collinear_terms_can_be_tested_only_together():
    table = plots().select("a", "b", "y", twice=2 * pl.col("a"))
    result = welschcli.fit(table, "y", test=["a = 2", "twice", "a + 2 * twice = 2", "b"])
    assert [each.p_value is None for each in result.tests] == [True, True, False, False]
    assert result.tests[0].estimate is None
    assert "cannot tell whether 'a = 2'" in said(result, "not-estimable")
    alone = welschcli.fit(table.drop("twice"), "y", test="a = 2")
    assert figures(result.tests[2]) == pytest.approx(figures(alone.tests[0]))


def test_what_rests_on_one_row_or_has_no_noise_has_no_test():
    table = plots(60).select("a", "y", kind=pl.Series(["p"] * 30 + ["q"] * 29 + ["lone"]))
    result = welschcli.fit(table, "y", test=["`kind=lone`", "`kind=lone`, a"], means="kind")
    assert [each.p_value for each in result.tests] == [None, None]
    assert [each.std_error is None for each in result.contrasts] == [True, True, False]
    assert "single row" in said(result, "not-estimable")
    assert result.covariance["kind=lone"].is_null().all()

    exact = welschcli.fit(table.with_columns(y=2 * pl.col("a")), "y", test="a = 1", means="kind")
    assert figures(exact.tests[0]) == [pytest.approx(1), None, None, None]
    assert "exact fit" in said(exact, "not-estimable")


def test_equations_that_follow_from_others_do_not_count():
    tests = ["a = 2, b = 0", "a == 2, b, a + b = 2, -2*a = -4", "2 + b = A = 2"]
    first, *others = welschcli.fit(plots(), "y", test=tests).tests
    assert [(t.df, t.statistic) for t in others] == [(2, pytest.approx(first.statistic))] * 2


def test_the_units_of_a_column_do_not_change_a_test():
    expected = welschcli.fit(plots(), "y", test="a = b, b = 0").tests[0]
    rescaled = plots().with_columns(pl.col("b") * 1e9)
    found = welschcli.fit(rescaled, "y", test="a = 1e9 * b, b = 0").tests[0]
    assert (found.df, found.statistic) == (2, pytest.approx(expected.statistic))


def test_a_weekday_cannot_be_set_beside_its_date():
    table = plots().with_columns(sold=pl.int_range(300).cast(pl.Date))
    with pytest.raises(welschcli.WelschError, match="'sold' would have to change with it"):
        welschcli.fit(table, "y", calendar="sold:weekday", means="sold")


def test_names_are_written_as_the_table_shows_them():
    table = plots().select("a", "y", term="w", **{"lot `size`": "b", "2x": "farm"})
    tests = ["log(a)", "log( a ):term", "`lot ``size```", "2x", "Intercept"]
    result = welschcli.fit(table, "y", log="a", interact="a:term", test=tests)
    estimates = {each.term: each.estimate for each in result.coefficients}
    terms = ["log(a)", "log(a):term", "lot `size`", "2x", "(intercept)"]
    assert [each.estimate for each in result.tests] == pytest.approx([estimates[t] for t in terms])
    assert "term_" in result.covariance.columns


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--test", "a = 2 * bb"], "character 9: no term is named 'bb'. Did you mean 'b'"),
        (["--test", "kind=q = 0"], "in backticks: `kind="),
        (["--test", "kind = 1"], "'kind' stands for all its terms"),
        (["--test", "kind + a"], "only be tested against 0"),
        (["--test", "`kind=p:a`", "--reference", "kind=p", "--interact", "a:kind"], "0 by def"),
        (["--test", "`a:kind=p`", "--reference", "kind=p"], "no term is named"),
        (["--test", "y = 0"], "is the target"),
        (["--test", "a * b = 0"], "character 3: a term can be multiplied or divided only by a"),
        (["--test", "1 / a"], "only by a number"),
        (["--test", "a / 0"], "divides by 0"),
        (["--test", "a > b"], "only equations"),
        (["--test", "a = "], "has the end"),
        (["--test", ""], "has the end"),
        (["--test", "2 a"], "has 'a'"),
        (["--test", "(a = 1"], "closing bracket"),
        (["--test", "`a = 1"], "backtick is never closed"),
        (["--test", "a = a"], "says nothing of any term"),
        (["--test", "a = 1e999"], "too large"),
        (["--test", "1e-300 * a"], "too small"),
        (["--test", "a = 0, a = 1"], "contradict"),
        (["--test", "`kind=p`", "--reference", "kind=p"], "0 by definition"),
        (["--test", "intercept", "--absorb", "farm"], "hold the intercept"),
        (["--test", "__import__('os').getpid()"], "no term is named"),
        (["--test", "(" * 5000 + "a"], "30 deep"),
        (["--test", "a + " * 50_000], "20,000 characters"),
        (["--means", "kinds"], "Did you mean 'kind'"),
        (["--means", "a"], "--categorical"),
        (["--means", "kind", "-x", "a"], "no covariate"),
        (["--means", "farm", "--absorb", "farm"], "absorbed effects have no covariance"),
        (["--level", "95"], "such as 0.95"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_refused_before_the_fit(options, message, monkeypatch):
    monkeypatch.setattr("welschcli.commands.fit.fit_model", None)
    assert message in run("fit", "-", "-t", "y", *options, stdin=plots(60).write_csv(), code=2).err


@pytest.mark.slow
def test_every_output_has_the_answers(save, tmp_path):
    path = save(plots().with_columns(pl.col("kind").replace("r", "<i>r|")).write_csv())
    asked = ["fit", path, "-t", "y", "--test", "a = 2", "--test", "a, b", "--means", "kind"]
    asked += ["--level", "0.9", "--curve", "w"]
    summary = run(*asked, "--out", tmp_path / "out", "--report", tmp_path / "r.html").out
    markdown = run(*asked, "--format", "markdown").out
    report = (tmp_path / "r.html").read_text("utf-8")
    for text in (summary, markdown, report):
        assert all(
            words in text for words in ("a = 2", "Joint tests", "Differences by kind", "90%")
        )
        assert "95% low" not in text
        assert "95% interval" not in text
    assert "<i>" not in markdown + report

    document = strict_json((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert [len(document[key]) for key in ("tests", "means", "contrasts")] == [2, 3, 3]
    assert document["level"] == 0.9
    covariance = pl.read_csv(tmp_path / "out" / "covariance.csv")
    assert covariance["a"][1] == pytest.approx(document["coefficients"][1]["std_error"] ** 2)


@pytest.mark.slow
def test_true_hypotheses_survive_gross_errors():
    """A quick form of the benchmark, with limits at three standard errors of 100 draws."""
    asked = {"features": "a,b,kind", "test": "a = 2, b = 0.01", "means": "kind"}
    results = [welschcli.fit(plots(200, seed, gross=0.05), "y", **asked) for seed in range(100)]
    assert 0 < np.mean([result.tests[0].p_value < 0.05 for result in results]) < 0.115
    first_pairs = [result.contrasts[0] for result in results]
    assert 0.885 < np.mean([pair.ci_low < 1 < pair.ci_high for pair in first_pairs]) < 1


@pytest.mark.slow
def test_each_group_is_asked_for_itself(tmp_path):
    table = plots().with_columns(half=pl.col("farm") < 20, group=pl.col("b"))
    asked = {"features": "a,group,kind", "test": "a = 2", "means": "kind", "leverage": True}
    asked |= {"level": 0.8, "newey_west": "farm"}
    result = welschcli.fit(table, "y", by="half", out=tmp_path, **asked)
    alone = welschcli.fit(table.filter("half"), "y", **asked)
    group = result.groups[1]
    for own, expected in zip(
        [*group.tests, *group.means], [*alone.tests, *alone.means], strict=True
    ):
        assert figures(own) == pytest.approx(figures(expected))
    distances = result.rows.filter("half")["welsch_distance"]
    assert distances.to_numpy() == pytest.approx(alone.rows["welsch_distance"].to_numpy())
    assert "Adjusted means by kind" in result.summary()
    assert pl.read_csv(tmp_path / "covariance.csv").columns[:2] == ["group", "term"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "right_side",
    ["a * b * kind", "a:kind + b", "kind:C(w) + a", "kind * I(a^2) + a", "0 + kind + a:b:kind"],
)
def test_the_means_of_any_formula_are_statsmodels(right_side):
    options = {"formula": f"y ~ {right_side}", "where": "farm > 3", "tau": 0, "cutoff": 100}
    result = welschcli.fit(plots(), means="kind", **options)
    frame = plots().filter(pl.col("farm") > 3).to_pandas()
    expected = smf.ols(f"y ~ {right_side.replace('^', '**')}", frame).fit(cov_type="HC3")
    for mean in result.means:
        rows = frame.assign(kind=mean.level)
        predicted = expected.predict(rows)
        stacked = pd.concat([frame, rows])  # The first half keeps every level in the design.
        row = smf.ols(expected.model.formula, stacked).exog[len(frame) :].mean(axis=0)
        assert mean.estimate == pytest.approx(predicted.mean())
        assert mean.std_error == pytest.approx(np.sqrt(row @ expected.cov_params() @ row))


def test_a_formulas_terms_are_tested_by_their_names():
    tests = ["I(a^2)", "`a:b:kind=q`", "I( a ^ 2 ) = 0"]
    result = welschcli.fit(
        plots(), formula="y ~ a * b * kind + I(a^2)", reference="kind=p", test=tests
    )
    table = {each.term: each for each in result.coefficients}
    for test, term in zip(result.tests, ["I(a^2)", "a:b:kind=q", "I(a^2)"], strict=True):
        assert figures(test) == pytest.approx(figures(table[term]))


def test_a_level_cannot_be_set_beside_a_column_that_is_derived_from_it():
    derive = ["is_q = CASE WHEN kind = 'q' THEN 1 ELSE 0 END", "a_in_q = a * is_q"]
    with pytest.raises(welschcli.WelschError, match="'a_in_q' would have to change with it"):
        welschcli.fit(plots(), "y", features="a,kind,a_in_q", derive=derive, means="kind")
    with pytest.raises(welschcli.WelschError, match="'w' would have to change with it"):
        welschcli.fit(plots(), formula="y ~ C(w) + a + a:w", means="C(w)")
