"""Calendars go by the clock as written, however the times are stored."""

import json
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import welschcli

from helpers import FIXTURES, estimates, said

CASES = FIXTURES / "regression"
CHICAGO = ZoneInfo("America/Chicago")
INDIA = timezone(timedelta(hours=5, minutes=30))


def raised(result, by=10):
    """The levels of a calendar that lie well above its lowest."""
    effects = {term: value for term, value in estimates(result).items() if "=" in term}
    effects |= {f"{key}={level}": 0.0 for key, level in result.reference_levels.items()}
    lowest = min(effects.values())
    return {term.partition("=")[2] for term, value in effects.items() if value > lowest + by}


def shop(zone, days=12):
    """Hourly times around a change of the clocks, and sales that are high from 9 to 11."""
    start = datetime(2024, 3, 4, tzinfo=UTC)
    times = [(start + timedelta(hours=hour)).astimezone(zone) for hour in range(24 * days)]
    is_busy = np.array([time.hour in (9, 10) for time in times])
    return times, 30 * is_busy + np.random.default_rng(0).normal(size=len(times))


def test_the_weekend_is_the_local_one():
    result = welschcli.fit(CASES / "local_calendar.csv", "sales", calendar="at:weekday")
    assert raised(result) == {"Mon", "Tue", "Wed", "Thu", "Fri"}


def test_a_gate_passes_after_the_clocks_change():
    fitted = welschcli.fit(CASES / "clock_before.csv", "sales", adapt=True)
    checked = fitted.check(CASES / "clock_after.csv")
    assert checked.passed and checked.row_counts.outliers == 0
    assert not said(checked, "zone-changed")


def test_times_without_a_zone_are_local():
    fitted = welschcli.fit(CASES / "zone_past.csv", "sales", calendar="at:hour")
    rows = fitted.predict(CASES / "zone_new.csv").rows
    assert (rows["sales"].cast(float) - rows["welsch_fitted"]).abs().max() < 5


def test_times_in_another_zone_get_a_warning():
    fitted = welschcli.fit(CASES / "zone_past.csv", "sales", calendar="at:hour")
    new = pl.read_csv(CASES / "zone_new.csv").with_columns(pl.col("at") + "Z")
    for result in (fitted.predict(new), fitted.check(new)):
        assert "at UTC-07:00 when the model was fitted, and is now at UTC+00:00" in said(result)


STORED = {
    "text": lambda times: pl.Series([time.isoformat() for time in times]),
    "objects": lambda times: [datetime.fromisoformat(time.isoformat()) for time in times],
    "pandas objects": lambda times: pd.Series(STORED["objects"](times), dtype=object),
    "pandas": pd.Series,
}


@pytest.mark.parametrize("zone", [CHICAGO, INDIA], ids=str)
@pytest.mark.parametrize("form", STORED)
def test_in_frames(form, zone):
    times, sales = shop(zone)
    result = welschcli.fit({"at": STORED[form](times), "y": sales}, "y", calendar="at:hour")
    assert raised(result) == {"09", "10"} and result.row_counts.outliers <= 1


@pytest.mark.slow
@pytest.mark.parametrize("zone", [CHICAGO, INDIA], ids=str)
@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_in_parquet(zone, engine, tmp_path, small_pieces):
    times, sales = shop(zone)
    path = tmp_path / "shop.parquet"
    pyarrow.parquet.write_table(pa.table({"at": times, "y": sales}), path, row_group_size=100)
    result = welschcli.fit(path, "y", calendar="at:hour", engine=engine)
    assert raised(result) == {"09", "10"}
    assert result.check(path, engine=engine).row_counts.outliers <= 1


def test_a_slope_goes_by_elapsed_time():
    times, noise = shop(CHICAGO)
    table = {"at": STORED["text"](times), "y": np.arange(len(times)) + noise / 1e6}
    assert estimates(welschcli.fit(table, "y"))["at"] == pytest.approx(24, rel=1e-6)


def test_a_stand_in_for_a_new_hour_is_in_the_base_level():
    times, sales = shop(INDIA)
    table = pl.DataFrame({"at": STORED["text"](times), "y": sales})
    is_night = pl.col("at").str.contains("T0[0-4]")
    fitted = welschcli.fit(table.filter(~is_night), "y", calendar="at:hour", exclude="at")
    rows = fitted.predict(table.filter(is_night), missing="impute").rows
    assert rows["welsch_fitted"].to_numpy() == pytest.approx(30 * 2 / 19, abs=0.3)


def test_a_released_model_keeps_its_clock(tmp_path):
    old = welschcli.load_model(FIXTURES / "zone-by-0.3.0.json")
    old.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["format"] == 4
    for model in (old, tmp_path / "again.json"):
        checked = welschcli.check(CASES / "zone_past.csv", model=model)
        assert checked.passed and not checked.warnings


def test_a_season_in_the_flags_is_named_by_the_local_day():
    result = welschcli.fit(CASES / "local_calendar.csv", "sales")
    assert "crowd into 'Sat', 'Sun'" in said(result, "periodic")


@pytest.mark.slow
def test_on_a_cluster(tmp_path):
    from distributed import LocalCluster

    times, sales = shop(INDIA)
    pyarrow.parquet.write_table(pa.table({"at": times, "y": sales}), path := tmp_path / "t.parquet")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        engine = {"engine": "dask", "scheduler": cluster.scheduler_address}
        assert raised(welschcli.fit(path, "y", calendar="at:hour", **engine)) == {"09", "10"}


@pytest.mark.slow
def test_periods_do_not_cost_the_shorter_cycles():
    table = pl.read_csv(CASES / "hours_in_days.csv")
    is_last_day = pl.col("at").str.head(10) == table["at"].max()[:10]
    past = table.filter(~is_last_day)
    result = welschcli.fit(past, "sales", adapt=True, period="at:day")
    assert result.shape.calendar == ("hour(at)",) and "at" not in estimates(result)
    assert result.row_counts.outliers <= 0.005 * past.height
    assert result.check(table.filter(is_last_day)).passed
    excluded = welschcli.fit(past, "sales", adapt=True, period="at:day", exclude="at")
    assert not excluded.shape.calendar


@pytest.mark.parametrize(("unit", "cycles"), [("day", ()), ("week", ("weekday(at)",))])
def test_longer_cycles_are_left_to_the_history(unit, cycles):
    days = np.repeat(np.arange("2024-01-01", "2024-03-11", dtype="M8[D]"), 8)
    sales = 10 * ~np.is_busday(days) + np.random.default_rng(1).normal(size=len(days))
    result = welschcli.fit({"at": days, "y": sales}, "y", adapt=True, period=f"at:{unit}")
    assert result.shape.calendar == cycles


@pytest.mark.slow
def test_nor_do_periods_that_are_files(tmp_path):
    table = pl.read_csv(CASES / "hours_in_days.csv")
    for (day,), rows in table.group_by(pl.col("at").str.head(10)):
        rows.write_csv(tmp_path / f"{day}.csv")
    result = welschcli.fit(tmp_path, "sales", adapt=True, period_per_file=True)
    assert result.shape.calendar == ("hour(at)",)
