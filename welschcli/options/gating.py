"""The options of a gate: how its history is cut into periods, and what fails a table."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, TypedDict

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.kinds import NAME, NAMES, PATH, SWITCH, Names, Path, choice
from welschcli.settings import Batching, LimitKind, Limits


class PeriodKeywords(TypedDict, total=False):
    period: Annotated[
        str | None,
        Option(
            NAME,
            "Take each value of this column as one past batch, so that check knows how the feed "
            "moves. For dates add hour, day, week, month, quarter or year, as in sold:day.",
            metavar="COL[:UNIT]",
            into=Batching,
            section=HelpSection.HISTORY,
        ),
    ]
    period_per_file: Annotated[
        bool,
        Option(
            SWITCH,
            "Take each file as one past batch, in the order of their names.",
            into=Batching,
            section=HelpSection.HISTORY,
        ),
    ]
    keep_history: Annotated[
        bool,
        Option(
            SWITCH,
            "When --save-model replaces a model, keep that model's past periods.",
            into=Batching,
            section=HelpSection.HISTORY,
        ),
    ]


class RuleKeywords(TypedDict, total=False):
    require: Annotated[
        Names,
        Option(
            kinds.EXPRESSIONS,
            'Fail if this SQL condition is false for any row, as in "price > 0". It can be given '
            "again.",
            metavar="EXPR",
            into=Limits,
            section=HelpSection.RULES,
        ),
    ]
    mostly: Annotated[
        Names,
        Option(
            kinds.EXPRESSIONS,
            'Fail unless a condition holds for a share of the rows, as in "95%: email is not '
            'null". It can be given again.',
            metavar="SHARE:EXPR",
            into=Limits,
            section=HelpSection.RULES,
        ),
    ]
    unique: Annotated[
        str | Iterable[str | Iterable[str]] | None,
        Option(
            kinds.KEYS,
            "Fail if two rows agree in all of these columns. Give it again for another such rule.",
            metavar="COLS",
            into=Limits,
            section=HelpSection.RULES,
        ),
    ]
    max_z: Annotated[
        float | None,
        Option(
            kinds.POSITIVE,
            "Fail if any one value is more than this many scales from what was expected.",
            metavar="Z",
            into=Limits,
            section=HelpSection.RULES,
        ),
    ]


class LimitKeywords(TypedDict, total=False):
    limits: Annotated[
        LimitKind | None,
        Option(
            choice(LimitKind),
            "With learned, a table fails where it clearly differs from the rows that the model "
            "was made from. With fixed, it fails on --max-outliers and --max-skipped. Default: "
            "learned for a model from scan, --adapt or --period, otherwise fixed.",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    by: Annotated[
        str | None,
        Option(
            NAME,
            "Also judge the rows of each value of this column by themselves.",
            metavar="COL",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    max_outliers: Annotated[
        str | int | None,
        Option(
            kinds.LIMIT,
            "Fail above this many outliers: a percentage such as 2%, or a count. Default: "
            "learned, or 1%.",
            metavar="LIMIT",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    max_skipped: Annotated[
        str | int | None,
        Option(
            kinds.LIMIT,
            "Fail above this many skipped rows: a percentage or a count. Default: learned, or 10%.",
            metavar="LIMIT",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    max_age: Annotated[
        str | timedelta | None,
        Option(
            kinds.SPAN,
            "Fail if the newest date is older than this, as in 36h or 2d.",
            metavar="SPAN",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    waive: Annotated[
        Names,
        Option(
            NAMES,
            "Report this check, but do not fail on it, as in rows or covariate:weight. It can be "
            "given again.",
            metavar="CHECK[:COL]",
            into=Limits,
            section=HelpSection.LIMITS,
        ),
    ]
    update: Annotated[
        bool,
        Option(
            SWITCH,
            "If the table passes, add it to the history in the --model file.",
            into=Limits,
            section=HelpSection.HISTORY,
        ),
    ]
    accept: Annotated[
        bool,
        Option(
            SWITCH,
            "Add it to the history even if it fails, because the change is real. The model also "
            "takes in a new column, and lets a lost one go.",
            into=Limits,
            section=HelpSection.HISTORY,
        ),
    ]
    junit: Annotated[
        Path,
        Option(
            PATH,
            "Write the checks as JUnit XML.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
