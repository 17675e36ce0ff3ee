"""No row vanishes and no cell changes, whatever the dialect or the damage."""

import csv
import gzip
import io
import json

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.reading import cells

import welschcli
from welschcli import WelschError

from helpers import estimates, fit_as_in_a_shell, line, rows_with, said


def cells_of(path):
    return cells(path).table.fill_null("")


def noted(notes):
    """40 rows of x, a note and y, with these raw notes by row."""
    rows = [
        f"{x:.3f},{notes.get(row, 'ok')},{y:.3f}" for row, (x, y) in enumerate(line(40).rows(), 1)
    ]
    return "\n".join(["x,note,y", *rows]) + "\n"


def test_csv_spectrum(data):
    paths = sorted((data / "csv-spectrum" / "csvs").glob("*.csv"))
    assert len(paths) == 11
    for path in paths:
        expected = json.loads((data / "csv-spectrum" / "json" / f"{path.stem}.json").read_bytes())
        assert cells_of(path).to_dicts() == expected, path.name


@pytest.mark.parametrize("pieces", [False, True])
@pytest.mark.parametrize(
    "notes",
    [
        {5: '12" pipe'},
        {5: '"open'},
        {5: '"open', 30: 'shut"'},
        {5: '3" a', 9: '4" b'},
        {7: '"', 8: '"'},
        {40: '"last'},
    ],
)
def test_stray_quotes_lose_no_rows(save, request, notes, pieces):
    if pieces:
        request.getfixturevalue("small_pieces")
    assert cells_of(save(noted(notes)))["note"].to_list() == [
        notes.get(row, "ok") for row in range(1, 41)
    ]


def test_line_numbers_stay_true_after_quoted_line_ends_and_blank_lines(save, small_pieces):
    text = "Title\n" + noted({2: '"two\nlines"', 30: "too,many"}).replace("\n", "\n\n", 1)
    with pytest.raises(WelschError, match="line 34 has 4 cells"):
        welschcli.fit(save(text), "y")
    result = welschcli.fit(save(text + "1,ok\n"), "y", skip_bad_lines=True)
    assert rows_with(result, "skipped") == [30, 41]
    assert "line 45" in said(result, "short-rows")


@pytest.mark.parametrize("row", [1, 20, 40])
@pytest.mark.parametrize("extra", [",", ",7"])
@pytest.mark.parametrize("end", ["", "\n"])
def test_an_extra_cell_is_refused_wherever_it_is(save, row, extra, end):
    lines = noted({}).splitlines()
    lines[row] += extra
    with pytest.raises(WelschError, match=f"line {row + 1} has 4 cells"):
        welschcli.fit(save("\n".join(lines) + end), "y")


def test_a_clean_file_never_meets_the_slow_splitter(save, monkeypatch, small_pieces):
    from welschcli.readers.delimited import DelimitedFile

    split, seen = DelimitedFile._split, []
    monkeypatch.setattr(
        DelimitedFile,
        "_split",
        lambda self, chunk, *a, **k: seen.append(chunk) or split(self, chunk, *a, **k),
    )
    table = line(500, note=['a, "b"', None, "two\nlines", "c"] * 125).select("x", "y", "note")
    assert welschcli.fit(save(table.write_csv()), "y").row_counts.used == 500
    assert not any(seen)


@pytest.mark.slow
@pytest.mark.parametrize(("late", "term"), [("north", "zone=007"), ("1.234,5", "zone")])
def test_types_are_decided_on_the_whole_column(save, small_pieces, late, term):
    zone = (
        ["007", "010"] * 150 + [late] * 400
        if term != "zone"
        else ["2.500", "7"] * 150 + [late] * 400
    )
    table = line(700, zone=zone).with_columns(pl.col("x", "y").round().cast(int))
    path = save(table.write_csv(separator=";"))
    result = fit_as_in_a_shell(path, "y")
    assert term in estimates(result)
    assert estimates(result) == estimates(welschcli.fit(path, "y"))
    assert result.row_counts.used == 700


WORDS = st.text(st.sampled_from("abcXYZ éß,;|\t\"'\n#="), max_size=8)


@pytest.mark.slow
@settings(max_examples=250)
@given(
    st.lists(
        st.tuples(st.integers(-(10**6), 10**6), WORDS, st.floats(-1e9, 1e9)),
        min_size=4,
        max_size=25,
    ),
    st.permutations([0, 1, 2]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_random_tables_in_random_dialects_read_back(
    tmp_path_factory, rows, order, delimiter, end, quoting, encoding, packed
):
    table = [[row[place] for place in order] for row in [("count", "label", "value"), *rows]]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(table)
    data, path = buffer.getvalue().encode(encoding), tmp_path_factory.getbasetemp() / "random"
    path.write_bytes(gzip.compress(data) if packed else data)
    found = cells_of(path)
    assert [found.columns, *map(list, found.rows())] == [list(map(str, row)) for row in table]
