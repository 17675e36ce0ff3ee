"""A table's groups, and a dataset for each, in any engine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.subset import Subset, form_of, joined, rows_of, with_whole_rows
from welschcli.dataset.values import Notation, Values, read_values
from welschcli.design.groups import Grouping, LevelCounts
from welschcli.engines.memory import InMemory
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Ints
from welschcli.notices import quoted
from welschcli.readers.part import Part, even_rows, unshared

# So many groups take some minutes, and a result of some hundreds of megabytes. A column with more
# values is more likely an identifier or a measure.
MOST_FITS = 10_000
# Groups are brought into memory a batch at a time, of up to so many cells. Each batch costs a pass.
BATCH_CELLS = 30_000_000


def find_groups(dataset: Dataset, column: str) -> Grouping:
    """The values of a column, in order. Blank cells make a group too, and skipped rows none."""
    draft = Grouping(column)

    def refuse_beyond_limit(groups: int) -> None:
        if groups > MOST_FITS:
            raise WelschError(
                f"--by {quoted(column)} makes over {MOST_FITS:,} groups, the limit. Choose a "
                "column with fewer values, or give each value its own intercept with --absorb."
            )

    def count(values: Values) -> LevelCounts:
        counts = draft.counted(values, values.unskipped())
        refuse_beyond_limit(counts.pieces[0].height)
        return counts

    grouping = draft.with_levels(dataset.values({column: draft.notation}).sum(count))
    refuse_beyond_limit(grouping.size)
    return grouping


def grouping_of(column: str, names: Sequence[str]) -> Grouping:
    """The groups of these names, to be found in any table."""
    notation = Notation("text", levels=tuple(names))
    return Grouping(column, notation, levels=pl.Series(names, dtype=pl.String))


def group_codes(part: Part, grouping: Grouping, na: tuple[str, ...]) -> Ints:
    """Each row's group, counted from 0. A row in none, or filtered, gets the number of groups."""
    codes = grouping.codes(read_values(part, {grouping.name: grouping.notation}, na))
    return codes if part.filtered is None else np.where(part.filtered, grouping.size, codes)


def filtered_rows(dataset: Dataset, grouping: Grouping) -> Ints:
    """(groups,) How many of each group's rows --where leaves out. Its dataset lacks those."""
    na = dataset.na

    def count(part: Part) -> Ints:
        codes = group_codes(replace(part, filtered=None), grouping, na)
        return np.bincount(codes[part.filtered], minlength=grouping.size + 1)[:-1]

    return dataset.parts.sum(count)


def runs_of(codes: Ints) -> tuple[Ints, dict[int, slice]]:
    """Sort rows by their codes. Returns their places in that order, and where each code's lie."""
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)
    ends = np.cumsum(sizes)
    runs = {
        int(code): slice(int(ends[code] - sizes[code]), int(ends[code]))
        for code in np.flatnonzero(sizes)
    }
    return order, runs


def subsets(dataset: Dataset, grouping: Grouping) -> Iterator[dict[int, Subset]]:
    """Yield the dataset of each group that has rows, by its code, a batch at a time.

    A group that is too large for a batch comes alone, and stays in the table's engine.
    """
    na = dataset.na

    def count(part: Part) -> tuple[int, Ints]:
        sizes = np.bincount(group_codes(part, grouping, na), minlength=grouping.size + 1)
        return part.first_row, sizes[:-1]

    sizes_by_part = dict(dataset.parts.map(count))
    sizes = np.sum(list(sizes_by_part.values()), axis=0)
    most_rows = BATCH_CELLS // len(dataset.columns)
    for batch in _batches(sizes, most_rows):
        if sizes[batch[0]] <= most_rows:
            yield _in_memory(dataset, grouping, batch)
        else:
            (code,) = batch
            own_sizes = {first: int(each[code]) for first, each in sizes_by_part.items()}
            yield {code: _in_engine(dataset, grouping, code, own_sizes)}


def _batches(sizes: Ints, most_rows: int) -> Iterator[list[int]]:
    """Cut the codes of the groups with rows into runs of up to `most_rows`, or of one group."""
    batch: list[int] = []
    rows = 0
    for code in np.flatnonzero(sizes).tolist():
        if batch and rows + sizes[code] > most_rows:
            yield batch
            batch = []
            rows = 0
        batch.append(code)
        rows += sizes[code]
    if batch:
        yield batch


def _in_engine(dataset: Dataset, grouping: Grouping, code: int, sizes: dict[int, int]) -> Subset:
    """One group's dataset. `sizes` has its rows in each part, by the part's first row."""
    na = dataset.na
    first_rows = dict(zip(sizes, accumulate(sizes.values(), initial=1), strict=False))

    def own_rows(part: Part) -> list[Part]:
        rows = np.flatnonzero(group_codes(part, grouping, na) == code)
        return [_drawn(part, rows, first_rows[part.first_row])] if len(rows) else []

    return Subset(dataset).holding(dataset.parts.expand(own_rows), sum(sizes.values()))


def _in_memory(dataset: Dataset, grouping: Grouping, batch: list[int]) -> dict[int, Subset]:
    """The datasets of a run of groups, from one pass."""
    na = dataset.na

    def rows_in_batch(part: Part) -> tuple[Part, Ints]:
        codes = group_codes(part, grouping, na)
        rows = np.flatnonzero((codes >= batch[0]) & (codes <= batch[-1]))
        return _drawn(part, rows), codes[rows]

    parts: dict[int, list[Part]] = {code: [] for code in batch}
    rows = dict.fromkeys(batch, 0)
    # A group's rows may be scattered over the table. They are joined, or its fit would be slow.
    for _, alike in groupby(dataset.parts.map(rows_in_batch), lambda pair: form_of(pair[0])):
        pieces, codes = zip(*alike, strict=True)
        order, runs = runs_of(np.concatenate(codes))
        in_order = rows_of(joined(pieces), order)
        for code, run in runs.items():
            step = even_rows(run.stop - run.start, len(dataset.columns))
            for start in range(run.start, run.stop, step):
                own = slice(start, min(start + step, run.stop))
                parts[code].append(rows_of(in_order, own, first_row=rows[code] + 1))
                rows[code] += own.stop - own.start
    empty = Subset(dataset)
    return {code: empty.holding(InMemory(parts[code]), rows[code]) for code in batch}


def _drawn(part: Part, rows: Ints, first_row: int = 1) -> Part:
    """Some rows of a part of the whole table, to be kept when the others are gone."""
    few = rows_of(with_whole_rows(part), rows, first_row)
    return replace(few, cells=unshared(few.cells))
