"""Every row of a scanned table, with its suspect cells named."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values, read_values
from welschcli.design.block import Ints
from welschcli.model.rows import Rows, annotated, kept_schema
from welschcli.readers.part import Part
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.scanner import Scanner

_FINDINGS = {
    "second-unit": "looks like a second unit",
    "many-suspects": "as in many other rows",
    "repeated-value": "as in other rows with this value",
}


def _unsure(scanner: Scanner, values: Values) -> Iterator[tuple[str, Ints]]:
    values = without_sentinels(values, scanner.columns)
    for column in scanner.with_residuals:
        for scores in map(column.model.score, column.known_blocks(values)):
            for name, rows in scanner.unsure_of(scores).items():
                yield name, scores.block.row[rows] - values.first_row


def scanned_rows(
    dataset: Dataset, notations: Mapping[str, Notation], scanner: Scanner, *, new: bool = False
) -> Rows | None:
    """None if the dataset has not kept its cells. Only `new` rows can be beyond judging."""
    if not dataset.keep_cells:
        return None
    schema, na = kept_schema(dataset), dataset.na

    def annotate(part: Part) -> pl.DataFrame:
        values = read_values(part, notations, na)
        expected = pl.col("expected").round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")
        cause = pl.coalesce("hint", pl.col("finding").replace(_FINDINGS))
        note = pl.concat_str(
            pl.format("{} should be about {}", "column", expected),
            cause,
            separator=": ",
            ignore_nulls=True,
        )
        worst = (
            suspect_cells(scanner, values)
            .group_by("row")
            .agg(pl.col("z").first(), suspect=pl.col("column").first(), note=note.str.join("; "))
        )
        rows = np.arange(values.height) + part.first_row
        own = pl.DataFrame({"row": rows}).join(worst, "row", "left", maintain_order="left")
        status = pl.select(
            pl.when(own["z"].is_null()).then(pl.lit("ok")).otherwise(pl.lit("outlier"))
        )
        added = {
            "row": own["row"],
            "z": own["z"],
            "status": status.to_series(),
            "note": own["note"],
        }
        for name, unsure in _unsure(scanner, values) if new else ():
            at = unsure[added["status"].gather(unsure).to_numpy() == "ok"]
            added["status"].scatter(at, "unchecked")
            added["note"].scatter(at, f"the model is too unsure of this {name} to judge the row")
        if skipped := values.skipped:
            added["status"].scatter(sorted(skipped), "skipped")
            added["note"].scatter(sorted(skipped), [skipped[at] for at in sorted(skipped)])
        return annotated(part, schema, added | {"suspect": own["suspect"]})

    return Rows(dataset.parts, annotate)
