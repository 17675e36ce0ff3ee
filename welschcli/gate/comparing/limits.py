"""One figure against what was expected of it. It fails if it is beyond chance, and also matters."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from welschcli.gate.checker import LearnedChecker
from welschcli.gate.checklist import Checklist
from welschcli.gate.comparing.chance import arcsine_root, as_share, critical, most_by_chance
from welschcli.gate.comparing.context import Context, Expected
from welschcli.gate.comparing.wording import Compared, Said
from welschcli.gate.outcomes import Culprits, Outcome
from welschcli.gate.quantiles import Figure
from welschcli.gate.summary import Key

# The chance that an honest batch fails any learned check, however many columns it has. Most
# checks use little of their part, since a change must also be large enough to matter.
BUDGET = 0.03
# A limit that a batch's own noise has made so many times as wide is explained. Less is common.
NOTABLY_WIDER = 2


class Chances(NamedTuple):
    """The parts of the budget of false alarms."""

    by_key: dict[Key, float]
    per_weight: float  # a checker that sets its own limits has its weight times this


def share_budget(keys: Collection[Key], checklist: Checklist) -> Chances:
    """Share the budget among the checkers by weight, and each one's part among its figures."""
    figures = Counter(key.statistic for key in keys)
    weights = {statistic: checklist.learned[statistic].weight for statistic in figures}
    total = sum(checker.weight for checker in checklist.others) + sum(weights.values())
    per_weight = BUDGET / total
    by_key = {key: per_weight * (weights[key.statistic] / figures[key.statistic]) for key in keys}
    return Chances(by_key, per_weight)


@dataclass(frozen=True)
class FigureTest:
    """The test of one figure, with the given `chance` of a false alarm."""

    checker: LearnedChecker
    key: Key
    now: Figure
    expected: Expected
    chance: float
    context: Context

    def judge(self) -> tuple[Outcome, Said]:
        """Return the outcome, which has no picture yet, and the words that went into it."""
        value = self.now.value
        low, high = self.expected.low, self.expected.high
        side = self.checker.side or (1 if 2 * value > low + high else -1)
        limit = self._limit(side)
        usual = self._usual(side)
        if not self.checker.side and low < value < high:
            usual = value
        said = self.checker.say(Compared(self.key, self.now, usual, limit, self.context))
        if self._is_widened(side):
            reason = "which is wider than usual because these rows are noisier"
            said = said._replace(message=f"{said.message}, {reason}")
        passed = side * (value - limit) <= 1e-12
        check = said.as_check(self.checker.name, self.key, passed=passed)
        excess = (value - usual) / ((limit - usual) or side * 1e-12)
        return Outcome(check, Culprits(self.key, side), excess=excess), said

    def band(self) -> tuple[float, float]:
        """Return the least and the greatest value that would pass."""
        low = -math.inf if self.checker.side > 0 else self._limit(-1)
        high = math.inf if self.checker.side < 0 else self._limit(1)
        return (max(low, 0), min(high, 1)) if self.checker.is_share else (low, high)

    def _is_widened(self, side: int) -> bool:
        """Whether the limit lies much farther out than it would for rows of the usual noise."""
        if self.now.noise <= NOTABLY_WIDER * self.expected.noise:
            return False
        as_usual = replace(self, now=self.now._replace(noise=self.expected.noise))
        room, usual_room = (abs(test._limit(side) - self._usual(side)) for test in (self, as_usual))
        return room > NOTABLY_WIDER * usual_room

    def _usual(self, side: int) -> float:
        return self.expected.high if side > 0 else self.expected.low

    def _limit(self, side: int) -> float:
        """Return the upper limit if `side` is 1, or the lower if it is −1."""
        checker = self.checker
        expected = self.expected
        usual = checker.usual_among(self.now.rows, self._usual(side), expected)
        one_sided = self.chance if checker.side else self.chance / 2
        widths = critical(one_sided, expected.df)
        if checker.is_share:
            by_chance = self._room_of_share(usual, side, widths)
        else:
            error = checker.sampling_error(self.now, expected, usual, reach=side * widths)
            by_chance = widths * math.hypot(error, expected.movement)
        return usual + side * max(by_chance, checker.matters(usual, self.key, self.context))

    def _room_of_share(self, usual: float, side: int, widths: float) -> float:
        """Return how far a share may move by chance.

        Few rows are far from Gaussian, so the room for sampling comes from a test of counts. It
        is joined to so many `widths` of the share's movement on the scale of the arcsine root.
        """
        expected = self.expected
        if self.checker.only_at_end and expected.may_be_extreme:
            return 1.0
        # A fall in a share is a rise in the rest.
        start = usual if side > 0 else 1 - usual
        usual_rows = round(expected.rows)
        most = most_by_chance(start * usual_rows, usual_rows, self.now.rows, self.chance)
        by_sampling = arcsine_root(most) - arcsine_root(start)
        room = math.hypot(by_sampling, widths * expected.movement)
        return float(as_share(arcsine_root(start) + room)) - start
