"""Numbers and dates as banks, spreadsheets and other languages write them. All are made up."""

import datetime

import numpy as np
import polars as pl
import pytest
from readers.reading import values

import welschcli
from welschcli.dataset.values import Notation, read_values
from welschcli.readers import notations
from welschcli.readers.part import Part

from helpers import estimates, line, run, said

EPOCH = datetime.datetime(1970, 1, 1)


def read(cells, **options):
    """The values of a column of text, whose type is decided on these cells."""
    return values(pl.DataFrame({"a": cells}), **options).table["a"].to_list()


def days(date):
    return (datetime.datetime.fromisoformat(date) - EPOCH).total_seconds() / 86_400


@pytest.mark.parametrize(
    "way", [*notations.WRAPPERS, *notations.NUMBERS], ids=lambda way: ascii(way.example)
)
def test_each_example_of_a_number_is_read(way):
    assert read([way.example] * 3) == [float(way.means)] * 3


@pytest.mark.parametrize(
    "way", [*notations.DATES, *notations.DATE_FORMS], ids=lambda way: ascii(way.example)
)
def test_each_example_of_a_date_is_read(way):
    table = values(pl.DataFrame({"date": [way.example] * 3}), day_first=True).table
    assert table["date"].to_list() == pytest.approx([days(way.means)] * 3, abs=1e-9, rel=0)


@pytest.mark.parametrize(
    "months",
    [
        "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "Jän. Feb. Mär. Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "janv fevr mars avr mai juin juil aout sept oct nov dec",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "jan feb mar apr maj jun jul aug sep okt nov des",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "led úno bře dub kvě čvn čvc srp zář říj lis pro",
        "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
        "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
        "Oca Şub Mar Nis May Haz Tem Ağu Eyl Eki Kas Ara",
        "Ιαν Φεβ Μαρ Απρ Μαΐ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ",
        "янв фев мар апр май июн июл авг сен окт ноя дек",
    ],
)
def test_months_are_read_as_each_language_shortens_them(months):
    cells = [f"06-{name}-2023" for name in months.split()]
    assert read(cells) == [days(f"2023-{month:02d}-06") for month in range(1, 13)]


def test_every_language_has_twelve_months():
    assert {len(names.split()) for names in notations.MONTH_NAMES.values()} == {12}


@pytest.mark.parametrize(
    "cell",
    [
        "2024-7-1",
        "2024.7.1",
        "2024年7月1日",
        "２０２４／７／１",
        "1. 7. 2024",
        "2024. 7. 1.",
        "Mo., 01.07.2024",
        "lundi, 1er juillet 2024",
        "2024-Jul-01",
        '="2024-07-01"',
        "\u200e2024-\u200e07-\u200e01",
    ],
    ids=ascii,
)
def test_a_date_needs_no_two_digits_in_a_row_and_may_be_wrapped(cell):
    assert read([cell] * 3) == [days("2024-07-01")] * 3


@pytest.mark.parametrize(
    "form",
    [
        "PRO-1{:03d}",
        "SET-01-{:02d}",
        "CR {}",
        "{} Oak Dr",
        "Gen 20{}",
        "02PRO{}",
        "'+4915123456{}",
        "{}D1",
        '="{:05d}"',
        "'{:05d}",
        "'+{}'",
    ],
)
def test_codes_stay_text(form):
    cells = [form.format(number) for number in range(10, 30)]
    assert all(isinstance(value, str) for value in read(cells))


def test_a_dash_is_zero_only_beside_a_currency():
    assert read([" $-   ", " $1,200.50 ", " $(3.00)", "-", "$ –"]) == [0, 1200.5, -3, None, 0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.50 CR", "2.50", "0.00"], [-1.5, 2.5, 0]),
        (["1.50 DR", "2.50", "3.50"], [-1.5, 2.5, 3.5]),
        (["1.50 CR", "2.50 DR", "0.00"], [1.5, -2.5, 0]),
        (["$1,001.50Cr", "$2.50 Dr", "$3.50 Dr"], [1001.5, -2.5, -3.5]),
        (["1.50 CR", "2.50 DB", "3 DB"], [1.5, -2.5, -3]),
        (["1,50 H", "2,50 S", "1.003,50 S"], [1.5, -2.5, -1003.5]),
        (["1,50 € H", "2,50 € S", "3,50 € S"], [1.5, -2.5, -3.5]),
        (["1.50 CR", "2.50 CR", "0.00"], [1.5, 2.5, 0]),
        (["1.50 CR", "-2.50 DR", "-3.50 DR"], [1.5, -2.5, -3.5]),
        (["1.50 CR", "2.50 CR", "-3.50"], [1.5, 2.5, -3.5]),
    ],
)
def test_marks_of_credit_and_debit_are_signs(cells, expected):
    assert read(cells) == expected


def test_a_lone_letter_is_a_unit_with_a_warning_if_many_numbers_lack_it():
    hours = [f"{number}.50 H" for number in range(20)]
    assert not [item for item in values(pl.DataFrame({"a": hours})).warnings if item.serious]
    found = values(pl.DataFrame({"a": [*hours, "1.25", "2.25", "3.25"]}))
    assert found.table["a"].min() > 0
    assert "end in 'H'" in next(item.message for item in found.warnings if item.serious)


def test_a_mark_that_is_no_sign_is_still_read_as_the_unit_of_an_older_model():
    part = Part(pl.DataFrame({"a": ["$1.50 CR", "2.50"]}))
    numbers = read_values(part, {"a": Notation("number", unit="$CR")}, ()).numbers["a"]
    assert numbers.tolist() == [1.5, 2.5]


def marked(table, negative, positive):
    """The table with marks in place of the signs of x and y."""
    return table.with_columns(
        pl.Series(name, [f"{abs(v):.4f} {negative if v < 0 else positive}" for v in table[name]])
        for name in ("x", "y")
    )


@pytest.mark.parametrize("marks", [("CR", ""), ("DR", "CR"), ("S", "H")])
def test_a_model_keeps_its_signs_for_a_file_that_shows_one_side(marks, tmp_path):
    table = line(60).with_columns(pl.all().round(4))
    marked(table, *marks).write_csv(past := tmp_path / "past.csv")
    run("fit", past, "-t", "y", "--save-model", model := tmp_path / "model.json")
    intercept, slope = estimates(welschcli.fit(table, "y")).values()
    for side in (table.filter(pl.col("x") < 0), table.filter(pl.col("x") > 0)):
        result = welschcli.predict(marked(side, *marks), model=model)
        assert result.rows["welsch_fitted"].to_numpy() == pytest.approx(
            intercept + slope * side["x"].to_numpy()
        )
        assert not [item for item in result.warnings if item.serious]
    is_lost = "had" in said(welschcli.predict(table, model=model), "unit-changed")
    assert is_lost == all(marks)


def test_a_reversal_in_a_small_batch_does_not_turn_the_marks():
    model = welschcli.fit(marked(line(60), "CR", ""), "y")

    def predicted(cells):
        result = welschcli.predict(pl.DataFrame({"x": cells}), model=model)
        return result.rows["welsch_fitted"][0], bool(said(result, "unit-changed"))

    assert predicted(["1.50 CR", "-2.00"]) == predicted(["-1.50"])
    assert predicted(["1.50 CR", "-2.00", "-3.00", "-4.00"]) == (predicted(["1.50"])[0], True)


def test_a_few_whole_numbers_with_a_mark_are_counts():
    assert read(["2 DR", "4 DR", "5 DR", "3"] * 9)[:4] == [2, 4, 5, 3]


def test_a_rare_mark_among_signed_numbers_cannot_be_read():
    assert read(["1.50 CR", *map(str, range(-20, 20))])[:2] == [None, -20]


def test_where_sees_the_signs_and_leaves_them_as_they_are():
    table = line(80).with_columns(pl.all().round(4))
    found, expected = (
        welschcli.fit(each, "y", where="x < 0") for each in (marked(table, "CR", ""), table)
    )
    assert estimates(found) == pytest.approx(estimates(expected))


def test_marks_that_first_appear_after_many_plain_numbers_are_signs(save, small_pieces):
    table = line(400).with_columns(pl.all().round(4)).sort("x", descending=True)
    text = marked(table, "CR", "").write_csv().replace(" ,", ",").replace(" \n", "\n")
    for engine in ("memory", "stream"):
        found = values(save(text), engine=engine, keep_cells=False).table
        assert np.array_equal(found.to_numpy(), table.to_numpy())


def test_a_name_is_found_whatever_invisible_marks_it_has(save):
    text = line(30).write_csv().replace("x,y", "\u202ax\u202c,net\u200e y", 1)
    assert list(estimates(welschcli.fit(save(text), "net y"))) == ["(intercept)", "x"]


@pytest.mark.parametrize(("letters", "warns"), [("ABCDEF", False), ("ab", False), ("KMB", True)])
def test_seats_are_labels_and_not_numbers_in_several_units(letters, warns):
    seats = [f"{row}{letters[row % len(letters)]}" for row in range(1, 31)] * 2
    assert bool(said(welschcli.fit(line(60, seat=seats), "y"), "mixed-column")) == warns
