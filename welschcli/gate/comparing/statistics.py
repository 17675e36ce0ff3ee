"""TRANSITION: delete this file. Use `Checklist().learned` and `Checklist().saved`."""

from collections.abc import Iterator, Mapping

from welschcli.gate.checker import LearnedChecker
from welschcli.gate.checklist import Checklist, checker_classes


class _Statistics(Mapping[str, type[LearnedChecker]]):
    def __getitem__(self, statistic: str) -> type[LearnedChecker]:
        for checker in checker_classes():
            if checker.statistic == statistic and issubclass(checker, LearnedChecker):
                return checker
        raise KeyError(statistic)

    def __iter__(self) -> Iterator[str]:
        return iter(Checklist().learned)

    def __len__(self) -> int:
        return len(Checklist().learned)


STATISTICS = _Statistics()  # TRANSITION
