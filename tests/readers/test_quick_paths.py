"""The ways round that only a large file takes must not change its result."""

from collections import Counter
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.reading import values

from welschcli import WelschError
from welschcli.dataset.survey import survey_part
from welschcli.dataset.values import Notation, read_values
from welschcli.readers.part import Parsing, Part
from welschcli.readers.reader import Reader
from welschcli.readers.text.regular import parse_regular
from welschcli.settings import Reading

from helpers import estimates, fit_as_in_a_shell, line, shops, text_table, with_cells


@pytest.fixture
def several_chunks(small_pieces, monkeypatch):
    """For 600 rows. Dozens would show no more."""
    monkeypatch.setattr("welschcli.readers.decoding.CHUNK_BYTES", 4000)


def same_values_every_way(path, **options):
    """With numbers parsed late or early, beside their text or in its place, in both engines."""
    with patch("welschcli.readers.delimited.TEXT_ONLY_BYTES", 1 << 40):
        from_text = values(path, **options)
    for engine, keep in (("stream", True), ("memory", False)):
        found = values(path, engine=engine, keep_cells=keep, **options)
        assert found.table.equals(from_text.table) and found[1:] == from_text[1:]
    return from_text


def same_every_way(path, **options):
    def fit(keep):
        return fit_as_in_a_shell(path, "y", keep_cells=keep, **options)

    with patch("welschcli.readers.delimited.TEXT_ONLY_BYTES", 1 << 40):
        from_text = fit(keep=True)
    for engine in ("stream", "memory"):
        options["engine"] = engine
        kept = fit(keep=True)
        assert kept.rows.equals(from_text.rows)
    assert fit(keep=False).to_dict() == kept.to_dict() == from_text.to_dict()
    return kept.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_missing_tokens_strays_and_empty_rows(save, several_chunks, seed):
    rng = np.random.default_rng(seed)
    tokens = rng.choice(["NA", "n/a", "?", "-", "NaN", "inf", "", " NA", "oops", "\\N"], 3)
    table = line(600, z=rng.integers(9, size=600), late=[None] * 30 + [1.5, 2.25, 4] * 190)
    rows = [["" if cell is None else str(cell) for cell in row] for row in table.rows()]
    for at in rng.integers(600, size=40):
        rows[at][rng.integers(4)] = rng.choice(tokens)
    for at in rng.integers(100, 600, size=3):
        rows[at] = [rng.choice(tokens)] * 4
    end = ["\n", "\r\n"][seed % 2]
    text = "".join(",".join(row) + end for row in [table.columns, *rows])
    assert same_values_every_way(path := save(text)).rows == sum(map(any, rows))
    if seed == 0:
        assert same_every_way(path)["rows"]["read"] == sum(map(any, rows))


def test_one_missing_token_leaves_the_columns_as_floats(save, small_pieces):
    table = with_cells(line(600), "x", dict.fromkeys(range(1, 600, 9)))
    path = save(table.write_csv(null_value="NA"))
    cells = pl.concat(
        p.cells for p in Reader(path, Reading(), None).parts(Parsing(lambda name: False), 0)
    )
    assert cells.equals(table)


@pytest.mark.slow
def test_nulls_in_parquet_floats(tmp_path, small_pieces):
    key = pl.int_range(pl.len())
    table = shops().with_columns(
        pl.when(key % 5 > 0).then("b"),
        key=pl.when(key % 2 > 0).then(key / 2),
        grade=pl.when(key % 7 > 0).then(key % 3 / 2),
        nothing=pl.lit(None, pl.Float64),
    )
    table.write_parquet(path := tmp_path / "table.parquet")
    found = same_every_way(path, id="key", categorical="grade")
    assert found["dropped_columns"] == [{"column": "nothing", "reason": "empty"}]
    assert None in [outlier["id"] for outlier in found["outliers"]]


CELLS = [
    "north",
    " south",
    "NA",
    "none",
    "s12",
    "true",
    "7",
    "1,5",
    "3 kg",
    "May 3, 2024",
    "2024-05-03",
    " 2024-05-04T10:00+02:00",
    "03/05/2024",
    "13/05/2024",
    "",
    None,
]


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.sampled_from(CELLS), min_size=1, max_size=5), st.sampled_from([(), ("north",)]))
def test_repeated_cells_give_the_evidence_and_values_that_all_of_them_would(cells, na):
    part = Part(pl.DataFrame({"a": [*cells[:2] * 40, *cells]}, {"a": pl.String}))

    def evidence(rows):
        with patch("welschcli.dataset.values.REPEATED_ROWS", rows):
            found = survey_part(part, ["a"], na)["a"]
        return [+figures if isinstance(figures, Counter) else figures for figures in found]

    def values(rows):
        notations = [Notation("date", day_first=True), Notation("text")]
        with patch("welschcli.dataset.values.REPEATED_ROWS", rows):
            dates, texts = (read_values(part, {"a": notation}, na) for notation in notations)
        strays = {name: cells.rows() for name, cells in dates.strays.items()}
        return dates.numbers, dates.offsets, strays, texts.texts["a"].to_list()

    assert evidence(20) == evidence(1000)
    np.testing.assert_equal(values(20), values(1000))


@pytest.mark.parametrize(
    "text", [b"1,2\r\n3,4\r", b"1,2\r3,4\r\n", b"1,2\r\r\n", b'"1,1",2\n"3,4"\n']
)
def test_mixed_line_ends_and_short_rows_are_not_regular(text):
    assert parse_regular(text, ",", 2, set()) is None


def test_line_numbers_stay_true_when_chunks_begin_inside_quotes(save, small_pieces):
    table = line(400, note=["one\n2\nthree\n4\nfive", "b"] * 200)
    text = table.write_csv() + "1,a,2,extra\n"
    with pytest.raises(WelschError, match=f"line {text.count(chr(10))} has 4 cells"):
        fit_as_in_a_shell(save(text), "y")


@pytest.mark.slow
@pytest.mark.parametrize("late", ["1,5", "NA", "1.234", "1.234,5", "2.5", "3 kg", "=1+1"])
@pytest.mark.parametrize(("row", "decimal"), [(300, ","), (600, None)])
def test_decimal_commas(save, several_chunks, late, row, decimal):
    days = [f"{day % 28 + 1:02}.03.2024" for day in range(600)]
    table = line(600, k=np.arange(600) % 7, day=days).with_columns(pl.col("x", "y").round(2))
    lines = table.write_csv(separator=";", decimal_comma=True).splitlines()
    lines[row] = ";".join([late, *lines[row].split(";")[1:]])
    path = save("\n".join(lines))
    same_values_every_way(path, decimal=decimal)
    result = fit_as_in_a_shell(
        path, "y", decimal=decimal, rows=(rows := path.with_name("rows.csv"))
    )
    assert estimates(result)["x"] == pytest.approx(3, abs=0.2)
    cells = text_table(rows.read_bytes())["x"]
    assert cells.to_list() == [line.split(";")[0].replace("=", "'=") for line in lines[1:]]


def test_decimal_commas_become_floats_as_they_are_read(save, monkeypatch):
    monkeypatch.setattr("welschcli.readers.delimited.TEXT_ONLY_BYTES", 0)
    table = line(600, day=["01.03.2024", "02.03.2024"] * 300)
    path = save(table.write_csv(separator=";", decimal_comma=True))
    (part,) = Reader(path, Reading(), None).parts(Parsing(lambda name: False), 0)
    assert part.cells.equals(table)
