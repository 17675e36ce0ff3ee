"""Numbers that stand for "missing", such as −999."""

import re

import numpy as np

from welschcli.estimator.arrays import Floats, Ints

# Nines, as in 999, 9998 or 99.9; a repeated digit; or a negative round number.
_CODE = re.compile(r"-?9{2,}[78]?(\.9+)?|-?9\.9{2,}|-?([1-8])\2{2,}|-[1-9]0*|32767|-32768|65535")
LEAST_ROWS, LEAST_SHARE = 3, 0.002
# Zero is often a true value, so it must stand well apart, and be neither rare nor the rule.
ZERO_SHARES = (0.01, 0.2)
LEAST_OTHER_VALUES = 8


def looks_like_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}"))


def _least_run(values: Floats, counts: Ints) -> float:
    """How far whole numbers go on below 0 as they do above it, with no gap and no jump in their
    counts. Codes for missing begin with such a jump, or stand alone."""
    small = np.abs(values) < 100
    small[small] = values[small] % 1 == 0
    rows, least = dict(zip(values[small].tolist(), counts[small].tolist(), strict=True)), 1
    while least - 1 in rows and rows[least - 1] <= 2 * rows.get(least, 0) + 2 * LEAST_ROWS:
        least -= 1
    # The tail thins out, so that its last few values may have gaps between them.
    return 2 * least if least < -1 else 0


def find_sentinels(numbers: Floats) -> tuple[float, ...]:
    """The values that recur, look like codes, and lie apart from all the others."""
    numbers = numbers[np.isfinite(numbers)]
    values, counts = np.unique(numbers, return_counts=True)
    common = counts >= max(LEAST_ROWS, LEAST_SHARE * len(numbers))
    codes = [value for value in values[common].tolist() if value == 0 or looks_like_code(value)]
    if not codes:
        return ()
    least = _least_run(values, counts)
    codes = [code for code in codes if not least <= code < 0]
    if not codes or len(values) - len(codes) < LEAST_OTHER_VALUES:
        return ()
    rest = numbers[~np.isin(numbers, codes)]
    low, high = np.quantile(rest, [0.01, 0.99])
    half_range = high / 2 - low / 2

    def stands_apart(code: float) -> bool:
        # A few wrong values may lie near it, but not a tail of the column's own.
        middle = (code + (low if code < low else high)) / 2
        beyond = np.count_nonzero(np.abs(rest - code) < abs(middle - code))
        if low <= code <= high or beyond > np.count_nonzero(numbers == code) / 4:
            return False
        is_far = max(low - code, code - high) > half_range
        if code == 0:
            return bool(is_far and ZERO_SHARES[0] <= np.mean(numbers == 0) <= ZERO_SHARES[1])
        return bool(is_far or (code < 0 and np.mean(rest < 0) < 0.002))

    return tuple(filter(stands_apart, codes))
