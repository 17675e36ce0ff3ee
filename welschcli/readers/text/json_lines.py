"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.columnar.batches import frame_parts, sliced
from welschcli.readers.decoding import Decoder
from welschcli.readers.forms import not_read
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import header_names, matches, usable_name
from welschcli.readers.numerals import without_mark
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Source
from welschcli.readers.text.conflicts import is_conflict_mark, merge_conflict

_SIMPLE = {pl.Int64(), pl.Float64(), pl.String(), pl.Boolean(), pl.Null()}


def read_json_lines(
    source: Source, encoding: str | None, wanted: str | None, metadata: Metadata
) -> Iterator[Part]:
    """`wanted` is a key that rows should have."""
    line = 1
    with source.open() as stream:
        for chunk in Decoder(source.name, encoding).chunks(stream):
            if (frame := _flat_rows(chunk)) is not None:
                yield from frame_parts(frame, source.name)
            else:
                rows = _objects(chunk, line, source.name)
                if line == 1 and rows and _is_document(rows, wanted):
                    raise not_read(source.name, "a JSON document")
                yield from _parts(rows, source.name, metadata)
            line += chunk.count(b"\n")


def _flat_rows(chunk: bytes) -> pl.DataFrame | None:
    """The quick case: nothing nested, and each key of one type."""
    lines = chunk.rstrip().count(b"\n") + 1
    if b"[" not in chunk and chunk.count(b"{") == lines:
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_ndjson(chunk, infer_schema_length=None)
            frame.columns = list(map(usable_name, frame.columns))
            if frame.height == lines and set(frame.dtypes) <= _SIMPLE:
                return None if _has_numbers_as_text(frame, chunk) else frame
    return None


def _has_numbers_as_text(frame: pl.DataFrame, chunk: bytes) -> bool:
    """Where a key has both strings and numbers, Polars makes strings of them all."""
    texts = (column for column in frame if column.dtype == pl.String)
    if not any(column.str.contains(r"^-?[0-9]+\.[0-9]").any() for column in texts):
        return False
    written = pl.Series([chunk.decode()]).str.count_matches(r'"\s*:\s*-?[0-9]').item()
    return bool(written > sum(column.count() for column in frame if column.dtype.is_numeric()))


def _objects(chunk: bytes, first: int, source: str) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for number, line in enumerate(chunk.split(b"\n"), first):
        if not line.strip():
            continue
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            row = None
        if row is None and is_conflict_mark(line.decode()):
            raise merge_conflict(source, number)
        if first == 1 and not rows and not isinstance(row, dict):
            raise not_read(source, "a JSON document")
        if not isinstance(row, dict):
            raise WelschError(
                f"In {source}, line {number:,} is not a whole JSON object. Mend it, or export the "
                "file again."
            )
        rows.append(row)
    return rows


def _is_document(rows: list[dict[str, Any]], wanted: str | None) -> bool:
    """Whether these objects hold a table within them, in place of being its rows."""
    nested = [cell for cell in rows[0].values() if _is_nested(cell)]
    if not nested or len(nested) == len(rows[0]):
        return bool(nested)
    if wanted is None:
        return len(rows) == 1
    flat = {key for row in rows for key, cell in row.items() if not _is_nested(cell)}
    is_inside = len(rows) == 1 or json.dumps(wanted).lower() in json.dumps(nested).lower()
    return is_inside and not matches(wanted, list(map(_encodable, flat)))


def _parts(rows: list[dict[str, Any]], source: str, metadata: Metadata) -> Iterator[Part]:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    columns, unmarked = [], []
    for key, name in zip(keys, header_names(list(map(_encodable, keys)), source), strict=True):
        cells = [row.get(key) for row in rows]
        if any(map(_is_nested, cells)):
            metadata.nested.add(name)
        columns.append(_column(name, cells))
        if columns[-1].dtype == pl.String and float in map(type, cells):
            unmarked.append(_column(name, list(map(without_mark, cells))))
    return sliced(Part(pl.DataFrame(columns), unmarked=pl.DataFrame(unmarked)), source)


def _is_nested(cell: Any) -> bool:
    return isinstance(cell, dict | list)


def _encodable(text: str) -> str:
    """JSON can spell half a character."""
    return text.encode(errors="replace").decode()


def _column(name: str, cells: list[Any]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds in ({int}, {bool}, {float}, {int, float}):
        dtype = pl.Float64 if float in kinds else pl.Boolean if bool in kinds else pl.Int64
        with suppress(OverflowError, TypeError):
            return pl.Series(name, cells, dtype)
    texts = (
        c if c is None or isinstance(c, str) else json.dumps(c, ensure_ascii=False) for c in cells
    )
    return pl.Series(
        name, [text and _encodable(text) for text in texts], pl.String if kinds else None
    )
