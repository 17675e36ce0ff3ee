"""`group`: the rows in one level of a label, or of --by, have shifted or have more outliers.

A level is compared with the same level in the baseline. A history cannot keep every level of every
period, so it keeps one figure for them all, and that widens the limits.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.checker import Checker, ComparedBatch, WholeTable, among
from welschcli.gate.checks.residuals import Shift
from welschcli.gate.comparing.chance import critical_values, most_by_chance
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.wording import Compared, of_rows, runs
from welschcli.gate.history import History
from welschcli.gate.outcomes import MOST_FAILURES, Check, Contrast, Culprits, Outcome, worst_of
from welschcli.gate.quantiles import BINS, SHARES, Figure, Quantiles, bin_of, centres_of_bins
from welschcli.gate.summary import Groups, Key, Summary, share
from welschcli.notices import counted, quoted

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# A column may have so many levels. Each takes `WIDTH` counts: its bins of z, then its outliers.
MOST_GROUPS = 20_000
WIDTH = BINS + 1
# What matters: a shift in scales, and a rise in a level's share of outliers.
LEAST_SHIFT = 0.75
LEAST_RISE = 0.1
# A level with fewer rows is not judged.
LEAST_ROWS = 5
# A level's noise is drawn towards that of all rows, as if by so many of them.
PRIOR_ROWS = 10
# Without a baseline, Gaussian noise stands in for it.
GAUSSIAN = Quantiles(0, np.array(list(map(NormalDist().inv_cdf, SHARES)))).centre
# The chance of a false alarm under fixed limits: about what groups have under learned ones.
FIXED_CHANCE = 0.002
# How near the worst group came to its limit. A history keeps this in place of every group.
EXCESS = Key("group-excess")
# Groups may go `ROOM` times as far as they did in all but a tenth of the last `RECENT` periods.
ROOM = 2.0
RECENT = 30
# A shift that is slight for its column passes. Once groups have drifted near that, it grows too, to
# this many times as far as they went. Otherwise a slow drift would fail in every later period.
ROOM_IF_SLIGHT = 1.5


class GroupShift(Checker):
    """The centre of a model's z in each level, and the level's share of outliers."""

    name = "group"
    place = 180
    statistic = "group"
    scope = "model"
    weight = 1.0

    @property
    def saved_as(self) -> str:
        return EXCESS.statistic

    def gather(self, piece: "Piece", name: str | None) -> dict[str, "SparseCounts"]:
        """Count the rows by period, level and bin of z, for each column that makes groups."""
        z = piece.scored.residuals[str(name)].z
        is_judged = ~np.isnan(z)
        bins = bin_of(z[is_judged])
        is_outlier = np.abs(z[is_judged]) > piece.plan.scorer.cutoff
        period = piece.scored_period[is_judged]
        found = {}
        for column, codes in piece.groups(str(name)).items():
            is_known = codes[is_judged] >= 0
            first = _first_cell(period, codes[is_judged])
            cells = np.r_[(first + bins)[is_known], first[is_outlier & is_known] + BINS]
            found[column] = SparseCounts.of(cells)
        return found

    def measure(self, rows: "SummedRows") -> None:
        """Put each column's levels in the summary. They are not one figure."""
        for column, counts in rows.gathered(self.statistic).items():
            levels = rows.plan.level_names(rows.model, column)
            if groups := _groups_in(counts, levels, rows.periods):
                rows.summary.groups[str(rows.name), column] = groups

    def of_table(self, table: WholeTable) -> list[Outcome]:
        """Under fixed limits, only the groups of --by are judged."""
        if table.has_learned_limits or table.reference is None:
            return []
        every = table.summary.groups
        asked = {key: groups for key, groups in every.items() if key[1] == self.limits.by}
        return worst_of(_outcomes(asked, table.reference.baseline, table.context, FIXED_CHANCE))

    def compare(self, batch: ComparedBatch, others: Sequence[Outcome]) -> list[Outcome]:
        now, baseline, history, context, chance = batch
        widening = _Widening.of(history, context.ageing) if history else None
        outcomes = _outcomes(now.groups, baseline, context, chance, widening)
        return _beyond_shifts(outcomes, others, now)

    def remember(self, batch: ComparedBatch) -> dict[Key, Figure]:
        outcomes = _outcomes(
            batch.now.groups, batch.baseline, batch.context, batch.chance, _Widening()
        )
        excess = max((outcome.excess for outcome in outcomes), default=0.0)
        return {EXCESS: Figure(1, excess)}

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        target = str(culprits.target)
        rows = piece.in_group(target, str(culprits.key.column), str(culprits.key.level))
        z = piece.scored.residuals[target].z
        return among(rows, culprits.side * z if culprits.side else np.abs(z))


@dataclass(frozen=True)
class SparseCounts:
    """The counts that are not 0, of a table too large to hold. `cells` are in rising order."""

    cells: Ints
    counts: Floats

    @classmethod
    def of(cls, cells: Ints, counts: Floats | None = None) -> "SparseCounts":
        distinct, which = np.unique(cells, return_inverse=True)
        return cls(distinct, np.bincount(which, counts).astype(float))

    def __add__(self, other: "SparseCounts") -> "SparseCounts":
        return self.of(np.r_[self.cells, other.cells], np.r_[self.counts, other.counts])


def _first_cell(period: Ints | int, level: Ints | int) -> Ints:
    """Return where a level's counts begin, in a flat table of period × level × `WIDTH`."""
    return (np.asarray(period, np.int64) * (MOST_GROUPS + 1) + level) * WIDTH


def _groups_in(counts: SparseCounts, names: Sequence[str], periods: slice) -> Groups | None:
    """Add up a run of periods, and sum up each level that has rows there."""
    ends = _first_cell(np.array([periods.start, periods.stop]), 0)
    own = slice(*np.searchsorted(counts.cells, ends))
    level, bins = np.divmod(counts.cells[own] % _first_cell(1, 0), WIDTH)
    if not len(level):
        return None
    present, which = np.unique(level, return_inverse=True)
    flat = np.bincount(which * WIDTH + bins, counts.counts[own], len(present) * WIDTH)
    table: Floats = flat.reshape(-1, WIDTH).astype(float)
    histograms = table[:, :BINS]
    centres, noises = centres_of_bins(histograms)
    levels = tuple(names[at] for at in present)
    return Groups(levels, histograms.sum(axis=1), centres, noises, outliers=table[:, BINS])


class _Widening(NamedTuple):
    """How many times as wide the limits must be, for groups that move as a history's have."""

    of_limits: float = 1.0
    of_slight: float = 1.0  # of the shift that is too small to matter to its column

    @classmethod
    def of(cls, history: History, ageing: float) -> "_Widening":
        past = [each.figures[EXCESS].value for each in history.past if EXCESS in each.figures]
        past = past[-RECENT:] or [0.0]
        excess = max(float(np.quantile(past, 0.9)), past[-1])
        return cls(ageing * ROOM * max(excess, 1.0), max(ROOM_IF_SLIGHT * excess, 1.0))


def _beyond_shifts(groups: list[Outcome], others: Sequence[Outcome], now: Summary) -> list[Outcome]:
    """Drop a column's levels if most have failed, and so has `shift`: they add nothing to it."""

    def subject(outcome: Outcome) -> tuple[str, str]:
        assert outcome.evidence is not None
        return str(outcome.evidence.target), str(outcome.check.column)

    shifted = {o.check.column for o in others if o.check.name == Shift.name and not o.check.passed}
    failed = Counter(subject(outcome) for outcome in groups if not outcome.check.passed)
    explained = {
        (target, column)
        for (target, column), failures in failed.items()
        if target in shifted and 2 * failures > len(_large_levels(now.groups[target, column]))
    }
    return [outcome for outcome in groups if subject(outcome) not in explained]


def _large_levels(groups: Groups) -> Ints:
    return np.flatnonzero(groups.rows >= LEAST_ROWS)


def _outcomes(
    groups: dict[tuple[str, str], Groups],
    baseline: Summary | None,
    context: Context,
    chance: float,
    widening: _Widening | None = None,
) -> list[Outcome]:
    """Judge the levels of each target and column. They share the `chance` of a false alarm."""
    levels = sum(len(_large_levels(own)) for own in groups.values())
    each = chance / max(levels, 1)
    return [
        outcome
        for (target, column), own in groups.items()
        for outcome in _LevelTests(
            target, column, own, baseline, context, each, widening
        ).outcomes()
    ]


class _UsualLevels(NamedTuple):
    """What is expected of each level of a batch. Each array has an entry for each."""

    rows: Floats  # that it rests on
    centres: Floats
    noises: Floats
    outlier_shares: Floats


@dataclass(frozen=True)
class _LevelTests:
    """One model's z in the levels of one column, against what is usual there."""

    target: str
    column: str
    now: Groups
    baseline: Summary | None
    context: Context
    chance: float  # of a false alarm in one level
    # With a history: the batch's own shift is taken off, and the limits are so many times wider.
    widening: _Widening | None

    def outcomes(self) -> Iterator[Outcome]:
        """Yield the levels that have shifted, or else the nearest; then those full of outliers."""
        now = self.now
        usual = self._usual
        large = _large_levels(now)

        shifts = now.centres - usual.centres
        limits = self._shift_limits()
        excess = np.abs(shifts) / limits
        worst_first = large[np.argsort(-excess[large], kind="stable")]
        failures = np.count_nonzero(excess[large] > 1)
        for at in worst_first[: max(failures, 1)]:
            yield self._of_shift(at, float(shifts[at]), float(limits[at]))

        least_rises = self._factor * (usual.outlier_shares / 2 + LEAST_RISE)
        rises = now.outliers / now.rows - usual.outlier_shares
        crowded = large[((rises / least_rises)[large] > 1) & (excess[large] <= 1)]
        most_first = crowded[np.argsort(-now.outliers[crowded], kind="stable")]
        # Each needs a search for its limit, and only a few can be listed.
        for at in most_first[: 4 * MOST_FAILURES]:
            yield self._of_outliers(at, float(least_rises[at]))

    @property
    def _factor(self) -> float:
        return self.widening.of_limits if self.widening else 1

    @cached_property
    def _usual(self) -> _UsualLevels:
        """A level that the baseline lacks is expected to be like all the rows together."""
        model = self.context.models[self.target]
        baseline = self.baseline or Summary({})
        key = Key(Shift.statistic, self.target)
        whole = baseline.figures.get(key, GAUSSIAN._replace(rows=model.rows))
        far_rows = baseline.share_beyond(self.context.cutoff)
        outlier_share = far_rows.value if far_rows else model.outlier_share
        now = self.now
        usual = _UsualLevels(
            *(np.full(len(now.levels), each, float) for each in (*whole, outlier_share))
        )

        if own := baseline.groups.get((self.target, self.column)):
            index = {level: at for at, level in enumerate(own.levels)}
            places = np.array([index.get(level, -1) for level in now.levels])
            is_known = places >= 0
            known = places[is_known]
            squares = own.rows * own.noises**2 + PRIOR_ROWS * whole.noise**2
            usual.rows[is_known] = own.rows[known]
            usual.centres[is_known] = own.centres[known]
            usual.noises[is_known] = np.sqrt(squares / (own.rows + PRIOR_ROWS))[known]
            shares = np.maximum(own.outliers / own.rows, outlier_share)
            usual.outlier_shares[is_known] = shares[known]

        if self.widening is None:
            return usual
        # The batch's shift is that of its middle row's level, so one bad level drags no others.
        shifts = now.centres - usual.centres
        shift = np.quantile(shifts, 0.5, weights=now.rows, method="inverted_cdf")
        batch_share = now.outliers.sum() / now.rows.sum()
        return usual._replace(
            centres=usual.centres + shift,
            outlier_shares=np.maximum(usual.outlier_shares, batch_share),
        )

    def _shift_limits(self) -> Floats:
        """Return each level's limit, in scales: by a test of two means, or else what matters."""
        usual = self._usual
        # A mean that is trimmed by a fifth at each end has 0.6 degrees of freedom to a row.
        critical = critical_values(self.chance / 2, df=0.6 * usual.rows + PRIOR_ROWS)
        usual_error = usual.noises / np.sqrt(usual.rows)
        batch_error = np.maximum(usual.noises, self.now.noises) / np.sqrt(self.now.rows)
        by_chance = critical * np.hypot(usual_error, batch_error)
        limits = self._factor * np.maximum(LEAST_SHIFT, by_chance)
        slight = self.context.slight(self.target)
        return np.maximum(limits, slight * (self.widening.of_slight if self.widening else 1))

    def _of_shift(self, at: int, shift: float, limit: float) -> Outcome:
        key = self._key(at)
        message = (
            f"{_where(key)} ({counted(int(self.now.rows[at]), 'row')}), {quoted(self.target)} "
            f"{runs(self.context.models[self.target], shift)}; the limit is {limit:.2f} scales"
        )
        size = abs(shift)
        check = Check(
            GroupShift.name, size <= limit, size, limit, "scales", message, key.column, key.level
        )
        culprits = Culprits(key, int(np.sign(shift)), self.target)
        picture = Contrast("typical z", float(self._usual.centres[at]), float(self.now.centres[at]))
        return Outcome(check, culprits, picture, excess=size / limit)

    def _of_outliers(self, at: int, least_rise: float) -> Outcome:
        key = self._key(at)
        found = share(self.now.outliers[at], self.now.rows[at])
        usual = float(self._usual.outlier_shares[at])
        usual_rows = self._usual.rows[at]
        most = most_by_chance(usual * usual_rows, int(usual_rows), found.rows, self.chance)
        limit = usual + max(least_rise, self._factor * (most - usual))
        compared = Compared(key, found, usual, limit, self.context)
        said = of_rows(compared, f"{_where(key)} flagged as outliers")
        return Outcome(
            said.as_check(GroupShift.name, key, passed=found.value <= limit),
            Culprits(key, 0, self.target),
            Contrast(said.label, 100 * usual, 100 * found.value),
            excess=(found.value - usual) / (limit - usual),
        )

    def _key(self, at: int) -> Key:
        return Key(GroupShift.statistic, self.column, self.now.levels[at])


def _where(key: Key) -> str:
    return f"where {quoted(str(key.column))} is {quoted(str(key.level))}"
