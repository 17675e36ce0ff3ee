"""Tails of the F and t distributions.

They are written out because importing scipy.special takes a tenth as long as a whole fit of a
million rows. Tests hold them to SciPy's values.
"""

import math

# Beyond this the log-gamma function loses more digits than the tails change by.
MAX_DF = 10**9


def f_tail(statistic: float, df1: int, df2: int) -> float:
    """P(F > statistic). The two-sided tail of t is that of t² with df1 = 1."""
    if math.isnan(statistic):
        return math.nan
    df2 = min(df2, MAX_DF)
    ratio = df1 * statistic / df2
    if not 0 < ratio < math.inf:
        return float(ratio <= 0)
    a, b = df2 / 2, df1 / 2
    front = math.exp(b * math.log(ratio) - (a + b) * math.log1p(ratio) - _log_beta(a, b))
    if ratio * (a + 1) > b + 1:
        return front * _fraction(a, b, 1 / (1 + ratio)) / a
    return 1 - front * _fraction(b, a, ratio / (1 + ratio)) / b


def t_quantile(level: float, df: int) -> float:
    """The half-width, in standard errors, of a two-sided interval."""
    # The tail is convex, so Newton's method climbs to the root from 0 and never overshoots.
    t, df = 0.0, min(df, MAX_DF)
    for _ in range(200):
        log_density = -(df + 1) / 2 * math.log1p(t * t / df) - _log_beta(df / 2, 0.5)
        step = (f_tail(t * t, 1, df) - (1 - level)) * math.sqrt(df) / (2 * math.exp(log_density))
        t += step
        if step <= 1e-13 * t:
            break
    return t


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


def _fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for index in range(1, 20_000):
        m = index // 2
        numerator = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term = numerator * x / ((a + index - 1) * (a + index))
        upper, lower = (1 + term / upper) or 1e-300, 1 / ((1 + term * lower) or 1e-300)
        value *= upper * lower
        if index % 2 and abs(upper * lower - 1) < 1e-15:
            break
    return 1 / value
