"""A command's help: its options in groups, with the everyday ones first."""

from collections.abc import Iterator
from typing import Any, get_args

from welschcli.options.request import Declared, flag

FILES = (
    "A table: CSV or other delimited text, Parquet, Arrow, a workbook, JSON Lines, Stata, SPSS or "
    "SAS. It can be compressed, an archive, a folder, or - for standard input. Several files are "
    "read as one table."
)
COLS = "COLS is one column's name or a comma list of them. Such an option can be given again."

GROUPS = {
    "Everyday options": "model target adapt explain features columns exclude id top methods tune "
    "interval level mean n p noise df shape outliers magnitude attack",
    "Limits": "limits max_outliers max_skipped max_age by waive",
    "A history of past batches": "period period_per_file update accept",
    "Output": "rows only cells text_cells report save_model junit truth out format verbatim quiet",
    "Columns": "role categorical numeric missing reference min_level_rows no_intercept",
    "Weights": "frequency_weights sampling_weights row_weights",
    "Rows in groups": "cluster jackknife absorb",
    "A shape by hand": "log sqrt curve interact calendar spread scale_floor",
    "Reading the file": "na sheet delimiter decimal encoding skip_rows no_header day_first "
    "month_first skip_bad_lines",
    "Large tables": "engine scheduler",
    "The estimator": "cutoff tau scale start max_iter certify",
    "Choosing τ": "grid folds seed theory_outliers theory_delta theory_moments theory_constant",
}
# Where a command has a more common use for an option than the others have.
EVERYDAY = {
    "scan": "cutoff",
    "cv-tau": "grid folds seed",
    "compare": "folds seed",
    "predict": "missing",
    "simulate": "seed",
}

Entry = tuple[str, str]  # an option as it is typed, and its help


def grouped(command: str, options: dict[str, Declared]) -> Iterator[tuple[str, list[Entry]]]:
    left = dict(options)
    for at, (title, words) in enumerate(GROUPS.items()):
        names = words.split() + ([] if at else EVERYDAY.get(command, "").split())
        if entries := [_entry(name, left.pop(name)) for name in names if name in left]:
            yield title, entries
    if left:
        yield "Other options", [_entry(name, entry) for name, entry in left.items()]


def _entry(name: str, entry: Declared) -> Entry:
    option = entry.option
    value = option.metavar or "|".join(get_args(option.kind.in_shell))
    return ", ".join(filter(None, [option.short, f"{flag(name)} {value}".strip()])), option.help


def write_options(formatter: Any, command: str, options: dict[str, Declared], files: bool) -> None:
    """`formatter` is Typer's. Every group has its help in the same column."""
    sections = [("Input", [("FILE", FILES)])] * files + list(grouped(command, options))
    for title, entries in sections:
        with formatter.section(title):
            formatter.write_dl([(typed.ljust(22), text) for typed, text in entries], col_max=22)
    if any(entry.option.metavar == "COLS" for entry in options.values()):
        formatter.write_paragraph()
        formatter.write_text(COLS)
