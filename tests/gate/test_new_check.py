"""A new check is one file in `gate/checks/`. These tests put one there, and change nothing else."""

import json
import sys
from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.gate import checks
from welschcli.gate.checklist import Checklist, checker_classes
from welschcli.gate.comparing.limits import BUDGET, share_budget
from welschcli.gate.summary import Key

from helpers import ROOT

NEW_CHECKS = '''
from welschcli.gate.checker import MarkedRows, RisingShare
from welschcli.gate.comparing.fixed_limits import count_within
from welschcli.gate.comparing.wording import of_rows
from welschcli.gate.summary import Key
from welschcli.settings import Limit


class WholeNumbers(MarkedRows, RisingShare):
    """A learned check: more of a measure's values are whole numbers than usual."""

    name = "test-rounded"
    place = 25
    statistic = "test-whole-numbers"
    scope = "column"

    def marks(self, piece, name):
        return piece.numbers[name] % 1 == 0 if piece.plan.column(name).role == "measure" else None

    def say(self, it):
        return of_rows(it, f"with a whole {it.name}")


class NotNegative(MarkedRows):
    """A rule, which needs no past: km is never below 0."""

    name = "test-not-negative"
    place = 5
    statistic = "test-negatives"

    def marks(self, piece, name):
        return piece.values.numbers["km"] < 0

    def of_table(self, table):
        rows, share, _ = table.summary.figures[key := Key(self.statistic)]
        none = Limit(0, is_share=False)
        yield count_within(
            self.name, key, "below 0", count=round(rows * share), total=rows, limit=none
        )
'''


@pytest.fixture(scope="module", autouse=True)
def new_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checks")
    (folder / "added.py").write_text(NEW_CHECKS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checks, "__path__", [*checks.__path__, str(folder)])
        checker_classes.cache_clear()
        yield
    checker_classes.cache_clear()
    sys.modules.pop("welschcli.gate.checks.added", None)


def day(number, rounded=0):
    """200 parcels, in the last few of which km is rounded."""
    rng = np.random.default_rng(number)
    km = rng.uniform(5, 50, 200)
    km[200 - rounded :] = km[200 - rounded :].round()
    sent = date(2024, 1, 1) + timedelta(number)
    return pl.DataFrame({"sent": sent, "km": km, "fee": 3 + km / 2 + rng.normal(size=200)})


@pytest.fixture(scope="module", params=["fit", "scan"])
def saved(request, tmp_path_factory):
    """A model of 20 days, of which the eighth had the fault; and the result that saved it."""
    path = tmp_path_factory.mktemp("model") / "gate.json"
    feed = pl.concat(day(number, rounded=120 * (number == 7)) for number in range(20))
    options = {"target": "fee", "features": ["km"]} if request.param == "fit" else {}
    return path, getattr(welschcli, request.param)(
        feed, period="sent:day", save_model=path, **options
    )


@pytest.fixture
def model(saved, tmp_path):
    copy = tmp_path / "gate.json"
    copy.write_bytes(saved[0].read_bytes())
    return copy


def saved_value(model, key):
    """Of the history's last period."""
    history = json.loads(model.read_text())["history"]
    return history["periods"][-1]["values"][history["keys"].index(list(key))]


@pytest.mark.slow
def test_it_passes_an_honest_batch_and_is_listed_in_its_place(model):
    result = welschcli.check(day(20), model=model)
    names = [check.name for check in result.checks]
    assert result.passed
    assert names[:5] == [
        "test-not-negative",
        "max-outliers",
        "gross-errors",
        "test-rounded",
        "max-skipped",
    ]


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_it_is_measured_judged_and_worded_with_its_rows(model, engine):
    result = welschcli.check(day(20, rounded=80), model=model, engine=engine)
    (failure,) = (check for check in result.checks if check.fails)
    assert (failure.name, failure.column, failure.period) == ("test-rounded", "km", "2024-01-21")
    assert (failure.value, failure.limit) == (0.4, pytest.approx(0.1))
    assert failure.message.startswith(
        "80 of 200 rows with a whole 'km' (40%); 0% is usual, and the limit is 10%. See rows 121, "
    )
    assert failure.example_rows == (121, 122, 123, 124, 125)
    assert failure in [check for check, _ in result._pictures]


def test_it_is_judged_by_a_baseline_too(tmp_path):
    welschcli.fit(day(0), "fee", features=["km"], save_model=(model := tmp_path / "gate.json"))
    result = welschcli.check(day(1, rounded=80), model=model, limits="learned")
    assert [(c.name, c.column) for c in result.checks if c.fails] == [("test-rounded", "km")]


def test_it_is_replayed(saved):
    (incident,) = saved[1].to_dict()["history"]["left_out"]
    assert (incident["period"], incident["checks"]) == ("2024-01-08", ["test-rounded"])


def test_it_is_saved_unless_it_is_waived(model):
    key = Key("test-whole-numbers", "km")
    assert welschcli.check(day(20, rounded=6), model=model, update=True).updated
    assert saved_value(model, key) == 0.03

    result = welschcli.check(day(21, rounded=80), model=model, update=True, waive="test-rounded:km")
    assert result.passed
    assert [check.name for check in result.checks if check.waived] == ["test-rounded"]
    assert saved_value(model, key) is None
    assert saved_value(model, Key("test-whole-numbers", "fee")) == 0


def test_it_takes_its_part_of_the_budget():
    keys = [Key("rows"), Key("test-whole-numbers", "km")]
    chances = share_budget(keys, Checklist())
    others = sum(checker.weight for checker in Checklist().others)
    assert list(chances.by_key.values()) == pytest.approx([BUDGET / (2 + others)] * 2)


@pytest.mark.parametrize("limits", ["fixed", "learned"])
def test_a_rule_holds_under_any_limits(model, limits):
    batch = day(20)
    batch[[3, 9], "km"] = -0.5
    rule = welschcli.check(batch, model=model, limits=limits).checks[0]
    assert (rule.name, rule.fails, rule.example_rows) == ("test-not-negative", True, (4, 10))
    assert rule.message.startswith("2 of 200 rows below 0 (1%); the limit is 0 rows")
    assert (
        welschcli.check(batch, model=model, limits=limits, waive="test-not-negative")
        .checks[0]
        .waived
    )


def test_a_rule_is_never_saved(model):
    assert welschcli.check(day(20), model=model, update=True).updated
    assert "test-negatives" not in model.read_text()


def test_checkers_do_not_clash():
    checkers = Checklist().checkers
    statistics = Counter(checker.statistic for checker in checkers if checker.statistic)
    assert set(statistics.values()) == {1}
    places = {(checker.name, checker.place) for checker in checkers}
    assert len(places) == len(dict(places)) == len(set(dict(places).values()))


def test_every_check_of_the_package_is_in_the_docs():
    docs = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("gate", "rules"))
    missing = [name for name in Checklist().names if f"`{name}`" not in docs]
    assert missing == ["test-not-negative", "test-rounded"]
