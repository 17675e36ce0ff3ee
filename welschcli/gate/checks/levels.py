"""`new-levels` and `lost-levels`: a label has values that it never had, or lacks a usual one."""

from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Ints, Mask
from welschcli.gate.checker import LearnedChecker, MarkedRows, RisingShare
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.wording import Compared, Said, of_rows
from welschcli.gate.summary import Key
from welschcli.notices import counted, quoted

if TYPE_CHECKING:
    from welschcli.gate.summarising.pieces import Piece

# So many of a column's commonest levels are each followed in a history, which must stay small.
FOLLOWED_LEVELS = 50


class NewLevels(MarkedRows, RisingShare):
    """The share of rows in levels that the model has not seen."""

    name = "new-levels"
    place = 130
    statistic = "new-levels"
    scope = "column"

    def marks(self, piece: "Piece", name: str | None) -> Mask | None:
        if name not in piece.levels:
            return None
        return piece.in_new_levels(piece.plan.column(name)) & piece.unskipped

    def matters(self, usual: float, key: Key, context: Context) -> float:
        """Where levels keep turning up, more are new after each period that the history missed."""
        meanwhile = 4 * usual * (context.steps - 1)
        nearly_all = 0.8 * (1 - usual) + 0.01
        return min(super().matters(usual, key, context) + meanwhile, nearly_all)

    def say(self, it: Compared) -> Said:
        return of_rows(it, f"in new levels of {it.name}")


class LostLevels(LearnedChecker):
    """Each usual level's share of its column. It is a fault only when none of it is left."""

    name = "lost-levels"
    place = 140
    statistic = "level"
    scope = "column"
    side = -1
    is_share = True
    needs_history = True
    only_at_end = True

    def count(self, piece: "Piece", name: str | None) -> dict[Key, Ints]:
        if name not in piece.levels or not piece.plan.timeline:
            return {}
        followed = piece.plan.column(name).levels[:FOLLOWED_LEVELS]
        periods = piece.plan.period_count
        codes = piece.levels[name]
        rows = piece.unskipped & (codes >= 0) & (codes < len(followed))
        cells = codes[rows] * periods + piece.period[rows]
        counts = np.bincount(cells, minlength=len(followed) * periods).reshape(-1, periods)
        total = piece.count_values(name)
        return {
            Key(self.statistic, name, level): np.array([own, total])
            for level, own in zip(followed, counts, strict=True)
        }

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return usual - 1e-9

    def say(self, it: Compared) -> Said:
        where = f"where {it.name} is {quoted(str(it.key.level))}"
        message = (
            f"{counted(round(it.now.value * it.now.rows), 'row')} {where}; about "
            f"{it.usual * it.now.rows:,.0f} were expected ({100 * it.usual:.3g}%)"
        )
        return of_rows(it, where)._replace(message=message, limit=max(it.limit, 0))
