"""`--unique` is exact, and gives the same in every engine."""

from collections import Counter
from datetime import datetime

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.gate.rules import repeats

from helpers import rows_with


@pytest.fixture
def small_buckets(monkeypatch, small_pieces):
    monkeypatch.setattr(repeats, "BUCKET_KEYS", 200)


def keyed(seed, rows=900):
    """Pairs that mostly differ, with some blanks, and one that has a fifth of the rows."""
    rng = np.random.default_rng(seed)
    is_common = rng.random(rows) < 0.2
    shops = [f"shop {code}" if code else None for code in rng.integers(40, size=rows)]
    table = pl.DataFrame({"shop": shops, "till": rng.integers(60, size=rows)})
    common = {"shop": pl.lit("shop 1"), "till": 1}
    return table.with_columns(
        pl.when(pl.Series(is_common)).then(value).otherwise(name).alias(name)
        for name, value in common.items()
    )


def repeated_rows(table):
    counts = Counter(table.rows())
    return [at for at, key in enumerate(table.rows(), 1) if counts[key] > 1 and None not in key]


def assert_exact(result, table):
    expected = repeated_rows(table)
    check = result.checks[-1]
    assert check.count == len(expected)
    assert rows_with(result, "broken") == expected
    keys = table.rows()
    beside_their_first = sorted(expected, key=lambda row: keys.index(keys[row - 1]))
    assert list(check.example_rows) == beside_their_first[:5]


@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("seed", range(2))
def test_repeats_are_found_across_parts_and_buckets(save, small_buckets, engine, seed):
    table = keyed(seed)
    source = save(table.write_csv()) if seed else table
    assert_exact(welschcli.check(source, unique="shop, till", engine=engine), table)


def test_keys_whose_hashes_collide_are_still_told_apart(monkeypatch, small_buckets):
    hash_rows = pl.DataFrame.hash_rows
    monkeypatch.setattr(pl.DataFrame, "hash_rows", lambda frame: hash_rows(frame) % 7)
    assert_exact(welschcli.check(keyed(2), unique=[["shop", "till"]]), keyed(2))


def test_no_bucket_outgrows_its_size_when_all_rows_have_one_key(monkeypatch, small_buckets):
    sizes = []
    search = repeats._search

    def measured(pieces):
        sizes.append(sum(piece.keys.height for piece in pieces))
        return search(pieces)

    monkeypatch.setattr(repeats, "_search", measured)
    table = pl.DataFrame({"same": ["a"] * 3000, "n": range(3000)})
    same, distinct = welschcli.check(table, unique=["same", "n"], engine="stream").checks
    assert (same.count, distinct.count) == (3000, 0)
    assert max(sizes) < 1.3 * repeats.BUCKET_KEYS


@pytest.mark.parametrize(
    ("cells", "repeated"),
    [
        (["1200", "1,200", "1200.0", "12.5", "13.75"], [1, 2, 3]),
        (["007", "7", "07", " 7 "], [2, 4]),
        ([f"{n}A" for n in range(1, 30)] + ["7", "07A"], []),
        (["0", "-0.0", "1"], [1, 2]),
        (["9007199254740993", "9007199254740992", "1"], []),
        (["0.12345678901234567891", "0.12345678901234567892"], []),
        (["1", "2", "3", "4", "5", "6", "7", "8", "9", "C1", "C1"], [10, 11]),
        (["1", "2", "", "", "NA", "NA"], []),
        (["a", "A", "NA", "NA", "b"], [3, 4]),
        (["2024-01-05T10:00:00Z", "2024-01-05T11:00:00+01:00", "2024-01-05T11:00:00Z"], [1, 2]),
        (["2024-01-05 10:00:00.000000001", "2024-01-05 10:00:00.000000002"], []),
        (["01/02/2024", "02/01/2024", "1/2/2024"], [1, 3]),
        (["2024-01-05", "2024-01-06", "2024-01-07", "2024-13-45"], [4]),
    ],
)
def test_which_cells_agree(save, cells, repeated):
    table = save(pl.DataFrame({"n": range(len(cells)), "key": cells}).write_csv())
    assert rows_with(welschcli.check(table, unique="key"), "broken") == repeated


@pytest.mark.parametrize(
    "cells",
    [
        pl.Series([2**62, 2**62 + 1, None, None, 2**62]),
        pl.Series([0.0, 0.1, float("nan"), float("nan"), -0.0]),
        pl.Series([10**18, 10**18 + 1, None, None, 10**18]).cast(pl.Datetime("ns")),
        pl.Series([datetime(2024, 1, day) for day in (1, 2, 3, 4, 1)]).cast(pl.Date),
        pl.Series(["a", "b", None, None, "a"], dtype=pl.Categorical),
        pl.Series([True, False, None, None, True]),
        pl.Series([[1], [1, 2], None, None, [1]]),
    ],
    ids=lambda cells: str(cells.dtype),
)
def test_stored_types_are_compared_as_they_are(cells):
    table = pl.DataFrame({"n": range(5), "key": cells})
    assert rows_with(welschcli.check(table, unique="key"), "broken") == [1, 5]


@pytest.mark.parametrize(
    ("spelled", "last"), [("P{:X}x", "P1x"), ("{}", "1.0"), ("{}-01-31", "1001-1-31")]
)
def test_a_long_column_is_typed_as_a_short_one_is(save, spelled, last):
    """A sample shows whether it is text."""
    start = 1001 if "-" in spelled else 1
    cells = [*map(spelled.format, range(start, start + 5000)), last]
    table = save(pl.DataFrame({"n": range(len(cells)), "key": cells}).write_csv())
    assert welschcli.check(table, unique="key").checks[0].example_rows == (1, 5001)


def test_a_key_that_one_of_the_files_lacks_is_refused(save):
    files = [save("n,key\n1,a\n2,b\n", "a.csv"), save("n,other\n3,a\n4,b\n", "b.csv")]
    with pytest.raises(welschcli.WelschError, match="key"):
        welschcli.check(files, unique="key")


def test_the_cells_of_a_key_do_not_run_together():
    table = pl.DataFrame({"a": ["x", "xy"], "b": ["yz", "z"]})
    assert welschcli.check(table, unique="a,b").passed


@pytest.mark.slow
def test_a_cluster_gives_what_memory_gives(tmp_path, small_buckets):
    table = keyed(3)
    measured = table.with_columns(y=pl.col("till") + np.random.default_rng(0).standard_t(2, 900))
    measured.write_parquet(path := tmp_path / "table.parquet", row_group_size=300)
    rules = {"require": "till < 55", "mostly": "99%: shop is not null", "unique": "shop,till"}
    rules |= {"target": "y", "features": "till", "max_z": 3}
    here, there = (welschcli.check(path, engine=engine, **rules) for engine in ("memory", "dask"))
    assert there.checks[:4] == here.checks[:4]
    assert there.checks[2].count == len(repeated_rows(table))
    assert there.rows["welsch_note"].equals(here.rows["welsch_note"])
