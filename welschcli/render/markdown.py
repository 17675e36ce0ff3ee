"""A summary as GitHub's Markdown, fit for a job summary or a pull request."""

import re
from collections.abc import Iterator, Sequence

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
                rule = [":--" if at in words else "--:" for at in range(len(headers))]
                lines = [map(_safe, headers), rule, *(map(_cell, row) for row in rows)]
                yield "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(text: str) -> str:
    return "**FAIL**" if text == "FAIL" else _safe(text)


def _safe(text: str) -> str:
    return _LINKED.sub("<!-- -->", _MARKUP.sub(r"\\\g<0>", visible(text)))
