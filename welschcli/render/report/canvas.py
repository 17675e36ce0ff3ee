"""What all plots share: the style, labels that keep clear of each other, and inline SVG."""

import io
import logging
import re
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from welschcli import host
from welschcli.estimator.arrays import Floats
from welschcli.render.text import visible

# Matplotlib logs as it is imported, such as when it first builds its cache of fonts.
with host.log_level("matplotlib", logging.ERROR):
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which stay apart under colour blindness. Shapes differ as well.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY = "#1d2329", "#6b7580"

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "welsch",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.2,
}
_OFFSETS = [(5, 4), (-5, 4), (5, -10), (-5, -10), (12, 14), (-12, 14), (12, -20), (-12, -20)]


_drawing = threading.Lock()


@contextmanager
def _styled() -> Iterator[None]:
    """Matplotlib's settings are the whole process's, so one plot at a time borrows them."""
    with (
        _drawing,
        matplotlib.rc_context(),
        host.log_level("matplotlib", logging.ERROR),
        # The browser draws the letters, so those that Matplotlib's font lacks do not matter.
        host.warnings_ignored(module=r"matplotlib|welschcli\.render\.report"),
    ):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def svg(draw: Callable[[Axes], object], height: float = 3.4) -> str:
    """Narrow enough for its text to stay legible on a phone."""
    with _styled():
        figure = Figure(figsize=(4.6, height), layout="constrained")
        draw(figure.subplots())
        buffer = io.StringIO()
        figure.savefig(
            buffer,
            format="svg",
            dpi=200,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    markup = buffer.getvalue()
    box = re.findall(r'viewBox="[^"]*"', markup)[0]
    body = markup[markup.index(">", markup.index("<svg")) + 1 :]
    return f'<svg {box} role="img">' + re.sub(r'<g id="[^"]*"', "<g", body)


def short(text: str, width: int) -> str:
    """Users' text for an axis: wrapped onto two lines, and cut only beyond them."""
    return "\n".join(textwrap.wrap(visible(text), width, max_lines=2, placeholder="…")) or "…"


def _tick(value: float, _: object) -> str:
    for least, unit, suffix in ((1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if least <= abs(value) < 1e12:
            return f"{value / unit:.10g}{suffix}"
    return f"{value + 0.0:.10g}"


def label_axes(axes: Axes, x: str, y: str | None) -> None:
    for axis, label in ((axes.xaxis, x), (axes.yaxis, y)):
        if label is None:
            continue
        axis.set_label_text(short(label, 44 if axis is axes.xaxis else 34))
        if axis.get_scale() == "linear":
            low, high = axis.get_view_interval()
            crowded = max(abs(low), abs(high)) > 1e3 * abs(high - low) or abs(high - low) < 1e-3
            axis.set_major_locator(MaxNLocator(3 if crowded else 6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick))


def legend(axes: Axes, columns: int = 3) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


def label_points(axes: Axes, points: Floats, labels: Sequence[str], avoid: Floats) -> None:
    """Put each label in the first free place beside its point, or leave it out.

    `points` and `avoid`, the markers to keep clear of, have a row of x and y each.
    """
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    taken: list[Any] = []
    frame = axes.get_window_extent()
    spots = axes.transData.transform(avoid)
    for point, label in zip(points.tolist(), labels, strict=True):
        for across, up in _OFFSETS:
            note = axes.annotate(
                label,
                point,
                (across, up),
                textcoords="offset points",
                fontsize=8.5,
                ha="left" if across > 0 else "right",
            )
            note.set_in_layout(False)
            box = note.get_window_extent().padded(1)
            inside = frame.padded(4).contains(box.x0, box.y0) and frame.padded(4).contains(
                box.x1, box.y1
            )
            if inside and not box.count_overlaps(taken) and not box.padded(2).count_contains(spots):
                taken.append(box)
                break
            note.remove()
