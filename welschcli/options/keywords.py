"""Every option, as Python's keyword and the shell's flag at once, and which commands take it.

Each entry is `name: Annotated[what Python accepts, Option(...)]`. Its default is that of the field
with the same name in `settings.py`, or in the command's own settings. Those that go into a fit are
in `fitting.py`.
"""

import math
import os
from collections.abc import Iterable
from typing import Annotated, Any, TypedDict

from welschcli.options import kinds
from welschcli.options.door import Option
from welschcli.options.fitting import (
    EstimatingKeywords,
    FoldingKeywords,
    ModellingKeywords,
    TauKeywords,
)
from welschcli.options.kinds import (
    NAME,
    NAMES,
    PATH,
    POSITIVE,
    SWITCH,
    Names,
    choice,
    count,
    number,
)
from welschcli.settings import (
    DEFAULT_METHODS,
    Attack,
    EngineName,
    Interval,
    LimitKind,
    Noise,
    Only,
    Tune,
    Unscorable,
)

Path = str | os.PathLike[str] | None

_ABOVE_2 = number("above 2, for a finite variance", lambda value: 2 < value < math.inf)


class TargetKeyword(TypedDict, total=False):
    target: Annotated[str | None, Option(NAME, "The column to explain.", "COL", "-t")]


class ModelKeyword(TypedDict, total=False):
    model: Annotated[Any, Option(PATH, "A model written by --save-model.", "PATH")]


class SourceKeywords(TypedDict, total=False):
    delimiter: Annotated[
        str | None,
        Option(kinds.DELIMITER, "A character, or tab or spaces. Default: detected.", "CHAR"),
    ]
    decimal: Annotated[
        str | None,
        Option(kinds.DECIMAL, "The decimal mark: a point or a comma. Default: detected.", "CHAR"),
    ]
    encoding: Annotated[
        str | None,
        Option(kinds.ENCODING, "The text's encoding, such as cp1250. Default: detected.", "NAME"),
    ]
    na: Annotated[
        str | float | Iterable[str | float] | None,
        Option(
            kinds.TOKENS,
            "A further token or number that means missing. Give it once for each.",
            "TOKEN",
        ),
    ]
    skip_rows: Annotated[
        int | None, Option(count(0), "The header follows this many lines. Default: detected.", "N")
    ]
    no_header: Annotated[
        bool, Option(SWITCH, "There is no header: name the columns column_1, column_2...")
    ]
    sheet: Annotated[
        str | int | None,
        Option(
            kinds.SHEET,
            "A workbook's sheet, by name or number. Default: the first with the target.",
            "NAME",
        ),
    ]
    day_first: Annotated[bool | None, Option(SWITCH, "Read 01/02/2024 as 1 February.")]
    month_first: Annotated[bool, Option(SWITCH, "Read 01/02/2024 as 2 January.")]
    skip_bad_lines: Annotated[
        bool, Option(SWITCH, "Skip rows with extra cells, instead of stopping.")
    ]
    engine: Annotated[
        EngineName | None,
        Option(
            choice(EngineName),
            "Where the rows are kept. auto, the default, streams a table that would not fit in "
            "memory.",
        ),
    ]
    scheduler: Annotated[
        str | None,
        Option(
            kinds.TEXT, "Join this Dask cluster. Without it, dask starts a local one.", "ADDRESS"
        ),
    ]


class VerbatimKeyword(TypedDict, total=False):
    verbatim: Annotated[
        bool,
        Option(
            SWITCH, "In CSV files, leave cells that a spreadsheet would run as formulas as typed."
        ),
    ]


class ReportKeywords(VerbatimKeyword, total=False):
    report: Annotated[Path, Option(PATH, "Write a self-contained HTML page.", "PATH")]
    out: Annotated[
        Path,
        Option(
            PATH,
            "Write the summary as JSON, and the command's other files, into this folder.",
            "DIR",
        ),
    ]


class RowsKeywords(TypedDict, total=False):
    top: Annotated[int | None, Option(count(0), "How many of the worst to list. Default: 10.", "N")]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write every row with its z and status: .csv, .tsv, .parquet, a folder/, or - "
            "for standard output.",
            "PATH",
        ),
    ]
    only: Annotated[Only | None, Option(choice(Only), "Write only these rows.")]


class ExplainKeyword(TypedDict, total=False):
    explain: Annotated[
        bool, Option(SWITCH, "For each outlier, name the cell that is most likely to be wrong.")
    ]


class CvTauKeywords(
    ModellingKeywords, EstimatingKeywords, FoldingKeywords, ReportKeywords, SourceKeywords
):
    pass


class FitKeywords(
    ModellingKeywords,
    RowsKeywords,
    ExplainKeyword,
    ReportKeywords,
    TauKeywords,
    EstimatingKeywords,
    FoldingKeywords,
    SourceKeywords,
    total=False,
):
    save_model: Annotated[
        Path, Option(PATH, "Write the model as JSON, for check and predict.", "PATH")
    ]
    certify: Annotated[bool, Option(SWITCH, "Prove a radius within which the minimum is unique.")]


class ScanOwnKeywords(TypedDict, total=False):
    columns: Annotated[
        Names, Option(NAMES, "Judge only these. The others still serve as evidence.", "COLS")
    ]
    exclude: Annotated[Names, Option(NAMES, "Leave these columns out altogether.", "COLS")]
    id: Annotated[str | None, Option(NAME, "Show this column beside each suspect cell.", "COL")]
    categorical: Annotated[
        Names, Option(NAMES, "Take these as labels, even if they hold numbers.", "COLS")
    ]
    cutoff: Annotated[
        float | None, Option(POSITIVE, "Name cells whose z is beyond this. Default: 4.", "Z")
    ]
    cells: Annotated[
        Path,
        Option(
            PATH,
            "Write every suspect cell: .csv, .tsv, .parquet, or - for standard output.",
            "PATH",
        ),
    ]
    save_model: Annotated[
        Path, Option(PATH, "Write a model of the whole table as JSON, for check.", "PATH")
    ]


class CompareKeywords(CvTauKeywords, TauKeywords, total=False):
    methods: Annotated[
        Names, Option(kinds.WORDS, f"A comma list. Default: {', '.join(DEFAULT_METHODS)}.", "LIST")
    ]
    tune: Annotated[
        Tune | None,
        Option(
            choice(Tune),
            "Constants for 95% efficiency, the default, or by cross-validation inside the "
            "training rows.",
        ),
    ]


class ScanKeywords(ScanOwnKeywords, RowsKeywords, ReportKeywords, SourceKeywords):
    pass


class LimitKeywords(TypedDict, total=False):
    limits: Annotated[
        LimitKind | None,
        Option(
            choice(LimitKind),
            "learned fails a table only where it clearly differs from the model's own rows. It is "
            "the default for a model saved by scan or with --adapt; fixed is for any other.",
        ),
    ]
    by: Annotated[
        str | None,
        Option(NAME, "Also judge each group of this column, in the model or not.", "COL"),
    ]
    max_outliers: Annotated[
        str | int | None,
        Option(
            kinds.LIMIT,
            "A percentage of the rows used, such as 2%, or a count. Default: learned, or 1%.",
            "LIMIT",
        ),
    ]
    max_skipped: Annotated[
        str | int | None,
        Option(
            kinds.LIMIT,
            "A percentage of the rows read, or a count. Default: learned, or 10%.",
            "LIMIT",
        ),
    ]
    junit: Annotated[Path, Option(PATH, "Write the checks as JUnit XML.", "PATH")]


class CheckKeywords(LimitKeywords, RowsKeywords, ExplainKeyword, CvTauKeywords, TauKeywords):
    pass


class IntervalKeywords(TypedDict, total=False):
    interval: Annotated[
        Interval | None,
        Option(choice(Interval), "Add bounds for the fitted value, or for a new row."),
    ]
    level: Annotated[
        float | None, Option(kinds.PROBABILITY, "The bounds' coverage. Default: 0.95.", "X")
    ]
    missing: Annotated[
        Unscorable | None,
        Option(
            choice(Unscorable),
            "For a row with a gap or a new level: drop, the default, gives no prediction; impute "
            "gives the best guess, with a wider interval.",
        ),
    ]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write the rows here: .csv, .tsv, .parquet or a folder/. Default: standard output.",
            "PATH",
        ),
    ]


class PredictKeywords(IntervalKeywords, VerbatimKeyword, SourceKeywords):
    pass


class SimulateKeywords(TypedDict, total=False):
    n: Annotated[int | None, Option(count(1, 10**9), "Rows. Default: 1000.", "N", "-n")]
    p: Annotated[
        int | None,
        Option(
            count(1, 20_000),
            "Covariates, standard normal, with slopes from -2 to 2. Default: 5.",
            "N",
            "-p",
        ),
    ]
    noise: Annotated[
        Noise | None,
        Option(choice(Noise), "The noise, centred and of unit variance. Default: gaussian."),
    ]
    df: Annotated[float | None, Option(_ABOVE_2, "Degrees of freedom of t noise. Default: 3.", "X")]
    shape: Annotated[float | None, Option(_ABOVE_2, "Shape of Pareto noise. Default: 2.5.", "X")]
    outliers: Annotated[
        float | str | None,
        Option(kinds.SHARE, "The share of rows to corrupt, as 0.1 or 10%. Default: 10%.", "SHARE"),
    ]
    magnitude: Annotated[
        float | None,
        Option(
            number("a finite number", math.isfinite), "How far they are moved. Default: 10.", "X"
        ),
    ]
    attack: Annotated[
        Attack | None,
        Option(
            choice(Attack),
            "Move y up or down at random (the default), move y by the sign of x1, or move x1 "
            "itself.",
        ),
    ]
    seed: Annotated[int | None, Option(count(0), "Default: 0.", "N")]
    rows: Annotated[
        Path,
        Option(
            PATH,
            "Write the table here: .csv, .tsv or .parquet. Default: standard output.",
            "PATH",
            "-o",
        ),
    ]
    truth: Annotated[
        Path, Option(PATH, "Write the true coefficients and the corrupted rows as JSON.", "PATH")
    ]
