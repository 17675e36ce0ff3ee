"""The page for `fit --by`."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from welschcli.commands.fit_by import GroupedRecord
from welschcli.model.coefficients import Coefficient
from welschcli.render.parts import Grid
from welschcli.render.report.canvas import BLUE, GREY, SKY, label_axes, short
from welschcli.render.report.common import history_sections
from welschcli.render.report.page import Gallery, Page, Section
from welschcli.render.summaries import fit_by as content
from welschcli.render.summaries.common import confidence_text, modelled
from welschcli.render.summaries.fit import coefficient_grid
from welschcli.render.summaries.questions import grouped_answer_tables
from welschcli.render.text import figure

PLOTTED_TERMS = 24
TERMS_IN_GRID = 8
# Up to so many groups, each has its name on a plot. More are sorted by their estimates, and so
# many of them are named, at even steps from the lowest to the highest.
NAMED_GROUPS = 40
NAMED_OF_MANY = 13
# A browser is slow to lay out a longer table.
MOST_LINES = 5_000
# A plot's axis leaves out the ends of any interval that is this many times wider than most.
WIDE = 5


def page(result: GroupedRecord) -> Page:
    first = next(iter(result._fits.values()))
    terms = content.main_terms(result, TERMS_IN_GRID)
    return Page(
        f"Welsch fits of {content.subject(result)}",
        content.headline(result),
        ["Each group has its own fit, with its own scale, as if its rows were all the table."],
        [
            _plots(result),
            Section("Groups", content.group_grid(result, terms), _references(result, terms)),
            *(Section(*table) for table in grouped_answer_tables(result.by, result._fits)),
            *_failures(result),
            *_flagged_rows(result),
            *history_sections(result.history),
            _all_terms(result),
        ],
        {"outlier": f"|z| above {first.cutoff:g}", "start": first.start, "engine": first.engine},
    )


def _confidence(result: GroupedRecord) -> float:
    return next(iter(result._fits.values())).level


def _references(result: GroupedRecord, terms: Collection[str]) -> str:
    return " ".join(content.reference_sentences(result, terms))


def _plots(result: GroupedRecord) -> Gallery:
    terms = content.main_terms(result, PLOTTED_TERMS)
    # Estimates share a plot only if they are of the same target.
    by_plot: dict[tuple[str, str], dict[str, Coefficient]] = {}
    for group, record in result._fits.items():
        for item in record.coefficients:
            if item.term in terms and item.term not in record._curve_terms:
                label = content.unlike_mark(result, group, item.term) + group
                by_plot.setdefault((item.term, modelled(record)), {})[label] = item

    gallery = Gallery(
        "Terms by group",
        f"Each group's estimate, with its {confidence_text(_confidence(result))} interval. The "
        "dashes mark the median of the groups.",
    )
    for (term, target), of_groups in by_plot.items():
        caption = f"The median is {figure(np.median([c.estimate for c in of_groups.values()]))}."
        if len(of_groups) > NAMED_GROUPS:
            caption += f" The {len(of_groups):,} groups are sorted by estimate, and some are named."
        caption = f"{caption} {_references(result, [term])}".rstrip()
        lines = len(of_groups) if len(of_groups) <= NAMED_GROUPS else NAMED_OF_MANY + 4
        gallery.plot(
            term,
            caption,
            _by_group,
            of_groups,
            f"effect on {target}" if term != "(intercept)" else target,
            height=max(1.6, 0.2 * lines + 0.8),
        )
    return gallery


def _by_group(axes: Axes, of_groups: Mapping[str, Coefficient], label: str) -> None:
    """One term's estimate and interval in each group, one below another."""
    names = list(of_groups)
    are_many = len(names) > NAMED_GROUPS
    if are_many:
        names.sort(key=lambda name: of_groups[name].estimate)
    figures = [(c.estimate, c.ci_low, c.ci_high) for c in map(of_groups.__getitem__, names)]
    estimate, low, high = np.array(figures, float).T  # An interval that is not known is NaN.
    places = np.arange(len(names))

    width = 0.6 if are_many else 1.5
    axes.hlines(places, low, high, color=SKY if are_many else BLUE, lw=width, rasterized=are_many)
    axes.plot(estimate, places, "o", color=BLUE, ms=1.5 if are_many else 4, rasterized=are_many)
    axes.axvline(np.median(estimate), color=GREY, lw=0.8, ls="--", zorder=1)

    is_known = np.isfinite(high - low)
    if is_known.any():
        is_usual = is_known & (high - low <= WIDE * np.median((high - low)[is_known]))
        shown = np.concatenate([estimate, low[is_usual], high[is_usual]])
        if margin := 0.05 * np.ptp(shown):
            axes.set_xlim(shown.min() - margin, shown.max() + margin)

    named = np.linspace(0, len(names) - 1, NAMED_OF_MANY).astype(int) if are_many else places
    axes.set_yticks(named, [short(names[at], 22).replace("\n", " ") for at in named], fontsize=9)
    room = max(0.6, 0.02 * len(names))
    axes.set_ylim(len(names) - 1 + room, -room)
    axes.grid(axis="y", color="#e8ebee")
    axes.set_axisbelow(True)
    label_axes(axes, label, None)


def _failures(result: GroupedRecord) -> list[Section]:
    rows = [[each.group, each.error] for each in result.groups if each.error]
    grid = Grid([result.by, "why"], rows, text=(0, 1))
    return [Section("Groups without a fit", grid)] if rows else []


def _flagged_rows(result: GroupedRecord) -> list[Section]:
    if not result._worst:
        return []
    grid = content.worst_grid(result.by, result._worst)
    names = list(next(iter(result._worst_cells.values())))
    rows = [
        [*row, *(result._worst_cells[outlier.row][name] or "" for name in names)]
        for row, (_, outlier) in zip(grid.rows, result._worst, strict=True)
    ]
    total = result.row_counts.outliers
    note = "Worst first, each with its own cells."
    if len(rows) < total:
        note = f"The {len(rows)} worst of {total:,}, with their cells. --rows FILE writes all."
    return [Section("Flagged rows", Grid([*grid.headers, *names], rows, grid.text), note)]


def _all_terms(result: GroupedRecord) -> Section:
    lines = [
        (group, item) for group, record in result._fits.items() for item in record.coefficients
    ]
    shown = lines[:MOST_LINES]
    grid = coefficient_grid([item for _, item in shown], {}, _confidence(result))
    rows = [
        [group, term, content.unlike_mark(result, group, term) + estimate, *rest]
        for (group, _), (term, estimate, *rest) in zip(shown, grid.rows, strict=True)
    ]
    note = _references(result, {item.term for _, item in shown})
    if len(shown) < len(lines):
        note = f"The first {MOST_LINES:,} of {len(lines):,}. --format csv lists all. {note}"
    return Section(
        "All terms",
        replace(grid, headers=[result.by, *grid.headers], rows=rows, text=(0, 1)),
        note.rstrip(),
    )
