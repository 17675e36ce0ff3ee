"""What a rows file holds is read back as the same values, whatever notation it came in."""

import csv
import io

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from readers.reading import values

import welschcli
from welschcli.readers import notations

from helpers import estimates, line, run

ROWS = 24
# Each writes a number that has been formatted without its sign.
SIGNED = [
    lambda digits, is_negative: "-" * is_negative + digits,
    lambda digits, is_negative: "'-" * is_negative + digits,
    lambda digits, is_negative: f"({digits})" if is_negative else digits,
    lambda digits, is_negative: digits + "-" * is_negative,
    lambda digits, is_negative: f"{'-' if is_negative else '+'}{digits} kg",
    lambda digits, is_negative: f"{'-' * is_negative}{digits} m2",
    lambda digits, is_negative: f"{'-' * is_negative}{digits} €",
    lambda digits, is_negative: f"{'-' * is_negative}{digits}%",
    lambda digits, is_negative: digits + " CR" * is_negative,
    lambda digits, is_negative: digits + (" DR" if is_negative else " CR"),
    lambda digits, is_negative: f'="{"-" * is_negative}{digits}"',
    lambda digits, is_negative: f"\u202a{'-' * is_negative}{digits}\u202c",
]
DATES = [way.example for way in (*notations.DATES, *notations.DATE_FORMS)]
LABELS = ["north", "=1+1", "-dash", "@home", "a;=b", 'say "no"', "one, two", "+ or -"]
# The delimiter, the decimal mark, and whether that has to be given.
DIALECTS = [(",", ".", False), (";", ",", False), ("\t", ",", True), ("|", ".", True)]


def written(numbers, decimals, mark, sign):
    marks = str.maketrans(".,", ",." if mark == "," else ".,")
    return [sign(f"{abs(x):,.{decimals}f}".translate(marks), bool(x < 0)) for x in numbers]


@pytest.mark.slow
@settings(max_examples=40, phases=[Phase.generate])  # Shrinking a failure takes minutes.
@given(
    dialect=st.sampled_from(DIALECTS),
    signs=st.tuples(*[st.sampled_from(SIGNED)] * 2),
    # With three decimals, or with thousands and none, every cell can be read in two ways.
    sizes=st.tuples(*[st.sampled_from([(3, 100), (0, 10_000), (2, 1000)])] * 2),
    date=st.sampled_from(DATES),
    suffix=st.sampled_from([".csv", ".tsv", ".parquet"]),
    covariates=st.sampled_from([(), ("-x", "n")]),
)
def test_a_rows_file_is_read_back_as_it_was(
    tmp_path_factory, dialect, signs, sizes, date, suffix, covariates
):
    delimiter, mark, is_given = dialect
    rng = np.random.default_rng(0)
    columns = {"n": range(ROWS), "=kind": LABELS * (ROWS // len(LABELS)), "date": [date] * ROWS}
    truth = {}
    for name, sign, (decimals, size) in zip("yx", signs, sizes, strict=True):
        truth[name] = (rng.uniform(1, 9, ROWS) * rng.choice([-size, size], ROWS)).round(decimals)
        columns[name] = written(truth[name], decimals, mark, sign)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([columns, *zip(*columns.values(), strict=True)])
    folder = tmp_path_factory.mktemp("rows")
    (source := folder / "table.csv").write_text(text.getvalue(), "utf-8", newline="")
    # Beside semicolons, only a used column with clear commas shows that 1.234 is in thousands.
    decimals_of_y, decimals_of_x = (decimals for decimals, _ in sizes)
    is_given |= mark == "," and decimals_of_y != 2 and 0 in (decimals_of_y, decimals_of_x)

    options = ["--day-first", *covariates, *["--decimal", mark] * is_given]
    run("fit", source, "-t", "y", "--rows", rows := folder / f"rows{suffix}", *options)

    first = values(source, day_first=True, decimal=mark if is_given else None).table
    again = values(rows, day_first=True).table.select(first.columns)
    assert_frame_equal(first.select("y", "x"), pl.DataFrame(truth))
    assert_frame_equal(again, first, check_exact=True)


def test_three_decimals_beside_semicolons_do_not_come_back_as_thousands(save, tmp_path):
    table = line(40).select((pl.all() + 300).round(3))
    source = save(table.write_csv(separator=";", decimal_comma=True, float_precision=3))
    run("fit", source, "-t", "y", "--only", "inliers", "--rows", rows := tmp_path / "rows.csv")
    again = welschcli.fit(rows, "y")
    assert estimates(again) == pytest.approx(estimates(welschcli.fit(table, "y")))
    assert not [item for item in again.warnings if item.serious]


def test_cells_stay_as_they_were_typed_where_their_column_settles_the_mark(save):
    table = line(40).select(pl.all().round(3))
    text = table.write_csv(separator=";", decimal_comma=True)
    typed = pl.read_csv(text.encode(), separator=";", infer_schema=False)
    assert_frame_equal(welschcli.fit(save(text), "y").rows.select("x", "y"), typed)


def test_json_numbers_among_strings_with_decimal_commas_keep_their_size(save, tmp_path):
    cells = [f'"{n},5"' if n % 4 else f"{n + 1}.125" for n in range(ROWS)]
    source = save("".join(f'{{"x": {cell}, "y": {n % 7}}}\n' for n, cell in enumerate(cells)))
    run("fit", source, "-t", "y", "--rows", rows := tmp_path / "rows.csv")
    assert values(rows).table["x"].equals(values(source).table["x"])
