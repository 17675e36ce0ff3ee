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
    32: "h:mm",
    33: "h:mm:ss",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
}
_DECORATION = re.compile(r'"[^"]*"|[_*\\].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_TIME_PIECE = re.compile(r"\[[hms]+\]|h+|m+|s+")
_HALF_DAY = re.compile(r"am/pm|a/p")
# Days that are followed by hours, with no month or year, are part of a duration.
_DAYS_AND_HOURS = re.compile(r"^dd?[^a-z]*h+")
_SECONDS = {"h": 3600, "m": 60, "s": 1}


def _bare(code: str) -> str:
    bare = _DECORATION.sub(" ", code).split(";")[0].strip().lower()
    return _DAYS_AND_HOURS.sub("[h]", bare)


@cache
def kind_of(code: str) -> Literal["percent", "time"] | None:
    bare = _bare(code)
    if "%" in bare:
        return "percent"
    is_time = re.search(r"[hs]|\[m", bare) and not re.search(r"[dy]", bare)
    return "time" if is_time else None


def as_percent(stored: str) -> str:
    return _all_digits(Decimal(f"{float(stored):.15g}").scaleb(2)) + "%"


def _all_digits(number: Decimal) -> str:
    """And never just three decimals, which could be read as thousands."""
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", f"{number:f}")


def as_time(stored: str, code: str) -> str:
    """With colons, whatever the format has between its pieces: 2.42 or 0242 would be a number."""
    (bare, has_halves), days = _HALF_DAY.subn("", _bare(code)), float(stored)
    pieces = _TIME_PIECE.findall(bare)
    pieces += ["mm"] * (has_halves and len(pieces) == 1)
    if len(pieces) == 1 and pieces[0][0] != "h":  # It is read as a number, so nothing is cut off.
        return _all_digits(Decimal(f"{days * 86_400 / _SECONDS[pieces[0].strip('[')[0]]:.12g}"))
    decimals = len(found[1]) if (found := re.search(r"[.,] ?(0+)", bare)) else 0
    seconds, fraction = divmod(round(abs(days) * 86_400 * 10**decimals), 10**decimals)

    def shown(piece: str) -> str:
        word = piece.strip("[]")
        count = seconds // _SECONDS[word[0]]
        if piece[0] != "[":
            count %= 24 if word[0] == "h" else 60
        if word[0] == "h" and has_halves:
            count = count % 12 or 12
        return f"{count:0{min(len(word), 2)}d}"

    text = ":".join(map(shown, pieces)) + f".{fraction:0{decimals}d}" * bool(decimals)
    half = " AM" if seconds % 86_400 < 43_200 else " PM"
    return "-" * (days < 0) + text + half * bool(has_halves)
