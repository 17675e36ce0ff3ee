"""A table checked against a scan's model: its suspect cells, and each column's own checks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.design.profile import Strays, find_strays
from welschcli.engines.partitions import Partitions
from welschcli.gate import counts, fixed
from welschcli.gate.batch import Piece, Seen, SeenColumns, seen_columns, seen_of, seen_residuals
from welschcli.gate.checks import Outcome, share_check, worst_of
from welschcli.gate.counts import Count
from welschcli.gate.covariates import covariates
from welschcli.gate.residuals import Residuals
from welschcli.model.flags import RowCounts
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.scanner import ColumnModel, Scanner
from welschcli.settings import Limits


class SeenTable(NamedTuple):
    worst: list[pl.DataFrame]  # of the suspect cells
    suspect: int  # rows
    unsure: int
    skipped: int
    strays: dict[str, Strays]
    columns: SeenColumns
    by_model: dict[str, Seen]


def observe_table(pieces: Partitions[Piece], scanner: Scanner, rows: int, top: int) -> SeenTable:
    """A piece's worst cells are those of `top` rows."""
    assert scanner.baseline is not None
    factors = scanner.baseline.factors

    def look(piece: Piece) -> SeenTable:
        piece, by_model = _cleared(piece, scanner), {}
        unskipped, unsure = piece.values.unskipped(), np.zeros(piece.values.height, bool)
        for column in scanner.chosen:
            own = _scored(piece, column)
            residuals = seen_residuals(own, column.model, rows)
            by_model[column.name] = seen_of(own, column.model, 0)._replace(residuals=residuals)
            unsure |= own.gathered(lambda scores: scores.unsure) == 1
        cells = suspect_cells(scanner, piece.values).unique(
            "row", keep="first", maintain_order=True
        )
        unsure[cells["row"].to_numpy() - piece.values.first_row] = False
        return SeenTable(
            [cells.sort(-pl.col("z").abs(), "row").head(top)],
            cells.height,
            int(unsure.sum()),
            len(piece.values.skipped),
            find_strays(piece.values),
            seen_columns(piece, factors, unskipped & piece.drawn(rows), unskipped),
            by_model,
        )

    return pieces.sum(look)


def _cleared(piece: Piece, scanner: Scanner) -> Piece:
    return replace(piece, values=without_sentinels(piece.values, scanner.columns))


def _scored(piece: Piece, column: ColumnModel) -> Piece:
    return replace(piece, scores=list(map(column.model.score, column.known_blocks(piece.values))))


@dataclass(frozen=True)
class TableBatch:
    scanner: Scanner
    seen: SeenTable
    read: int

    @property
    def row_counts(self) -> RowCounts:
        seen = self.seen
        return RowCounts(
            self.read, self.read - seen.skipped, seen.skipped, seen.suspect, seen.unsure
        )

    @property
    def unsure(self) -> Counter[str]:
        """Rows by the column responsible, in the model that is least sure."""
        return max(map(self._blinding, self.seen.by_model.values()), key=Counter.total)

    def _blinding(self, seen: Seen) -> Counter[str]:
        """Any column but a date is judged itself, so a wild value in it is no blind spot."""
        dates = {column.name for column in self.scanner.columns if column.reason == "date"}
        return Counter({name: count for name, count in seen.unsure.items() if name in dates})

    def outcomes(self, limits: Limits, *, learned: bool) -> list[Outcome]:
        rows, baseline, what = self.row_counts, self.scanner.baseline, "with a suspect cell"
        assert baseline is not None
        if learned and limits.max_outliers is None:
            usual, now = Count(baseline.suspect, baseline.rows), Count(rows.outliers, rows.used)
            suspects = counts.outliers(usual, now, what)
        else:
            limit = limits.max_outliers or fixed.MAX_OUTLIERS
            suspects = Outcome(share_check("max-outliers", what, rows.outliers, rows.used, limit))
        skipped = fixed.skipped(rows, limits.max_skipped)
        return [
            suspects._replace(evidence=None),
            skipped._replace(evidence=lambda piece: np.where(piece.values.unskipped(), np.nan, 0)),
            Outcome(fixed.unchecked(rows).check),
            *worst_of(self._of_columns(learned=learned)),
            *worst_of(self._of_models(learned=learned)),
        ]

    def _of_columns(self, *, learned: bool) -> Iterator[Outcome]:
        baseline, seen, used = self.scanner.baseline, self.seen.columns, self.row_counts.used
        assert baseline is not None
        if learned:
            yield from covariates(baseline.numbers, seen)
            for factor in baseline.factors:
                seldom = Count(len(factor.pooled), baseline.rows)
                now = Count(seen.new_levels[factor.key], used)
                yield counts.new_levels(factor, seldom, now, len(baseline.factors))
        for name, gaps in baseline.gaps.items():
            usual, now = Count(gaps, baseline.rows), Count(seen.gaps[name], used)
            if learned:
                yield counts.gaps(name, usual, now, len(baseline.gaps))
            else:
                yield fixed.blank_column(name, usual.share, seen.gaps[name], used)

    def _of_models(self, *, learned: bool) -> Iterator[Outcome]:
        for column in self.scanner.chosen:
            seen = self.seen.by_model[column.name]
            residuals = Residuals(column.model, seen, len(self.scanner.chosen))
            found = [fixed.out_of_range(self._blinding(seen), self.row_counts.used)]
            # A rating has no residuals to speak of, and is checked as a covariate is.
            if column.column.has_few_values:
                continue
            if learned and column.model.baseline and not any(column.unlisted_within):
                found += residuals.learned()
            else:
                found += residuals.groups_of_by()
            yield from (self._on(column, outcome) for outcome in found)

    def _on(self, column: ColumnModel, outcome: Outcome) -> Outcome:
        """With its evidence taken from this column's scores."""
        scanner, evidence = self.scanner, outcome.evidence
        assert evidence is not None
        return outcome._replace(
            evidence=lambda piece: evidence(_scored(_cleared(piece, scanner), column))
        )
