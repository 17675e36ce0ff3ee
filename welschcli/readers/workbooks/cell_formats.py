"""A workbook's percentages, times and durations, as its CSV export would write them."""

import re
from decimal import Decimal
from functools import cache
from typing import Literal

# The built-in formats of those kinds, by number.
BUILT_IN = {
    9: "0%",
    10: "0.00%",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
}
_DECORATION = re.compile(r'"[^"]*"|[_*].|\\[^: ]|\\|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_TIME_PIECE = re.compile(r"\[[hms]+\]|am/pm|h+|m+|s+|\.0+", re.IGNORECASE)
_SECONDS = {"h": 3600, "m": 60, "s": 1}


def _bare(code: str) -> str:
    return _DECORATION.sub("", code).split(";")[0].strip().lower()


@cache
def kind_of(code: str) -> Literal["percent", "time"] | None:
    bare = _bare(code)
    if "%" in bare:
        return "percent"
    is_time = re.search(r"[hs]|\[m", bare) and not re.search(r"[dy]", bare)
    return "time" if is_time else None


def as_percent(stored: str) -> str:
    """With all its digits, and never just three decimals, which could be read as thousands."""
    digits = f"{Decimal(f'{float(stored):.15g}').scaleb(2):f}"
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", digits) + "%"


def as_time(stored: str, code: str) -> str:
    bare, days = _bare(code), float(stored)
    decimals = len(found[1]) if (found := re.search(r"\.(0+)", bare)) else 0
    seconds, fraction = divmod(round(abs(days) * 86_400 * 10**decimals), 10**decimals)

    def piece(match: re.Match[str]) -> str:
        word = match[0].strip("[]")
        if word == "am/pm":
            return "AM" if seconds % 86_400 < 43_200 else "PM"
        if word[0] == ".":
            return f".{fraction:0{decimals}d}"
        count = seconds // _SECONDS[word[0]]
        if match[0][0] != "[":
            count %= 24 if word[0] == "h" else 60
        if word[0] == "h" and "am/pm" in bare:
            count = count % 12 or 12
        return f"{count:0{min(len(word), 2)}d}"

    return ("-" if days < 0 else "") + _TIME_PIECE.sub(piece, bare)
