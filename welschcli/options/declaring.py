"""What is declared about an option, and about the options of a command.

An option is an entry in a `TypedDict` of keywords, which type checkers and editors read:

    max_iter: Annotated[int | None, Option(count(1), "Give up after...", into=Estimating)]

A name has a meaning only within a command. Whatever is to be known about an option is therefore
in its `Option`, and nothing is looked up by its name alone.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

from welschcli.options.kinds import Kind


class Place(Enum):
    """Where an option's value goes, if not to one of the groups in `settings.py`."""

    OWN = auto()  # the command's own settings, such as `ScanSettings`
    FILES = auto()  # the job, which opens the model and writes the files
    SHELL = auto()  # the shell's printing, which Python's functions do not have


class HelpSection(Enum):
    """The headings of a command's help, in order."""

    EVERYDAY = "Everyday options"  # Each command picks these for itself.
    RULES = "Rules by hand"
    LIMITS = "Limits"
    HISTORY = "A history of past batches"
    OUTPUT = "Output"
    QUESTIONS = "Questions about the fit"
    COLUMNS = "Columns"
    EXPRESSIONS = "Formulas and expressions"
    WEIGHTS = "Weights"
    GROUPS = "Rows in groups"
    SHAPE = "A shape by hand"
    READING = "Reading the file"
    LARGE = "Large tables"
    ESTIMATOR = "The estimator"
    TAU = "Choosing τ"
    CONFIG = "Options from a file"
    OTHER = "Other options"


class Option(NamedTuple):
    """One option, as a flag in the shell and a keyword in Python.

    Attributes:
        kind: How its value is converted and checked.
        help: What it does, for `--help`, the docstring and the reference.
        into: The group of settings, or the several, whose field of the same name gets the value.
            That field holds the default.
        section: Its heading in the help.
        metavar: What stands for its value in the help. A switch and a choice need none.
        short: Its one-letter flag, such as `-t`.
        beside_model: It can be given with `--model`, though it is one of a fit's settings.
        forms: The kinds of file on which it has an effect, if not on all.
        opposite: The switch that says in a shell what `False` says in Python.
    """

    kind: Kind
    help: str
    into: type | Place | tuple[type | Place, ...]
    section: HelpSection = HelpSection.OTHER
    metavar: str | None = None
    short: str | None = None
    beside_model: bool = False
    forms: tuple[str, ...] = ()
    opposite: str | None = None

    @property
    def places(self) -> tuple[type | Place, ...]:
        return self.into if isinstance(self.into, tuple) else (self.into,)


@cache
def declared(*keywords: type) -> Mapping[str, Option]:
    """The options in these classes of keywords, by name and in order."""
    options = {}
    for group in keywords:
        for name, hint in get_type_hints(group, include_extras=True).items():
            _accepted_type, options[name] = get_args(hint)
    return options


class IdleRule(NamedTuple):
    """Some of a command's options, and when they can be given and yet do nothing."""

    names: tuple[str, ...]
    reason: str  # completes "--folds has no effect ..."
    applies: Callable[[Mapping[str, Any]], bool]  # to the values that were given


class CommandOptions(NamedTuple):
    """The options of one command.

    Attributes:
        name: The command, as it is typed.
        keywords: The classes that declare its options.
        idle_rules: When an option does nothing. The first rule that applies gives the reason.
        takes_a_fits_keywords: Its Python function accepts a fit's keywords too, with a note.
    """

    name: str
    keywords: tuple[type, ...]
    idle_rules: tuple[IdleRule, ...] = ()
    takes_a_fits_keywords: bool = False

    @property
    def options(self) -> Mapping[str, Option]:
        return declared(*self.keywords)
