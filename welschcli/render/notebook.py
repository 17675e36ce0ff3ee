"""A summary as a fragment of HTML, for a notebook to show in its own style."""

from html import escape

from welschcli.render.parts import Grid, Heading, Line, Parts
from welschcli.render.text import visible


def notebook_html(parts: Parts) -> str:
    markup = []
    for part in parts:
        match part:
            case Line(text, "plain" | "aside") if text:
                markup.append(f"<p>{_safe(text)}</p>")
            case Line(text) if text:
                markup.append(f"<p><strong>{_safe(text)}</strong></p>")
            case Heading(title, aside):
                markup.append(f"<p><strong>{_safe(title)}</strong> {_safe(aside)}</p>")
            case Grid(headers, rows):
                head = _row(part, "th", headers)
                body = "".join(_row(part, "td", row) for row in rows)
                markup.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
    # The classes keep MathJax from setting the text between two dollar signs as a formula.
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(markup) + "</div>"


def _row(grid: Grid, tag: str, cells: list[str]) -> str:
    sides = ("left" if place in grid.text else "right" for place in range(len(cells)))
    tagged = (
        f'<{tag} style="text-align:{side}">{_safe(cell)}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(tagged)}</tr>"


def _safe(text: str) -> str:
    return escape(visible(text))
