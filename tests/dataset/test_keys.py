"""Samples go by what the rows hold, and not by their order."""

import pickle
from collections import Counter

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.keys import row_hashes, with_keys
from welschcli.dataset.values import Notation, Values
from welschcli.design.outline import Outline
from welschcli.engines.memory import InMemory


def as_values(table, first_row=1):
    numbers = {c.name: c.cast(pl.Float64).to_numpy() for c in table if c.dtype != pl.String}
    texts = {c.name: c for c in table if c.dtype == pl.String}
    return Values(first_row, table.height, {}, numbers, texts, {})


def keyed(table, piece_rows, **options):
    starts = range(0, table.height, piece_rows)
    pieces = InMemory([as_values(table.slice(at, piece_rows), at + 1) for at in starts])
    return with_keys(pieces, table.columns, rows=table.height, measures=["y"], **options)


def keys_of(table, piece_rows=700, **options):
    pieces = keyed(table, piece_rows, **options)
    return np.concatenate(list(pieces.map(lambda piece: piece.keys)))


def rows_with_keys(table, piece_rows):
    return Counter(zip(table.rows(), keys_of(table, piece_rows).tolist(), strict=True))


def with_ties(seed, rows=3000):
    """Some rows are alone in their target, some only in another column, and some are copies."""
    rng = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "y": rng.lognormal(size=rows).round(2),
            "x": rng.choice([0.0, 1.0, 2.0, np.inf], rows),
            "kind": pl.Series(["a", "é", "12", None]).gather(rng.integers(0, 4, rows)),
        }
    )


@pytest.mark.parametrize("seed", range(3))
def test_keys_are_the_same_in_any_order_of_rows_or_columns_and_any_pieces(seed):
    table = with_ties(seed)
    shuffled = table.sample(fraction=1, shuffle=True, seed=seed).select(reversed(table.columns))
    pairs = zip(shuffled.select(table.columns).rows(), keys_of(shuffled, 411).tolist(), strict=True)
    assert Counter(pairs) == rows_with_keys(table, 3000)
    assert len(set(keys_of(table))) == table.height


def test_deleting_a_row_changes_at_most_one_other_key():
    table = with_ties(0, rows=400)
    before = rows_with_keys(table, 150)
    for row in range(0, 400, 10):
        without = table.filter(pl.int_range(pl.len()) != row)
        assert (rows_with_keys(without, 150) - before).total() <= 1


def test_rows_that_are_not_usable_change_no_others_key():
    table = with_ties(1)
    kept = (table["x"] > 0).to_numpy()
    among_all = keys_of(table, usable=lambda piece: piece.numbers["x"] > 0)
    assert among_all[kept].tolist() == keys_of(table.filter(kept)).tolist()


def test_a_row_with_many_copies_has_its_share():
    y = np.append(np.repeat([1.0, 2.0], [30_000, 10_000]), np.arange(3.0, 60_003))
    pieces = keyed(pl.DataFrame({"y": np.random.default_rng(0).permutation(y)}), 9000)
    drawn = np.concatenate(list(pieces.map(lambda p: p.numbers["y"][p.uniform(0) < 0.05])))
    counts = [(drawn == 1).sum(), (drawn == 2).sum(), (drawn > 2).sum()]
    assert counts == pytest.approx([1500, 500, 3000], rel=0.15)


def test_a_worker_that_is_not_sent_the_keys_finds_the_same():
    table = with_ties(2)
    pieces = keyed(table, 700)
    sent = pickle.dumps(pieces.derive)
    found = pieces.base.map(lambda piece: pickle.loads(sent)(piece).keys)
    assert np.concatenate(list(found)).tolist() == keys_of(table).tolist()
    assert len(sent) < 2 * table.height


def test_the_hash_is_the_one_that_is_written_out_here_and_so_hangs_on_no_library():
    state = 0
    for bits in (0x352441C2, 0x3FF8000000000000):  # The CRC-32 of "abc", and the bits of 1.5.
        state = (state ^ bits) * 0x9E3779B97F4A7C15 % 2**64
        state ^= state >> 32
    assert row_hashes(as_values(pl.DataFrame({"b": [1.5], "a": ["abc"]})), "ba").tolist() == [state]


def test_codes_hash_alike_as_numbers_and_as_text():
    codes = pl.DataFrame({"zip": [2134, None, 7]})
    as_text = row_hashes(as_values(codes.cast(pl.String)), ["zip"])
    assert as_text.tolist() == row_hashes(as_values(codes), ["zip"]).tolist()


def wages(rows=24_000):
    """Rounded, with copies, and with a spread that must be learned on a sample."""
    rng = np.random.default_rng(0)
    years = rng.integers(0, 40, rows)
    region = rng.integers(0, 4, rows)
    noise = (0.2 + 0.01 * years) * rng.standard_t(5, rows)
    return pl.DataFrame(
        {
            "id": np.arange(rows),
            "age": years,
            "region": pl.Series(list("nesw")).gather(region),
            "firm": "f" + pl.Series(rng.integers(0, 60, rows)).cast(pl.String),
            "wage": np.exp(5 + np.sqrt(years) / 4 + region / 8 + noise).round(),
        }
    )


def test_the_sample_for_the_columns_roles_can_go_by_contents():
    def sampled(table):
        with Dataset.open(table) as dataset:
            outline = Outline(dataset, {"wage": Notation("number")}, {}, by_contents=True)
            return sorted(outline.sample.values.numbers["wage"])

    table = wages(30_000).select("wage")
    assert len(sampled(table)) == pytest.approx(20_000, rel=0.02)
    assert sampled(table) == sampled(table.reverse())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"exclude": "id,firm"}, {"exclude": "id", "absorb": "firm"}])
def test_adapt_flags_the_same_rows_after_a_shuffle_or_without_one_row(options, tmp_path):
    def flagged(source, **more):
        rows = welschcli.fit(source, "wage", adapt=True, **options, **more).rows
        return set(rows.filter(welsch_status="outlier")["id"])

    table = wages()
    first = flagged(table)
    table.sample(fraction=1, shuffle=True, seed=1).write_parquet(tmp_path / "shuffled.parquet")
    assert len(first) > 50
    assert flagged(tmp_path / "shuffled.parquet", engine="stream") == first
    fewer = flagged(table[1:])
    assert len(fewer & first) >= 0.95 * len(fewer | first)
