"""The answers to a fit's questions, as tables for its summary and its report."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from welschcli.commands.fit import FitRecord
from welschcli.model.questions.answers import AdjustedMean, FarRows, HypothesisTest, LevelContrast
from welschcli.notices import counted, listed
from welschcli.render.parts import Grid, Heading, Line, Parts
from welschcli.render.summaries.common import interval_headers, modelled
from welschcli.render.text import figure, p_value

# A summary shows all the pairs of up to seven levels, and otherwise so many of the clearest.
PAIRS_IN_SUMMARY = 21
# The table of coefficients has the first. More than the second would not fit on a line.
LEAST_DIGITS = 4
MOST_DIGITS = 8


class AnswerTable(NamedTuple):
    title: str
    grid: Grid
    note: str


def answer_parts(result: FitRecord) -> Parts:
    yield from table_parts(answer_tables(result, most_pairs=PAIRS_IN_SUMMARY))
    if result.leverage:
        yield Heading("Unusual covariates")
        yield Line(leverage_sentence(result.leverage))


def table_parts(tables: Iterable[AnswerTable]) -> Parts:
    for title, grid, note in tables:
        yield from (Heading(title), grid, Line(note, "aside"))


def grouped_answer_tables(by: str, fits: Mapping[str, FitRecord]) -> list[AnswerTable]:
    """Join the like tables of several groups' fits, after a column that names the group."""
    joined: dict[tuple[str, str], AnswerTable] = {}
    for group, record in fits.items():
        for title, grid, note in answer_tables(record, most_pairs=PAIRS_IN_SUMMARY):
            empty = Grid([by, *grid.headers], [], text=(0, *(at + 1 for at in grid.text)))
            # The note says which scale was fitted, and how many pairs Holm's p allows for.
            table = joined.setdefault((title, note), AnswerTable(title, empty, note))
            table.grid.rows.extend([group, *row] for row in grid.rows)
    return list(joined.values())


def answer_tables(result: FitRecord, most_pairs: int) -> Iterator[AnswerTable]:
    single = [test for test in result.tests if test.df == 1]
    joint = [test for test in result.tests if test.df > 1]
    if single:
        yield _single_tests(single, result.level)
    if joint:
        yield _joint_tests(joint)
    for column in dict.fromkeys(mean.column for mean in result.means):
        yield _means(result, column)
        yield _contrasts(result, column, most_pairs)


def leverage_sentence(far: FarRows) -> str:
    measure = f"a robust distance above {figure(far.cutoff, 3)} in {listed(far.terms, 4)}"
    if not far.rows:
        return f"No row has {measure}."
    flagged = f"Outliers among them: {far.outliers:,}."
    return f"Far from the rest: {counted(far.rows, 'row')}, with {measure}. {flagged}"


def _figures(item: HypothesisTest | AdjustedMean | LevelContrast) -> list[str]:
    """Give enough digits to show the error, since a mean may be far larger than that."""
    digits = LEAST_DIGITS
    if item.estimate and item.std_error:
        needed = math.ceil(math.log10(abs(item.estimate)) - math.log10(item.std_error)) + 1
        digits = min(max(needed, LEAST_DIGITS), MOST_DIGITS)
    bounds = [figure(item.ci_low, digits), figure(item.ci_high, digits)]
    return [figure(item.estimate, digits), figure(item.std_error, 3), *bounds]


def _single_tests(tests: list[HypothesisTest], confidence: float) -> AnswerTable:
    headers = ["hypothesis", "estimate", "std error", *interval_headers(confidence), "F", "p"]
    rows = [
        [test.hypothesis, *_figures(test), figure(test.statistic, 3), p_value(test.p_value)]
        for test in tests
    ]
    note = "The estimate is the left side less the right. A small p speaks against the hypothesis."
    grid = Grid(headers, rows, dispensable=(headers.index("std error"), headers.index("F")))
    return AnswerTable("Tests", grid, note)


def _joint_tests(tests: list[HypothesisTest]) -> AnswerTable:
    rows = [
        [test.hypothesis, str(test.df), figure(test.statistic, 3), p_value(test.p_value)]
        for test in tests
    ]
    grid = Grid(["hypothesis", "equations", "F", "p"], rows)
    return AnswerTable("Joint tests", grid, "A small p says that not all of the equations hold.")


def _means(result: FitRecord, column: str) -> AnswerTable:
    headers = [column, "mean", "std error", *interval_headers(result.level)]
    rows = [[mean.level, *_figures(mean)] for mean in result.means if mean.column == column]
    note = f"The average fitted {modelled(result)} of the unflagged rows, each set to that level."
    return AnswerTable(f"Adjusted means by {column}", Grid(headers, rows), note)


def _contrasts(result: FitRecord, column: str, most: int) -> AnswerTable:
    pairs = [contrast for contrast in result.contrasts if contrast.column == column]
    note = "Each is the level less the other."
    if len(pairs) > 1:
        note += f" Holm's p allows for {len(pairs):,} pairs; the intervals do not."
    if len(pairs) > most:
        pairs = sorted(pairs, key=_clearness, reverse=True)[:most]
        note += f" These are the {most} clearest: --format json lists all."
    headers = ["level", "other", "estimate", "std error", *interval_headers(result.level)]
    rows = [[pair.level, pair.other, *_figures(pair), p_value(pair.p_adjusted)] for pair in pairs]
    grid = Grid([*headers, "Holm's p"], rows, (0, 1), dispensable=(headers.index("std error"),))
    return AnswerTable(f"Differences by {column}", grid, note)


def _clearness(contrast: LevelContrast) -> float:
    return abs(contrast.estimate or 0) / contrast.std_error if contrast.std_error else 0.0
