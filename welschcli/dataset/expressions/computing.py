"""A part with its derived columns added, and with the rows that --where leaves out marked."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.expressions.expression import BoundExpression
from welschcli.dataset.values import Values
from welschcli.readers.part import Part


class Computed(NamedTuple):
    """A part after its expressions, with what there may be to say of them."""

    part: Part
    # The unreadable cells of each expression's columns, in the rows where they made a difference.
    unread: list[Values]
    undefined: Counter[str]  # the rows that are kept and have no finite value, by derived column


@dataclass(frozen=True)
class Computation:
    """All the expressions of one run."""

    columns: Mapping[str, BoundExpression]  # by name, in order: each may read the earlier ones
    conditions: tuple[BoundExpression, ...]  # a row is kept if all of them are true
    na: tuple[str, ...]

    def __call__(self, part: Part) -> Computed:
        derived = {}
        for name, expression in self.columns.items():
            derived[name] = expression.evaluate(part, self.na)
            part = _with_column(part, derived[name].values.alias(name))

        tested = [condition.evaluate(part, self.na) for condition in self.conditions]
        if tested:
            holds = np.logical_and.reduce(
                [each.values.fill_null(False).to_numpy() for each in tested]
            )
            # A total or a bad line has no values to go by, and stays skipped.
            filtered = ~holds & part.with_filled_down().unskipped()
            skipped = {at: why for at, why in part.skipped.items() if not filtered[at]}
            part = replace(part, filtered=filtered, skipped=skipped)

        inputs = [each.inputs for each in tested]
        inputs += [replace(each.inputs, filtered=part.filtered) for each in derived.values()]
        unread = [replace(values, numbers={}, texts={}) for values in inputs if values.strays]
        kept = part.unskipped()
        undefined = {name: int((each.undefined & kept).sum()) for name, each in derived.items()}
        return Computed(part, unread, +Counter(undefined))


def _with_column(part: Part, column: pl.Series) -> Part:
    """Add a column to a part. It takes the place of any that has its name."""

    def without(frame: pl.DataFrame | None) -> pl.DataFrame | None:
        if frame is None:
            return None
        return pl.DataFrame([other for other in frame if other.name != column.name])

    return replace(
        part,
        cells=part.cells.with_columns(column),
        parsed=part.parsed - {column.name},
        floats=without(part.floats),
        unmarked=without(part.unmarked),
    )
