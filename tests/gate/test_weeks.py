"""Weeks that are written as 2021-07 are not months."""

from functools import partial

import polars as pl
import pytest

import welschcli

from helpers import line, said


def feed(labels, rows=30, seed=0):
    return line(rows * len(labels), seed, week=[label for label in labels for _ in range(rows)])


def of_2021(last):
    return [f"2021-{number:02d}" for number in range(1, last + 1)]


@pytest.mark.parametrize(("last", "period"), [(13, "week"), (14, "week:week"), (33, "week")])
def test_each_week_is_a_period(last, period):
    result = welschcli.fit(feed(of_2021(last)), "y", period=period)
    history = result.to_dict()["history"]
    assert (history["periods"], history["last"]) == (last, f"2021-{last}")
    assert not said(result, "stray-text")


def test_next_year_follows_the_last_week(tmp_path):
    model = tmp_path / "gate.json"
    welschcli.fit(feed([*of_2021(52)[-4:], "2022-01"]), "y", period="week", save_model=model)
    result = welschcli.check(feed(["2022-02"], seed=1), model=model)
    assert (result.passed, result.periods) == (True, ("2022-02",))


@pytest.mark.parametrize("learn", [partial(welschcli.fit, target="y"), welschcli.scan])
def test_the_unit_tells_weeks_before_the_thirteenth(learn, tmp_path):
    learn(feed(of_2021(12)), period="week:week", save_model=(model := tmp_path / "gate.json"))
    for seed, week in enumerate(["2021-13", "2021-14"], 1):
        result = welschcli.check(feed([week], seed=seed), model=model, update=True)
        assert (result.passed, result.periods, result.text_cells) == (True, (week,), ())
        assert not said(result)


def test_a_typo_among_months_leaves_them_months():
    table = pl.concat([feed(of_2021(12)), feed(["2021-21"], rows=2)])
    assert "'2021-21'" in said(welschcli.fit(table, "y"), "stray-text")


def test_a_few_weeks_among_whole_dates_are_strays():
    table = feed([*(f"2021-07-{day}" for day in range(10, 29)), "2021-33"])
    assert "'2021-33'" in said(welschcli.fit(table, "y"), "stray-text")
