"""Which checks a batch is put to."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from welschcli.design.terms.base import RARE
from welschcli.design.terms.factor import Factor
from welschcli.engines.partitions import Partitions
from welschcli.gate import counts, fixed
from welschcli.gate.batch import Comparable, Piece, Seen
from welschcli.gate.checks import Finding, worst_of
from welschcli.gate.counts import Count
from welschcli.gate.covariates import covariate
from welschcli.gate.residuals import Grouping, Residuals
from welschcli.model.baseline import Baseline
from welschcli.model.flags import RowCounts
from welschcli.model.matching import Matched
from welschcli.model.model import Model
from welschcli.model.summaries import SHARES, Quantiles
from welschcli.settings import Limits


@dataclass(frozen=True)
class Batch:
    """A table, as one model sees it."""

    matched: Matched
    pieces: Partitions[Piece]
    seen: Seen
    read: int
    rivals: int = 1  # models that it is checked against

    @property
    def model(self) -> Model:
        return self.matched.model

    @property
    def row_counts(self) -> RowCounts:
        flags = self.seen.flags
        return flags.counts(self.read) if flags else RowCounts(self.read, 0, self.read, 0, 0)

    @property
    def out_of_range(self) -> Finding:
        return fixed.out_of_range(self.seen.unsure or Counter(), self.row_counts.used)

    def by_fixed_limits(self, limits: Limits) -> Iterator[Finding]:
        rows, encoding = self.row_counts, self.model.encoding
        yield fixed.outliers(rows, limits.max_outliers)
        yield fixed.skipped(rows, limits.max_skipped)
        yield fixed.blank_target(encoding.target.name, self.matched.with_target, self.read)
        yield fixed.unchecked(rows)
        yield self.out_of_range
        yield from fixed.blank_covariate(encoding, self.matched.gaps, self.read)
        yield from worst_of(self.groups_of_by())

    def by_learned_limits(self, limits: Limits) -> Iterator[Finding]:
        baseline, seen = self._both()
        rows, cutoff = self.row_counts, self.model.cutoff
        if limits.max_outliers is None:
            usual = Count(baseline.outliers(cutoff), baseline.z.rows)
            yield counts.outliers(usual, Count(rows.outliers, rows.used))
            usual = Count(baseline.outliers(gross := baseline.gross(cutoff)), baseline.z.rows)
            yield counts.gross_errors(usual, Count(seen.gross, rows.used), gross)
        else:
            yield fixed.outliers(rows, limits.max_outliers)
        if limits.max_skipped is None:
            yield counts.skipped(baseline, rows)
        else:
            yield fixed.skipped(rows, limits.max_skipped)
        yield fixed.unchecked(rows)
        yield self.out_of_range
        yield from worst_of(self.covariates())
        yield from worst_of(self.gaps(limits))
        yield from worst_of(self.new_levels(limits))
        yield from (whole := list(self.whole()))
        yield from worst_of(self.groups(shifted=any(not found.check.passed for found in whole[:1])))

    def covariates(self) -> Iterator[Finding]:
        baseline, seen = self._both()
        names = [name for name in seen.numbers if name in baseline.numbers]
        for name in names:
            if now := Quantiles.of(np.concatenate(seen.numbers[name])):
                yield covariate(name, baseline.numbers[name], now, len(names))

    def gaps(self, limits: Limits) -> Iterator[Finding]:
        """Those that make a row be skipped come under a --max-skipped that was given."""
        encoding = self.model.encoding
        filled = [term.key for term in encoding.numerics if term.fill]
        columns = [
            name
            for name, notation in encoding.notations(weights=False).items()
            if limits.max_skipped is None or name in filled or notation.kind == "text"
        ]
        return counts.gaps(encoding.target.name, *self._both(), self.read, columns)

    def new_levels(self, limits: Limits) -> Iterator[Finding]:
        factors = self.model.encoding.factors
        factors = [f for f in factors if limits.max_skipped is None or RARE in f.levels]
        return counts.new_levels(self.model, *self._both(), self.read, factors)

    def whole(self) -> Iterator[Finding]:
        if now := Quantiles.of(np.concatenate(self._both()[1].z)):
            yield self._residuals.shift(now)
            yield self._residuals.width(now)

    def groups(self, *, shifted: bool) -> Iterator[Finding]:
        """Where the whole batch has shifted, and most of a column's levels, they add nothing."""
        groupings = [self._grouping(factor) for factor in self.model.encoding.factors]
        own = {grouping.column for grouping in groupings}
        groupings += [grouping for grouping in self._by() if grouping.column not in own]
        found = list(self._residuals.groups(groupings))
        votes = Counter[str | None]()
        for finding in found:
            votes[finding.check.column] += -1 if finding.check.passed else 1
        return (item for item in found if not (shifted and votes[item.check.column] > 0))

    def groups_of_by(self) -> Iterator[Finding]:
        return self._residuals.groups(self._by())

    def _both(self) -> tuple[Baseline, Comparable]:
        assert self.model.baseline is not None
        assert self.seen.comparable is not None
        return self.model.baseline, self.seen.comparable

    @property
    def _residuals(self) -> Residuals:
        model, seen, doubt = self.model, self.seen.comparable, 0.0
        if seen and seen.judged and seen.design is not None and model.covariance is not None:
            mean = seen.design / seen.judged
            doubt = max(float(mean @ model.covariance @ mean), 0) ** 0.5
        if baseline := model.baseline:
            return Residuals(model, baseline.z, baseline.outliers(model.cutoff), doubt, self.rivals)
        gaussian = Quantiles(model.rows, np.array(list(map(NormalDist().inv_cdf, SHARES))))
        return Residuals(model, gaussian, round(model.outlier_share * model.rows))

    def _grouping(self, factor: Factor) -> Grouping:
        baseline, seen = self._both()

        def read(piece: Piece) -> pl.Series:
            return pl.Series([*factor.levels, None]).gather(factor.codes(piece.values))

        span, binned = self.model.encoding.spans[factor.key], {}
        if seen.levels is not None:
            binned = dict(zip(factor.levels, seen.levels[span], strict=True))
        return Grouping(factor.key, read, binned, baseline.levels.get(factor.key, {}))

    def _by(self) -> list[Grouping]:
        if (groups := self.seen.groups) is None:
            return []
        usual = self.model.baseline.levels.get(groups.column, {}) if self.model.baseline else {}
        return [Grouping(groups.column, Piece.of_by, groups.counts, usual)]
