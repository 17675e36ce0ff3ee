"""`--max-z`: the rows with a value that is too many scales from what a scorer expects."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from welschcli.dataset.values import Values
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Mask
from welschcli.gate.checks.rules import BrokenCount, MaxZ
from welschcli.gate.outcomes import LISTED_ROWS, listing
from welschcli.gate.rules.applied import AppliedRule
from welschcli.gate.scorers.base import Scorer
from welschcli.model.flags import ExplainedOutlier, Outlier, RowCounts, worst_first
from welschcli.readers.part import Part


@dataclass(frozen=True)
class FarValues:
    """A limit on z, and what it takes to score any part of one table."""

    limit: float
    scorer: Scorer
    read: Callable[[Part], Values]  # under the scorer's names
    spelling: Mapping[str, str]  # the table's name for each of those, where it has another

    def applied(
        self, parts: Partitions[Part], counts: RowCounts, worst: Sequence[Outlier]
    ) -> AppliedRule:
        """Judge a table that has been scored. `worst` are some of its outliers, the worst first.

        The rows are scored again only if those may not be all that are beyond the limit.
        """
        count, far, at_fault = _summed(self._beyond(worst))
        if self.limit < self.scorer.cutoff or count == len(worst) < counts.outliers:
            count, far, at_fault = parts.sum(lambda part: _summed(self._far_in(part)))
        far = worst_first(far, LISTED_ROWS)

        judged = [self.spelling.get(name, name) for name in self.scorer.column_models]
        tested = BrokenCount(rows=counts.used - counts.unchecked if judged else 0, broken=count)
        columns = [self.spelling.get(name, name) for name in sorted(at_fault)]
        check = MaxZ.of_count(self.limit, tested, columns or judged, _size(far[0]) if far else None)
        check = listing(check, [outlier.row for outlier in far])
        return AppliedRule(check, tested, columns or judged, self._marks)

    def _beyond(self, outliers: Sequence[Outlier]) -> list[Outlier]:
        return [outlier for outlier in outliers if _size(outlier) > self.limit]

    def _far_in(self, part: Part) -> list[Outlier]:
        scorer = self.scorer.with_cutoff(min(self.limit, self.scorer.cutoff))
        return self._beyond(scorer.score(self.read(part), part.cells.height, trusted=False).worst)

    def _marks(self, part: Part) -> Mask:
        rows = np.zeros(part.cells.height, bool)
        rows[[outlier.row - part.first_row for outlier in self._far_in(part)]] = True
        return rows


def _summed(far: Sequence[Outlier]) -> tuple[int, list[Outlier], Counter[str]]:
    """Give their number, the worst few, and under a scan the columns at fault. All three add up."""
    columns = Counter(each.suspect.column for each in far if isinstance(each, ExplainedOutlier))
    return len(far), worst_first(far, LISTED_ROWS), columns


def _size(outlier: Outlier) -> float:
    """Off the plane of an exact fit, a row is beyond any limit."""
    return math.inf if outlier.z is None else abs(outlier.z)
