"""One self-contained page for a result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from welschcli.commands.results import Result
from welschcli.notices import as_unicode
from welschcli.render.parts import Grid, layout_of
from welschcli.render.report.canvas import svg
from welschcli.render.text import visible
from welschcli.version import __version__


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    markup: Markup


@dataclass(frozen=True)
class Section:
    title: str
    grid: Grid
    note: str = ""
    plot: Markup | None = None  # beside the table


@dataclass
class Gallery:
    """Plots side by side."""

    title: str
    note: str = ""
    plots: list[Plot] = field(default_factory=list)

    def plot(
        self, title: str, caption: str, draw: Callable[..., None], *data: Any, height: float = 3.4
    ) -> None:
        self.plots.append(Plot(title, caption, drawn(draw, *data, height=height)))


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    sentences: list[str]
    parts: list[Section | Gallery]
    settings: dict[str, str]
    tone: str = "neutral"


def drawn(draw: Callable[..., None], *data: Any, height: float = 3.4) -> Markup:
    return Markup(svg(lambda axes: draw(axes, *data), height))


def html(result: Result, command_line: str) -> str:
    builder = import_module(f"{__package__}.{layout_of(result)}")
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else visible(str(value)),
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        page=builder.page(result),
        warnings=[notice for notice in result.warnings if notice.serious],
        notes=[notice for notice in result.warnings if not notice.serious],
        command_line=as_unicode(command_line),
        version=__version__,
    )
