"""The factors that values are commonly out by."""

import math

_UNITS = {
    2.20462: ("pounds", "kilograms"),
    2.54: ("centimetres", "inches"),
    3.28084: ("feet", "metres"),
    1.60934: ("kilometres", "miles"),
    10.7639: ("square feet", "square metres"),
    3.78541: ("litres", "gallons"),
    4.184: ("kilojoules", "kilocalories"),
    60.0: ("minutes", "hours"),
    12.0: ("months", "years"),
}
POWERS = {10.0**power: power for power in (1, -1, 2, -2, 3, -3, 4, -4, 6, -6)}
# Each one's name, and how common it is beside the others.
SLIPS: dict[float, tuple[str, float]] = {
    **{factor: ("a slipped decimal point", 1 / abs(power)) for factor, power in POWERS.items()},
    -1.0: ("a wrong sign", 0.5),
    **{
        factor**power: ("{} in place of {}".format(*names[::power]), 0.4 / rank)
        for rank, (factor, names) in enumerate(_UNITS.items(), 1)
        for power in (1, -1)
    },
}


def nearest_factor(ratio: float, tolerance: float) -> float | None:
    """The likeliest within this share of the ratio."""

    def miss(factor: float) -> float:
        return abs(math.log(ratio / factor)) / tolerance if ratio / factor > 0 else math.inf

    best = max(SLIPS, key=lambda factor: math.log(SLIPS[factor][1]) - 4.5 * miss(factor) ** 2)
    return best if miss(best) <= 1 else None
