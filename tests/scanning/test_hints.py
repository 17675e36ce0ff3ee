"""A hint is a claim: right, or absent."""

import numpy as np
import pytest

from welschcli.scanning.detectors.hints import Cell, hint, hints, is_decimal_slip
from welschcli.scanning.detectors.slips import SLIPS, nearest_slip


def said(value, expected=100.0, width=0.01, column="x", **fields):
    low, high = expected * (1 - 4 * width), expected * (1 + 4 * width)
    found = hint(Cell(1, column, value, expected, low, high, width, **fields))
    return found and found.removeprefix("looks like ")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ({"value": 1020}, "a slipped decimal point"),
        ({"value": 1005, "width": 1e-6}, "a slipped decimal point"),
        ({"value": 1100}, None),
        ({"value": 1600, "width": 0.2}, None),
        ({"value": 1000, "width": 0.5}, None),
        ({"value": -102, "width": 0.5}, "a wrong sign"),
        ({"value": 0}, "an impossible zero"),
        ({"value": 0, "width": 0.3}, None),
        ({"value": 118, "ceiling": 100}, "a percentage over 100"),
        ({"value": 220}, None),
        ({"value": 220, "column": "weight"}, "pounds in place of kilograms"),
        ({"value": 235, "column": "weight", "width": 0.1}, "pounds in place of kilograms"),
        ({"value": 220, "column": "weight", "width": 0.2}, None),
        ({"value": 9.7, "column": "area", "width": 0.07}, "square metres in place of square feet"),
        ({"value": 9.7, "column": "area", "width": 0.2}, None),
        ({"value": 999, "rarity": 2}, "a code for missing"),
        ({"value": 99, "expected": 30, "rarity": 6}, "a code for missing"),
        ({"value": 99, "expected": 30, "rarity": 2}, None),
        ({"value": 99, "expected": 300, "rarity": 6}, None),
    ],
)
def test_a_hint_is_given_only_where_it_fits_tightly(cell, expected):
    assert said(**cell) == expected


def test_two_cells_that_fit_each_others_place_are_swapped():
    one, other = Cell(1, "a", 57, 165, 150, 180, 0.02), Cell(1, "b", 166, 56, 40, 72, 0.07)
    assert hints([one, other]) == ["looks swapped with 'b'", "looks swapped with 'a'"]
    assert hints([one, other._replace(row=2)]) == [None, None]


def test_a_slip_is_plain_only_in_narrow_noise():
    found = is_decimal_slip(np.array([1000, 1000, 100.0]), np.full(3, 100), np.r_[0.02, 0.2, 0.02])
    assert found.tolist() == [True, False, False]


def test_a_unit_that_nothing_suggests_must_match_closely():
    assert nearest_slip(SLIPS, 2.25, 0.1).factor == 2.20462
    assert nearest_slip(SLIPS, 2.05, 0.1) is None
    assert nearest_slip(SLIPS, 10.42, 0.1).factor == 10
