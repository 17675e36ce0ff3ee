"""Notices and warnings, and the wording that they share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace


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


# These are said of one column or one file at a time, which their first quoted words name.
_ONE_BY_ONE = frozenset(
    {"stray-text", "ambiguous-number", "ambiguous-date", "mixed-column", "similar-levels"}
    | {"numeric-code", "unseen-level", "unit-changed", "partly-labelled", "unsaved-formulas"}
    | {"encoding", "short-rows", "bad-lines", "stray-quote", "repeated-header", "second-table"}
    | {"not-positive"}
)
MERGED_FROM = 3
_QUOTED = re.compile(r"(?<!\w)'.*?'(?!\w)", re.DOTALL)


def merged(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Notices that differ only in their names and numbers become the first, and a list."""
    groups: dict[object, list[Notice]] = {}
    for notice in notices:
        words = re.findall(r"[a-z-]+", _QUOTED.sub("", notice.message))
        gist = frozenset(word.removesuffix("s") for word in words) - {"and", "more"}
        alike = notice.code in _ONE_BY_ONE and _QUOTED.search(notice.message)
        groups.setdefault((notice.code, gist) if alike else notice, []).append(notice)
    said = []
    for first, *others in groups.values():
        if len(others) + 1 < MERGED_FROM:
            said += [first, *others]
        else:
            names = dict.fromkeys(_QUOTED.findall(other.message)[0] for other in others)
            message = f"{first.message} The same goes for {listed(names, 10)}."
            said.append(replace(first, message=message))
    return tuple(said)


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
