"""--means: each level's adjusted mean, and the difference of each pair.

The rows that were used and not flagged are all put in one level, and encoded again. The mean x̄ of
their regressors gives the adjusted mean x̄ᵀβ, whatever kinds of term the column is in. As in Stata's
`margins`, its variance x̄ᵀVx̄ takes the other covariates as fixed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.derived import Derived
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import RARE, Term
from welschcli.design.terms.derived import Calendar
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.combinations import Uncertainty, holm
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.pieces import Pieces
from welschcli.model.aliases import is_estimable
from welschcli.model.fitting.regression import Regression
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.questions.answers import AdjustedMean, LevelContrast
from welschcli.notices import Notices, counted, named, quoted
from welschcli.readers.names import find_columns, matches

# Each level costs a pass over the rows, and so many have nearly 20,000 pairs.
MOST_LEVELS = 200


@dataclass(frozen=True)
class Levelled:
    """A term whose levels are to be compared: a factor, or a column of true and false."""

    term: Factor | Numeric

    @property
    def levels(self) -> tuple[str, ...]:
        return self.term.levels if isinstance(self.term, Factor) else ("false", "true")

    def all_in(self, level: str, values: Values) -> Values:
        """Put every row in one level."""
        term = self.term
        if isinstance(term, Numeric):
            column = np.full(values.height, float(level == "true"))
            return replace(values, numbers=values.numbers | {term.key: column})
        meant = term.pooled[0] if level == RARE and term.pooled else level
        return replace(term, reference=meant).with_base_level(values, np.ones(values.height, bool))


def columns_of_means(entries: Sequence[str], regression: Regression, dataset: Dataset) -> list[str]:
    """Find the columns, or the cycles of a date, that --means names."""
    keys = [factor.key for factor in regression.encoding.factors]
    keys += [item.column for item in regression.dropped_columns]
    return find_columns(entries, list(dict.fromkeys([*dataset.columns, *keys])), "--means")


def levelled_term(name: str, regression: Regression, dataset: Dataset) -> Levelled:
    """Find the term of one of those, or refuse it if it has no levels to set."""
    term = _term_of(name, regression)
    _refuse_if_tied(term, regression.encoding, dataset.derived)
    return Levelled(term)


def _fitted_parts(encoding: Encoding) -> list[Term]:
    """List the terms of one column each that have a coefficient, alone or in a product."""
    fitted = (term for term in encoding.terms if term.key not in encoding.unfitted)
    return list({part.key: part for term in fitted for part in term.parts}.values())


def _term_of(name: str, regression: Regression) -> Factor | Numeric:
    refusal = f"--means cannot take {quoted(name)}"
    if name in regression.absorb:
        raise WelschError(
            f"{refusal}: absorbed effects have no covariance. Give it to --categorical instead."
        )
    terms = _fitted_parts(regression.encoding)
    own = [term for term in terms if name == term.key or name in term.notations]
    if not own:
        reasons = {item.column: item.reason for item in regression.dropped_columns}
        if name in reasons:
            raise WelschError(f"{refusal}: it was left out of the fit as {reasons[name]}.")
        raise WelschError(
            f"{refusal}: it is no covariate of this fit. Name it in {regression.words.columns}."
        )
    term = next((term for term in own if isinstance(term, Factor)), own[0])
    if isinstance(term, Numeric) and term.variable.notation.kind == "boolean":
        return term
    if not isinstance(term, Factor):
        raise WelschError(
            f"{refusal}: it is fitted as a number, and has no levels. Give it to --categorical."
        )
    if len(term.levels) > MOST_LEVELS:
        raise WelschError(
            f"{refusal}: it has {len(term.levels):,} levels, and the limit is {MOST_LEVELS}. "
            "Pool the small ones with --min-level-rows."
        )
    return term


def _refuse_if_tied(term: Factor | Numeric, encoding: Encoding, derived: Sequence[Derived]) -> None:
    """Refuse a term whose level cannot be set without leaving another term wrong."""
    (column,) = term.notations
    # A date with another weekday is another date, but no one date is meant.
    tied = {column} if isinstance(term, Calendar) else set()
    for recipe in derived:
        if recipe.is_hidden and recipe.name == column:  # A formula's C(dose), beside dose itself.
            tied.update(recipe.notations)
    for recipe in derived:
        if any(matches(name, [column, *tied]) for name in recipe.notations):
            tied.add(recipe.name)
    parts = (part for part in _fitted_parts(encoding) if part.key != term.key)
    others = [
        str(part.key) for part in parts if any(matches(name, list(part.notations)) for name in tied)
    ]
    if others:
        remedy = "Write such a term as an interaction."
        if isinstance(term, Calendar):
            remedy = f"Give the {term.cycle} a column of its own, with --derive."
        raise WelschError(
            f"--means cannot set {quoted(term.key)} to each level, since {named(others)} would "
            f"have to change with it. {remedy}"
        )


class _LevelSums(NamedTuple):
    """Sums over the cases of the rows that were used and not flagged, in encoded units."""

    cases: float
    fitted: float
    observed: Floats  # (width,) their regressors as they are
    by_level: Floats  # (levels, width) and with all rows in each level


def _level_sums(levelled: Levelled, model: Model, values: Values) -> _LevelSums:
    encoding = model.encoding
    cases = 0.0
    fitted = 0.0
    observed = np.zeros(encoding.layout.width)
    is_kept = np.zeros(values.height, bool)
    for block in encoding.encode(values):
        scores = model.score(block)
        kept = block.take(~scores.outlier)
        is_kept[kept.row - values.first_row] = True
        cases += kept.cases
        fitted += kept.counted(block.unweighted(scores.encoded_fit)[~scores.outlier]).sum()
        observed += _totals(kept)

    by_level = np.zeros((len(levelled.levels), len(observed)))
    rows = values.take(is_kept)
    for totals, level in zip(by_level, levelled.levels, strict=True):
        totals += sum(map(_totals, encoding.encode(levelled.all_in(level, rows))))
    return _LevelSums(cases, fitted, observed, by_level)


def _totals(block: Block) -> Floats:
    """(width,) Add up the regressors. A row weight is a precision, so it has no part in a mean."""
    return replace(block, sqrt_weight=None).project(np.ones(len(block)))


def adjusted_means(
    levelled: Levelled,
    pieces: Pieces[Values],
    *,
    model: Model,
    uncertainty: Uncertainty,
    confidence: float,
    notices: Notices,
) -> tuple[list[AdjustedMean], list[LevelContrast]]:
    """Make one pass for a term's means and contrasts, in the units of the transformed target."""
    sums = pieces.sum(lambda values: _level_sums(levelled, model, values))
    target = model.encoding.target
    column = levelled.term.key
    levels = levelled.levels
    critical_t = t_quantile(confidence, model.df)

    # Each mean is that of the fitted values, moved by its level. Absorbed effects do not move.
    moves = (sums.by_level - sums.observed) / sums.cases * target.divisor
    values = target.centre + sums.fitted / sums.cases * target.divisor + moves @ model.beta
    of_means = uncertainty.of(sums.by_level / sums.cases * target.divisor)
    errors = of_means.errors()
    if model.effects is not None:
        errors[:] = np.nan
        notices.note(
            "not-estimable",
            "Adjusted means have no standard errors under --absorb, since the absorbed effects "
            "have no covariance. Their differences do.",
        )
    is_told = is_estimable(model, moves)
    means = [
        AdjustedMean(column, level, *_with_interval(value, error, critical_t))
        for level, value, error in zip(
            levels, np.where(is_told, values, np.nan), errors, strict=True
        )
    ]
    contrasts = _contrasts(levelled, moves, model, of_means, critical_t)
    _warn_of_blanks(column, means, contrasts, notices, has_errors=model.scale > 0)
    return means, contrasts


def _contrasts(
    levelled: Levelled, moves: Floats, model: Model, of_means: Uncertainty, critical_t: float
) -> list[LevelContrast]:
    """Compare each level with each earlier one. `moves` is (levels, width)."""
    levels = levelled.levels
    each = np.eye(len(levels))

    def differences() -> Iterator[tuple[str, str, float, float]]:
        for at, other in enumerate(levels[:-1]):
            later = slice(at + 1, None)
            combinations = moves[later] - moves[at]
            values = np.where(is_estimable(model, combinations), combinations @ model.beta, np.nan)
            errors = of_means.of(each[later] - each[at]).errors()
            for level, value, error in zip(levels[later], values, errors, strict=True):
                yield level, other, value, error

    pairs = list(differences())
    p_values = np.array([of_means.p_value(value, error) for _, _, value, error in pairs])
    return [
        LevelContrast(
            levelled.term.key,
            level,
            other,
            *_with_interval(value, error, critical_t),
            p_value=defined(p_value),
            p_adjusted=defined(adjusted),
        )
        for (level, other, value, error), p_value, adjusted in zip(
            pairs, p_values, holm(p_values), strict=True
        )
    ]


def _with_interval(
    value: float, error: float, critical_t: float
) -> tuple[float | None, float | None, float | None, float | None]:
    """Give an estimate, its error and its bounds. Without the first there is none of them."""
    if np.isnan(value):
        return None, None, None, None
    margin = critical_t * error
    return defined(value), defined(error), defined(value - margin), defined(value + margin)


def _warn_of_blanks(
    column: str,
    means: list[AdjustedMean],
    contrasts: list[LevelContrast],
    notices: Notices,
    *,
    has_errors: bool,
) -> None:
    untold = [mean.level for mean in means if mean.estimate is None]
    if untold:
        pairs = sum(contrast.estimate is None for contrast in contrasts)
        notices.warn(
            "not-estimable",
            f"The data cannot tell the adjusted mean of {named(untold)} in {quoted(column)}, nor "
            f"{counted(pairs, 'difference')}: those levels never met some values of another "
            "column. Leave out that column or their interaction, or pool levels.",
        )
    unmeasured = sum(each.estimate is not None and each.std_error is None for each in contrasts)
    if unmeasured and has_errors:
        notices.warn(
            "not-estimable",
            f"There is no standard error for {counted(unmeasured, 'difference')} in "
            f"{quoted(column)}: each rests on a single row. Pool levels with --min-level-rows.",
        )
