"""Subtotals, second tables, and what a shell draws around its rows."""

import csv
import io

import numpy as np
import polars as pl
import pytest
from readers.reading import cells, same_values, values

import welschcli

from helpers import estimates, line, rows_with, said, same_fit
from packing import workbook

TABLE = line(240, g=np.repeat(["east", "north", "west"], [100, 2, 138]), k=[0, 1] * 120)
TABLE = TABLE.with_columns((pl.col("x", "y") + 20).round(2)).select("g", "x", "k", "y")
ROWS = [TABLE.columns, *map(list, TABLE.rows())]


def text(rows, padded=False):
    width = max(map(len, rows)) if padded else 0
    csv.writer(buffer := io.StringIO()).writerows(
        [*row, *[""] * (width - len(row))] for row in rows
    )
    return buffer.getvalue()


@pytest.fixture(params=["text", "padded", "pieces", "workbook"])
def saved(request, save):
    if request.param == "pieces":
        request.getfixturevalue("small_pieces")
    if request.param == "workbook":
        return lambda rows: save(workbook(rows))
    return lambda rows: save(text(rows, request.param != "text"))


def summing(label, rows, how=np.sum):
    return [label, *np.round(how([row[1:] for row in rows], axis=0), 2).tolist()]


GROUPS = {
    name: list(map(list, rows.rows())) for (name,), rows in TABLE.group_by("g", maintain_order=True)
}
GRAND = summing("Grand Total", ROWS[1:])
LAYOUTS = {
    "below": lambda name, rows: [*rows, summing(f"{name} Total", rows)],
    "above": lambda name, rows: [summing(f"Total {name}", rows), *rows],
    "plain": lambda name, rows: [*rows, summing("Subtotal", rows), []],
    "means": lambda name, rows: [*rows, summing(f"{name} Average", rows, np.mean)],
    "nested": lambda name, rows: [
        *(*rows[:1], summing("Sub-total", rows[:1]), *rows[1:], summing("Sub-total", rows[1:])),
        summing(f"{name} total", rows),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("foot", [[], [GRAND]], ids=["", "grand"])
def test_subtotals_are_skipped(save, layout, foot):
    body = [row for group in GROUPS.items() for row in LAYOUTS[layout](*group)]
    result = same_values(save(text([ROWS[0], *body, *foot])), TABLE)
    assert result.table.height == 240 and said(result, "totals-row")


@pytest.mark.slow
def test_subtotals_in_any_form_of_file(saved):
    body = [row for group in GROUPS.items() for row in LAYOUTS["below"](*group)]
    result = same_fit(saved([ROWS[0], *body, GRAND]), TABLE)
    assert rows_with(result, "skipped") == [101, 104, 243, 244]


def test_subtotals_without_a_label_or_gathered_at_the_foot(save):
    rolled_up = [row for rows in GROUPS.values() for row in (*rows, summing("", rows))]
    at_the_foot = [*ROWS[1:], *(summing(f"{name} total", rows) for name, rows in GROUPS.items())]
    for body in (rolled_up, at_the_foot):
        assert same_values(save(text([ROWS[0], *body])), TABLE).table.height == 240


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Total", "Total Energies", "Sum Wong", None])
@pytest.mark.parametrize("seed", range(5))
def test_a_customer_is_not_a_subtotal(save, name, seed):
    rng = np.random.default_rng(seed)
    names = [[name, "Shell", "BP", "Esso"][at] for at in rng.integers(4, size=80)]
    table = pl.DataFrame({"g": names, "y": rng.integers(1, 9, size=80)})
    assert cells(save(table.write_csv())).table.height == 80


SECOND = {
    "narrower": [[], ["Summary"], ["region", "count"], ["east", 100], ["west", 138]],
    "as wide": [[], [], ["g", "low", "mid", "high"], ["east", 1, 2, 3], ["west", 4, 5, 6]],
    "wider": [[], ["Costs"], [], list("abcdef"), *[[1, 2, 3, 4, 5, 6]] * 300],
    "years": [[], ["region", 2022, 2023, 2024], ["east", 1, 2, 3]],
    "reordered": [["g", "y", "k", "x"], ["east", 1, 0, 3], ["west", 4, 1, 6]],
}


@pytest.mark.slow
@pytest.mark.parametrize("second", SECOND)
@pytest.mark.parametrize("rows", [30, 240])
def test_a_second_table_is_not_data(saved, second, rows):
    result = same_values(saved([*ROWS[: rows + 1], *SECOND[second]]), TABLE[:rows])
    line = rows + 2 + next(at for at, row in enumerate(SECOND[second]) if len(row) > 1)
    assert result.rows == rows
    assert f"line {line} " in said(result, "second-table")


@pytest.mark.slow
@pytest.mark.parametrize(
    "between",
    [
        [[]],
        [[], ROWS[0]],
        [ROWS[0]],
        [[], ["east", "unknown", "", "pending"]],
        [[], ["x", "NA", "?", "-"]],
    ],
)
def test_a_table_goes_on_after_a_gap_or_its_own_header(saved, between):
    result = values(saved([*ROWS[:50], *between, *ROWS[50:]]))
    assert result.table.drop_nulls().rows() == TABLE.rows()
    assert not said(result, "second-table")


def drawn(rule, row, foot, boxed=False):
    lines = [row.format(*cells) for cells in ROWS]
    return "\n".join([*[rule] * boxed, lines[0], rule, *lines[1:], *[rule] * boxed, *foot]) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        drawn("-------+-------+---+------", " {} | {} | {} | {}", ["(240 rows)", ""]),
        drawn("+-----+---+---+---+", "| {} | {} | {} | {} |", ["240 rows in set (0.01 sec)"], True),
        drawn("-----,--,-,----", "{},{},{},{}", ["", "(240 rows affected)"]),
        drawn("-----  -----  -  -----", "{:6} {:6} {:2} {:6}", ["", "240 rows selected."]),
        drawn("|:--|--:|--:|--:|", "| {} | {} | {} | {} |", []),
    ],
    ids=["psql", "mysql", "sqlcmd", "sqlplus", "markdown"],
)
def test_a_shells_rules_and_footer_are_not_rows(save, content):
    result = same_values(save(content), TABLE)
    assert (result.rows, [item.code for item in result.warnings if item.serious]) == (
        240,
        [],
    )


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("above", ["", "Made up\n"])
def test_numpys_header(tmp_path, delimiter, above):
    header, table = above + delimiter.join(["x", "k", "y"]), TABLE.drop("g")
    np.savetxt(tmp_path / "t", table.to_numpy(), delimiter=delimiter, header=header)
    same_values(tmp_path / "t", table)


@pytest.mark.parametrize("name", ["# of rooms", "# rooms", "#"])
def test_a_number_sign_may_be_part_of_a_name(save, name):
    table = TABLE.select("k", "y").rename({"k": name})
    assert name in estimates(welschcli.fit(save(table.write_csv()), "y"))
