"""Small things in what `fit` takes and says."""

import polars as pl
import pytest

import welschcli

from helpers import HOUSING, line, run, said


def test_a_logged_target_keeps_its_intervals_in_the_summary():
    options = ["-t", "SalePrice", "--log", "SalePrice", "-x", "LivingArea,District"]
    lines = run("fit", HOUSING, *options).out.splitlines()
    (header,) = (text for text in lines if text.startswith("term"))
    assert all(word in header for word in ("effect", "95% low", "95% high"))
    assert max(map(len, lines)) <= 80


@pytest.mark.slow
@pytest.mark.parametrize("other", ["I(LivingArea^2)", "log(LivingArea)", "I(livingarea / Baths)"])
def test_a_column_in_two_forms_has_no_percentage_of_its_own(other):
    printed = run("fit", HOUSING, "-f", f"log(SalePrice) ~ LivingArea + Quality + {other}").out
    table = printed.partition("Coefficients")[2].partition("Standard errors")[0].splitlines()
    assert [text.split()[0] for text in table[2:] if "%" in text] == ["Quality"]


@pytest.mark.parametrize(
    ("levels", "asked", "found"),
    [
        (["1.0", "2.0"], "2", "2.0"),
        (["1", "2"], "2.0", "2"),
        (["1,5", "2,0"], "2", "2,0"),
        (["2.0", "2"], "2", "2"),
    ],
)
def test_a_reference_is_found_in_any_spelling_of_its_number(levels, asked, found):
    table = line(dose=levels * 100)
    result = welschcli.fit(table, "y", categorical="dose", reference=f"dose={asked}")
    assert result.reference_levels == {"dose": found}


@pytest.mark.parametrize("levels", [["2.0", "2.00"], ["2,000", "3,000"], ["a", "b"]])
def test_a_reference_is_not_guessed(levels):
    with pytest.raises(welschcli.WelschError, match="has no level '2'"):
        welschcli.fit(line(dose=levels * 100), "y", categorical="dose", reference="dose=2")


def test_merged_warnings_keep_a_name_with_an_apostrophe():
    names = ["plain", "owners' share", "rock 'n' roll", "driver's age", "feet'", "the '90s"]
    table = line().with_columns(
        pl.Series(name, ["oops", *(str(row % (at + 3)) for row in range(199))])
        for at, name in enumerate(names)
    )
    message = said(welschcli.fit(table, "y"), "stray-text")
    assert message.endswith("The same goes for " + ", ".join(f"'{n}'" for n in names[1:]) + ".")
