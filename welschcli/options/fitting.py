"""The options that go into a fit: its columns, its shape and its estimator."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypedDict

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.kinds import NAME, NAMES, POSITIVE, SWITCH, Names, choice, count, number
from welschcli.settings import (
    Estimating,
    Filtering,
    Folding,
    Missing,
    Modelling,
    StartMethod,
    TauRule,
)


class ShapeKeywords(TypedDict, total=False):
    adapt: Annotated[
        bool,
        Option(
            SWITCH,
            "Let the model be skewed, curved or uneven in spread where the data are, so that far "
            "fewer honest rows are flagged. Use it whenever you want the flags.",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    log: Annotated[
        Names,
        Option(
            NAMES,
            "Take the logarithm of this target or covariate.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    sqrt: Annotated[
        Names,
        Option(
            NAMES,
            "Take the square root of this target or covariate.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    curve: Annotated[
        Names,
        Option(
            NAMES,
            "Fit a smooth curve in place of one slope. Write COL:N for a curve of N terms.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    interact: Annotated[
        Names | Iterable[tuple[str, str]],
        Option(
            kinds.PAIRS,
            "Add the product of two columns, numbers or text. Give it once for each pair.",
            metavar="A:B",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    calendar: Annotated[
        Names,
        Option(
            NAMES,
            "Add levels for a date's weekday, month or hour, as in sold:weekday.",
            metavar="COL:CYCLE",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    spread: Annotated[
        Names,
        Option(
            NAMES,
            "Let the size of the noise vary with these columns, or with the fitted value if you "
            "write fitted.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]
    scale_floor: Annotated[
        float | None,
        Option(
            number("0 or more", lambda value: 0 <= value < math.inf),
            "The least scale that any row can have, so that tiny errors are not flagged. It is in "
            "the units of the residuals.",
            metavar="S",
            into=Modelling,
            section=HelpSection.SHAPE,
        ),
    ]


class RoleKeywords(TypedDict, total=False):
    categorical: Annotated[
        Names,
        Option(
            NAMES,
            "Take these columns as labels, even if they hold numbers.",
            metavar="COLS",
            into=(Modelling, Place.OWN),
            section=HelpSection.COLUMNS,
        ),
    ]
    numeric: Annotated[
        Names,
        Option(
            NAMES,
            "Read these as numbers, even if they look like text or identifiers.",
            metavar="COLS",
            into=(Modelling, Place.OWN),
            section=HelpSection.COLUMNS,
        ),
    ]
    role: Annotated[
        Names | Mapping[str, str],
        Option(
            kinds.ROLES,
            "Say what a column is, if its values mislead: a measure, a label, an identifier, a "
            "time that is expected to move, or one to ignore. It can be given again.",
            metavar="COL=ROLE",
            into=(Modelling, Place.OWN),
            section=HelpSection.COLUMNS,
        ),
    ]


class ColumnKeywords(RoleKeywords, total=False):
    features: Annotated[
        Names,
        Option(
            NAMES,
            "Fit on these columns only. Default: all the others.",
            metavar="COLS",
            short="-x",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]
    exclude: Annotated[
        Names,
        Option(
            NAMES,
            "Leave these columns out.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]
    id: Annotated[
        str | None,
        Option(
            NAME,
            "Show this column beside outliers, and leave it out of the fit.",
            metavar="COL",
            into=(Modelling, Place.OWN),
            section=HelpSection.COLUMNS,
            beside_model=True,
        ),
    ]
    reference: Annotated[
        Names | Mapping[str, Any],
        Option(
            kinds.REFERENCES,
            "The level that a column's other levels are measured from. Default: its most frequent.",
            metavar="COL=LEVEL",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]
    min_level_rows: Annotated[
        int | None,
        Option(
            count(1),
            "Pool the levels with fewer rows than this into one, named (rare). Give 1 to pool "
            "none. Default: those with under 5 rows and under 1% of the table.",
            metavar="N",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]
    missing: Annotated[
        Missing | None,
        Option(
            choice(Missing),
            "For a row that lacks a number: drop skips it, impute fills in the median, and error "
            "stops. keep fills in too, and judges every row that has a target. Default: keep with "
            "--adapt; otherwise auto, which drops such rows if they are at most 10% of the table, "
            "and else imputes.",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]
    no_intercept: Annotated[
        bool,
        Option(SWITCH, "Fit without an intercept.", into=Modelling, section=HelpSection.COLUMNS),
    ]


class WeightKeywords(TypedDict, total=False):
    row_weights: Annotated[
        str | None,
        Option(
            NAME,
            "A column that says how precise each row is, as 1 over its variance.",
            metavar="COL",
            into=Modelling,
            section=HelpSection.WEIGHTS,
        ),
    ]
    frequency_weights: Annotated[
        str | None,
        Option(
            NAME,
            "A column that says how many identical rows each row stands for.",
            metavar="COL",
            into=Modelling,
            section=HelpSection.WEIGHTS,
        ),
    ]
    sampling_weights: Annotated[
        str | None,
        Option(
            NAME,
            "A column that says how many members of a population each row stands for, as in a "
            "survey. The standard errors allow for that.",
            metavar="COL",
            into=Modelling,
            section=HelpSection.WEIGHTS,
        ),
    ]


class GroupKeywords(TypedDict, total=False):
    cluster: Annotated[
        Names,
        Option(
            NAMES,
            "Give standard errors that allow for the rows of one firm, store or person being "
            "alike. This column names the group. Give two, as in firm,year, to cluster two ways.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.GROUPS,
        ),
    ]
    absorb: Annotated[
        Names,
        Option(
            NAMES,
            "Fit a fixed effect for each value of these columns, up to a million in each, without "
            "listing them.",
            metavar="COLS",
            into=Modelling,
            section=HelpSection.GROUPS,
        ),
    ]


class WhereKeyword(TypedDict, total=False):
    where: Annotated[
        Names,
        Option(
            kinds.EXPRESSIONS,
            'Use only the rows for which this SQL expression is true, as in "area > 50 and kind = '
            "'flat'\". It can be given again.",
            metavar="EXPR",
            into=Filtering,
            section=HelpSection.EXPRESSIONS,
        ),
    ]


class ExpressionKeywords(WhereKeyword, total=False):
    formula: Annotated[
        str | None,
        Option(
            kinds.TEXT,
            "The model as R writes it, in place of --target and --features, as in 'log(price) ~ "
            "area * kind + I(age^2)'.",
            metavar="TEXT",
            short="-f",
            into=Modelling,
            section=HelpSection.EXPRESSIONS,
        ),
    ]
    derive: Annotated[
        Names | Mapping[str, str],
        Option(
            kinds.DERIVATIONS,
            'Add a column from a SQL expression, as in "ratio = price / area". It can be given '
            "again, and a saved model keeps it.",
            metavar="NAME=EXPR",
            into=Modelling,
            section=HelpSection.EXPRESSIONS,
        ),
    ]


class ModellingKeywords(
    ColumnKeywords, ExpressionKeywords, WeightKeywords, ShapeKeywords, GroupKeywords
):
    pass


class TauKeywords(TypedDict, total=False):
    tau: Annotated[
        float | TauRule | None,
        Option(
            kinds.TAU,
            "How fast a row loses its weight as it moves away from the fit. Give a number (0 is "
            "least squares), or choose one by cv, auto or theory. Default: 0.2245.",
            metavar="TAU",
            into=Estimating,
            section=HelpSection.ESTIMATOR,
        ),
    ]
    theory_outliers: Annotated[
        int | None,
        Option(
            count(0),
            "For --tau theory: how many outliers to allow for. Default: the number flagged at the "
            "start.",
            metavar="N",
            into=Estimating,
            section=HelpSection.TAU,
        ),
    ]
    theory_delta: Annotated[
        float | None,
        Option(
            kinds.PROBABILITY._replace(wanted="between 0 and 1"),
            "For --tau theory: the chance that its guarantee may fail. Default: 0.05.",
            metavar="X",
            into=Estimating,
            section=HelpSection.TAU,
        ),
    ]
    theory_moments: Annotated[
        float | None,
        Option(
            number("2 or more", lambda value: value >= 2),
            "For --tau theory: how many moments of the noise are finite. Default: 2.",
            metavar="X",
            into=Estimating,
            section=HelpSection.TAU,
        ),
    ]
    theory_constant: Annotated[
        float | None,
        Option(
            POSITIVE,
            "For --tau theory: the constant that its formula is multiplied by. Default: 1.",
            metavar="X",
            into=Estimating,
            section=HelpSection.TAU,
        ),
    ]


class EstimatingKeywords(TypedDict, total=False):
    scale: Annotated[
        float | None,
        Option(
            POSITIVE,
            "The typical size of a residual, if you know it. Default: estimated from the table.",
            metavar="S",
            into=Estimating,
            section=HelpSection.ESTIMATOR,
        ),
    ]
    start: Annotated[
        StartMethod | None,
        Option(
            choice(StartMethod),
            "Where the fit starts. auto, the default, also resists errors in the covariates. lad "
            "is the paper's plain start.",
            into=Estimating,
            section=HelpSection.ESTIMATOR,
        ),
    ]
    cutoff: Annotated[
        float | None,
        Option(
            POSITIVE,
            "Flag rows more than this many scales from the fit. Default: 3.5.",
            metavar="Z",
            into=(Estimating, Place.OWN),
            section=HelpSection.ESTIMATOR,
            beside_model=True,
        ),
    ]
    max_iter: Annotated[
        int | None,
        Option(
            count(1),
            "Give up after this many iterations. Default: 500.",
            metavar="N",
            into=Estimating,
            section=HelpSection.ESTIMATOR,
        ),
    ]


class FoldingKeywords(TypedDict, total=False):
    grid: Annotated[
        str | Iterable[float] | None,
        Option(
            kinds.TAUS,
            "The values of τ to try, as a comma list. Default: eight from 0.014 to 1.8.",
            metavar="TAUS",
            into=Folding,
            section=HelpSection.TAU,
        ),
    ]
    folds: Annotated[
        int | None,
        Option(
            count(2),
            "The number of folds in cross-validation. Default: 5.",
            metavar="K",
            into=Folding,
            section=HelpSection.TAU,
        ),
    ]
    seed: Annotated[
        int | None,
        Option(
            count(0),
            "The seed for drawing the folds. Default: 0.",
            metavar="N",
            into=Folding,
            section=HelpSection.TAU,
        ),
    ]
