"""Living with a history: periods of every kind, updates, and the same verdict in every engine."""

import json
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError
from welschcli.dataset.values import Notation
from welschcli.design.periods import UNITS, Clock, period_column
from welschcli.readers.part import Part
from welschcli.settings import Batching

from helpers import line, run, said

START = datetime(2024, 1, 1)
Y, ROW = pl.col("y"), pl.int_range(pl.len())


def day(number, rows=100, seed=0):
    times = [START + timedelta(number + at / rows) for at in range(rows)]
    table = line(rows, [number, seed], when=times, shop=(["a", "b", "c"] * rows)[:rows])
    return table.with_columns(Y + np.random.default_rng([number, 1]).normal(0, 0.3))


def days(first, last, rows=100):
    return pl.concat(day(number, rows) for number in range(first, last + 1))


def failed(result):
    return {(c.name, c.period) for c in result.checks if c.fails}


@pytest.fixture(scope="module")
def fitted():
    return welschcli.fit(days(0, 27), "y", period="when:day")


@pytest.fixture
def model(fitted, tmp_path):
    fitted.save(path := tmp_path / "model.json")
    return path


def periods_in(path):
    return [each["period"] for each in json.loads(path.read_text())["history"]["periods"]]


@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
@pytest.mark.parametrize("as_text", [False, True])
def test_times_are_cut_as_they_are_written(zone, as_text):
    cells = pl.Series("t", [datetime(2023, 12, 31, 23, 59, 59)]).dt.replace_time_zone(zone)
    part = Part((cells.dt.to_string("iso:strict") if as_text else cells).to_frame())
    clocks = [Clock("t", Notation("date"), unit) for unit in (None, *UNITS)]
    assert [clock.period(clock.read(part, ())[0]).label for clock in clocks] == [
        *("2023-12-31 23:59:59", "2023-12-31 23:00", "2023-12-31", "2023-12-25"),
        *("2023-12", "2023-Q4", "2023"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "option", "label"),
    [
        (lambda n: n, "p", "12"),
        (lambda n: f"run {n}", "p", "run 12"),
        (lambda n: 20240101 + n, "p:day", "2024-01-13"),
        (lambda n: 20240101 + n, "p", "2024-01-13"),
        (lambda n: 2000 + n, "p:year", "2012"),
        (lambda n: f"Q{n % 4 + 1} {2020 + n // 4}", "p", "Q1 2023"),
        (lambda n: 202401 + n + 88 * (n > 11), "p", "202501"),
        (lambda n: date(2024, 1, 1) + timedelta(7 * n), "p", "2024-03-25"),
    ],
)
def test_any_kind_of_value_makes_periods(column, option, label, tmp_path):
    def batch(number, seed=0):
        table = day(number, 60 + 5 * number, seed).drop("when")
        return table.with_columns(p=pl.lit(column(number)))

    path = tmp_path / "m.json"
    fit = welschcli.fit(pl.concat(map(batch, range(12))), "y", period=option, save_model=path)
    assert (fit.history.periods, "p" in fit.tidy()["term"]) == (12, False)
    assert fit.history.left_out == ()
    result = welschcli.check(batch(12), model=path, update=True)
    assert (result.passed, result.periods) == (True, (label,))
    assert failed(welschcli.check(batch(12, 1), model=path)) == {("stale", label)}
    assert welschcli.check(pl.concat([batch(13), batch(14)]), model=path).passed


@pytest.mark.parametrize(
    ("given", "found"),
    [("year", ("Year", None)), ("day:day", ("day", "day")), ("a:day", ("a:day", None))],
)
def test_a_column_may_be_named_like_a_unit(given, found):
    assert period_column(Batching(period=given), ["Year", "day", "a", "a:day"]) == found


@pytest.mark.slow
def test_files_are_placed_by_their_dates(tmp_path):
    (folder := tmp_path / "feed").mkdir()
    for number in range(26):
        day(number, 20 if number % 7 > 4 else 100).write_csv(folder / f"{number}.csv")
    model = welschcli.fit(folder, "y", period_per_file=True, exclude="shop", adapt=True)
    assert (model.history.last[-6:], model.history.left_out) == ("25.csv", ())
    assert model.check(day(26, 20)).passed
    assert {name for name, _ in failed(model.check(day(28, 20)))} == {"rows"}
    assert {name for name, _ in failed(model.check(day(25, seed=1)))} == {"stale"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "never"}, "No column is named 'never'"),
        ({"period": "when:fortnight"}, "The units are"),
        ({"period": "shop:day"}, "no dates"),
        ({"period": "x:day"}, "no dates"),
        ({"period": "blank"}, "no values"),
        ({"period": "when:year"}, "only one period"),
        ({"period": "y"}, "target and the period"),
        ({"period_per_file": True}, "several files"),
        ({"period": "when", "period_per_file": True}, "not both"),
    ],
)
def test_a_period_that_cannot_be_leaves_the_model_as_it_was(options, message, model):
    before, table = model.read_bytes(), days(0, 2).with_columns(blank=pl.lit(None, pl.String))
    with pytest.raises(WelschError, match=message):
        welschcli.fit(table, "y", save_model=model, **options)
    assert model.read_bytes() == before


def test_an_update_that_cannot_be_leaves_the_model_as_it_was(fitted, model, tmp_path):
    welschcli.fit(line(), "y", adapt=True, save_model=(pooled := tmp_path / "pooled.json"))
    before = model.read_bytes(), pooled.read_bytes()
    for table, options, message in [
        (line(), {"model": pooled}, "with a history"),
        (line(), {"target": "y"}, "with a history"),
        (day(28), {"model": fitted}, "its file"),
        (day(28), {"model": model, "limits": "fixed"}, "learned limits"),
        (day(28).drop("when"), {"model": model}, "when"),
        (day(28).with_columns(when=pl.lit("soon")), {"model": model}, "when"),
        (day(28), {"model": model, "report": tmp_path / "no" / "r.html"}, "Cannot write"),
    ]:
        with pytest.raises(WelschError, match=message):
            welschcli.check(table, accept=True, **options)
    assert (model.read_bytes(), pooled.read_bytes()) == before


@pytest.mark.slow
def test_updates_at_once_lose_no_period(model):
    with ThreadPoolExecutor(6) as pool:
        list(
            pool.map(lambda n: welschcli.check(day(n), model=model, update=True), range(33, 27, -1))
        )
    assert periods_in(model)[28:] == [f"{START + timedelta(n):%F}" for n in range(28, 34)]


def test_a_file_with_one_bad_day_adds_none(model):
    table = pl.concat([day(28), day(29).with_columns(Y + 5), day(30)])
    assert failed(welschcli.check(table, model=model, update=True)) == {
        (name, "2024-01-30") for name in ("shift", "covariate")
    }
    assert len(periods_in(model)) == 28
    result = welschcli.check(table, model=model, accept=True)
    assert (result.passed, result.updated, len(periods_in(model))) == (False, True, 31)
    assert {(row - 1) // 100 for c in result.checks for row in c.example_rows} == {1}


def test_a_column_that_is_accepted_as_gone_is_not_missed_again(tmp_path):
    path = tmp_path / "m.json"
    welschcli.fit(
        days(0, 9).with_columns(unit=pl.lit("kg")), "y", period="when:day", save_model=path
    )
    assert failed(welschcli.check(day(10), model=path, accept=True)) == {("gaps", "2024-01-11")}
    assert welschcli.check(day(11), model=path).passed


def test_late_rows_get_a_note(fitted):
    result = fitted.check(pl.concat([day(27, seed=1).head(4), day(28)]))
    assert (result.passed, result.periods) == (True, ("2024-01-29",))
    assert "4 rows of 2024-01-28" in said(result, "late-rows")


@pytest.mark.parametrize("cell", [None, "0000-00-00"])
def test_rows_without_a_date_are_gaps(fitted, cell):
    when = pl.when(ROW % 5 > 1).then(pl.col("when").cast(pl.String)).otherwise(pl.lit(cell))
    assert failed(fitted.check(day(28).with_columns(when=when))) == {("gaps", "2024-01-29")}


def test_another_column_of_dates_may_not_become_unreadable():
    def due(table):
        return table.with_columns(due=pl.col("when").dt.offset_by("9d").cast(pl.String))

    model = welschcli.fit(due(days(0, 9)), "y", period="when:day", adapt=True)
    spoilt = due(day(10)).with_columns(due=pl.when(ROW % 5 > 1).then("due").otherwise(pl.lit("x")))
    assert model.check(due(day(10))).passed
    assert [c.column for c in model.check(spoilt).checks if c.fails] == ["due"]


@pytest.mark.parametrize(
    ("others", "passed"),
    [
        ([day(29, 3)], True),
        ([day(n, 20) for n in range(20, 28)], False),
        ([day(0, 20).with_columns(when=datetime(1970, 1, 1))], False),
    ],
    ids=["early", "many late", "many strays"],
)
def test_only_a_few_rows_may_be_of_other_periods(fitted, others, passed):
    result = fitted.check(pl.concat([day(28), *others]))
    assert (result.periods, result.passed) == (("2024-01-29",), passed)


def test_a_mistyped_year_does_not_widen_the_limits(fitted):
    assert ("stale", "2124-01-30") in failed(fitted.check(day(36_553)))


def test_a_last_period_that_was_cut_short_may_come_whole():
    model = welschcli.fit(pl.concat([days(0, 19), day(20)[:20]]), "y", period="when:day")
    assert [each.period for each in model.history.left_out] == ["2024-01-21"]
    assert model.check(day(20)).passed


def test_a_waiver_lets_no_old_period_replace_another(model):
    before = model.read_bytes()
    result = welschcli.check(day(27, seed=1), model=model, waive="stale", update=True)
    assert (result.passed, result.updated, model.read_bytes()) == (True, False, before)


def test_an_accepted_level_is_known_from_then_on(model):
    def renamed(number, name):
        return day(number).with_columns(pl.col("shop").replace("c", name))

    for number in (28, 29, 30):
        welschcli.check(renamed(number, "d"), model=model, accept=True)
    result = welschcli.check(renamed(31, "d"), model=model)
    assert result.passed
    assert "skips 33%" in said(result, "old-model")
    assert ("new-levels", "2024-02-01") in failed(welschcli.check(renamed(31, "#"), model=model))


def test_a_label_that_passes_with_time_is_no_new_level(tmp_path):
    def named(table):
        return table.with_columns(name=pl.col("when").dt.strftime("%B"))

    past = named(days(22, 39))
    assert welschcli.fit(past, "y", period="when:day", adapt=True).check(named(day(60))).passed
    plain = welschcli.fit(past, "y", period="when:day", save_model=tmp_path / "m.json")
    assert "'name'" in said(plain, "growing-column")


def test_an_empty_file_among_others_fails(tmp_path):
    paths = [tmp_path / f"{number}.csv" for number in range(7)]
    for number, path in enumerate(paths):
        day(number).drop("when").head(0 if number == 5 else 100).write_csv(path)
    model = welschcli.fit(paths[:4], "y", period_per_file=True)
    assert failed(model.check(paths[4:])) == {("rows", str(paths[5]))}


@pytest.mark.slow
def test_slips_are_told_from_a_drift():
    drifting = (day(n, 300).with_columns(Y + 0.15 * n) for n in range(41))
    *past, today = drifting
    model = welschcli.fit(pl.concat(past), "y", period="when:day", cutoff=2.5)
    assert model.check(today).passed
    slips = today.with_columns(Y + 40 * (ROW % 20 == 0))
    assert ("gross-errors", "2024-02-10") in failed(model.check(slips))


def test_one_level_is_judged_beside_the_days_own_shift(fitted):
    assert fitted.check(day(28, 110).with_columns(Y + 0.5)).passed
    result = fitted.check(day(28).with_columns(Y + 5 * (pl.col("shop") == "b")))
    assert "b" in {c.level for c in result.checks if c.fails and c.name == "group"}


def test_a_short_history_and_an_old_model_say_so(fitted):
    assert "only 3 periods" in said(
        welschcli.fit(days(0, 2), "y", period="when:day"), "few-periods"
    )
    assert not said(fitted, "few-periods")
    assert "save the model again" in said(fitted.check(day(70)), "old-model")
    assert not said(fitted.check(day(40)), "old-model")


def test_a_model_of_many_dates_is_offered_a_history(tmp_path):
    def note(table, **options):
        return said(welschcli.fit(table, "y", save_model=tmp_path / "m", **options), "no-history")

    assert "--period 'when:day'" in note(days(0, 9))
    assert not note(days(0, 2))
    assert not note(days(0, 9), period="when:day")


def test_a_result_with_a_history_can_be_pickled(fitted):
    assert pickle.loads(pickle.dumps(fitted)).check(day(28)).periods == ("2024-01-29",)


def test_the_verdict_is_the_same_in_pieces(fitted, tmp_path, small_pieces):
    table = pl.concat([day(28), day(29), day(29), day(30).with_columns(Y + 4)])
    table.sample(fraction=1, shuffle=True, seed=0).write_csv(path := tmp_path / "t.csv")
    whole, streamed = fitted.check(pl.read_csv(path)), fitted.check(path, engine="stream")
    assert {name for name, _ in failed(whole)} == {"duplicates", "rows", "shift", "covariate"}
    assert [c.message for c in streamed.checks] == [c.message for c in whole.checks]


def test_repeats_are_counted_in_little_room():
    model, table = welschcli.fit(line(500), "y"), line(100_000, 1)
    for batch, repeats in [(table, 0), (pl.concat([table, table[:25_000]]), 0.2)]:
        (found,) = (
            c for c in model.check(batch, limits="learned").checks if c.name == "duplicates"
        )
        assert found.value == pytest.approx(repeats, abs=0.02)


@pytest.mark.slow
def test_the_period_and_a_waiver_reach_every_output(model, save, tmp_path):
    path = save(pl.concat([day(28), day(29, 20), day(30).with_columns(Y + 5)]).write_csv())
    files = ["--junit", tmp_path / "j.xml", "--report", tmp_path / "r.html", "--format=markdown"]
    text = run("check", path, "--model", model, "--waive=rows", *files, code=1).out
    assert "| waived | rows | 2024-01-30 |" in text
    assert "| **FAIL** | shift | 2024-01-31 |" in text
    assert "give --accept" in text
    root = ElementTree.parse(tmp_path / "j.xml").getroot()
    assert root.find(".//skipped").get("message").startswith("waived: 2024-01-30")
    assert root.find(".//failure/..//property").get("value") == "2024-01-31"
    page = (tmp_path / "r.html").read_text()
    assert ("shift: y (2024-01-31)" in page, page.count("would pass")) == (True, 3)


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["UTC", "Pacific/Auckland", "America/Los_Angeles"])
def test_an_age_goes_by_local_time_and_leaves_out_the_future(zone, monkeypatch):
    def passes(*times, span="3h"):
        table = line(30, when=[str(each) for each in times] * (30 // len(times)))
        return welschcli.check(table, "y", features="x", max_age=span, max_outliers="50%").passed

    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        hour, local, utc = timedelta(hours=1), datetime.now(), datetime.now(UTC)
        found = [passes(now - ago * hour) for now in (local, utc) for ago in (2, 4)]
        found += [passes(local - 9 * hour, local + 99 * hour), passes(local + 99 * hour)]
        found += [passes(date.today(), span="1m"), passes(date.today() - 48 * hour, span="23h")]
    time.tzset()
    assert found == [True, False, True, False, False, False, True, False]


def test_an_age_needs_dates_and_a_span(save):
    path = save(line().write_csv())
    assert "column of dates" in run("check", path, "-ty", "--max-age=2d", code=2).err
    assert "36h" in run("check", path, "-ty", "--max-age=soon", code=2).err
