"""Notices and warnings, and the wording that they share."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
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
    # Gives the numbers by which a message is to name some rows. Those of a group of `fit --by` are
    # not the ones that its fit goes by.
    row_numbers: Callable[[Sequence[int]], list[int]] = field(default=list, compare=False)

    def note(self, code: str, message: str) -> None:
        self._add(Notice(code, message))

    def warn(self, code: str, message: str) -> None:
        self._add(Notice(code, message, serious=True))

    def _add(self, notice: Notice) -> None:
        if notice not in self.items:
            self.items.append(notice)


_of_job: ContextVar[Notices | None] = ContextVar("notices", default=None)


@contextmanager
def gathering() -> Iterator[Notices]:
    """Give the list that `of_job` returns within this block, for the job to add to its result."""
    gathered = Notices()
    token = _of_job.set(gathered)
    try:
        yield gathered
    finally:
        _of_job.reset(token)


def of_job() -> Notices:
    """The running job's list, for notices about the machine, which belong to no table or fit."""
    return _of_job.get() or Notices()


# These are said of one column or one file at a time, which their first quoted words name.
_ONE_BY_ONE = frozenset(
    {"stray-text", "ambiguous-number", "ambiguous-date", "mixed-column", "similar-levels"}
    | {"numeric-code", "unseen-level", "unit-changed", "partly-labelled", "unsaved-formulas"}
    | {"encoding", "short-rows", "bad-lines", "stray-quote", "repeated-header", "second-table"}
    | {"not-positive", "unread-column"}
)
MERGED_FROM = 3
_QUOTED = r"(?<!\w)'.*?'(?!\w)"


def _quotations(known: Iterable[str]) -> re.Pattern[str]:
    """Make the pattern of a quotation in a message.

    An apostrophe at the end of a word looks like a closing quote. So the `known` quotations that
    hold one are tried first, from the longest down.
    """
    awkward = sorted((text for text in known if "'" in text[1:-1]), key=len, reverse=True)
    return re.compile("|".join([*map(re.escape, awkward), _QUOTED]), re.DOTALL)


def merged(notices: Iterable[Notice], known: Iterable[str] = ()) -> tuple[Notice, ...]:
    """Notices that differ only in their names and numbers become the first, and a list.

    `known` are the names of the columns and files, in their quotes.
    """
    quotation = _quotations(known)
    groups: dict[object, list[Notice]] = {}
    for notice in notices:
        words = re.findall(r"[a-z-]+", quotation.sub("", notice.message))
        gist = frozenset(word.removesuffix("s") for word in words) - {"and", "more"}
        alike = notice.code in _ONE_BY_ONE and quotation.search(notice.message)
        groups.setdefault((notice.code, gist) if alike else notice, []).append(notice)
    said = []
    for first, *others in groups.values():
        if len(others) + 1 < MERGED_FROM:
            said += [first, *others]
        else:
            names = dict.fromkeys(quotation.findall(other.message)[0] for other in others)
            message = f"{first.message} The same goes for {listed(names, 10)}."
            said.append(replace(first, message=message))
    return tuple(said)


# Python keeps each byte of a file's name that it cannot decode as one of these.
_SURROGATES = re.compile("[\ud800-\udfff]+")


def as_unicode(text: str) -> str:
    r"""Spell out the bytes of a file's name that are not UTF-8, as in caf\xe9.csv."""

    def spelled(found: re.Match[str]) -> str:
        try:
            return found[0].encode(errors="surrogateescape").decode(errors="backslashreplace")
        except UnicodeEncodeError:  # Windows allows half of a UTF-16 pair, which is no byte.
            return found[0].encode(errors="backslashreplace").decode()

    return _SURROGATES.sub(spelled, text)


def quoted(text: str, limit: int = 60) -> str:
    """Users' text for a message, cut short when it is long."""
    text = as_unicode(text)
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
