"""How far a batch may differ from what is expected by chance alone."""

import math
from bisect import bisect_left
from statistics import NormalDist


def critical(chance: float, df: float) -> float:
    """So many standard errors are passed, on one side, with this chance. It is nearly Student's."""
    z = NormalDist().inv_cdf(1 - chance)
    return math.sqrt(df * math.expm1(z * z * (df - 1.5) / (df - 1) ** 2))


def most_by_chance(count: float, of: int, rows: int, chance: float) -> float:
    """The largest share of `rows` in keeping with `count` in `of`, by a likelihood ratio."""
    # Half a row more, since none in a few hundred does not mean none at all.
    count, of = count + 0.5, of + 1

    def deviance(found: int) -> float:
        share = (count + found) / (of + rows)
        cells = [(count, of * share), (of - count, of * (1 - share))]
        cells += [(found, rows * share), (rows - found, rows * (1 - share))]
        return 2 * sum(seen * math.log(seen / due) for seen, due in cells if seen > 0)

    if not rows or count >= of:
        return 1.0
    least = math.ceil(rows * count / of)
    beyond = bisect_left(range(least, rows + 1), NormalDist().inv_cdf(chance) ** 2, key=deviance)
    return (least + beyond - 1) / rows
