"""A fit's baseline, measured on its rows as if each had been left out."""

from dataclasses import replace

import numpy as np

from welschcli.adapt.columns import is_growing
from welschcli.design.block import Floats, Mask, row_uniform
from welschcli.design.terms.numeric import Numeric
from welschcli.model.baseline import LADDER, Baseline, rounded
from welschcli.model.fitting.regression import Regression
from welschcli.model.model import UNSURE_LEVERAGE, Model, Scores
from welschcli.model.summaries import Centre, Group, Quantiles, binned

BASELINE_ROWS = 20_000
# An infinite z, off the plane of an exact fit, counts as this.
LARGEST_Z = 1e6


def baseline_of(regression: Regression, model: Model, read: int) -> Baseline | None:
    """None if no row could be judged. `model` is applied to its training rows."""
    problem, encoding = regression.problem, model.encoding
    # Small levels are sampled more densely, so only their own figures use all of it.
    sample = problem.sample(BASELINE_ROWS)
    even = row_uniform(sample.row) < BASELINE_ROWS / problem.n
    if (baseline := of_residuals(model.score(sample), even)) is None:
        return None
    numbers, growing, sample = {}, [], sample.take(even)
    for term in encoding.numerics:
        column = term.restored(sample.x[encoding.spans[term.key]])
        column = column[~np.isnan(column)]
        if is_growing(term.key, term.variable.notation, np.round(column, 3), problem.n):
            growing.append(term.key)
        elif found := Quantiles.of(column):
            numbers[term.key] = replace(found, points=_cleaned(found.points, term))
    return replace(
        baseline,
        numbers=numbers,
        growing=tuple(growing),
        read=read,
        skipped=read - problem.n,
        gaps={name: regression.gaps[name] for name in encoding.notations(weights=False)},
    )


def of_residuals(scores: Scores, even: Mask) -> Baseline | None:
    """The part of a baseline that z gives. `even` marks an even sample among training rows."""
    model, encoding = scores.model, scores.model.encoding
    judged = ~scores.unchecked & (scores.leverage <= UNSURE_LEVERAGE)
    # Left out, a residual grows by 1/(1 − h), and its noise by the root of that.
    z = scores.z / np.sqrt(1 - np.minimum(scores.leverage, UNSURE_LEVERAGE))
    z = np.clip(z, -LARGEST_Z, LARGEST_Z)
    if (whole := Quantiles.of(z[judged & even])) is None:
        return None
    size, outlier = np.abs(z[judged & even]), np.abs(z[judged]) > model.cutoff
    counts = binned(z[judged], outlier, scores.block.codes[:, judged], encoding.layout.slots)
    levels = {
        factor.key: {
            level: _shortened(Group.of(row))
            for level, row in zip(factor.levels, counts[encoding.spans[factor.key]], strict=True)
            if row.any()
        }
        for factor in encoding.factors
    }
    beyond = {limit: int((size > limit).sum()) for limit in sorted({*LADDER, model.cutoff})}
    whole = replace(whole, points=rounded(whole.points, 4))
    return Baseline(whole, beyond, levels, {}, (), len(z), 0, {})


def _cleaned(points: Floats, term: Numeric) -> Floats:
    """Without the rounding errors of scaling and back, which would leave a 0 just off it."""
    variable = term.variable
    error = 1e-12 * variable.divisor if variable.transform.name == "none" else 0
    return rounded(np.where(np.abs(points) < error, 0, points), 12)


def _shortened(group: Group) -> Group:
    rows, z, noise = group.centre
    return group._replace(centre=Centre(rows, round(z, 3), round(noise, 3)))
