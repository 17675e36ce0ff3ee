"""Row models follow the feed, as its history grows. The feeds are made up."""

import numpy as np
import polars as pl
import pytest

import welschcli

SHOPS = 40
LEARNED = 10
NOISE = 1.0
GROWTH = np.linspace(-0.3, 0.3, SHOPS)  # each shop's own, a day


def day(number, *, trend=0.0, apart=0.0):
    """Two rows for each shop. All rise by `trend` a day, and the shops move `apart`."""
    random = np.random.default_rng(number)
    shop = np.tile(np.arange(SHOPS), 2)
    x = random.normal(50, 10, len(shop))
    moved = number * (trend + apart * GROWTH[shop])
    y = 100 + 2 * x + 3 * (shop % 7) + moved + random.normal(0, NOISE, len(shop))
    names = [f"shop {each}" for each in shop]
    halves = np.where(shop % 2, "odd", "even")
    return pl.DataFrame({"day": number, "shop": names, "half": halves, "x": x, "y": y})


def days(first, last, **moves):
    return pl.concat([day(number, **moves) for number in range(first, last + 1)])


def fit(model, **moves):
    options = {"period": "day", "exclude": "half", "adapt": True}
    welschcli.fit(days(1, LEARNED, **moves), "y", save_model=model, **options)


def fit_by(model, **moves):
    options = {"period": "day", "by": "half", "features": ["x", "shop"]}
    welschcli.fit(days(1, LEARNED, **moves), "y", save_model=model, **options)


def scan(model, **moves):
    welschcli.scan(days(1, LEARNED, **moves), period="day", save_model=model)


def said(result, code):
    return next((w.message for w in result.warnings if w.code == code), None)


def with_error(table, size):
    return table.with_columns(pl.col("y") + size * (pl.int_range(pl.len()) == 4))


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.slow
@pytest.mark.parametrize("learn", [fit, fit_by, scan])
def test_shops_that_move_apart_are_not_flagged_but_an_error_is(learn, model):
    learn(model, apart=1)
    today = day(61, apart=1)
    assert welschcli.check(today, model=model).outlier_share > 0.2

    welschcli.check(days(58, 60, apart=1), model=model, accept=True)
    result = welschcli.check(with_error(today, 150), model=model)
    assert [outlier.row for outlier in result.outliers] == [5]
    assert "'y' scatters" in said(result, "drift")


@pytest.mark.slow
def test_a_feed_that_has_risen_is_judged_as_sharply_as_at_first(model):
    fit(model)
    risen = days(LEARNED + 1, LEARNED + 4).with_columns(pl.col("y") + 30)
    is_today = pl.col("day") == LEARNED + 4
    welschcli.check(risen.filter(~is_today), model=model, accept=True)
    today = risen.filter(is_today)

    result = welschcli.check(with_error(today, 8 * NOISE), model=model)
    (outlier,) = result.outliers
    assert outlier.row == 5
    assert outlier.fitted == pytest.approx(today["y"][4], abs=3 * NOISE)
    assert result.rows["welsch_status"].to_list().count("outlier") == 1
    assert "scales high" in said(result, "drift")
    assert not said(result, "old-model")

    # The batch as a whole is still held to its history, and fixed limits know no history.
    again = welschcli.check(today.with_columns(pl.col("y") + 30), model=model)
    assert "shift" in {check.name for check in again.checks if not check.passed}
    assert welschcli.check(today, model=model, limits="fixed").outlier_share == 1


@pytest.mark.slow
def test_neither_a_few_lasting_errors_nor_one_odd_day_widen_a_limit(model):
    fit(model)
    for number in range(LEARNED + 1, LEARNED + 4):
        table = with_error(day(number, apart=5 * (number == LEARNED + 3)), 100)
        welschcli.check(table, model=model, accept=True)
    result = welschcli.check(with_error(day(LEARNED + 4), 8 * NOISE), model=model)
    assert not said(result, "drift")
    assert result.outliers[0].row == 5


@pytest.mark.slow
def test_a_model_is_old_by_what_it_does_and_not_by_its_years(model):
    fit(model)
    welschcli.check(days(78, 80), model=model, accept=True)
    assert not said(welschcli.check(day(81), model=model), "old-model")

    welschcli.check(days(81, 83, apart=3), model=model, accept=True)
    result = welschcli.check(day(84, apart=3), model=model)
    assert "no longer predicts 'y'" in said(result, "old-model")


@pytest.mark.slow
def test_an_exact_fit_cannot_follow_and_says_that_it_is_old(model):
    def exact(first, last, more):
        return days(first, last).with_columns(y=2 * pl.col("x") + more).drop("shop", "half")

    welschcli.fit(exact(1, LEARNED, 0), "y", period="day", save_model=model)
    welschcli.check(exact(LEARNED + 1, LEARNED + 5, 1), model=model, accept=True)
    result = welschcli.check(exact(LEARNED + 6, LEARNED + 6, 1), model=model)
    assert not said(result, "drift")
    assert "flags 100%" in said(result, "old-model")


@pytest.mark.slow
def test_a_group_that_drifts_beyond_a_slight_shift_does_not_fail_for_ever(model):
    def feed(number):
        """x explains so much of y that a shift of five scales is slight."""
        random = np.random.default_rng(number)
        shop = np.repeat(np.arange(6), 12)
        x = random.normal(500, 50, len(shop))
        y = x + 20 * shop + 0.3 * number * (shop == 3) + random.normal(0, NOISE, len(shop))
        return pl.DataFrame({"day": number, "shop": [f"shop {s}" for s in shop], "x": x, "y": y})

    first = pl.concat([feed(number) for number in range(1, LEARNED + 1)])
    welschcli.scan(first, period="day", save_model=model)
    for number in range(LEARNED + 2, 42, 2):
        assert welschcli.check(feed(number), model=model, update=True).passed
