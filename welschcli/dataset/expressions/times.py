"""An expression's dates and times, put so that Polars gives them the meaning that they have here.

A column of times reaches Polars without its zone, by its clock as written.
"""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dates import SECONDS_A_DAY
from welschcli.dataset.expressions.comparisons import shared_clocks
from welschcli.dataset.expressions.mistakes import is_date_string
from welschcli.dataset.expressions.tokens import Token
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats


class MovedTime(NamedTuple):
    """A time with a zone, on the clock of another that it is compared with or subtracted from."""

    source: str | float  # a column, or the present in days
    clocks: tuple[str, ...]  # columns: in each row, the first that is filled gives the zone

    def days(self, values: Values) -> Floats:
        offsets = np.zeros(values.height)
        for name in reversed(self.clocks):
            is_filled = np.isfinite(values.numbers[name])
            offsets = np.where(is_filled, values.offsets.get(name, 0.0), offsets)
        in_utc = values.numbers[self.source] if isinstance(self.source, str) else self.source
        return in_utc + offsets


def with_shared_clocks(
    tokens: Sequence[Token], zoned: Collection[str]
) -> tuple[list[Token], dict[str, MovedTime]]:
    """Put a new column in the place of each time that meets another with a zone.

    Returns the tokens, and what each new column is to hold.
    """
    clocks = shared_clocks(tokens, zoned) if zoned else {}
    now = time.time() / SECONDS_A_DAY
    rewritten = []
    moved = {}
    remaining = iter(tokens)
    for token in remaining:
        if token not in clocks:
            rewritten.append(token)
            continue
        if token.kind == "function":
            next(each for each in remaining if each.is_one_of(")"))
        name = f"{token.text} (at character {token.at + 1})"
        moved[name] = MovedTime(token.text if token.kind == "column" else now, clocks[token])
        rewritten.append(Token("column", name, token.at))
    return rewritten, moved


def with_timestamps(tokens: Sequence[Token]) -> Iterator[Token]:
    """Make timestamps of the strings that are dates, as the table's own dates are."""
    for before, token in zip([None, *tokens], tokens, strict=False):
        if is_date_string(token) and not (before and before.kind == "type"):
            yield Token("type", "timestamp", token.at)
        yield token


def with_dates_cast(
    tokens: Sequence[Token], is_time: Callable[[Sequence[Token]], bool]
) -> list[Token]:
    """Write `date(x)` as `cast(x as date)` where x is a time. Polars' own takes only text."""
    rewritten: list[Token] = []
    openings = []
    for token in tokens:
        if token.is_one_of("("):
            openings.append(len(rewritten))
        elif token.is_one_of(")") and (start := openings.pop()):
            function = rewritten[start - 1]
            if function[:2] == ("function", "date") and is_time(rewritten[start + 1 :]):
                rewritten[start - 1] = function._replace(text="cast")
                rewritten += [Token("keyword", "as", token.at), Token("type", "date", token.at)]
        rewritten.append(token)
    return rewritten
