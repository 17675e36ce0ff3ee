"""The options that go into a fit: its columns, its shape and its estimator."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypedDict

from welschcli.options import kinds
from welschcli.options.door import Option
from welschcli.options.kinds import NAME, NAMES, POSITIVE, SWITCH, Names, choice, count, number
from welschcli.settings import (
    Missing,
    StartMethod,
    TauRule,
)


class ShapeKeywords(TypedDict, total=False):
    adapt: Annotated[
        bool,
        Option(
            SWITCH,
            "Choose transforms, curves, interactions, the spread and τ from the data, so that "
            "fewer honest rows are flagged. What you give by hand stands.",
        ),
    ]
    log: Annotated[Names, Option(NAMES, "Take the logarithm of this target or covariate.", "COLS")]
    sqrt: Annotated[
        Names, Option(NAMES, "Take the square root of this target or covariate.", "COLS")
    ]
    curve: Annotated[
        Names,
        Option(
            NAMES,
            "Fit a smooth curve in place of one slope. COL:N gives it N terms; otherwise the "
            "data settle how many.",
            "COLS",
        ),
    ]
    interact: Annotated[
        Names | Iterable[tuple[str, str]],
        Option(
            kinds.PAIRS,
            "Add the product of two columns, numbers or text. Give it once for each pair.",
            "A:B",
        ),
    ]
    calendar: Annotated[
        Names,
        Option(
            NAMES,
            "Add levels for a date's weekday, month or hour, as in sold:weekday.",
            "COL:CYCLE",
        ),
    ]
    spread: Annotated[
        Names,
        Option(
            NAMES,
            "Let the scale vary with these columns. The word fitted means the fitted value.",
            "COLS",
        ),
    ]
    scale_floor: Annotated[
        float | None,
        Option(
            number("0 or more", lambda value: 0 <= value < math.inf),
            "Keep every row's scale above this, so that tiny errors are not flagged. It is in "
            "the units of the residuals.",
            "S",
        ),
    ]


class ColumnKeywords(TypedDict, total=False):
    features: Annotated[
        Names,
        Option(
            NAMES,
            "Use only these covariates. Like all options that take columns, it repeats or takes "
            "a comma list.",
            "COLS",
            "-x",
        ),
    ]
    exclude: Annotated[Names, Option(NAMES, "Leave these columns out.", "COLS")]
    id: Annotated[
        str | None,
        Option(NAME, "Show this column beside outliers, and leave it out of the fit.", "COL"),
    ]
    categorical: Annotated[
        Names, Option(NAMES, "One-hot encode these, even if they hold numbers.", "COLS")
    ]
    numeric: Annotated[
        Names,
        Option(NAMES, "Read these as numbers, even if they look like text or identifiers.", "COLS"),
    ]
    reference: Annotated[
        Names | Mapping[str, Any],
        Option(
            kinds.REFERENCES, "A column's reference level. Default: its most frequent.", "COL=LEVEL"
        ),
    ]
    min_level_rows: Annotated[
        int | None,
        Option(
            count(1),
            "Pool smaller levels as (rare); 1 is plain one-hot. Default: under 5 rows and "
            "under 1%.",
            "N",
        ),
    ]
    missing: Annotated[
        Missing | None,
        Option(
            choice(Missing),
            "What to do with missing numbers. auto, the default, skips their rows if those are "
            "at most 10%, and otherwise imputes the median. keep, the default with --adapt, "
            "imputes too, and judges every row that has a target.",
        ),
    ]
    no_intercept: Annotated[bool, Option(SWITCH, "Fit without an intercept.")]
    row_weights: Annotated[str | None, Option(NAME, "A column of inverse variances.", "COL")]


class GroupKeywords(TypedDict, total=False):
    cluster: Annotated[
        str | None,
        Option(NAME, "Allow, in the standard errors, for rows of one group being alike.", "COL"),
    ]
    absorb: Annotated[
        str | None,
        Option(
            NAME,
            "Fit an effect for each level of this column, up to a million, without listing them.",
            "COL",
        ),
    ]


class ModellingKeywords(ColumnKeywords, ShapeKeywords, GroupKeywords):
    pass


class TauKeywords(TypedDict, total=False):
    tau: Annotated[
        float | TauRule | None,
        Option(
            kinds.TAU,
            "How fast weights fall: a number (0 is least squares), cv, auto or theory. "
            "Default: 0.2245, for 95% efficiency.",
            "TAU",
        ),
    ]
    theory_outliers: Annotated[
        int | None,
        Option(count(0), "o for --tau theory. Default: the rows flagged at the start.", "N"),
    ]
    theory_delta: Annotated[
        float | None,
        Option(
            kinds.PROBABILITY._replace(wanted="between 0 and 1"),
            "δ for --tau theory, the chance of failure. Default: 0.05.",
            "X",
        ),
    ]
    theory_moments: Annotated[
        float | None,
        Option(
            number("2 or more", lambda value: value >= 2),
            "ℓ for --tau theory, the noise's finite moments. Default: 2.",
            "X",
        ),
    ]
    theory_constant: Annotated[
        float | None, Option(POSITIVE, "C for --tau theory. Default: 1.", "X")
    ]


class EstimatingKeywords(TypedDict, total=False):
    scale: Annotated[
        float | None,
        Option(POSITIVE, "Fix the scale of the residuals. Default: a robust estimate.", "S"),
    ]
    start: Annotated[
        StartMethod | None,
        Option(
            choice(StartMethod),
            "auto, the default, resists bad covariates too; lad is the paper's Algorithm 1.",
        ),
    ]
    cutoff: Annotated[
        float | None,
        Option(POSITIVE, "Flag rows more than this many scales from the fit. Default: 3.5.", "Z"),
    ]
    max_iter: Annotated[
        int | None, Option(count(1), "The most Welsch iterations. Default: 500.", "N")
    ]


class FoldingKeywords(TypedDict, total=False):
    grid: Annotated[
        str | Iterable[float] | None,
        Option(
            kinds.TAUS,
            "The values of τ to try, as a comma list. Default: eight from 0.014 to 1.8.",
            "TAUS",
        ),
    ]
    folds: Annotated[int | None, Option(count(2), "Folds for cross-validation. Default: 5.", "K")]
    seed: Annotated[int | None, Option(count(0), "Seed for drawing the folds. Default: 0.", "N")]
