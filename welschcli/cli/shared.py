"""Options that several commands take, each defined once.

An option that was not given is not passed on, so defaults live with the code that uses them.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from welschcli.options import EngineName, Missing, Only, StartMethod

Group = dict[str, inspect.Parameter]
Command = Callable[..., int]

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE",
        help=(
            "Delimited text, Parquet, Arrow or xlsx; a folder; or - for standard input. Several "
            "are one table."
        ),
    ),
]


def option(name: str, kind: Any, text: str, metavar: str | None = None, *also: str) -> Group:
    flags = [*also, "--" + name.replace("_", "-")]
    info = typer.Option(*flags, help=text, metavar=metavar, show_default=False)
    annotation: Any = Annotated[kind if kind is bool else kind | None, info]
    default = False if kind is bool else None
    return {
        name: inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )
    }


def taking(*groups: Group) -> Callable[[Command], Command]:
    """Give a command these options. It gets the ones that were given as its `options`."""

    def decorate(function: Command) -> Command:
        own = [p for p in inspect.signature(function).parameters.values() if p.name != "options"]
        parameters = [*own, *(parameter for group in groups for parameter in group.values())]

        def command(**values: Any) -> int:
            arguments = [values.pop(parameter.name) for parameter in own]
            given = {
                k: v for k, v in values.items() if v is not None and v is not False and v != []
            }
            return function(*arguments, given)

        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        command.__doc__ = function.__doc__
        return command

    return decorate


_Columns = list[str]

MODEL = (
    option("target", str, "The column to explain.", "COL", "-t")
    | option(
        "features",
        _Columns,
        "Use only these covariates. Like all options that take columns, it repeats or takes "
        "a comma list.",
        "COLS",
        "-x",
    )
    | option("exclude", _Columns, "Leave these columns out.", "COLS")
    | option("id", str, "Show this column beside outliers, and leave it out of the fit.", "COL")
    | option("categorical", _Columns, "One-hot encode these, even if they hold numbers.", "COLS")
    | option(
        "numeric",
        _Columns,
        "Read these as numbers, even if they look like text or identifiers.",
        "COLS",
    )
    | option("log", _Columns, "Take the logarithm of this target or covariate.", "COLS")
    | option(
        "reference",
        _Columns,
        "A column's reference level. Default: its most frequent.",
        "COL=LEVEL",
    )
    | option(
        "min_level_rows",
        int,
        "Pool smaller levels as (rare); 1 is plain one-hot. Default: under 5 rows and under 1%.",
        "N",
    )
    | option(
        "missing",
        Missing,
        "What to do with missing numbers. auto, the default, skips their rows if those are at "
        "most 10%, and otherwise imputes the median.",
    )
    | option("no_intercept", bool, "Fit without an intercept.")
    | option("row_weights", str, "A column of inverse variances.", "COL")
)
TAU = (
    option(
        "tau",
        str,
        "How fast weights fall: a number (0 is least squares), cv, auto or theory. Default: "
        "0.2245, for 95% efficiency.",
        "TAU",
    )
    | option(
        "theory_outliers", int, "o for --tau theory. Default: the rows flagged at the start.", "N"
    )
    | option(
        "theory_delta", float, "δ for --tau theory, the chance of failure. Default: 0.05.", "X"
    )
    | option(
        "theory_moments", float, "ℓ for --tau theory, the noise's finite moments. Default: 2.", "X"
    )
    | option("theory_constant", float, "C for --tau theory. Default: 1.", "X")
)
ESTIMATOR = (
    option("scale", float, "Fix the scale of the residuals. Default: a robust estimate.", "S")
    | option(
        "start",
        StartMethod,
        "auto, the default, resists bad covariates too; lad is the paper's Algorithm 1.",
    )
    | option(
        "cutoff", float, "Flag rows more than this many scales from the fit. Default: 3.5.", "Z"
    )
    | option("max_iter", int, "The most Welsch iterations. Default: 500.", "N")
)
FOLDS = (
    option(
        "grid",
        str,
        "The values of τ to try, as a comma list. Default: eight from 0.014 to 1.8.",
        "TAUS",
    )
    | option("folds", int, "Folds for cross-validation. Default: 5.", "K")
    | option("seed", int, "Seed for drawing the folds. Default: 0.", "N")
)
READING = (
    option("delimiter", str, "A character, or tab or spaces. Default: detected.", "CHAR")
    | option("decimal", str, "The decimal mark, . or , Default: detected.", "CHAR")
    | option("encoding", str, "The text's encoding, such as cp1250. Default: detected.", "NAME")
    | option("na", list[str], "A further token or number that means missing. It repeats.", "TOKEN")
    | option("skip_rows", int, "The header follows this many lines. Default: detected.", "N")
    | option("no_header", bool, "There is no header: name the columns column_1, column_2...")
    | option(
        "sheet",
        str,
        "A workbook's sheet, by name or number. Default: the first with the target.",
        "NAME",
    )
    | option("day_first", bool, "Read 01/02/2024 as 1 February.")
    | option("month_first", bool, "Read 01/02/2024 as 2 January.")
    | option("skip_bad_lines", bool, "Skip rows with extra cells, instead of stopping.")
)
ENGINE = option(
    "engine",
    EngineName,
    "Where the rows are kept. auto, the default, streams a table that would not fit in memory.",
) | option(
    "scheduler", str, "Join this Dask cluster. Without it, dask starts a local one.", "ADDRESS"
)

QUIET = option("quiet", bool, "Print no notices, warnings or progress.", None, "-q")
VERBATIM = option(
    "verbatim", bool, "In CSV files, leave cells that a spreadsheet would run as formulas as typed."
)
OUTPUT = (
    option("format", Literal["table", "json", "csv"], "What to print. Default: table.")
    | option("report", str, "Write a self-contained HTML page.", "PATH")
    | option(
        "out",
        str,
        "Write the summary as JSON, and the command's other files, into this folder.",
        "DIR",
    )
    | VERBATIM
    | QUIET
)
ROWS = (
    option("top", int, "How many outliers to list. Default: 10.", "N")
    | option(
        "rows",
        str,
        "Write every row with its weight and status: .csv, .tsv, .parquet, a folder/, or - for "
        "standard output.",
        "PATH",
    )
    | option("only", Only, "Write only these rows.")
)
