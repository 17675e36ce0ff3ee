"""The summary of `fit --by`: one table, with a line for each group."""

from collections.abc import Collection, Iterator, Sequence
from statistics import median

from welschcli.commands.fit import FitRecord
from welschcli.commands.fit_by import GroupedRecord
from welschcli.model.flags import Outlier
from welschcli.notices import counted, listed
from welschcli.render.parts import BLANK, Grid, Heading, Line, Parts
from welschcli.render.summaries.common import history_parts, modelled, outlier_grid
from welschcli.render.summaries.questions import grouped_answer_tables, table_parts
from welschcli.render.text import UNDEFINED, figure, percent

# The estimates have so many characters of a terminal's line, and each takes at least so many.
ROOM_FOR_TERMS = 50
FIGURE_WIDTH = 10
# It goes before an estimate that is relative to another level than in most groups.
UNLIKE = "*"


def summary(result: GroupedRecord) -> Parts:
    yield Line(f"{subject(result)}: {headline(result)}", "headline")
    if not result.converged:
        return
    terms = main_terms(result, ROOM_FOR_TERMS // FIGURE_WIDTH)
    while terms[1:] and sum(max(len(term) + 2, FIGURE_WIDTH) for term in terms) > ROOM_FOR_TERMS:
        terms = main_terms(result, len(terms) - 1)
    yield BLANK
    yield group_grid(result, terms)
    every = {item.term for record in result._fits.values() for item in record.coefficients}
    which = "the estimates" if len(terms) == len(every) else f"{len(terms)} of {len(every)} terms"
    yield BLANK
    yield from (Line(sentence, "aside") for sentence in reference_sentences(result, terms))
    yield Line(
        f"This shows {which}. --format csv lists all with their intervals, and --report FILE "
        "draws them.",
        "aside",
    )
    if worst := result._worst[: result._top]:
        total = result.row_counts.outliers
        aside = f"({len(worst)} of {total:,}; --rows FILE writes every row)"
        yield Heading("Worst rows", aside if len(worst) < total else "")
        yield worst_grid(result.by, worst)
        if any(outlier.z is not None for _, outlier in worst):
            cutoff = next(iter(result._fits.values())).cutoff
            meaning = "z is a row's residual in its own group's scale."
            yield Line(f"{meaning} Beyond ±{cutoff:g}, it is an outlier.", "aside")
    yield from table_parts(grouped_answer_tables(result.by, result._fits))
    yield from history_parts(result.history)


def _targets(result: GroupedRecord) -> set[str]:
    """What was fitted, such as log(price). Under --adapt, the groups may differ in it."""
    return set(map(modelled, result._fits.values()))


def subject(result: GroupedRecord) -> str:
    targets = _targets(result)
    return f"{targets.pop() if len(targets) == 1 else result.target} by {result.by}"


def headline(result: GroupedRecord) -> str:
    counts = result.row_counts
    line = counted(len(result.groups), "group")
    if failed := len(result.groups) - len(result._fits):
        line += f" ({failed:,} not fitted)"
    line += f", {counted(counts.outliers, 'outlier')} in {counted(counts.used, 'row')}"
    line += f" ({percent(counts.outliers / counts.used)})" if counts.outliers else ""
    others = [(counts.unchecked, "unchecked"), (counts.skipped, "more skipped")]
    others.append((counts.filtered, "filtered"))
    return line + "".join(f", {count:,} {what}" for count, what in others if count)


def main_terms(result: GroupedRecord, most: int) -> list[str]:
    """Up to `most` terms, in the fits' order. Slopes are chosen first, by their median |t|.

    A curve's terms are left out: its knots differ from group to group.
    """
    fits = result._fits.values()
    sizes: dict[str, list[float]] = {}
    for record in fits:
        for item in record.coefficients:
            if item.term not in record._curve_terms:
                sizes.setdefault(item.term, []).append(abs(item.t or 0))

    def strength(term: str) -> tuple[bool, float]:
        share_of_groups = len(sizes[term]) / len(fits)
        return term != "(intercept)", share_of_groups * median(sizes[term])

    chosen = sorted(sizes, key=strength, reverse=True)[:most]
    return [term for term in sizes if term in chosen]


def unlike_mark(result: GroupedRecord, group: str, term: str) -> str:
    """The mark of an estimate whose reference level is not that of most groups, or nothing."""
    is_unlike = any(group in each.others and term in each.terms for each in result._references)
    return UNLIKE if is_unlike else ""


def reference_sentences(result: GroupedRecord, terms: Collection[str]) -> Iterator[str]:
    """Say which levels these terms are relative to, and explain the marks of groups that differ."""
    bearing = [each for each in result._references if not each.terms.isdisjoint(terms)]
    if bearing:
        yield f"Levels are relative to {listed(f'{each.column}={each.usual}' for each in bearing)}."
    for each in bearing:
        if each.others:
            own = (f"{each.column}={level} in {group}" for group, level in each.others.items())
            yield (
                f"Estimates marked {UNLIKE} are not comparable with the rest, being relative to "
                f"{listed(own, 3)}. {each.remedy}"
            )


def worst_grid(by: str, worst: Sequence[tuple[str, Outlier]]) -> Grid:
    """The outliers as a single fit lists them, each after its group."""
    grid = outlier_grid([outlier for _, outlier in worst], "fitted")
    rows = [[group, *row] for (group, _), row in zip(worst, grid.rows, strict=True)]
    return Grid([by, *grid.headers], rows, text=(0, *(at + 1 for at in grid.text)))


def group_grid(result: GroupedRecord, terms: list[str]) -> Grid:
    """A line for each group, with its estimates of these terms."""
    fits = result._fits
    shows_target = len(_targets(result)) > 1
    words = [result.by, "target"] if shows_target else [result.by]
    headers = [*words, "rows", "outliers", *terms, "scale", "R²"]

    def figures(group: str, record: FitRecord) -> list[str]:
        counts = record.row_counts
        estimates = {
            item.term: unlike_mark(result, group, item.term) + figure(item.estimate)
            for item in record.coefficients
        }
        return [
            *([modelled(record)] if shows_target else []),
            f"{counts.used:,}",
            f"{counts.outliers:,}",
            *(estimates.get(term, UNDEFINED) for term in terms),
            figure(record.scale, 3),
            UNDEFINED if record.r_squared is None else f"{record.r_squared:.3f}",
        ]

    rows = []
    for each in result.groups:
        if each.group in fits:
            rows.append([each.group, *figures(each.group, fits[each.group])])
        else:
            row = [each.group, *[""] * (len(words) - 1), f"{each.row_counts.skipped:,}", "no fit"]
            rows.append(row + [""] * (len(headers) - len(row)))
    return Grid(headers, rows, text=tuple(range(len(words))), dispensable=(-2, -1))
