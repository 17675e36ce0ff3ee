"""What a history learns of levels that come and go, and of gaps. Most of it needs no rows."""

import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.dataset.values import Notation
from welschcli.design.periods import Clock
from welschcli.gate.comparing.absences import usual_absences
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.replay import incidents
from welschcli.gate.history import History
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import ROWS, Key, Summary, share

from helpers import line

CLOCK = Clock("batch", Notation("number"))
TEAMS = np.full(20, 50)
# Every fourth period, two teams are away. The first four teams never are.
DAYS_OFF = {at: [4 + at // 2, 5 + at // 2] for at in range(1, 30, 4)}


def period(at, away=(), sizes=TEAMS, gaps=0.0):
    counts = np.where(np.isin(np.arange(len(sizes)), away), 0, sizes)
    total = int(counts.sum())
    figures = {Key("level", "team", str(k)): share(n, total) for k, n in enumerate(counts)}
    figures[ROWS] = Figure(400, math.log(400), 1.0)
    figures[Key("gaps", "km")] = share(round(400 * gaps), 400)
    return Summary(figures, CLOCK.period(at), str(at))


def comparison(past):
    history = History(CLOCK, tuple(past), len(past) - 1, len(past))
    return Comparison(Summary({}), history, Context(has_history=True))


def fails(past, now):
    return any(outcome.check.fails for outcome in comparison(past).outcomes(now))


def with_days_off(days_off, sizes=TEAMS):
    return [period(at, days_off.get(at, ()), sizes) for at in range(30)]


def test_a_level_may_be_away_where_others_often_are():
    past = with_days_off(DAYS_OFF)
    assert not fails(past, period(30, [0, 1]))
    assert fails(past, period(30, range(6)))
    assert fails(with_days_off({}), period(30, [0]))


def test_levels_that_are_each_often_away_may_not_all_be_away_at_once():
    past = with_days_off({at: range(4 * (at % 5), 4 * (at % 5) + 4) for at in range(30)})
    assert not fails(past, period(30, [0, 5, 10, 15, 19]))
    assert fails(past, period(30, range(10)))


def test_a_few_closures_excuse_no_other():
    closed = {at: [5] if at < 28 else [5, 6] for at in range(20, 30)}
    assert fails(with_days_off(closed), period(30, [0, 5, 6]))


def test_small_levels_that_come_and_go_do_not_excuse_a_large_one():
    sizes = np.r_[600, TEAMS[1:]]
    past = with_days_off(DAYS_OFF, sizes)
    assert not fails(past, period(30, [1, 2], sizes))
    assert fails(past, period(30, [0], sizes))


def test_levels_that_are_missing_by_chance_excuse_nothing():
    sizes = np.r_[30, np.full(19, 4)]
    many = {at: [1 + (at + k) % 19 for k in (0, 5, 10, 15)] for at in range(1, 30, 4)}
    assert fails(with_days_off(many, sizes), period(30, [0], sizes))


def test_usual_absences_are_no_incidents_and_a_great_one_is():
    usual = comparison(with_days_off(DAYS_OFF | {2: DAYS_OFF[1], 15: range(10)}))
    assert list(incidents(usual, usual.history)) == [15]


@pytest.mark.parametrize("chance", [0.02, 0.05, 0.1])
def test_levels_that_are_away_at_random_seldom_fail_a_long_history(chance):
    rng = np.random.default_rng(0)
    is_away = rng.random((130, 20)) < chance
    shares = ~is_away / (~is_away).sum(axis=1, keepdims=True)
    unexcused = is_away & ~usual_absences(shares, np.full(shares.shape, 400.0))
    assert unexcused[:, is_away.mean(axis=0) < 0.1].any(axis=1).mean() < 0.02


@pytest.mark.parametrize("usual", [0.15, 0.2, 0.4])
def test_gaps_that_double_fail_and_chance_does_not(usual):
    shares = np.random.default_rng(0).binomial(400, usual, 40) / 400
    past = [period(at, gaps=shares[at]) for at in range(30)]
    assert fails(past, period(30, gaps=2 * usual))
    assert not any(fails(past, period(30, gaps=later)) for later in shares[30:])


def test_gaps_that_have_always_moved_may_double():
    shares = np.random.default_rng(0).uniform(0.05, 0.45, 30)
    assert not fails([period(at, gaps=shares[at]) for at in range(30)], period(30, gaps=0.5))


def day(number, *others):
    shops = [*"abc" * 40, *others][-120:]
    table = line(120, [number, 7], shop=shops)
    return table.with_columns(day=date(2025, 1, 1) + timedelta(number))


def has_new_levels(table, model, **options):
    checks = welschcli.check(table, model=model, **options).checks
    return any(check.fails and check.name == "new-levels" for check in checks)


@pytest.fixture(scope="module", params=["fit", "scan"])
def learned(request):
    options = {"target": "y"} if request.param == "fit" else {}
    table = pl.concat(map(day, range(12)))
    return getattr(welschcli, request.param)(table, period="day:day", **options)


@pytest.fixture
def model(learned, tmp_path):
    learned.save(path := tmp_path / "gate.json")
    return path


@pytest.mark.slow
def test_accepted_levels_make_no_room_for_junk(model):
    assert has_new_levels(day(12, *"de" * 20, "?"), model, accept=True)
    assert not has_new_levels(day(13, *"de" * 20), model)
    assert has_new_levels(day(13, *"?" * 30), model)


@pytest.mark.slow
def test_many_small_levels_are_all_accepted(model):
    shops = [f"shop {at}" for at in range(25)] * 2
    assert has_new_levels(day(12, *shops), model, accept=True)
    assert not has_new_levels(day(13, *shops), model)


@pytest.mark.slow
def test_levels_that_are_new_three_times_in_a_row_become_usual(model):
    for number, shop in enumerate("def", 12):
        assert has_new_levels(day(number, *shop * 40), model, accept=True)
    assert not has_new_levels(day(15, *"g" * 40), model)
