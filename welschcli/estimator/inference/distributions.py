"""Tails of the F and t distributions.

They are written out because importing scipy.special takes a tenth as long as a whole fit of a
million rows. Tests hold them to SciPy's values.
"""

import math
from functools import lru_cache

# Beyond this the log-gamma function loses more digits than the tails change by.
MAX_DF = 10**9


def f_tail(statistic: float, df1: int, df2: int) -> float:
    """Give P(F > statistic). The two-sided tail of t is that of t² with df1 = 1.

    It is the incomplete beta function I_x(df2/2, df1/2), at x = 1/(1 + statistic·df1/df2).
    """
    if math.isnan(statistic):
        return math.nan
    df2 = min(df2, MAX_DF)
    ratio = df1 * statistic / df2
    if not 0 < ratio < math.inf:
        return float(ratio <= 0)
    a = df2 / 2
    b = df1 / 2
    front = math.exp(b * math.log(ratio) - (a + b) * math.log1p(ratio) - _log_beta(a, b))
    # The continued fraction converges quickly on one side of the mode. On the other, it is that
    # of 1 − I_x(a, b) = I_(1 − x)(b, a).
    if ratio * (a + 1) > b + 1:
        return front * _continued_fraction(a, b, 1 / (1 + ratio)) / a
    return 1 - front * _continued_fraction(b, a, ratio / (1 + ratio)) / b


@lru_cache(maxsize=1024)  # Many small fits ask for the same few.
def t_quantile(confidence: float, df: int) -> float:
    """Give the half-width, in standard errors, of a two-sided interval."""
    df = min(df, MAX_DF)
    # The tail is convex, so Newton's method climbs to the root from 0 and never overshoots.
    t = 0.0
    for _ in range(200):
        log_density = -(df + 1) / 2 * math.log1p(t * t / df) - _log_beta(df / 2, 0.5)
        excess = f_tail(t * t, 1, df) - (1 - confidence)
        step = excess * math.sqrt(df) / (2 * math.exp(log_density))
        t += step
        if step <= 1e-13 * t:
            break
    return t


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


def _continued_fraction(a: float, b: float, x: float) -> float:
    """Evaluate that of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    value = 1.0
    upper = 1.0
    lower = 0.0
    for index in range(1, 20_000):
        m = index // 2
        numerator = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term = numerator * x / ((a + index - 1) * (a + index))
        upper = (1 + term / upper) or 1e-300
        lower = 1 / ((1 + term * lower) or 1e-300)
        value *= upper * lower
        if index % 2 and abs(upper * lower - 1) < 1e-15:
            break
    return 1 / value
