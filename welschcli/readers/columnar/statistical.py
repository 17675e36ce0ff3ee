"""Stata, SPSS and SAS files, with their dates, value labels and missing codes."""

import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.readers.columnar.batches import sliced
from welschcli.readers.columnar.calendars import from_sas, from_spss, from_stata
from welschcli.readers.columnar.labels import Labeller
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import header_names
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Source, cause_of, optional_reader

# Each form's program, pyreadstat's reader for it, and how it stores time.
FORMS = {
    "stata": ("Stata", "read_dta", from_stata),
    "spss": ("SPSS", "read_sav", from_spss),
    "spss-portable": ("SPSS", "read_por", from_spss),
    "sas": ("SAS", "read_sas7bdat", from_sas),
    "sas-transport": ("SAS", "read_xport", from_sas),
}
_CARD = 80  # A transport file is made of records of so many bytes.
_CARD_HEADER = re.compile(rb"HEADER RECORD\*{7}(MEMB|OBS).{4,5}HEADER RECORD!{7}( +[0-9]+ )?")


def read_statistical(
    source: Source, encoding: str | None, labeller: Labeller, metadata: Metadata
) -> Iterator[Part]:
    program, reader, as_times = FORMS[source.form]
    pyreadstat = optional_reader("pyreadstat", source.name, f"a {program} file")
    options: dict[str, Any] = {"encoding": encoding} if encoding and reader != "read_por" else {}
    with source.open() as stream, source.parsed_as(program):
        if source.form == "sas-transport":
            stream = io.BytesIO(data := stream.read())
            rows_header = _only_member(data, source.name)
        try:
            frame, about = getattr(pyreadstat, reader)(
                stream, output_format="polars", disable_datetime_conversion=True, **options
            )
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise WelschError(
                    f"The text in {source.name} is not in the encoding that the file states "
                    f"({cause_of(error)}). Give --encoding, such as cp1252."
                ) from error
            raise
        rows = about.number_rows
        if source.form == "sas-transport":
            size = frame.height * sum(about.variable_storage_width.values())
            if data[rows_header.start() + _CARD + size :].strip(b" \0"):
                raise ValueError("it ends in the middle of a row")
            rows = max(int(rows_header[2] or 0), frame.height)
        if rows not in (None, frame.height):
            raise ValueError(f"it has {frame.height:,} of its {rows:,} rows")
    declared = about.variable_value_labels or _from_catalog(source, about, pyreadstat, options)
    columns, labels = [], {}
    for column, name in zip(frame, header_names(frame.columns, source.name), strict=True):
        shown_as, times = about.original_variable_types.get(column.name), None
        if shown_as and column.dtype != pl.String:
            times = as_times(column.cast(pl.Float64), shown_as)
        if times is None and column.name in declared:
            column, labels[name] = labeller.read(
                column.alias(name), declared[column.name], metadata
            )
        columns.append((column if times is None else times).alias(name))
    yield from sliced(Part(pl.DataFrame(columns), labels=labels), source.name)


def _only_member(data: bytes, source: str) -> re.Match[bytes]:
    """The header above a transport file's rows. pyreadstat takes all that follows it for rows."""
    if len(data) % _CARD:
        raise ValueError(f"its length is not a multiple of {_CARD} bytes")
    headers = [found for found in _CARD_HEADER.finditer(data) if not found.start() % _CARD]
    if (members := sum(found[1] == b"MEMB" for found in headers)) > 1:
        raise WelschError(
            f"{source} holds {members} data sets, or members. Export the one to read by itself."
        )
    if not headers or headers[-1][1] != b"OBS":
        raise ValueError("it ends before its rows")
    return headers[-1]


def _from_catalog(
    source: Source, about: Any, pyreadstat: Any, options: dict[str, Any]
) -> dict[str, Mapping[Any, str]]:
    if source.catalog is None:
        return {}
    with source.catalog.open() as stream, source.catalog.parsed_as("SAS catalog"):
        catalog = io.BytesIO(stream.read())
        sets = pyreadstat.read_sas7bcat(catalog, output_format="dict", **options)[1].value_labels
    return {name: sets[key] for name, key in about.variable_to_label.items() if key in sets}
