"""The plot of a batch beside a model's baseline."""

from matplotlib.axes import Axes

from welschcli.gate.checks import Contrast
from welschcli.model.summaries import SHARES, Quantiles
from welschcli.render.report.canvas import BLUE, GREY, VERMILION, label_axes, legend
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
