"""Rows that come again are known, whatever has become of the model, or else the gate says so."""

import shutil
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli.dataset.values import Values
from welschcli.design.periods import Period
from welschcli.gate.digests import digest_of, digest_sums, twin_of
from welschcli.gate.summary import Summary

from helpers import line, said

RELEASED = Path(__file__).parents[1] / "fixtures" / "saved-by-0.3.0"
TABLE = {"x": [1.5, 2.0, np.nan, 0.0], "k": [3.0, 1.0, 4.0, 1.0], "shop": ["a", None, "b", "a"]}


def digest(columns):
    texts = {name: pl.Series(cells) for name, cells in columns.items() if "shop" in name}
    numbers = {name: np.array(cells) for name, cells in columns.items() if name not in texts}
    values = Values(1, 4, {}, numbers, texts, {})
    return digest_of(digest_sums(values, list(columns), {0: np.arange(4)}, 1)[0])


def twin(columns, *earlier):
    past = [Summary({}, Period(at, str(at)), digest(each)) for at, each in enumerate(earlier)]
    found = twin_of(replace(past[0], digest=digest(columns)), past)
    return found and found.period.at


def without(name):
    return {other: cells for other, cells in TABLE.items() if other != name}


def test_a_digest_is_the_same_in_every_release():
    assert digest(TABLE) == "4ab32df15c2ab3dc-0f049922652592c4a5"


@settings(max_examples=20)
@given(st.permutations(range(4)), st.permutations(list(TABLE)))
def test_a_digest_goes_by_no_order_and_no_name(rows, names):
    moved = {f"my {name}": [TABLE[name][at] for at in rows] for name in names}
    assert digest(moved) == digest(TABLE)


def test_a_digest_goes_by_values_and_not_by_how_they_are_held():
    assert digest(TABLE | {"x": [1.5, 2.0, np.inf, -0.0]}) == digest(TABLE)
    assert digest(without("k") | {"shop code": ["3", "1.0", "4", "1"]}) == digest(TABLE)


def test_the_same_values_in_other_rows_are_new():
    assert twin(TABLE | {"k": TABLE["k"][::-1]}, TABLE) is None


def test_rows_are_known_with_a_column_more_or_less():
    other = TABLE | {"x": [9.0, 8.0, 7.0, 6.0]}
    assert twin(without("k"), TABLE, other) == 0
    assert twin(TABLE, other, without("k")) == 1
    # The columns that are left have not changed before, so they prove nothing.
    assert twin(without("x"), TABLE, other) is None


def day(number, shops="abc", seed=None):
    table = line(60, [number if seed is None else seed, 7], shop=list(shops * 60)[:60])
    return table.with_columns(day=date(2025, 1, 1) + timedelta(number))


def failed(table, model, **options):
    return {c.name for c in welschcli.check(table, model=model, **options).checks if c.fails}


@pytest.fixture(scope="module", params=["fit", "scan"])
def learned(request):
    table = pl.concat(map(day, range(12)))
    options = {"target": "y"} if request.param == "fit" else {}
    return getattr(welschcli, request.param)(table, period="day:day", **options)


@pytest.fixture
def model(learned, tmp_path):
    learned.save(path := tmp_path / "gate.json")
    return path


def test_rows_are_known_after_their_levels_were_accepted(model):
    assert "new-levels" in failed(day(12, "abcde"), model, accept=True)
    assert "stale" in failed(day(13, "abcde", seed=12), model)


@pytest.mark.slow
def test_a_feed_that_repeats_itself_is_told_that_stale_is_off(model):
    for number in (12, 13):
        assert failed(day(number, seed=11), model, accept=True) == {"stale"}
    again = welschcli.check(day(14, seed=11), model=model)
    assert again.passed
    assert "2 of the history's 14 periods repeat another" in said(again, "stale-off")
    (stale,) = (check for check in again.checks if check.name == "stale")
    assert "the same as those of '2025-01-14'" in stale.message
    assert not said(welschcli.check(day(14), model=model), "stale-off")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["history", "scan-history"])
def test_a_model_of_format_3_knows_its_rows_after_it_has_learned_levels(name, tmp_path):
    shutil.copy(RELEASED / f"{name}.json", model := tmp_path / "gate.json")
    seen = pl.read_csv(RELEASED / "seen.csv", try_parse_dates=True)
    label = next(name for name, kind in seen.schema.items() if kind == pl.String)

    def later(days):
        return seen.with_columns(pl.col("day") + pl.duration(days=days))

    failed(later(1).with_columns(pl.lit("unheard of").alias(label)), model, accept=True)
    assert '"old_columns"' in model.read_text()
    assert "stale" in failed(later(2), model)
