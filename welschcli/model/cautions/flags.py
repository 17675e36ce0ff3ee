"""Warnings about a table's fit: the estimator's cautions with remedies, and flagged levels."""

from collections.abc import Iterator

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.estimator.arrays import Ints
from welschcli.estimator.cautions import (
    COMPETING_TAU,
    NO_SLOPE,
    Caution,
    CompetingFit,
    cautions_of_fit,
)
from welschcli.estimator.rows.block import Block
from welschcli.model.cautions.meanings import warn_of_meanings
from welschcli.model.fitting.fit import Fit, RowSums
from welschcli.model.units import estimates
from welschcli.notices import Notices, counted, listed, quoted


def warn_of_fit(fit: Fit, notices: Notices) -> list[Caution]:
    """Give every warning that a finished fit calls for. Returns the estimator's own among them."""
    estimate = fit.estimate
    encoding = fit.model.encoding
    sample = estimate.initial.start.sample
    warn_of_meanings(fit.model, sample, estimate.problem.n, notices)
    cautions = cautions_of_fit(estimate, fit.sums.flags.outliers, _unfilled(encoding, sample))
    for caution in cautions:
        notices.warn(caution.code, f"{caution.finding} {_remedy(caution, fit, notices)}".rstrip())
    if estimate.converged:
        _warn_of_flagged_levels(encoding, estimate.problem.support, fit.sums, notices)
        _warn_of_flagged_absorbed_levels(encoding, fit.sums, notices)
    return cautions


def _unfilled(encoding: Encoding, sample: Block) -> Block:
    """Leave out the rows with a filled-in value, which widens a residual for a reason of its own.

    They stay if they are half of the rows or more.
    """
    complete = sample.take(~encoding.filled(sample))
    return complete if 2 * len(complete) > len(sample) else sample


def _remedy(caution: Caution, fit: Fit, notices: Notices) -> str:
    adapted = fit.model.adapted
    if caution.code == "exact-fit" and (caution.has_remedy or not fit.sums.flags.outliers):
        return _remedy_for_exact_fit(fit)
    if not caution.has_remedy:
        return ""
    if caution.competing:
        return _about_competing_fit(caution.competing, fit, notices)
    if caution.code == "copied-rows":
        return _remedy_for_copies(fit)
    return {
        "binary-target": "For those effects, give --tau 0, or fit a logistic model elsewhere.",
        "not-converged": "Raise --max-iter, or try a smaller --tau or a larger --scale.",
        "not-strict": "Try a smaller --tau, a larger --min-level-rows or fewer columns.",
        "many-outliers": "" if adapted else "If it is skewed or curved instead, try --adapt.",
        "uneven-spread": "Try --spread fitted." if adapted else "Try --adapt.",
    }[caution.code]


def _about_competing_fit(competing: CompetingFit, fit: Fit, notices: Notices) -> str:
    encoding = fit.model.encoding
    here = estimates(encoding, fit.model.beta)
    there = estimates(encoding, competing.beta)
    slopes = np.setdiff1d(fit.model.active, encoding.constant)
    terms = [
        f"{quoted(encoding.regressors[at].name)} is {there[at]:.3g} there and {here[at]:.3g} here"
        for at in competing.differing(slopes if len(slopes) else fit.model.active)
    ]
    to_see = f" To get that fit, give --tau {COMPETING_TAU}." if competing.is_at_larger_tau else ""
    rows = notices.row_numbers(competing.rows.tolist())
    return (
        f"They are rows {listed(rows, 10)}. The term {listed(terms, 3)}.{to_see} If "
        "those rows are errors, leave them out; if they are a kind of their own, add a column that "
        "marks them."
    )


def _remedy_for_copies(fit: Fit) -> str:
    encoding = fit.model.encoding
    if encoding.counts and not encoding.layout.sampling:
        return f"If {quoted(encoding.counts.name)} is not such a count, give --sampling-weights."
    return "If they were not, remove the copies."


def _remedy_for_exact_fit(fit: Fit) -> str:
    model = fit.model
    if not fit.sums.flags.outliers:
        return "If that is unexpected, a covariate may be derived from the target: --exclude it."
    slopes = np.delete(model.beta, model.encoding.constant)
    if np.abs(slopes).max(initial=0) < NO_SLOPE and model.effects is None:
        return (
            f"The cause is that most rows have the same {quoted(model.encoding.target.name)}: "
            "fit the other rows on their own, or give --tau 0 to fit the mean of all."
        )
    return "To let small differences pass, give --scale-floor."


def _warn_of_flagged_levels(
    encoding: Encoding, rows: Ints, sums: RowSums, notices: Notices
) -> None:
    """`rows` is (width,): how many there are in each level."""
    flagged = sums.flagged_in_levels
    factors = {factor.key for factor in encoding.factors}
    levels = [
        f"{quoted(encoding.regressors[at].name)} ({flagged[at]} of {rows[at]})"
        for at in np.flatnonzero((flagged > 0) & (2 * flagged >= rows))
        if encoding.regressors[at].term in factors
    ]
    if levels:
        notices.warn(
            "flagged-level",
            f"Half or more of the rows are flagged in {listed(levels, 12)}. Such a level's "
            "coefficient may follow the wrong rows: look at them all.",
        )


def _warn_of_flagged_absorbed_levels(encoding: Encoding, sums: RowSums, notices: Notices) -> None:
    for column, split in _split_levels(encoding, sums):
        if not len(split):
            continue
        levels = listed(map(quoted, column.levels.gather(split[:4])), total=len(split))
        notices.warn(
            "flagged-level",
            f"Half or more of the rows are flagged in {counted(len(split), 'level')} of "
            f"{quoted(column.name)}: {levels}. Such a level's effect may follow the wrong rows: "
            "look at them all.",
        )


def _split_levels(encoding: Encoding, sums: RowSums) -> Iterator[tuple[Grouping, Ints]]:
    """Give each absorbed column, with its levels that have half or more of their rows flagged."""
    if encoding.absorbed:
        yield encoding.absorbed, np.concatenate(sums.split_levels)
    if sums.flagged_in_crossed is not None:
        for column, span in zip(encoding.crossed, encoding.layout.crossed_spans, strict=True):
            flagged = sums.flagged_in_crossed[span][:-1]  # The last place is for a new level.
            yield column, np.flatnonzero(2 * flagged >= column.rows)
