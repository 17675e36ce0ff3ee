"""A command's help: an example, and then its options in groups, with the everyday ones first.

It is plain text, laid out here. In Typer's panels, a long list of choices would leave the help
beside it a third of the line.
"""

import shutil
import textwrap
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from welschcli.options.declaring import HelpSection, Option
from welschcli.options.request import flag

FILES = (
    "A table: CSV or other delimited text, Parquet, Arrow, a workbook, JSON Lines, Stata, SPSS or "
    "SAS. It can be compressed, an archive, a folder, or - for standard input. Several files are "
    "read as one table."
)
COLS = "COLS is one column's name or a comma list of them. Such an option can be given again."

# The bounds on a line's length are those of Typer's help for `welsch` itself.
NARROWEST = 50
WIDEST = 78
HELP_COLUMN = 26  # Most options fit before it. The help of a longer one begins on the next line.

Entry = tuple[str, str]  # an option as it is typed, and its help


class HelpPage(NamedTuple):
    """What a command's help says, besides the help of each option."""

    about: str
    example: str
    everyday: tuple[str, ...]  # the options to list first, in place of their usual sections
    takes_files: bool = True

    def sections(self, options: Mapping[str, Option]) -> Iterator[tuple[HelpSection, list[Entry]]]:
        names: dict[HelpSection, list[str]] = {section: [] for section in HelpSection}
        names[HelpSection.EVERYDAY] += self.everyday
        for name, option in options.items():
            if name not in self.everyday:
                names[option.section].append(name)
        for section, members in names.items():
            if members:
                yield section, [_entry(name, options[name]) for name in members]

    def text(self, command: str, options: Mapping[str, Option]) -> str:
        width = min(max(shutil.get_terminal_size().columns - 2, NARROWEST), WIDEST)
        paragraphs = [f"Usage: welsch {command} {'FILE... ' if self.takes_files else ''}[OPTIONS]"]
        paragraphs += [_filled(part, width, indent=2) for part in self.about.split("\n\n")]
        paragraphs.append(f"  Example:\n    {self.example}")
        if self.takes_files:
            paragraphs.append(_listing("Input", [("FILE", FILES)], width))
        for section, entries in self.sections(options):
            paragraphs.append(_listing(section.value, entries, width))
        if any(option.metavar == "COLS" for option in options.values()):
            paragraphs.append(_filled(COLS, width, indent=0))
        return "\n\n".join(paragraphs) + "\n"


def _entry(name: str, option: Option) -> Entry:
    value = option.metavar or "|".join(option.kind.choices)
    long_form = f"{flag(name)} {value}".strip()
    return ", ".join(filter(None, [option.short, long_form])), option.help


def _listing(title: str, entries: list[Entry], width: int) -> str:
    lines = [f"{title}:"]
    for typed, meaning in entries:
        lead = f"  {typed}  "
        body = _filled(meaning, width, indent=HELP_COLUMN)
        if len(lead) <= HELP_COLUMN:
            lines.append(lead + body[len(lead) :])
        else:
            lines += [lead.rstrip(), body]
    return "\n".join(lines)


def _filled(text: str, width: int, *, indent: int) -> str:
    margin = " " * indent
    return textwrap.fill(
        text, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )
