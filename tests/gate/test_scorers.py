"""The one interface for whatever scores rows, and the one way to rename a scorer's columns."""

import json
import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.design.outline import Outline
from welschcli.design.renaming import renamed
from welschcli.design.terms.base import ColumnName
from welschcli.gate.learning import learn_reference
from welschcli.gate.reference import Reference
from welschcli.gate.saving.file import file_bytes, read_saved
from welschcli.gate.scorers.base import RowDetails, Scorer
from welschcli.gate.scorers.scored import Scored
from welschcli.model.flags import Outlier
from welschcli.model.model import Status
from welschcli.model.predicting import Predictions
from welschcli.model.rows import Rows

from helpers import FIXTURES, with_cells


@dataclass(frozen=True)
class GroupCentres(Scorer):
    """A third kind of scorer, which knows the usual target of each group and nothing else."""

    name: ColumnName
    by: ColumnName
    centres: dict[str, float]
    limit: float = 4.0

    description = "each group's centre"
    target = property(lambda self: self.name)
    cutoff = property(lambda self: self.limit)
    needed = property(lambda self: {self.name: Notation("number"), self.by: Notation("text")})
    column_models = property(lambda self: {})
    is_adapted = True
    na = ()

    def with_cutoff(self, cutoff):
        return replace(self, limit=cutoff)

    def coefficients(self):
        return pl.DataFrame({"term": list(self.centres), "estimate": list(self.centres.values())})

    def usual_gaps(self, in_baseline):
        return {}

    def fitted(self, groups):
        return groups.replace_strict(self.centres)

    def score(self, values, top, *, trusted):
        actual = values.numbers[self.name]
        fitted = self.fitted(values.texts[self.by]).to_numpy()
        z = actual - fitted
        is_far = np.abs(z) > self.limit
        worst = [
            Outlier(int(at) + values.first_row, None, actual[at], fitted[at], z[at], z[at], 0.0)
            for at in np.flatnonzero(is_far)
        ]
        return Scored(np.where(is_far, Status.OUTLIER, Status.OK), np.abs(z), {}, {}, worst)

    def details(self, table, worst, *, top, explain):
        return RowDetails(tuple(worst), self.rows(table.dataset))

    def rows(self, dataset):
        def annotate(part):
            return part.cells.with_columns(welsch_fitted=self.fitted(part.cells[self.by]))

        return Rows(dataset.parts, annotate)

    def predictor(self):
        return CentrePredictor(self)


@dataclass(frozen=True)
class CentrePredictor:
    scorer: GroupCentres

    def needed(self, wanted):
        return {self.scorer.by: Notation("text")}

    def predict(self, dataset, wanted, profile):
        rows = self.scorer.rows(dataset)
        return Predictions(self.scorer.name, rows, dataset.rows, (), dataset.notices())


def sales(seed):
    noise = np.random.default_rng(seed).normal(size=400)
    return pl.DataFrame({"shop": ["a", "b"] * 200, "y": np.resize([10.0, 50.0], 400) + noise})


@pytest.fixture(scope="module")
def third_kind():
    scorer = GroupCentres("y", "shop", {"a": 10.0, "b": 50.0})
    with Dataset.open(sales(0)) as dataset:
        outline = Outline(dataset, scorer.needed, {})
        return welschcli.SavedModel(learn_reference(outline, scorer).reference)


@pytest.mark.parametrize("limits", ["fixed", "learned"])
def test_the_gate_checks_by_a_kind_of_scorer_that_it_has_never_met(third_kind, limits):
    assert third_kind.check(sales(1), limits=limits).passed
    swapped = with_cells(sales(1), "y", dict.fromkeys(range(1, 81, 2), 50.0)).rename(str.upper)
    result = third_kind.check(swapped, limits=limits, top=100)
    assert "max-outliers" in [check.name for check in result.checks if not check.passed]
    assert [outlier.row for outlier in result.outliers] == list(range(1, 81, 2))
    assert result.target == "Y"
    assert result.rows["welsch_fitted"][:2].to_list() == [10, 50]
    assert third_kind.check(swapped, limits="fixed", cutoff=60).row_counts.outliers == 0


def test_predict_goes_by_a_kind_of_scorer_that_it_has_never_met(third_kind):
    result = third_kind.predict(pl.DataFrame({"shop": ["b", "a"]}))
    assert result.rows["welsch_fitted"].to_list() == [50, 10]
    assert result.row_counts.predicted == 2


def names_in(scorer, names):
    """How often each of these names is a word in the scorer's saved form, but for its keys."""
    text = json.dumps(json.loads(file_bytes(Reference(scorer))))
    values = re.sub(r'"(kind|form|role|reason|cycle|transform)": "[^"]*"', "", text)
    return {name: len(re.findall(rf"\b{name}\b", values)) for name in names}


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    """A scan with a sum, a lookup, a dependency, dates and a fault that is common."""
    rng = np.random.default_rng(0)
    dish = rng.integers(8, size=400)
    portion = rng.integers(2, size=400)
    first, second = rng.gamma(9, 5, (2, 400)).round(2)
    table = pl.DataFrame(
        {
            "dish_": [f"dish {'abcdefgh'[at] * 4}" for at in dish],
            "course_": np.where(dish < 4, "main", "sweet"),
            "portion_": np.array(["small", "large"])[portion],
            "price_": rng.uniform(3, 30, (8, 2)).round(2)[dish, portion],
            "food_": first,
            "drink_": second,
            "bill_": first + second,
            "tip_": [f"{x:.2f}" if at % 20 else "ask" for at, x in enumerate(rng.gamma(4, 1, 400))],
            "day_": rng.integers(19_000, 19_900, 400).astype("datetime64[D]"),
        }
    )
    path = tmp_path_factory.mktemp("scan") / "scan.json"
    welschcli.scan(table, save_model=path)
    return read_saved(path)


def assert_renames_every_column(reference):
    old = list(dict.fromkeys([*reference.needed, *reference.scorer.optional]))
    new = [f"new_{name}" for name in old]
    other = renamed(reference.scorer, dict(zip(old, new, strict=True)))
    assert list(names_in(other, new).values()) == list(names_in(reference.scorer, old).values())
    back = renamed(other, dict(zip(new, old, strict=True)))
    assert file_bytes(Reference(back)) == file_bytes(Reference(reference.scorer))


@pytest.mark.parametrize("name", ["1", "4-terms", "4-panel"])
def test_renaming_a_fit_misses_no_name(name):
    assert_renames_every_column(read_saved(FIXTURES / f"model-format-{name}.json"))


def test_renaming_a_scan_misses_no_name(scanned):
    scanner = scanned.scorer.scanner
    assert scanner.relations and scanner.text.common
    assert any(model.lookup for model in scanner.models)
    assert len({detector.kind for detector in scanner.text.detectors}) == 4
    assert_renames_every_column(scanned)


def test_a_spread_follows_a_term_whose_key_only_contains_the_name():
    model = read_saved(FIXTURES / "model-format-4-terms.json").scorer.model
    part = model.encoding.spread.parts[0]._replace(term="weekday(day)")
    encoding = replace(model.encoding, spread=replace(model.encoding.spread, parts=(part,)))
    assert renamed(encoding, {"day": "sold"}).spread.parts[0].term == "weekday(sold)"


def test_two_columns_can_swap_names_and_levels_keep_theirs():
    table = sales(0).with_columns(
        x=pl.int_range(400) % 7 * 1.0, shop=pl.col("shop").replace("a", "x")
    )
    model = welschcli.fit(table, "y")._for_new_rows().scorer.model
    swapped = renamed(model, {"x": "shop", "shop": "x"})
    names = {regressor.name for regressor in swapped.encoding.regressors}
    assert names == {"(intercept)", "shop", "x=x", "x=b"}
