"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.columnar.batches import frame_parts
from welschcli.readers.decoding import Decoder
from welschcli.readers.forms import not_read
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import header_names
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Source

_SIMPLE = {pl.Int64(), pl.Float64(), pl.String(), pl.Boolean(), pl.Null()}


def read_json_lines(source: Source, encoding: str | None, metadata: Metadata) -> Iterator[Part]:
    line = 1
    with source.open() as stream:
        for chunk in Decoder(source.name, encoding).chunks(stream):
            frame = _flat_rows(chunk)
            if frame is None:
                frame = _any_rows(chunk, line, source.name, metadata)
            yield from frame_parts(frame, source.name)
            line += chunk.count(b"\n")


def _flat_rows(chunk: bytes) -> pl.DataFrame | None:
    """The quick case: nothing nested, and each key of one type."""
    lines = chunk.rstrip().count(b"\n") + 1
    if b"[" not in chunk and chunk.count(b"{") == lines:
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_ndjson(chunk, infer_schema_length=None)
            return frame if frame.height == lines and set(frame.dtypes) <= _SIMPLE else None
    return None


def _any_rows(chunk: bytes, first: int, source: str, metadata: Metadata) -> pl.DataFrame:
    rows = []
    for number, line in enumerate(chunk.split(b"\n"), first):
        if not line.strip():
            continue
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            row = None
        is_row = isinstance(row, dict) and not (row and all(map(_is_nested, row.values())))
        if number == 1 and not is_row:
            raise not_read(source, "a JSON document")
        if not isinstance(row, dict):
            raise WelschError(
                f"In {source}, line {number:,} is not a whole JSON object. Mend it, or export the "
                "file again."
            )
        rows.append(row)
    keys = list(dict.fromkeys(key for row in rows for key in row))
    columns = []
    for key, name in zip(keys, header_names(list(map(_encodable, keys)), source), strict=True):
        cells = [row.get(key) for row in rows]
        if any(map(_is_nested, cells)):
            metadata.nested.add(name)
        columns.append(_column(name, cells))
    return pl.DataFrame(columns)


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
