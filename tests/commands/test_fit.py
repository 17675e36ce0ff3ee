import dataclasses
import runpy

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import welschcli

from helpers import HOUSING, ROOT, estimates, line, rows_with, said, shops, spawn, strict_json


def test_the_sample_is_what_its_script_makes():
    script = runpy.run_path(str(ROOT / "sample_data" / "generate.py"))
    for name, table in script["feed"]().items():
        assert table.equals(pl.read_csv(ROOT / "sample_data" / "feed" / f"{name}.csv"))
    table, errors = script["housing"]()
    assert table.equals(pl.read_csv(HOUSING))
    assert table.equals(pl.read_parquet(HOUSING.with_suffix(".parquet")))
    assert errors.equals(pl.read_csv(HOUSING.with_name("planted_errors.csv")))


def test_the_samples_planted_errors_are_its_worst_rows(housing):
    planted = set(pl.read_csv(HOUSING.with_name("planted_errors.csv"))["row"])
    assert planted <= set(rows_with(housing))
    assert housing.row_counts.outliers <= len(planted) + 3
    assert estimates(housing)["LivingArea"] == pytest.approx(88, abs=3)


@pytest.mark.slow
def test_the_json_repeats_and_equals_to_dict(housing):
    outputs = [spawn("fit", HOUSING, "-t", "SalePrice", "--format", "json").out for _ in range(2)]
    assert outputs[0] == outputs[1]
    document = strict_json(outputs[0])
    assert document == housing.to_dict()
    assert (document["schema"], document["command"]) == (1, "fit")
    assert document["weight_threshold"] == pytest.approx(0.253, abs=1e-3)


def test_the_summary_agrees_with_the_rows(housing):
    rows = housing.rows.filter(pl.col("welsch_status") != "skipped")
    assert housing.rows.columns[-7:] == [
        f"welsch_{name}" for name in ("row", "fitted", "residual", "z", "weight", "status", "note")
    ]
    residuals = rows["welsch_residual"].to_numpy()
    assert residuals == pytest.approx(
        (rows["SalePrice"].cast(float) - rows["welsch_fitted"]).to_numpy()
    )
    assert rows["welsch_z"].to_numpy() == pytest.approx(residuals / housing.scale)
    flagged = (rows["welsch_status"] == "outlier").to_numpy()
    assert (flagged == (rows["welsch_weight"] < housing.weight_threshold).to_numpy()).all()
    for summary, values in (
        (housing.residuals.all, residuals),
        (housing.residuals.inliers, residuals[~flagged]),
    ):
        mad = 1.4826 * np.median(np.abs(values - np.median(values)))
        expected = (
            len(values),
            *np.quantile(values, [0, 0.25, 0.5, 0.75, 1]),
            values.mean(),
            values.std(ddof=1),
            mad,
        )
        assert dataclasses.astuple(summary) == pytest.approx(expected, rel=1e-5)
    worst = rows.sort(pl.col("welsch_z").abs(), descending=True).head(10)
    assert [outlier.row for outlier in housing.outliers] == worst["welsch_row"].to_list()


@pytest.mark.slow
def test_every_kind_of_table_gives_one_result(housing):
    table = pl.read_csv(HOUSING)
    for source in (
        table,
        table.lazy(),
        table.to_pandas(),
        pa.table(table),
        HOUSING.with_suffix(".parquet"),
    ):
        assert estimates(welschcli.fit(source, target="SalePrice")) == pytest.approx(
            estimates(housing)
        )


def test_results_are_frozen(housing):
    with pytest.raises(dataclasses.FrozenInstanceError):
        housing.tau = 1


@pytest.mark.slow
def test_ids_top_and_cutoff(small_pieces):
    result = welschcli.fit(HOUSING, "SalePrice", id="id", top=70, cutoff=2)
    assert len(result.outliers) == 70
    assert all(outlier.id == str(10_000 + outlier.row) for outlier in result.outliers)
    assert result.row_counts.outliers == (result.rows["welsch_z"].abs() > 2).sum()


def test_the_theory_rule_follows_its_formula_and_says_what_it_chose():
    options = {
        "theory_outliers": 20,
        "theory_delta": 0.01,
        "theory_moments": 4,
        "theory_constant": 2,
    }
    result = welschcli.fit(line(), "y", tau="theory", **options)
    assert result.tau == pytest.approx(2 * ((20 + np.log(100)) / 200) ** 0.5)
    assert "C = 2" in said(result, "tau")
    assert welschcli.fit(shops(), "y", tau="theory").tau == pytest.approx(0.05, abs=0.015)
