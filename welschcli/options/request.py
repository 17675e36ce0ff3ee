"""From the options as they were given, in a shell or in Python, to a command's settings."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

from welschcli.errors import UsageError, WelschError
from welschcli.notices import Notice, listed, quoted
from welschcli.options.declaring import CommandOptions, Option, Place
from welschcli.options.kinds import PATH, Kind
from welschcli.options.rivals import refuse_rivals
from welschcli.settings import Estimating, Folding, Modelling

T = TypeVar("T")


class Request(NamedTuple):
    """One call of a command.

    Attributes:
        command: The command that is called.
        given: The converted values by name, without the options that were left out.
        options: The declaration of each of those.
        notices: What there is to say about how they were given.
        from_config: The options whose values came from the file of --config.
    """

    command: CommandOptions
    given: dict[str, Any]
    options: dict[str, Option]
    notices: tuple[Notice, ...] = ()
    from_config: frozenset[str] = frozenset()

    def values_for(self, *places: type | Place) -> dict[str, Any]:
        """The values of the options that are declared to go to any of these places."""
        return {
            name: value
            for name, value in self.given.items()
            if any(place in places for place in self.options[name].places)
        }

    def settings(self, group: type[T]) -> T:
        """One of the groups in `settings.py`, with its defaults for what was left out."""
        return self._filled(group, self.values_for(group))

    def own_settings(self, group: type[T], **implied: Any) -> T:
        """The command's own settings, with the groups inside them.

        `implied` are values that no option gives directly, for whichever fields have their names.
        """
        return self._filled(group, self.values_for(Place.OWN) | implied)

    def _filled(self, group: type[T], values: Mapping[str, Any]) -> T:
        refuse_rivals(self.given)
        arguments: dict[str, Any] = {}
        for field in fields(group):  # type: ignore[arg-type]
            if isinstance(field.type, type) and is_dataclass(field.type):
                arguments[field.name] = self.settings(field.type)
            elif field.name in values:
                arguments[field.name] = values[field.name]
        return group(**arguments)

    def refuse_settled(self) -> None:
        """Refuse the options that say how to fit, for a call that has a saved model."""
        for name, option in self.options.items():
            if is_settled_by_model(option):
                raise WelschError(
                    f"Give {flag(name)} or --model, not both: the model has settled it."
                )

    def source_of(self, names: Sequence[str]) -> str:
        """Say where some options were given, as in "--by and require under [check] in 'a.toml'"."""
        places = [flag(name) for name in names if name not in self.from_config]
        if keys := [name.replace("_", "-") for name in names if name in self.from_config]:
            file = quoted(self.given["config"], 200)
            places.append(f"{listed(keys)} under [{self.command.name}] in {file}")
        return listed(places)

    def command_line(self, leading: Sequence[str]) -> str:
        """The same call as it would be typed in a shell, with `leading` before the options."""
        words = ["welsch", self.command.name, *leading]
        for name, value in self.given.items():
            option = self.options[name]
            if value is False and option.opposite:
                words.append(flag(option.opposite))
            else:
                words += as_words(name, value, repeats=option.kind.repeats)
        return shlex.join(words)


def is_settled_by_model(option: Option) -> bool:
    """Whether an option says how to fit, and so cannot go with a saved model."""
    shapes_a_fit = any(
        isinstance(place, type) and issubclass(place, Modelling | Estimating | Folding)
        for place in option.places
    )
    return shapes_a_fit and not option.beside_model


def admit(
    command: CommandOptions,
    values: Mapping[str, Any],
    *,
    spell: Callable[[str], str] = str,
    borrowed: Mapping[str, Option] | None = None,
) -> Request:
    """Convert and check the values of one call, wherever they come from.

    Args:
        command: The command that is called.
        values: The value of each option, by its name in Python. None means left out.
        spell: Gives an option's name as this caller writes it, for messages.
        borrowed: Another command's options, to accept where this one has none of that name.
    """
    known = {**(borrowed or {}), **command.options}
    values = {name: value for name, value in values.items() if value is not None}
    unknown = [spell(name) for name in values if name not in known]
    if unknown:
        raise UsageError(
            f"{command.name} has no option {', '.join(unknown)}. See welsch {command.name} --help."
        )
    options = {name: known[name] for name in values}
    given = {name: converted(spell(name), options[name].kind, values[name]) for name in values}
    return Request(command, given, options)


def converted(name: str, kind: Kind, value: Any, *, from_text: bool = False) -> Any:
    """A value as its kind converts it, or an error that says what the option `name` must be.

    With `from_text`, it is only the step from a shell's text to what Python would be given.
    """
    try:
        return kind.from_text(value) if from_text else kind.convert(value)
    except (TypeError, ValueError, LookupError, OverflowError):
        raise UsageError(f"{name} must be {kind.wanted}, not {quoted(str(value))}.") from None


def as_path(name: str, value: Any) -> str:
    return converted(name, PATH, value)


def module_name(command: str) -> str:
    """What a command's module is called, on each floor that has one."""
    return command.replace("-", "_")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_words(name: str, value: Any, *, repeats: bool) -> list[str]:
    """A converted option as it would be typed."""
    if isinstance(value, bool):
        return [flag(name)] if value else []
    if isinstance(value, Mapping):
        items = [f"{key}={item}" for key, item in value.items()]
    elif type(value) is tuple:
        items = list(value) if repeats else [",".join(map(str, value))]
    else:
        items = [str(value)]
    return [word for item in items for word in (flag(name), item)]
