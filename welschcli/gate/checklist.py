"""Every checker in `checks/`, found by looking there, so that no other list needs keeping."""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module

from welschcli.gate import checks
from welschcli.gate.checker import Checker, LearnedChecker
from welschcli.settings import Limits


@cache
def checker_classes() -> tuple[type[Checker], ...]:
    """Find the public subclasses of `Checker` that `checks/` defines, in their working order."""
    found = []
    for entry in pkgutil.iter_modules(checks.__path__):
        module = import_module(f"welschcli.gate.checks.{entry.name}")
        for name, value in vars(module).items():
            is_checker = isinstance(value, type) and issubclass(value, Checker)
            if is_checker and value.__module__ == module.__name__ and not name.startswith("_"):
                found.append(value)
    return tuple(sorted(found, key=lambda checker: checker.turn or checker.place))


@dataclass(frozen=True)
class Checklist:
    """The checkers, under the options of one run."""

    limits: Limits = field(default_factory=Limits)

    @cached_property
    def checkers(self) -> list[Checker]:
        return [checker(self.limits) for checker in checker_classes()]

    @cached_property
    def names(self) -> list[str]:
        """The names of the checks, in the order in which they are listed."""
        listed = sorted(self.checkers, key=lambda checker: checker.place)
        return list(dict.fromkeys(checker.name for checker in listed))

    @cached_property
    def by_statistic(self) -> dict[str, Checker]:
        return {checker.statistic: checker for checker in self.checkers if checker.statistic}

    @cached_property
    def learned(self) -> dict[str, LearnedChecker]:
        """The checkers whose limits the gate learns, by statistic."""
        return {c.statistic: c for c in self.checkers if isinstance(c, LearnedChecker)}

    @cached_property
    def others(self) -> list[Checker]:
        """The checkers that set their own limits."""
        return [checker for checker in self.checkers if not isinstance(checker, LearnedChecker)]

    @cached_property
    def saved(self) -> dict[str, set[str]]:
        """Each statistic that a model file may hold, with the names of the checks that go by it."""
        found: dict[str, set[str]] = {}
        for checker in self.checkers:
            if checker.saved_as:
                found.setdefault(checker.saved_as, set()).add(checker.name)
        return found


def subjects(
    checkers: Sequence[Checker], columns: Sequence[str], targets: Sequence[str]
) -> Iterator[tuple[str | None, list[Checker]]]:
    """Yield what is to be measured, each with its checkers: the table, columns, then models."""
    for scope, names in (("table", [None]), ("column", columns), ("model", targets)):
        own = [checker for checker in checkers if checker.scope == scope]
        for name in names:
            yield name, own
