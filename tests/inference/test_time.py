"""--newey-west, and the warning that it answers."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import welschcli
from welschcli.estimator.inference import ways
from welschcli.estimator.inference.serial import Bartlett

from helpers import CASES, run, said, strict_json, vector


def wandering(rng, n, rho):
    """An AR(1) series that has forgotten its start."""
    return lfilter([1], [1, -rho], rng.normal(size=n + 50))[50:]


def series(n=200, seed=0, rho=0.7):
    rng = np.random.default_rng(seed)
    x = wandering(rng, n, 0.7)
    return pl.DataFrame({"t": np.arange(n), "x": x, "y": 1 + 2 * x + wandering(rng, n, rho)})


def stores(times=60, count=8, seed=0):
    rng = np.random.default_rng(seed)
    t, store = np.divmod(np.arange(times * count), count)
    x = wandering(rng, times, 0.7)[t] + rng.normal(size=len(t))
    y = store + 2 * x + wandering(rng, times, 0.7)[t] + rng.normal(size=len(t))
    return pl.DataFrame({"t": t, "store": [f"s{at}" for at in store], "x": x, "y": y})


def shuffled(table):
    return table.sample(fraction=1, shuffle=True, seed=1)


def errors(table, **options):
    return vector(welschcli.fit(table, "y", features="x", **options), "std_error")


def small_sample_factor(n, p, times, lags):
    apart = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
    return (n - 1) / (n - p) / (1 - np.maximum(1 - apart / (lags + 1), 0).mean())


@pytest.mark.parametrize("lags", [0, 4, 18, 199])
def test_least_squares_has_statsmodels_errors_times_the_stated_factor(lags):
    table = series()
    model = sm.OLS(table["y"].to_numpy(), sm.add_constant(table["x"].to_numpy()))
    expected = model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False}).bse
    expected *= small_sample_factor(200, 2, 200, lags) ** 0.5
    assert errors(shuffled(table), tau=0, newey_west=f"t:{lags}") == pytest.approx(expected)


@pytest.mark.parametrize("absorb", [None, "store"])
def test_rows_that_share_a_time_are_summed_first(absorb):
    table = stores()
    levels = table["store"].to_dummies().to_numpy() if absorb else np.ones(len(table))
    x = np.column_stack([levels, table["x"]])
    options = {"time": table["t"].to_numpy(), "maxlags": 5, "use_correction": False}
    expected = sm.OLS(table["y"].to_numpy(), x).fit(cov_type="hac-groupsum", cov_kwds=options)
    factor = small_sample_factor(*x.shape, 60, 5) ** 0.5
    found = errors(shuffled(table), tau=0, newey_west="t:5", absorb=absorb)
    assert found[-1] == pytest.approx(expected.bse[-1] * factor)


def test_no_lags_are_clusters_by_time():
    by_time, clustered = (
        welschcli.fit(stores(), "y", features="x", **options)
        for options in ({"newey_west": "t:0"}, {"cluster": "t"})
    )
    assert vector(by_time, "ci_high") == pytest.approx(vector(clustered, "ci_high"))


def test_times_may_be_summed_in_several_runs(monkeypatch):
    expected = errors(series(), newey_west="t")
    monkeypatch.setattr(ways, "MAX_SUMS", 14)
    assert errors(series(), newey_west="t") == pytest.approx(expected)


@pytest.mark.parametrize(("bandwidth", "critical"), [(10, 2.1094), (20, 2.2606), (40, 2.5663)])
def test_intervals_are_about_those_of_fixed_b(bandwidth, critical):
    """The critical values are from Kiefer and Vogelsang's polynomial in b."""
    from scipy.stats import t

    kernel = Bartlett(200, bandwidth - 1)
    assert t.ppf(0.975, kernel.df) * kernel.correction**0.5 == pytest.approx(critical, rel=0.025)


SPELLINGS = {
    "dates": lambda at: date(2020, 1, 1) + timedelta(at),
    "dates as text": lambda at: f"{date(2020, 1, 1) + timedelta(at):%m/%d/%Y}",
    "quarters": lambda at: f"Q{at % 4 + 1} {1990 + at // 4}",
    "waves": lambda at: f"wave {at}",
    "signed": lambda at: at / 4 - 7,
}


@pytest.mark.slow
@pytest.mark.parametrize("absorb", [None, "t"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_are_ordered_however_they_are_written(spelling, absorb):
    table = shuffled(stores())
    respelled = table.with_columns(t=pl.Series(list(map(SPELLINGS[spelling], table["t"]))))
    expected = errors(table, newey_west="t", absorb=absorb)
    assert errors(respelled, newey_west="t", absorb=absorb) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t", "id", "Unnamed: 0"])
@pytest.mark.parametrize("options", [{}, {"adapt": True}])
def test_the_fit_is_that_without_the_option(name, options):
    table = series().rename({"t": name})
    plain = welschcli.fit(table, "y", **options)
    result = welschcli.fit(table, "y", newey_west=name, **options)
    assert vector(result) == pytest.approx(vector(plain))
    assert result.to_dict()["newey_west"] == {"column": name, "times": 200, "lags": 18}
    assert (result.standard_errors, result.cluster, result.df) == ("newey-west", None, 16)


def test_a_saved_model_keeps_the_errors_and_needs_no_time(tmp_path):
    result = welschcli.fit(series(), "y", features="x", newey_west="t", save_model=tmp_path / "m")
    rows = welschcli.load_model(tmp_path / "m").predict({"x": [0.0]}, interval="confidence").rows
    assert rows["welsch_high"][0] == pytest.approx(result.coefficients[0].ci_high)


def test_streaming_and_gaps():
    table = series().with_columns(t=pl.when(pl.col("t") != 7).then("t"))
    result = welschcli.fit(table, "y", features="x", newey_west="t", engine="stream")
    assert "Skipped 1 row without a time in 't'" in said(result)
    assert vector(result, "std_error") == pytest.approx(errors(table.drop_nulls(), newey_west="t"))


def test_few_times_are_named():
    table = stores(times=20).with_columns(strike=pl.col("t") == 5)
    result = welschcli.fit(table, "y", newey_west="t")
    assert "only 20 times" in said(result, "few-times")
    assert "'strike'" in said(result, "few-treated-clusters")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--newey-west", "tt"], "No column is named 'tt'"),
        (["--newey-west", "t:-1"], "whole number, 0 or more, not '-1'"),
        (["--newey-west", "t:60"], "at most 59 lags"),
        (["--newey-west", "y"], "cannot be both the time and the target"),
        (["--newey-west", "colour"], "cannot place 'red' in time"),
        (["--newey-west", "same"], "only one time"),
        (["--newey-west", "blank"], "is empty"),
        (["--newey-west", "t", "--cluster", "store"], "not both"),
    ],
)
def test_mistakes_are_refused(options, message):
    colour = pl.Series(["blue", "red"] * 240)
    table = stores().with_columns(colour=colour, same=1, blank=None)
    assert message in run("fit", "-", "-t", "y", *options, stdin=table.write_csv(), code=2).err


@pytest.mark.slow
def test_intervals_hold_where_plain_ones_do_not():
    """A quick form of the benchmark. Plain intervals hold about three times in four."""
    fits = (welschcli.fit(series(seed=s), "y", features="x", newey_west="t") for s in range(60))
    slopes = [result.coefficients[1] for result in fits]
    assert np.mean([slope.ci_low < 2 < slope.ci_high for slope in slopes]) >= 0.88


# The warning.


def warning(table, **options):
    return said(welschcli.fit(table, "y", **options), "serial-correlation")


@pytest.mark.slow
def test_a_drifting_series_is_warned_of_in_any_order_of_rows():
    table = pl.read_csv(CASES / "drifting.csv")
    assert "--newey-west year" in warning(table)
    assert warning(shuffled(table)) == warning(table)
    assert not warning(pl.read_csv(CASES / "not_drifting.csv"))
    for name, expected in (("drifting", True), ("not_drifting", False)):
        printed = strict_json(run("fit", CASES / f"{name}.csv", "-t", "y", "--format", "json").out)
        assert any(each["code"] == "serial-correlation" for each in printed["warnings"]) == expected


@pytest.mark.parametrize("spelling", ["dates", "dates as text", "signed"])
def test_the_time_need_not_be_in_the_model(spelling):
    table = shuffled(series())
    table = table.with_columns(t=pl.Series(list(map(SPELLINGS[spelling], table["t"]))))
    assert "--newey-west t" in warning(table, features="x")


def test_a_column_can_be_declared_a_time():
    table = series().rename({"t": "step"})
    assert not warning(table, features="x")
    assert "--newey-west step" in warning(table, features="x", role={"step": "time"})


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"newey_west": "t"}, {"cluster": "store"}, {"absorb": "t"}])
def test_errors_or_effects_that_allow_for_it_silence_it(options):
    assert "or --cluster" in warning(stores(), features="x", absorb="store")
    assert not warning(stores(), features="x", **options)


def test_a_duration_and_the_order_of_rows_are_no_times():
    rng = np.random.default_rng(0)
    time = rng.exponential(size=300)
    table = pl.DataFrame({"time": time, "y": np.sin(3 * time) + 0.3 * rng.normal(size=300)})
    assert not warning(table.sort("y"))
    assert not said(welschcli.fit(series(), formula="I(t / 7) ~ x"), "serial-correlation")


def test_a_large_table_is_judged_by_a_sample():
    assert warning(shuffled(series(30_000)), features="x")
    assert warning(shuffled(stores(times=100, count=100)), features="x", absorb="store")


@pytest.mark.slow
def test_independent_rows_are_seldom_warned_of():
    tables = (series(n, seed, rho=0) for n in (15, 40, 100) for seed in range(17))
    assert sum(bool(warning(table)) for table in tables) <= 1


def test_only_the_rows_that_are_kept_are_times():
    table = series(8000)
    options = {"formula": "y ~ x", "where": "t >= 7800"}
    assert said(welschcli.fit(table, **options), "serial-correlation")
    found = vector(welschcli.fit(table, newey_west="t", **options), "std_error")
    assert found == pytest.approx(errors(table[7800:], newey_west="t"))
