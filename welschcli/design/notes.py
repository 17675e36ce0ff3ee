"""Why a row could not be encoded, or was encoded with a stand-in."""

import numpy as np
import polars as pl

from welschcli.design.block import Mask
from welschcli.design.encoding import RARE, Encoding, Quantity
from welschcli.tables.values import Values


def encoding_notes(encoding: Encoding, values: Values, usable: Mask) -> pl.DataFrame:
    """`at` (a position in the part) and `note`, with any number of notes a row."""
    notes = [
        pl.DataFrame(
            list(values.skipped.items()), {"at": pl.Int64, "note": pl.String}, orient="row"
        )
    ]
    open_rows = values.unskipped()

    def add(rows: Mask, note: str | pl.Series) -> None:
        if len(at := np.flatnonzero(rows & open_rows)):
            text = pl.lit(note) if isinstance(note, str) else note.gather(at)
            notes.append(pl.DataFrame({"at": at}).with_columns(note=text))

    for quantity in (encoding.target, encoding.weights, *encoding.quantities):
        if quantity is None or quantity.name not in values.numbers:
            continue
        numbers = values.numbers[quantity.name]
        gaps = ~np.isfinite(numbers)
        if gaps.any():
            cause = _cause(quantity, values)
            if quantity.fill is None:
                add(gaps, cause)
            else:
                value = np.exp(quantity.fill.value) if quantity.log else quantity.fill.value
                add(gaps & usable, cause + f", filled in with {value:g}")
        if quantity.log or quantity is encoding.weights:
            add(~gaps & (numbers <= 0), f"{quantity.name} is not above 0")
    for factor in encoding.factors:
        if (unseen := factor.unseen(values)).any():
            note = "unseen level " + (f"{factor.name}=" + factor.read(values))
            if RARE in factor.levels:
                add(unseen & usable, note + f", taken as {RARE}")
            else:
                add(unseen, note)
    return pl.concat(notes)


def _cause(quantity: Quantity, values: Values) -> pl.Series:
    cause = pl.repeat(f"{quantity.name} is missing", values.height, eager=True)
    if (strays := values.strays.get(quantity.name)) is not None:
        cause.scatter(
            strays["at"], f"{quantity.name} is unreadable ('" + strays["cell"].str.head(40) + "')"
        )
    return cause
