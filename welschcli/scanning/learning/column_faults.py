"""Faults that run through a column, and are reported once in place of many suspect cells.

In each function, `numbers` (n,) is the column in the sample, and `blamed` (n,) marks its suspects.
"""

from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Mask
from welschcli.scanning.column_model import CUTOFF, ColumnModel, Judged
from welschcli.scanning.detectors.slips import SLIPS, WITHIN, nearest_slip
from welschcli.scanning.learning.suspects import SuspectRows

# A second unit needs this share of the rows, and this many. Fewer are slips, and are listed.
UNIT_SHARE = 0.05
UNIT_ROWS = 10
# It must explain this share of the suspects, or it is only the middle of some other group.
UNIT_EXPLAINS = 0.75
# Divided by a factor that is no known unit's, their median z must be within this. Noise has 0.67.
UNIT_FIT = 1.0
# A smaller factor is a surcharge or a discount, and no unit.
LEAST_FACTOR = 1.5
# Where the noise is over this share of the value, any second kind of row looks like a multiple of
# the first, unless the two are two cutoffs apart.
WIDE_NOISE = 0.2
# A factor is taken for a known one within this share, beside its standard error.
UNIT_ROUNDING = 0.02
# Slips do not repeat themselves. A value that is suspect in this share of the rows, and this many,
# is one finding.
REPEATED_SHARE = 0.002
REPEATED_ROWS = 4


def second_unit(model: ColumnModel, numbers: Floats, judged: Judged, blamed: Mask) -> float | None:
    """Return the one factor that most of many suspects are out by, like pounds among kilograms."""
    enough = max(UNIT_SHARE * np.count_nonzero(judged.noise), UNIT_ROWS)
    with np.errstate(all="ignore"):
        ratios = numbers / model.restore(judged.fitted)
    blamed = blamed & np.isfinite(ratios) & (ratios != 0)
    if blamed.sum() < enough:
        return None

    factor = float(np.median(ratios[blamed]))
    if 1 / LEAST_FACTOR < factor < LEAST_FACTOR:
        return None
    explained = replace(model, second_unit=factor).in_second_unit(numbers, judged) & blamed
    if explained.sum() < max(enough, UNIT_EXPLAINS * blamed.sum()):
        return None
    noise = float(np.median(model.width(judged)[blamed]))  # as a share of the value
    if noise > WIDE_NOISE and factor > 0 and abs(np.log(factor)) < 2 * CUTOFF * np.log1p(noise):
        return None

    tolerance = UNIT_ROUNDING + WITHIN * min(noise, 1) / np.sqrt(explained.sum())
    known = nearest_slip(SLIPS, factor, tolerance)
    if known:
        return known.factor
    # Any group of far values has a median. A true factor brings them as close as the other rows.
    corrected = model.z_of(numbers / factor, judged)[blamed]
    return factor if np.median(np.abs(corrected)) <= UNIT_FIT else None


def has_second_unit(model: ColumnModel, sample: Values, suspects: SuspectRows) -> bool:
    """Ask `second_unit` of a model that has not judged the sample, and mostly need not."""
    blamed = suspects[model.name]
    if blamed.sum() < UNIT_ROWS:
        return False
    return bool(second_unit(model, sample.numbers[model.name], model.judge(sample), blamed))


def repeated_values(numbers: Floats, blamed: Mask) -> tuple[float, ...]:
    """Return the values that are suspect again and again, as a default or a top code is."""
    values, counts = np.unique(numbers[blamed], return_counts=True)
    enough = max(REPEATED_SHARE * len(numbers), REPEATED_ROWS)
    return tuple(values[counts >= enough].tolist())
