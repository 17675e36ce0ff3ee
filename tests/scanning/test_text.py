"""Each detector of faults in text, on a few cells."""

import datetime
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from scanning.making import random, read

from welschcli.gate.saving.schema.detectors import SavedTextScanner
from welschcli.scanning.detectors.text.spelling import is_typo
from welschcli.scanning.text import TextScanner, counted_rows, surest_first


def scanned(table, new=None, **kinds):
    excerpt, columns = read(table, **kinds)
    scanner = TextScanner.learn(excerpt, columns)
    if new is None:
        return scanner.cells(excerpt)
    saved = msgspec.json.encode(SavedTextScanner.of(scanner.for_new_rows()))
    return msgspec.json.decode(saved, type=SavedTextScanner).restored().cells(read(new, **kinds)[0])


def mended(cells, new=None, kind="text"):
    found = scanned({"x": cells}, new and {"x": new}, x=kind)
    return dict(found.select("value", "expected").rows())


def words(count, seed=0):
    letters = random(seed).choice([*"bcdfghjklmnpqrstvwxz"], (count, 9))
    return ["".join(word) for word in letters]


TOWNS = ["Leeds", "Bath", "New York", "Zambia"] * 30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((typed, "Leeds") for typed in ("LEEDS", "Leeds ", " leeds", "Leds", "Leedss", "Lexds")),
        *((typed, "New York") for typed in ("New  York", "NewYork", "New Yrok", "New\u00a0York")),
        ("Btah", "Bath"),
        ("xambia", "Zambia"),
    ],
)
def test_a_variant_of_a_level_is_mended(typed, meant):
    assert mended([*TOWNS, typed]) == mended(TOWNS, [typed]) == {typed: meant}


def test_among_many_rare_levels_a_short_word_or_a_first_letter_may_differ():
    found = mended([*TOWNS, *words(9), "Gambia", "Bach", "Zambiia"])
    assert found == {"Zambiia": "Zambia"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Type B", "Type A"), ("Model 31", "Model 32"), ("Austria", "Australia"), ("A cat", "A car")],
)
def test_some_levels_differ_on_purpose(typed, meant):
    assert not is_typo(typed, meant, is_closed=True)


def test_a_typo_is_rare_and_its_level_frequent():
    assert mended(TOWNS + ["Leeks"] * 3) == {"Leeks": "Leeds"}
    assert mended(TOWNS * 3 + ["Leeks"] * 4) == {}
    assert mended(TOWNS * 100 + ["Leeks"] * 5) == {"Leeks": "Leeds"}
    assert mended(["Leeds"] * 7 + ["Leeks"]) == {}
    assert mended(["Leeds"] * 2 + ["LEEDS"]) == {}


def test_long_texts_are_not_searched_for_typos():
    assert mended(["word " * 20 + "end"] * 20 + ["ward " + "word " * 19 + "end"]) == {}


def test_names_that_are_often_a_letter_apart_have_no_typos():
    names = ["Rosie", "Roxie", "Molly", "Milly", "Oscar"] * 20 + words(30)
    assert mended([*names, "Oskar", "OSCAR"]) == {"OSCAR": "Oscar"}


def test_one_letter_may_differ_by_its_case():
    assert mended([*"aAbB"] * 20) == {}


@pytest.mark.parametrize(
    "typed", ["New-York", "New_York", "New York.", "New\u00adYork", "\ufeffNew York"]
)
def test_a_level_may_differ_in_its_marks(typed):
    assert mended([*TOWNS, typed]) == mended(TOWNS, [typed]) == {typed: "New York"}


def test_some_marks_mean_something():
    levels = ["A", "A-", "A+", "AA-", "AA", "C#", "C", "1.5 l", "15 l", "<5", "5 ", "I-II", "III"]
    assert mended([level.strip() for level in levels] * 9) == {}


def test_a_level_that_is_always_padded_is_no_fault():
    assert mended(["Yes"] * 90 + ["No "] * 9) == {}


def test_remarks_are_spelt_freely():
    remarks = [f"The {word} was left at the door" for word in words(60)]
    excerpt, (column,) = read({"x": [*remarks, *["No damage."] * 9, "No damage"]})
    assert TextScanner.learn(excerpt, [column]).detectors
    assert not TextScanner.learn(excerpt, [replace(column, role="identifier")]).detectors


def test_a_padded_layout_is_no_fault():
    assert mended([town.ljust(12) for town in TOWNS]) == {}


def test_a_cell_that_cannot_be_read_is_mended_only_if_it_is_plain():
    cells = [*map(str, range(50)), "1O5", "12??", "<5", "lol", ""]
    assert mended(cells, kind="number") == {"1O5": "105", "12??": "12", "<5": None, "lol": None}


def days(count, step=1):
    return [str(datetime.date(2019, 1, 1) + datetime.timedelta(step * at)) for at in range(count)]


def test_a_far_date_is_mended_if_one_year_fits():
    far = {"2119-03-04": "2019-03-04", "2091-03-04": "2019-03-04", "1950-03-04": None}
    far |= {"1919-01-01": None, "2019-02-30": None}
    assert mended([*days(300), *far], kind="date") == far


def test_a_date_is_far_only_beyond_a_long_gap():
    assert mended([*days(30), "2020-06-01"], kind="date") == {}
    assert mended([*days(300, 30), "2055-06-01"], kind="date") == {}


def test_new_rows_may_be_years_later():
    assert mended(days(99), ["2030-01-05", "2119-01-05"], "date") == {"2119-01-05": "2019-01-05"}


def places(rows, wrong):
    town = np.arange(rows) % 20
    county = np.where(np.arange(rows) < wrong, 9, town // 4)
    return {"town": np.array(words(20))[town], "county": np.array(words(10, 1))[county]}


@pytest.mark.parametrize(("wrong", "listed", "sure"), [(2, 2, 2), (15, 15, 0), (80, 0, 0)])
def test_a_dependency_must_hold_nearly_everywhere(wrong, listed, sure):
    found = scanned(places(1000, wrong))
    assert found["row"].to_list() == [*range(1, listed + 1)]
    assert found["expected"].to_list() == [*places(1000, 0)["county"][:listed]]
    assert len(counted_rows(found)) == sure


def test_a_dependency_is_found_with_up_to_a_twentieth_wrong():
    assert scanned(places(1000, 40)).height == 40


def with_swapped_counties(towns, rows, wrong):
    town = np.arange(rows) % towns
    county = (town + (np.arange(rows) < wrong)) % 5
    return {"town": np.array(words(towns))[town], "county": np.array(words(5, 1))[county]}


@pytest.mark.parametrize(
    ("towns", "wrong", "listed"), [(50, 15, 15), (50, 30, 0), (200, 4, 4), (200, 15, 0)]
)
def test_a_label_that_is_usual_elsewhere_needs_more_evidence(towns, wrong, listed):
    assert scanned(with_swapped_counties(towns, 1000, wrong)).height == listed


def test_a_few_rows_show_no_dependency():
    assert scanned(
        {"a": [*"x" * 9, *"y" * 9], "b": [*"p" * 9, *"q" * 9]}, {"a": ["x"], "b": ["q"]}
    ).is_empty()


def test_the_cell_that_contradicts_most_others_is_blamed():
    table = {name: np.array(words(20, seed) * 20) for seed, name in enumerate("abcdef")}
    table["b"][0] = table["b"][1]
    assert scanned(table).select("row", "column").rows() == [(1, "b")]
    excerpt, columns = read(table)
    assert sum(bool(d.keys) for d in TextScanner.learn(excerpt, columns).detectors) == 6 * 3


@pytest.mark.parametrize(
    ("rows", "strays", "common"),
    [
        (400, ["n.k."] * 10, True),
        (100, ["n.k."] * 9, False),
        (1000, ["n.k."] * 10, False),
        (200, words(20), True),
        (100, words(19), False),
        (1000, words(20), False),
    ],
)
def test_faults_that_are_too_common_are_not_listed(rows, strays, common):
    found = scanned({"x": [*map(str, range(rows)), *strays]}, x="number")
    assert found["common"].to_list() == [common] * len(strays)


def test_the_surest_come_first_and_only_those_count_in_a_check():
    found = scanned({"x": [*TOWNS, "Leds", "Leeds ", "LEEDS"]})
    assert surest_first(found)["value"].to_list() == ["LEEDS", "Leeds ", "Leds"]
    assert counted_rows(found).tolist() == [123]
