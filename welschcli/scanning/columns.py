"""What a sample shows each column to be: a measurement to judge, mere evidence, or neither."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from welschcli.adapt.point_masses import are_point_masses
from welschcli.dataset.values import Notation, Values
from welschcli.design.outline import Outline
from welschcli.design.roles import NEARLY_ALL, YEARS
from welschcli.design.sentinels import find_sentinels
from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.scanning.numbering import is_numbering
from welschcli.settings import Role

# Fewer values have no quartiles to speak of.
LEAST_ROWS = 8
# A column is a rating or a count if it has at most so many values, with so many rows to each.
FEW_VALUES = ((14, 4), (24, 40))
# A label with more levels than this, of so many rows each, costs too many terms to be a predictor.
MOST_LEVELS, LEVEL_ROWS = 200, 5
# Converted values have extra digits. This share of them does not hide a column's own rounding.
MOST_UNROUNDED = 0.035
# Rounding moves a value by half a step, and storing it a little more.
HALF_STEP = 0.57
# The relative error of a number that was once stored in single precision.
SINGLE = 3e-7
# Values end at a ceiling if the nearest of them, this share, would carry on into at least so many
# rows beyond it, and into so many times as many rows as are there.
CEILINGS, NEAR_CEILING, ABRUPT = (1.0, 100.0), 0.03, 8
# Those nearest must lie within this share of it, or they say nothing of that place.
CEILING_BAND = 0.1
# A day, as hours and minutes are written in one number. So many values make that plain, if they
# have so many different minutes: round amounts end in 00, 25 and 50 too.
DAY, CLOCK_VALUES, CLOCK_MINUTES = 2400, 30, 10

# The reason of a column that a feed no longer has, and that some models still go by.
LOST = "lost"
UNKNOWN_LEVEL = "(lost)"
REASONS = {
    "text": "text",
    "identifier": "an identifier",
    "code": "a code",
    "flag": "a flag with two values",
    "date": "a date or running number",
    "per-period": "the same in all the rows of a period",
    "constant": "constant",
    "mostly-one-value": "nearly always one value",
    "few-rows": f"filled in under {LEAST_ROWS} rows",
    "empty": "empty",
    "unsupported": "lists, structures or binary data",
    "not-chosen": "not in --columns",
    "excluded": "excluded",
    LOST: "gone from the feed",
}


@dataclass(frozen=True)
class Column:
    name: ColumnName
    notation: Notation
    reason: str | None  # why it is not judged
    is_evidence: bool = False
    sentinels: tuple[float, ...] = ()
    point_masses: tuple[float, ...] = ()  # values so common that they are taken as right
    step: float = 0.0  # what its values are rounded to
    has_few_values: bool = False
    role: Role = "measure"
    ceiling: float = np.inf  # above this, a value is impossible
    is_clock: bool = False  # 2359 is next to 0

    @property
    def hidden(self) -> float:
        """What rounding may have taken off a value. Whole numbers are taken to be exact."""
        return HALF_STEP * self.step if self.step < 1 else 0.0

    def unrounded(self, numbers: Floats) -> Mask:
        """The values with more digits than the column's own."""
        return _off_step(numbers, self.step) if self.step else np.zeros(len(numbers), bool)


def describe(name: str, outline: Outline, sample: Values) -> Column:
    """What its role and its values leave a scan to do with it."""
    role, notation = outline.roles[name], outline.notations[name]
    column = Column(name, notation, None, name not in outline.moving, role=role)
    if notation.kind == "text":
        texts = sample.texts[name].drop_nulls()
        if role == "identifier" or not len(texts):
            return replace(
                column, reason="identifier" if len(texts) else "empty", is_evidence=False
            )
        levels = texts.n_unique() + (len(texts) < sample.height)
        is_fit = levels > 1 and int((texts.unique_counts() >= LEVEL_ROWS).sum()) <= MOST_LEVELS
        return replace(column, reason="text", is_evidence=column.is_evidence and is_fit)

    numbers = sample.numbers[name]
    sentinels = find_sentinels(numbers) if notation.kind == "number" else ()
    numbers = numbers[np.isfinite(numbers) & ~np.isin(numbers, sentinels)]
    values, counts = np.unique(numbers, return_counts=True)
    column, repeats = replace(column, sentinels=sentinels), 2 * len(values) <= len(numbers)
    if len(numbers) < LEAST_ROWS or len(values) == 1:
        reason = "constant" if len(numbers) >= LEAST_ROWS else "few-rows"
        return replace(column, reason=reason if len(numbers) else "empty", is_evidence=False)
    # A month or a year has only so many values, and so can still be judged.
    is_calendar = repeats and notation.kind == "number" and values[len(values) // 2] <= YEARS[1]
    if name in outline.moving or (role == "time" and (name in outline.given or not is_calendar)):
        return replace(column, reason="date" if role == "time" else "per-period")
    if len(values) == 2:
        return replace(column, reason="flag")
    is_code = role == "measure" and name not in outline.given and is_numbering(name, sample)
    if role in ("identifier", "label") or is_code:
        return replace(column, reason="code" if repeats else "identifier", is_evidence=False)

    few = any(len(values) <= min(most, len(numbers) / rows) for most, rows in FEW_VALUES)
    is_point_mass = are_point_masses(counts)
    if counts[~is_point_mass].sum() < LEAST_ROWS:
        return replace(column, reason="mostly-one-value")
    # A rating is spread over its few values. Otherwise they are what is left beside a point mass.
    few = few and not (counts[~is_point_mass] == 1).all()
    point_masses = () if few else tuple(values[is_point_mass].tolist())
    column = replace(
        column, point_masses=point_masses, step=rounding_step(numbers), has_few_values=few
    )
    if few:
        return column
    return replace(column, ceiling=ceiling_of(numbers), is_clock=_is_clock(values, counts))


def ceiling_of(numbers: Floats) -> float:
    """The top of a share or a percentage, if the values crowd up to it and stop."""
    for top in CEILINGS:
        if (inside := top - numbers[numbers < top]).size:
            width = 1.001 * np.quantile(inside, NEAR_CEILING, method="higher")
            bands = np.digitize(top - numbers, [0, width, 2 * width])
            beyond, near, before = np.bincount(bands, minlength=4)[:3]
            carried_on = min(near * min(near / max(before, 1), 1), 2 * NEAR_CEILING * len(numbers))
            if width <= CEILING_BAND * top and carried_on >= ABRUPT * max(beyond, 1):
                return top
    return np.inf


def _is_clock(values: Floats, counts: Ints) -> bool:
    """Any other numbers would end in 60 to 99 in four cases of ten."""
    is_time = (values % 1 == 0) & (values >= 0) & (values <= DAY) & (values % 100 < 60)
    is_varied = len(np.unique(values[is_time] % 100)) >= CLOCK_MINUTES and values[-1] > DAY / 2
    is_most = counts[is_time].sum() >= NEARLY_ALL * counts.sum()
    return bool(is_time.sum() >= CLOCK_VALUES and is_varied and is_most)


def rounding_step(numbers: Floats) -> float:
    """The largest power of ten that nearly all are multiples of; 0 if they are not rounded."""
    numbers = numbers[numbers != 0]
    top = int(np.floor(np.log10(np.median(np.abs(numbers)))))
    for step in 10.0 ** np.arange(min(top, 6), max(top - 9, -300), -1):
        if np.mean(_off_step(numbers, step)) <= MOST_UNROUNDED:
            return float(step)
    return 0.0


def _off_step(numbers: Floats, step: float) -> Mask:
    """Beyond the error of a number that was once stored in single precision."""
    with np.errstate(over="ignore", invalid="ignore"):
        units = numbers / step
        return np.abs(units - np.round(units)) > np.minimum(1e-6 + SINGLE * np.abs(units), 0.01)


def without_sentinels(values: Values, columns: Sequence[Column]) -> Values:
    """The values as the models take them: with gaps for sentinels, and for any lost column."""
    cleared = {
        column.name: np.where(np.isin(numbers, column.sentinels), np.nan, numbers)
        for column in columns
        if column.sentinels and (numbers := values.numbers.get(column.name)) is not None
    }
    values = replace(values, numbers=values.numbers | cleared)
    for column in columns:
        if column.reason == LOST:
            values = _without_knowledge_of(column, values)
    return values


def _without_knowledge_of(column: Column, values: Values) -> Values:
    """Put a gap in every row, or in a label a new level, since a blank may be one that is known."""
    if column.notation.kind != "text":
        return replace(
            values, numbers=values.numbers | {column.name: np.full(values.height, np.nan)}
        )
    unknown = pl.repeat(UNKNOWN_LEVEL, values.height, eager=True)
    return replace(values, texts={**values.texts, column.name: unknown})
