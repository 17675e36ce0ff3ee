"""Stata, SPSS and SAS files, with their value labels and missing codes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from welschcli.errors import WelschError
from welschcli.notices import listed, quoted
from welschcli.readers.columnar.batches import frame_parts
from welschcli.readers.metadata import Metadata
from welschcli.readers.names import matches
from welschcli.readers.part import Part
from welschcli.readers.sources.source import Source, cause_of, optional_reader

# Each form's program, and pyreadstat's reader for it.
FORMS = {
    "stata": ("Stata", "read_dta"),
    "spss": ("SPSS", "read_sav"),
    "spss-portable": ("SPSS", "read_por"),
    "sas": ("SAS", "read_sas7bdat"),
    "sas-transport": ("SAS", "read_xport"),
}
# A column stands for its labels when this share of its different values have one.
LABELLED = 0.8


def read_statistical(
    source: Source, encoding: str | None, numbers: Sequence[str], metadata: Metadata
) -> Iterator[Part]:
    """`numbers` are columns that keep their codes, whatever labels those have."""
    program, reader = FORMS[source.form]
    pyreadstat = optional_reader("pyreadstat", source.name, f"a {program} file")
    options: dict[str, Any] = {"encoding": encoding} if encoding and reader != "read_por" else {}
    with source.open() as stream, source.parsed_as(program):
        try:
            frame, about = getattr(pyreadstat, reader)(stream, output_format="polars", **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise WelschError(
                    f"The text in {source.name} is not in the encoding that the file states "
                    f"({cause_of(error)}). Give --encoding, such as cp1252."
                ) from error
            raise
        if about.number_rows not in (None, frame.height):
            raise ValueError(f"it has {frame.height:,} of its {about.number_rows:,} rows")
        labels = about.variable_value_labels or _from_catalog(source, about, pyreadstat)
    for name in labels.keys() & set(frame.columns):
        if not any(matches(wanted, [name]) for wanted in numbers):
            frame = frame.with_columns(_labelled(frame[name], labels[name], metadata))
    yield from frame_parts(frame, source.name)


def _from_catalog(source: Source, about: Any, pyreadstat: Any) -> dict[str, Mapping[Any, str]]:
    """SAS keeps its labels in a file of their own."""
    if source.form != "sas" or source.path is None:
        return {}
    for path in (source.path.with_suffix(".sas7bcat"), source.path.with_name("formats.sas7bcat")):
        if path.is_file():
            sets = pyreadstat.read_sas7bcat(path, output_format="dict")[1].value_labels
            return {name: sets[key] for name, key in about.variable_to_label.items() if key in sets}
    return {}


def _labelled(column: pl.Series, labels: Mapping[Any, str], metadata: Metadata) -> pl.Series:
    codes = column.drop_nulls().unique().sort()
    named = {code: labels[code] for code in codes if labels.get(code, "").strip()}
    if not named:
        return column
    if column.dtype.is_numeric() and len(named) < LABELLED * len(codes):
        pairs = listed((f"{code:g} is {quoted(label)}" for code, label in named.items()), 4)
        metadata.notices.warn(
            "partly-labelled",
            f"Column {quoted(column.name)} is read as numbers, and only some have a label: "
            f"{pairs}. Give --na for any that stands for missing.",
        )
        return column
    uses, levels = Counter(named.values()), []
    for code in codes:
        shown, label = str(code).removesuffix(".0"), named.get(code)
        levels.append(
            shown if label is None else label if uses[label] == 1 else f"{label} ({shown})"
        )
    metadata.categorical.add(column.name)
    return column.replace_strict(codes, levels, default=None, return_dtype=pl.String)
