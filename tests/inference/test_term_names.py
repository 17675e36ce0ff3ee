"""What a name in --test stands for: reference levels, parts in any order, and whole columns."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import welschcli

from helpers import said

HC3 = {"cov_type": "HC3", "use_t": True}


@pytest.fixture(scope="module")
def table():
    """The reference levels are p and 10:30, and y is straight in `a`."""
    rng = np.random.default_rng(0)
    n = 300
    frame = pd.DataFrame(
        {
            "a": 10 + rng.normal(size=n),
            "b": rng.normal(size=n),
            "kind": rng.choice([*"pqr"], n, p=[0.5, 0.3, 0.2]),
            "slot": rng.choice(["at 10:30", "at 11:45"], n, p=[0.7, 0.3]),
        }
    )
    return frame.assign(y=frame["a"] * (2 + 0.3 * (frame["kind"] == "q")) + rng.normal(size=n))


def fit(table, terms, *tests, **options):
    return welschcli.fit(table, formula=f"y ~ {terms}", test=list(tests), tau=0, **options)


@pytest.mark.parametrize("terms", ["a * kind", "kind * a", "kind + kind:a", "0 + kind * a"])
@pytest.mark.parametrize("reference", ["p", "r"])
def test_two_slopes_differ_alike_under_any_coding_and_order(table, terms, reference):
    expected = smf.ols("y ~ a * kind", table).fit(**HC3).t_test("a:kind[T.q] = 0")
    tests = ["`a:kind=q` = `a:kind=p`", "`kind=q:a` = `KIND = p : A`"]
    for test in fit(table, terms, *tests, reference=f"kind={reference}").tests:
        assert [test.estimate, test.p_value] == pytest.approx(
            [*expected.effect, float(expected.pvalue)]
        )


def test_parts_of_three_come_in_any_order_though_a_level_has_a_colon(table):
    tests = ["`slot=at 11:45:kind=q:a` = `kind=q:slot=at 10:30:a`", "`a:kind=q:slot=at 11:45`"]
    first, second = fit(table, "a * kind * slot", *tests).tests
    assert first.estimate == second.estimate
    with pytest.raises(welschcli.WelschError, match="no term is named"):
        fit(table, "a * kind * slot", "`a:slot=at 11:kind=q:45`")


@pytest.mark.parametrize(
    ("terms", "text", "theirs"),
    [
        ("a + kind", "kind", "kind"),
        ("a * kind", "kind = 0", "kind"),
        ("a * kind", "0 == kind:a", "a:kind"),
        ("kind + kind:a", "a:kind", "kind:a"),
        ("a + kind * slot", "slot:C(kind)", "kind:slot"),
        ("b * kind * slot", "slot:b:kind", "b:kind:slot"),
    ],
)
def test_a_whole_term_is_tested_as_in_statsmodels(table, terms, text, theirs):
    expected = smf.ols(f"y ~ {terms}", table).fit(**HC3).wald_test_terms(scalar=True).table
    (test,) = fit(table, terms, text).tests
    figures = expected.loc[theirs, ["df_constraint", "statistic", "pvalue"]].to_list()
    assert [test.df, test.statistic, test.p_value] == pytest.approx(figures)


def test_a_level_named_0_is_not_taken_for_the_whole_column(table):
    doses = table.assign(dose=np.arange(len(table)) % 3)
    assert fit(doses, "C(dose)", "dose = 0").tests[0].df == 2
    with pytest.raises(welschcli.WelschError, match="goes in backticks"):
        fit(doses, "C(dose)", "dose=0")


def test_a_column_with_its_products_is_the_columns_test(table):
    result = fit(table, "a * kind + ns(b, 3)", "kind, a:kind", "kind = a:kind = 0", "b", "ns(b,3)")
    columns = {each.column: each for each in result.column_tests}
    for test, column in zip(result.tests, ["kind", "kind", "b", "b"], strict=True):
        own = columns[column]
        assert (test.df, test.statistic) == (own.df, pytest.approx(own.statistic))


@pytest.mark.parametrize("reference", ["p", "r"])
def test_an_empty_cell_or_a_lone_row_leaves_the_rest_of_a_whole_term(table, reference):
    options = {"reference": f"kind={reference}", "min_level_rows": 1}
    unmet = table[(table["kind"] != "r") | (table["slot"] == "at 10:30")]
    cell = unmet.assign(cell=1.0 * ((unmet["kind"] == "q") & (unmet["slot"] == "at 11:45")))
    expected = smf.ols("y ~ a + kind + slot + cell", cell).fit(**HC3).f_test("cell = 0")
    result = fit(unmet, "a + kind * slot", "kind:slot", **options)
    assert (result.tests[0].df, result.tests[0].statistic) == (1, pytest.approx(expected.fvalue))
    assert "has 1 of its 2 equations" in said(result, "not-estimable")

    lone = pd.concat([table[table["kind"] != "r"], table[table["kind"] == "r"][:1]])
    result = fit(lone, "a + kind", "kind", **options)
    (column,) = (each for each in result.column_tests if each.column == "kind")
    assert (result.tests[0].df, result.tests[0].statistic) == (1, pytest.approx(column.statistic))


def test_a_column_that_others_fix_has_no_test_and_is_not_in_the_formula(table):
    nested = table.assign(family=np.where(table["kind"] == "p", "one", "other"))
    result = fit(nested, "a + kind + family + a:kind", "family")
    assert result.tests[0].p_value is None
    assert result.shape.formula == "y ~ a + kind + a:kind"
    # Without `family`, its product would be coded in another way.
    result = fit(nested, "a + kind + family * slot")
    again = welschcli.fit(nested, formula=result.shape.formula, tau=0)
    assert [c.term for c in again.coefficients] == [c.term for c in result.coefficients]


def test_the_summary_tests_a_curve_against_a_line_and_not_with_its_products(table):
    result = fit(table, "ns(a, 3) + kind + a:kind", "`curve(a)[2]`, `curve(a)[3]`")
    p = result.tests[0].p_value
    assert p > 0.05
    assert f"a (3 terms, p {p:.3f} against a straight line)" in " ".join(result.summary().split())
    assert "where its products are 0" in " ".join(fit(table, "ns(a, 2) * kind").summary().split())
