"""A column's test, held to statsmodels, and alike under any reference level or origin."""

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import FIXTURES

FACTORIAL = pl.read_csv(FIXTURES / "regression" / "factorial.csv")


def figures(table, **options):
    tests = welschcli.fit(table, "y", **options).column_tests
    return {test.column: (test.df, test.statistic, test.importance) for test in tests}


def assert_alike(first, *others):
    for other in others:
        assert other == {column: pytest.approx(own, rel=1e-5) for column, own in first.items()}


@pytest.mark.slow
def test_a_column_is_tested_with_its_products():
    from statsmodels.formula.api import ols

    oracle = ols("y ~ kind * dose", FACTORIAL.to_pandas()).fit(cov_type="HC3")
    found = figures(FACTORIAL, interact="kind:dose", tau=0)
    for column in ("kind", "dose", "kind:dose"):
        contains = [all(part in name for part in column.split(":")) for name in oracle.params.index]
        expected = oracle.f_test(np.eye(len(contains))[contains])
        assert found[column][:2] == pytest.approx((sum(contains), expected.fvalue), rel=1e-6)


def test_the_reference_does_not_matter():
    low, high = (
        figures(FACTORIAL, interact="kind:dose", reference={"dose": dose})
        for dose in ("low", "high")
    )
    assert_alike(low, high)
    assert low["kind"][1] > 50


def test_nor_does_it_with_empty_cells_and_lone_rows():
    rng = np.random.default_rng(0)
    rows = np.array([[1, 9, 8], [9, 0, 7], [8, 9, 12]])
    a, b = np.repeat(np.indices((3, 3)).reshape(2, -1), rows.ravel(), axis=1)
    y = a * b + rng.normal(size=len(a))
    table = pl.DataFrame({"a": np.array([*"pqr"])[a], "b": np.array([*"stu"])[b], "y": y})
    references = [{"a": one, "b": other} for one, other in ("ps", "qt", "ru", "pt")]
    assert_alike(*(figures(table, interact="a:b", reference=each, tau=0) for each in references))


def test_nor_does_the_origin_of_a_number():
    table = FACTORIAL.with_columns(x=np.random.default_rng(1).normal(size=FACTORIAL.height))
    moved = table.with_columns(pl.col("x") + 273.15)
    assert_alike(*(figures(each, interact="x:kind") for each in (table, moved)))
