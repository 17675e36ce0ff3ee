"""The encoding: which terms each column makes, and how rows become blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli import pages
from welschcli.design.block import Block, Floats, Ints, Layout, Mask
from welschcli.tables.values import Notation, Values

INTERCEPT = "(intercept)"
RARE = "(rare)"
MISSING = "(missing)"
# Scaled values are held within this, so that their squares and sums stay finite.
LARGEST = 1e100


@dataclass(frozen=True)
class Fill:
    """What stands in for a missing number, and the range that the true one is likely in."""

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0
    share: float = 0.0  # of the training rows that needed it


@dataclass(frozen=True)
class Quantity:
    """A column that enters as one number: (value − centre) / spread, after any logarithm."""

    name: str
    notation: Notation
    log: bool = False
    centre: float = 0.0
    spread: float = 1.0
    fill: Fill | None = None
    # Known of the table being fitted, and never stored:
    usual: float | None = None  # the value of most rows, if there is one
    complete: bool = False  # every row with a target has a usable value
    reach: float = np.inf  # no scaled value is larger than this

    @property
    def label(self) -> str:
        return f"log({self.name})" if self.log else self.name

    def read(self, values: Values) -> Floats:
        """Not finite where the value is missing or has no logarithm."""
        numbers = values.numbers[self.name]
        if not self.log:
            return numbers
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(numbers)

    def usable(self, values: Values) -> Mask:
        numbers = values.numbers[self.name]
        present = np.isfinite(numbers)
        usable = present & (numbers > 0) if self.log else present
        return usable if self.fill is None else usable | ~present

    def scale_into(self, out: Floats, numbers: Floats) -> None:
        with np.errstate(over="ignore"):
            np.subtract(numbers, self.centre, out=out)
            out *= 1 / self.spread
        if self.reach > LARGEST:
            np.clip(out, -LARGEST, LARGEST, out=out)

    def restore(self, scaled: Floats) -> Floats:
        """Back in the column's own units."""
        with np.errstate(over="ignore"):
            numbers = scaled * self.spread + self.centre
            return np.exp(numbers) if self.log else numbers


@dataclass(frozen=True)
class Factor:
    """A column that enters as one indicator a level."""

    name: str
    levels: tuple[str, ...]
    reference: str | None  # None when its levels stand in for the intercept
    pooled: tuple[str, ...] = ()  # the levels that make up (rare)

    @property
    def notation(self) -> Notation:
        return Notation("text")

    def read(self, values: Values) -> pl.Series:
        return values.texts[self.name].fill_null(MISSING)

    def codes(self, values: Values) -> Ints:
        """Each row's level. One that is not known is (rare) if there is that level, else −1."""
        fallback = self.levels.index(RARE) if RARE in self.levels else -1
        codes = self.read(values).cast(pl.Enum(self.levels), strict=False).to_physical()
        return codes.cast(pl.Int16).fill_null(fallback).to_numpy()

    def unseen(self, values: Values) -> Mask:
        return ~self.read(values).is_in([*self.levels, *self.pooled]).to_numpy()


class Term(NamedTuple):
    column: str | None  # None for the intercept
    level: str | None  # None for a number; MISSING for its indicator
    name: str
    slot: int


@dataclass(frozen=True)
class Encoding:
    target: Quantity
    columns: tuple[Quantity | Factor, ...]  # in table order
    intercept: bool = True
    weights: Quantity | None = None  # its spread is a typical weight
    na: tuple[str, ...] = ()

    @cached_property
    def quantities(self) -> list[Quantity]:
        return [column for column in self.columns if isinstance(column, Quantity)]

    @cached_property
    def factors(self) -> list[Factor]:
        """In the order of their slots."""
        factors = [column for column in self.columns if isinstance(column, Factor)]
        return sorted(factors, key=lambda factor: len(factor.levels))

    @cached_property
    def slots(self) -> list[Term]:
        keys: list[tuple[str | None, str | None, str]] = [(None, None, INTERCEPT)] * self.intercept
        for quantity in self.quantities:
            keys.append((quantity.name, None, quantity.label))
            if quantity.fill is not None:
                keys.append((quantity.name, MISSING, f"{quantity.name}={MISSING}"))
        keys += [(f.name, level, f"{f.name}={level}") for f in self.factors for level in f.levels]
        return [Term(*key, slot) for slot, key in enumerate(keys)]

    @cached_property
    def slot_of(self) -> dict[tuple[str | None, str | None], int]:
        return {(term.column, term.level): term.slot for term in self.slots}

    @cached_property
    def anchor(self) -> list[int]:
        """The slots that add up to a constant, and so absorb the centring."""
        if self.intercept:
            return [0]
        whole = [factor for factor in self.factors if factor.reference is None]
        return [self.slot_of[factor.name, level] for factor in whole for level in factor.levels]

    @cached_property
    def terms(self) -> list[Term]:
        """All but the reference levels: the anchor, then the rest in table order."""
        place = {column.name: at for at, column in enumerate(self.columns)}
        references = {(factor.name, factor.reference) for factor in self.factors}
        anchor = set(self.anchor)
        terms = [term for term in self.slots if (term.column, term.level) not in references]
        return sorted(terms, key=lambda t: -1 if t.slot in anchor else place[str(t.column)])

    @cached_property
    def layout(self) -> Layout:
        dense = len(self.slots) - sum(len(factor.levels) for factor in self.factors)
        measured = {self.slot_of[q.name, None]: q for q in self.quantities}
        sparse = [
            (slot, (q.usual - q.centre) * (1 / q.spread))
            for slot, q in measured.items()
            if q.usual is not None
        ]
        sparse += [(slot + 1, 0.0) for slot, q in measured.items() if q.fill is not None]
        columns = [*(measured.get(slot) for slot in range(dense)), self.target]
        return Layout(
            dense,
            tuple(len(factor.levels) for factor in self.factors),
            tuple(term.slot for term in self.terms),
            tuple(measured),
            tuple(sparse),
            tuple(0.0 if q is None else abs(q.centre) / q.spread for q in columns),
            max((quantity.reach for quantity in self.quantities), default=1.0),
        )

    @property
    def residual_unit(self) -> float:
        """What an encoded residual of 1 is in the target's units, for a row of weight 1."""
        return self.target.spread * (1.0 if self.weights is None else self.weights.spread**0.5)

    def usable(self, values: Values) -> Mask:
        """The rows that have every number needed. A target or weight that was not read is not."""
        usable = values.unskipped()
        for quantity in (self.target, *self.quantities):
            if quantity.name in values.numbers and not quantity.complete:
                usable &= quantity.usable(values)
        if self.weights is not None and self.weights.name in values.numbers:
            usable &= self.weights.usable(values) & (self.weights.read(values) > 0)
        return usable

    def encode(self, values: Values) -> list[Block]:
        """The rows that can be encoded, as blocks."""
        usable = self.usable(values)
        codes = np.empty((len(self.factors), values.height), np.int16)
        for row, factor, span in zip(codes, self.factors, self.layout.spans, strict=True):
            row[:] = factor.codes(values)
            usable &= row >= 0
            row += span.start
        numbers = {
            quantity.name: quantity.read(values)
            for quantity in (self.target, *self.quantities)
            if quantity.name in values.numbers
        }
        kept, depth = np.flatnonzero(usable), self.layout.dense + 3
        store, blocks = pages.empty(depth * len(kept)), []
        for cut in self.layout.cuts(len(kept)):
            room = store[depth * cut.start : depth * cut.stop].reshape(depth, -1)
            x, y, actual, row = room[:-3], room[-3], room[-2], room[-1].view(np.int64)
            rows = cut if len(kept) == values.height else kept[cut]
            self._write_covariates(x, numbers, rows)
            root = self._root(values, rows)
            if self.target.name in numbers:
                self.target.scale_into(y, numbers[self.target.name][rows])
                actual[:] = values.numbers[self.target.name][rows]
            else:
                y[:] = actual[:] = 0
            if root is not None:
                y *= root
            np.add(kept[cut], values.first_row, out=row)
            levels = np.ascontiguousarray(codes[:, rows])
            blocks.append(Block(self.layout, x, levels, y, root, row, actual))
        return blocks

    def _write_covariates(self, x: Floats, numbers: dict[str, Floats], rows: slice | Ints) -> None:
        x[: int(self.intercept)] = 1
        for slot, quantity in zip(self.layout.measured, self.quantities, strict=True):
            column = numbers[quantity.name][rows]
            if quantity.fill is not None:
                x[slot + 1] = gaps = ~np.isfinite(column)
                column = np.where(gaps, quantity.fill.value, column)
            quantity.scale_into(x[slot], column)

    def _root(self, values: Values, rows: slice | Ints) -> Floats | None:
        if self.weights is None or self.weights.name not in values.numbers:
            return None
        return np.sqrt(np.minimum(self.weights.read(values)[rows] / self.weights.spread, 1e30))
