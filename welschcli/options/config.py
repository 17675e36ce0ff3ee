"""Options from the TOML file that `--config` names, beneath those of the call itself.

The file has a table for each command, whose keys are the long options:

    [check]
    model = "gate.json"
    require = ["fee > 0", "km is not null"]
"""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

from welschcli.errors import UsageError
from welschcli.notices import Notice, quoted
from welschcli.options.commands import EVERY_COMMAND
from welschcli.options.declaring import CommandOptions, Option
from welschcli.options.kinds import PATH, SWITCH
from welschcli.options.request import as_path, converted, flag, is_settled_by_model
from welschcli.options.rivals import excluded_by

# Every command has these in the shell. Python's functions print nothing, and pass over them.
PRINTING = ("format", "quiet")
# In these options of the shell, a dash stands for standard output.
PRINTABLE = ("rows", "cells")


class Configured(NamedTuple):
    """The values of a call, with those of its config file beneath them."""

    values: dict[str, Any]  # as Python's function would be given them
    notices: tuple[Notice, ...] = ()
    from_config: frozenset[str] = frozenset()  # the options whose values are the file's


def with_config(
    command: CommandOptions,
    values: Mapping[str, Any],
    printing: Mapping[str, Option] | None = None,
    settled: Collection[str] = (),
) -> Configured:
    """Add the options of the file that `values` names as its `config`, if it names one.

    Args:
        command: The command that is called.
        values: The call's own options, by their names in Python. None means left out.
        printing: The shell's own options, or None for a call from Python.
        settled: Options that the call gives in some other way, such as a model in memory.
    """
    own = {name: value for name, value in values.items() if value is not None}
    if "config" not in own:
        return Configured(own)
    spell: Callable[[str], str] = str if printing is None else flag
    file = ConfigFile.read(as_path(spell("config"), own["config"]))
    file.refuse_unknown()
    if command.name not in file.tables:
        message = (
            f"{quoted(file.path)} has no table [{command.name}], so no option was taken from it. "
            "Add one, or name another file."
        )
        return Configured(own, (Notice("unused-option", message, serious=True),))

    options = {**command.options, **(printing or {})}
    in_file = file.values(command.name, options, in_shell=printing is not None)
    set_aside = _set_aside(in_file, own | dict.fromkeys(settled, True), options)
    notices = tuple(
        Notice(
            "config-replaced",
            f"{spell(name)} takes the place of every {_key(name)} in {quoted(file.path)}. To have "
            "them all, put them in one place.",
            serious=True,
        )
        for name, value in in_file.items()
        if name in own and options[name].kind.repeats and value
    )
    kept = {name: value for name, value in in_file.items() if name not in set_aside}
    return Configured(kept | own, notices, frozenset(kept.keys() - own.keys()))


def _set_aside(
    in_file: Mapping[str, Any], own: Mapping[str, Any], options: Mapping[str, Option]
) -> set[str]:
    """Name the file's options that the call's own exclude.

    Only another fit sets aside the file's model. If --tau did, a gate would go on without it.
    """
    names = excluded_by(own, in_file)
    if "model" in own:
        names |= {name for name in in_file if is_settled_by_model(options[name])}
    if own.keys() & {"model", "target", "formula"}:
        names.add("model")
    return names


@dataclass(frozen=True)
class ConfigFile:
    """A config file, as TOML reads it."""

    path: str
    tables: Mapping[str, Any]

    @classmethod
    def read(cls, path: str) -> Self:
        import tomllib

        try:
            with open(path, encoding="utf-8-sig") as file:
                return cls(path, tomllib.loads(file.read()))
        except OSError as error:
            fault = f"{error.strerror}. Check the path."
        except UnicodeDecodeError:
            fault = "it is not text in UTF-8. Save it so."
        except (ValueError, RecursionError) as error:
            fault = f"it is not TOML: {error}. Text goes in quotes, and a list in square brackets."
        raise UsageError(f"Cannot read the config file {quoted(path)}: {fault}")

    def refuse_unknown(self) -> None:
        """Refuse a table that is no command's, or a key that is no option's, wherever it is."""
        commands = {command.name: command for command in EVERY_COMMAND}
        for name, table in self.tables.items():
            if not isinstance(table, dict):
                raise self._mistake(
                    f"{quoted(name)} is not in a command's table. Put it below a line such as "
                    "[check]."
                )
            if name not in commands:
                advice = _advice(name, commands, "welsch --help")
                raise self._mistake(f"no command is named {quoted(name)}. {advice}")
            known = [_key(each) for each in (*commands[name].options, *PRINTING)]
            known.remove("config")  # One file does not name another.
            keys = [_key(key) for key in table]
            for key in table:
                if _key(key) not in known:
                    advice = _advice(_key(key), known, f"welsch {name} --help")
                    raise self._mistake(f"[{name}] has no option {quoted(key)}. {advice}")
                if keys.count(_key(key)) > 1:
                    raise self._mistake(f"[{name}] has {_key(key)} twice. Keep one of them.")

    def values(
        self, command: str, options: Mapping[str, Option], *, in_shell: bool
    ) -> dict[str, Any]:
        """Give one command's values by their names in Python, or refuse one of the wrong kind."""
        found: dict[str, Any] = {}
        for key, value in self.tables[command].items():
            name = key.replace("-", "_")
            if name in PRINTABLE and value == "-":
                found |= {name: value} if in_shell else {}
            elif name in options:
                found[name] = self._value(f"{key} under [{command}]", options[name], value)
        return found

    def beside(self, path: str) -> str:
        """Give the place of a path that the file names. It is relative to the file's folder."""
        return os.path.join(os.path.dirname(self.path), os.path.expanduser(path))

    def _value(self, where: str, option: Option, value: Any) -> Any:
        kind = option.kind
        subject = f"In {quoted(self.path)}, {where}"
        # Python would take true for 1, and a table for the list of its keys.
        if isinstance(value, bool) != (kind is SWITCH):
            wanted = "true or false, without quotes" if kind is SWITCH else kind.wanted
            raise UsageError(f"{subject} must be {wanted}, not {quoted(str(value))}.")
        if isinstance(value, dict) and converted(subject, kind, value) == tuple(value):
            raise UsageError(f"{subject} must be {kind.wanted}, not a table.")
        if isinstance(value, str) and not kind.repeats:
            value = converted(subject, kind, value, from_text=True)
        converted(subject, kind, value)
        return self.beside(value) if kind is PATH else value

    def _mistake(self, fault: str) -> UsageError:
        return UsageError(f"In {quoted(self.path)}, {fault}")


def _advice(word: str, known: Collection[str], manual: str) -> str:
    close = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {quoted(close[0])}?" if close else f"See {manual}."


def _key(name: str) -> str:
    """Write an option's name as a config file does."""
    return name.replace("_", "-")
