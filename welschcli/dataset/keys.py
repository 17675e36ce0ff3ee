"""Each row's *key*: a number that goes by what the row holds, and not by where it is.

A sample that is drawn by the keys (`Values.uniform`, `Block.uniform`) holds the same rows however
the table is ordered or cut into pieces. Deleting a row changes at most one other row's key.

1. A row's key is a hash of its values in a few *leading* columns. In most tables those tell the
   rows apart, and hashing every column would slow a large fit by several percent.
2. A row that is tied with another in those columns is hashed whole instead.
3. Copies of a row are still tied. They are numbered, and the number goes into the key. Copies are
   thus drawn one by one, and a row with many has its share. It does not matter which of them gets
   which number, since they are alike.

The hash is our own, because those of Polars change with its version.
"""

import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.engines.partitions import Partitions, View
from welschcli.estimator.arrays import Ints, Keys, Mask

# Ties are found by one sort, of numbers that each hold a row's place in so many of their bits and
# its hash in the others.
PLACE_BITS = 22
# That sort is made in one process, at some 40 bytes a row, and a streamed table's memory must stay
# bounded. So a table with more rows than this, about 4 million, is sampled by position.
MOST_ROWS = 1 << PLACE_BITS
# Three measurements of three digits each tell most of a million rows apart.
LEADING_COLUMNS = 3
# Rows are worked on so many at a time, to stay in a near cache and need no fresh memory.
STRIP_ROWS = 8192
# Odd, so that multiplying by it loses nothing. It is 2⁶⁴ over the golden ratio.
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def with_keys(
    pieces: Partitions[Values],
    columns: Collection[str],
    *,
    rows: int,
    measures: Sequence[str],
    usable: Callable[[Values], Mask] = Values.unskipped,
) -> Partitions[Values]:
    """Give the same pieces of a table of so many `rows`, with keys that go by these `columns`.

    The first few of `measures` are the leading columns, so those should be numbers that seldom
    tie. This makes one pass, and another if there are ties. A row that is not `usable` is tied
    with none, so the others have the keys that they would have without it.
    """
    if rows > MOST_ROWS:
        return pieces
    leading = tuple(measures[:LEADING_COLUMNS])
    keys = dict(pieces.map(partial(_leading_hashes, leading=leading, usable=usable)))
    is_tied = {first_row: numbers > 0 for first_row, numbers in _numbered_ties(keys).items()}

    copy_numbers = {}
    if is_tied:
        whole = dict(pieces.map(partial(_hashes_of_tied, columns=columns, is_tied=is_tied)))
        of_copies = _numbered_ties(whole)
        for first_row, tied in is_tied.items():
            numbers = np.maximum(of_copies.get(first_row, np.ones(1, np.uint8)), 1)
            copy_numbers[first_row] = np.zeros(len(tied), numbers.dtype)
            copy_numbers[first_row][tied] = numbers
            keys[first_row] = keys[first_row].copy()  # What a cluster sends back is read-only.
            keys[first_row][tied] = _key_of_copy(whole[first_row], numbers)
    return View(pieces, _RowKeys(leading, tuple(columns), copy_numbers, keys).attach)


def keys_of(sample: Values) -> Keys:
    """(rows,) Give keys to rows that are all at hand. All their numbers are leading columns."""
    hashes = row_hashes(sample, sample.numbers)
    if ties := _numbered_ties({0: hashes}):
        tied = ties[0] > 0
        hashes[tied] = row_hashes(sample.take(tied), [*sample.numbers, *sample.texts])
    numbers = _numbered_ties({0: hashes}).get(0, np.ones(1, np.uint8))
    return _key_of_copy(hashes, np.maximum(numbers, 1))


def row_hashes(values: Values, columns: Collection[str]) -> Keys:
    """(rows,) Hash each row's values in these columns, in whatever order those are named."""
    cells = [_cell_bits(values, name) for name in sorted(columns)]
    hashes = np.zeros(values.height, np.uint64)
    for strip in _strips(values.height):
        state = hashes[strip]
        for column in cells:
            state ^= column[strip]
            state *= MULTIPLIER
            state ^= state >> np.uint64(32)  # A product carries each bit only upwards.
    return hashes


def level_hashes(levels: pl.Series) -> Keys:
    """(levels,) Give a number for each text, which may be null.

    One that spells a number gets that number's bits, so that a column of codes is the same whether
    it is read as numbers or as text.
    """
    texts = levels.fill_null("").cast(pl.Binary).to_list()
    checksums = np.fromiter(map(zlib.crc32, texts), np.uint64, len(texts))
    numbers = levels.cast(pl.Float64, strict=False).to_numpy()
    is_word = np.isnan(numbers) & levels.is_not_null().to_numpy()
    return np.where(is_word, checksums, numbers.view(np.uint64))


@dataclass(frozen=True)
class _RowKeys:
    """What it takes to give a piece its keys. Both mappings go by the piece's first row.

    Attributes:
        copy_numbers: For a piece with ties: 0 for a row that is not tied in the leading columns,
            and otherwise its number among its copies, from 1.
        known: The keys themselves, which are kept only to save working them out again.
    """

    leading: tuple[str, ...]
    columns: tuple[str, ...]
    copy_numbers: Mapping[int, Ints]
    known: Mapping[int, Keys] = field(default_factory=dict)

    def attach(self, piece: Values) -> Values:
        if piece.first_row in self.known:
            return replace(piece, keys=self.known[piece.first_row])
        keys = row_hashes(piece, self.leading)
        numbers = self.copy_numbers.get(piece.first_row)
        if numbers is not None:
            tied = numbers > 0
            keys[tied] = _key_of_copy(row_hashes(piece.take(tied), self.columns), numbers[tied])
        return replace(piece, keys=keys)

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the keys behind: a cluster's worker finds its own sooner than all can be sent."""
        return _RowKeys, (self.leading, self.columns, self.copy_numbers)


class _PieceHashes(NamedTuple):
    first_row: int
    hashes: Keys


def _leading_hashes(
    piece: Values, *, leading: Collection[str], usable: Callable[[Values], Mask]
) -> _PieceHashes:
    hashes = row_hashes(piece, leading)
    unusable = np.flatnonzero(~usable(piece))
    hashes[unusable] = (unusable + piece.first_row).astype(np.uint64) * MULTIPLIER
    return _PieceHashes(piece.first_row, hashes)


def _hashes_of_tied(
    piece: Values, *, columns: Collection[str], is_tied: Mapping[int, Mask]
) -> _PieceHashes:
    tied = is_tied.get(piece.first_row, np.zeros(piece.height, bool))
    return _PieceHashes(piece.first_row, row_hashes(piece.take(tied), columns))


def _strips(rows: int) -> list[slice]:
    return [slice(start, min(start + STRIP_ROWS, rows)) for start in range(0, rows, STRIP_ROWS)]


def _key_of_copy(hashes: Keys, numbers: Ints) -> Keys:
    return hashes + numbers.astype(np.uint64) * MULTIPLIER


def _cell_bits(values: Values, name: str) -> Keys:
    """(rows,) One column's values, as 64 bits each."""
    if name in values.numbers:
        return values.numbers[name].view(np.uint64)
    cells = values.texts[name]
    levels = cells.drop_nulls().unique()
    places = cells.cast(pl.Enum(levels)).to_physical().cast(pl.UInt32).fill_null(len(levels))
    return level_hashes(levels.extend_constant(None, 1)).take(places.to_numpy())


def _numbered_ties(hashes: Mapping[int, Keys]) -> dict[int, Ints]:
    """Number the rows that share a hash from 1, through all the pieces. Any other row gets 0.

    Both mappings go by a piece's first row. A piece without ties is left out of the result.
    """
    place_mask = np.uint64(MOST_ROWS - 1)
    packed = np.concatenate(list(hashes.values()))
    for strip in _strips(len(packed)):
        packed[strip] &= ~place_mask
        packed[strip] |= np.arange(strip.start, strip.stop, dtype=np.uint64)
    packed.sort()
    is_as_before = np.empty(max(len(packed) - 1, 0), bool)
    for strip in _strips(len(is_as_before)):
        is_as_before[strip] = (packed[1:][strip] ^ packed[strip]) <= place_mask
    if not is_as_before.any():
        return {}

    is_first = np.append(True, ~is_as_before)
    is_last = np.append(~is_as_before, True)
    is_tied = ~(is_first & is_last)
    places = (packed[is_tied] & place_mask).view(np.int64)
    firsts = np.flatnonzero(is_first[is_tied])
    sizes = np.diff(firsts, append=len(places))
    numbers = np.zeros(len(packed), np.min_scalar_type(sizes.max()))
    numbers[places] = np.arange(1, len(places) + 1) - np.repeat(firsts, sizes)

    ends = np.cumsum([len(own) for own in hashes.values()])
    by_piece = zip(hashes, np.split(numbers, ends[:-1]), strict=True)
    return {first_row: own for first_row, own in by_piece if own.any()}
