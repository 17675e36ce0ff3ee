"""`--unique`: the rows that share their key with another, found exactly and in bounded memory.

Each part's keys are dealt into buckets by their hashes, and lie wherever the engine keeps its
pieces. Equal keys meet in one bucket, and only a few buckets are in memory at once. A hash only
picks the rows to look at: they count as repeats if their cells agree.

As in SQL's UNIQUE, a row with a blank in its key agrees with no other.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, as_text, stored_kind
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Mask
from welschcli.estimator.rows.pieces import add
from welschcli.gate.checks.rules import BrokenCount, Unique, UnreadableCell
from welschcli.gate.outcomes import LISTED_ROWS, listing
from welschcli.gate.rules.applied import AppliedRule
from welschcli.gate.rules.reading import PartValues, RuleColumns
from welschcli.gate.rules.stated import key_columns
from welschcli.model.rows import as_type
from welschcli.readers.part import Part, unshared

# About the keys in a bucket: some 60 MB, if each is a code of twenty letters.
BUCKET_KEYS = 1_000_000
# A float holds every number of so many digits. One with more is compared as it was typed.
EXACT_DIGITS = 15
# A time is read to the microsecond. Its digits beyond that, up to the last that is not 0:
_FINER_DIGITS = r":[0-9]{2}[.,][0-9]{6}([0-9]*[1-9])"
# A frame of keys has the columns `row` and `hash`, and the key's own cells in these.
_CELLS = pl.col("^cell.*$")


class _Repeats(NamedTuple):
    """What is found in some parts or buckets. Those of several add up."""

    counts: BrokenCount
    examples: list[tuple[int, int]]  # the first row that has some key, and any row that has it
    cells: list[UnreadableCell]


class _Dealt(NamedTuple):
    """One part's keys for one bucket. The first of a part's also has what the part alone shows."""

    keys: pl.DataFrame
    found: _Repeats | None = None


class _Searched(NamedTuple):
    """A bucket, after its search."""

    found: _Repeats
    rows: np.ndarray  # the numbers of those of its rows whose key is repeated


@dataclass(frozen=True)
class _Key:
    """Some columns of a table, and how they are compared."""

    notations: Mapping[str, Notation]
    schema: Mapping[str, pl.DataType]
    strict: Mapping[str, Notation]  # the columns in which an unreadable cell breaks the rule
    na: tuple[str, ...]
    # A bit for each row of the table, by its number: whether the buckets showed it to be a repeat.
    repeated: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))

    def read(self, part: Part) -> tuple[pl.DataFrame, Mask, _Repeats]:
        """Give the part's whole keys, a mask of its unreadable rows, and its counts so far."""
        part = part.with_filled_down()
        values = PartValues(part, self.na)
        columns = [cells for name in self.notations for cells in self._comparable(name, values)]
        keys = pl.DataFrame({f"cell{at}": cells for at, cells in enumerate(columns)})
        in_use = part.unskipped()
        unreadable, cells = values.unreadable(self.strict)
        has_blank = keys.select(pl.any_horizontal(_CELLS.is_null())).to_series().to_numpy()
        blank = has_blank & in_use & ~unreadable
        keys = keys.with_columns(hash=keys.hash_rows(), row=np.arange(keys.height) + part.first_row)

        counts = (int(rows.sum()) for rows in (in_use, unreadable, unreadable, blank))
        first_rows = (np.flatnonzero(unreadable)[:LISTED_ROWS] + part.first_row).tolist()
        found = _Repeats(BrokenCount(*counts), [(row, row) for row in first_rows], cells)
        return keys.filter(in_use & ~unreadable & ~blank), unreadable, found

    def dealt(self, part: Part, buckets: int) -> Iterator[tuple[int, _Dealt]]:
        keys, _, found = self.read(part)
        # A key with very many rows would fill its bucket, so a part sends only the first few.
        surplus = _repeated(keys).filter(
            pl.int_range(pl.len()).over(pl.struct(_CELLS)) >= LISTED_ROWS
        )
        if surplus.height:
            keys = keys.join(surplus, on="row", how="anti")
            counts = found.counts._replace(broken=found.counts.broken + surplus.height)
            found = found._replace(counts=counts)
        yield 0, _Dealt(unshared(keys.clear()), found)
        if buckets == 1:
            yield 0, _Dealt(keys)
            return
        for (bucket,), own in keys.group_by((pl.col("hash") % buckets).alias("bucket")):
            yield bucket, _Dealt(unshared(own))

    def marks(self, part: Part) -> Mask:
        keys, broken, _ = self.read(part)
        broken[_repeated(keys)["row"].to_numpy() - part.first_row] = True
        rows = np.arange(len(broken)) + part.first_row
        return broken | (self.repeated[rows // 8] >> (rows % 8) & 1).astype(bool)

    def _comparable(self, name: str, values: PartValues) -> list[pl.Series]:
        """Give cells that are equal where the column's values are, and null in its gaps."""
        notation = self.notations[name]
        read = values.column(name, notation)
        if notation.kind == "text":
            return [read.texts[name]]
        typed = as_type(values.part.cells[name], self.schema[name])
        numbers = pl.Series(read.numbers[name], nan_to_null=True)
        if stored_kind(typed.dtype) != "text":
            return [typed.to_physical().set(numbers.is_null(), None)]
        typed = as_text(typed)
        if notation.kind == "date":
            finer = typed.clear(len(typed))
            if typed.str.contains("[0-9]{7}").any():  # That is far quicker to see.
                finer = typed.str.extract(_FINER_DIGITS)
            return [numbers, finer.fill_null("")]
        if notation.kind == "boolean":
            return [numbers]
        is_gap = numbers.is_null()
        if name in read.strays:
            is_gap.scatter(read.strays[name]["at"], False)
        return [_in_one_spelling(typed.str.strip_chars().set(is_gap, None), numbers)]


def apply_unique(key: str, columns: RuleColumns) -> AppliedRule:
    dataset = columns.dataset
    notations = {name: columns.of_key(name) for name in key_columns(key, dataset.columns)}
    # A word among numbers is a key like any other, but a date that cannot be read might be any.
    dates = {name: notation for name, notation in notations.items() if notation.kind == "date"}
    compared = _Key(notations, dataset.schema, columns.sources_of(notations) | dates, dataset.na)

    buckets = max(-(-dataset.rows // BUCKET_KEYS), 1)
    dealt = dataset.parts.expand(lambda part: compared.dealt(part, buckets))
    searched = dealt.regroup(buckets, lambda pieces: [_search(pieces)])
    found = searched.sum(lambda bucket: bucket.found)
    if found.counts.broken and dataset.keep_cells:
        compared = replace(compared, repeated=_as_bits(searched, dataset.rows_read))

    check = Unique.of_count(key, found.counts, min(found.cells, default=None))
    check = listing(check, [row for _, row in sorted(found.examples)[:LISTED_ROWS]])
    return AppliedRule(check, found.counts, list(notations), compared.marks)


def _search(pieces: Sequence[_Dealt]) -> _Searched:
    repeated = _repeated(pl.concat(piece.keys for piece in pieces))
    examples = repeated.select(first=pl.col("row").min().over(pl.struct(_CELLS)), row="row")
    first_few = examples.sort("first", "row").head(LISTED_ROWS).rows()
    found = _Repeats(BrokenCount(broken=repeated.height), first_few, [])
    for piece in pieces:
        found = add(found, piece.found)
    return _Searched(found, repeated["row"].to_numpy())


def _repeated(keys: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows whose key is also another's."""
    hashes = np.sort(keys["hash"].to_numpy())
    shared = pl.Series(hashes[1:][hashes[1:] == hashes[:-1]]).unique()
    if shared.is_empty():
        return keys.clear()
    alike = keys.filter(pl.col("hash").is_in(shared.implode()))
    return alike.filter(alike.select(_CELLS).is_duplicated())


def _in_one_spelling(typed: pl.Series, numbers: pl.Series) -> pl.Series:
    """Write the likes of 1,200 and 1200.0 as 1200.

    Bare digits, and cells with letters, may be codes. They stay, so 7 is neither 007 nor 7A.
    """
    at = (typed.str.contains("[^0-9]") & numbers.is_finite()).arg_true()
    marked = typed.gather(at)
    is_exact = marked.str.count_matches("[0-9]") <= EXACT_DIGITS
    at = at.filter(is_exact & ~marked.str.contains(r"\p{L}"))
    if at.is_empty():
        return typed
    spelled = pl.Series(numbers.gather(at).to_numpy() + 0.0)  # The sum makes 0 of −0.
    return typed.scatter(at, spelled.cast(pl.String).str.strip_suffix(".0"))


def _as_bits(searched: Partitions[_Searched], rows_read: int) -> np.ndarray:
    """Give a bit for each row, which the rows file needs: it is set if the row is a repeat."""
    bits = np.zeros(rows_read // 8 + 1, np.uint8)
    for rows in searched.map(lambda bucket: bucket.rows):
        np.bitwise_or.at(bits, rows // 8, (1 << rows % 8).astype(np.uint8))
    return bits
