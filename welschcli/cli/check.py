"""`welsch check`."""

from typing import Annotated

import typer

from welschcli.cli.flags import Files, Flags, Values
from welschcli.cli.help import HelpPage
from welschcli.cli.presenting import Shell
from welschcli.options.commands import CHECK

FLAGS = Flags(
    CHECK,
    HelpPage(
        about="Pass or fail a table, for use in CI.\n\n"
        "Check it against a saved --model or its own fit of a --target, and by rules such as "
        "--require. The exit code is 0 if it passes, and 1 if it fails.",
        example="welsch check today.csv --model model.json --id Id --junit check.xml",
        everyday=("model", "target", "adapt", "explain", "features", "exclude", "id", "top"),
    ),
)


def command(
    context: typer.Context,
    files: Files,
    model: Annotated[Values, FLAGS["model"]] = None,
    rename: Annotated[Values, FLAGS["rename"]] = None,
    target: Annotated[Values, FLAGS["target"]] = None,
    require: Annotated[Values, FLAGS["require"]] = None,
    mostly: Annotated[Values, FLAGS["mostly"]] = None,
    unique: Annotated[Values, FLAGS["unique"]] = None,
    max_z: Annotated[Values, FLAGS["max_z"]] = None,
    limits: Annotated[Values, FLAGS["limits"]] = None,
    by: Annotated[Values, FLAGS["by"]] = None,
    max_outliers: Annotated[Values, FLAGS["max_outliers"]] = None,
    max_skipped: Annotated[Values, FLAGS["max_skipped"]] = None,
    max_age: Annotated[Values, FLAGS["max_age"]] = None,
    waive: Annotated[Values, FLAGS["waive"]] = None,
    update: Annotated[bool, FLAGS["update"]] = False,
    accept: Annotated[bool, FLAGS["accept"]] = False,
    junit: Annotated[Values, FLAGS["junit"]] = None,
    top: Annotated[Values, FLAGS["top"]] = None,
    rows: Annotated[Values, FLAGS["rows"]] = None,
    only: Annotated[Values, FLAGS["only"]] = None,
    explain: Annotated[bool, FLAGS["explain"]] = False,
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
    scale: Annotated[Values, FLAGS["scale"]] = None,
    start: Annotated[Values, FLAGS["start"]] = None,
    cutoff: Annotated[Values, FLAGS["cutoff"]] = None,
    max_iter: Annotated[Values, FLAGS["max_iter"]] = None,
    grid: Annotated[Values, FLAGS["grid"]] = None,
    folds: Annotated[Values, FLAGS["folds"]] = None,
    seed: Annotated[Values, FLAGS["seed"]] = None,
    verbatim: Annotated[bool, FLAGS["verbatim"]] = False,
    report: Annotated[Values, FLAGS["report"]] = None,
    out: Annotated[Values, FLAGS["out"]] = None,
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
    tau: Annotated[Values, FLAGS["tau"]] = None,
    theory_outliers: Annotated[Values, FLAGS["theory_outliers"]] = None,
    theory_delta: Annotated[Values, FLAGS["theory_delta"]] = None,
    theory_moments: Annotated[Values, FLAGS["theory_moments"]] = None,
    theory_constant: Annotated[Values, FLAGS["theory_constant"]] = None,
    config: Annotated[Values, FLAGS["config"]] = None,
    format: Annotated[Values, FLAGS["format"]] = None,
    quiet: Annotated[bool, FLAGS["quiet"]] = False,
    help: Annotated[bool, FLAGS.help] = False,
) -> int:
    return Shell(FLAGS.typed(context)).run(files)
