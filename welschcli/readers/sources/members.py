"""Which of the files in a folder or an archive are parts of its table."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.forms import is_read
from welschcli.readers.numerals import any_numbers
from welschcli.readers.sources.source import Source

_PACKED = r"(\.(gz|zst|zstd|bz2|xz|lz4|zip))*"
# A file with such an ending is meant as a table, so a fault in it is an error.
_TABLE_NAME = re.compile(
    rf"\.(csv|tsv|jsonl|ndjson|parquet|parq|pq|arrow|feather|xlsx){_PACKED}$", re.IGNORECASE
)
_ENDINGS = re.compile(r"(\.(?!\d+\b)[a-z0-9]{1,8}|~)+$", re.IGNORECASE)
_BACKUP = re.compile(r"(\.(bak|orig|old|tmp|part|crdownload)|~)$", re.IGNORECASE)
# Enough rows to tell two tables apart, and the share of them that an edited copy still has.
COMPARED_ROWS, COPY_SHARE = 1000, 0.9


class _FoundFile(NamedTuple):
    path: str
    source: Source

    @property
    def is_table(self) -> bool:
        by_content = is_read(self.source.form) and self.source.form not in ("text", "json-lines")
        return by_content or bool(_TABLE_NAME.search(self.path))


def parts_of_table(
    found: Iterable[tuple[str, Source]],
    first_rows: Callable[[Source], pl.DataFrame],
    leave_out: Callable[[str, str], None],
) -> list[Source]:
    """`found` has each file's path. `leave_out` is told of every other file, and why."""
    files = [_FoundFile(*item) for item in found]
    blank = [file.source for file in files if file.source.form == "blank"]
    files = [file for file in files if file.source.form != "blank"]
    has_parquet = any(file.source.form in ("parquet", "delta") for file in files)

    def without(reason_for: Callable[[_FoundFile], str | None]) -> list[_FoundFile]:
        reasons = list(map(reason_for, files))
        for file, reason in zip(files, reasons, strict=True):
            if reason:
                leave_out(file.source.name, reason)
        return [file for file, reason in zip(files, reasons, strict=True) if not reason]

    files = without(lambda file: _wrong_format(file, has_parquet))
    if len(files) > 1 and not all(file.is_table for file in files):
        files = without(_unrelated_among(files, first_rows))
    if len(files) > 1:
        files = without(_copy_among(files, first_rows))
    return [file.source for file in files] or blank


def _wrong_format(file: _FoundFile, has_parquet: bool) -> str | None:
    form = file.source.form
    if has_parquet:
        # Under a Parquet file's name, anything else is a part that has gone wrong.
        is_part = form in ("parquet", "delta") or file.path.lower().endswith(".parquet")
        return None if is_part else "beside Parquet files, only those are read"
    return None if is_read(form) or file.is_table else form


def _unrelated_among(
    files: list[_FoundFile], first_rows: Callable[[Source], pl.DataFrame]
) -> Callable[[_FoundFile], str | None]:
    """Text under any other name is a part if it has the table's columns."""
    columns: dict[str, frozenset[str]] = {}
    numbers_by_header: Counter[frozenset[str]] = Counter()
    errors = []
    for file in [file for file in files if not file.is_table]:
        try:
            rows = first_rows(file.source)
        except WelschError as error:
            errors.append((file, error))
            continue
        columns[file.source.name] = frozenset(rows.columns)
        numbers_by_header[frozenset(rows.columns)] += _numbers(rows.head(100)).size
    if sure := next((file for file in files if file.is_table), None):
        table = frozenset(first_rows(sure.source).columns)
    elif errors and not +numbers_by_header:
        raise max(errors, key=lambda item: "no header" in str(item[1]))[1]
    else:
        table = numbers_by_header.most_common(1)[0][0]

    def reason_for(file: _FoundFile) -> str | None:
        shared = columns.get(file.source.name, frozenset()) & table
        return None if file.is_table or 2 * len(shared) >= len(table) else "not a part of the table"

    return reason_for


def _copy_among(
    files: list[_FoundFile], first_rows: Callable[[Source], pl.DataFrame]
) -> Callable[[_FoundFile], str | None]:
    """A download often has one table twice, as in data.csv and data.xlsx."""
    rows_of = lru_cache(3)(lambda at: first_rows(files[at].source).head(COMPARED_ROWS))
    kept: dict[str, list[int]] = defaultdict(list)
    reasons: dict[str, str] = {}
    # A backup comes straight after its original.
    order = sorted((_BACKUP.sub("", f.path), f.path, at) for at, f in enumerate(files))
    for _, path, at in order:
        namesakes = kept[_ENDINGS.sub("", path)]
        for other in dict.fromkeys(namesakes[-1:] + namesakes[:1]):
            if _are_copies(rows_of(at), rows_of(other)):
                reasons[files[at].source.name] = f"a copy of {files[other].source.name}"
                break
        else:
            namesakes.append(at)
    return lambda file: reasons.get(file.source.name)


def _are_copies(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    """By whole rows of numbers, to the decimals of the one that has fewer."""
    columns = []
    for name in filter(second.columns.__contains__, first.columns):
        pair = any_numbers(first[name]), any_numbers(second[name])
        if all(np.isfinite(numbers).any() for numbers in pair):
            decimals = min(map(_decimals, pair))
            columns.append([np.nan_to_num(numbers.round(decimals)).tolist() for numbers in pair])
    if not columns:
        return False
    ours, theirs = (list(zip(*side, strict=True)) for side in zip(*columns, strict=True))
    # Rows that recur within a file, as answers on a scale do, recur in any other file too.
    shared = len(set(ours) & set(theirs))
    return ours == theirs or shared >= COPY_SHARE * min(len(ours), len(theirs)) > 1


def _decimals(numbers: np.ndarray) -> int:
    exact = (d for d in range(6) if np.array_equal(numbers.round(d), numbers, equal_nan=True))
    return next(exact, 6)


def _numbers(rows: pl.DataFrame) -> np.ndarray:
    numbers = np.concatenate([[], *map(any_numbers, rows.get_columns())])
    return numbers[np.isfinite(numbers)]
