"""`new-levels` and `lost-levels`: a label has values that it never had, or lacks a usual one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.checker import Checker, ComparedBatch, LearnedChecker, MarkedRows, RisingShare
from welschcli.gate.comparing.absences import shares_away, usual_absences
from welschcli.gate.comparing.chance import critical
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.forecast import LASTING_JUMPS, MOST_ERRORS
from welschcli.gate.comparing.wording import Compared, Said, of_rows
from welschcli.gate.history import History
from welschcli.gate.outcomes import Check, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, Summary
from welschcli.notices import counted, quoted

if TYPE_CHECKING:
    from welschcli.gate.summarising.pieces import Piece

# So many of a column's commonest levels are each followed in a history, which must stay small.
FOLLOWED_LEVELS = 50
# So many periods show how much of a column is usually away.
LEAST_PERIODS = 8
# It matters once this much more of the column is away than ever before.
MORE_AWAY = 0.1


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

    def forget(self, accepted: Sequence[Outcome], history: History) -> Iterator[Key]:
        """Accepted levels are new no longer, so their share says nothing of the next batch's.

        But if it is the third period in a row to bring such levels, that is how the feed now goes.
        """
        for outcome in accepted:
            if outcome.check.name != self.name:
                continue
            key = Key(self.statistic, outcome.check.column)
            if any(key in summary.figures for summary in history.usual[1 - LASTING_JUMPS :]):
                yield key

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        """If the new model has forgotten some levels, more rows will be new to it."""
        return figure if set(old.column(key).levels) <= set(new.column(key).levels) else None

    def say(self, it: Compared) -> Said:
        return of_rows(it, f"in new levels of {it.name}")


class LostLevels(LearnedChecker):
    """Each usual level's share of its column. It is a fault only when none of it is left.

    Even that passes if the level is often away, or if as much of its column often is.
    """

    name = "lost-levels"
    place = 140
    statistic = "level"
    outlasts_model = True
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

    def excused(self, values: Floats, rows: Floats) -> Mask:
        return usual_absences(values, rows)

    def say(self, it: Compared) -> Said:
        where = f"where {it.name} is {quoted(str(it.key.level))}"
        message = (
            f"{counted(round(it.now.value * it.now.rows), 'row')} {where}; about "
            f"{it.usual * it.now.rows:,.0f} were expected ({100 * it.usual:.3g}%)"
        )
        if not it.now.value and it.limit <= 0:
            message += ", but such an absence is usual"
        return of_rows(it, where)._replace(message=message, limit=max(it.limit, 0))


class LevelsAwayTogether(Checker):
    """The part of a column that is away at once, where each of its levels may be away by itself."""

    name = LostLevels.name
    place = LostLevels.place
    # It fails only beyond all that the history has seen, so it needs little of the budget.
    weight = 0.25

    def compare(self, batch: ComparedBatch, others: Sequence[Outcome]) -> Iterator[Outcome]:
        if batch.history is None:
            return
        columns = defaultdict(list)
        for key in batch.now.figures:
            if key.statistic == LostLevels.statistic:
                columns[key.column].append(key)
        failed = {o.check.column for o in others if o.check.name == self.name and o.check.fails}
        for name, keys in columns.items():
            past = [each for each in batch.history.usual[-MOST_ERRORS:] if keys[0] in each.figures]
            absent = sum(not batch.now.figures[key].value for key in keys)
            if name in failed or absent < 2 or len(past) < LEAST_PERIODS:
                continue
            *before, now = _shares_away([*past, batch.now], keys).tolist()
            usual = float(np.mean(before))
            widths = critical(batch.chance / len(columns), len(before) - 1)
            limit = max(usual + widths * float(np.std(before, ddof=1)), max(before) + MORE_AWAY)
            if now > limit:
                message = (
                    f"{counted(absent, 'level')} of {quoted(str(name))} have no rows, and make up "
                    f"{now:.0%} of it; {usual:.0%} is usually away, and the limit is {limit:.0%}"
                )
                check = Check(self.name, False, now, limit, "share", message, name)
                yield Outcome(check, excess=now / limit)


def _shares_away(periods: Sequence[Summary], keys: Sequence[Key]) -> Floats:
    unknown = (np.nan, np.nan, np.nan)
    figures = np.array([[period.figures.get(key, unknown) for key in keys] for period in periods])
    return shares_away(figures[:, :, 1], rows=figures[:, :, 0])
