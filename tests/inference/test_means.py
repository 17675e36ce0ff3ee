"""`predict --mean`."""

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import FIXTURES, line, run, said, text_table
from inference_cases import FOLDER, case


def factors(model, *x):
    rows = model.predict(pl.DataFrame({"x": x}), mean=True).rows
    return (rows["welsch_mean"] / rows["welsch_fitted"]).to_list()


def test_the_mean_after_a_logarithm_is_duans_on_the_honest_rows(tmp_path):
    result = case("log_target.csv", log="y", save_model=tmp_path / "model.json")
    duan = result.rows.filter(welsch_status="ok")["welsch_residual"].exp().mean()
    done = run("predict", "-", "--model", tmp_path / "model.json", "--mean", stdin="x\n2\n")
    row = text_table(done.stdout).row(0, named=True)
    assert float(row["welsch_mean"]) / float(row["welsch_fitted"]) == pytest.approx(duan, rel=1e-3)
    assert duan == pytest.approx(1.39, abs=0.01)


def test_the_mean_after_a_root_averages_as_the_target_does():
    rows = case("root_target.csv", sqrt="y").predict(FOLDER / "root_target.csv", mean=True).rows
    assert rows["welsch_mean"].mean() == pytest.approx(25.4, abs=0.15)


def test_without_a_transform_it_is_the_fitted_value():
    assert factors(welschcli.fit(line(), "y"), 1.0) == [1]


def test_the_factor_follows_each_rows_scale():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 4000)
    table = pl.DataFrame({"x": x, "y": np.exp(x + (0.2 + 0.8 * x) * rng.normal(size=4000))})
    result = welschcli.fit(table, "y", log="y", spread="x")
    assert factors(result, 0.1, 0.8) == pytest.approx(np.exp([0.28**2 / 2, 0.84**2 / 2]), rel=0.05)


def test_an_older_model_takes_its_noise_to_be_normal():
    rows, model = FIXTURES / "model-format-1-rows.csv", FIXTURES / "model-format-1.json"
    result = welschcli.predict(rows, model, mean=True)
    assert "normal" in said(result, "normal-noise")
    assert (result.rows["welsch_mean"] >= result.rows["welsch_fitted"]).all()
