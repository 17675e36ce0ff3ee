"""`predict --mean` against the total of the fitted rows."""

import numpy as np
import polars as pl
import pytest

import welschcli

from helpers import run, said


def skewed(rows=3000, sigma=1.0):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, rows)
    return pl.DataFrame(
        {
            "x": x,
            "group": pl.Series(rng.integers(0, 30, rows)).cast(pl.String),
            "w": rng.integers(1, 4, rows),
            "y": np.exp(x + sigma * rng.normal(size=rows)),
        }
    )


def with_slips(table, factor=1000):
    return table.with_columns(y=table["y"] * np.where(np.arange(table.height) % 50, 1, factor))


def warned(result):
    return {warning.code for warning in result.warnings} & {"low-mean", "high-mean"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"log": "y"},
        {"sqrt": "y", "spread": "fitted"},
        {"log": "y", "spread": "x", "engine": "stream"},
        {"log": "y", "absorb": "group"},
        {"log": "y", "row_weights": "w"},
        {"row_weights": "w"},
        {"sqrt": "y", "frequency_weights": "w"},
    ],
    ids=str,
)
def test_the_warning_gives_the_share_that_the_means_really_add_up_to(options, tmp_path):
    table = with_slips(skewed(), factor=300)
    welschcli.fit(table, "y", features="x", save_model=tmp_path / "model.json", **options)
    result = welschcli.predict(table, tmp_path / "model.json", mean=True)
    cases = table["w"] if "frequency_weights" in options else 1
    share = (cases * result.rows["welsch_mean"]).sum() / (cases * table["y"]).sum()
    stated = int(said(result, "low-mean").split("add up to ")[1].split("%")[0])
    assert stated + 0.5 == pytest.approx(100 * share, abs=0.7)


def test_only_a_mean_that_is_asked_for_and_falls_short_is_warned_of(tmp_path):
    table = skewed()
    assert not warned(welschcli.fit(table, "y", features="x", log="y").predict(table, mean=True))
    model = tmp_path / "model.json"
    welschcli.fit(table, "y", features="x", save_model=model)
    assert b"add up to" in run("predict", "-", "--model", model, "--mean", stdin="x\n1\n").stderr
    assert b"add up to" not in run("predict", "-", "--model", model, stdin="x\n1\n").stderr


def test_the_remedy_gives_the_total():
    table = skewed(sigma=1.5)
    result = welschcli.fit(table, "y", features="x", tau=0).predict(table, mean=True)
    assert not warned(result)
    assert result.rows["welsch_mean"].sum() == pytest.approx(table["y"].sum())


def test_a_total_near_zero_is_no_yardstick():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    y = x + noise + 9 * (np.arange(500) < 10)
    table = pl.DataFrame({"x": x, "y": y - y.mean() + 0.01})
    assert not warned(welschcli.fit(table, "y").predict(table, mean=True))


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e3, 1e6, 1e-4])
def test_gross_errors_do_not_move_the_mean(factor):
    table = skewed().select("x", "y")
    means = welschcli.fit(with_slips(table, factor), "y", adapt=True).predict(table, mean=True)
    truth = np.exp(table["x"].to_numpy() + 0.5)
    assert means.rows["welsch_mean"].to_numpy() == pytest.approx(truth, rel=0.12)


def test_the_long_tail_of_quiet_rows_is_not_stretched_to_the_scale_of_noisy_ones():
    rng = np.random.default_rng(0)
    is_noisy = np.arange(4000) % 4 == 0
    noise = np.where(is_noisy, rng.uniform(-5, 5, 4000), 0.5 * rng.normal(size=4000))
    table = pl.DataFrame({"kind": np.where(is_noisy, "noisy", "quiet"), "y": np.exp(noise)})
    result = welschcli.fit(table, "y", log="y", spread="kind")
    mean = result.predict(table.head(1), mean=True).rows["welsch_mean"][0]
    assert mean == pytest.approx(np.sinh(5) / 5, rel=0.3)


def test_means_far_above_the_total_are_warned_of():
    table = skewed(300, sigma=0.3).select("x", "y")
    table[0, "x"] = 9.0
    assert warned(welschcli.fit(table, "y", log="y").predict(table, mean=True)) == {"high-mean"}
