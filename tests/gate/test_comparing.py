"""Comparing needs no rows: these tests give it a few numbers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from welschcli.dataset.values import Notation
from welschcli.design.periods import Clock, Period
from welschcli.gate.checklist import Checklist
from welschcli.gate.checks.rows import repeats_among
from welschcli.gate.checks.stale import Stale
from welschcli.gate.comparing.compare import Comparison
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.limits import BUDGET, share_budget
from welschcli.gate.comparing.periods import holes, sort_out
from welschcli.gate.comparing.replay import incidents
from welschcli.gate.history import History
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, Summary, share
from welschcli.model.flags import RowCounts

DAYS = Clock("day", Notation("date"), "day")
MONDAY = float(np.datetime64("2024-01-01").astype(int))
ROWS, GAPS, LEVEL, ALIKE = (
    Key("rows"),
    Key("gaps", "a"),
    Key("level", "a", "b"),
    Key("commonest", "a"),
)


def summary(day, rows, clock=DAYS, **shares):
    rows = round(rows)
    keys = {"gaps": GAPS, "level": LEVEL, "alike": ALIKE}
    figures = {keys[name]: share(round(value * rows), rows) for name, value in shares.items()}
    figures[ROWS] = Figure(rows, math.log(rows), 1.0)
    counts = RowCounts(rows, rows, 0, 0, 0)
    return Summary(figures, clock.period(MONDAY + day), f"{day}", counts=counts)


def history(past, clock=DAYS):
    return History(clock, tuple(past), past[-1].period.at, len(past))


def of_rows(counts, seed=0, noise=0.03, days=None, clock=DAYS):
    counts = counts * np.exp(noise * np.random.default_rng(seed).normal(size=len(counts)))
    days = range(len(counts)) if days is None else days
    return history([summary(*pair, clock) for pair in zip(days, counts, strict=True)], clock)


def failed(past, now):
    outcomes = Comparison(Summary({}), past, Context(has_history=True)).outcomes(now)
    return {outcome.check.name for outcome in outcomes if not outcome.check.passed}


def passing(past, day):
    """The least and the most rows that would pass."""
    (outcome,) = Comparison(Summary({}), past, Context()).outcomes(summary(day, 1000, past.clock))
    return outcome.picture.band


def left_out(past):
    return list(incidents(Comparison(Summary({}), past, Context(has_history=True)), past))


def test_a_steady_feed_passes_a_trifle_and_no_more():
    assert passing(of_rows(np.full(40, 1e5), noise=0), 40) == pytest.approx((8e4, 1.25e5))
    low, high = passing(of_rows(np.full(40, 120), noise=0), 40)
    assert (low > 85, high < 165) == (True, True)


def test_a_level_that_is_absent_at_weekends_is_missed_on_a_weekday():
    past = history([summary(day, 200, level=0.25 * (day % 7 < 5)) for day in range(42)])
    assert failed(past, summary(43, 200, level=0)) == {"lost-levels"}
    assert failed(past, summary(47, 200, level=0)) == set()


def test_a_small_count_has_its_own_error():
    past = of_rows(np.random.default_rng(0).poisson(12, 60).clip(1), noise=0)
    low, high = passing(past, 60)
    assert (2 < low < 6, 24 < high < 40) == (True, True)


@pytest.mark.slow
def test_honest_days_fail_within_the_budget():
    pasts = (of_rows(np.full(31, 5000), seed, 0.2).past for seed in range(200))
    assert np.mean([bool(failed(history(past[:-1]), past[-1])) for past in pasts]) <= BUDGET


def test_the_budget_is_one_however_many_columns_share_it():
    for width in (1, 300):
        keys = [ROWS, *(Key("gaps", str(at)) for at in range(width))]
        budget, per_weight = share_budget(keys, Checklist())
        others = per_weight * sum(checker.weight for checker in Checklist().others)
        assert sum(budget.values()) + others == pytest.approx(BUDGET)


@pytest.mark.parametrize("growth", [0.08, -0.08])
def test_a_trend_is_carried_as_far_as_the_batch(growth):
    past = of_rows(1e5 * np.exp(growth * np.arange(30)))
    for day in (30, 36):
        low, high = passing(past, day)
        assert low < 1e5 * math.exp(growth * day) < high < 2.2 * low


def test_limits_widen_with_distance_and_with_a_short_history():
    def width(past, day):
        return np.ptp(np.log(passing(past, day)))

    walk = of_rows(5000 * np.exp(np.random.default_rng(1).normal(0, 0.1, 50).cumsum()))
    assert 1.7 * width(walk, 50) < width(walk, 55) < width(walk, 120) / 1.5
    steady = of_rows(np.full(40, 5000))
    assert width(history(steady.past[:3]), 3) > 1.25 * width(steady, 40)


DAY = np.arange(125)
DATES = (MONDAY + DAY).astype("M8[D]")
ENDS = DATES.astype("M8[M]") != (DATES + np.timedelta64(1, "D")).astype("M8[M]")
WORKING = DAY[DAY % 7 < 5]
MONTHS = np.arange("2024-01", "2027-02", dtype="M8[M]").astype("M8[D]").astype(int) - MONDAY


@pytest.mark.slow
@pytest.mark.parametrize(
    ("days", "is_peak", "unit"),
    [
        (DAY[:29], DAY[:29] % 7 == 0, "day"),
        (DAY[:121], ENDS[:121], "day"),
        (DAY[:122], np.r_[True, ENDS][:122], "day"),
        (WORKING[:65], np.isin(WORKING[:65], [30, 59, 88]), "day"),
        (np.arange(81) / 24, np.arange(81) % 24 == 8, "hour"),
        (np.arange(345) / 24, np.arange(345) % 168 == 8, "hour"),
        (MONTHS, np.arange(37) % 12 == 0, "month"),
    ],
    ids=["weekday", "end", "start", "working end", "hour", "hour of week", "month"],
)
def test_a_peak_in_the_calendar_is_expected_in_its_turn(days, is_peak, unit):
    clock = replace(DAYS, unit=unit)
    *past, peak = of_rows(1000 + 3000 * is_peak, days=days, clock=clock).past
    assert not failed(history(past, clock), peak)
    assert failed(history(past, clock), summary(days[-1], 1000, clock))
    assert left_out(history(past, clock)) == []


def test_no_calendar_is_read_into_noise():
    bands = [passing(of_rows(np.full(22, 5000), seed, 0.1), 22) for seed in range(30)]
    assert np.std(np.log(bands).mean(axis=1)) < 0.06


def test_incidents_are_left_out_and_a_lasting_change_is_not():
    counts = np.full(40, 1000)
    counts[[0, 9, 15, 16, 17, 39]], counts[28:39] = 200, 3000
    assert left_out(of_rows(counts)) == [0, 9, 15, 16, 17, 39]


def test_a_figure_that_often_jumps_makes_no_incidents():
    counts = np.where(np.random.default_rng(3).random(40) < 0.3, 200, 1000)
    assert left_out(of_rows(counts)) == []


def test_a_period_that_was_sent_twice_is_an_incident():
    past = of_rows(np.full(20, 1000)).past
    assert left_out(history([*past[:7], replace(past[7], digest="6"), *past[8:]])) == [7]
    same = history([replace(each, digest="1") for each in past])
    assert (left_out(same), Stale().in_replay(same, 19)) == ([], None)


def test_after_one_accepted_jump_both_levels_pass_and_after_three_only_the_new():
    def passes(jumps):
        past = of_rows(np.r_[np.full(30, 1000), np.full(jumps, 3000)])
        return [not failed(past, summary(30 + jumps, rows)) for rows in (500, 1000, 3000, 6000)]

    assert passes(1) == [False, True, True, False]
    assert passes(3) == [False, False, True, False]


def test_a_share_must_rise_by_enough_to_matter():
    past = history([summary(day, 1e5, gaps=0) for day in range(30)])
    assert [bool(failed(past, summary(30, 1e5, gaps=gaps))) for gaps in (0.08, 0.12)] == [0, 1]
    past = history([summary(day, 1e5, gaps=0.6) for day in range(30)])
    assert failed(past, summary(30, 1e5, gaps=1)) == {"gaps"}


def test_a_level_is_lost_only_if_it_was_always_there():
    always = history([summary(day, 1000, level=0.2, alike=0.3) for day in range(30)])
    assert failed(always, summary(30, 1000, level=0, alike=1)) == {"lost-levels", "stuck"}
    assert not failed(always, summary(30, 1000, level=0.01, alike=0.9))
    past = [summary(d, 1000, level=0.2 * (d > 4), alike=0.3 if d > 4 else 1) for d in range(30)]
    past += [summary(day, 1000, level=0.2, alike=0.3) for day in range(30, 45)]
    assert not failed(history(past), summary(45, 1000, level=0, alike=1))


def test_a_figure_that_the_history_has_hardly_seen_is_not_judged():
    past = [summary(day, 1000, **({"gaps": 0} if day > 27 else {})) for day in range(30)]
    assert not failed(history(past), summary(30, 1000, gaps=0.9))


@given(st.integers(20, 3000), st.integers(100, 1000), st.integers(2, 20), st.floats(0, 1.5))
def test_more_rows_may_repeat_more_often(pool, rows, times, skew):
    chance = np.arange(1.0, pool + 1) ** -skew

    def repeats(n):
        return 1 - (1 - (1 - chance / chance.sum()) ** n).sum() / n

    assert repeats(times * rows) <= repeats_among(times * rows, repeats(rows), rows) + 0.01


def test_a_weekend_is_no_hole_in_a_feed_of_working_days():
    past = of_rows(np.full(18, 100), days=WORKING[:18])

    def missing(*days):
        return [hole.missing.label for hole in holes([summary(d, 100) for d in days], past)]

    assert missing(24, 25, 28, 29) == []
    assert missing(24, 25, 29) == ["2024-01-29"]
    ragged = of_rows(np.full(18, 100), days=np.random.default_rng(0).integers(1, 9, 18).cumsum())
    assert not list(holes([summary(200, 100), summary(209, 100)], ragged))


def test_a_few_old_rows_are_late_and_a_few_far_ones_are_strays():
    past = of_rows(np.full(20, 1000))
    sizes = {18: 900, 19: 30, 20: 1000, 21: 250, 22: 3, 4000: 2}
    found = sort_out([summary(*pair) for pair in sizes.items()], past)
    days = [[each.period.at - MONDAY for each in kind] for kind in found]
    assert days == [[18, 20, 21], [19, 22], [4000]]


def test_a_missing_period_may_come_out_of_its_turn():
    past = of_rows(np.full(20, 1000)).with_periods([summary(21, 1000)])
    new = [replace(summary(day, 1000), digest="new") for day in (19, 20, 21, 22)]
    assert [Stale().of_period(each, past).check.passed for each in new] == [0, 1, 0, 1]
    assert not failed(past, new[1])


def test_a_mistyped_year_does_not_end_the_history():
    past = of_rows(np.r_[np.full(20, 1000), 2], days=[*range(20), 9000])
    assert past.without(left_out(past)).learned_until == MONDAY + 19


def test_a_history_is_bounded():
    assert len(of_rows(np.full(500, 9)).bounded().past) == 130
    wide = {Key("gaps", str(at)): share(0, 9) for at in range(999)}
    past = history([Summary(wide, Period(at, "")) for at in range(100)], Clock(per_file=True))
    assert len(past.bounded().past) == 40
