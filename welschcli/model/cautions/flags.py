"""Warnings about a fit: signs that its flags may mislead."""

from collections.abc import Iterator

import numpy as np

from welschcli.design.centring import MAD_TO_SD
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.estimator.arrays import Ints
from welschcli.estimator.rows.block import Block
from welschcli.model.cautions.meanings import warn_of_meanings
from welschcli.model.fitting.fit import Fit, RowSums
from welschcli.model.fitting.regression import Regression
from welschcli.model.flags import FlagCounts
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, listed, quoted

MANY_OUTLIERS = 0.25
# The typical residual must grow this much, from the lowest fifth of fitted values to the highest.
UNEVEN = 1.8


def warn_of_fit(regression: Regression, fit: Fit) -> None:
    problem, notices, model, minimum = (
        regression.problem,
        regression.notices,
        fit.model,
        fit.minimum,
    )
    warn_of_meanings(model, fit.initial.start.sample, problem.n, notices)
    if minimum is None:
        _warn_of_exact_fit(model, fit.sums.flags, notices)
    elif not minimum.converged:
        notices.warn(
            "not-converged",
            f"The fit did not converge in {minimum.iterations} iterations, so its numbers are not "
            "to be trusted. Raise --max-iter, or try a smaller --tau or a larger --scale.",
        )
        return
    else:
        if minimum.curvature.verdict != "strictly-convex":
            notices.warn(
                "not-strict",
                "The solution is not a strict minimum, so some coefficients are not pinned down. "
                "Try a smaller --tau, a larger --min-level-rows or fewer columns.",
            )
        _warn_of_many_outliers(model, fit.sums.flags, notices)
        _warn_of_uneven_spread(model, fit.initial.start.sample, problem.n, notices)
    _warn_of_flagged_levels(model.encoding, problem.support, fit.sums.flagged_levels, notices)
    for absorbed, split in _split_levels(model.encoding, fit.sums):
        if not len(split):
            continue
        levels = listed(map(quoted, absorbed.levels.gather(split[:4])), total=len(split))
        notices.warn(
            "flagged-level",
            f"Half or more of the rows are flagged in {counted(len(split), 'level')} of "
            f"{quoted(absorbed.name)}: {levels}. Such a level's effect may follow the wrong rows: "
            "look at them all.",
        )


def _split_levels(encoding: Encoding, sums: RowSums) -> Iterator[tuple[Grouping, Ints]]:
    """Each absorbed column, and its levels with half or more of their rows flagged."""
    if encoding.absorbed:
        yield encoding.absorbed, np.concatenate(sums.split_levels)
    if sums.crossed_flags is not None:
        flags = np.split(sums.crossed_flags, np.cumsum(encoding.layout.crossed))
        for grouping, flagged in zip(encoding.crossed, flags, strict=False):
            yield grouping, np.flatnonzero(2 * flagged[:-1] >= grouping.rows)


def _warn_of_exact_fit(model: Model, flags: FlagCounts, notices: Notices) -> None:
    off = flags.outliers
    on = f"{1 - off / flags.used:.0%} of the rows" if off else "all rows checked"
    message = (
        f"Exact fit: {on} lie exactly on the fitted plane, so the scale is 0 and there are no "
        "standard errors."
    )
    if off:
        message += (
            f" Any other value is flagged, however close: {counted(off, 'row')} "
            f"({off / flags.used:.0%})."
        )
    slopes = np.delete(model.beta, model.encoding.constant)
    if off and np.abs(slopes).max(initial=0) < 1e-9 and model.effects is None:
        message += (
            f" The cause is that most rows have the same {quoted(model.encoding.target.name)}: "
            "fit the other rows on their own, or give --scale."
        )
    elif off:
        message += " To let small differences pass, give --scale-floor."
    else:
        message += (
            " If that is unexpected, a covariate may be derived from the target: --exclude it."
        )
    notices.warn("exact-fit", message)


def _warn_of_flagged_levels(
    encoding: Encoding, rows: Ints, flagged: Ints, notices: Notices
) -> None:
    of_factors = {factor.key for factor in encoding.factors}
    levels = [
        f"{quoted(encoding.regressors[index].name)} ({flagged[index]} of {rows[index]})"
        for index in np.flatnonzero((flagged > 0) & (2 * flagged >= rows))
        if encoding.regressors[index].term in of_factors
    ]
    if levels:
        notices.warn(
            "flagged-level",
            f"Half or more of the rows are flagged in {listed(levels, 12)}. Such a level's "
            "coefficient may follow the wrong rows: look at them all.",
        )


def _warn_of_many_outliers(model: Model, flags: FlagCounts, notices: Notices) -> None:
    if flags.outliers > MANY_OUTLIERS * flags.used:
        remedy = "" if model.adapted else " If it is skewed or curved instead, try --adapt."
        notices.warn(
            "many-outliers",
            f"{flags.outliers / flags.used:.0%} of the rows are flagged. The table may mix two "
            f"populations, or the model may lack a column.{remedy}",
        )


def _warn_of_uneven_spread(model: Model, sample: Block, rows: int, notices: Notices) -> None:
    """One scale for all rows flags too many where the spread is wide."""
    encoding = model.encoding
    # A filled-in value widens a row's residual for a reason of its own.
    complete = sample.take(~encoding.filled(sample))
    sample = complete if 2 * len(complete) > len(sample) else sample
    scores = model.score(sample)
    fitted = sample.unweighted(scores.encoded_fit)
    if len(sample) < 100 or np.ptp(fitted) == 0:
        return
    size, edges = np.abs(scores.encoded_residual), np.quantile(fitted, [0.2, 0.5, 0.8])
    groups = (fitted <= edges[0], fitted <= edges[1], fitted >= edges[1], fitted >= edges[2])
    low, lower, upper, high = (float(np.median(size[group])) for group in groups)
    # The log of the ratio of two such medians has a standard error of 1.65/√(rows in each).
    needed = max(UNEVEN, np.exp(3.5 * 1.65 / np.sqrt(len(sample) / 5)))
    # Under a floor, even the widest rows can be well within the scale.
    if high * MAD_TO_SD < model.scale:
        return
    if low == 0 or high < needed * low or upper < 1.2 * lower:
        return
    remedy = "Try --spread fitted." if model.adapted else "Try --adapt."
    basis = f" (in a sample of {len(sample):,} rows)" if rows > 2 * len(sample) else ""
    notices.warn(
        "uneven-spread",
        f"The spread grows with the fitted value: residuals are {high / low:.1f} times as large in "
        f"the top fifth as in the bottom{basis}, so high values are flagged too readily. {remedy}",
    )
