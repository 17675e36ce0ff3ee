"""How far a column's honest values stray, and what is amiss with too many cells to list."""

from dataclasses import replace

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.quantiles import quantiles
from welschcli.scanning.column_model import CUTOFF, ColumnModel, Judged
from welschcli.scanning.detectors.slips import SLIPS, WITHIN, nearest_slip

# Fewer residuals have no tail to learn from.
LEAST_RESIDUALS = 10
# A tail begins where this share of the rows is left: a base, a part of the table's errors for each
# column, and so many rows.
TAIL_BASE, TAIL_ERRORS, TAIL_ROWS = 0.005, 0.03, 1.5
# The limit on each side is this many times the z at which the tail begins, with so many columns.
# It grows by this power of their number, since each is one more chance for a row to be flagged.
BEYOND_TAIL, USUAL_COLUMNS, COLUMNS_POWER = 1.85, 7, 0.15
# A tail is followed out by steps of this factor, so many times at most. What lies beyond a wider
# gap is no part of it.
TAIL_STEP, TAIL_STEPS = 2, 12
# An exponential tail thins out twentyfold over this many times the distance in which it thins
# fivefold. That is what a power law leaves in logarithms.
TAIL_REACH, THINNING = 1.9, 5
# A column with both signs has no logarithm. It has a power law's tail if nine tenths of its values
# lie within no less than so many times the distance of half of them: 2.4 under normal noise.
HEAVY = 3
# Such a tail is taken to stretch by at most this as it thins fivefold, as one with a mean does.
MOST_STRETCH = 3
# A fit that has settled on one edge of a column's values has no true scale on that side. So one
# side's limit is at most so many times the other's.
MOST_LOPSIDED = 5
# From this share of the rows, and this many, suspects would swamp the list, and are one finding.
MANY_SHARE, MANY_ROWS = 0.06, 20
# A second unit needs this share of the rows and this many, and must explain most of the suspects.
# Fewer are slips, and are listed.
UNIT_SHARE, UNIT_ROWS, UNIT_EXPLAINS = 0.05, 10, 0.75
# A smaller factor is a surcharge or a discount, and no unit.
LEAST_FACTOR = 1.5
# Where the noise is over this share of the value, any second kind of row looks like a multiple of
# the first, unless the two are two cutoffs apart.
TIGHT = 0.2
# A factor is taken for a known one within this share, beside its standard error.
UNIT_ROUNDING = 0.02
# Slips do not repeat themselves. A value that is suspect in this share of the rows, and this many,
# is one finding. Where values hardly ever tie, several of so many rows each may make that up.
REPEATED_SHARE, REPEATED_ROWS, TIED_ROWS = 0.002, 4, 3


def second_unit(model: ColumnModel, numbers: Floats, judged: Judged, blamed: Mask) -> float | None:
    """The one factor that most of many suspects are out by."""
    enough = max(UNIT_SHARE * np.count_nonzero(judged.noise), UNIT_ROWS)
    with np.errstate(all="ignore"):
        ratios = numbers / model.restore(judged.fitted)
    if (blamed := blamed & np.isfinite(ratios) & (ratios != 0)).sum() < enough:
        return None
    factor, width = float(np.median(ratios[blamed])), float(np.median(model.width(judged)[blamed]))
    fits = replace(model, second_unit=factor).in_second_unit(numbers, judged) & blamed
    if (
        fits.sum() < max(enough, UNIT_EXPLAINS * blamed.sum())
        or 1 / LEAST_FACTOR < factor < LEAST_FACTOR
    ):
        return None
    if width > TIGHT and abs(np.log(abs(factor))) < 2 * CUTOFF * np.log1p(width) and factor > 0:
        return None
    known = nearest_slip(
        SLIPS, factor, UNIT_ROUNDING + WITHIN * min(width, 1) / np.sqrt(fits.sum())
    )
    return known.factor if known else factor


def repeated_values(numbers: Floats, blamed: Mask) -> tuple[float, ...]:
    """Values that are suspect again and again, as a default is, or each year's top code."""
    values, counts = np.unique(numbers[blamed], return_counts=True)
    enough, filled = (
        max(REPEATED_SHARE * len(numbers), REPEATED_ROWS),
        numbers[np.isfinite(numbers)],
    )
    if 2 * len(np.unique(filled)) > len(filled) and counts[counts >= TIED_ROWS].sum() >= enough:
        enough = TIED_ROWS
    return tuple(values[counts >= enough].tolist())


def has_signed_tails(numbers: Floats) -> bool:
    """Such as gains and losses have. The numbers are without gaps."""
    low, middle, high = quantiles(numbers, [0.1, 0.5, 0.9])
    half, most = quantiles(np.abs(numbers - middle), [0.5, 0.9])
    return bool(low < 0 < high and most >= HEAVY * half)


def calibrated(
    model: ColumnModel, z: Floats, slight: Mask, columns: int, *, power_law: bool = False
) -> ColumnModel:
    """`z` is without any widening, and `slight` marks the cells that are only a little off for
    their column."""
    if len(z) < LEAST_RESIDUALS:
        return model
    share = TAIL_BASE + TAIL_ERRORS / columns + TAIL_ROWS / len(z)
    factor = BEYOND_TAIL * (columns / USUAL_COLUMNS) ** COLUMNS_POWER

    def limits(z: Floats) -> Floats:
        # One side's own quantile rests on few rows, so it is drawn towards that of both.
        sides = np.abs(quantiles(z, [share, 1 - share]))
        usual = factor * np.sqrt(sides * quantiles(np.abs(z), [1 - 2 * share]))
        inner = np.abs(quantiles(z, [wider := min(THINNING * share, 0.5), 1 - wider]))
        if power_law:
            stretch = np.minimum(sides / np.maximum(inner, 1e-9), MOST_STRETCH)
            usual = np.maximum(usual, sides * stretch**TAIL_REACH)
        return np.maximum(np.maximum(usual, sides + TAIL_REACH * (sides - inner)), CUTOFF)

    def within(limit: Floats) -> Mask:
        return (z >= -limit[0]) & (z <= limit[1])

    limit = CUTOFF * np.array(model.widening)
    # Many slight misses show that the model is imperfect, however far beyond its noise they lie.
    slight = slight & (np.mean(slight & ~within(limit)) > MANY_SHARE / 2)
    for _ in range(TAIL_STEPS):
        tail = within(TAIL_STEP * limit) | slight
        if not tail.any() or ((farther := limits(z[tail])) <= limit).all():
            break
        limit = np.maximum(limit, farther)
    limit = np.maximum(limit, limit.max() / MOST_LOPSIDED)
    is_crowded = np.mean(~within(limit)) >= max(MANY_SHARE, MANY_ROWS / len(z))
    unlisted_within = CUTOFF * limits(z) / limit if is_crowded else np.zeros(2)
    below, above = (limit / CUTOFF).tolist()
    return replace(
        model,
        widening=(below, above),
        unlisted_within=(float(unlisted_within[0]), float(unlisted_within[1])),
    )
