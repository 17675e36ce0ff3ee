import gzip
import io
import resource
import subprocess
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from readers.reading import same_values

import welschcli
from welschcli import WelschError

from helpers import HOUSING, WELSCH, estimates, line, run, said, shops, spawn, strict_json, written

TABLE = shops(300)
EXPECTED = pytest.approx(estimates(welschcli.fit(TABLE, "y")), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("form", ["csv", "parquet", "ipc", "ipc_stream", "excel"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_format_is_told_by_the_content(save, form, pack, engine):
    same_values(save(pack(written(form, TABLE[:30])), "t[0]*.csv"), TABLE[:30], engine=engine)


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_parquet_with_all_its_usual_types(tmp_path, engine):
    rng = np.random.default_rng(0)
    k = rng.integers(1, 300, size=(6, 200)).tolist()
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    typed = pa.table(
        {
            "decimal": pa.array([Decimal(v) / 100 for v in k[0]], pa.decimal128(9, 2)),
            "category": pa.array([f"c{v % 3}" for v in k[1]]).dictionary_encode(),
            "flag": [v % 2 == 0 for v in k[2]],
            "date": [date(2024, 1, 1) + timedelta(v) for v in k[3]],
            "zoned": pa.array(
                [moment + timedelta(hours=6 * v) for v in k[4]], pa.timestamp("ms", "Asia/Tokyo")
            ),
            "single": pa.array([np.nan, *k[5][1:]], pa.float32()),
            "wait": [timedelta(days=v % 7) for v in k[0]],
            "clock": [time(v % 24) for v in k[3]],
            "blob": [b"\xff"] * 200,
            "list": [[1, 2]] * 200,
        }
    )
    y = np.array(k[0]) + np.array(k[3]) + np.array(k[4]) + np.array(k[5]) + rng.normal(0, 0.01, 200)
    pq.write_table(typed.append_column("y", pa.array(y)), tmp_path / "t.parquet", row_group_size=64)
    result = welschcli.fit(tmp_path / "t.parquet", "y", engine=engine, rows=tmp_path / "rows.csv")
    found = estimates(result)
    assert [found[name] for name in ("decimal", "date", "zoned", "single")] == pytest.approx(
        [100, 1, 4, 1], rel=1e-3
    )
    assert {"flag", "wait", "clock"} <= set(found)
    assert result.row_counts.skipped == 1
    assert result.rows.select(typed.column_names).schema == pl.DataFrame(typed).schema
    assert pl.read_csv(tmp_path / "rows.csv").select("blob", "list").row(0) == ("ff", "[1, 2]")


def test_several_files_are_one_table_whatever_their_formats(save):
    first = save(written("csv", TABLE[:100]), "1.csv")
    second = save(written("parquet", TABLE[100:].select("y", "b", "a", "shop")), "2.parquet")
    result = welschcli.fit([first, second], "y")
    assert estimates(result) == EXPECTED
    assert result.rows["welsch_row"].to_list() == list(range(1, 301))
    with pytest.raises(WelschError, match="differ in 'b'"):
        welschcli.fit([first, save(written("csv", TABLE.drop("b")), "3.csv")], "y")


def test_a_folder_is_one_table_with_its_partition_keys(tmp_path):
    pq.write_to_dataset(TABLE.to_arrow(), tmp_path / "table", ["shop"])
    (tmp_path / "table" / "_SUCCESS").touch()
    assert estimates(welschcli.fit(tmp_path / "table", "y")) == EXPECTED


def test_a_workbook_with_titles_dates_and_several_sheets(tmp_path):
    table = line(40).with_columns(
        pl.col("x") * 1e-9, day=pl.date(2024, 1, pl.int_range(pl.len()) % 28 + 1)
    )
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Notes").write_column(0, 0, ["Read me", "first"])
        sheet = book.add_worksheet("Data")
        sheet.write(0, 1, "A title")
        for at, row in enumerate([table.columns, *table.rows()]):
            sheet.write_row(at + 2, 1, row)
    for sheet in (None, "data", 2):
        result = welschcli.fit(tmp_path / "book.xlsx", "y", sheet=sheet)
        assert estimates(result) == pytest.approx(estimates(welschcli.fit(table, "y")), rel=1e-9)
    with pytest.raises(WelschError, match="Did you mean 'Data'"):
        welschcli.fit(tmp_path / "book.xlsx", "y", sheet="Dta")


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_numbers_have_no_locale(tmp_path, decimal):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", *(at + 1.125 for at in range(20))])
        sheet.write_column(
            0, 1, ["y", "0,5", "2,5", *(2 * at + at % 3 / 8 + 0.375 for at in range(2, 20))]
        )
    result = welschcli.fit(tmp_path / "book.xlsx", "y", decimal=decimal)
    assert (estimates(result)["x"], result.row_counts.used) == (pytest.approx(2, abs=0.01), 20)


def test_files_with_different_decimal_marks_are_refused(save):
    rows = "x;y\n" + "".join(f"{at + 1},125;{at * at}\n" for at in range(9))
    with pytest.raises(WelschError, match="both decimal points and decimal commas"):
        welschcli.fit([save(rows), save(rows.replace(",", ".").replace(";", ","), "2.csv")], "y")


@pytest.mark.parametrize("form", ["parquet", "excel", "ipc", "gzip", "zstd"])
def test_a_cut_off_file_is_refused(save, form):
    packers = {"gzip": gzip.compress, "zstd": lambda data: pa.compress(data, "zstd", asbytes=True)}
    data = packers[form](written("csv", TABLE)) if form in packers else written(form, TABLE)
    with pytest.raises(WelschError, match="cut-off or corrupt"):
        welschcli.fit(save(data[: len(data) * 3 // 4]), "y")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_standard_input(form):
    done = run("fit", "-", "-t", "y", "--format", "json", stdin=written(form, TABLE))
    assert {c["term"]: c["estimate"] for c in strict_json(done.out)["coefficients"]} == EXPECTED


def test_a_pipe_too_long_for_memory_is_spooled(monkeypatch):
    monkeypatch.setattr("welschcli.readers.spool.SPOOL_IN_MEMORY", 1000)
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(written("csv", TABLE))))
    )
    assert estimates(welschcli.fit("-", "y")) == EXPECTED


@pytest.mark.slow
def test_process_substitution():
    script = f"'{WELSCH}' fit <(head -501 '{HOUSING}') -t SalePrice --format json"
    done = subprocess.run(["bash", "-c", script], capture_output=True, check=True)
    assert strict_json(done.stdout)["rows"]["read"] == 500


def two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: line(30_000, sku=[f"s{i // 5}" for i in range(30_000)]).write_csv(),
            ["'sku'", "--exclude"],
        ),
        (
            lambda: ",".join(["y", *(f"x{i}" for i in range(6000))]) + ("\n1" + ",2" * 6000) * 3,
            ["5,000", "--exclude"],
        ),
        (lambda: "x,y\n1,2\n" + "a" * (17 << 20) + ",3\n", ["16 MiB"]),
        (lambda: 'x,y\n1,2\n3,"' + "words\n" * (5 << 20) + '"\n', ["16 MiB", "line 3"]),
        (lambda: gzip.compress(b"a" * (32 << 20), 1) * 200, ["16 MiB"]),
    ],
    ids=["levels", "columns", "line", "quoted", "bomb"],
)
def test_limits_are_refused_under_a_memory_cap(save, make, words):
    done = spawn("fit", save(make()), "-t", "y", code=2, preexec_fn=two_gigabytes)
    assert all(word in done.err for word in words), done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "options", "rows", "numbers", "texts"),
    [
        ("abalone.data", "column_9", {"no_header": True}, 4177, 7, ["column_1"]),
        ("AirQualityUCI.csv", "C6H6(GT)", {"na": "-200"}, 9357, 13, ["Time"]),
        ("auto-mpg.csv", "mpg", {}, 398, 7, []),
        ("auto-mpg.data", "column_1", {"no_header": True}, 398, 7, []),
        ("winequality-red.csv", "quality", {}, 1599, 11, []),
        ("worldbank_life_expectancy.csv", "2014", {}, 264, 54, []),
        ("real_estate_valuation.xlsx", "Y house price of unit area", {}, 414, 6, []),
        ("used_cars.csv", "price", {}, 4009, 2, None),
    ],
)
def test_public_files_as_they_were_saved(data, name, target, options, rows, numbers, texts):
    result = welschcli.fit(data / "as-saved" / name, target, **options)
    assert (result.row_counts.read, result.converged, result.exact_fit) == (rows, True, False)
    assert sum("=" not in term for term in estimates(result)) == numbers + 1
    assert (
        list(result.reference_levels) == texts
        if texts is not None
        else len(result.reference_levels) == 9
    )
    assert not said(result, "stray-text")
