"""A feed's columns are renamed, added and lost, and its history stays."""

import json
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import welschcli
from welschcli import WelschError

from helpers import FIXTURES, run, said
from parcels import KINDS, PAST_DAYS, day, days, failed, periods_in, saved

TODAY = PAST_DAYS
NEW_NAMES = {"sent": "day", "region": "zone", "km": "far = 'x'", "weight": "kg", "fee": 'the "sum"'}
AS_OPTION = {new: old for old, new in NEW_NAMES.items()}


def figures(result):
    return [(check.name, check.passed, check.value, check.limit) for check in result.checks]


def with_width(table, times=1):
    width = np.random.default_rng(table["sent"][0].toordinal()).normal(30, 3, table.height)
    return table.with_columns(width=times * width.round(1), box=pl.col("region").str.head(1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_new_names_change_nothing_else(kind, tmp_path):
    plain = saved(kind, tmp_path)
    (model := tmp_path / "renamed.json").write_bytes(plain.read_bytes())
    # Each later check goes by the history that the one before it saved.
    for number, rename in ((TODAY, AS_OPTION), (TODAY + 1, AS_OPTION), (TODAY + 2, None)):
        table = day(number).with_columns(pl.col("fee") + 9 * (number == TODAY + 2))
        expected = welschcli.check(table, model=plain, accept=True)
        found = welschcli.check(table.rename(NEW_NAMES), model=model, rename=rename, accept=True)
        assert figures(found) == figures(expected)
        columns = [NEW_NAMES.get(check.column, check.column) for check in expected.checks]
        assert [check.column for check in found.checks] == columns
        assert found.rows["welsch_z"].equals(expected.rows["welsch_z"])
        assert bool(said(found, "renamed")) == (number == TODAY)
        assert bool(said(found, "unused-option")) == (number == TODAY + 1)
    assert '"weight"' not in model.read_text()
    again = day(3, sent=TODAY + 3).rename(NEW_NAMES)
    assert ("stale", None) in failed(welschcli.check(again, model=model))


@pytest.mark.parametrize("kind", ["fit", "by", "derived"])
def test_predict_takes_new_names_and_keeps_them_in_its_rows(kind, tmp_path):
    model = saved(kind, tmp_path)
    expected = welschcli.predict(day(TODAY), model, interval="prediction").rows
    entries = [f"{new}={old}" for new, old in AS_OPTION.items()]
    table = day(TODAY).rename(NEW_NAMES)
    found = welschcli.predict(table, model, interval="prediction", rename=entries).rows
    assert_frame_equal(found, expected.rename(NEW_NAMES))


def test_a_name_is_saved_only_with_its_period(save, tmp_path):
    model = saved("fit", tmp_path)
    before = model.read_bytes()
    table = day(TODAY).rename({"weight": "kg"})
    run("check", save(table.write_csv()), "--model", model, "--rename", "kg=weight")
    grams = save(table.with_columns(pl.col("kg") * 1000).write_csv())
    run("check", grams, "--model", model, "--rename", "kg=weight", "--update", code=1)
    assert model.read_bytes() == before


def test_two_columns_may_exchange_their_names(tmp_path):
    swap = {"km": "weight", "weight": "km"}
    model = saved("fit", tmp_path)
    result = welschcli.check(day(TODAY).rename(swap), model=model, rename=swap, update=True)
    assert result.passed
    assert "Leave out --rename" in said(result, "renamed")


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        (None, "give --rename kg=weight"),
        ("kg", "NAME=MODEL_NAME"),
        ("kg=wieght", "Did you mean 'weight'"),
        ("kgs=weight", "Did you mean 'kg'"),
        ("weight=kg", "give --rename 'kg=weight'"),
        ("km=weight", "two columns named 'km'"),
        (["kg=weight", "kg=km"], "two columns named 'kg'"),
        (["kg=weight", "fee=weight"], "two names"),
        ("kg=load", "works out 'load'"),
    ],
)
def test_a_wrong_name_is_refused(rename, message, tmp_path):
    model = saved("derived" if rename == "kg=load" else "fit", tmp_path)
    with pytest.raises(WelschError, match=message):
        welschcli.check(
            day(TODAY).rename({"weight": "kg"}), model=model, rename=rename, accept=True
        )


def test_rename_needs_a_model():
    with pytest.raises(WelschError, match="--model"):
        welschcli.check(day(0), "fee", rename="kg=weight")


@pytest.mark.parametrize("name", ["1", "2", "2-panel", "3", "3-panel"])
def test_models_of_older_formats_take_new_names(name):
    model = FIXTURES / f"model-format-{name}.json"
    table = pl.read_csv(FIXTURES / f"model-format-{name}-rows.csv", infer_schema=False)
    table = table.select(pl.exclude("^welsch_.*$"))
    needed = welschcli.load_model(model)._reference.needed
    names = {column: f"new {column}" for column in needed if column in table.columns}
    rename = {new: old for old, new in names.items()}
    found = welschcli.predict(table.rename(names), model, rename=rename).rows
    assert found["welsch_fitted"].equals(welschcli.predict(table, model).rows["welsch_fitted"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fit", "scan", "by", "derived"])
def test_an_accepted_column_is_checked_from_then_on(kind, tmp_path):
    model = saved(kind, tmp_path)
    first = with_width(day(TODAY))
    assert "--accept" in said(welschcli.check(first, model=model), "new-column")
    result = welschcli.check(first, model=model, accept=True)
    assert "'width' (measure), 'box' (label)" in said(result, "columns-changed")
    assert not said(result, "new-column")

    second = with_width(day(TODAY + 1))
    for spoilt, check in ((100 * pl.col("width"), "covariate"), (None, "gaps")):
        result = welschcli.check(second.with_columns(width=spoilt), model=model)
        assert failed(result) == {(check, "width")}

    later = pl.concat(with_width(day(number)) for number in range(TODAY + 1, TODAY + 5))
    result = welschcli.check(later, model=model, update=True)
    assert (result.updated, said(result, "new-column")) == (True, "")
    last = day(TODAY + 5)
    assert failed(welschcli.check(with_width(last, 10), model=model)) == {("covariate", "width")}
    assert failed(welschcli.check(last, model=model)) == {("gaps", "width"), ("gaps", "box")}
    again = with_width(day(3, sent=TODAY + 5))
    assert ("stale", None) in failed(welschcli.check(again, model=model))


def test_a_new_column_may_have_another_value_each_day(tmp_path):
    def of(number):
        return day(number).with_columns(run=pl.lit(f"run {number}"), rate=1.1 + number / 100)

    model = saved("fit", tmp_path)
    welschcli.check(of(TODAY), model=model, accept=True)
    later = pl.concat(map(of, range(TODAY + 1, TODAY + 8)))
    assert failed(welschcli.check(later, model=model)) == set()


def test_only_the_periods_that_were_added_are_counted(save, tmp_path):
    table = save(pl.concat([day(99, sent=TODAY - 1), day(TODAY)]).write_csv())
    done = run("check", table, "--model", saved("fit", tmp_path), "--update", "--waive", "stale")
    assert "Added 1 period to" in done.out


def test_a_column_that_only_some_files_have_stays_new(save, tmp_path):
    files = [save(day(TODAY).write_csv(), "a.csv")]
    files.append(save(with_width(day(TODAY + 1)).write_csv(), "b.csv"))
    result = welschcli.check(files, model=saved("fit", tmp_path), accept=True)
    assert result.updated
    assert said(result, "new-column")


@pytest.mark.slow
@pytest.mark.parametrize("lost", [["km"], ["region"], ["fee"], ["km", "weight", "fee"]])
def test_a_scans_model_goes_on_without_a_column(lost, tmp_path):
    model = saved("scan", tmp_path)
    with pytest.raises(WelschError, match="give --accept"):
        welschcli.check(day(TODAY).drop(lost), model=model, update=True)
    result = welschcli.check(day(TODAY).drop(lost), model=model, accept=True)
    assert failed(result) >= {("gaps", name) for name in lost}
    later = days(TODAY + 1, TODAY + 3).drop(lost)
    result = welschcli.check(later, model=model, update=True)
    assert (result.passed, len(periods_in(model))) == (True, PAST_DAYS + 4)
    assert (result.rows["welsch_status"] == "ok").mean() > 0.98
    assert f"'{lost[0]}'" in said(welschcli.check(day(TODAY + 4), model=model), "new-column")


def test_it_still_finds_wrong_cells_and_rows_that_it_has_seen(tmp_path):
    model = saved("scan", tmp_path)
    welschcli.check(day(TODAY).drop("km"), model=model, accept=True)
    slip = pl.col("fee") * pl.when(pl.int_range(pl.len()) == 6).then(10).otherwise(1)
    result = welschcli.check(day(TODAY + 1).drop("km").with_columns(slip), model=model)
    assert [(each.row, each.suspect.column) for each in result.outliers] == [(7, "fee")]
    for again in (day(3, sent=TODAY + 1), day(3, sent=TODAY + 1).drop("km")):
        assert ("stale", None) in failed(welschcli.check(again, model=model))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "lost", "option"),
    [
        ("fit", "km", "-t fee --period sent:day"),
        ("by", "km", "--by region"),
        ("by", "region", "-t fee --period"),
        ("absorbed", "km", "--absorb region"),
        ("derived", "region", "--derive 'load = WEIGHT * km'"),
        ("derived", "km", "-t fee --exclude weight"),
        ("formula", "km", "-t fee --period"),
    ],
)
def test_a_fits_model_gives_the_command_that_refits_it(kind, lost, option, save, tmp_path):
    model = saved(kind, tmp_path)
    before = model.read_bytes()
    table = save(day(TODAY).drop(lost).write_csv(), "today's.csv")
    message = run("check", table, "--model", model, "--accept", code=2).err
    assert model.read_bytes() == before
    command = message.rpartition(": welsch ")[2]
    assert option in command
    run(*shlex.split(command))
    assert len(periods_in(model)) == PAST_DAYS + 1
    assert welschcli.check(day(TODAY + 1).drop(lost), model=model).passed


def test_a_column_that_is_waived_is_only_away(tmp_path):
    model = tmp_path / "model.json"
    welschcli.fit(
        days(0, 9).with_columns(unit=pl.lit("kg")), "fee", period="sent", save_model=model
    )
    welschcli.check(day(10), model=model, accept=True, waive="gaps:unit")
    assert "unit" in [column["name"] for column in json.loads(model.read_text())["columns"]]


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_options_may_keep_the_models_names(engine, save, tmp_path):
    def check(weight, region):
        return welschcli.check(
            table,
            model=model,
            rename=["kg=weight", "zone=region"],
            engine=engine,
            require=f"{weight} < 12 or {region} = 'weight'",
            mostly=f"90%: `{weight}` > 5",
            unique=f"{weight},{region}",
            where=f"{weight} > 3",
            waive=f"require:{weight}",
            by=region,
            id=region,
        )

    model = saved("fit", tmp_path)
    table = save(day(TODAY).rename({"weight": "kg", "region": "zone"}).write_csv())
    expected, found = check("kg", "zone"), check("WEIGHT", "region")
    assert figures(found) == figures(expected)
    assert failed(found) == failed(expected)
    assert found.row_counts == expected.row_counts
    assert [row.id for row in found.broken_rows] == [row.id for row in expected.broken_rows]
    assert found.checks[0].count == (day(TODAY)["weight"] >= 12).sum() > 0


def test_a_name_that_the_table_has_means_its_own_column(tmp_path):
    table = day(TODAY).rename({"weight": "kg"}).with_columns(weight=-1)
    model = saved("fit", tmp_path)
    result = welschcli.check(table, model=model, rename="kg=weight", require="weight < 0")
    assert (result.checks[0].passed, result.checks[0].column) == (True, "weight")


def test_a_saved_name_must_be_changed_in_the_config_file(save, tmp_path):
    def check(number, *options, code=0):
        table = save(day(number).rename({"weight": "kg"}).write_csv())
        return run("check", table, "--model", model, "--config", config, *options, code=code).err

    model = saved("fit", tmp_path)
    (config := tmp_path / "gate.toml").write_text('[check]\nrequire = ["weight > 0"]\n')
    place = f"require under [check] in '{config}'"
    assert "--rename kg=weight" in check(TODAY, code=2)
    assert not check(TODAY, "--rename", "kg=weight")
    for number in (TODAY, TODAY + 1):
        warning = check(number, "--rename", "kg=weight", "--update")
        assert f"change 'weight' to 'kg' in {place}" in warning
        assert "needed no more" not in warning
    assert f"new name, change it in {place}" in check(TODAY + 2, code=2)
    assert "change it in --require" in check(TODAY + 2, "--require", "weight > 1", code=2)


@pytest.mark.slow
def test_a_slight_change_stays_slight_when_a_scan_has_one_model_left(tmp_path):
    def of(number, noise=0.002):
        """The region all but fixes the fee."""
        rng = np.random.default_rng(number)
        price = day(number)["region"].replace_strict({"north": 10, "east": 20, "south": 40})
        return day(number).select("sent", "region", "km", fee=price * rng.normal(1, noise, 80))

    def scatters(number, noise):
        result = welschcli.check(of(number, noise).drop("km"), model=model)
        assert not said(result, "few-periods")
        return ("scatter", "fee") in failed(result)

    model = tmp_path / "model.json"
    past = pl.concat(map(of, range(TODAY)))
    welschcli.scan(past, period="sent:day", save_model=model)
    later = pl.concat(map(of, range(TODAY, TODAY + 6)))
    welschcli.check(later.drop("km"), model=model, accept=True)
    assert list(welschcli.load_model(model)._reference.column_models) == ["fee"]
    assert not scatters(TODAY + 6, noise=0.006)
    assert scatters(TODAY + 6, noise=0.6)
    # A scan that never had another model is judged as a fit is.
    welschcli.scan(past.drop("km"), period="sent:day", save_model=model)
    assert scatters(TODAY, noise=0.006)
