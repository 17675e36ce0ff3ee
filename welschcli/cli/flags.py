"""A command's declared options as Typer's, and what was typed for them.

Typer finds each option's words on the command line. Their conversion is `options/`'s, so that the
shell and Python accept the same values and refuse the others in the same words.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

import typer

from welschcli.cli import streams
from welschcli.cli.help import HelpPage
from welschcli.notices import Notice, named
from welschcli.options.config import with_config
from welschcli.options.declaring import CommandOptions, HelpSection, Option, Place, declared
from welschcli.options.kinds import SWITCH, choice
from welschcli.options.request import converted, flag

Files = Annotated[list[str], typer.Argument(metavar="FILE")]
# Every option with a value is a list to Typer, which would otherwise keep the last in silence.
Values = list[str] | None


class QuietFlag(TypedDict):
    quiet: Annotated[
        bool,
        Option(
            SWITCH,
            "Print no notices, warnings or progress.",
            short="-q",
            into=Place.SHELL,
            section=HelpSection.OUTPUT,
        ),
    ]


class SummaryFlags(QuietFlag):
    format: Annotated[
        str,
        Option(
            choice(Literal["table", "json", "csv", "markdown"]),
            "How to print the result: a summary to read (table, the default), all of it as JSON, "
            "its main table as CSV, or the summary as Markdown.",
            into=Place.SHELL,
            section=HelpSection.OUTPUT,
        ),
    ]


class Typed(NamedTuple):
    """What one command line says, with its config file."""

    command: CommandOptions
    values: dict[str, Any]  # as Python's function would be given them
    notices: tuple[Notice, ...]
    from_config: frozenset[str]  # the options whose values are the file's


class Flags:
    """A command's options in the shell: those that it shares with Python, and those of printing."""

    def __init__(
        self, command: CommandOptions, page: HelpPage, printing: type = SummaryFlags
    ) -> None:
        self.command = command
        self.page = page
        self.printing = declared(printing)
        self.options: Mapping[str, Option] = {**command.options, **self.printing}

    def __getitem__(self, name: str) -> Any:
        """The `typer.Option` for the parameter of this name."""
        option = self.options[name]
        choices = option.kind.choices
        return typer.Option(
            *filter(None, [option.short, flag(name)]),
            help=option.help,
            metavar=option.metavar,
            autocompletion=(lambda: choices) if choices else None,
        )

    @property
    def help(self) -> Any:
        """The `typer.Option` that prints the command's help and exits."""

        def show(context: typer.Context, asked: bool) -> None:
            if asked and not context.resilient_parsing:
                streams.print_text(self.page.text(self.command.name, self.options))
                raise typer.Exit

        return typer.Option(
            "-h", "--help", callback=show, is_eager=True, help="Show this message and exit."
        )

    def typed(self, context: typer.Context) -> Typed:
        """The options that were given, with those of any config file.

        Of several values where one is taken, the last counts.
        """
        values: dict[str, Any] = {}
        notices = []
        for name, option in self.options.items():
            given = context.params[name]
            if not given:
                continue
            if option.kind is SWITCH or option.kind.repeats:
                values[name] = given
                continue
            each = [converted(flag(name), option.kind, word, from_text=True) for word in given]
            values[name] = each[-1]
            if len(set(each)) > 1:
                notices.append(_repeated(name, given))
        configured = with_config(self.command, values, self.printing)
        notices += configured.notices
        return Typed(self.command, configured.values, tuple(notices), configured.from_config)


def _repeated(name: str, words: Sequence[str]) -> Notice:
    return Notice(
        "repeated-option",
        f"{flag(name)} takes one value, and was given {named(words)}. Only the last counts: leave "
        "out the others.",
        serious=True,
    )
