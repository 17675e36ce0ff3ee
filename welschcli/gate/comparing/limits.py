"""One figure against what was expected of it. It fails beyond chance, if it also matters."""

import math
from collections import Counter
from collections.abc import Collection

from welschcli.gate.checks import Check, Culprits, Outcome
from welschcli.gate.comparing.chance import critical, most_by_chance
from welschcli.gate.comparing.expecting import Expected, as_share, evened
from welschcli.gate.comparing.statistics import STATISTICS
from welschcli.gate.comparing.wording import Compared, Context, Said
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key

# The chance that an honest batch fails any learned check, however many columns it has. Most
# checks use little of their part, since a change must also be large enough to matter.
BUDGET = 0.03
GROUP_WEIGHT = 1.0
# Under fixed limits, groups have about the part that they have under learned ones.
GROUPS_ALONE = 0.002


def chances(keys: Collection[Key]) -> tuple[dict[Key, float], float]:
    """The budget, shared among the statistics and then their columns; and the groups' part."""
    members = Counter(key.statistic for key in keys)
    part = BUDGET / (GROUP_WEIGHT + sum(STATISTICS[name].weight for name in members))
    weights = {name: STATISTICS[name].weight / count for name, count in members.items()}
    return {key: part * weights[key.statistic] for key in keys}, part * GROUP_WEIGHT


def limit_of(
    key: Key, now: Figure, expected: Expected, side: int, chance: float, context: Context
) -> tuple[float, float]:
    """What is usual, and the limit, on one side."""
    statistic, usual = STATISTICS[key.statistic], expected.high if side > 0 else expected.low
    errors = critical(chance if statistic.side else chance / 2, expected.df)
    if not statistic.is_share:
        # A few rows can agree by luck, so they count as no quieter than usual.
        error = expected.sampling * max(expected.noise, now.noise) / math.sqrt(now.rows)
        if key.statistic == "rows":
            # A count's error goes by the count that was expected, and is even in its root.
            root = side * errors * expected.sampling / 2 / math.exp(min(usual / 2, 50))
            error = abs(2 * math.log(max(1 + root, 1e-3))) / errors
        room = errors * math.hypot(error, expected.movement)
        return usual, usual + side * max(room, statistic.matters(usual, key, context))
    shown = usual
    if key.statistic == "duplicates":
        usual = repeats_among(now.rows, usual, expected.batch_rows)
    # A fall in a share is a rise in the rest.
    start, rows = usual if side > 0 else 1 - usual, round(expected.rows)
    sampled = evened(most_by_chance(start * rows, rows, now.rows, chance)) - evened(start)
    room = float(as_share(evened(start) + math.hypot(sampled, errors * expected.movement))) - start
    if statistic.only_at_end and expected.may_be_extreme:
        room = 1.0
    return shown, usual + side * max(room, statistic.matters(usual, key, context))


def band_of(
    key: Key, now: Figure, expected: Expected, chance: float, context: Context
) -> tuple[float, float, float]:
    """The lower limit, what is expected, and the upper limit."""
    statistic = STATISTICS[key.statistic]
    low, high = (
        side * math.inf
        if statistic.side == -side
        else limit_of(key, now, expected, side, chance, context)[1]
        for side in (-1, 1)
    )
    low, high = (max(low, 0), min(high, 1)) if statistic.is_share else (low, high)
    return low, (expected.low + expected.high) / 2, high


def repeats_among(rows: float, share: float, of: float) -> float:
    """At most this share of so many rows repeat another, if `share` of `of` rows did.

    More rows repeat more often, and most of all when they are drawn evenly from a pool.
    """
    if rows <= of:
        return share
    share, low, high = max(share, 0.5 / of), 0.0, 2.0 * of
    for _ in range(60):
        draws = (low + high) / 2  # for each row in the pool
        low, high = (draws, high) if 1 + math.expm1(-draws) / draws < share else (low, draws)
    return 1 + math.expm1(-high * rows / of) / (high * rows / of)


def judged(
    key: Key, now: Figure, expected: Expected, chance: float, context: Context
) -> tuple[Outcome, Said]:
    statistic = STATISTICS[key.statistic]
    side = statistic.side or (1 if 2 * now.value > expected.low + expected.high else -1)
    usual, limit = limit_of(key, now, expected, side, chance, context)
    if not statistic.side and expected.low < now.value < expected.high:
        usual = now.value
    said = statistic.say(Compared(key, now, usual, limit, context))
    passed = side * (now.value - limit) <= 1e-12
    check = Check(statistic.check, passed, *said[:4], key.column, key.level)
    excess = (now.value - usual) / ((limit - usual) or side * 1e-12)
    return Outcome(check, Culprits(key, side), None, excess), said
