"""What the encoding is learned from: counts and samples that add up over parts."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.transforms import Transform
from welschcli.estimator.arrays import Floats, Mask
from welschcli.notices import Notices, counted, listed, quoted

SKETCH_SIZE = 4096
QUOTED_STRAYS = 3
# Which of `Values.uniform`'s draws picks the rows that centres and divisors come from.
CENSUS_DRAW = 1


@dataclass(frozen=True)
class Extent:
    low: float = np.inf
    high: float = -np.inf

    @classmethod
    def of(cls, numbers: Floats) -> "Extent":
        return cls(float(numbers.min(initial=np.inf)), float(numbers.max(initial=-np.inf)))

    def __add__(self, other: "Extent") -> "Extent":
        return Extent(min(self.low, other.low), max(self.high, other.high))


@dataclass(frozen=True)
class Distinct:
    """Counts distinct values from their smallest hashes: exactly up to 4,096, then within 2%."""

    hashes: np.ndarray
    size: int = SKETCH_SIZE

    @classmethod
    def of(cls, column: pl.Series) -> "Distinct":
        return cls(np.sort(column.unique().hash().to_numpy())[:SKETCH_SIZE].copy())

    def __add__(self, other: "Distinct") -> "Distinct":
        return Distinct(np.union1d(self.hashes, other.hashes)[: self.size], self.size)

    @property
    def count(self) -> float:
        if len(self.hashes) < self.size:
            return len(self.hashes)
        return (self.size - 1) * 2.0**64 / float(self.hashes[-1])


@dataclass(frozen=True)
class Strays:
    """Cells that should have been numbers, and the first few with their rows."""

    count: int
    first: tuple[tuple[int, str], ...]

    def __add__(self, other: "Strays") -> "Strays":
        return Strays(self.count + other.count, (self.first + other.first)[:QUOTED_STRAYS])


class ColumnProfile(NamedTuple):
    filled: int
    extent: Extent = Extent()
    outside: int = 0  # the values that its transform cannot take
    fractional: int = 0
    distinct: Distinct | None = None
    positive: Extent = Extent()  # of the values above 0; measured only under a transform


class Profile(NamedTuple):
    """The rows that have a target; the target and the weights themselves are over all rows."""

    rows: int
    unskipped: int  # all but those that the reader has already skipped
    columns: dict[str, ColumnProfile]
    strays: dict[str, Strays]
    cases: int  # that the rows stand for under frequency weights, and else as many
    height: int  # every row, the filtered ones too


class Census(NamedTuple):
    """The rows that will be used."""

    rows: int
    target: Extent
    gaps: dict[str, int]
    levels: dict[str, Counter[str]]
    sample: dict[str, list[Floats]]


def find_strays(values: Values) -> dict[str, Strays]:
    found = {}
    for name, strays in values.strays.items():
        strays = strays.filter(values.unskipped()[strays["at"].to_numpy()])
        first = tuple(
            (at + values.first_row, cell) for at, cell in strays.head(QUOTED_STRAYS).rows()
        )
        if first:
            found[name] = Strays(strays.height, first)
    return found


def warn_of_strays(strays: Mapping[str, Strays], notices: Notices) -> None:
    for name, found in strays.items():
        rows = notices.row_numbers([row for row, _ in found.first])
        examples = zip(rows, (cell for _, cell in found.first), strict=True)
        cells = listed(
            (f"{quoted(cell)} in row {row}" for row, cell in examples), total=found.count
        )
        notices.warn(
            "stray-text",
            f"Column {quoted(name)} has {counted(found.count, 'cell')} that cannot be read, "
            f"counted as missing: {cells}.",
        )


def profile(
    values: Values, bare: Encoding, maybe_ids: Collection[str], transforms: Mapping[str, Transform]
) -> Profile:
    """`bare` has the target and the weights, and no covariates yet."""
    usable, unskipped = bare.usable(values), values.unskipped()
    own = (bare.target.name, bare.any_weights and bare.any_weights.name)
    own_rows, rows = _chosen(unskipped), _chosen(usable)
    columns = {
        name: _profile_numbers(
            numbers[own_rows if name in own else rows], name in maybe_ids, transforms.get(name)
        )
        for name, numbers in values.numbers.items()
    }
    for name, texts in values.texts.items():
        texts = texts.filter(usable).drop_nulls()
        columns[name] = ColumnProfile(len(texts), distinct=Distinct.of(texts))
    counts = int(np.count_nonzero(usable)), int(np.count_nonzero(unskipped))
    frequencies = bare.frequencies(values)
    cases = counts[0] if frequencies is None else int(frequencies[usable].clip(1, 1e18).sum())
    return Profile(*counts, columns, find_strays(values), cases, values.height)


def _chosen(rows: Mask) -> Mask | slice:
    """An index that copies nothing when it takes every row."""
    return slice(None) if rows.all() else rows


def _profile_numbers(numbers: Floats, maybe_id: bool, transform: Transform | None) -> ColumnProfile:
    extent = Extent.of(numbers)
    if not (math.isfinite(extent.low) and math.isfinite(extent.high)):
        numbers = numbers[np.isfinite(numbers)]
        extent = Extent.of(numbers)
    outside = int(np.count_nonzero(~transform.admits(numbers))) if transform else 0
    positive = Extent.of(numbers[numbers > 0]) if transform else Extent()
    if not maybe_id:
        return ColumnProfile(len(numbers), extent, outside, positive=positive)
    fractional = int(np.count_nonzero(numbers != np.round(numbers)))
    return ColumnProfile(
        len(numbers), extent, outside, fractional, Distinct.of(pl.Series(numbers)), positive
    )


def census(values: Values, draft: Encoding, share: float) -> Census:
    """Count the levels, and sample about `share` of the numbers."""
    usable = draft.usable(values)
    drawn = np.flatnonzero(usable & (values.uniform(CENSUS_DRAW) < share))
    variables = [draft.target, *(term.variable for term in draft.numerics), draft.weights]
    gaps = {
        term.key: int(np.count_nonzero(usable & term.variable.gaps(values)))
        for term in draft.numerics
        if term.fill is not None
    }
    frequencies = draft.frequencies(values)
    levels = {factor.key: factor.counts(values, usable, frequencies) for factor in draft.factors}
    return Census(
        int(np.count_nonzero(usable)),
        Extent.of(values.numbers[draft.target.name][_chosen(usable)]),
        gaps,
        levels,
        {variable.name: [variable.read(values, drawn)] for variable in variables if variable},
    )
