"""How the columns of a rule are read, and which of their cells cannot be.

A rule is written once, and meets a new file each day. Its meaning must not turn on what that day's
cells look like: `fee > 0` is about numbers even when a third of the fees are words, and
`length(zip) = 5` is about text even when every code is made of digits.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.expressions.expression import BoundExpression, Expression
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import NOT_TEXT, Kind, Notation, Values, read_values
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Mask
from welschcli.gate.checks.rules import UnreadableCell
from welschcli.model.matching import OTHER_SPELLINGS
from welschcli.readers.names import matches
from welschcli.readers.part import Part
from welschcli.settings import Role

# So many combinations of kinds are tried for one rule: all those of six doubtful columns.
MOST_READINGS = 64


@dataclass(frozen=True)
class RuleColumns:
    """What is known of a table's columns, by the table's own names."""

    dataset: Dataset
    types: TypeInference
    roles: Mapping[str, Role]  # by the options, or else in a saved model

    def bind(self, expression: Expression) -> BoundExpression:
        """Settle a condition's meaning, under the first kinds of its columns that suit it."""
        spelling = expression.spelling_in(self.dataset.columns)
        as_text = {spelling[name] for name in expression.used_as_text}
        kinds = {name: self._kinds(name, name in as_text) for name in spelling.values()}
        for name in {spelling[name] for name in expression.used_in_order} - as_text:
            is_told = self._holds_codes(name) and name not in self.types.saved
            if (kind := self.types.ordered_kind(name)) and not is_told:
                # As text, 100 would come before 20.
                others = (other for other in kinds[name] if other != "text")
                kinds[name] = [self._usual_kind(name) or kind, *others]
        faults = []
        for reading in islice(product(*kinds.values()), MOST_READINGS):
            try:
                notations = dict(zip(kinds, map(self.types.notation, kinds, reading), strict=True))
                return expression.bound(
                    spelling, notations, self.dataset.schema
                ).require_condition()
            except WelschError as fault:
                faults.append(fault)
        raise faults[0]

    def of_key(self, name: str) -> Notation:
        """Say how a column of --unique is read. What could be read in two ways stays text."""
        kind = self.types.kind(name)
        if kind == "unsupported":
            return Notation("text")
        if kind == "date" or (kind in NOT_TEXT and not self._holds_codes(name)):
            # Whether the day or the month comes first, the same dates are equal.
            known = self.types.saved.get(name, Notation(kind, day_first=True))
            with suppress(WelschError):
                return self.types.notation(name, kind, known)
        return Notation("text")

    def sources_of(self, names: Iterable[str]) -> dict[str, Notation]:
        """Give the columns that any of these are derived from, at any remove."""
        sources: dict[str, Notation] = {}
        for derived in reversed(self.dataset.derived):
            if derived.name in names or derived.name in sources:
                for name, notation in derived.notations.items():
                    sources[matches(name, self.dataset.columns)[0]] = notation
        return sources

    def _kinds(self, name: str, is_used_as_text: bool) -> list[Kind]:
        """List the kinds that a column may be read as, the likeliest first."""
        found = self.types.kind(name)
        saved = self.types.saved.get(name)
        if saved and (saved.kind, found) in OTHER_SPELLINGS and not is_used_as_text:
            return [saved.kind, found]
        if found == "text":
            kinds: list[Kind] = ["text", *(k for k in NOT_TEXT if self.types.share(name, k))]
            usual = self._usual_kind(name)
            return kinds if usual is None or is_used_as_text else [usual, *kinds]
        if found not in NOT_TEXT:
            return [found]
        # Among codes, one such as C536379 is no number that went wrong.
        has_words = self._holds_codes(name) and self.types.share(name, found) < 1
        if has_words or (is_used_as_text and found == "number"):
            return ["text", found]
        return [found, "text"] if is_used_as_text else [found]

    def _usual_kind(self, name: str) -> Kind | None:
        """Say what a column should hold, if that is known to be anything but codes."""
        if self._holds_codes(name):
            return None
        if (saved := self.types.saved.get(name)) and saved.kind in NOT_TEXT:
            return saved.kind
        return "number" if self.roles.get(name) == "measure" else None

    def _holds_codes(self, name: str) -> bool:
        return self.roles.get(name) in ("label", "identifier")


@dataclass(frozen=True)
class PartValues:
    """The values of one part. A column is read once, however many rules use it."""

    part: Part
    na: tuple[str, ...]
    _read: dict[tuple[str, Notation], Values] = field(default_factory=dict)

    def of(self, notations: Mapping[str, Notation]) -> Values:
        """Give these columns, without their strays."""
        columns = [self.column(name, notation) for name, notation in notations.items()]
        return replace(
            read_values(self.part, {}, self.na),
            numbers={name: cells for each in columns for name, cells in each.numbers.items()},
            texts={name: cells for each in columns for name, cells in each.texts.items()},
            offsets={name: days for each in columns for name, days in each.offsets.items()},
        )

    def column(self, name: str, notation: Notation) -> Values:
        if (name, notation) not in self._read:
            self._read[name, notation] = read_values(self.part, {name: notation}, self.na)
        return self._read[name, notation]

    def unreadable(self, notations: Mapping[str, Notation]) -> tuple[Mask, list[UnreadableCell]]:
        """Mark the rows in use that have an unreadable cell, and give the first of each column.

        An infinite number is such a cell. Taken for a blank, it would pass any upper limit.
        """
        rows = np.zeros(self.part.cells.height, bool)
        cells = []
        for name, notation in notations.items():
            if notation.kind == "text":
                continue
            values = self.column(name, notation)
            own = np.isinf(values.numbers[name])
            if name in values.strays:
                own[values.strays[name]["at"].to_numpy()] = True
            if own.any() and (own := own & self.part.unskipped()).any():
                at = int(own.argmax())
                text = str(self.part.cells[name][at])
                cells.append(UnreadableCell(at + self.part.first_row, name, text))
                rows |= own
        return rows, cells
