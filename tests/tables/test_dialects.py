"""One small table, saved in many ways: each gives the clean result, or names the cause."""

import csv
import gzip
import io
import unicodedata
from datetime import date, timedelta

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import welschcli
from welschcli import WelschError

from helpers import estimates, rows_with, said

HEADER = ["id", "day", "région", "size", "price"]


def make_rows(n=60):
    rng, rows = np.random.default_rng(1), []
    for i in range(n):
        day, size = (
            date(2024, 1, 1) + timedelta(int(rng.integers(400))),
            round(rng.uniform(-900, 4000), 2),
        )
        region = ["Côte, Sud", "Été", "Nord"][i % 3]
        price = round(1000 + 3 * size + 40 * (i % 3) + rng.normal(0, 10) + 900 * (i == 20), 1)
        rows.append([i + 101, day, region, size, price])
    return rows


ROWS = make_rows()
CLEAN = welschcli.fit(pl.DataFrame(ROWS, HEADER, orient="row"), "price")


def saved(number=str, day=str, text=str, header=HEADER, **dialect):
    buffer = io.StringIO()
    writer = csv.writer(buffer, **{"lineterminator": "\n", **dialect})
    writer.writerows(
        [header, *([i, day(d), text(r), number(s), number(p)] for i, d, r, s, p in ROWS)]
    )
    return buffer.getvalue()


def dated(form):
    return saved(day=lambda day: day.strftime(form))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def with_line(at, line, text=None):
    lines = (text or saved()).splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


def zstd(data):
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(data)
    return sink.getvalue().to_pybytes()


WAYS = {
    "plain": saved(),
    "utf-8 with a mark": saved().encode("utf-8-sig"),
    "utf-16": saved(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": saved().encode("utf-16-be"),
    "windows-1252": saved().encode("cp1252"),
    "decomposed letters": unicodedata.normalize("NFD", saved()),
    "crlf": saved(lineterminator="\r\n"),
    "cr": saved(lineterminator="\r"),
    "mixed line ends": saved().replace("\n", "\r\n", 9).replace("5\n", "5\r", 2),
    "no last line end": saved().rstrip(),
    "semicolons": saved(delimiter=";"),
    "bars": saved(delimiter="|"),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "aligned spaces": saved(delimiter=" ").replace(" 2", "     2").replace("\n", " \n  "),
    "sep line": "sep=;\n" + saved(delimiter=";"),
    "titles": "Sales report\nExported,2024-05-01\n\n" + saved(),
    "padded titles": "Sales report,,,,\n,,,,\n" + saved(),
    "comments": "# made by a tool, version 2\n# units: m\n" + saved(),
    "units row": with_line(1, ",,,m²,EUR"),
    "blank rows": with_line(9, "", with_line(30, ",,,,", with_line(40, "   "))) + "\n\n,,,,\n",
    "trailing columns": saved().replace("\n", ",,\n"),
    "trailing separator on rows only": saved().replace("\n", ",\n").replace(",\n", "\n", 1),
    "an empty first column": "".join(f",{line}\n" for line in saved().splitlines()),
    "padding": saved(
        number=" {} ".format, text="  {} ".format, header=[f" {name} " for name in HEADER]
    ),
    "space after the separator": saved(delimiter=";", quoting=csv.QUOTE_NONNUMERIC).replace(
        ";", "; "
    ),
    "decimal commas": saved(lambda value: str(value).replace(".", ","), delimiter=";"),
    "quoted decimal commas": saved(lambda value: str(value).replace(".", ",")),
    "thousands commas": saved("{:,.2f}".format),
    "thousands points": saved(german, delimiter=";"),
    "no-break spaces": saved(lambda value: german(value).replace(".", "\u202f"), delimiter=";"),
    "apostrophes": saved(lambda value: f"{value:,.2f}".replace(",", "’")),
    "dollars": saved(lambda value: f"{'-' * (value < 0)}${abs(value):,.2f} "),
    "euros": saved(lambda value: f"{german(value)}\u00a0€", delimiter=";"),
    "accounting": saved(lambda value: f"({-value})" if value < 0 else str(value)),
    "trailing minus": saved(lambda value: f"{-value}-" if value < 0 else str(value)),
    "true minus": saved(lambda value: str(value).replace("-", "−")),
    "percent": saved("{}%".format),
    "a unit": saved("{} m²".format),
    "exponents": saved("{:.8E}".format),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%y"),
    "dotted dates": dated("%d.%m.%Y"),
    "month names": dated("%d-%b-%y"),
    "long dates": dated("%A, %B %d, %Y"),
    "slashed iso": dated("%Y/%m/%d"),
    "compact dates": dated("%Y%m%d"),
    "zoned times": dated("%Y-%m-%dT05:30:00.000+05:30"),
    "twelve-hour times": dated("%m/%d/%Y 12:00 AM"),
    "gzip": gzip.compress(saved().encode()),
    "zstd": zstd(saved().encode()),
}


def assert_clean(result):
    assert estimates(result) == pytest.approx(estimates(CLEAN), rel=1e-9)
    assert rows_with(result) == [21]


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_clean_result(save, way):
    result = welschcli.fit(save(WAYS[way], "odd [name].dat"), "price")
    assert_clean(result)
    assert result.row_counts == CLEAN.row_counts
    assert not [notice for notice in result.warnings if notice.serious]


@pytest.mark.parametrize("way", WAYS)
def test_and_so_it_does_in_many_chunks(save, way, small_pieces):
    from welschcli import jobs

    result = jobs.fit(save(WAYS[way]), {"target": "price"}, keep_rows=False)
    assert estimates(result) == pytest.approx(estimates(CLEAN), rel=1e-9)
    assert (result.row_counts, result.outliers[0].row) == (CLEAN.row_counts, 21)


def test_one_line_says_what_was_detected(save):
    text = "Report\n" + saved(german, lambda day: day.strftime("%d.%m.%Y"), delimiter=";")
    message = said(welschcli.fit(save(text), "price"), "detected")
    for part in ("semicolon", "1 line above the header", "decimal commas", "day-first"):
        assert part in message


@pytest.mark.parametrize("label", ["Total,,", ",,Grand total", ",,", "Summe:,,"])
def test_a_totals_row_is_skipped(save, label):
    sums = [round(sum(row[place] for row in ROWS), 2) for place in (3, 4)]
    result = welschcli.fit(save(saved() + f"{label},{sums[0]},{sums[1]}\n"), "price")
    assert_clean(result)
    assert result.rows.select("welsch_status", "welsch_note").row(60) == ("skipped", "a totals row")


def test_a_customer_named_total_is_no_totals_row(save):
    result = welschcli.fit(save(saved() + "161,2024-02-02,Total,100,1310\n"), "price")
    assert result.row_counts.used == 61


def test_a_file_without_a_header_is_named_as_such(save):
    path = save(saved().split("\n", 1)[1])
    with pytest.raises(WelschError, match="--no-header"):
        welschcli.fit(path, "price")
    assert welschcli.fit(path, "column_5", no_header=True).row_counts.read == 60


def test_skip_rows_says_where_the_header_is(save):
    text = "a,b,c,d,e\n" + saved(header=["id", "day", "région", "1", "2"])
    assert welschcli.fit(save(text), "2", skip_rows=1).scale == pytest.approx(CLEAN.scale)


def test_another_code_page_is_noticed_and_can_be_named(save):
    path = save(saved().replace("Côte", "Łódź").encode("cp1250"))
    assert "--encoding" in said(welschcli.fit(path, "price"), "encoding")
    assert "région=Łódź, Sud" in estimates(welschcli.fit(path, "price", encoding="cp1250"))


def test_dates_that_read_both_ways_need_an_option(save):
    path = save(saved(day=lambda day: f"{day.day % 12 + 1}/{day.month}/2024"))
    with pytest.raises(WelschError, match="--day-first or --month-first"):
        welschcli.fit(path, "price")
    slopes = [
        estimates(welschcli.fit(path, "price", **{order: True}))["day"]
        for order in ("day_first", "month_first")
    ]
    assert slopes[0] != pytest.approx(slopes[1])
    assert welschcli.fit(path, "price", exclude="day").converged


def test_a_mark_that_reads_both_ways_is_never_settled_in_silence(save):
    def grouped(delimiter):
        return save(saved(lambda value: f"{round(abs(value)) + 1000:,}", delimiter=delimiter))

    with pytest.raises(WelschError, match="--decimal"):
        welschcli.fit(grouped("\t"), "price")
    for delimiter in ",;":
        assert "--decimal" in said(welschcli.fit(grouped(delimiter), "price"), "ambiguous-number")
    scales = [welschcli.fit(grouped("\t"), "price", decimal=mark).scale for mark in ".,"]
    assert scales[0] == pytest.approx(1000 * scales[1])


@pytest.mark.parametrize(
    "token", ["NA", "n/a", "?", "-", "NULL", "#N/A", "#DIV/0!", "inf", "-200,0"]
)
def test_missing_tokens(save, token):
    text = with_line(61, f"161;2024-01-01;Nord;{token};5", saved(german, delimiter=";"))
    result = welschcli.fit(save(text), "price", na=-200)
    assert_clean(result)
    assert rows_with(result, "skipped") == [61]
    assert not said(result, "stray-text")


@pytest.mark.parametrize("typo", ["2O", "12 kg", "1.2.3", "1,5", "see note"])
@pytest.mark.parametrize("at", [1, 61])
def test_a_typo_is_quoted_and_does_not_make_the_column_text(save, typo, at):
    result = welschcli.fit(save(with_line(at, f'161,2024-01-01,Nord,"{typo}",5')), "price")
    assert estimates(result) == pytest.approx(estimates(CLEAN), rel=1e-9)
    assert f"'{typo}' in row {at}" in said(result, "stray-text")


def test_codes_that_begin_with_digits_stay_levels():
    codes = ["1Fam"] * 51 + ["2fmCon", "Duplex", "Twnhs"] * 3
    table = pl.DataFrame(ROWS, HEADER, orient="row").with_columns(kind=pl.Series(codes))
    assert "kind=Duplex" in estimates(welschcli.fit(table, "price"))


def test_mixed_units_are_not_read_as_one(save):
    text = saved(lambda value: f"{value} {'kg' if int(value) % 2 else 'lb'}")
    assert "'kg', 'lb'" in said(welschcli.fit(save(text), "id"), "mixed-column")
