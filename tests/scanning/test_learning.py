"""Choosing a column's predictors, and fitting its model."""

import numpy as np
import polars as pl
import pytest
from scanning.making import learned, random, read, values

from welschcli.scanning.learning.fitting import is_skewed
from welschcli.scanning.learning.predictors import PredictorScreen, fixed_by_labels
from welschcli.scanning.lookup import Lookup


def best(scores, texts=None):
    texts = {name: pl.Series(x.astype(str)) for name, x in (texts or {}).items()}
    return PredictorScreen(scores, texts).best("y", np.ones(len(scores["y"]), bool))


def test_only_so_many_predictors_are_taken_and_no_twin_of_one():
    x = random().normal(size=(12, 2000))
    scores = {f"x{at}": row for at, row in enumerate(x)}
    assert len(best(scores | {"y": x.sum(axis=0) / 12**0.5})) == 8
    assert best(scores | {"twin": x[0], "y": x[0] + x[1] / 2}) in (["x0", "x1"], ["twin", "x1"])


@pytest.mark.parametrize(
    ("levels", "rows", "taken"), [(20, 10, True), (20, 5, False), (230, 60, False)]
)
def test_a_label_is_taken_only_if_there_are_rows_for_its_terms(levels, rows, taken):
    label = np.repeat(np.arange(levels), rows)
    assert bool(best({"y": (label % 2) - 0.5}, {"label": label})) == taken


@pytest.mark.parametrize(("others", "rows", "taken"), [(3, 200, 3), (3, 50, 0), (4, 200, 0)])
def test_among_few_numbers_each_is_tried_for_a_wave(others, rows, taken):
    y, *x = random().normal(size=(1 + others, rows))
    assert len(best({"y": y} | {f"x{at}": row for at, row in enumerate(x)})) == taken


def lookup(groups):
    """Each group is written as its values."""
    rows = [(f"g{at}", value) for at, group in enumerate(groups) for value in group]
    found = Lookup.find(values(pl.DataFrame(rows, ["key", "x"], orient="row")), "x", ["key"])
    return found and found.usual


def test_zero_is_one_value_whatever_its_sign():
    assert lookup([[-0.0, 0.0, 0.0], [1.0] * 3]) == {"g0": "0", "g1": "1"}


def test_a_group_has_a_usual_value_only_if_nearly_all_its_rows_agree():
    usual = lookup(["aaab", "aaaaaaaabb", "aaabb", "aab", "a" * 99, "b" * 99])
    assert usual == {"g0": "a", "g1": "a", "g4": "a", "g5": "b"}


def test_labels_that_only_tend_to_agree_fix_nothing():
    assert lookup(["a" * 47 + "bbb", "b" * 47 + "aaa"]) is None
    assert lookup(["a" * 99 + "b"] * 5 + ["b" * 9]) is None


@pytest.mark.parametrize(("keys", "alone", "found"), [(3, 0, 3), (4, 0, 0), (1, 300, 0)])
def test_a_few_labels_fix_a_number_if_they_cover_most_rows(keys, alone, found):
    labels = random().integers(3, size=(keys, 800))
    price = 1.5 + (3 ** np.arange(keys)) @ labels
    labels[0, :alone] = 10 + np.arange(alone)
    table = {f"k{at}": row.astype(str) for at, row in enumerate(labels)}
    excerpt, (*others, own) = read(table | {"price": price})
    fixed = fixed_by_labels(own, others, excerpt.values)
    assert len(fixed.keys if fixed else ()) == found


def test_a_long_tail_is_told_from_a_few_slips():
    def skewed(numbers):
        excerpt, (column,) = read({"x": numbers})
        return is_skewed(column, excerpt.values)

    noise = random().normal(size=1000)
    assert skewed(np.exp(2 * noise))
    assert not skewed(np.r_[50 + noise, 5000 + noise[:40]])


def flagged(table, new):
    return (abs(learned(table).models[-1].judge(values(new)).z) > 4).tolist()


def test_a_rating_is_suspect_only_well_off_its_scale():
    assert flagged({"x": [3, 4, 4, 5] * 50}, {"x": [9, 44]}) == [False, True]
    assert flagged({"x": [*range(1, 8)] * 60 + [20, 30, 40] * 4}, {"x": [45, 400]}) == [False, True]


def test_a_value_is_not_wrong_by_one_step_of_its_rounding():
    x = random().uniform(0, 300, 400)
    table = {"x": x, "y": (x + random(1).normal(0, 0.1, 400)).round()}
    assert flagged(table, {"x": [100.0] * 2, "y": [101.3, 104]}) == [False, True]


def test_rows_that_mostly_agree_keep_some_scale():
    kind = np.arange(900) % 3
    y = 50 + random().normal(size=900) * np.array([0.02, 5, 5])[kind]
    new = {"kind": ["0", "0"], "y": [152.0, 170.0]}
    assert flagged({"kind": kind.astype(str), "y": y + 100 * (kind == 0)}, new) == [False, True]


@pytest.mark.parametrize(("share", "miss"), [(0.0, 0.4), (0.05, 1.0)])
def test_a_models_scale_allows_for_rounding(share, miss):
    x = random().integers(300, size=400).astype(float)
    noisy = random(1).random(400) < share
    y = (x + noisy + (share > 0) * random(2).normal(0, 0.02, 400)).round()
    model = learned({"x": x + (share > 0) * random(3).normal(0, 0.02, 400), "y": y}).models[1].model
    (block,) = model.encoding.encode(values({"x": [100.0], "y": [100 + miss]}))
    assert abs(model.score(block).z) < 4


def test_a_label_is_screened_by_only_so_many_levels():
    assert len(PredictorScreen({}, {"label": pl.Series(np.arange(900).astype(str))}).matrix) == 24
