"""The rules of one run, as they were typed. Mistakes that need no table are refused here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, Self

from welschcli.dataset.dataset import Needs
from welschcli.dataset.expressions.expression import Expression
from welschcli.dataset.written import Written
from welschcli.readers.names import find_columns, folded
from welschcli.settings import Limits

_SHARE_AND_CONDITION = re.compile(r"\s*([0-9]{1,3}(?:\.[0-9]{1,12})?)\s*%\s*:(.*)", re.DOTALL)


class Condition(NamedTuple):
    """A value of --require or of --mostly."""

    text: str
    expression: Expression
    least_share: Fraction | None = None  # of --mostly

    @classmethod
    def of_require(cls, text: str) -> Self:
        return cls(text, Expression.parse("--require", text))

    @classmethod
    def of_mostly(cls, text: str) -> Self:
        found = _SHARE_AND_CONDITION.fullmatch(text)
        if not (found and 0 < Fraction(found[1]) <= 100):
            raise Written("--mostly", text).mistake(
                "write a share above 0% and up to 100%, a colon and a condition, as in "
                "95%: price > 0."
            )
        return cls(text, Expression.parse("--mostly", found[2].strip()), Fraction(found[1]) / 100)


@dataclass(frozen=True)
class StatedRules:
    """The rules that need no model. One that was given twice counts once."""

    conditions: tuple[Condition, ...]
    keys: tuple[str, ...]  # the values of --unique: each is a column, or a comma list of them

    @classmethod
    def of(cls, limits: Limits) -> Self:
        conditions = [
            *map(Condition.of_require, dict.fromkeys(limits.require)),
            *map(Condition.of_mostly, dict.fromkeys(limits.mostly)),
        ]
        return cls(tuple(conditions), tuple(dict.fromkeys(limits.unique)))

    def columns_in(self, header: Sequence[str]) -> list[str]:
        """Give the table's name for each column that a rule uses, or refuse one that it lacks."""
        names = [name for key in self.keys for name in key_columns(key, header)]
        for condition in self.conditions:
            names += condition.expression.spelling_in(header).values()
        return list(dict.fromkeys(names))

    def added_to(self, needs: Needs) -> Needs:
        """Add what the rules ask of a table to a command's other needs.

        The columns that keep their text are not typed with the rest: see `Dataset.survey_text`.
        """
        # A key keeps its text, as a float would lose a long number's last digits, or leading zeros.
        in_keys = [name for key in self.keys for name in (key, *key.split(","))]
        as_text = [name for each in self.conditions for name in each.expression.used_as_text]
        in_conditions = [name for each in self.conditions for name in each.expression.names]

        def columns(header: Sequence[str]) -> list[str]:
            texts = {folded(name) for name in (*in_keys, *as_text)}
            others = (name for name in self.columns_in(header) if folded(name) not in texts)
            return list(dict.fromkeys([*needs.columns(header), *others]))

        return replace(
            needs,
            columns=columns,
            landmark=needs.landmark or next(iter([*in_conditions, *in_keys[1:]]), None),
            text=[*needs.text, *in_keys, *as_text],
        )


def key_columns(key: str, header: Sequence[str]) -> list[str]:
    """Give the table's names for the columns in one value of --unique."""
    names = find_columns([key], header, "--unique")
    if not names:
        raise Written("--unique", key).mistake("name a column, or several with commas between.")
    return names
