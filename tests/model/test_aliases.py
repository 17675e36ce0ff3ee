"""Rows outside the span of the fitted rows, held to the rank of a design matrix made by hand."""

import itertools
import json

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.model.aliases import is_estimable

from helpers import FIXTURES, line, run, said

CASES = FIXTURES / "regression"
PARTED = pl.read_csv(CASES / "parted_past.csv")


def noted(result):
    return result.rows["welsch_note"].str.contains("not estimable").fill_null(False).to_list()


def outside_span(past, new):
    rank = np.linalg.matrix_rank(past)
    return [bool(np.linalg.matrix_rank(np.vstack([past, row])) > rank) for row in new]


def indicators(*columns):
    return np.hstack([np.eye(column.max() + 1)[column] for column in columns])


def labels(codes):
    return [f"v{code}" for code in codes]


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["plan=team", "plan=corp", "other=west", "other=north"])
def test_levels_that_never_met(reference, tmp_path):
    model = tmp_path / "model.json"
    options = ["-t", "fee", "--interact", "plan:other", "--reference", reference]
    run("fit", CASES / "empty_cell_past.csv", *options, "--save-model", model)
    result = welschcli.predict(CASES / "empty_cell_new.csv", model, interval="confidence")
    assert result.rows["welsch_note"].to_list() == [
        None,
        "not estimable: these levels of other and plan never met in the model's rows",
    ]
    assert result.rows["welsch_low"].is_null().to_list() == [False, True]
    assert "for 1 row " in said(result, "not-estimable")


@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize(("first", "second"), [("listed", "paid"), ("paid", "listed")])
def test_columns_that_have_parted(first, second, engine):
    fitted = welschcli.fit(PARTED.select(first, second, "fee"), "fee")
    assert f"'{second}' follows from '{first}'" in said(fitted, "dropped-column")
    assert noted(welschcli.predict(CASES / "parted_new.csv", fitted)) == [False, True]

    new = pl.read_csv(CASES / "parted_new.csv").with_columns(fee=50.0).rename(str.upper)
    checked = welschcli.check(new, model=fitted, engine=engine, explain=True)
    assert checked.rows["welsch_status"].to_list() == ["ok", "unchecked"]
    assert (checked.row_counts.unchecked, checked.row_counts.outliers) == (1, 0)
    assert "LISTED and PAID" in said(checked, "not-estimable")


@pytest.mark.parametrize(
    "paid", [None, [None, None], ["soon", "later"], [[1], [2]], ["100.5", "n.k."], [100.501, 100.5]]
)
def test_a_table_can_do_without_a_column_that_was_left_out(paid):
    fitted = welschcli.fit(PARTED, "fee")
    new = pl.DataFrame({"listed": [100.5, 100.5], "fee": [50.0, 50.5]})
    if paid is not None:
        new = new.with_columns(pl.Series("paid", paid))
    for result in (fitted.predict(new), fitted.check(new)):
        assert result.rows["welsch_note"].to_list() == [None, None]
        assert not result.warnings


def test_a_stand_in_shows_nothing():
    new = pl.DataFrame({"listed": [None, 100.0], "paid": [20.0, 20.0]})
    assert noted(welschcli.fit(PARTED, "fee").predict(new, missing="impute")) == [False, True]


def stores():
    """In the south, `kind` and `dose` never vary. `loaded` and `batch` never do anywhere."""
    at = np.arange(120)
    is_south = at >= 60
    varied = {"kind": np.where(at % 2, "b", "a"), "dose": 2023.0 + at % 3}
    new = line(120, store=np.where(is_south, "south", "north"), **varied)
    past = new.with_columns(
        kind=np.where(is_south, "a", varied["kind"]), dose=np.where(is_south, 2023, varied["dose"])
    )
    return (
        past.with_columns(loaded=pl.lit("2024-03-01"), batch=pl.lit("first")),
        new.with_columns(loaded=pl.lit("2024-03-02"), batch=pl.lit("second")),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ["-f", "y ~ x + kind + log(dose) + loaded", "--by", "store"],
        ["-t", "y", "--by", "store"],
        ["-f", "y ~ x + kind + I(dose / 2)", "--where", "store = 'south'"],
    ],
)
def test_a_covariate_that_was_constant_cannot_take_another_value(options, tmp_path):
    past, new = stores()
    past.write_csv(tmp_path / "past.csv")
    model = tmp_path / "model.json"
    run("fit", tmp_path / "past.csv", *options, "--save-model", model)
    is_new = (new["kind"] != "a") | (new["dose"] != 2023)
    if "--by" in options:
        is_new &= new["store"] == "south"
    result = welschcli.predict(new, model, interval="confidence")
    assert noted(result) == is_new.to_list() == result.rows["welsch_low"].is_null().to_list()
    assert "kind had one value" in said(result, "not-estimable")
    assert noted(welschcli.check(new, model=model)) == is_new.to_list()
    if "--where" in options:
        assert not any(noted(welschcli.predict(new.drop("kind", "dose"), model)))


def test_a_column_that_only_chose_the_rows_may_change():
    past, new = stores()
    fitted = welschcli.fit(past, formula="y ~ .", where="store = 'south'")
    assert not any(noted(fitted.predict(new)))


def test_a_constant_column_may_change():
    fitted = welschcli.fit(PARTED.drop("paid").with_columns(year=2023), "fee")
    assert noted(fitted.predict({"listed": [100.0], "year": [2024]})) == [False]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_sparse_tables_of_levels(seed):
    rng = np.random.default_rng(seed)
    cells = np.array(list(itertools.product(range(5), range(6))))
    is_seen = (rng.random(30) < 0.5) | (cells[:, 0] == cells[:, 1] % 5)
    a, b = np.repeat(cells[is_seen], 6, axis=0).T
    past = pl.DataFrame({"a": labels(a), "b": labels(b), "y": rng.normal(size=len(a))})
    fitted = welschcli.fit(past, "y", interact="a:b", reference={"a": f"v{seed}"})
    new = pl.DataFrame({"a": labels(cells[:, 0]), "b": labels(cells[:, 1])})
    assert noted(fitted.predict(new)) == (~is_seen).tolist()


@pytest.mark.parametrize("options", [{}, {"no_intercept": True}, {"row_weights": "w"}])
@pytest.mark.parametrize("order", ["a b total", "total b a", "b total a"])
def test_a_sum_that_is_rounded(order, options):
    rng = np.random.default_rng(1)
    a = 1e6 + 1e4 * rng.normal(size=400)
    b = 1e3 * rng.lognormal(size=400)
    table = pl.DataFrame({"a": a, "b": b, "total": (a + b).round(3), "w": rng.uniform(1, 9, 400)})
    table = table.with_columns(y=(a + b) / 1e4 + rng.normal(size=400))
    fitted = welschcli.fit(table[:200], "y", features=order.split(), **options)
    assert len(fitted.dropped_columns) == 1
    change = np.arange(200) % 2 * 5e4
    new = table[200:].with_columns((pl.col("total") + change).round())
    assert noted(fitted.predict(new)) == (change > 0).tolist()


@pytest.mark.parametrize("absorb", [[], ["firm"], ["firm", "year"]])
def test_absorbed_effects_tell_as_much_as_levels_do(absorb):
    rng = np.random.default_rng(2)
    firm, year = np.tile(np.indices((12, 4)).reshape(2, -1), 5)
    x = rng.normal(size=240)
    size = rng.normal(size=12)[firm]
    age = rng.integers(30, size=12)[firm] + year * 1.0
    double = 2 * x + 1
    for at, column in enumerate([size, age, double]):
        column[200 + at :: 5] += 1
    numbers = {"x": x, "size": size, "age": age, "double": double}
    table = pl.DataFrame({"firm": labels(firm), "year": labels(year), **numbers})
    table = table.with_columns(y=x + rng.normal(size=240))
    design = np.column_stack([indicators(firm, year), *numbers.values()])

    fitted = welschcli.fit(table[:200], "y", absorb=absorb)
    expected = outside_span(design[:200], design[200:])
    assert sum(expected) == 24
    assert noted(fitted.predict(table[200:])) == expected


def test_a_gate_passes_rows_that_still_agree_with_the_fit():
    rng = np.random.default_rng(3)

    def days(rates, fuels, shift=0.0):
        rate, fuel = np.repeat([rates, fuels], 200, axis=1)
        x = rng.normal(size=len(rate))
        y = x + shift + rng.normal(size=len(x))
        return pl.DataFrame({"x": x, "rate": rate, "fuel": fuel, "y": y})

    fitted = welschcli.fit(days([1.1, 1.2], [3.5, 3.1]), "y")
    ordinary = fitted.check(days([1.15], [3.6]))
    assert ordinary.passed and ordinary.row_counts.unchecked == 200
    assert said(ordinary, "not-estimable")
    shifted = fitted.check(days([1.15], [3.6], shift=3))
    assert [check.name for check in shifted.checks if not check.passed] == ["unchecked"]


@pytest.mark.slow
def test_a_report_of_rows_that_are_all_not_estimable(tmp_path):
    welschcli.fit(PARTED, "fee").save(tmp_path / "model.json")
    PARTED.with_columns(pl.col("paid") + 9).write_csv(tmp_path / "new.csv")
    report = tmp_path / "report.html"
    model = ["--model", tmp_path / "model.json", "--max-outliers", "50%"]
    run("check", tmp_path / "new.csv", *model, "--report", report)
    assert "cannot tell the prediction" in report.read_text()


def test_which_combinations_are_estimable():
    model = welschcli.fit(PARTED, "fee")._model
    combinations = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 0], [1, 2, -2]], float)
    assert is_estimable(model, combinations).tolist() == [True, True, False, False]


def test_damaged_relations_are_refused(tmp_path):
    path = tmp_path / "model.json"
    welschcli.fit(PARTED, "fee").save(path)
    document = json.loads(path.read_text())
    document["aliases"][0]["involved"][0]["weights"] = [[1, 2]]
    path.write_text(json.dumps(document))
    with pytest.raises(welschcli.WelschError, match="damaged"):
        welschcli.load_model(path)


@pytest.mark.slow
def test_each_group_has_its_own_relations():
    rng = np.random.default_rng(4)
    apart = PARTED.with_columns(pl.col("paid") + 20 * rng.normal(size=PARTED.height))
    for other in (apart, PARTED):
        shops = [PARTED.with_columns(shop=pl.lit("a")), other.with_columns(shop=pl.lit("b"))]
        fitted = welschcli.fit(pl.concat(shops), "fee", by="shop")
        new = pl.DataFrame({"listed": 100.0, "paid": 90.0, "fee": 50.0, "shop": ["a", "b"]})
        expected = [True, other is PARTED]
        assert noted(fitted.predict(new)) == noted(fitted.check(new)) == expected
        assert fitted.check(new).row_counts.unchecked == sum(expected)


def test_the_relations_outlast_a_second_saving(tmp_path):
    welschcli.fit(PARTED, "fee").save(first := tmp_path / "first.json")
    welschcli.load_model(first).save(second := tmp_path / "second.json")
    assert json.loads(second.read_text())["aliases"] == json.loads(first.read_text())["aliases"]
    assert noted(welschcli.predict(CASES / "parted_new.csv", second)) == [False, True]
