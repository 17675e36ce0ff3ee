"""What a summary is made of. Each format draws these in its own way."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Literal

from welschcli.commands.results import Result
from welschcli.options.request import module_name


@dataclass(frozen=True)
class Line:
    text: str
    tone: Literal["plain", "headline", "good", "bad", "aside"] = "plain"


@dataclass(frozen=True)
class Heading:
    title: str
    aside: str = ""


@dataclass(frozen=True)
class Grid:
    headers: list[str]
    rows: list[list[str]]
    text: tuple[int, ...] = (0,)  # the columns that hold words; the others hold numbers
    dispensable: tuple[int, ...] = ()  # the columns that are left out where room is short
    self_evident: bool = False  # it can do without its headers
    marked: Collection[
        tuple[int, int]
    ] = ()  # the cells to stand out in a report, by row and column


@dataclass(frozen=True)
class Histogram:
    """Of z: the count below −cutoff, in even bins up to the cutoff, and above it."""

    counts: tuple[int, ...]
    cutoff: float


BLANK = Line("")
Parts = Iterator[Line | Heading | Grid | Histogram]


def layout_of(result: Result) -> str:
    """The name of the modules that make a result's summary and its report."""
    return result.layout or module_name(result.command)


def summary_of(result: Result) -> Parts:
    module = import_module(f"welschcli.render.summaries.{layout_of(result)}")
    return module.summary(result)
