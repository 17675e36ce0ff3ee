"""A summary as GitHub's Markdown, fit for a job summary or a pull request."""

import re
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from welschcli.dataset.values import as_text
from welschcli.notices import Notice
from welschcli.render.parts import Grid, Heading, Line, Parts
from welschcli.render.text import visible

# Marks that begin emphasis, code, a link, a tag, an entity, a formula or a cell.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&!#]|(?<![^\W_])_|_(?![^\W_])")
# GitHub links these even where they are escaped, unless an empty comment breaks them up.
_LINKED = re.compile(r"(?i)(?<=@)(?=\w)|(?<=:)(?=//)|(?<=\bwww)(?=\.)|(?<=#)(?=\d)|(?<=:)(?=\w+:)")
# At the start of a line, these begin a list or a rule.
_OPENING = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?=\s))")


def markdown_text(parts: Parts, notices: Sequence[Notice]) -> str:
    warnings = [f"> **Warning:** {_safe(item.message)}" for item in notices if item.serious]
    return "\n\n".join([*_blocks(parts), *warnings]) + "\n"


def _blocks(parts: Parts) -> Iterator[str]:
    for part in parts:
        match part:
            case Line(text, "plain" | "aside") if text:
                yield _OPENING.sub(r"\1\\\2", _safe(text).lstrip())
            case Line(text) if text:
                yield f"## {_safe(text)}"
            case Heading(title, aside):
                yield f"### {_safe(f'{title} {aside}'.strip())}"
            case Grid(headers, rows, words):
                yield "\n".join([*_head(headers, words), *(_line(map(_cell, row)) for row in rows)])


def markdown_rows(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """One table of all their rows, a frame at a time."""
    for index, frame in enumerate(frames):
        words = [at for at, kind in enumerate(frame.dtypes) if not kind.is_numeric()]
        cells = pl.DataFrame([as_text(column).cast(pl.String) for column in frame]).fill_null("")
        lines = (_line(map(_safe, row)) for row in cells.iter_rows())
        yield "".join(
            f"{line}\n" for line in (*([] if index else _head(frame.columns, words)), *lines)
        )


def _head(names: Sequence[str], words: Sequence[int]) -> list[str]:
    rule = (":--" if at in words else "--:" for at in range(len(names)))
    return [_line(map(_safe, names)), _line(rule)]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _cell(text: str) -> str:
    return "**FAIL**" if text == "FAIL" else _safe(text)


def _safe(text: str) -> str:
    return _LINKED.sub("<!-- -->", _MARKUP.sub(r"\\\g<0>", visible(text)))
