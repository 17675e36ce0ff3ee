"""Notices and warnings, and the wording that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notice:
    """Something the user should know. `serious` marks a warning: the result may mislead."""

    code: str
    message: str
    serious: bool = False

    @property
    def level(self) -> str:
        return "warning" if self.serious else "note"


@dataclass
class Notices:
    """What one run has to say, in order and without repeats."""

    items: list[Notice] = field(default_factory=list)

    def note(self, code: str, message: str) -> None:
        self._add(Notice(code, message))

    def warn(self, code: str, message: str) -> None:
        self._add(Notice(code, message, serious=True))

    def _add(self, notice: Notice) -> None:
        if notice not in self.items:
            self.items.append(notice)


def quoted(text: str, limit: int = 60) -> str:
    """Users' text for a message, cut short when it is long."""
    return f"'{text}'" if len(text) <= limit else f"'{text[: limit - 3]}...'"


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(items: Iterable[object], limit: int = 6, total: int | None = None) -> str:
    """The first few items, and how many more there are of `total`."""
    words = [str(item) for item in items]
    more = (len(words) if total is None else total) - len(words[:limit])
    return ", ".join(words[:limit]) + (f" and {more:,} more" if more > 0 else "")


def named(names: Iterable[str], limit: int = 6) -> str:
    return listed(map(quoted, names), limit)
