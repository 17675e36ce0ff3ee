"""--keep-history: a model is fitted again, and its history stays."""

import json
import shutil

import polars as pl
import pytest

import welschcli
from welschcli import WelschError

from helpers import FIXTURES, run, said
from parcels import KINDS, PAST_DAYS, day, days, failed, learn, periods_in, saved

TODAY = PAST_DAYS
OF_THE_FIT = {
    "shift",
    "scatter",
    "agreement",
    "reach",
    "beyond",
    "skipped",
    "group-excess",
    "departures",
}


def past_of(path):
    return welschcli.load_model(path)._reference.history.past


def refit(kind, table, model, **options):
    return learn(kind, table, save_model=model, keep_history=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new"), [*zip(KINDS, KINDS, strict=True), ("scan", "fit")])
def test_the_gate_goes_on_under_a_new_model(old, new, tmp_path):
    model = saved(old, tmp_path)
    before = periods_in(model)
    history = refit(new, days(8, TODAY - 1), model, period="sent:day").history
    assert (history.periods, history.kept, history.first) == (PAST_DAYS, 8, before[0])
    assert periods_in(model) == before

    def check(table):
        return failed(welschcli.check(table, model=model))

    assert check(day(TODAY)) == set()
    assert ("shift", "fee") in check(day(TODAY).with_columns(pl.col("fee") + 6))
    assert ("stale", None) in check(day(2, sent=TODAY))


def test_a_kept_figure_is_what_the_new_model_would_have_measured(tmp_path):
    def table(first, last):
        """It has a count and a number around 0, and both grow, so that the models' units differ."""
        age = pl.col("sent").dt.ordinal_day()
        count = ((pl.col("km") - 60).clip(0) * (1 + age / 20)).round()
        around_zero = (pl.col("weight") - 8) * (1 + age / 20) + age / 10
        return days(first, last).with_columns(count=count, around_zero=around_zero)

    model = tmp_path / "model.json"
    welschcli.fit(table(0, 11), "fee", period="sent:day", save_model=model)
    refit("fit", table(6, 11), model)
    kept = past_of(model)[2].figures
    welschcli.check(table(2, 2), model=model, accept=True)
    measured = past_of(model)[2].figures
    assert {key.statistic for key in measured.keys() - kept.keys()} <= OF_THE_FIT
    assert {key.statistic for key in kept}.isdisjoint(OF_THE_FIT)
    assert {key.statistic for key in kept} >= {"rows", "gaps", "level", "size", "centre", "spread"}
    for key, figure in kept.items():
        assert figure.value == pytest.approx(measured[key].value, abs=1e-4), key
        assert figure.noise == pytest.approx(measured[key].noise, rel=0.02), key


def test_periods_that_were_checked_since_stay_and_are_not_due_again(tmp_path):
    model = saved("fit", tmp_path)
    welschcli.check(day(TODAY, rows=400), model=model, accept=True)
    refit("fit", days(5, 12), model)
    assert past_of(model)[-1].figures
    assert ("stale", None) in failed(welschcli.check(day(99, sent=TODAY), model=model))


def test_an_export_that_begins_within_a_period_does_not_replace_it(tmp_path):
    model = saved("fit", tmp_path)
    whole = past_of(model)[5].digest
    result = refit("fit", pl.concat([day(5).tail(8), days(6, 13)]), model)
    assert [each.period for each in result.history.left_out] == ["2025-01-06"]
    assert past_of(model)[5].digest == whole
    assert past_of(model)[5].figures


def test_one_period_is_enough_with_a_warning(save, tmp_path):
    model = saved("scan", tmp_path)
    done = run("scan", save(day(TODAY).write_csv()), "--save-model", model, "--keep-history")
    assert "wait until it has seen 5" in done.err
    assert "14 kept" in " ".join(done.out.split())
    assert ("rows", None) in failed(welschcli.check(day(TODAY + 1).head(20), model=model))


def test_periods_with_only_an_order_are_matched_by_their_labels(tmp_path):
    def runs(numbers):
        return pl.concat(day(n).drop("sent").with_columns(run=pl.lit(f"run {n}")) for n in numbers)

    model = tmp_path / "model.json"
    welschcli.fit(runs([1, 2, 3, 5, 6]), "fee", period="run", save_model=model)
    refit("fit", runs([4, 5, 6, 7]), model)
    assert periods_in(model) == [f"run {number}" for number in range(1, 8)]


@pytest.mark.parametrize("is_dated", [False, True])
def test_files_are_matched_by_their_rows_whatever_their_names(is_dated, save, tmp_path):
    def file(number, name):
        return save(day(number).drop([] if is_dated else "sent").write_csv(), f"{name}.csv")

    model = tmp_path / "model.json"
    welschcli.fit([file(n, n) for n in range(4)], "fee", period_per_file=True, save_model=model)
    for number in (4, 5):
        welschcli.check(file(number, "today"), model=model, accept=True)
    digests = [summary.digest for summary in past_of(model)]
    refit("fit", [file(n, n) for n in (3, 4, 5)], model)
    refit("fit", [file(6, "today")], model)
    assert [summary.digest for summary in past_of(model)[:-1]] == digests
    assert welschcli.load_model(model)._reference.history.clock.is_dated == is_dated


def test_the_column_of_periods_may_have_a_new_name(tmp_path):
    model = saved("fit", tmp_path)
    refit("fit", days(10, 15).rename({"sent": "day"}), model, period="day:day")
    assert len(periods_in(model)) == 16


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"period": "sent:week"}, "Give the same periods"),
        ({}, {"period": "due:day", "exclude": "sent"}, "Give the same periods"),
        ({}, {"period_per_file": True}, "Give the same periods"),
        ({"region": "a", "km": "b", "weight": "c", "fee": "d"}, {}, "shares none"),
    ],
)
def test_a_history_that_cannot_go_on_is_left_as_it_was(change, options, message, tmp_path):
    model = saved("fit", tmp_path)
    before = model.read_bytes()
    table = days(8, 13).with_columns(due=pl.col("sent").dt.offset_by("3d")).rename(change)
    with pytest.raises(WelschError, match=message):
        welschcli.fit(
            table, change.get("fee", "fee"), save_model=model, keep_history=True, **options
        )
    assert model.read_bytes() == before


def test_with_no_history_to_keep(save, tmp_path):
    with pytest.raises(WelschError, match="needs --save-model"):
        welschcli.fit(day(0), "fee", keep_history=True)
    with pytest.raises(WelschError, match="not a welsch model"):
        refit("fit", day(0), save("{}", "other.json"))
    model = tmp_path / "new.json"
    assert "does not exist yet" in said(refit("fit", day(0), model))
    assert "has no history" in said(refit("fit", days(0, 1), model, period="sent"))
    assert len(periods_in(model)) == 2


def test_the_model_of_an_out_folder_keeps_its_history_too(tmp_path):
    for table in (days(0, 3), days(3, 5)):
        welschcli.fit(table, "fee", period="sent:day", out=tmp_path, keep_history=True)
    assert json.loads((tmp_path / "summary.json").read_text())["history"]["periods"] == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["history", "scan-history"])
@pytest.mark.parametrize("change", ["renamed", "added", "lost", "refitted"])
def test_a_model_of_format_3_keeps_its_history_and_knows_its_rows(name, change, tmp_path):
    released = FIXTURES / "saved-by-0.3.0"
    shutil.copy(released / f"{name}.json", model := tmp_path / "gate.json")
    before = periods_in(model)
    seen = pl.read_csv(released / "seen.csv", try_parse_dates=True)

    def later(table, days):
        return table.with_columns(pl.col("day") + pl.duration(days=days))

    new = later(seen, 1).with_columns(pl.col("price") + 0.01)
    if change == "renamed":
        seen, new = (table.rename({"kind": "sort"}) for table in (seen, new))
        welschcli.check(new, model=model, rename="sort=kind", update=True)
    elif change == "added":
        welschcli.check(new.with_columns(twice=2 * pl.col("size")), model=model, accept=True)
    elif change == "lost" and name == "scan-history":
        welschcli.check(new.drop("size"), model=model, accept=True)
    else:
        table = new.drop("size") if change == "lost" else new
        welschcli.fit(table, "price", save_model=model, keep_history=True)
    assert periods_in(model) == [*before, "2025-03-12"]
    (stale,) = (c for c in welschcli.check(later(seen, 2), model=model).checks if c.name == "stale")
    assert "the same as those of '2025-03-11'" in stale.message


@pytest.mark.parametrize("option", ["--save-model", "--out"])
def test_saving_over_a_model_names_the_periods_that_are_lost(option, save, tmp_path):
    model = saved("fit", tmp_path).rename(tmp_path / "model.json")
    welschcli.check(days(TODAY, TODAY + 1), model=model, update=True)
    past = save(days(0, TODAY - 1).write_csv())
    place = model if option == "--save-model" else tmp_path
    command = ("fit", past, "-t", "fee", "--period", "sent:day", option, place)
    done = run(*command)
    assert "2 periods that the new one lacks: 2025-01-15, 2025-01-16" in done.err
    assert "--keep-history" in done.err
    assert len(periods_in(model)) == PAST_DAYS
    assert "lacks" not in run(*command).err


@pytest.mark.slow
def test_only_a_real_loss_of_periods_is_warned_of(monkeypatch, tmp_path):
    def warning(table, **options):
        return said(learn("fit", table, save_model=model, **options), "history-lost")

    model = saved("fit", tmp_path)
    whole = model.read_bytes()
    assert not warning(days(8, TODAY), keep_history=True)
    assert "15 periods" in warning(day(0))
    assert not warning(day(0))
    for other in (b"", b"\xff a,b", b"[]", whole[:-200], whole.replace(b'"history"', b'"story"')):
        model.write_bytes(other)
        assert not warning(day(0))
    # A history that is full would have dropped its oldest periods anyway.
    model.write_bytes(whole)
    monkeypatch.setattr("welschcli.gate.history.MOST_DAYS", 10)
    assert not warning(days(0, TODAY + 1), period="sent:day")


def test_files_from_both_sides_of_a_rename_get_safe_advice(save):
    files = [save(day(0).write_csv(), "a.csv"), save(day(1).rename({"km": "far"}).write_csv())]
    assert "If one column has two names" in run("fit", *files, "-t", "fee", code=2).err


def test_checks_say_that_they_are_off_for_as_long_as_they_are(tmp_path):
    model = saved("fit", tmp_path)
    refit("fit", days(TODAY - 2, TODAY - 1), model)
    were_off = []
    for number in range(TODAY, TODAY + 4):
        result = welschcli.check(day(number), model=model, update=True)
        names = {check.name for check in result.checks}
        for name in ("shift", "scatter", "max-outliers"):
            assert (name in said(result, "few-periods")) == (name not in names)
        were_off.append(bool(said(result, "few-periods")))
    assert (were_off[0], were_off[-1]) == (True, False)
