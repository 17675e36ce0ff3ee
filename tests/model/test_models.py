"""Saved models, `predict` and `check`."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli import WelschError

from helpers import CASES, FIXTURES, HOUSING, line, rows_with, said, shops, with_cells

FORMAT_1, FORMAT_2 = (FIXTURES / f"model-format-{number}.json" for number in (1, 2))
MODELS = sorted(FIXTURES.glob("model-format-*.json"))
SCANS = [model for model in MODELS if model.stem.endswith("scan")]


def each(models):
    return pytest.mark.parametrize("model", models, ids=lambda model: model.stem[13:])


def failed(result):
    return [check.name for check in result.checks if not check.passed]


def rows_of(model):
    return model.with_name(f"{model.stem.removesuffix('-scan')}-rows.csv")


@pytest.mark.slow
@each([model for model in MODELS if model not in SCANS])
def test_a_model_in_each_format_opens_whole_and_predicts_as_it_did(model, tmp_path):
    then = pl.read_csv(rows_of(model))
    welschcli.load_model(model).save(tmp_path / "again.json")
    for path in (model, tmp_path / "again.json"):
        now = welschcli.predict(rows_of(model), path, interval="prediction", mean=True).rows
        for name in {"welsch_fitted", "welsch_low", "welsch_high", "welsch_mean"} & {*then.columns}:
            assert now[name].to_numpy() == pytest.approx(
                then[name].to_numpy(), rel=1e-12, nan_ok=True
            )
    checked = welschcli.check(rows_of(model), model=model)
    assert rows_with(checked) == [5]
    assert (
        checked.training_outlier_share == json.loads(model.read_text())["training"]["outlier_share"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "column", "expected"),
    [
        (FIXTURES / "model-format-2-scan.json", "price", 77.4503026348578),
        (FIXTURES / "model-format-3-scan.json", "fee", 11.878528260862149),
        (FIXTURES / "model-format-4-scan.json", "fee", 11.878528260862149),
    ],
)
def test_a_scans_model_names_the_cell_that_it_did(model, column, expected, tmp_path):
    welschcli.load_model(model).save(tmp_path / "again.json")
    for path in (model, tmp_path / "again.json"):
        (outlier,) = welschcli.check(rows_of(model), model=path).outliers
        assert (outlier.row, outlier.suspect.column) == (5, column)
        assert outlier.suspect.expected == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_the_baseline_of_format_2_still_gives_learned_limits():
    checks = welschcli.check(rows_of(FORMAT_2), model=FORMAT_2, limits="learned").checks
    assert {"shift", "scatter", "covariate", "gaps"} <= {c.name for c in checks if c.passed}


@pytest.mark.slow
def test_a_model_holds_no_rows(tmp_path):
    for n in (300, 30_000):
        welschcli.fit(shops(n), "y", save_model=tmp_path / f"{n}.json")
    assert (tmp_path / "30000.json").stat().st_size < 1.1 * (tmp_path / "300.json").stat().st_size


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "[1]", "not a welsch model"),
        (lambda text: text.replace('"format": 1', '"format": 5'), "newer welsch"),
        (lambda text: text.replace('"estimate": ', '"estimate": 1', 1), "damaged"),
        (lambda text: text.replace('"tau": ', '"tau": NaN, "was": '), "damaged"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(save, change, message):
    with pytest.raises(WelschError, match=message):
        welschcli.predict(HOUSING, save(change(FORMAT_1.read_text()), "model.json"))


@pytest.mark.slow
@each(MODELS)
@settings(max_examples=40)
@given(st.data())
def test_no_edit_of_a_model_causes_a_crash(tmp_path_factory, model, data):
    document = node = json.loads(model.read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if (
            not (node[key] and isinstance(node[key], dict | list))
            or data.draw(st.integers(0, 4)) == 0
        ):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, "x", -1, 0, [], {}, True, [[1]]]))
    path = tmp_path_factory.getbasetemp() / "edited.json"
    path.write_text(json.dumps(document))
    try:
        assert welschcli.check(rows_of(model), model=path).rows.height == 12
        if model not in SCANS:
            assert welschcli.predict(rows_of(model), path, interval="prediction").rows.height == 12
    except WelschError as error:
        assert "model" in str(error)


def test_columns_may_come_in_any_order_without_the_target_or_the_dropped_ones():
    table = shops().with_columns(twice=pl.col("a") * 2)
    model = welschcli.fit(table, "y")
    predicted = welschcli.predict(table.select("b", "shop", A="a"), model)
    assert predicted.rows.columns[3:] == ["welsch_row", "welsch_fitted", "welsch_note"]
    assert predicted.rows["welsch_fitted"].to_numpy() == pytest.approx(
        model.rows["welsch_fitted"].to_numpy(), abs=1e-10
    )


def test_the_models_types_are_not_guessed_again(save):
    model = welschcli.fit(line(code=["007", "007", "010", "x1"] * 50), "y")
    found = welschcli.predict(save("code;x\n010;1,5\n007;1,5\n"), model).rows["welsch_fitted"]
    expected = welschcli.predict(pl.DataFrame({"code": ["010", "007"], "x": 1.5}), model).rows[
        "welsch_fitted"
    ]
    assert found.to_list() == expected.to_list()
    assert found[0] != found[1]


def test_an_unseen_level_is_rare_or_unscored_and_never_the_reference():
    new = pl.DataFrame({"x": 0.0, "g": ["a", "new", "v"]})
    table = line(600, g=["a"] * 594 + list("uvwxyz")).with_columns(
        pl.col("y") + 9 * (pl.col("g") != "a")
    )
    pooled = welschcli.predict(new, welschcli.fit(table, "y")).rows
    assert pooled["welsch_fitted"].to_numpy() == pytest.approx([2, 11, 11], abs=1)
    assert pooled["welsch_note"].to_list() == [None, "unseen level g=new, taken as (rare)", None]
    plain = welschcli.predict(new, welschcli.fit(table, "y", min_level_rows=1))
    assert plain.rows.select("welsch_fitted", "welsch_note").row(1) == (None, "unseen level g=new")
    assert "'new'" in said(plain, "unseen-level")


def test_a_gap_is_filled_only_if_the_model_learned_how():
    new = pl.DataFrame({"x": [None, 1.0]})
    assert welschcli.predict(new, welschcli.fit(line(), "y")).rows.row(0)[-2:] == (
        None,
        "x is missing",
    )
    model = welschcli.fit(with_cells(line(), "x", dict.fromkeys(range(1, 50))), "y")
    fitted, note = welschcli.predict(new, model).rows.row(0)[-2:]
    assert fitted == model.rows["welsch_fitted"][0]
    assert "filled in" in note


def test_intervals_are_in_the_targets_units_and_narrower_for_the_mean():
    model, new = (
        welschcli.fit(line().with_columns(pl.col("y").exp()), "y", log="y"),
        pl.DataFrame({"x": [0.0]}),
    )
    narrow, wide = (
        welschcli.predict(new, model, interval=kind, level=0.9).rows.row(0)
        for kind in ("confidence", "prediction")
    )
    assert wide[3] < narrow[3] < narrow[2] < narrow[4] < wide[4]
    error = model.coefficients[0].std_error
    assert np.log(narrow[4] / narrow[2]) == pytest.approx(1.6526 * error, rel=1e-3)
    assert np.log(wide[4] / wide[2]) == pytest.approx(
        1.6526 * np.hypot(error, model.scale), rel=1e-3
    )


def test_a_check_allows_for_the_models_uncertainty_at_each_row():
    model = welschcli.fit(line(40), "y")
    centre, slope = (item.estimate for item in model.coefficients)
    x = np.array([0.0, 4.5, 20.0, 1e4])
    new = pl.DataFrame({"x": x, "y": centre + slope * x + 3.8 * model.scale})
    assert welschcli.check(new, model=model).rows["welsch_status"].to_list() == [
        "outlier",
        "ok",
        "unchecked",
        "unchecked",
    ]


def test_limits_are_shares_or_counts():
    table = with_cells(line(seed=2), "y", {1: 90.0, 2: 90.0, 3: 90.0, 4: None})
    assert failed(welschcli.check(table, "y")) == ["max-outliers"]
    assert failed(welschcli.check(table, "y", max_outliers="2%")) == []
    assert failed(welschcli.check(table, "y", max_outliers=3, max_skipped="0")) == ["max-skipped"]
    with pytest.raises(WelschError, match="percentage such as 2%"):
        welschcli.check(table, "y", max_outliers=0.02)


@pytest.mark.parametrize("left", [0, 1, 60])
@pytest.mark.parametrize("against", ["target", "model"])
def test_a_mostly_blank_target_fails_whatever_the_limits(left, against):
    table = with_cells(line(), "y", dict.fromkeys(range(left + 1, 201)))
    basis = "y" if against == "target" else welschcli.fit(line(), "y")
    result = welschcli.check(table, **{against: basis}, max_skipped="100%")
    assert not result.passed
    assert "blank-target" in failed(result)


def test_a_check_with_no_row_to_judge_fails():
    model = welschcli.fit(line(g=["a", "b"] * 100), "y")
    result = welschcli.check(line(g=["c"] * 200), model=model, max_skipped="100%")
    assert failed(result) == ["unchecked"]
    assert result.to_dict()["unseen_levels"] == [{"column": "g", "rows": 200, "levels": ["c"]}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop("b"), "No column is named 'b'"),
        (lambda table: table.drop("y"), "No column is named 'y'"),
        (lambda table: table.with_columns(a=pl.lit("high")), "'a' has changed type"),
        (lambda table: table.with_columns(a=pl.date(2024, 1, 1)), "'a' has changed type"),
        (lambda table: table.with_columns(shop="a"), "'shop' has changed type"),
        (lambda table: table.clear(), "no data rows"),
    ],
)
def test_a_changed_table_is_refused(change, message):
    with pytest.raises(WelschError, match=message):
        welschcli.check(change(shops(seed=1)), model=welschcli.fit(shops(), "y"))


def test_wild_covariates_cannot_excuse_a_batch():
    def table(seed):
        return line(300, seed, weak=np.random.default_rng(seed + 9).normal(size=300))

    batch = table(2).with_columns(pl.col("weak") + 1e4 * (pl.int_range(pl.len()) < 100))
    assert failed(welschcli.check(batch, model=welschcli.fit(table(1), "y"))) == ["out-of-range"]


def test_a_filled_in_column_may_not_go_blank_and_widens_its_intervals():
    def table(seed, gaps):
        return with_cells(line(3000, seed), "x", dict.fromkeys(range(1, gaps + 1)))

    model = welschcli.fit(table(1, 400), "y")
    assert failed(welschcli.check(table(2, 400), model=model)) == []
    assert failed(welschcli.check(table(2, 3000), model=model)) == ["blank-covariate"]
    rows = welschcli.predict(table(2, 3000), model, interval="prediction").rows
    assert 0.93 < rows["y"].is_between(rows["welsch_low"], rows["welsch_high"]).mean() < 0.97


def test_a_boolean_may_become_0_and_1_but_not_other_numbers():
    table = line(on=[True, False] * 100)
    model = welschcli.fit(table, "y")
    assert welschcli.check(table.cast({"on": pl.Float64}), model=model).row_counts.used == 200
    with pytest.raises(WelschError, match="'on' has changed type"):
        welschcli.check(table.with_columns(pl.col("on") + 2.5), model=model)


def test_a_changed_unit_is_refused():
    def weighed(unit):
        return line().with_columns(pl.col("x").cast(pl.String) + unit)

    with pytest.raises(WelschError, match="amounts in 'lb'"):
        welschcli.check(weighed(" lb"), model=welschcli.fit(weighed(" kg"), "y"))


def test_an_exact_model_flags_any_departure():
    model = welschcli.fit(CASES / "exact-line.csv", "y")
    assert rows_with(welschcli.check(CASES / "exact-line-one-error.csv", model=model)) == [12]


def test_a_model_settles_the_options_of_a_fit():
    with pytest.raises(WelschError, match="--tau or --model"):
        welschcli.check(HOUSING, model=FORMAT_1, tau=1)
