"""With a history, a scan saves the models that do best on later periods. The feeds are made up."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.gate.saving.file import read_saved

pytestmark = pytest.mark.slow

LEARNED = 12
DAYS = 60


def snapshots(firms, **columns):
    """A row for each firm on each day. Each column is (days, firms), or can be spread to that."""
    shape = (DAYS, firms)
    table = {
        "day": np.repeat(np.arange(1, DAYS + 1), firms),
        "firm": [f"firm {each}" for each in range(firms)] * DAYS,
    }
    table |= {name: np.broadcast_to(x, shape).ravel().round(2) for name, x in columns.items()}
    return pl.DataFrame(table)


def saved(table, tmp_path):
    """Scan the first days. Return the result, the model's file, and its models by column."""
    path = tmp_path / "model.json"
    result = welschcli.scan(table.filter(pl.col("day") <= LEARNED), period="day", save_model=path)
    return result, path, {each.name: each for each in read_saved(path).scorer.scanner.models}


def on(table, day):
    return table.filter(pl.col("day") == day)


def said(result, code):
    return next((w.message for w in result.warnings if w.code == code), None)


@pytest.mark.parametrize("firms", [40, 250], ids=["a label", "absorbed"])
def test_a_firms_name_gives_way_to_a_predictor_that_lasts(firms, tmp_path):
    random = np.random.default_rng(1)
    # Each firm's margin swings slowly, so for some days it looks like a fact about the firm.
    phase = random.uniform(0, 2 * np.pi, firms)
    margin = 10 * np.sin(phase + np.arange(DAYS)[:, None] / 5)
    cost = random.normal(500, 50, (DAYS, firms))
    price = cost + margin + random.normal(0, 0.5, (DAYS, firms))
    table = snapshots(firms, cost=cost, price=price)

    _, path, models = saved(table, tmp_path)
    assert models["price"].predictors == ["cost"]
    later = on(table, 25).with_columns(pl.col("price") + 80 * (pl.int_range(pl.len()) == 6))
    assert [outlier.row for outlier in welschcli.check(later, model=path).outliers] == [7]


def test_a_firms_name_stays_where_it_lasts(tmp_path):
    random = np.random.default_rng(2)
    cost = random.normal(500, 50, (DAYS, 40))
    price = cost + random.normal(0, 30, 40) + random.normal(0, 1, (DAYS, 40))
    table = snapshots(40, cost=cost, price=price)

    result, path, models = saved(table, tmp_path)
    assert set(models["price"].predictors) == {"firm", "cost"}
    assert not said(result, "left-to-history")
    later = on(table, DAYS).with_columns(pl.col("price") + 8 * (pl.int_range(pl.len()) == 6))
    assert [outlier.row for outlier in welschcli.check(later, model=path).outliers] == [7]


def test_a_column_that_nothing_predicts_later_is_left_to_the_history(tmp_path):
    random = np.random.default_rng(3)
    phase = random.uniform(0, 2 * np.pi, 60)
    level = 100 + 10 * np.sin(phase + np.arange(DAYS)[:, None] / 5)
    table = snapshots(60, level=level + random.normal(0, 0.3, (DAYS, 60)))

    result, path, models = saved(table, tmp_path)
    assert "'level'" in said(result, "left-to-history")
    assert not models["level"].predictors
    later = on(table, 22)
    assert not welschcli.check(later, model=path).outliers
    assert not welschcli.check(later.with_columns(pl.col("level") * 2), model=path).passed


def price_list(changed):
    """Each firm has its own price, which is a tenth higher where `changed` (days, firms)."""
    random = np.random.default_rng(4)
    price = random.uniform(10, 90, 40) * np.where(changed, 1.1, 1)
    return snapshots(40, price=price, sold=random.normal(300, 20, (DAYS, 40)))


def test_a_price_list_is_saved_as_it_last_stood(tmp_path):
    changed = (np.arange(DAYS)[:, None] >= LEARNED - 3) & (np.arange(40) < 2)
    # The change must be rare in each firm's rows, or the list would not know that firm at all.
    earlier = on(price_list(changed), 1)
    before = [
        earlier.with_columns(day=pl.lit(-day, pl.Int64), sold=pl.col("sold") + day / 7)
        for day in range(5)
    ]
    table = pl.concat([*before, price_list(changed)])

    _, path, models = saved(table, tmp_path)
    assert models["price"].lookup
    assert not welschcli.check(on(table, LEARNED + 1), model=path).outliers
    at_old_prices = on(price_list(False), LEARNED + 1)
    assert {each.row for each in welschcli.check(at_old_prices, model=path).outliers} == {1, 2}


def test_a_price_list_that_has_changed_since_is_given_up(tmp_path):
    table = price_list(np.arange(DAYS)[:, None] >= LEARNED)
    _, path, _ = saved(table, tmp_path)
    assert welschcli.check(on(table, LEARNED + 1), model=path).outlier_share == 1

    for day in range(LEARNED + 1, LEARNED + 4):
        welschcli.check(on(table, day), model=path, accept=True)
    for day in range(LEARNED + 4, LEARNED + 9):
        result = welschcli.check(on(table, day), model=path, update=True)
        assert result.passed
        assert result.outlier_share < 0.05
        assert "'price' is no longer fixed" in said(result, "drift")
