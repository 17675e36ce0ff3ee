"""What a sample shows a column to be."""

import numpy as np
import pytest
from scanning.making import random, read, values

from welschcli.design.sentinels import find_sentinels
from welschcli.errors import WelschError
from welschcli.scanning.columns import ceiling_of, rounding_step
from welschcli.scanning.copula import Margin, bounded
from welschcli.scanning.numbering import is_numbering
from welschcli.scanning.table import check_width


def column(cells):
    return read({"x": cells})[1][0]


def test_a_few_rows_are_not_judged():
    assert [column(np.arange(n) ** 2.5).reason for n in (7, 8)] == ["few-rows", None]


@pytest.mark.parametrize(
    ("kinds", "rows", "few"), [(14, 4, True), (14, 3, False), (24, 40, True), (25, 40, False)]
)
def test_a_rating_has_few_values_with_several_rows_each(kinds, rows, few):
    assert column(np.repeat(np.arange(kinds), rows)).has_few_values == few


@pytest.mark.parametrize(
    ("kinds", "rows", "fit"), [(200, 5, True), (201, 5, False), (300, 4, True)]
)
def test_a_label_with_too_many_frequent_levels_is_no_predictor(kinds, rows, fit):
    assert column([f"l{at}" for at in range(kinds)] * rows).is_evidence == fit


def test_a_few_converted_values_do_not_hide_the_rounding():
    numbers = np.arange(1.0, 101.0)
    assert rounding_step(np.r_[numbers, 1.234, 5.678]) == 1
    assert rounding_step(np.r_[numbers, numbers[:9] + 0.5]) == 0.1


def test_single_precision_does_not_hide_the_rounding():
    assert rounding_step((np.arange(1000, 1100) / 100).astype(np.float32).astype(float)) == 0.01


def test_a_ceiling_is_where_values_crowd_up_and_stop():
    shares = random().uniform(40, 100, 600)
    assert ceiling_of(np.r_[shares, 118]) == 100
    assert ceiling_of(np.r_[shares, 118] / 100) == 1
    assert ceiling_of(np.r_[shares, 101:111]) == np.inf
    assert ceiling_of(random().normal(80, 8, 600)) == np.inf
    assert ceiling_of(random().uniform(40, 80, 20_000)) == np.inf


def test_clock_times_are_told_from_amounts():
    minutes = random().integers(1440, size=300)
    times = minutes // 60 * 100 + minutes % 60
    assert column(times).is_clock
    assert not column(minutes).is_clock
    assert not column(times[:25]).is_clock
    assert not column(times // 50 * 50).is_clock


def numbering(numbers, labels):
    return is_numbering("x", values({"x": numbers, "label": np.asarray(labels).astype(str)}))


def test_numbers_in_blocks_or_one_to_a_label_only_name_things():
    at = np.arange(200)
    assert numbering(100_000 + 37 * at, at // 10)
    assert numbering(100_000 + 37 * (at % 40), at % 40)


@pytest.mark.parametrize(
    ("numbers", "labels"),
    [
        pytest.param(lambda at: 1000 + 37 * at, lambda at: at // 10, id="short"),
        pytest.param(lambda at: 100_000 + 37 * (at % 20), lambda at: at % 20, id="few"),
        pytest.param(lambda at: 20_995 + 100 * (at % 40), lambda at: at % 40, id="prices"),
        pytest.param(lambda at: 100_000 + 37 * at, lambda at: at % 10, id="overlapping"),
        pytest.param(lambda at: 100_000 + 37 * at, lambda at: at // 70, id="bands"),
        pytest.param(lambda at: 100_000 + 37 * at, lambda at: at, id="unique"),
        pytest.param(lambda at: 70_000 + 237 * at, lambda at: at // 10, id="lengths"),
    ],
)
def test_other_long_numbers_are_measurements(numbers, labels):
    assert not numbering(numbers(np.arange(200)), labels(np.arange(200)))


def test_negative_numbers_are_codes_only_if_they_stand_apart():
    late = np.repeat(np.arange(-4, 30), 10).astype(float)
    assert find_sentinels(late) == ()
    assert find_sentinels(np.r_[late[late > 0], [-1] * 40]) == (-1,)


def test_a_normal_score_is_not_swayed_by_wild_values():
    numbers = random().normal(50, 5, 1000)
    margin = Margin.of(np.r_[numbers, [5000] * 15])
    assert margin.score(np.array([50.0, 60.0])) == pytest.approx([0, 2], abs=0.3)
    assert margin.score(np.array([5000.0])) > 10
    assert Margin.of(np.r_[numbers[:20], 5000]).score(np.array([5000.0])) > 10
    assert bounded(np.array([50, -1, np.nan])).tolist() == [3, -1, 0]


def test_a_normal_score_follows_two_humps():
    humps = np.r_[random().normal(10, 1, 700), random().normal(90, 1, 300)]
    assert Margin.of(humps).score(np.array([10.0, 90.0])) == pytest.approx([-0.39, 1.04], abs=0.15)


def test_a_table_may_be_only_so_wide():
    check_width(500, "")
    with pytest.raises(WelschError, match="at most 500"):
        check_width(501, "")
