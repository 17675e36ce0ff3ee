"""A cell's z, its expected value and its range."""

import numpy as np
import polars as pl
import pytest
from scanning.making import judged, level, values

from welschcli.scanning.column_model import Judged
from welschcli.scanning.lookup import Lookup


@pytest.mark.parametrize("widening", [(1.0, 1.0), (1.2, 3.0)])
def test_the_range_holds_just_the_values_that_pass(widening):
    model, numbers = level(widening=widening), np.linspace(85, 115, 601)
    found = judged(model, numbers)
    low, high = model.bounds(found)
    assert ((low <= numbers) & (numbers <= high)).tolist() == (abs(found.z) <= 4).tolist()


def test_extra_digits_change_neither_z_nor_the_range():
    model = level(column={"step": 1.0})
    found = judged(model, [110, 110.001])
    assert found.z[1] == pytest.approx(found.z[0], rel=1e-3)
    assert np.ptp(model.bounds(found), axis=1) == pytest.approx([0, 0], abs=1e-3)


def test_a_heavy_tail_is_no_excuse_far_beyond_the_column():
    near, far = judged(level(widening=(5.0, 5.0)), [105, 112]).z
    assert near < 4 < far < 10


def test_a_value_over_the_ceiling_is_suspect_however_near():
    assert judged(level(), [101.5]).z < 4 < judged(level(column={"ceiling": 100}), [101.5]).z


def test_no_value_is_wrong_by_its_own_rounding():
    assert judged(level(column={"step": 20.0}), [110]).z < 4


def figures(model, expected, noise):
    encoded = model.encoded(np.array([expected, expected + noise]))
    found = Judged(np.zeros(1), encoded[:1], np.diff(encoded))
    return [float(each[0]) for each in (model.expected(found), *model.bounds(found))]


def test_no_figure_is_impossible_for_its_column():
    assert figures(level(extent=(0, 99)), 103, 40) == [100, 0, 100]
    assert figures(level(extent=(0, 90)), 103, 40)[2] > 100
    assert figures(level(column={"is_clock": True}), 1170, 1) == [1159, 1200, 1159]


def test_a_clock_wraps_at_midnight():
    model = level(column={"is_clock": True})
    assert judged(model, [2399]).z < 0 < judged(level(), [2399]).z


def test_a_prediction_far_beyond_the_column_is_not_trusted():
    assert judged(level(extent=(20, 60)), [97]).z > -1 > judged(level(), [97]).z
    assert judged(level(extent=(20, 60)), [130]).z > 4


def test_labels_take_the_models_place_where_they_fix_the_value():
    model = level(lookup=Lookup(("k",), {"a": "7"}))
    z = model.judge(values(pl.DataFrame({"k": [*"aaab"], "y": [7.0, 7 + 1e-6, 7.1, 100]}))).z
    assert (abs(z) > 4).tolist() == [False, False, True, False]
