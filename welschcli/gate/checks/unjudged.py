"""`unchecked` and `out-of-range`: a table must not pass just because its rows were beyond judging.

Both limits are fixed, and hold under learned limits too.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.checker import Checker, WholeTable, among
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


class UncheckedShare(Checker):
    """The share of rows that the models cannot judge, for any reason."""

    name = "unchecked"
    place = 60
    statistic = "unchecked"

    def of_table(self, table: WholeTable) -> Iterator[Outcome]:
        yield count_within(
            self.name,
            Key(self.statistic),
            "beyond judging",
            count=table.summary.counts.unchecked,
            total=table.summary.counts.used,
            limit=MOSTLY,
            passes_if_empty=False,
        )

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
