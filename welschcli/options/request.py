"""From the options as they were given, in a shell or in Python, to checked values."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, get_args

from welschcli.errors import UsageError
from welschcli.notices import Notice, quoted
from welschcli.options.kinds import PATH, Kind


class Option(NamedTuple):
    kind: Kind
    help: str
    metavar: str | None = None
    short: str | None = None


class Declared(NamedTuple):
    accepts: Any  # the type that Python's functions are annotated with
    option: Option


class Request(NamedTuple):
    """One call of a command."""

    command: str
    given: dict[str, Any]  # converted, and without the options that were left out
    words: list[str]  # the same options, as they would be typed
    foreign: tuple[str, ...] = ()  # those that only other commands have a use for
    repeats: tuple[Notice, ...] = ()  # of values that a later one took the place of

    @property
    def module(self) -> str:
        return module_name(self.command)

    def command_line(self, paths: Sequence[str]) -> str:
        return shlex.join(["welsch", self.command, *paths, *self.words])


@cache
def declared(keywords: type) -> dict[str, Declared]:
    """The options in a class of keywords, in order."""
    return {name: Declared(*get_args(hint)) for name, hint in keywords.__annotations__.items()}


def module_name(command: str) -> str:
    """What a command's module is called, on each floor that has one."""
    return command.replace("-", "_")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def admit(
    command: str,
    known: Mapping[str, Declared],
    options: Mapping[str, Any],
    spell: Callable[[str], str],
) -> Request:
    """`spell` gives an option's name as this caller writes it. None means left out."""
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := [spell(name) for name in options if name not in known]:
        raise UsageError(
            f"{command} has no option {', '.join(unknown)}. See welsch {command} --help."
        )
    given, words = {}, []
    for name, value in options.items():
        kind = known[name].option.kind
        given[name] = _converted(spell(name), kind, value)
        words += as_words(name, given[name], repeats=kind.in_shell == list[str])
    return Request(command, given, words)


def as_path(name: str, value: Any) -> str:
    return _converted(name, PATH, value)


def _converted(name: str, kind: Kind, value: Any) -> Any:
    try:
        return kind.convert(value)
    except (TypeError, ValueError, LookupError, OverflowError):
        raise UsageError(f"{name} must be {kind.wanted}, not {quoted(str(value))}.") from None


def as_words(name: str, value: Any, *, repeats: bool) -> list[str]:
    """A converted option as it would be typed."""
    if isinstance(value, bool):
        if value:
            return [flag(name)]
        return ["--month-first"] if name == "day_first" else []
    if isinstance(value, Mapping):
        items = [f"{key}={item}" for key, item in value.items()]
    elif type(value) is tuple:
        items = list(value) if repeats else [",".join(map(str, value))]
    else:
        items = [str(value)]
    return [word for item in items for word in (flag(name), item)]
