"""A day on which the clocks change is ordinary, and a real fault on it is still a fault."""

from datetime import UTC, datetime, timedelta
from functools import cache

import polars as pl
import pytest

import welschcli

from helpers import line

# The moments at which the clocks went forward and back.
CHANGES = {
    ("Europe/Berlin", "spring"): datetime(2025, 3, 30, 1, tzinfo=UTC),
    ("Europe/Berlin", "autumn"): datetime(2025, 10, 26, 1, tzinfo=UTC),
    ("America/Chicago", "spring"): datetime(2025, 3, 9, 8, tzinfo=UTC),
    ("America/Chicago", "autumn"): datetime(2025, 11, 2, 7, tzinfo=UTC),
    ("Asia/Jerusalem", "spring"): datetime(2025, 3, 28, 0, tzinfo=UTC),
    ("America/Santiago", "autumn"): datetime(2025, 4, 6, 3, tzinfo=UTC),
}
BERLIN = list(CHANGES)[:2]
HOURLY_ROWS = 60


def hours(change, numbers, form="text"):
    """The rows of these hours, which are counted from the change."""
    start = CHANGES[change]
    times = [
        start + timedelta(hours=at + k / HOURLY_ROWS) for at in numbers for k in range(HOURLY_ROWS)
    ]
    local = pl.Series(times).dt.convert_time_zone(change[0])
    cells = {
        "stored": local,
        "text": local.dt.to_string("%Y-%m-%dT%H:%M:%S%:z"),
        "no zone": local.dt.to_string("%Y-%m-%d %H:%M:%S"),
    }
    return line(len(times), [100 + numbers[0], len(numbers)], sent=cells[form])


@cache
def learned(change, form, until):
    return welschcli.fit(hours(change, range(until - 30, until), form), "y", period="sent:hour")


def gate(tmp_path, change, form, until=-3):
    learned(change, form, until).save(path := tmp_path / "gate.json")
    return path


def failed(table, model, **options):
    return {c.name for c in welschcli.check(table, model=model, **options).checks if c.fails}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "form"),
    [
        *((change, "text") for change in CHANGES),
        *((change, "stored") for change in BERLIN),
        *((change, "no zone") for change in list(CHANGES)[:4]),
    ],
)
def test_the_hours_around_a_change_are_ordinary(change, form, tmp_path):
    model = gate(tmp_path, change, form)
    assert failed(hours(change, range(-3, 3), form), model, update=True) == set()
    assert failed(hours(change, range(3, 5), form), model) == set()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text", "no zone"])
@pytest.mark.parametrize("change", BERLIN)
def test_a_file_for_each_hour_passes_once(change, form, tmp_path):
    model = gate(tmp_path, change, form, until=-1)
    for number in (-1, 0, 1):
        table = hours(change, [number], form)
        assert failed(table, model, update=True) == set()
        assert failed(table, model) == {"stale"}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text", "no zone"])
@pytest.mark.parametrize("change", BERLIN)
def test_a_change_in_the_history_is_no_incident(change, form):
    assert not learned(change, form, 7).to_dict()["history"]["left_out"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text", "no zone"])
def test_an_hour_that_is_really_missing_still_fails(form, tmp_path):
    model = gate(tmp_path, BERLIN[0], form)
    assert failed(hours(BERLIN[0], [-3, -2, -1, 1, 2], form), model) == {"rows"}
    assert failed(hours(BERLIN[0], [-3, -1, 0], form), model) == {"rows"}


def test_times_whose_offset_has_not_changed_have_no_excuse(tmp_path):
    table = hours(BERLIN[0], range(-3, 3))
    table = table.with_columns(pl.col("sent").str.replace("+02:00", "+01:00", literal=True))
    assert failed(table, gate(tmp_path, BERLIN[0], "text")) == {"rows"}


def test_the_hour_that_comes_twice_is_held_to_twice_the_rows(tmp_path):
    table = hours(BERLIN[1], range(-3, 3))
    is_repeated = pl.col("sent").str.contains("T02:")
    thinned = table.filter(~is_repeated | (pl.int_range(pl.len()) % 4 == 0))
    checks = welschcli.check(thinned, model=gate(tmp_path, BERLIN[1], "text")).checks
    (rows,) = (check for check in checks if check.fails)
    assert rows.message.startswith("30 rows; about 120 were expected")
