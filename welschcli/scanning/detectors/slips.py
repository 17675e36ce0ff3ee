"""The factors that values are commonly out by."""

import math
import re
from functools import cache
from typing import NamedTuple

from welschcli.design.screening import in_words


class _Unit(NamedTuple):
    factor: float
    names: tuple[str, str]  # of the smaller unit, and of the larger
    columns: str  # words in the name of a column that it would suit
    is_common: bool = False  # enough to be suggested for any column


_LENGTH = r"height|ht|hgt|length|width|depth|diam\w*|girth|size|elevation|altitude"
_UNITS = [
    _Unit(2.20462, ("pounds", "kilograms"), "weight|wt|wgt|mass|kg|lbs?", is_common=True),
    _Unit(2.54, ("centimetres", "inches"), f"{_LENGTH}|cm|inch(es)?", is_common=True),
    _Unit(3.28084, ("feet", "metres"), f"{_LENGTH}|ft|feet", is_common=True),
    _Unit(1.60934, ("kilometres", "miles"), r"dist\w*|speed|mile\w*|km|mph"),
    _Unit(10.7639, ("square feet", "square metres"), "area|sf|sqft|sqm"),
    _Unit(3.78541, ("litres", "gallons"), "volume|fuel|gallons?|lit(re|er)s?"),
    _Unit(4.184, ("kilojoules", "kilocalories"), "energy|calories|kcal|kj"),
    _Unit(60.0, ("minutes", "hours"), "time|duration|delay|minutes|hours"),
    _Unit(12.0, ("months", "years"), "age|tenure|months|years"),
]
# Money and shares are neither lengths nor weights.
_UNMEASURED = (
    "price|cost|amount|total|salary|wage|income|revenue|sales|fee|value|rate|ratio|percent|pct"
)
# A unit that the column's name does not suggest must match to within this share.
CLOSE = 0.06


class Slip(NamedTuple):
    factor: float
    name: str
    odds: float  # against a slip of one decimal place
    loosest: float  # a wider tolerance would match too many values for it to be a hint


@cache
def slips_of(column: str) -> tuple[Slip, ...]:
    def suits(words: str) -> bool:
        return bool(re.search(rf"(?i)(^|[\W_])({words})([\W_]|$)", in_words(column)))

    slips = [Slip(-1.0, "a wrong sign", 0.5, 0.5)]
    for power in (1, -1, 2, -2, 3, -3, 4, -4, 6, -6):
        slips.append(Slip(10.0**power, "a slipped decimal point", 1 / abs(power), 0.5))
    for unit in _UNITS:
        if (is_named := suits(unit.columns)) or (unit.is_common and not suits(_UNMEASURED)):
            for power in (1, -1):
                name = "{} in place of {}".format(*unit.names[::power])
                figures = (1.5, 0.3) if is_named else (0.2, CLOSE)
                slips.append(Slip(unit.factor**power, name, *figures))
    return tuple(slips)


def nearest_slip(column: str, ratio: float, tolerance: float) -> Slip | None:
    """The likeliest whose factor is within this share of the ratio."""

    def miss(slip: Slip) -> float:
        if not 0 < ratio / slip.factor < math.inf:
            return math.inf
        return abs(math.log(ratio / slip.factor)) / min(tolerance, slip.loosest)

    near = (s for s in slips_of(column) if miss(s) <= 1 and tolerance <= 3 * s.loosest)
    return max(near, key=lambda slip: math.log(slip.odds) - 4.5 * miss(slip) ** 2, default=None)
