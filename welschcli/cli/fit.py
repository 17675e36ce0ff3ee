"""`welsch fit`."""

from typing import Annotated

import typer

from welschcli.cli.flags import Files, Flags, Values
from welschcli.cli.help import HelpPage
from welschcli.cli.presenting import Shell
from welschcli.options.commands import FIT

FLAGS = Flags(
    FIT,
    HelpPage(
        about="Fit one column on the others, and flag the outlying rows.",
        example="welsch fit housing.csv -t SalePrice --adapt --rows bad.csv --only outliers",
        everyday=("target", "adapt", "explain", "features", "exclude", "id", "top"),
    ),
)


def command(
    context: typer.Context,
    files: Files,
    target: Annotated[Values, FLAGS["target"]] = None,
    categorical: Annotated[Values, FLAGS["categorical"]] = None,
    numeric: Annotated[Values, FLAGS["numeric"]] = None,
    role: Annotated[Values, FLAGS["role"]] = None,
    features: Annotated[Values, FLAGS["features"]] = None,
    exclude: Annotated[Values, FLAGS["exclude"]] = None,
    id: Annotated[Values, FLAGS["id"]] = None,
    reference: Annotated[Values, FLAGS["reference"]] = None,
    min_level_rows: Annotated[Values, FLAGS["min_level_rows"]] = None,
    missing: Annotated[Values, FLAGS["missing"]] = None,
    no_intercept: Annotated[bool, FLAGS["no_intercept"]] = False,
    where: Annotated[Values, FLAGS["where"]] = None,
    formula: Annotated[Values, FLAGS["formula"]] = None,
    derive: Annotated[Values, FLAGS["derive"]] = None,
    row_weights: Annotated[Values, FLAGS["row_weights"]] = None,
    frequency_weights: Annotated[Values, FLAGS["frequency_weights"]] = None,
    sampling_weights: Annotated[Values, FLAGS["sampling_weights"]] = None,
    adapt: Annotated[bool, FLAGS["adapt"]] = False,
    log: Annotated[Values, FLAGS["log"]] = None,
    sqrt: Annotated[Values, FLAGS["sqrt"]] = None,
    curve: Annotated[Values, FLAGS["curve"]] = None,
    interact: Annotated[Values, FLAGS["interact"]] = None,
    calendar: Annotated[Values, FLAGS["calendar"]] = None,
    spread: Annotated[Values, FLAGS["spread"]] = None,
    scale_floor: Annotated[Values, FLAGS["scale_floor"]] = None,
    cluster: Annotated[Values, FLAGS["cluster"]] = None,
    absorb: Annotated[Values, FLAGS["absorb"]] = None,
    top: Annotated[Values, FLAGS["top"]] = None,
    rows: Annotated[Values, FLAGS["rows"]] = None,
    only: Annotated[Values, FLAGS["only"]] = None,
    explain: Annotated[bool, FLAGS["explain"]] = False,
    period: Annotated[Values, FLAGS["period"]] = None,
    period_per_file: Annotated[bool, FLAGS["period_per_file"]] = False,
    keep_history: Annotated[bool, FLAGS["keep_history"]] = False,
    verbatim: Annotated[bool, FLAGS["verbatim"]] = False,
    report: Annotated[Values, FLAGS["report"]] = None,
    out: Annotated[Values, FLAGS["out"]] = None,
    tau: Annotated[Values, FLAGS["tau"]] = None,
    theory_outliers: Annotated[Values, FLAGS["theory_outliers"]] = None,
    theory_delta: Annotated[Values, FLAGS["theory_delta"]] = None,
    theory_moments: Annotated[Values, FLAGS["theory_moments"]] = None,
    theory_constant: Annotated[Values, FLAGS["theory_constant"]] = None,
    scale: Annotated[Values, FLAGS["scale"]] = None,
    start: Annotated[Values, FLAGS["start"]] = None,
    cutoff: Annotated[Values, FLAGS["cutoff"]] = None,
    max_iter: Annotated[Values, FLAGS["max_iter"]] = None,
    grid: Annotated[Values, FLAGS["grid"]] = None,
    folds: Annotated[Values, FLAGS["folds"]] = None,
    seed: Annotated[Values, FLAGS["seed"]] = None,
    delimiter: Annotated[Values, FLAGS["delimiter"]] = None,
    decimal: Annotated[Values, FLAGS["decimal"]] = None,
    encoding: Annotated[Values, FLAGS["encoding"]] = None,
    na: Annotated[Values, FLAGS["na"]] = None,
    skip_rows: Annotated[Values, FLAGS["skip_rows"]] = None,
    no_header: Annotated[bool, FLAGS["no_header"]] = False,
    sheet: Annotated[Values, FLAGS["sheet"]] = None,
    day_first: Annotated[bool, FLAGS["day_first"]] = False,
    month_first: Annotated[bool, FLAGS["month_first"]] = False,
    skip_bad_lines: Annotated[bool, FLAGS["skip_bad_lines"]] = False,
    engine: Annotated[Values, FLAGS["engine"]] = None,
    scheduler: Annotated[Values, FLAGS["scheduler"]] = None,
    test: Annotated[Values, FLAGS["test"]] = None,
    means: Annotated[Values, FLAGS["means"]] = None,
    level: Annotated[Values, FLAGS["level"]] = None,
    leverage: Annotated[bool, FLAGS["leverage"]] = False,
    save_model: Annotated[Values, FLAGS["save_model"]] = None,
    by: Annotated[Values, FLAGS["by"]] = None,
    jackknife: Annotated[bool, FLAGS["jackknife"]] = False,
    newey_west: Annotated[Values, FLAGS["newey_west"]] = None,
    certify: Annotated[bool, FLAGS["certify"]] = False,
    config: Annotated[Values, FLAGS["config"]] = None,
    format: Annotated[Values, FLAGS["format"]] = None,
    quiet: Annotated[bool, FLAGS["quiet"]] = False,
    help: Annotated[bool, FLAGS.help] = False,
) -> int:
    shell = Shell(FLAGS.typed(context))
    if "by" not in shell.request.given:
        return shell.run(files)
    from welschcli import workers

    with workers.pool("welschcli.commands.fit_by") as pool:
        # A second core is idle while the libraries load, so one worker starts at no cost in time.
        pool.expect(1.0)
        return shell.run(files)
