"""Which checks a batch is put to."""

from collections.abc import Iterator
from dataclasses import dataclass

from welschcli.design.terms.base import RARE
from welschcli.engines.partitions import Partitions
from welschcli.gate import counts, fixed
from welschcli.gate.batch import Piece, Seen, SeenColumns
from welschcli.gate.checks import Outcome, worst_of
from welschcli.gate.counts import Count
from welschcli.gate.covariates import covariates
from welschcli.gate.residuals import Residuals
from welschcli.model.baseline import Baseline
from welschcli.model.flags import RowCounts
from welschcli.model.matching import Matched
from welschcli.model.model import Model
from welschcli.settings import Limits


@dataclass(frozen=True)
class Batch:
    """A table, as a fit's model sees it."""

    matched: Matched
    pieces: Partitions[Piece]
    seen: Seen
    read: int

    @property
    def model(self) -> Model:
        return self.matched.model

    @property
    def row_counts(self) -> RowCounts:
        flags = self.seen.flags
        return flags.counts(self.read) if flags else RowCounts(self.read, 0, self.read, 0, 0)

    def by_fixed_limits(self, limits: Limits) -> Iterator[Outcome]:
        rows, encoding = self.row_counts, self.model.encoding
        yield fixed.outliers(rows, limits.max_outliers)
        yield fixed.skipped(rows, limits.max_skipped)
        yield fixed.blank_target(encoding.target.name, self.matched.with_target, self.read)
        yield fixed.unchecked(rows)
        yield fixed.out_of_range(self.seen.unsure, rows.used)
        yield from fixed.blank_covariate(encoding, self.matched.gaps, self.read)
        yield from self.groups_of_by()

    def groups_of_by(self) -> list[Outcome]:
        return worst_of(Residuals(self.model, self.seen).groups_of_by())

    def by_learned_limits(self, limits: Limits) -> Iterator[Outcome]:
        baseline, rows, seen = self.model.baseline, self.row_counts, self.seen
        assert baseline is not None and seen.residuals is not None and seen.columns is not None
        if limits.max_outliers is None:
            yield counts.outliers(
                counts.usual_outliers(self.model), Count(rows.outliers, rows.used)
            )
            size = baseline.gross(self.model.cutoff)
            usual = Count(baseline.outliers(size), baseline.z.rows)
            yield counts.gross_errors(usual, Count(seen.residuals.gross, rows.used), size)
        else:
            yield fixed.outliers(rows, limits.max_outliers)
        if limits.max_skipped is None:
            usual = Count(baseline.skipped, baseline.read)
            yield counts.skipped(usual, Count(rows.skipped, rows.read))
        else:
            yield fixed.skipped(rows, limits.max_skipped)
        yield fixed.unchecked(rows)
        yield fixed.out_of_range(seen.unsure, rows.used)
        yield from worst_of(covariates(baseline.numbers, seen.columns))
        yield from worst_of(self._gaps(baseline, seen.columns, limits))
        yield from worst_of(self._new_levels(baseline, seen.columns, limits))
        yield from worst_of(Residuals(self.model, seen).learned())

    def _gaps(self, baseline: Baseline, seen: SeenColumns, limits: Limits) -> Iterator[Outcome]:
        """Those that make a row be skipped come under a --max-skipped that was given."""
        encoding, target = self.model.encoding, self.model.encoding.target.name
        filled = [term.key for term in encoding.numerics if term.fill]
        columns = [
            name
            for name, notation in encoding.notations(weights=False).items()
            if limits.max_skipped is None or name in filled or notation.kind == "text"
        ]

        def count(gaps: dict[str, int], read: int, name: str) -> Count:
            return Count(gaps.get(name, 0), read if name == target else read - gaps.get(target, 0))

        for name in columns:
            usual, now = (
                count(baseline.gaps, baseline.read, name),
                count(seen.gaps, self.read, name),
            )
            yield counts.gaps(name, usual, now, len(columns))

    def _new_levels(
        self, baseline: Baseline, seen: SeenColumns, limits: Limits
    ) -> Iterator[Outcome]:
        factors, rows = self.model.encoding.factors, self.model.rows
        factors = [f for f in factors if limits.max_skipped is None or RARE in f.levels]
        for factor in factors:
            # Any rare level may have been seen only once, and so may one with no z of its own.
            judged = baseline.levels.get(factor.key, {})
            seldom = len(factor.pooled) + sum(level not in judged for level in factor.levels)
            now = Count(seen.new_levels[factor.key], self.read)
            yield counts.new_levels(factor, Count(min(seldom, rows), rows), now, len(factors))
        if (absorbed := self.model.encoding.absorbed) and (
            absorbed.takes_any or limits.max_skipped is None
        ):
            usual, now = (
                Count(int((absorbed.rows == 1).sum()), rows),
                Count(seen.new_levels[absorbed.key], self.read),
            )
            yield counts.new_levels(absorbed, usual, now, len(factors) + 1)
