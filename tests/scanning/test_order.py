"""What a scan lists goes by what the rows hold, and not by where they are."""

import numpy as np
import polars as pl
import pytest
from scanning.making import ROW, people, random

import welschcli


def listed(table):
    """Each suspect cell's z, by the row's id and the column."""
    result = welschcli.scan(table, id="id")
    found = pl.concat([result.cells, result.text_cells], how="diagonal_relaxed")
    return {(cell["id"], cell["column"]): cell["z"] for cell in found.to_dicts()}


def with_long_tails(rows):
    """A table with many cells near the cutoff, some copies of rows, and a misspelt label."""
    table = people(rows).select("sex", "height", "arm")
    table = table.with_columns(
        (pl.col("arm") + random(1).standard_t(3, rows) + 20 * (ROW % 50 == 0)).round(1),
        pl.col("sex").replace({"f": "female", "m": "male"}),
    )
    table = table.with_columns(sex=pl.when(ROW == 5).then(pl.lit("MALE")).otherwise("sex"))
    return pl.concat([table, table[:20]]).with_row_index("id")


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1500, 26_000])  # Taken whole, and sampled twice over.
def test_the_list_outlasts_a_shuffle_and_the_loss_of_a_row(rows):
    table = with_long_tails(rows)
    first = listed(table)
    assert len(first) >= 10
    assert listed(table[random().permutation(table.height)]) == pytest.approx(first)
    fewer = listed(table[1:]).keys()
    assert len(fewer & first) >= 0.9 * len(fewer | first)


def test_a_part_of_the_dates_is_known_whichever_rows_come_first():
    days = np.datetime64("2020-01-01") + random().integers(700, size=9000).astype("timedelta64[D]")
    table = pl.DataFrame({"day": days}).with_columns(
        part=pl.when(ROW <= 1000).then(40).otherwise(pl.col("day").dt.day())
    )
    assert [column.role for column in welschcli.scan(table).columns] == ["time", "time"]
