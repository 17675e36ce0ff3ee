"""What a learned check is given to put into words, and the phrases that several checks share."""

import math
from collections.abc import Callable
from typing import NamedTuple

from welschcli.design.transforms import IDENTITY, LOG
from welschcli.gate.comparing.context import Context
from welschcli.gate.outcomes import Check, Measure
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key
from welschcli.model.model import Model
from welschcli.notices import counted, quoted


class Compared(NamedTuple):
    """A figure beside its usual value and its limit, all in the figure's own units."""

    key: Key
    now: Figure
    usual: float
    limit: float  # on the side where the figure lies
    context: Context

    @property
    def name(self) -> str:
        """The column's name, in quotes."""
        return quoted(str(self.key.column))

    @property
    def change(self) -> float:
        return self.now.value - self.usual

    @property
    def room(self) -> float:
        """The size of the change that would have reached the limit."""
        return abs(self.limit - self.usual)


class Said(NamedTuple):
    """A comparison in the units and words that users see."""

    value: float
    limit: float
    unit: Measure
    message: str
    label: str  # of a plot's axis
    shown: Callable[[float], float]  # converts a figure to the units of that axis

    def as_check(self, name: str, key: Key, *, passed: bool) -> Check:
        return Check(
            name, passed, self.value, self.limit, self.unit, self.message, key.column, key.level
        )


def of_rows(it: Compared, what: str) -> Said:
    """Word a share, as in "9 of 200 rows {what} (4.5%); 1% is usual, and the limit is 3%"."""
    rows, found, _ = it.now
    limit = min(it.limit, 1.0)
    message = (
        f"{round(found * rows):,} of {counted(rows, 'row')} {what} ({100 * found:.3g}%); "
        f"{100 * it.usual:.3g}% is usual, and the limit is {100 * limit:.3g}%"
    )
    return Said(found, limit, "share", message, f"% of rows {what}", lambda share: 100 * share)


def of_ratio(it: Compared, message: str, label: str, unit: float = 1.0) -> Said:
    """Word a figure that is the logarithm of a size in `unit`s. The limit follows the message."""
    message += f"; the limit is {times(it.limit - it.usual)} times"
    ratio = exp(abs(it.change))
    return Said(ratio, exp(it.room), "ratio", message, label, lambda log: unit * exp(log))


def runs(model: Model, shift: float) -> str:
    """Word a shift of a model's z, as in "runs 1.20 scales high (about 8.1%)"."""
    side = "high" if shift > 0 else "low"
    if not model.scale:
        return f"runs {side}, off the exact fit" if shift else "fits exactly"
    target = model.encoding.target
    change = shift * model.scale * target.divisor
    about = ""
    if target.transform == LOG and change < 50:
        decimals = 0 if abs(change) > 0.1 else 1
        about = f" (about {abs(math.expm1(change)) * 100:,.{decimals}f}%)"
    elif target.transform == IDENTITY and math.isfinite(change):  # Groups have no one scale.
        rounded = float(f"{abs(change):.2g}")
        about = f" (about {rounded:,.10g})"
    return f"runs {abs(shift):,.2f} scales {side}{about}"


def times(log_ratio: float) -> str:
    """Write a ratio, given its logarithm, with enough digits to tell it from 1."""
    digits = 2
    if abs(log_ratio) <= 0.3:
        digits = min(2 - math.floor(math.log10(abs(log_ratio) or 1)), 8)
    rounded = float(f"{exp(log_ratio):.{digits}g}")
    return f"{rounded:,.10g}"


def exp(value: float) -> float:
    """Return the exponential, held short of overflow: a wild batch must still get its sentence."""
    return math.exp(min(value, 700))
