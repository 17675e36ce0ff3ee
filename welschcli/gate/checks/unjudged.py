"""`unchecked` and `out-of-range`: a table must not pass just because its rows were beyond judging.

Both limits are fixed, and hold under learned limits too.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.checker import Checker, WholeTable, among
from welschcli.gate.checks.outliers import MAX_OUTLIERS
from welschcli.gate.comparing.fixed_limits import MOSTLY, count_within
from welschcli.gate.outcomes import Culprits, Outcome
from welschcli.gate.summary import Key
from welschcli.model.model import Status
from welschcli.notices import named
from welschcli.settings import Limit

if TYPE_CHECKING:
    from welschcli.gate.summarising.pieces import Piece

# With more of its rows far outside what a model was fitted on, a table is of another kind.
MOST_OUT_OF_RANGE = Limit(0.1, is_share=True)
# Under learned limits, so much more of a table than of the model's own rows may miss the cutoff by
# chance.
MORE_MISSES = 0.05


class UncheckedShare(Checker):
    """The share of rows that the models cannot judge, for any reason.

    Columns can go together by accident, as two do that each changed once in the model's rows. All
    later rows are then not estimable. They do not count while they still agree with the fit.
    """

    name = "unchecked"
    place = 60
    statistic = "unchecked"

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        summary = table.summary
        count = summary.counts.unchecked
        what = "beyond judging"
        if summary.not_estimable and self._misses_are_few(table):
            count -= summary.not_estimable
            what += f", apart from {summary.not_estimable:,} not estimable that agree with the fit"
        yield count_within(
            self.name,
            Key(self.statistic),
            what,
            count=count,
            total=table.summary.counts.used,
            limit=MOSTLY,
            passes_if_empty=False,
        )

    def _misses_are_few(self, table: WholeTable) -> bool:
        """Say whether the outliers would be within their limit, were all rows estimable."""
        summary = table.summary
        limit = self.limits.max_outliers or MAX_OUTLIERS
        if table.reference and table.has_learned_limits and self.limits.max_outliers is None:
            usual = table.reference.scorer.training_outlier_share or 0.0
            limit = Limit(usual + MORE_MISSES, is_share=True)
        allowed = limit.value * summary.counts.used if limit.is_share else limit.value
        return summary.counts.outliers + summary.not_estimable_missed <= allowed

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return among(piece.scored.status == Status.UNCHECKED)


class OutOfRangeShare(Checker):
    """The share of rows that lie so far from a saved model's own that it is unsure of them."""

    name = "out-of-range"
    place = 70
    statistic = "unsure"

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        if table.reference is None:
            return
        unsure = table.summary.unsure
        columns = [name for name, _ in unsure.most_common()]
        where = f" in {named(columns, 3)}" if columns else ""
        yield count_within(
            self.name,
            Key(self.statistic, columns[0] if columns else None),
            f"far outside the model's range{where}",
            count=unsure.total(),
            total=table.summary.counts.used,
            limit=MOST_OUT_OF_RANGE,
        )

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        is_unsure = np.zeros(piece.values.height, bool)
        for rows in piece.scored.unsure.values():
            is_unsure |= rows
        return among(is_unsure)
