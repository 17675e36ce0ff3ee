"""What each learned check says: what was expected, what came, and the limit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from welschcli.design.transforms import IDENTITY, LOG
from welschcli.gate.checks import Measure
from welschcli.gate.columns import KnownColumn
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key
from welschcli.model.model import Model
from welschcli.notices import counted, quoted

SLIGHT = 0.1  # of a column's spread


@dataclass(frozen=True)
class Context:
    """What the figures are figures of."""

    columns: Mapping[str, KnownColumn] = field(default_factory=dict)
    models: Mapping[str, Model] = field(default_factory=dict)  # by target
    cutoff: float = 3.5
    gross: float = 8.0
    flagged: str = "flagged as outliers"
    has_history: bool = False
    steps: int = 1  # from the last known period
    ageing: float = 1.0  # how many times as much the models' errors may have changed in those

    def slight(self, target: str | None) -> float:
        """In scales, a change that is too small to matter to its column. Among many models some
        are nearly exact, and over time those miss by thousands of scales and next to nothing."""
        scale = self.models[str(target)].scale
        return SLIGHT / scale if self.has_history and len(self.models) > 1 and scale else 0.0

    def column(self, key: Key) -> KnownColumn:
        return self.columns[str(key.column)]


class Compared(NamedTuple):
    key: Key
    now: Figure
    usual: float
    limit: float  # on the side where the figure lies
    context: Context

    @property
    def name(self) -> str:
        return quoted(str(self.key.column))

    @property
    def change(self) -> float:
        return self.now.value - self.usual

    @property
    def room(self) -> float:
        return abs(self.limit - self.usual)


class Said(NamedTuple):
    value: float
    limit: float
    unit: Measure
    message: str
    label: str  # of a plot's axis
    shown: Callable[[float], float]  # a figure, as that axis has it


def _exp(value: float) -> float:
    return math.exp(min(value, 700))


def of_rows(it: Compared, what: str) -> Said:
    rows, found, limit = it.now.rows, it.now.value, min(it.limit, 1.0)
    message = (
        f"{round(found * rows):,} of {counted(rows, 'row')} {what} ({100 * found:.3g}%); "
        f"{100 * it.usual:.3g}% is usual, and the limit is {100 * limit:.3g}%"
    )
    return Said(found, limit, "share", message, f"% of rows {what}", lambda share: 100 * share)


def outliers(it: Compared) -> Said:
    return of_rows(it, it.context.flagged + " within the period" * it.context.has_history)


def gross(it: Compared) -> Said:
    return of_rows(it, f"over {it.context.gross:g} scales out")


def skipped(it: Compared) -> Said:
    return of_rows(it, "skipped")


def duplicates(it: Compared) -> Said:
    return of_rows(it, "repeating another")


def gaps(it: Compared) -> Said:
    return of_rows(it, f"without {it.name}")


def new_levels(it: Compared) -> Said:
    return of_rows(it, f"in new levels of {it.name}")


def changed(it: Compared) -> Said:
    was = it.context.column(it.key).constant
    return of_rows(
        it, f"where {it.name} is not {quoted(was) if isinstance(was, str) else f'{was:.10g}'}"
    )


def fractions(it: Compared) -> Said:
    return of_rows(it, f"where {it.name} is not a whole number")


def commonest(it: Compared) -> Said:
    rows = "every row" if it.now.value == 1 else f"{100 * it.now.value:.3g}% of its rows"
    message = f"{it.name} has one value in {rows}; usually {100 * it.usual:.3g}% have its commonest"
    return of_rows(it, f"with the commonest {it.name}")._replace(message=message)


def level(it: Compared) -> Said:
    what = f"where {it.name} is {quoted(str(it.key.level))}"
    message = (
        f"{counted(round(it.now.value * it.now.rows), 'row')} {what}; about "
        f"{it.usual * it.now.rows:,.0f} were expected ({100 * it.usual:.3g}%)"
    )
    return of_rows(it, what)._replace(message=message, limit=max(it.limit, 0))


def rows(it: Compared) -> Said:
    limit = round(_exp(it.limit))
    message = (
        f"{counted(it.now.rows, 'row')}; about {_exp(it.usual):,.0f} were expected, and the "
        f"{'upper' if it.change > 0 else 'lower'} limit is {limit:,}"
    )
    return Said(it.now.rows, limit, "rows", message, "rows", _exp)


def _ratio(it: Compared, message: str, label: str, unit: float = 1.0) -> Said:
    value, limit = _exp(abs(it.change)), _exp(it.room)
    message += f"; the limit is {_times(it.limit - it.usual)} times"
    return Said(value, limit, "ratio", message, label, lambda log: unit * _exp(log))


def size(it: Compared) -> Said:
    centre = it.context.column(it.key).unit[0]
    sizes = _against(centre * _exp(it.now.value), centre * _exp(it.usual))
    message = f"{it.name} is {_times(it.change)} times its usual size: typically {sizes}"
    return _ratio(it, message, f"typical {it.key.column}", centre)


def spread(it: Compared) -> Said:
    message = f"{it.name} varies {_times(it.change)} times as widely as usual"
    return _ratio(it, message, f"spread of {it.key.column}", it.context.column(it.key).unit[1])


def tail(it: Compared) -> Said:
    message = f"the largest values of {it.name} stand out {_times(it.change)} times as far as usual"
    return _ratio(it, message, f"largest {it.key.column}, over the next")


def centre(it: Compared) -> Said:
    middle, unit = it.context.column(it.key).unit
    found, was = middle + unit * it.now.value, middle + unit * it.usual
    message = (
        f"{it.name} has moved by {abs(it.change):,.2f} times its spread: typically "
        f"{_against(found, was)}; the limit is {it.room:,.2f}"
    )
    label = f"typical {it.key.column}"
    return Said(abs(it.change), it.room, "spreads", message, label, lambda x: middle + unit * x)


def shift(it: Compared) -> Said:
    moved = runs(it.context.models[str(it.key.column)], it.change)
    message = f"{it.name} {moved}; the limit is {it.room:.2f} scales"
    return Said(abs(it.change), it.room, "scales", message, f"typical z of {it.key.column}", float)


def scatter(it: Compared) -> Said:
    ratio, limit = _exp(it.change), _exp(it.room)
    message = (
        f"{it.name} scatters {ratio:.2f} times as widely as usual about the model; the limit is "
        f"{limit:.2f}"
    )
    return Said(ratio, limit, "ratio", message, f"scatter of {it.key.column}, in scales", _exp)


def agreement(it: Compared) -> Said:
    found, usual, limit = map(math.tanh, (it.now.value, it.usual, it.limit))
    message = (
        f"{it.name} follows the model with a rank correlation of {found:.2f}; {usual:.2f} is "
        f"usual, and the lower limit is {limit:.2f}"
    )
    label = f"correlation of {it.key.column} with the model"
    return Said(found, limit, "correlation", message, label, math.tanh)


def runs(model: Model, moved: float) -> str:
    target, side = model.encoding.target, "high" if moved > 0 else "low"
    if not model.scale:
        return f"runs {side}, off the exact fit" if moved else "fits exactly"
    change, about = moved * model.scale * target.divisor, ""
    if target.transform == LOG and change < 50:
        about = f" (about {abs(math.expm1(change)) * 100:,.{0 if abs(change) > 0.1 else 1}f}%)"
    elif target.transform == IDENTITY:
        about = f" (about {float(f'{abs(change):.2g}'):,.10g})"
    return f"runs {abs(moved):,.2f} scales {side}{about}"


def _against(found: float, was: float) -> str:
    """With no more digits than it takes to show the change."""
    most = min(max(abs(found), abs(was), 1e-300), 1e300)
    digits = 3 + int(min(max(math.log10(most / min(abs(found - was) or most, 1e300)), 0), 7))
    return ", against ".join(f"{float(f'{value:.{digits}g}'):,.10g}" for value in (found, was))


def _times(log_ratio: float) -> str:
    """With enough digits to tell it from 1."""
    digits = 2 if abs(log_ratio) > 0.3 else min(2 - math.floor(math.log10(abs(log_ratio) or 1)), 8)
    return f"{float(f'{_exp(log_ratio):.{digits}g}'):,.10g}"
