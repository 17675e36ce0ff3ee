"""The kinds of value that options take, each with its conversion."""

import codecs
import math
import operator
import os
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple, get_args

from welschcli.settings import DELIMITERS, Limit, Role, Span, TauRule

Names = str | Iterable[str] | None
Path = str | os.PathLike[str] | None


class Kind(NamedTuple):
    """A kind of value. Its functions raise TypeError, ValueError or LookupError on a wrong one.

    Attributes:
        wanted: Completes "it must be ...".
        convert: From what Python's functions accept to what the settings hold.
        from_text: From one word in a shell to what Python's functions accept.
        repeats: In a shell it can be given again, and every value counts.
        choices: The words that it takes, if there are only a few.
    """

    wanted: str
    convert: Callable[[Any], Any]
    from_text: Callable[[str], Any] = str
    repeats: bool = False
    choices: tuple[str, ...] = ()


def _require(holds: object) -> None:
    if not holds:
        raise ValueError


def _scalar(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _text(value: Any) -> str:
    """A name may be given as a number, as pandas' often are."""
    _require(isinstance(_scalar(value), str | Real))
    return str(value)


def _texts(value: Any) -> tuple[str, ...]:
    if isinstance(value, Iterable) and not isinstance(_scalar(value), str | bytes | Real):
        return tuple(map(_text, value))
    return (_text(value),)


def comma_list(value: Any) -> tuple[str, ...]:
    return tuple(word.strip() for item in _texts(value) for word in item.split(",") if word.strip())


def _switch(value: Any) -> bool:
    _require(isinstance(_scalar(value), int) and value in (0, 1))
    return bool(value)


def _path(value: Any) -> str:
    _require(isinstance(path := os.fspath(value), str) and path not in ("", "-"))
    return path


def _whole(text: str) -> int:
    """A script that has done arithmetic may write 10 as 10.0."""
    return int(re.sub(r"\.0+$", "", text.strip()))


def count(least: int, below: float = math.inf) -> Kind:
    def convert(value: Any) -> int:
        _require(least <= (whole := operator.index(value)) < below)
        return whole

    limit = "" if math.isinf(below) else f" and under {below:,}"
    return Kind(f"a whole number, {least} or more{limit}", convert, from_text=_whole)


def number(wanted: str, holds: Callable[[float], bool]) -> Kind:
    def convert(value: Any) -> float:
        _require(holds(real := float(value)))
        return real

    return Kind(wanted, convert, from_text=float)


def choice(literal: Any) -> Kind:
    def convert(value: Any) -> str:
        _require(isinstance(value, str) and value in get_args(literal))
        return str(value)

    return Kind(
        " or ".join(get_args(literal)), convert, from_text=convert, choices=get_args(literal)
    )


def _tau(value: Any) -> float:
    _require(0 <= float(value) <= 1e6)
    return float(value)


def _delimiter(value: Any) -> str:
    spellings = DELIMITERS | {"\\t": "\t", "pipe": "|", "space": " ", "whitespace": " "}
    mark = spellings.get(value, value)
    _require(isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n')
    return str(mark)


def _encoding(name: Any) -> str:
    "".encode(name)
    codecs.getincrementaldecoder(name)
    return str(name)


def _references(value: Any) -> tuple[str, ...] | dict[str, str]:
    if isinstance(value, Mapping):
        return {_text(column): str(level) for column, level in value.items()}
    return _texts(value)


def _pairs(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value,)
    return tuple(":".join(_texts(pair)) for pair in value)


def _limit(value: Any) -> Limit:
    text = _text(value).strip()
    if text.endswith("%"):
        _require(0 <= float(text[:-1]) <= 100)
        return Limit(float(text[:-1]) / 100, is_share=True)
    _require(text.isdecimal())
    return Limit(int(text), is_share=False)


def _roles(value: Any) -> tuple[str, ...]:
    pairs = (f"{_text(k)}={v}" for k, v in value.items()) if isinstance(value, Mapping) else value
    entries = _texts(pairs)
    _require(all(entry.rpartition("=")[2] in get_args(Role) and "=" in entry for entry in entries))
    return entries


def _derivations(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(f"`{_text(name)}` = {_text(text)}" for name, text in value.items())
    return _texts(value)


def _keys(value: Any) -> tuple[str, ...]:
    """In a list of keys, one of several columns may be a list itself."""
    if isinstance(value, list | tuple):
        return tuple(",".join(_texts(key)) for key in value)
    return _texts(value)


def _span(value: Any) -> Span:
    text = f"{value / timedelta(hours=1):.10f}h" if isinstance(value, timedelta) else _text(value)
    number, unit = re.findall(r"^([0-9]+(?:\.[0-9]+)?) ?([smhdw])$", text.strip().lower())[0]
    seconds = float(number) * {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}[unit]
    return Span(seconds / 86_400, f"{float(number):.10g}{unit}")


def _share(value: Any) -> float:
    in_percent = isinstance(value, str) and value.endswith("%")
    share = float(value[:-1]) / 100 if in_percent else float(value)
    _require(0 <= share <= 1)
    return share


SWITCH = Kind("True or False", _switch)
TEXT = Kind("text", _text)
NAME = Kind("a column's name", _text)
NAMES = Kind("a column's name, or a list of them", _texts, repeats=True)
PAIRS = Kind("A:B, or a list of such pairs", _pairs, repeats=True)
TOKENS = Kind("text or a number, or a list of them", _texts, repeats=True)
HYPOTHESES = Kind("an equation as text, or a list of them", _texts, repeats=True)
WORDS = Kind("a comma list, or a list", comma_list, repeats=True)
PATH = Kind("a path", _path)
POSITIVE = number("a number above 0", lambda value: 0 < value < math.inf)
PROBABILITY = number("between 0 and 1, such as 0.95", lambda value: 0 < value < 1)
TAU = Kind(
    "a number from 0 to 1e6, or cv, auto or theory",
    lambda value: (
        str(value) if isinstance(value, str) and value in get_args(TauRule) else _tau(value)
    ),
)
TAUS = Kind(
    "a list of numbers from 0 to 1e6", lambda value: tuple(sorted({*map(_tau, comma_list(value))}))
)
DELIMITER = Kind(f"one character or {', '.join(DELIMITERS)}", _delimiter)
DECIMAL = Kind("'.' or ','", lambda mark: {".": ".", ",": ","}[mark])
ENCODING = Kind("a name like utf-8 or cp1252", _encoding)
SHEET = Kind(
    "a sheet's name or number",
    lambda value: str(value) if isinstance(value, str) else operator.index(value),
)
REFERENCES = Kind("COLUMN=LEVEL, a list of them, or a dict", _references, repeats=True)
NEW_NAMES = Kind("NAME=MODEL_NAME, a list of them, or a dict", _references, repeats=True)
LIMIT = Kind("a percentage such as 2%, or a count such as 20", _limit)
ROLES = Kind(f"COLUMN=ROLE, where ROLE is {' or '.join(get_args(Role))}", _roles, repeats=True)
EXPRESSIONS = Kind("a SQL expression as text, or a list of them", _texts, repeats=True)
DERIVATIONS = Kind("NAME=EXPRESSION as text, a list of them, or a dict", _derivations, repeats=True)
KEYS = Kind("a comma list of columns, or a list of such keys", _keys, repeats=True)
SPAN = Kind("a span of time such as 90m, 36h, 2d or 1w", _span)
SHARE = Kind("a share such as 0.1 or 10%", _share)
