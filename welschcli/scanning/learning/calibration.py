"""How far a column's honest values stray, and what is amiss with too many cells to list."""

from dataclasses import replace

import numpy as np

from welschcli.design.block import Floats, Mask
from welschcli.design.order import quantiles
from welschcli.scanning.detectors.slips import SLIPS, nearest_slip
from welschcli.scanning.scanner import CUTOFF, ColumnModel, Judged

# The limit on each side is this many times the z that all but a few rows stay within.
BEYOND_TAIL = 1.85
# A tail is followed out by steps of this factor. What lies beyond a wider gap is no part of it.
TAIL_STEP = 2
# An exponential tail thins out twentyfold over this many times the distance in which it thins
# fivefold. That is what a power law leaves in logarithms.
TAIL_REACH = 1.9
MOST_LOPSIDED = 5
# From this share of the rows, and this many, suspects are one finding.
MANY_SHARE, MANY_ROWS = 0.06, 20
UNIT_SHARE, UNIT_ROWS = 0.05, 10
LEAST_FACTOR = 1.5
# Noise under this share of the value.
TIGHT = 0.2
REPEATED_SHARE, REPEATED_ROWS = 0.002, 4


def second_unit(model: ColumnModel, numbers: Floats, judged: Judged, blamed: Mask) -> float | None:
    """The one factor that most of many suspects are out by."""
    enough = max(UNIT_SHARE * np.count_nonzero(judged.noise), UNIT_ROWS)
    with np.errstate(all="ignore"):
        ratios = numbers / model.restore(judged.fitted)
    if (blamed := blamed & np.isfinite(ratios) & (ratios != 0)).sum() < enough:
        return None
    factor, width = float(np.median(ratios[blamed])), float(np.median(model.width(judged)[blamed]))
    fits = replace(model, second_unit=factor).in_second_unit(numbers, judged) & blamed
    if fits.sum() < max(enough, 0.75 * blamed.sum()) or 1 / LEAST_FACTOR < factor < LEAST_FACTOR:
        return None
    # Where the noise is wide, any second kind of row looks like a multiple of the first.
    if width > TIGHT and abs(np.log(abs(factor))) < 2 * CUTOFF * np.log1p(width) and factor > 0:
        return None
    known = nearest_slip(SLIPS, factor, 0.02 + 3 * min(width, 1) / np.sqrt(fits.sum()))
    return known.factor if known else factor


def repeated_values(numbers: Floats, blamed: Mask) -> tuple[float, ...]:
    """Values that are suspect again and again. Slips do not repeat themselves."""
    values, counts = np.unique(numbers[blamed], return_counts=True)
    return tuple(values[counts >= max(REPEATED_SHARE * len(numbers), REPEATED_ROWS)].tolist())


def calibrated(model: ColumnModel, z: Floats, slight: Mask, columns: int) -> ColumnModel:
    """`z` is without any widening, and `slight` marks the cells that are only a little off for
    their column. The more `columns`, the more chances a row has to be flagged."""
    if len(z) < 10:
        return model
    share = min(0.005 + 0.03 / columns + 1.5 / len(z), 0.3)
    factor = BEYOND_TAIL * (columns / 7) ** 0.15

    def limits(z: Floats) -> Floats:
        # One side's own quantile rests on few rows, so it is drawn towards that of both.
        sides = np.abs(quantiles(z, [share, 1 - share]))
        usual = factor * np.sqrt(sides * quantiles(np.abs(z), [1 - 2 * share]))
        inner = np.abs(quantiles(z, [min(5 * share, 0.5), max(1 - 5 * share, 0.5)]))
        return np.maximum(np.maximum(usual, sides + TAIL_REACH * (sides - inner)), CUTOFF)

    def within(limit: Floats) -> Mask:
        return (z >= -limit[0]) & (z <= limit[1])

    limit = CUTOFF * np.array(model.widening)
    # Many slight misses show that the model is imperfect, however far beyond its noise they lie.
    slight = slight & (np.mean(slight & ~within(limit)) > MANY_SHARE / 2)
    for _ in range(12):
        if (tail := within(TAIL_STEP * limit) | slight).any():
            before, limit = limit, np.maximum(limit, limits(z[tail]))
            if (limit == before).all():
                break
    # A fit that has settled on one edge of a column's values has no true scale on that side.
    limit = np.maximum(limit, limit.max() / MOST_LOPSIDED)
    is_crowded = np.mean(~within(limit)) >= max(MANY_SHARE, MANY_ROWS / len(z))
    unlisted_within = CUTOFF * limits(z) / limit if is_crowded else np.zeros(2)
    below, above = (limit / CUTOFF).tolist()
    return replace(
        model,
        widening=(below, above),
        unlisted_within=(float(unlisted_within[0]), float(unlisted_within[1])),
    )
