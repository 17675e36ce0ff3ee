"""Labels are put in time only where their order is sure. Each list here is in order."""

from datetime import date

import numpy as np
import pytest

import welschcli
from welschcli.design.label_order import sure_order

from helpers import line, said, vector


def months(spelling, first=2001):
    days = [date(first + at // 12, at % 12 + 1, 1) for at in range(60)]
    labels = (day.strftime(spelling).replace("#", str((day.month + 2) // 3)) for day in days)
    return list(dict.fromkeys(labels))


SURE = [
    *map(months, ["%YM%m", "%Y%b", "%b%Y", "%YQ#", "#Q%Y", "Q#'%Y", "W%m/%Y", "%yQ#", "FY%y P%m"]),
    [f"wave {at}" for at in (1, 2, 9, 10, 30)],
    [f"{hour}:{minute}" for hour in (8, 9, 10) for minute in ("00", "30")],
    ["2019/20", "2020/21", "2021/22"],
]
UNSURE = [
    *map(months, ["%b-%y", "%m/%y", "%b %y", "%b%y", "Q#-%y", "#Q%y", "W%m/%y", "%y-%b", "P%m%Y"]),
    months("FY%y", 1998),
    months("%yQ#", 1998),
    ["Nov", "Dec", "Jan", "Feb"],
    ["W51", "W52", "W01", "W02"],
]


@pytest.mark.parametrize("labels", SURE, ids=lambda labels: labels[1])
def test_a_sure_order_is_the_true_one(labels):
    shuffled = np.random.default_rng(0).permutation(labels).tolist()
    assert [shuffled[at] for at in sure_order(shuffled)] == labels


@pytest.mark.parametrize("labels", UNSURE, ids=lambda labels: labels[1])
def test_others_have_none(labels):
    assert sure_order(labels) is None


def test_newey_west_takes_the_one_and_refuses_the_other():
    table = line(60, t=range(60), sure=months("%b%Y"), short=months("%b-%y"))
    numbered, labelled = (welschcli.fit(table, formula="y~x", newey_west=t) for t in ("t", "sure"))
    assert vector(labelled, "std_error") == pytest.approx(vector(numbered, "std_error"))
    with pytest.raises(welschcli.WelschError, match="Write the whole year first"):
        welschcli.fit(table, formula="y~x", newey_west="short")


@pytest.mark.parametrize(("spelling", "warns"), [("Q#-%y", True), ("#Q%Y", True), ("%yQ#", False)])
def test_periods_that_may_be_out_of_order_get_a_warning(spelling, warns):
    result = welschcli.fit(line(200, when=months(spelling) * 10), "y", period="when")
    assert bool(said(result, "period-order")) == warns
