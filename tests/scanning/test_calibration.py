"""How far honest values may stray, and what is amiss with too many cells to list."""

import numpy as np
import pytest
from scanning.making import judged, level, random

from welschcli.scanning.learning.column_faults import repeated_values, second_unit
from welschcli.scanning.learning.limits import has_signed_tails, with_limits

NORMAL = random().normal(size=4000)


def limits(z, columns=7, slight=False, **options):
    found = with_limits(level(), np.asarray(z), np.full(len(z), slight), columns, **options)
    return 4 * np.array(found.widening)


def test_normal_noise_keeps_about_the_cutoff():
    assert limits(NORMAL) == pytest.approx([4.4, 4.4], abs=0.3)


def test_a_few_residuals_teach_nothing():
    assert limits(9 * NORMAL[:9]).tolist() == [4, 4]


def test_a_smooth_tail_is_followed_out_and_errors_beyond_a_gap_are_not():
    assert limits(10 * NORMAL).min() > 40
    assert limits(np.r_[NORMAL, 30 + NORMAL[:160]]).max() < 5


def test_errors_next_to_the_tail_do_not_widen_it():
    assert limits(np.r_[NORMAL, [7.5] * 30]).max() < 6
    assert limits(np.r_[NORMAL, [7.5] * 18], columns=100).max() < 10
    assert limits(np.r_[NORMAL[:40], 7.5]).max() < 6


def test_a_wide_table_has_wider_limits():
    assert limits(NORMAL, columns=100).min() > 1.3 * limits(NORMAL).max()


def test_an_exponential_tail_is_given_its_reach():
    z = 3 * (random().exponential(size=4000) - 0.7)
    assert limits(z, columns=1)[1] > 15


def test_a_power_law_is_given_more_but_not_without_end():
    z = random().standard_t(2, 4000)
    assert limits(z, power_law=True).min() > 1.5 * limits(z).max()
    assert limits(np.r_[NORMAL / 100, 2 * NORMAL[:200]], power_law=True).max() < 30


def test_only_heavy_tails_of_both_signs_are_a_power_law():
    heavy = random().standard_t(2, 4000)
    assert [has_signed_tails(x) for x in (heavy, heavy + 50, NORMAL)] == [True, False, False]


def test_one_sides_limit_stays_near_the_others():
    below, above = limits(30 * np.maximum(NORMAL, 0))
    assert below == pytest.approx(above / 5)


def test_many_slight_misses_show_an_imperfect_model():
    z = np.r_[NORMAL, 100 + 10 * NORMAL[:200]]
    assert limits(z).max() < 5
    assert limits(z, slight=True)[1] > 100


@pytest.mark.parametrize(
    ("rows", "wrong", "many"), [(1000, 80, True), (1000, 40, False), (100, 12, False)]
)
def test_only_many_suspects_are_too_many_to_list(rows, wrong, many):
    z = np.r_[NORMAL[: rows - wrong], 50 + NORMAL[:wrong]]
    assert any(with_limits(level(), z, z > 1e9, 7).unlisted_within) == many


def unit(factors, rows=400, noise=1.0):
    numbers = 100 + NORMAL[:rows]
    numbers[: len(factors)] *= factors
    found = judged(level(), numbers)
    found = found._replace(noise=noise * found.noise)
    return second_unit(level(), numbers, found, np.arange(rows) < len(factors))


def test_a_second_unit_is_one_factor_in_many_rows():
    assert unit([2.23] * 30) == 2.20462
    assert unit([7.0] * 30) == pytest.approx(7, rel=0.01)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"factors": [7.0] * 15}, id="a small share"),
        pytest.param({"factors": [7.0] * 8, "rows": 100}, id="few rows"),
        pytest.param({"factors": [7.0] * 30 + [3.0] * 20}, id="two factors"),
        pytest.param({"factors": [6.85, 7.0, 7.15] * 10}, id="a loose group"),
        pytest.param({"factors": [1.2] * 30}, id="a surcharge"),
        pytest.param({"factors": [4.0] * 30, "noise": 30}, id="wide noise"),
    ],
)
def test_other_suspects_are_no_second_unit(case):
    assert unit(**case) is None


def repeated(suspects, others):
    numbers = np.r_[suspects, others].astype(float)
    return repeated_values(numbers, np.arange(len(numbers)) < len(suspects))


def test_a_value_that_is_suspect_again_and_again_is_one_finding():
    assert repeated([7] * 4 + [8], NORMAL[:500]) == (7,)
    assert repeated([7] * 3, NORMAL[:500]) == ()
    assert repeated([7] * 4, NORMAL) == ()
