"""What comes of putting a table to a rule: its result, some rows to show, and marks on all."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.estimator.arrays import Mask
from welschcli.gate.checks.rules import BrokenCount, shown_rule
from welschcli.gate.outcomes import BrokenRow, Check
from welschcli.model.rows import Rows, annotated, kept_schema
from welschcli.readers.part import Part


class AppliedRule(NamedTuple):
    check: Check
    tested: BrokenCount
    columns: Sequence[str]  # those that it uses, by the table's names
    # Marks the rows of any part that break it. A cluster is sent this, so it holds no dataset.
    marks: Callable[[Part], Mask]


def broken_rows(
    rules: Sequence[AppliedRule], dataset: Dataset, id_column: str | None, top: int
) -> tuple[BrokenRow, ...]:
    """Look up each rule's example rows, or the first `top` of them."""
    examples = [(rule, row) for rule in rules for row in rule.check.example_rows[:top]]
    columns = {*filter(None, [id_column]), *(name for rule, _ in examples for name in rule.columns)}
    cells = dataset.rows_at(list(columns), [row for _, row in examples]) if columns else {}
    return tuple(
        BrokenRow(
            row=row,
            id=cells[row][id_column] if id_column else None,
            check=rule.check.name,
            rule=str(rule.check.rule),
            cells={name: cells[row][name] for name in rule.columns},
        )
        for rule, row in examples
    )


def unjudged_rows(dataset: Dataset) -> Rows | None:
    """Make the rows of a table that no model has judged, unless it has not kept its cells."""
    if not dataset.keep_cells:
        return None
    schema = kept_schema(dataset)

    def annotate(part: Part) -> pl.DataFrame:
        part = part.with_filled_down()
        height = part.cells.height
        status = pl.repeat("ok", height, eager=True)
        note = pl.repeat(None, height, dtype=pl.String, eager=True)
        if skipped := sorted(part.skipped):
            status.scatter(skipped, "skipped")
            note.scatter(skipped, [part.skipped[at] for at in skipped])
        numbers = pl.Series(np.arange(height) + part.first_row)
        return annotated(part, schema, {"row": numbers, "status": status, "note": note})

    return Rows(dataset.parts, annotate)


def with_marks(rows: Rows, rules: Sequence[AppliedRule]) -> Rows:
    """Add the rules that each row breaks to its note.

    Its status becomes `broken` if one of those has not passed, unless it is an outlier already.
    """
    broken = [rule for rule in rules if rule.tested.broken]
    if not broken:
        return rows
    unmarked = rows.annotate
    status = pl.col("welsch_status")
    note = pl.col("welsch_note")

    def annotate(part: Part) -> pl.DataFrame:
        frame = unmarked(part)
        for rule in broken:
            breaks = pl.lit(pl.Series(rule.marks(part)))
            said = pl.lit(f"breaks --{rule.check.name} {shown_rule(str(rule.check.rule))}")
            longer = pl.concat_str(note, said, separator="; ", ignore_nulls=True)
            frame = frame.with_columns(welsch_note=pl.when(breaks).then(longer).otherwise(note))
            if not rule.check.passed:
                marked = pl.when(breaks & (status != "outlier")).then(pl.lit("broken"))
                frame = frame.with_columns(welsch_status=marked.otherwise(status))
        return frame

    return Rows(rows.parts, annotate)
