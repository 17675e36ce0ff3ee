"""A workbook gives what its CSV export would."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest
from readers.reading import cells, same_values

import welschcli
from welschcli import WelschError
from welschcli.readers.workbooks.cell_formats import as_percent, as_time, kind_of

from helpers import estimates, line, rows_with, said, same_fit
from packing import workbook, zipped

TABLE = line(60)


def rows_of(table):
    return [table.columns, *table.rows()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "stored", "shown"),
    [
        ("hh:mm", 0.3541666666667, "08:30"),
        ("h:mm:ss", 0.0, "0:00:00"),
        ("[$-409]h:mm\\ AM/PM;@", 0.5625, "1:30 PM"),
        ("[h]:mm:ss", 1.5, "36:00:00"),
        ("[mm]:ss", -0.0625, "-90:00"),
        ('[h]"h"mm', 1.1125, "26:42"),
        ("h.mm", 0.1125, "2:42"),
        ("hhmm", 0.1125, "02:42"),
        ('d "days" h:mm', 1.1125, "26:42"),
        ("h AM/PM", 0.5625, "1:30 PM"),
        ("mm:ss.0", 61.25 / 86_400 + 1e-9, "01:01.3"),
    ],
)
def test_times_and_durations(save, code, stored, shown):
    assert as_time(str(stored), code) == shown
    table = TABLE.with_columns(t=pl.Series([stored, 0.25] * 30))
    rows = welschcli.fit(save(workbook(rows_of(table), {2: code})), "y").rows
    assert rows["t"][0] == shown


def test_a_duration_in_one_unit_keeps_its_whole_value():
    codes = ['[h]" h"', "[mm]", "ss.00"]
    assert [as_time("1.1125", code) for code in codes] == ["26.7", "1602", "96120"]


def test_only_a_bare_percent_sign_scales():
    codes = ["0.0%", "[Red]0%;-0%", '0"%"', "0\\%", "yyyy-mm-dd hh:mm", '0 "hours"', "General"]
    assert list(map(kind_of, codes)) == ["percent"] * 2 + [None] * 5
    assert list(map(as_percent, ["0.5600000000000001", "1", "0.01234"])) == [
        "56%",
        "100%",
        "1.2340%",
    ]


@pytest.mark.parametrize("decimal", [None, ","])
def test_percentages_beside_a_margin_and_in_a_cell_without_the_format(save, decimal):
    table = TABLE.with_columns(x=(pl.col("x") / 10).round(5))
    rows = [[], *([None, *row] for row in rows_of(table))]
    data = workbook(rows, {1: "0%"}, lambda book, sheet: sheet.write(9, 1, rows[9][1]))
    result = same_fit(save(data), table.with_columns(pl.col("x") * 100), decimal=decimal)
    assert result.row_counts.used == 60


def test_a_model_of_fractions_still_reads_them_in_a_workbook(save):
    table = TABLE.with_columns(pl.col("x") / 10)
    path, model = save(workbook(rows_of(table), {0: "0%"})), welschcli.fit(table, "y")
    result = welschcli.predict(path, model)
    assert result.rows["welsch_fitted"].to_numpy() == pytest.approx(model.rows["welsch_fitted"])
    assert "0.5" in said(result, "unit-changed")
    with pytest.raises(WelschError, match="'x' has changed"):
        welschcli.predict(path, welschcli.fit(table.with_columns(pl.col("x") * 100), "y"))


def test_merged_cells_are_filled_down_but_not_titles(save):
    table = line(60, g=np.repeat(["a", "b", "c"], 20), k=np.repeat([3, 1, 4, 1, 5, 9], 10))
    rows = [["A title"], *rows_of(table)]

    def merge(book, sheet):
        sheet.merge_range(0, 0, 0, 3, "A title")
        for column, size in ((1, 20), (2, 10)):
            for top in range(2, 62, size):
                sheet.merge_range(
                    top, column, top + size - 1, column, rows[top][column], book.add_format()
                )

    assert same_fit(save(workbook(rows, finish=merge)), table).row_counts.read == 60


@pytest.mark.slow
@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_visible_sheets_come_first(tmp_path, state):
    book = openpyxl.Workbook()
    for sheet, table in ((book.active, TABLE[:20]), (book.create_sheet("Shown"), TABLE)):
        for row in rows_of(table):
            sheet.append(row)
    book.active, book["Sheet"].sheet_state = 1, state
    book.save(path := tmp_path / "t.xlsx")
    assert (welschcli.fit(path, "y").row_counts.read, welschcli.scan(path).row_counts.read) == (
        60,
        60,
    )
    assert welschcli.fit(path, "y", sheet=1).row_counts.read == 20


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#GETTING_DATA", "#N/A"])
def test_error_values_are_missing(save, error):
    data = workbook(rows_of(TABLE), finish=lambda b, s: s.write_formula(5, 0, "=A1", None, "#REF!"))
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        files = {n: book.read(n).replace(b"#REF!", error.encode()) for n in book.namelist()}
    result = welschcli.fit(save(zipped(files)), "y")
    assert (rows_with(result, "skipped"), result.rows["x"][4]) == ([5], error)
    assert not said(result, "stray-text")


def test_formulas_that_were_never_calculated(save):
    rows = [["x", "y", "z"], *([x, y, f"=A{at}*2"] for at, (x, y) in enumerate(TABLE.rows(), 2))]
    with pytest.raises(WelschError, match="60 formulas without a saved value"):
        welschcli.fit(save(workbook(rows)), "z")

    def calculated(book, sheet):
        for at, x in enumerate(TABLE["x"], 1):
            sheet.write_formula(at, 2, rows[at][2], None, 2 * x)

    result = welschcli.fit(save(workbook(rows, finish=calculated)), "z", features="x")
    assert estimates(result) == {"(intercept)": 0, "x": pytest.approx(2)}


@pytest.mark.slow
def test_a_stray_cell_in_the_far_corner_is_refused(save):
    data = workbook(rows_of(TABLE), finish=lambda book, sheet: sheet.write(1_000_000, 16_000, 1))
    with pytest.raises(WelschError, match="stray cells"):
        welschcli.fit(save(data), "y")


@pytest.mark.parametrize("kind", ["module", "chartsheet", "dialogsheet", "macrosheet", "empty"])
def test_a_sheet_without_cells_is_passed_over(save, kind):
    with zipfile.ZipFile(io.BytesIO(workbook(rows_of(TABLE)))) as book:
        files = {name: book.read(name).decode() for name in book.namelist()}
    link, tag = "" if kind == "module" else "rId9", "worksheet" if kind == "empty" else kind
    target = f'<Relationship Id="rId9" Type="x/{tag}" Target="{tag}s/first.xml"/>'
    files[f"xl/{tag}s/first.xml"] = (
        "<worksheet><sheetData/></worksheet>" if kind == "empty" else "<a/>"
    )
    for name, before, new in (
        ("xl/workbook.xml", "<sheet ", f'<sheet name="First" sheetId="9" r:id="{link}"/>'),
        ("xl/_rels/workbook.xml.rels", "</Relationships>", target),
    ):
        files[name] = files[name].replace(before, new + before)
    path = save(zipped({name.replace("/", "\\"): text for name, text in files.items()}))
    same_values(path, TABLE), same_values(path, TABLE, sheet=2)
    with pytest.raises(WelschError, match=r"with cells|is empty"):
        cells(path, sheet="First")


def test_text_that_looks_like_a_time_of_midnight_keeps_it(save):
    written = ["shift 00:00:00", "2024-03-01 00:00:00", datetime.date(2024, 3, 2), "1899-12-31 x"]
    table = [["y", "when"], *enumerate(written * 3)]
    found = cells(save(workbook(table, {1: "yyyy-mm-dd"})), "y").table["when"].to_list()
    assert found[:4] == ["shift 00:00:00", "2024-03-01 00:00:00", "2024-03-02", "1899-12-31 x"]
