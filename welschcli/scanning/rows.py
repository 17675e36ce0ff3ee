"""Every row of a scanned table, with its suspect cells named."""

from collections.abc import Iterator, Mapping

import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.estimator.arrays import Ints
from welschcli.model.rows import Rows, annotated, kept_schema
from welschcli.readers.part import Part
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import MAKES_OUTLIER
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.table import TableScan, with_row_ids
from welschcli.scanning.text import TextCell, counted_rows, remark, surest_first

_FINDINGS = {
    "second-unit": "looks like a second unit",
    "unusual-group": "as in similar rows",
    "many-suspects": "as in many other rows",
    "repeated-value": "as in other rows with this value",
}


def _unsure(scanner: Scanner, values: Values) -> Iterator[tuple[str, Ints]]:
    values = without_sentinels(values, scanner.columns)
    for column in scanner.with_residuals:
        for scores in map(column.model.score, column.known_blocks(values)):
            for name, rows in scanner.unsure_of(scores).items():
                yield name, scores.block.row[rows] - values.first_row


def _by_row(cells: pl.DataFrame, text: pl.DataFrame, *, new: bool) -> pl.DataFrame:
    """Each row's notes; and its worst cell, of those that make it an outlier."""
    expected = pl.col("expected").round_sig_figs(4).cast(pl.String).str.strip_suffix(".0")
    note = pl.concat_str(
        pl.format("{} should be about {}", "column", expected),
        pl.coalesce("hint", pl.col("finding").replace(_FINDINGS)),
        separator=": ",
        ignore_nulls=True,
    )
    text = text.sort("certainty", descending=True, maintain_order=True)
    said = [
        remark(*cell) for cell in text.select("column", "kind", "value", "expected", "key").rows()
    ]
    text = text.with_columns(
        note=pl.Series(said, dtype=pl.String),
        counts=pl.col("row").is_in(counted_rows(text).tolist()) if new else ~pl.col("common"),
    )
    both = [cells.select("row", "column", "z", note=note, counts=MAKES_OUTLIER)]
    both += [text.select("row", "column", "note", "counts")]
    worst = pl.col("z", "column").filter("counts").first()
    return pl.concat(both, how="diagonal").group_by("row").agg(worst, pl.col("note").str.join("; "))


def scanned_rows(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    scanner: Scanner,
    peers: Peers | None = None,
    *,
    new: bool = False,
) -> Rows | None:
    """None if the dataset has not kept its cells. Only `new` rows can be beyond judging."""
    if not dataset.keep_cells:
        return None
    schema, scan = kept_schema(dataset), TableScan(scanner, notations, dataset.na, peers)

    def annotate(part: Part) -> pl.DataFrame:
        excerpt, cells, text = scan.found(part)
        own = pl.DataFrame({"row": excerpt.rows}).join(
            _by_row(cells, text, new=new), "row", "left", maintain_order="left"
        )
        status = pl.when(own["column"].is_null()).then(pl.lit("ok")).otherwise(pl.lit("outlier"))
        added = {
            "row": own["row"],
            "z": own["z"],
            "status": pl.select(status).to_series(),
            "note": own["note"],
        }
        for name, unsure in _unsure(scanner, excerpt.values) if new else ():
            at = unsure[added["status"].gather(unsure).to_numpy() == "ok"]
            added["status"].scatter(at, "unchecked")
            added["note"].scatter(at, f"the model is too unsure of this {name} to judge the row")
        if skipped := part.skipped:
            added["status"].scatter(sorted(skipped), "skipped")
            added["note"].scatter(sorted(skipped), [skipped[at] for at in sorted(skipped)])
        return annotated(part, schema, added | {"suspect": own["column"]})

    return Rows(dataset.parts, annotate)


def surest_text_cells(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    scanner: Scanner,
    id_column: str | None,
    top: int,
) -> tuple[TextCell, ...]:
    """Of a new table, which the scanner and the notations spell as it does."""
    text, na = scanner.text, dataset.na
    notations = {name: notations[name] for name in text.columns if name in notations}

    def surest(part: Part) -> list[pl.DataFrame]:
        cells = text.cells(Excerpt.read(part, notations, na)).remove("common")
        return [cells.sort("certainty", descending=True, maintain_order=True).head(top)]

    if not notations:
        return ()
    cells = surest_first(pl.concat(dataset.parts.sum(surest))).head(top)
    return tuple(TextCell(*cell) for cell in with_row_ids(cells, dataset, id_column).rows())
