"""Tables as screens, scripts and prepared sheets leave them, and what is advised for bad lines."""

import polars as pl
import pytest
from readers.reading import cells, same_values, values

import welschcli
from welschcli import WelschError

from helpers import line, said
from packing import workbook

TABLE = line(60, region=["south", "north bay", "east"] * 20).with_columns(pl.col("x", "y").round(2))


def aligned(table, form):
    return "".join(form.format(*map(str, row)) + "\n" for row in [table.columns, *table.rows()])


@pytest.mark.parametrize("form", ["{:<12}{:<12}{:<12}", "{:>8}{:>12}{:>8}", "{:<9}{:<10}{}"])
@pytest.mark.parametrize("name", ["region", "the area"])
def test_a_single_space_in_aligned_columns_is_inside_a_cell(save, form, name):
    table = TABLE.rename({"region": name})
    same_values(save(aligned(table, form)), table)


def test_columns_of_numbers_that_touch_are_still_parted_by_one_space(save):
    table = TABLE.drop("region")
    same_values(save(aligned(table, "{:>5} {:>5}")), table)


BOXES = {
    "plain": "┌─┬─┬─┐\n{names}├─┼─┼─┤\n{rows}└─┴─┴─┘\n",
    "duckdb": "┌─┬─┬─┐\n{names}│ double │ varchar │ double │\n├─┼─┼─┤\n{rows}├─┴─┴─┤\n"
    "│ 60 rows   3 columns │\n└─────┘\n",
}


@pytest.mark.parametrize("style", BOXES)
def test_a_table_in_a_box_is_read(save, style):
    names, rows = aligned(TABLE, "│ {:>6} │ {:>9} │ {:>6} │").split("\n", 1)
    same_values(save(BOXES[style].format(names=names + "\n", rows=rows)), TABLE)


def test_a_frame_is_read_as_polars_prints_it_unless_rows_are_left_out(save):
    with pl.Config(tbl_rows=-1):
        same_values(save(str(TABLE)), TABLE)
    with pl.Config(tbl_rows=20), pytest.raises(WelschError, match="Export the table as CSV"):
        cells(save(str(TABLE)))


@pytest.mark.parametrize(
    ("form", "sign"),
    [
        ("│ {} │ {} │ {} │", "│ · │ · │ · │"),
        ("│ {} │ {} │ {} │", "│ 500 rows (60 shown) │"),
        ("│ {} │ {} │ {} │", "│ 1.5 │ north-nor… │ 2.5 │"),
        ("|{}|{}|{}|", "only showing top 60 rows"),
        ("{:>8}{:>12}{:>8}", "..     ...     ..."),
        ("{:>8}{:>12}{:>8}", "# ℹ 440 more rows"),
    ],
)
def test_a_table_that_was_shortened_for_a_screen_is_refused(save, form, sign):
    with pytest.raises(WelschError, match=r"line 62 .* Export the table as CSV"):
        cells(save(aligned(TABLE, form) + sign + "\n"))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_comments_above_a_table_without_a_header_are_no_rows(save, delimiter):
    table = TABLE.select(column_1="x", column_2="y")
    comments = "# Made-up sales, in order, for 2024\n#\n\n#The area, and the price\n"
    text = comments + table.write_csv(include_header=False, separator=delimiter)
    same_values(save(text), table, wanted=None, no_header=True)


def test_a_row_that_begins_with_a_hash_is_no_comment(save):
    assert cells(save("#N/A,1\n#12,2\n3,3\n"), no_header=True).rows == 3


@pytest.mark.parametrize(
    "column",
    [["STS-106", "Tomato and Basil Salsa"], ["Red Oak", "Blue Fir"], ["6 Mar 2023", "7 Mar 2023"]],
)
def test_one_column_is_not_split_at_its_spaces(save, column):
    found = cells(save("\n".join(["item", *column * 30])))
    assert found.table.to_dict(as_series=False) == {"item": column * 30}


def test_a_title_of_one_word_does_not_make_one_column(save):
    text = "Sales\nregion 2020 2021\n" + "north 1.5 2.5\n" * 9
    assert cells(save(text)).table.columns == ["region", "2020", "2021"]


@pytest.mark.parametrize("row", [",,0", ",,#DIV/0!", ",#N/A,0.00", ",, $-  ", ",,1234.5"])
def test_rows_of_formulas_that_were_filled_down_are_skipped(save, row):
    found = same_values(save(TABLE.write_csv() + f"{row}\n" * 90), TABLE)
    assert found.skipped == list(range(61, 151))


def test_filled_down_rows_are_skipped_in_every_part_and_in_a_workbook(save, small_pieces):
    rows = [TABLE.columns, *TABLE.rows(), *[(None, None, 0)] * 900]
    for source in (TABLE.write_csv() + ",,0\n" * 900, workbook(rows)):
        result = welschcli.fit(save(source), "y")
        assert "900 rows from row 61 on" in said(result, "filled-down")


@pytest.mark.parametrize(
    "rows",
    [",east,0\n" * 9, "1.5,,2\n" * 9, ",,0\n" * 9 + "1,east,1\n,east,2\n1,,2\n", ",,0\n" * 2],
)
def test_other_rows_with_gaps_are_observations(save, rows):
    assert values(save(TABLE.write_csv() + rows)).skipped == []


@pytest.mark.parametrize("count", [5, 900])
def test_like_rows_with_others_below_them_are_observations(save, small_pieces, count):
    assert values(save(TABLE.write_csv() + ",,0\n" * count + "1,east,2\n")).skipped == []


def test_skipping_filled_down_rows_is_a_warning(save):
    result = welschcli.fit(save(TABLE.write_csv() + ",,0\n" * 4), "y")
    assert [each.level for each in result.warnings if each.code == "filled-down"] == ["warning"]


@pytest.mark.parametrize("model", [{}, {"target": "y"}])
def test_rules_judge_filled_down_rows(save, model):
    path = save(TABLE.write_csv() + ",,0\n" * 4)
    rules = {"require": ["x is not null", "y <> 0", "twice <> 0"], "unique": "y"}
    rules |= {"derive": "twice = 2 * y", **model, **({"features": "x"} if model else {})}
    result = welschcli.check(path, **rules)
    assert [list(each.example_rows) for each in result.checks[:3]] == [[61, 62, 63, 64]] * 3
    assert "breaks --unique" in result.rows["welsch_note"][-1]
    assert result.rows["welsch_status"][60:].to_list() == ["broken"] * 4
    assert bool(said(result, "filled-down")) == bool(model)
    typed_in = welschcli.check(path, where="x is not null", **rules)
    assert all(each.passed for each in typed_in.checks[:3])


def refusal(save, regions):
    text = line(200, region=regions).write_csv(quote_style="never")
    with pytest.raises(WelschError) as error:
        cells(save(text))
    return str(error.value)


def test_skipping_is_advised_for_a_few_accidents(save):
    assert "--skip-bad-lines" in refusal(save, ["east"] * 198 + ["east,x", "east,y"])


def test_skipping_is_not_advised_for_a_large_share_of_the_lines(save):
    message = refusal(save, ["east"] * 170 + [f"east,{number}" for number in range(30)])
    assert "30 of the first" in message
    assert "--skip-bad-lines" not in message


def test_skipping_is_not_advised_if_a_level_would_go(save):
    message = refusal(save, ["Paris"] * 196 + ["Paris, Texas"] * 4)
    assert "every line with 'Paris, Texas'" in message
    assert "--skip-bad-lines" not in message
