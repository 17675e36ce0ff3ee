"""`stuck`: a column that varied holds one value, or a constant one holds another."""

from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Ints, Mask
from welschcli.gate.checker import MarkedRows, RisingShare
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.wording import Compared, Said, of_rows
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key, share
from welschcli.notices import quoted

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# A column is stuck when it keeps under this share of its variety, and had more than it.
VARIETY = 0.02
# A constant has changed when this share of the rows more hold something else.
MOST_ROWS = 0.5


class _Stuck(RisingShare):
    name = "stuck"
    place = 120
    scope = "column"


class CommonestShare(_Stuck):
    """The share of a column's values that are its commonest one."""

    statistic = "commonest"
    outlasts_model = True
    only_at_end = True

    def measure(self, rows: "SummedRows") -> Figure | None:
        # Without periods, one date in every row is only the day of an export.
        if rows.column.role == "time" and not rows.summary.period:
            return None
        ordered = rows.ordered
        if len(ordered) < 2:
            return None
        run_ends = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
        # One row is left out, since any single row holds its own commonest value.
        return share(np.diff(run_ends).max() - 1, len(ordered) - 1)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        if usual < 1 - VARIETY:
            return (1 - usual) * (1 - VARIETY)
        return 1.0  # It was as good as constant, and no share can rise by more than this.

    def say(self, it: Compared) -> Said:
        rows = "every row" if it.now.value == 1 else f"{100 * it.now.value:.3g}% of its rows"
        usual = f"{100 * it.usual:.3g}%"
        message = f"{it.name} has one value in {rows}; usually {usual} have its commonest"
        return of_rows(it, f"with the commonest {it.name}")._replace(message=message)


class ChangedConstant(MarkedRows, _Stuck):
    """The share of a constant column's values that are something else."""

    statistic = "changed"

    def marks(self, piece: "Piece", name: str | None) -> Mask | None:
        column = piece.plan.column(name)
        if column.constant is None:
            return None
        if isinstance(column.constant, str):
            return piece.levels[column.name] > 0  # The constant is its first level.
        numbers = piece.numbers[column.name]
        return ~np.isnan(numbers) & (numbers != column.constant)

    def out_of(self, piece: "Piece", name: str | None) -> Ints:
        return piece.count_values(str(name))

    def matters(self, usual: float, key: Key, context: Context) -> float:
        return MOST_ROWS

    def carry(self, key: Key, figure: Figure, old: Context, new: Context) -> Figure | None:
        return figure if old.column(key).constant == new.column(key).constant else None

    def say(self, it: Compared) -> Said:
        constant = it.context.column(it.key).constant
        shown = quoted(constant) if isinstance(constant, str) else f"{constant:.10g}"
        return of_rows(it, f"where {it.name} is not {shown}")
