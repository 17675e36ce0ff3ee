"""The residuals in each level of a label, or of --by, against the same level in the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.checks import MOST_FAILURES, Check, Contrast, Culprits, Outcome
from welschcli.gate.comparing.chance import most_by_chance
from welschcli.gate.comparing.wording import Compared, Context, of_rows, runs
from welschcli.gate.quantiles import SHARES, Figure, Quantiles
from welschcli.gate.summary import Groups, Key, Summary, share
from welschcli.notices import counted, quoted

# What matters: a shift in scales, and a rise in a group's share of outliers.
GROUP_SHIFT, GROUP_OUTLIERS = 0.75, 0.1
# A level's noise is drawn towards that of all rows, as if by so many of them.
PRIOR_ROWS = 10
LEAST_ROWS = 5
# Without a baseline, Gaussian noise stands in for it.
GAUSSIAN = Quantiles(0, np.array(list(map(NormalDist().inv_cdf, SHARES)))).centre


@dataclass(frozen=True)
class GroupChecks:
    now: Summary
    baseline: Summary | None
    context: Context
    chance: float
    # With a history: the batch's own shift is taken off, and the limits are so many times wider.
    widening: float | None = None

    def outcomes(self) -> Iterator[Outcome]:
        """Of each column's levels, those that are nearest their limits."""
        total = sum(int((groups.rows >= LEAST_ROWS).sum()) for groups in self.now.groups.values())
        for (target, column), groups in self.now.groups.items():
            yield from self._of_column(target, column, groups, self.chance / max(total, 1))

    def _usual(self, target: str, column: str, groups: Groups) -> Floats:
        """For each level: its rows, centre, noise and share of outliers."""
        model, figures = self.context.models[target], {}
        if self.baseline:
            figures = self.baseline.compared(self.context.cutoff, np.inf)
        whole = figures.get(Key("shift", target), GAUSSIAN._replace(rows=model.rows))
        flagged = figures.get(Key("outliers"), Figure(0, model.outlier_share)).value
        usual = np.tile([*whole, flagged], (len(groups.levels), 1))
        if own := self.baseline and self.baseline.groups.get((target, column)):
            place = {level: at for at, level in enumerate(own.levels)}
            known = np.array([place.get(level, -1) for level in groups.levels])
            variance = (own.rows * own.noises**2 + PRIOR_ROWS * whole.noise**2) / (
                own.rows + PRIOR_ROWS
            )
            shares = np.maximum(own.outliers / own.rows, flagged)
            usual[known >= 0] = np.c_[own.rows, own.centres, np.sqrt(variance), shares][
                known[known >= 0]
            ]
        if self.widening is not None:
            # The shift of the middle row's level, so that one bad level does not drag the others.
            moved = groups.centres - usual[:, 1]
            usual[:, 1] += np.quantile(moved, 0.5, weights=groups.rows, method="inverted_cdf")
            usual[:, 3] = np.maximum(usual[:, 3], groups.outliers.sum() / groups.rows.sum())
        return usual.T

    def _of_column(self, target: str, column: str, now: Groups, chance: float) -> Iterator[Outcome]:
        rows, centres, noises, shares = self._usual(target, column, now)
        z, df, wider = NormalDist().inv_cdf(chance / 2), 0.6 * rows + PRIOR_ROWS, self.widening or 1
        errors = np.sqrt(df * np.expm1(z * z * (df - 1.5) / (df - 1) ** 2))
        error = np.hypot(noises / np.sqrt(rows), np.maximum(noises, now.noises) / np.sqrt(now.rows))
        moved, limits = (
            now.centres - centres,
            np.maximum(
                wider * np.maximum(GROUP_SHIFT, errors * error), self.context.slight(target)
            ),
        )
        rises = wider * (shares / 2 + GROUP_OUTLIERS)
        shifted, flagged = np.abs(moved) / limits, (now.outliers / now.rows - shares) / rises
        enough = np.flatnonzero(now.rows >= LEAST_ROWS)
        nearest = enough[np.argsort(-shifted[enough], kind="stable")]
        for at in nearest[: max(np.count_nonzero(shifted[enough] > 1), 1)]:
            key, change, limit = (
                Key("group", column, now.levels[at]),
                float(moved[at]),
                float(limits[at]),
            )
            message = (
                f"{_where(key)} ({counted(int(now.rows[at]), 'row')}), {quoted(target)} "
                f"{runs(self.context.models[target], change)}; the limit is {limit:.2f} scales"
            )
            check = Check(
                "group", abs(change) <= limit, abs(change), limit, "scales", message, *key[1:]
            )
            picture = Contrast("typical z", float(centres[at]), float(now.centres[at]))
            yield Outcome(
                check, Culprits(key, int(np.sign(change)), target), picture, float(shifted[at])
            )
        crowded = enough[(flagged[enough] > 1) & (shifted[enough] <= 1)]
        for at in crowded[np.argsort(-now.outliers[crowded], kind="stable")][: 4 * MOST_FAILURES]:
            key, found, usual = (
                Key("group", column, now.levels[at]),
                share(now.outliers[at], now.rows[at]),
                float(shares[at]),
            )
            most = most_by_chance(usual * rows[at], int(rows[at]), found.rows, chance)
            limit = usual + max(float(rises[at]), wider * (most - usual))
            said = of_rows(
                Compared(key, found, usual, limit, self.context),
                f"{_where(key)} flagged as outliers",
            )
            check = Check("group", found.value <= limit, *said[:4], *key[1:])
            picture = Contrast(said.label, 100 * usual, 100 * found.value)
            yield Outcome(
                check, Culprits(key, 0, target), picture, (found.value - usual) / (limit - usual)
            )


def _where(key: Key) -> str:
    return f"where {quoted(str(key.column))} is {quoted(str(key.level))}"
