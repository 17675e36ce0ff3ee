"""A command's flags, made from its declared options."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, TypedDict

import typer

from welschcli.notices import Notice, named
from welschcli.options.kinds import SWITCH, choice
from welschcli.options.request import Declared, Option, declared, flag

Command = Callable[..., int]

Files = Annotated[list[str], typer.Argument(metavar="FILE")]


class QuietFlag(TypedDict):
    quiet: Annotated[bool, Option(SWITCH, "Print no notices, warnings or progress.", None, "-q")]


class SummaryFlags(QuietFlag):
    format: Annotated[
        str,
        Option(
            choice(Literal["table", "json", "csv", "markdown"]),
            "How to print the result: a summary to read (table, the default), all of it as JSON, "
            "its main table as CSV, or the summary as Markdown.",
        ),
    ]


class Repeated(NamedTuple):
    """An option that takes one value, and was given different ones."""

    last: Any
    typed: tuple[str, ...]


class Flags(NamedTuple):
    known: dict[str, Declared]
    given: dict[str, Any]
    repeats: tuple[Notice, ...]


def taking(*groups: type) -> Callable[[Command], Command]:
    """Give a command these options. It gets the ones that were given, and their declarations."""
    known = {name: entry for group in groups for name, entry in declared(group).items()}

    def decorate(function: Command) -> Command:
        own = list(inspect.signature(function).parameters.values())[1:]
        parameters = [*own, *(_parameter(name, entry.option) for name, entry in known.items())]

        def command(**values: Any) -> int:
            arguments = [values.pop(parameter.name) for parameter in own]
            repeated = {k: v for k, v in values.items() if isinstance(v, Repeated)}
            values |= {name: found.last for name, found in repeated.items()}
            given = {k: v for k, v in values.items() if v not in (None, [])}
            repeats = tuple(_warning(name, found.typed) for name, found in repeated.items())
            return function(Flags(known, given, repeats), *arguments)

        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        command.__doc__ = function.__doc__
        vars(command)["options"] = known
        return command

    return decorate


def _warning(name: str, typed: tuple[str, ...]) -> Notice:
    return Notice(
        "repeated-option",
        f"{flag(name)} takes one value, and was given {named(typed)}. Only the last counts: leave "
        "out the others.",
        serious=True,
    )


def options_of(command: Any) -> dict[str, Declared]:
    """What `taking` gave a command."""
    return dict(command.options)


def _parameter(name: str, option: Option) -> inspect.Parameter:
    flags = [*filter(None, [option.short]), flag(name)]
    info = typer.Option(*flags, help=option.help, metavar=option.metavar, show_default=False)
    annotation: Any = Annotated[option.kind.in_shell | None, info]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
