"""Each plot of the report, drawn on the axes given."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FixedLocator, NullLocator

from welschcli.commands.compare import CompareResult
from welschcli.commands.cv_tau import CvTauResult
from welschcli.estimator.arrays import Floats, Mask
from welschcli.model.coefficients import Coefficient
from welschcli.model.flags import Outlier
from welschcli.model.plots.pictures import FitPictures, Points, Slice
from welschcli.model.plots.profiles import PartialEffect
from welschcli.render.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    label_axes,
    label_points,
    legend,
    short,
)
from welschcli.render.summaries.common import modelled
from welschcli.render.text import figure

LABELLED = 6
_GUIDE = {"color": GREY, "linewidth": 0.8, "linestyle": "--", "zorder": 1}


def scatter(
    axes: Axes, x: Floats, y: Floats, outlier: Mask, labels: tuple[str, str] = ("inlier", "outlier")
) -> None:
    opacity = 0.35 if len(x) > 500 else 0.8
    axes.scatter(
        x[~outlier], y[~outlier], 9, BLUE, alpha=opacity, lw=0, label=labels[0], rasterized=True
    )
    if outlier.any():
        axes.scatter(
            x[outlier],
            y[outlier],
            16,
            VERMILION,
            marker="x",
            lw=1,
            label=labels[1],
            rasterized=True,
        )


def compress(axes: Axes, name: str, values: Floats) -> str:
    """Make an axis logarithmic beyond the bulk if a few values would flatten all the others."""
    size = np.abs(values[np.isfinite(values)])
    bulk = 4 * float(np.median(size)) if len(size) else 0.0
    if not bulk or size.max() < 12 * bulk:
        return ""
    linear = 10.0 ** np.ceil(np.log10(bulk))
    decades = int(np.ceil(np.log10(size.max() / linear)))
    getattr(axes, f"set_{name}scale")("symlog", linthresh=linear, linscale=max(1.5, decades / 2))
    steps = linear * 10.0 ** np.arange(0, decades + 1, decades // 3 + 1)
    axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(FixedLocator([*-steps, 0, *steps]))
    axis.set_minor_locator(NullLocator())
    axes.autoscale_view()
    return f" (log scale beyond ±{figure(linear)})"


def _label_worst(
    axes: Axes, points: Points, x: Floats, y: Floats, worst: Sequence[Outlier]
) -> None:
    _label_rows(axes, points, x, y, [item.row for item in worst[:LABELLED]])


def _label_rows(axes: Axes, points: Points, x: Floats, y: Floats, rows: Iterable[int]) -> None:
    at = [int(place) for row in rows for place in np.flatnonzero(points.row == row)]
    at = [place for place in at if np.isfinite(x[place]) and np.isfinite(y[place])]
    places = np.column_stack([x, y])
    markers = np.vstack([places[points.outlier], places[at]])
    label_points(axes, places[at], [str(row) for row in points.row[at]], markers)


def _band(axes: Axes, x: Floats, limit: Floats) -> None:
    """The limits that the rows were held to: a line if they follow x, and else a mark a row."""
    order = np.argsort(x)
    x, limit = x[order], limit[order]
    if not len(x) or not limit.any():
        return
    is_line = np.abs(np.diff(limit)).sum() <= 2 * np.ptp(limit) + limit.max()
    style: dict[str, Any] = (
        {"lw": 1} if is_line else {"ls": "", "marker": "_", "ms": 3, "alpha": 0.5}
    )
    for side, label in ((1, "limit"), (-1, None)):
        axes.plot(
            x, side * limit, color=GREEN, label=label, zorder=0, rasterized=not is_line, **style
        )


def profile(axes: Axes, line: PartialEffect) -> None:
    """A curve with its interval, or the spread along one column."""
    if line.levels:
        _intervals(axes, line.levels, line.y.tolist(), [0.0] * len(line.levels))
        axes.set_xlim(left=0)
        label_axes(axes, line.y_label, None)
        return
    if line.margin is not None:
        axes.fill_between(
            line.x, line.y - line.margin, line.y + line.margin, color=SKY, alpha=0.3, lw=0
        )
    else:
        axes.set_ylim(0, 1.1 * line.y.max())
    axes.plot(line.x, line.y, color=BLUE)
    label_axes(axes, line.x_label, line.y_label)
    if line.is_date:
        locator = AutoDateLocator(maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def residuals(axes: Axes, points: Points, target: str, worst: Sequence[Outlier]) -> None:
    scatter(axes, points.fitted, points.residual, points.outlier)
    axes.axhline(0, **_GUIDE)  # type: ignore[arg-type]
    _band(axes, points.fitted, points.limit)
    across, up = compress(axes, "x", points.fitted), compress(axes, "y", points.residual)
    label_axes(axes, f"fitted {target}{across}", f"residual{up}")
    legend(axes)
    _label_worst(axes, points, points.fitted, points.residual, worst)


def weights(axes: Axes, pictures: FitPictures, cutoff: float) -> None:
    points, (z, curve) = pictures.points, pictures.weight_curve
    axes.plot(z, curve, color=INK, lw=0.8, label="Welsch curve", zorder=0)
    scatter(axes, np.clip(points.z, z[0], z[-1]), points.weight, points.outlier)
    for side in (-cutoff, cutoff):
        axes.axvline(side, **_GUIDE)  # type: ignore[arg-type]
    label_axes(axes, "standardised residual z", "weight")
    legend(axes)


def normal_qq(axes: Axes, pictures: FitPictures) -> None:
    expected, observed, outlier = pictures.normal_qq
    scatter(axes, expected, observed, outlier)
    axes.plot(expected, expected, label="normal noise", **_GUIDE)  # type: ignore[arg-type]
    label_axes(axes, "normal quantile", "standardised residual z" + compress(axes, "y", observed))
    legend(axes)


def distances(axes: Axes, points: Points, cutoff: float, worst: Sequence[Outlier]) -> None:
    scatter(axes, points.distance, points.z, points.outlier)
    axes.axvline(points.far, **_GUIDE)  # type: ignore[arg-type]
    for side in (-cutoff, cutoff):
        axes.axhline(side, **_GUIDE)  # type: ignore[arg-type]
    across, up = compress(axes, "x", points.distance), compress(axes, "y", points.z)
    axes.set_xlim(left=0)
    label_axes(axes, f"robust distance in the covariates{across}", f"standardised residual z{up}")
    legend(axes)
    # A far row that fits is named too, since the slopes may rest on it.
    farthest = np.argsort(-points.distance)[:LABELLED]
    far_rows = points.row[farthest[points.distance[farthest] > points.far]]
    rows = dict.fromkeys([*(item.row for item in worst[:LABELLED]), *far_rows.tolist()])
    _label_rows(axes, points, points.distance, points.z, rows)


def _intervals(
    axes: Axes, labels: Sequence[str], middle: Sequence[float], reach: Sequence[float]
) -> None:
    places = range(len(labels))
    axes.errorbar(middle, places, xerr=reach, fmt="o", color=BLUE, markersize=4, capsize=3)
    axes.set_yticks(places, [short(label, 22) for label in labels], fontsize=9)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="y", color="#e8ebee")


def coefficients(axes: Axes, terms: Sequence[Coefficient]) -> None:
    """On the scale of t, since the terms have different units; each estimate is written beside."""
    reach = [((c.ci_high or 0) - c.estimate) / (c.std_error or 1) for c in terms]
    t = [c.t or 0.0 for c in terms]
    _intervals(axes, [c.term for c in terms], t, reach)
    axes.axvline(0, **_GUIDE)  # type: ignore[arg-type]
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(range(len(terms)), [figure(c.estimate) for c in terms], fontsize=9)
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    label_axes(axes, "in standard errors" + compress(axes, "x", np.array(t)), None)


def landscape(axes: Axes, line: Slice) -> None:
    axes.axvspan(*line.convex, color=SKY, alpha=0.25, lw=0, label="convex")
    axes.plot(line.position, line.loss, color=BLUE)
    for place, marker, colour, label in (
        (line.start, "s", ORANGE, "start"),
        (0.0, ".", INK, "solution"),
    ):
        if place is not None:
            height = np.interp(place, line.position, line.loss)
            axes.plot(place, height, marker, color=colour, markersize=9, label=label)
    label_axes(axes, "shift of the fitted values, in scales", "mean loss")
    legend(axes)


def tau_curve(axes: Axes, result: CvTauResult) -> None:
    places = np.arange(len(result.grid))
    taus = [point.tau for point in result.grid]
    score, error = np.array([[point.score, point.std_error] for point in result.grid]).T
    axes.fill_between(
        places, score - error, score + error, color=SKY, alpha=0.3, lw=0, label="± std error"
    )
    axes.plot(places, score, ".-", color=BLUE)
    for tau, marker, size, colour, label in (
        (result.recommended, "o", 13, INK, "recommended"),
        (result.best, "D", 6, VERMILION, "best"),
    ):
        at = taus.index(tau)
        axes.plot(at, score[at], marker, ms=size, mec=colour, mfc="none", mew=1.5, label=label)
    label_axes(axes, "τ", f"median held-out |residual| of {modelled(result)}")
    shown = places[:: len(places) // 9 + 1]
    axes.set_xticks(shown, [f"{taus[at]:.2g}" for at in shown], fontsize=9)
    legend(axes)


def densities(axes: Axes, result: CompareResult) -> None:
    grid, curves = result._densities
    styles = cycle(
        [
            (GREY, "-"),
            (ORANGE, "--"),
            (PURPLE, ":"),
            (GREEN, "-."),
            (SKY, "--"),
            (VERMILION, ":"),
            (INK, "-."),
        ]
    )
    for method, curve in zip(result.methods, curves, strict=True):
        colour, dashes = (BLUE, "-") if method.method == "welsch" else next(styles)
        axes.plot(grid, curve, color=colour, ls=dashes, lw=1.5, label=method.method)
    label_axes(axes, f"held-out residual of {modelled(result)}", "density")
    axes.set_yticks([])
    legend(axes, 4)


def held_out(axes: Axes, result: CompareResult) -> None:
    errors = [method.held_out for method in result.methods]
    names = [method.method for method in result.methods]
    _intervals(
        axes, names, [e.median_abs for e in errors], [2 * e.median_abs_std_error for e in errors]
    )
    label_axes(axes, "median held-out |residual|", None)
