"""What each piece adds to its periods' summaries. Arrays have a row for each period."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.profile import Distinct, Strays, find_strays
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.quantiles import BINS, bin_of
from welschcli.gate.summarising.pieces import Piece
from welschcli.gate.summarising.scoring import RowResiduals
from welschcli.gate.summary import LADDER, Key, beyond
from welschcli.model.flags import Outlier
from welschcli.model.model import Status

# Repeated rows are counted from so many hashes: exactly up to that, and then within about 1%.
SKETCH_SIZE = 16_384
# So many of a column's commonest levels are each followed in a history.
FOLLOWED_LEVELS = 50


@dataclass(frozen=True)
class Cells:
    """The counts that are not 0, of a table too large to hold."""

    places: Ints
    counts: Floats

    @classmethod
    def of(cls, places: Ints, counts: Floats | None = None) -> "Cells":
        distinct, at = np.unique(places, return_inverse=True)
        return cls(distinct, np.bincount(at, counts).astype(float))

    def __add__(self, other: "Cells") -> "Cells":
        return Cells.of(np.r_[self.places, other.places], np.r_[self.counts, other.counts])


class ModelSums(NamedTuple):
    design: Floats | None  # the sum of the inliers' terms, each over its noise
    judged: Ints
    groups: dict[str, Cells]  # by period, level and bin of z; a last bin counts the outliers


class Sums(NamedTuple):
    statuses: Ints
    shares: dict[Key, Ints]  # (2, periods): the rows that count, and the rows that could
    unsure: dict[str, Ints]
    sample: list[Floats]  # the period, each column's numbers, the worst z, each model's z and fit
    models: dict[str, ModelSums]
    distinct: dict[int, Distinct]
    digests: np.ndarray
    worst: list[Outlier]
    strays: dict[str, Strays]


def sums_of(piece: Piece) -> Sums:
    plan, scored, period = piece.plan, piece.scored, piece.period
    periods, listed, of_scored = (
        len(plan.period_rows),
        piece.values.unskipped(),
        period[piece.chosen],
    )
    statuses = np.bincount(of_scored * len(Status) + scored.status, minlength=periods * len(Status))

    def count(rows: Mask, among: Ints = period) -> Ints:
        return np.bincount(among[rows], minlength=periods)

    every, judged = count(listed), count(~np.isnan(scored.size), of_scored)
    shares = {Key("rows"): np.array([every, every])}
    for size in sorted({*LADDER, plan.models.cutoff}):
        shares[beyond(size)] = np.array([count(scored.size > size, of_scored), judged])
    for column in plan.columns:
        name, gaps = column.name, count(np.isnan(piece.numbers[column.name]) & listed)
        shares[Key("gaps", name)] = np.array([gaps, every])
        if column.constant is not None:
            shares[Key("changed", name)] = np.array(
                [count(piece.changed(column) & listed), every - gaps]
            )
        if column.role == "time" and not column.grows:
            broken = count(piece.fractions(name) & listed)
            shares[Key("fractions", name)] = np.array([broken, every - gaps])
        if name in piece.levels:
            new = count(piece.in_new_levels(column) & listed)
            shares[Key("new-levels", name)] = np.array([new, every])
        if name in piece.levels and plan.timeline:
            followed, codes = column.levels[:FOLLOWED_LEVELS], piece.levels[name]
            rows = listed & (codes >= 0) & (codes < len(followed))
            counts = np.bincount(
                codes[rows] * periods + period[rows], None, len(followed) * periods
            )
            for level, own in zip(followed, counts.reshape(-1, periods), strict=True):
                shares[Key("level", name, level)] = np.array([own, every - gaps])

    distinct, digests = _repeats(piece, listed, periods)
    return Sums(
        statuses.reshape(periods, -1),
        shares,
        {name: count(rows, of_scored) for name, rows in scored.unsure.items()},
        [_sample(piece)],
        {target: _of_model(piece, target, found) for target, found in scored.residuals.items()},
        distinct,
        digests,
        scored.worst,
        find_strays(piece.values),
    )


def _sample(piece: Piece) -> Floats:
    scored, among_scored = piece.scored, piece.sampled[piece.chosen]
    figures = [x for own in scored.residuals.values() for x in (own.z, own.fitted)]
    rows = [x[piece.sampled] for x in (piece.period, *piece.numbers.values())]
    return np.array([*rows, *(x[among_scored] for x in (scored.size, *figures))], float)


def _repeats(piece: Piece, listed: Mask, periods: int) -> tuple[dict[int, Distinct], np.ndarray]:
    rows = np.flatnonzero(listed)
    rows = rows[np.argsort(piece.period[rows], kind="stable")]
    present, starts = np.unique(piece.period[rows], return_index=True)
    (lasting, whole), distinct, digests = piece.hashes, {}, np.zeros(periods, np.uint64)
    for at, own in zip(present.tolist(), np.split(rows, starts[1:]), strict=False):
        hashes = np.sort(whole[own])
        hashes = hashes[np.r_[True, hashes[1:] != hashes[:-1]]]
        distinct[at], digests[at] = (
            Distinct(hashes[:SKETCH_SIZE].copy(), SKETCH_SIZE),
            lasting[own].sum(),
        )
    return distinct, digests


def _of_model(piece: Piece, target: str, residuals: RowResiduals) -> ModelSums:
    plan, values, z = piece.plan, piece.scored_values, residuals.z
    period, periods, judged = piece.period[piece.chosen], len(plan.period_rows), ~np.isnan(z)
    design = None
    # Beside absorbed effects, the covariance is of slopes within levels, and says nothing of this.
    for scores in (s for s in residuals.scores if s.model.scale and s.model.effects is None):
        block, at = scores.block, scores.block.row - values.first_row
        regressors, own = block.layout.width, period[at]
        weight = block.weighted((judged[at] & ~scores.outlier) / scores.noise)
        places = (own * regressors + block.codes).ravel()
        sums = np.bincount(places, np.tile(weight, len(block.codes)), periods * regressors).astype(
            float
        )
        sums = sums.reshape(periods, regressors)
        for regressor, x in enumerate(block.x):
            sums[:, regressor] = np.bincount(own, weight * x, periods)
        design = sums if design is None else design + sums

    groups, bins, outlier = {}, bin_of(z[judged]), np.abs(z[judged]) > plan.models.cutoff
    for name, codes in piece.groups(target).items():
        is_known = codes[judged] >= 0
        first = group_place(period[judged], codes[judged])
        groups[name] = Cells.of(np.r_[(first + bins)[is_known], first[outlier & is_known] + BINS])
    return ModelSums(design, np.bincount(period[judged], None, periods), groups)


MOST_GROUPS = 20_000


def group_place(period: Ints | int, level: Ints | int) -> Ints:
    """Where a level's bins begin."""
    return (np.asarray(period, np.int64) * (MOST_GROUPS + 1) + level) * (BINS + 1)
