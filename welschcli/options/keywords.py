"""Every option, as Python's keyword and the shell's flag at once, and which commands take it.

Each entry is `name: Annotated[what Python accepts, Option(...)]`. Some are in `fitting.py`,
`gating.py`, `questioning.py`, `reading.py`, `scanning.py` and `simulating.py`. Two commands share
an option by inheriting one class. Where a name is to mean something else, each declares its own.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypedDict

from welschcli.options import kinds
from welschcli.options.declaring import HelpSection, Option, Place
from welschcli.options.fitting import (
    EstimatingKeywords,
    FoldingKeywords,
    ModellingKeywords,
    RoleKeywords,
    TauKeywords,
    WhereKeyword,
)
from welschcli.options.gating import LimitKeywords, PeriodKeywords, RuleKeywords
from welschcli.options.kinds import (
    NAME,
    PATH,
    SWITCH,
    Names,
    Path,
    choice,
    count,
)
from welschcli.options.questioning import QuestionKeywords
from welschcli.options.reading import SourceKeywords
from welschcli.options.scanning import ScanOwnKeywords
from welschcli.settings import (
    DEFAULT_METHODS,
    Estimating,
    Interval,
    Modelling,
    Only,
    Tune,
    Unscorable,
)


class TargetKeyword(TypedDict, total=False):
    target: Annotated[
        str | None,
        Option(
            NAME,
            "The column to fit. It must hold numbers.",
            metavar="COL",
            short="-t",
            into=Modelling,
            section=HelpSection.COLUMNS,
        ),
    ]


class ModelKeyword(TypedDict, total=False):
    model: Annotated[
        Any,
        Option(
            PATH,
            "A model that fit or scan wrote with --save-model.",
            metavar="PATH",
            into=Place.FILES,
        ),
    ]


class RenameKeyword(TypedDict, total=False):
    rename: Annotated[
        Names | Mapping[str, str],
        Option(
            kinds.NEW_NAMES,
            "The table's column NAME is the one that the model knows as MODEL_NAME. Other options "
            "take either name, and check saves NAME under --update or --accept. It can be given "
            "again.",
            metavar="NAME=MODEL_NAME",
            into=Place.FILES,
            section=HelpSection.COLUMNS,
        ),
    ]


class ConfigKeyword(TypedDict, total=False):
    config: Annotated[
        Path,
        Option(
            PATH,
            "Take options from this TOML file, which has a table for each command, such as "
            "[check]. The command line wins.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.CONFIG,
        ),
    ]


class VerbatimKeyword(TypedDict, total=False):
    verbatim: Annotated[
        bool,
        Option(
            SWITCH,
            "Do not put an apostrophe before CSV cells that a spreadsheet would run as formulas.",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]


class ReportKeywords(VerbatimKeyword, total=False):
    report: Annotated[
        Path,
        Option(
            PATH,
            "Write the result and its plots as one HTML page.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    out: Annotated[
        Path,
        Option(
            PATH,
            "Write the summary as JSON, and the command's other files, into this folder.",
            metavar="DIR",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]


class RowsKeywords(TypedDict, total=False):
    top: Annotated[
        int | None,
        Option(
            count(0),
            "How many of the worst to list. Default: 10.",
            metavar="N",
            into=Place.OWN,
            section=HelpSection.OUTPUT,
        ),
    ]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write every row, with whether it was flagged, to a .csv, .tsv or .parquet file, a "
            "folder/, or - for standard output.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    only: Annotated[
        Only | None,
        Option(
            choice(Only),
            "Keep only the flagged rows, or only the others, in --rows.",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]


class ExplainKeyword(TypedDict, total=False):
    explain: Annotated[
        bool,
        Option(
            SWITCH,
            "For each outlier, name the cell that is most likely to be wrong.",
            into=Place.OWN,
            section=HelpSection.OUTPUT,
        ),
    ]


class CvTauKeywords(
    ModellingKeywords,
    EstimatingKeywords,
    FoldingKeywords,
    ReportKeywords,
    SourceKeywords,
    ConfigKeyword,
):
    pass


class FitKeywords(
    ModellingKeywords,
    RowsKeywords,
    ExplainKeyword,
    PeriodKeywords,
    ReportKeywords,
    TauKeywords,
    EstimatingKeywords,
    FoldingKeywords,
    SourceKeywords,
    QuestionKeywords,
    ConfigKeyword,
    total=False,
):
    save_model: Annotated[
        Path,
        Option(
            PATH,
            "Write the model as JSON, for check and predict.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]
    by: Annotated[
        str | None,
        Option(
            NAME,
            "Make one fit for each value of this column, of which there may be 10,000.",
            metavar="COL",
            into=Place.OWN,
            section=HelpSection.GROUPS,
        ),
    ]
    jackknife: Annotated[
        bool,
        Option(
            SWITCH,
            "With --cluster: take the standard errors from leaving out each group in turn. They "
            "hold up better when the groups are few, or uneven in size.",
            into=Estimating,
            section=HelpSection.GROUPS,
        ),
    ]
    newey_west: Annotated[
        str | None,
        Option(
            kinds.TEXT,
            "Give standard errors that allow for rows that are close in time being alike. This "
            "column gives the order. Default LAGS: 1.3 times the root of the number of times.",
            metavar="COL[:LAGS]",
            into=Modelling,
            section=HelpSection.GROUPS,
        ),
    ]
    certify: Annotated[
        bool,
        Option(
            SWITCH,
            "Also work out a distance around the fit within which no other fit is as good.",
            into=Estimating,
            section=HelpSection.ESTIMATOR,
        ),
    ]


class CompareKeywords(CvTauKeywords, TauKeywords, total=False):
    methods: Annotated[
        Names,
        Option(
            kinds.WORDS,
            f"The estimators. Default: {', '.join(DEFAULT_METHODS)}.",
            metavar="LIST",
            into=Place.OWN,
        ),
    ]
    tune: Annotated[
        Tune | None,
        Option(
            choice(Tune),
            "How each method's constant is set: for 95% efficiency (the default), or by "
            "cross-validation.",
            into=Place.OWN,
        ),
    ]


class ScanKeywords(
    ScanOwnKeywords,
    RoleKeywords,
    WhereKeyword,
    PeriodKeywords,
    RowsKeywords,
    ReportKeywords,
    SourceKeywords,
    ConfigKeyword,
):
    pass


class CheckKeywords(
    RenameKeyword,
    RuleKeywords,
    LimitKeywords,
    RowsKeywords,
    ExplainKeyword,
    CvTauKeywords,
    TauKeywords,
):
    pass


class IntervalKeywords(TypedDict, total=False):
    interval: Annotated[
        Interval | None,
        Option(
            choice(Interval),
            "Add a low and a high bound: for the fitted value (confidence), or for one new row "
            "(prediction).",
            into=Place.OWN,
        ),
    ]
    level: Annotated[
        float | None,
        Option(
            kinds.PROBABILITY,
            "How often the bounds should hold the true value. Default: 0.95.",
            metavar="X",
            into=Place.OWN,
        ),
    ]
    mean: Annotated[
        bool,
        Option(
            SWITCH,
            "Add the average of such rows in the target's own units. After a logarithm or a root, "
            "the fitted value is their median, which is lower.",
            into=Place.OWN,
        ),
    ]
    missing: Annotated[
        Unscorable | None,
        Option(
            choice(Unscorable),
            "For a row with a gap or a new level: drop, the default, gives no prediction; impute "
            "gives the best guess, with a wider interval.",
            into=Place.OWN,
            section=HelpSection.COLUMNS,
        ),
    ]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write the rows here: .csv, .tsv, .parquet or a folder/. Default: standard output.",
            metavar="PATH",
            into=Place.FILES,
            section=HelpSection.OUTPUT,
        ),
    ]


class PredictKeywords(
    IntervalKeywords, RenameKeyword, VerbatimKeyword, SourceKeywords, ConfigKeyword
):
    pass
