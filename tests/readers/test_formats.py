"""The files in `fixtures/formats`, from end to end."""

import csv
from datetime import date

import pytest
from readers.reading import cells

import welschcli
from welschcli import WelschError

from helpers import FIXTURES, estimates, rows_with, said

FORMATS = FIXTURES / "formats"


def right(source, **options):
    result = welschcli.fit(source, "price", **options)
    assert (result.row_counts.read, rows_with(result)) == (120, [10, 50])
    assert estimates(result)["area"] == pytest.approx(3, abs=0.05)
    assert result.scale == pytest.approx(2, rel=0.3)
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "codes"),
    [
        *((name, []) for name in ("wait.sav", "catalog.zip", "module_first.xlsx", "env=prod")),
        *((name, []) for name in ("delta_by_year/year=2024", "int128.parquet", "utf16.jsonl")),
        *(
            (name, ["file-left-out"])
            for name in ("updated.tar", "backslash_hidden.zip", "true_copy")
        ),
        ("stray_quotes.csv", ["stray-quote"]),
    ],
)
def test_the_planted_model_is_found(name, codes):
    assert [item.code for item in right(FORMATS / name).warnings if item.serious] == codes


@pytest.mark.parametrize("name", ["survey.csv", "order_notes.csv"])
def test_free_text(name):
    with (FORMATS / name).open(newline="") as file:
        expected = list(csv.DictReader(file))
    found = cells(FORMATS / name)
    assert (found.table.fill_null("").to_dicts(), found.warnings) == (expected, [])


@pytest.mark.parametrize(
    "name", ["day.dta", "month.dta", "month.xpt", "quarter.sav", "period.parquet"]
)
def test_dates(name):
    assert cells(FORMATS / name).table["sold"][0] == date(2021, 4, 1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("members.xpt", "2 data sets"),
        ("cut.xpt", "not a multiple of 80 bytes"),
        ("nested.json", "JSON document"),
        ("visits.csv", "--day-first or --month-first"),
    ],
)
def test_refusals_give_the_true_reason(name, words):
    with pytest.raises(WelschError, match=words):
        welschcli.fit(FORMATS / name, "price")


@pytest.mark.slow
def test_a_column_that_is_left_out_anyway_is_not_refused(save):
    path = FORMATS / "exported.csv"
    later = save(path.read_text().replace("01/02/2024", "02/02/2024", 60).replace("01/02", "03/02"))
    for result in (right(path), right(path, adapt=True), welschcli.scan(path)):
        assert result.check(later, limits="learned").passed
    for options in ({"target": "price", "adapt": True}, {}):
        with pytest.raises(WelschError, match="--day-first or --month-first"):
            (welschcli.fit if options else welschcli.scan)(FORMATS / "visits.csv", **options)


def test_labels_apply_to_new_rows_as_they_were_fitted():
    trusted = welschcli.fit(FORMATS / "grades_trusted.sav", "price")
    new = welschcli.predict(FORMATS / "grades_new.sav", trusted).rows
    fitted = trusted.rows.filter(trusted.rows["grade"].is_in(["poor", "fair", "5"]))
    assert new["welsch_fitted"].to_list() == pytest.approx(fitted["welsch_fitted"].to_list())


def test_a_missing_code_may_be_named_by_its_number():
    by_code, by_label = (right(FORMATS / "refused.sav", na=na) for na in (9, "refused"))
    assert estimates(by_code) == estimates(by_label) and "rooms=refused" not in estimates(by_code)


def test_a_duration_is_not_the_number_that_it_looks_like():
    assert "2:42" in cells(FORMATS / "wait.xlsx").table["wait"]


def test_partitions_named_with_backslashes():
    result = welschcli.fit(FORMATS / "backslash_keys.zip", "price")
    assert (result.row_counts.read, len(rows_with(result))) == (120, 2)
    assert set(result.rows["region"]) == {"east", "north", "west"}


def test_two_branches_are_not_copies():
    assert cells(FORMATS / "branches").rows == 120


def test_a_json_number_has_no_locale():
    assert estimates(right(FORMATS / "weights.jsonl"))["weight"] == pytest.approx(20, abs=0.5)


def test_a_delta_table_by_a_link_or_a_pattern(tmp_path):
    (tmp_path / "latest").symlink_to(FORMATS / "delta_by_year/year=2024")
    right(tmp_path / "latest"), right(tmp_path)
    removed, current = sorted(FORMATS.glob("delta_by_year/*/*.parquet"))
    message = said(cells([removed, current]), "delta-log")
    assert "has removed" in message and "part-0" in message and "part-1" not in message
    assert not cells(current).warnings
