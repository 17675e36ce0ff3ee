"""The small awkward inputs. The slope on x is 3 unless said."""

import pytest

import welschcli
from welschcli import WelschError

from helpers import CASES, estimates, rows_with, run, said, text_table


def fit(name, **options):
    return welschcli.fit(CASES / f"{name}.csv", "y", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read", "used", "flagged", "mentions"),
    [
        ("blank-lines", 20, 20, [], None),
        ("cut-off", 31, 30, [], "line 32"),
        ("emptied-level", 30, 20, [], "10 rows"),
        ("exact-line", 20, 20, [], "Exact fit"),
        ("exact-line-one-error", 20, 20, [12], "Exact fit"),
        ("gap-before-outlier", 40, 39, [10], "1 row"),
        ("inch-mark", 30, 30, [25], None),
        ("late-decimal", 1501, 1501, [], None),
        ("lone-level", 50, 50, [], None),
        ("markup-levels", 60, 60, [6], None),
        ("nearly-empty-column", 120, 120, [], "'depth'"),
        ("padded-na", 90, 86, [], "'2O' in row 22"),
        ("split-level", 62, 62, [62], "site=z"),
        ("totals-row", 31, 30, [], "row 31: it holds totals"),
    ],
)
def test_rows_flags_and_slope(name, read, used, flagged, mentions):
    result = fit(name)
    assert (result.row_counts.read, result.row_counts.used, result.rows.height) == (
        read,
        used,
        read,
    )
    assert rows_with(result) == flagged
    assert estimates(result)["x"] == pytest.approx(3, abs=0.02)
    assert result.convexity.verdict == "strictly-convex"
    if mentions is None:
        assert [item.code for item in result.warnings if item.serious] == []
    else:
        assert mentions in said(result)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("constant-target", "'y' is constant"),
        ("duplicate-header", "named 'x'"),
        ("extra-field", "line 9 .*--skip-bad-lines"),
        ("header-only", "no data rows"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(WelschError, match=message):
        fit(name)


@pytest.mark.parametrize("name", ["exact-line", "exact-line-one-error"])
def test_exact_lines(name):
    result = fit(name)
    assert (result.exact_fit, result.scale) == (True, 0)
    assert estimates(result) == pytest.approx({"(intercept)": 2, "x": 3}, abs=1e-12)
    assert all(item.std_error is None for item in result.coefficients)


def test_tied_target():
    result = fit("tied-target")
    assert (result.exact_fit, result.row_counts.outliers) == (True, 40)
    assert "40%" in said(result, "exact-fit")
    assert "the same 'y'" in said(result, "exact-fit")


def test_few_rows():
    result = fit("few-rows")
    assert result.scale > 0
    assert not result.exact_fit
    assert "7 rows for 4 terms" in said(result, "few-rows")


def test_many_levels():
    result = fit("many-levels", categorical="shop")
    assert (len(result.coefficients), result.exact_fit, result.converged) == (26, False, True)
    assert estimates(result)["x"] == pytest.approx(3, abs=0.05)


def test_weekday_dummies():
    assert fit("weekday-dummies").to_dict()["dropped_columns"] == [
        {"column": "sun", "reason": "collinear"}
    ]


def test_terms():
    assert list(estimates(fit("emptied-level"))) == ["(intercept)", "x", "site=b"]
    assert list(estimates(fit("cp1252-semicolon"))) == ["(intercept)", "größe", "région=Été"]
    assert estimates(fit("padded-na"))["country=NA"] == pytest.approx(5, abs=0.2)
    assert estimates(fit("timestamp"))["ms"] == pytest.approx(0.003, rel=0.005)


def test_statuses():
    assert rows_with(fit("lone-level"), "unchecked") == [17]
    assert rows_with(fit("gap-before-outlier"), "skipped") == [3]


def test_far_cluster():
    result = fit("far-cluster")
    assert estimates(result)["x"] == pytest.approx(2, abs=0.02)
    assert rows_with(result) == list(range(91, 101))


def test_a_bad_line_can_be_skipped_and_loses_nothing():
    result = fit("extra-field", skip_bad_lines=True)
    assert (result.row_counts.read, result.row_counts.used) == (30, 29)
    assert result.rows.select("x", "y", "welsch_status").row(7) == ("8", "26.275,7", "skipped")


def test_leading_zeros():
    done = run("fit", CASES / "leading-zeros.csv", "-t", "y", "-x", "x", "--rows", "-")
    assert text_table(done.stdout).row(0)[:2] == ("00741", "1.50")
