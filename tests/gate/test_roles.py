"""A column's role comes from its values, and a name only breaks a tie."""

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError
from welschcli.dataset.values import Notation, Values
from welschcli.design.roles import over_periods, role_of, role_of_numbers

from helpers import line, run

RNG, N = np.random.default_rng(0), 1200
ROW = np.arange(N)
NAMES = ["v1", "x_per_day", "no_of_x", "year_x", "x_id", "zip", "created_at", "Monat"]


@pytest.mark.parametrize(
    ("numbers", "role"),
    [
        (RNG.normal(size=N), "measure"),
        (RNG.normal(60, 9, N).round(), "measure"),
        (RNG.poisson(12, N), "measure"),
        (RNG.choice([0, 1, 2, 3], N, p=[0.1, 0.2, 0.6, 0.1]), "measure"),
        (RNG.choice([1, 2, 3, 4], N, p=[0.05, 0.7, 0.05, 0.2]), "measure"),
        (RNG.choice([10, 25, 500, 1000], N), "measure"),
        (RNG.integers(-5, 40, N), "measure"),
        (RNG.normal(1975, 20, N).round().clip(1901, 2020), "measure"),
        (RNG.integers(2, size=N), "label"),
        (ROW % 12 + 1, "time"),
        (ROW % 24, "time"),
        (ROW % 7 + 2015, "time"),
        (ROW % 60 + 1950, "time"),
        (np.full(N, 2024), "time"),
    ],
)
def test_no_name_overrules_clear_values(numbers, role):
    assert {role_of_numbers(name, numbers * 1.0, N) for name in NAMES} == {role}


@pytest.mark.parametrize(
    ("numbers", "roles"),
    [
        (ROW + 50_000, {"v1": "time", "order_id": "identifier"}),
        (ROW % 41, {"v1": "measure", "shop_id": "identifier", "no_of_x": "measure"}),
        (ROW % 41 + 10_001, {"v1": "measure", "zip": "label", "invoice_no": "identifier"}),
        (ROW // 3 + 7001, {"v1": "measure", "seq": "time"}),
        (ROW % 4 + 1, {"stars": "measure", "quarter": "time", "units_per_day": "measure"}),
        (RNG.choice([1003, 1004, 5207, 9001], N), {"v1": "measure", "shop_id": "identifier"}),
    ],
)
def test_a_name_breaks_a_tie(numbers, roles):
    assert {name: role_of_numbers(name, numbers * 1.0, N) for name in roles} == roles


def test_part_of_a_date_is_a_time_in_any_language():
    days = np.datetime64("2024-03-01").astype(float) + ROW % 50
    month = days.astype("M8[D]").astype("M8[M]").astype(int) % 12 + 1.0
    sample = Values(1, N, {}, {"Monat": month, "other": month[::-1] + 5}, {}, {})
    roles = [role_of(name, Notation("number"), sample, N, [days]) for name in sample.numbers]
    assert roles == ["time", "label"]


PERIOD = ROW // 60


@pytest.mark.parametrize(
    ("role", "column", "found"),
    [
        ("measure", 1e4 + 100 * PERIOD + RNG.random(N), ("time", True)),
        ("measure", PERIOD % 7, ("time", True)),
        ("measure", RNG.random(20)[PERIOD], ("measure", True)),
        ("measure", PERIOD + RNG.normal(size=N), ("measure", False)),
        ("time", ROW % 24, ("measure", False)),
        ("label", [f"run {p}" for p in PERIOD], ("time", True)),
        ("label", [f"shop {r % 9}" for r in ROW], ("label", False)),
    ],
)
def test_periods_show_what_moves_with_them(role, column, found):
    assert over_periods(role, pl.Series(column), PERIOD) == found


def test_a_role_is_given_as_text_or_as_a_dict():
    table = line(shop=ROW[:200] % 4, code=RNG.normal(size=200), skip=RNG.normal(size=200))
    roles = {"shop": "label", "code": "identifier", "skip": "ignore"}
    for given in (roles, [f"{name}={role}" for name, role in roles.items()]):
        fit = welschcli.fit(table, "y", role=given)
        assert {test.column for test in fit.column_tests} == {"x", "shop"}
        assert "shop=1" in fit.tidy()["term"]
    assert not fit.check(table.drop("code"), limits="learned").passed
    assert fit.check(table.drop("skip"), limits="learned").passed
    found = {c.column: (c.role, c.judged) for c in welschcli.scan(table, role=roles).columns}
    assert [found[name] for name in roles] == [(role, False) for role in roles.values()]


def test_a_role_that_cannot_be_is_refused(save):
    path = save(line(word=["a", "b"] * 100).write_csv())
    assert "identifier" in run("scan", path, "--role", "x=colour", code=2).err
    assert "--role" in run("scan", path, "--role", "z=time", code=2).err
    assert "both" in run("fit", path, "-ty", "--role=x=label", "--numeric=x", code=2).err
    with pytest.raises(WelschError, match="needs numbers"):
        welschcli.scan(path, role="word=measure")
