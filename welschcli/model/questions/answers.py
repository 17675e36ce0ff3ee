"""The answers to a fit's questions, as its result holds them.

A figure is None where the data cannot tell it. A warning then says why.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class HypothesisTest:
    """A Wald test. Only one of a single equation has the last four figures.

    Attributes:
        df: How many of its equations do not follow from the others.
        statistic: F.
        estimate: The left side less the right.
    """

    hypothesis: str
    df: int
    statistic: float | None = None
    p_value: float | None = None
    estimate: float | None = None
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None


@dataclass(frozen=True)
class AdjustedMean:
    """The average prediction for the unflagged rows, were they all in this level."""

    column: str
    level: str
    estimate: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None


@dataclass(frozen=True)
class LevelContrast:
    """The adjusted mean of `level` less that of `other`. `p_adjusted` is Holm's, in its column."""

    column: str
    level: str
    other: str
    estimate: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None
    p_value: float | None
    p_adjusted: float | None


@dataclass(frozen=True)
class FarRows:
    """The rows whose robust distance is beyond the cutoff.

    Attributes:
        terms: Those that the distance goes by.
        outliers: How many of the rows are flagged too.
    """

    terms: tuple[str, ...]
    cutoff: float
    rows: int
    outliers: int


class Answers(NamedTuple):
    tests: tuple[HypothesisTest, ...] = ()
    means: tuple[AdjustedMean, ...] = ()
    contrasts: tuple[LevelContrast, ...] = ()
