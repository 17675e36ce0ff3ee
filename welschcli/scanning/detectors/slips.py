"""The factors that values are commonly out by."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from welschcli.design.screening import in_words

# A tolerance is so many times the noise.
WITHIN = 3
# A ratio is taken for a slip only within this share of its factor, and only where the noise cannot
# reach so many times as far. Powers of ten lie far apart, and units close together.
DECIMAL_TOLERANCE, UNIT_TOLERANCE, NOISE_REACH = 0.4, 0.06, 2.5
# A column's name leaves only a few units to choose from, so those may match more loosely.
SUGGESTED_TOLERANCE = 0.15
# Against a slip of one decimal place: the odds of any one unit, and of a unit that the column's
# name suggests. They settle a ratio near two factors, as 10.4 is.
UNIT_ODDS, SUGGESTED_ODDS = 0.3, 1.5


class Slip(NamedTuple):
    factor: float
    name: str
    odds: float  # against a slip of one decimal place
    loosest: float = DECIMAL_TOLERANCE
    columns: str = ""  # for a unit, words in the names of the columns that it suits


_LENGTH = r"height|ht|hgt|length|width|depth|diam\w*|girth|elevation|altitude"
_UNITS = [
    (2.20462, ("pounds", "kilograms"), "weight|wt|wgt|mass|kg|lbs?"),
    (2.54, ("centimetres", "inches"), f"{_LENGTH}|cm|inch(es)?"),
    (3.28084, ("feet", "metres"), f"{_LENGTH}|ft|feet"),
    (1.60934, ("kilometres", "miles"), r"dist|distance|speed|miles?|mileage|km|mph"),
    (10.7639, ("square feet", "square metres"), "area|sf|sqft|sqm"),
    (3.78541, ("litres", "gallons"), "fuel|gallons?|lit(re|er)s?"),
    (4.184, ("kilojoules", "kilocalories"), "energy|calories|kcal|kj"),
    (60.0, ("minutes", "hours"), "duration|delay|minutes|hours"),
    (12.0, ("months", "years"), "age|tenure|months|years"),
]
SLIPS = (
    Slip(-1.0, "a wrong sign", 1.0),
    *(
        Slip(10.0**power, "a slipped decimal point", 1 / abs(power))
        for power in (1, -1, 2, -2, 3, -3, 4, -4, 6, -6)
    ),
    *(
        Slip(
            factor**way, "{} in place of {}".format(*names[::way]), UNIT_ODDS, UNIT_TOLERANCE, words
        )
        for factor, names, words in _UNITS
        for way in (1, -1)
    ),
)


@cache
def slips_of(column: str) -> tuple[Slip, ...]:
    """Those that a hint may name. Any ratio is near some unit's, so the name must suggest it."""

    def suits(words: str) -> bool:
        return bool(re.search(rf"(?i)(^|[\W_])({words})([\W_]|$)", in_words(column)))

    named = (
        slip._replace(odds=SUGGESTED_ODDS, loosest=SUGGESTED_TOLERANCE)
        for slip in SLIPS
        if slip.columns and suits(slip.columns)
    )
    return (*(slip for slip in SLIPS if not slip.columns), *named)


def nearest_slip(slips: Iterable[Slip], ratio: float, tolerance: float) -> Slip | None:
    """The likeliest whose factor is within this share of the ratio, if it fits tightly."""

    def miss(slip: Slip) -> float:
        return abs(math.log(times)) if 0 < (times := ratio / slip.factor) < math.inf else math.inf

    def log_odds(slip: Slip) -> float:
        return math.log(slip.odds) - (WITHIN * miss(slip) / tolerance) ** 2 / 2

    best = max((slip for slip in slips if miss(slip) <= tolerance), key=log_odds, default=None)
    if best is None or miss(best) > best.loosest:
        return None
    # No noise turns a value's sign round by chance and keeps its size.
    return best if tolerance <= NOISE_REACH * best.loosest or best.factor < 0 else None
