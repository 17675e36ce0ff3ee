"""Input that would be misread in silence: labelled codes, and options given twice."""

import numpy as np
import pytest

from welschcli.model.cautions.labels import missing_codes

from helpers import run, said
from inference_cases import FOLDER, case, codes, slope


@pytest.mark.parametrize(
    ("name", "na", "estimate"),
    [("some_labels.dta", ["8"], -0.0314), ("all_labels.sav", ["8", "9"], -0.0381)],
)
def test_a_code_for_missing_in_the_target_is_named(name, na, estimate):
    message = said(case(name, "trust"), "partly-labelled")
    assert "'trust'" in message and " ".join(f"--na {code}" for code in na) in message
    mended = case(name, "trust", na=na, encoding="utf-8")
    assert slope(mended, "age").estimate == pytest.approx(estimate, abs=5e-5)
    assert not codes(mended) & {"partly-labelled", "unused-option"}


FIVE = dict(enumerate("abcde", 1))


@pytest.mark.parametrize(
    ("values", "labels", "expected"),
    [
        (range(1, 6), FIVE, []),
        (range(1, 6), FIVE | {3: "Not sure"}, []),
        (range(1, 6), FIVE | {9: "Refused"}, []),
        (range(11), {0: "low", 5: "middle", 10: "high"}, []),
        ([0, 25, 50, 75, 100], {0: "cold", 100: "hot"}, []),
        (range(1, 7), FIVE | {6: "Weiß nicht"}, [6]),
        ([-9, *FIVE, 98, 99], FIVE | {-9: "x", 98: "y", 99: "z"}, [-9, 98, 99]),
        (range(1, 9), {1: "low", 7: "high", 8: "x"}, [8]),
        ([*range(18, 80), 999], {999: "x"}, [999]),
    ],
)
def test_which_labelled_codes_are_off_the_scale(values, labels, expected):
    assert missing_codes(np.array(values, float), labels) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["fit", "-t", "count", "-t", "y"],
        ["fit", "-t", "y", "--id", "x", "--id", "town"],
        ["fit", "-t", "y", "--row-weights", "x", "--row-weights", "count"],
        ["check", "-t", "y", "--max-outliers", "50%", "--by", "x", "--by", "town"],
    ],
)
def test_an_option_given_two_values_is_a_warning(words):
    done = run(words[0], FOLDER / "counts.csv", *words[1:], "--format", "json")
    assert '"repeated-option"' in done.out


def test_the_same_value_twice_is_none():
    done = run("fit", FOLDER / "counts.csv", "-t", "y", "-t", "y", "--format", "json")
    assert "repeated-option" not in done.out
