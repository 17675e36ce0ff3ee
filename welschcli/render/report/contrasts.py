"""The plots of a batch beside a model's baseline, or its history."""

import numpy as np
from matplotlib.axes import Axes

from welschcli.gate.outcomes import Contrast, Course
from welschcli.gate.quantiles import SHARES, Quantiles
from welschcli.render.report.canvas import BLUE, GREEN, GREY, VERMILION, label_axes, legend, short
from welschcli.render.text import figure


def beside_baseline(axes: Axes, contrast: Contrast) -> None:
    label, usual, now = contrast
    if isinstance(usual, Quantiles) and isinstance(now, Quantiles):
        axes.plot(usual.points, 100 * SHARES, color=BLUE, ls="--", label="baseline")
        axes.plot(now.points, 100 * SHARES, color=VERMILION, label="this batch")
        label_axes(axes, label, "% of rows below")
        legend(axes)
    elif not (isinstance(usual, Quantiles) or isinstance(now, Quantiles)):
        bars = axes.barh(["this batch", "baseline"], [now, usual], 0.6, color=[VERMILION, BLUE])
        axes.bar_label(bars, [figure(round(value, 2), 3) for value in (now, usual)], padding=3)
        axes.axvline(0, color=GREY, lw=0.8)
        axes.margins(x=0.2)
        label_axes(axes, label, None)


def beside_history(axes: Axes, course: Course, passed: bool) -> None:
    values, last = np.array(course.values), len(course.values) - 1
    axes.plot(values[:-1], color=BLUE, marker=".", lw=1, label="past")
    drawn = np.array([*values, *course.band, course.expected])
    drawn = drawn[np.abs(drawn) < 1e200]
    margin = 0.08 * (np.ptp(drawn) or 1)
    low, high = np.clip(course.band, drawn.min() - margin, drawn.max() + margin)
    width = max(last / 30, 0.3)
    axes.fill_between(
        [last - width, last + width], low, high, color=GREEN, alpha=0.25, lw=0, label="would pass"
    )
    axes.hlines(course.expected, last - width, last + width, color=GREEN)
    style = {"color": GREEN, "marker": "o"} if passed else {"color": VERMILION, "marker": "X"}
    axes.plot(last, values[-1], ls="", ms=8, label="this batch", **style)  # type: ignore[arg-type]
    axes.set_ylim(drawn.min() - margin, drawn.max() + margin)
    label_axes(axes, "period", course.label)
    ticks = sorted({0, last // 2, last})
    axes.set_xticks(ticks, [short(course.periods[at], 16) for at in ticks])
    legend(axes)
