"""What a source is read as, without the cost of a fit."""

from typing import NamedTuple

import polars as pl
from polars.testing import assert_frame_equal

from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.values import Values
from welschcli.notices import Notice
from welschcli.readers.part import Parsing
from welschcli.readers.reader import Reader
from welschcli.settings import Reading, Running


class Read(NamedTuple):
    table: pl.DataFrame  # without the rows that the reader skipped
    skipped: list[int]
    warnings: list[Notice]

    @property
    def rows(self):
        return self.table.height + len(self.skipped)


def cells(source, wanted=None, **options):
    """The cells as the reader gives them."""
    reader = Reader(source, Reading(**options), wanted)
    parts = list(reader.parts(Parsing(lambda name: True), 0))
    return _read([part.cells for part in parts], parts, reader.metadata.notices)


def values(source, wanted="y", engine="memory", *, keep_cells=True, **options):
    """The values that a model would be given: numbers, days and levels."""
    given = Reading(**options), Running(engine), Needs(landmark=wanted)
    with Dataset.open(source, *given, keep_cells=keep_cells) as dataset:
        with dataset.typing(notices := dataset.notices()) as types:
            kinds = {name: types.kind(name) for name in dataset.columns}
            notations = {n: types.notation(n, k) for n, k in kinds.items() if k != "unsupported"}
        pieces = list(dataset.values(notations).map(lambda piece: piece))
    return _read([_frame(piece).select(list(notations)) for piece in pieces], pieces, notices)


def same_values(source, table, **options):
    """Check that the source holds this table, and give what was read."""
    found = values(source, **options)
    expected = table.with_columns((pl.selectors.numeric() | pl.selectors.date()).cast(pl.Float64))
    assert_frame_equal(found.table, expected, check_column_order=False, rel_tol=1e-12, abs_tol=0)
    return found


def _frame(piece: Values):
    return pl.DataFrame(piece.numbers | piece.texts).fill_nan(None)


def _read(frames, pieces, notices):
    skipped = sorted(piece.first_row + at for piece in pieces for at in piece.skipped)
    table = pl.concat(frames, how="diagonal_relaxed")
    kept = table.filter(~pl.int_range(1, pl.len() + 1).is_in(skipped))
    return Read(kept, skipped, notices.items)
