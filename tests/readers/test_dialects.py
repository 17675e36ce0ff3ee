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
from readers.reading import same_values

import welschcli
from welschcli import WelschError

from helpers import estimates, fit_as_in_a_shell, rows_with, said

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
TABLE = pl.DataFrame(ROWS, HEADER, orient="row")
CLEAN = welschcli.fit(TABLE, "price")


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
    "a long prefix": saved(lambda value: f"{'+-'[value < 0]} US$ {abs(value)}"),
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


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_the_clean_values(save, way):
    result = same_values(save(WAYS[way], "odd [name].dat"), TABLE, wanted="price")
    assert not result.skipped
    assert not [notice for notice in result.warnings if notice.serious]


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_and_so_it_does_in_many_chunks(save, way, small_pieces):
    assert not same_values(save(WAYS[way]), TABLE, wanted="price", keep_cells=False).skipped


@pytest.mark.slow
def test_and_so_the_clean_result(save, small_pieces):
    assert_clean(welschcli.fit(path := save(WAYS["thousands points"]), "price"))
    result = fit_as_in_a_shell(path, "price")
    assert estimates(result) == pytest.approx(estimates(CLEAN), rel=1e-9)
    assert (result.row_counts, result.outliers[0].row) == (CLEAN.row_counts, 21)


def test_one_line_says_what_was_detected(save):
    text = "Report\n" + saved(german, lambda day: day.strftime("%d.%m.%Y"), delimiter=";")
    message = said(welschcli.fit(save(text), "price"), "detected")
    for part in ("semicolon", "1 line above the header", "decimal commas", "day-first"):
        assert part in message


@pytest.mark.slow
@pytest.mark.parametrize("label", ["Total,,", ",,Grand total", ",,", "Summe:,,"])
def test_a_totals_row_is_skipped(save, label):
    sums = [round(sum(row[place] for row in ROWS), 2) for place in (3, 4)]
    result = welschcli.fit(save(saved() + f"{label},{sums[0]},{sums[1]}\n"), "price")
    assert_clean(result)
    assert result.rows.select("welsch_status", "welsch_note").row(60) == ("skipped", "a totals row")


def test_a_customer_named_total_is_no_totals_row(save):
    rows = "161,2024-02-02,Total,100,1310\n162,2024-02-02,Total Wine,100,99000\n"
    assert welschcli.fit(save(saved() + rows), "price").row_counts.used == 62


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


@pytest.mark.slow
def test_a_mark_that_reads_both_ways_is_never_settled_in_silence(save):
    def grouped(delimiter):
        return save(saved(lambda value: f"{round(abs(value)) + 1000:,}", delimiter=delimiter))

    with pytest.raises(WelschError, match="--decimal"):
        welschcli.fit(grouped("\t"), "price")
    for delimiter in ",;":
        assert "--decimal" in said(welschcli.fit(grouped(delimiter), "price"), "ambiguous-number")
    scales = [welschcli.fit(grouped("\t"), "price", decimal=mark).scale for mark in ".,"]
    assert scales[0] == pytest.approx(1000 * scales[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "token", ["NA", "n/a", "?", "-", "NULL", "#N/A", "#DIV/0!", "inf", "-200,0"]
)
def test_missing_tokens(save, token):
    text = with_line(61, f"161;2024-01-01;Nord;{token};5", saved(german, delimiter=";"))
    result = welschcli.fit(save(text), "price", na=-200)
    assert_clean(result)
    assert rows_with(result, "skipped") == [61]
    assert not said(result, "stray-text")


@pytest.mark.slow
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


def table_of(save, xs, delimiter=",", head="x{0}y\n"):
    """A file in which y is about twice the row's position, from 0."""
    rows = (f'"{x}"{delimiter}{2 * at + (at * 7 % 5 - 2) / 10:.1f}\n' for at, x in enumerate(xs))
    return save(head.format(delimiter) + "".join(rows))


@pytest.mark.parametrize(
    ("form", "slope"),
    [
        ("{}.-".format, 2),
        (lambda at: f"CHF {at}.–" if at % 2 else f"CHF {at}.00", 2),
        ("{} sq ft".format, 2),
        (lambda at: f"{2001 + at // 12}-{at % 12 + 1:02}", 2 / 30.44),
        (lambda at: f"{date(2001 + at // 12, at % 12 + 1, 1):%b %Y}", 2 / 30.44),
        (lambda at: "$4,25" if at == 5 else f"${1000 + at:,}", 2),
        (lambda at: "1300000" if at == 13 else f"{100 * at}k", 0.02),
    ],
)
def test_spellings_that_invite_a_wrong_sign_or_size(save, form, slope):
    result = welschcli.fit(table_of(save, map(form, range(30))), "y")
    assert estimates(result)["x"] == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("form", ["{}-star", "{}A", "{} Main St"])
def test_labels_that_begin_with_a_number_are_levels(save, form):
    result = welschcli.fit(table_of(save, (form.format(1 + at // 10) for at in range(30))), "y")
    assert f"x={form.format(2)}" in estimates(result)


def test_one_typo_does_not_set_the_locale_of_other_columns(save):
    rows = "".join(
        f'{1.001 + at:.3f},"{"22,5" if at == 9 else 2 * at + at % 3}"\n' for at in range(60)
    )
    assert estimates(welschcli.fit(save("x,y\n" + rows), "y"))["x"] == pytest.approx(2, rel=0.01)


def test_one_date_does_not_swap_a_column_in_silence(save):
    months = [f"01/{at % 12 + 1:02}/{2000 + at // 12}" for at in range(40)]
    assert "'01/13/2020'" in said(
        welschcli.fit(table_of(save, [*months, "01/13/2020"]), "y"), "ambiguous-date"
    )
    with pytest.raises(WelschError, match="day first and with the month first"):
        welschcli.fit(table_of(save, [*months, *["01/13/2020", "13/01/2020"] * 3]), "y")


@pytest.mark.parametrize("head", ["Sales report, north\nx,y\n", "Author,Lab\nSite,East\nx,y\n"])
def test_a_title_as_wide_as_the_table_is_not_the_header(save, head):
    assert welschcli.fit(table_of(save, range(30), head=head), "y").row_counts.read == 30


@pytest.mark.parametrize("first", ["<1,<5", "pending,", "error,timeout"])
def test_a_first_row_of_words_is_no_row_of_units(save, first):
    result = welschcli.fit(table_of(save, range(30), head=f"x,y\n{first}\n"), "y")
    assert (result.row_counts.read, rows_with(result, "skipped")) == (31, [1])


def test_a_block_of_summaries_above_notes_is_skipped(save):
    sums = [round(sum(row[place] for row in ROWS), 2) for place in (3, 4)]
    foot = f",,Company total,{sums[0]},{sums[1]}\n,,Min,1,2\n,,Max,3,4\n" + "A note\n" * 4
    assert_clean(welschcli.fit(save(saved() + foot), "price"))


def test_aligned_columns_never_shift(save):
    rows = [f"{at}   {at * 3 % 7}   {2 * at + at % 3}\n" for at in range(30)]
    rows[4] = "4       8\n"
    result = welschcli.fit(save("unit price   qty   y\n" + "".join(rows)), "qty")
    assert (list(estimates(result))[1:], rows_with(result, "skipped")) == (["unit price", "y"], [5])
    with pytest.raises(WelschError, match="more words than its rows have cells"):
        welschcli.fit(save("unit price qty y\n" + "".join(rows)), "qty")


def test_r_writes_no_header_cell_for_row_names(save):
    rows = "".join(f'"{at + 1}" {at * 3 % 7} {at * 3 % 7 * 2 + at % 3 / 10}\n' for at in range(30))
    assert estimates(welschcli.fit(save('"x" "y"\n' + rows), "y"))["x"] == pytest.approx(
        2, abs=0.02
    )


def test_mixed_units_are_not_read_as_one(save):
    text = saved(lambda value: f"{value} {'kg' if int(value) % 2 else 'lb'}")
    assert "'kg', 'lb'" in said(welschcli.fit(save(text), "id"), "mixed-column")
