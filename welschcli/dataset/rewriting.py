"""The changes that a rows file makes to numbers, so that they are read back as they were.

In a file with semicolons, 313,160 has a decimal comma and 1.234 a thousands mark. In a rows file,
which has commas, the same cells would be a thousand times larger and smaller. And 12.50 CR is
negative beside amounts without a mark, but positive once those have been left out.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import polars as pl

from welschcli.dataset.notation import TypeInference, is_enough
from welschcli.dataset.survey import Evidence
from welschcli.dataset.values import Notation, read_values
from welschcli.notices import Notices, named, quoted
from welschcli.readers.metadata import Metadata
from welschcli.readers.notations import CURRENCIES
from welschcli.readers.numerals import UNMARKED
from welschcli.readers.part import Part
from welschcli.settings import Reading

# A number with one mark and three digits after it, and any currency or unit, such as m2.
_UNCLEAR = r"^(\D*[1-9][0-9]{{0,2}})[{marks}]([0-9]{{3}})(\D*|\D*[a-z][23]\D*)$"


class Rewriting(NamedTuple):
    """What one rows file changes."""

    comma_columns: frozenset[str] = frozenset()  # those of numbers with a decimal comma
    lost_signs: Mapping[str, Notation] = {}  # those whose marks, such as CR, would be misread

    def applied_to(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name, notation in self.lost_signs.items():
            frame = frame.with_columns(_signed(frame[name], notation))
        return with_clear_marks(frame, self.comma_columns) if self.comma_columns else frame


def lost_signs(
    notations: Mapping[str, Notation], written: Mapping[str, Evidence], notices: Notices
) -> dict[str, Notation]:
    """Find the amounts that would be read back with other signs, given the `written` cells.

    Dates that would lose the order of their day and month get a note. They stay as they were
    typed, since reading them back is refused, and they are not silently wrong.
    """
    lost = {}
    for name, was in notations.items():
        types = TypeInference(written, Reading(decimal=was.decimal), Metadata(), Notices())
        again = types.provisional(name, was.kind)
        if was.kind == "number":
            marks = {mark for mark, _, _ in written[name].marked}
            if written[name].numbers.total() > written[name].cells["zero"]:
                marks.add(UNMARKED)
            old, new = dict(was.signs), dict(again.signs)
            if any(old.get(mark, 1) != new.get(mark, 1) for mark in marks):
                lost[name] = was
        elif written[name].cells["swappable"] and again.day_first != was.day_first:
            notices.note(
                "rows-dates",
                f"In the rows that are written, {quoted(name)} does not show the order of day and "
                f"month. Give --{'day' if was.day_first else 'month'}-first to read them back.",
            )
    if lost:
        notices.note(
            "rows-signs",
            f"The rows have signs in place of the marks in {named(lost)}, which would be read "
            "the other way round in those rows alone.",
        )
    return lost


def _signed(cells: pl.Series, notation: Notation) -> pl.Series:
    """Write each amount with its currency, and with a minus sign if it is negative."""
    read = read_values(Part(cells.to_frame()), {cells.name: notation}, ())
    numbers = pl.Series(read.numbers[cells.name], nan_to_null=True)
    digits = numbers.abs().cast(pl.String).str.replace(".", notation.decimal, literal=True)
    is_currency = pl.Series([notation.unit]).str.contains(f"^(?:{CURRENCIES})?$").item()
    amounts = notation.unit + digits if is_currency else digits + f" {notation.unit}"
    signed = ("-" + amounts).zip_with(numbers < 0, amounts)
    return signed.zip_with(numbers.is_finite().fill_null(False), cells).alias(cells.name)


def with_clear_marks(frame: pl.DataFrame, comma_columns: Collection[str]) -> pl.DataFrame:
    """Write 313,1600 and 1234 in those of the columns whose other cells do not settle the mark."""
    texts = (column for column in frame if column.dtype == pl.String)
    return frame.with_columns(_cleared(column) for column in texts if column.name in comma_columns)


def _cleared(cells: pl.Series) -> pl.Series:
    is_unclear = cells.str.contains(_UNCLEAR.format(marks=".,"))
    unclear = int(is_unclear.sum())
    if not unclear:
        return cells
    clear = int((cells.str.contains("[0-9],[0-9]") & ~is_unclear).sum())
    if is_enough(clear, unclear):
        return cells
    cells = cells.str.replace(_UNCLEAR.format(marks=","), "${1},${2}0${3}")
    return cells.str.replace(_UNCLEAR.format(marks="."), "${1}${2}${3}")
