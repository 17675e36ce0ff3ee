"""A summary for a terminal. Everything goes in as `Text`, so nothing is taken for markup."""

import io
from collections.abc import Iterator
from dataclasses import replace

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from welschcli.render.parts import Grid, Heading, Histogram, Line, Parts
from welschcli.render.text import visible

HISTOGRAM_LINES = 3
_BARS = " ▁▂▃▄▅▆▇█"
_STYLES = {"plain": "", "headline": "bold", "good": "bold green", "bad": "bold red", "aside": "dim"}


def terminal_text(parts: Parts, width: int = 80, *, colour: bool = False) -> str:
    buffer = io.StringIO()
    console = Console(
        file=buffer,
        width=width,
        height=25,
        color_system="standard" if colour else None,
        highlight=False,
        force_jupyter=False,
        legacy_windows=False,  # The caller has decided on colour, and the text goes to a buffer.
    )
    for drawn in _drawn(parts, width):
        console.print(drawn)
    return "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().splitlines())


def _drawn(parts: Parts, width: int) -> Iterator[RenderableType]:
    for part in parts:
        match part:
            case Line(text, tone):
                yield _line(text, _STYLES[tone])
            case Heading(title, aside):
                yield Text.assemble("\n", _line(title, "bold"), _line(aside and f" {aside}", "dim"))
            case Grid():
                yield _table(_narrowed(part) if _natural_width(part) > width else part)
            case Histogram():
                yield from _histogram(part)


def _narrowed(grid: Grid) -> Grid:
    width = len(grid.headers)
    left_out = {place % width for place in grid.dispensable}
    kept = [place for place in range(width) if place not in left_out]
    return replace(
        grid,
        headers=[grid.headers[place] for place in kept],
        rows=[[row[place] for place in kept] for row in grid.rows],
        text=tuple(kept.index(place) for place in grid.text if place in kept),
    )


def _line(text: str, style: str = "") -> Text:
    return Text(visible(text), style)


def _table(grid: Grid) -> Table:
    table = Table(
        box=None, pad_edge=False, header_style="underline", show_header=not grid.self_evident
    )
    for place, header in enumerate(grid.headers):
        is_text = place in grid.text
        table.add_column(
            _line(header),
            justify="left" if is_text else "right",
            overflow="fold",
            no_wrap=not is_text and len(header) < 12,
        )
    for row in grid.rows:
        table.add_row(*(_line(cell, "bold red" if cell == "FAIL" else "") for cell in row))
    return table


def _natural_width(grid: Grid) -> int:
    return (
        sum(max(map(cell_len, column)) + 2 for column in zip(grid.headers, *grid.rows, strict=True))
        - 2
    )


def _histogram(histogram: Histogram) -> Iterator[Text]:
    """The standardised residuals, with the count beyond the cutoff on each side."""
    (low, *inside, high), cutoff = histogram.counts, histogram.cutoff
    steps = len(_BARS) - 1
    heights = [-(-count * steps * HISTOGRAM_LINES // max(max(inside), 1)) for count in inside]
    for line in reversed(range(HISTOGRAM_LINES)):
        bars = "".join(_BARS[min(max(height - line * steps, 0), steps)] * 2 for height in heights)
        left, right = (f"{low:,} <", f"> {high:,}") if line == 0 else ("", "")
        yield Text.assemble((f"{left:>11} ", "red"), (bars, "cyan"), (f" {right}", "red"))
    half = len(inside)
    yield _line(f"{'':12}{f'z = -{cutoff:g}':<{half}}0{f'+{cutoff:g}':>{half - 1}}", "dim")
