"""The plots of the data with the fitted line."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from welschcli.commands.fit import FitRecord
from welschcli.estimator.arrays import Floats
from welschcli.estimator.rows.block import row_uniform
from welschcli.model.flags import Outlier
from welschcli.model.plots.lines import FittedLine
from welschcli.notices import counted
from welschcli.render.report.canvas import INK, label_axes, label_points, legend, short
from welschcli.render.report.page import Gallery
from welschcli.render.report.plots import LABELLED, compress, scatter

# A level's rows are spread over this share of the step between levels, so that they can be seen.
JITTER = 0.6
JITTER_DRAW = 7
# The mark of a level's fitted value is a little longer, to stand clear of them.
BAR = 0.85
# A plot goes on beyond the rows that are not flagged by at most this share of their range.
REACH = 0.75
_BAND: dict[str, Any] = {"color": INK, "alpha": 0.2, "lw": 0, "zorder": 1.5}


def line_gallery(result: FitRecord, lines: Sequence[FittedLine], confidence: str) -> Gallery:
    """`confidence` is that of the bands, in words."""
    sentences = []
    if len(lines) > 1 or result.absorbed:
        sentences.append(
            "In each plot the other columns are held at their medians or commonest levels, and "
            "each row keeps its own distance from the fit."
        )
    if not result.exact_fit:
        of_what = "the change from a typical row" if result.absorbed else "the fit"
        sentences.append(f"The band is a {confidence} interval for {of_what}, not for single rows.")
    sentences.append("The worst rows show their numbers.")
    gallery = Gallery("The data and the fit", " ".join(sentences))
    for line in lines:
        shown = replace(line, y=_within_reach(line))
        caption = ""
        if moved := int(np.count_nonzero(shown.y != line.y)):
            caption = f"Drawn at the edge, though farther out: {counted(moved, 'flagged row')}."
        draw = _by_level if line.levels else _along_number
        gallery.plot(f"{line.target} against {line.column}", caption, draw, shown, result._worst)
    return gallery


def _within_reach(line: FittedLine) -> Floats:
    """The rows' heights, with those that would flatten all the others brought nearer."""
    inliers = line.y[~line.outlier]
    if not len(inliers) or not np.ptp(inliers):
        return line.y
    reach = REACH * np.ptp(inliers)
    return line.y.clip(inliers.min() - reach, inliers.max() + reach)


def _along_number(axes: Axes, line: FittedLine, worst: Sequence[Outlier]) -> None:
    scatter(axes, line.x, line.y, line.outlier)
    across = "" if line.is_date else compress(axes, "x", line.x)
    up = compress(axes, "y", line.y)
    # At one far row the line and its band may leave the data far behind, and must not set limits.
    axes.set_ylim(axes.get_ylim())
    axes.plot(line.at, line.height, color=INK, lw=1.1, label="fit")
    axes.fill_between(line.at, line.height - line.margin, line.height + line.margin, **_BAND)
    label_axes(axes, line.column + across, line.target + up)
    if line.is_date:
        locator = AutoDateLocator(maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    legend(axes)
    _label_worst(axes, line, np.column_stack([line.x, line.y]), worst)


def _by_level(axes: Axes, line: FittedLine, worst: Sequence[Outlier]) -> None:
    """The levels go down the side, where their names have room."""
    places = line.x + JITTER * (row_uniform(line.row, JITTER_DRAW) - 0.5)
    scatter(axes, line.y, places, line.outlier)
    across = compress(axes, "x", line.y)
    axes.set_xlim(axes.get_xlim())
    axes.vlines(line.height, line.at - BAR / 2, line.at + BAR / 2, color=INK, lw=1.1, label="fit")
    axes.barh(line.at, 2 * line.margin, BAR, left=line.height - line.margin, **_BAND)
    axes.set_yticks(line.at, [short(level, 16) for level in line.levels], fontsize=9)
    axes.set_ylim(len(line.levels) - 0.4, -0.6)
    label_axes(axes, line.target + across, None)
    legend(axes)
    _label_worst(axes, line, np.column_stack([line.y, places]), worst)


def _label_worst(axes: Axes, line: FittedLine, places: Floats, worst: Sequence[Outlier]) -> None:
    """`places` is (rows, 2): where each of the line's rows is drawn."""
    at = [place for item in worst[:LABELLED] for place in np.flatnonzero(line.row == item.row)]
    label_points(axes, places[at], [str(row) for row in line.row[at]], places[line.outlier])
