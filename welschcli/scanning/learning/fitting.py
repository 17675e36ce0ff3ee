"""One column's model, chosen and fitted on the sample by the search that --adapt uses.

`choose_shape` and `fit_column` may run in a worker process, so they take all that they need as
arguments. Unlike `fit`, a scan makes no final fit to the table: a rough trial is its model.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.adapt.fitter import ShapeFitter
from welschcli.adapt.noise.floors import floor_for_heavy_tails
from welschcli.adapt.noise.spreads import final_spread, refitted_with_spread
from welschcli.adapt.noise.tails import USUAL_EVIDENCE
from welschcli.adapt.panel import LevelIndicators
from welschcli.adapt.sample import draw_subsample
from welschcli.adapt.search import search_shape
from welschcli.adapt.trial import TAU, Trial
from welschcli.dataset.values import Values
from welschcli.design.centring import standardised
from welschcli.design.encoding import Encoding
from welschcli.design.levels import RARE_ROWS, make_factor
from welschcli.design.profile import Extent
from welschcli.design.shape import Shape
from welschcli.design.terms.base import Term
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Fill, Numeric
from welschcli.design.transforms import IDENTITY, LOG
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats, Mask
from welschcli.model.model import Model
from welschcli.model.units import estimates
from welschcli.scanning.columns import LEAST_ROWS, Column

# A shape is sought on about so many rows, and in so many rounds. What more would find narrows a
# column's range too little to change its suspects.
SEARCHED_ROWS = 2000
SEARCH_ROUNDS = 3
# A sample is searched whole up to this many times those rows, since drawing would save little.
WORTH_DRAWING = 1.3
# A column whose 98% point is so many times its median is modelled in logarithms, if its 90%
# point shows that this is a tail and not a few slips.
SKEWED = 20
# No row's scale is under this share of the typical one. Where most rows of a kind have the same
# value, their own scale shrinks to nothing.
NARROWEST = 0.25
# The least scale, in steps of a column's rounding. Under an exact relation that is all the noise.
LEAST_STEPS = 1 / 3
LEAST_EXACT_STEPS = 1 / 8
# Nor is it under this share of a typical value, which is the precision of a 32-bit float.
LEAST_RELATIVE_SCALE = 1e-7
# A rating's scale is at least so many of its steps, and this share of its range, so that only a
# value well off the scale is suspect.
RATING_STEPS = 1.5
RATING_RANGE = 1 / 3
# A rating stops at the top of its scale, and a count thins out, to under this share of the rows at
# a value. Such a tail runs on, while each value is at most so many times the one before.
THIN_TAIL = 0.01
COUNT_STEP = 3


@dataclass(frozen=True)
class ColumnShape:
    """A column's shape, with the model that the search for it left."""

    column: Column
    spread: tuple[str | None, ...]  # the terms that its scale varies with
    pilot: Model  # its encoding holds the rest of the shape
    rounding_miss: float  # the most that a predictor's rounding can move a residual, when encoded


def judgeable(column: Column, sample: Values) -> Mask:
    """Mark the rows in which a column has a number, and that is not one of its point masses."""
    numbers = sample.numbers[column.name]
    return np.isfinite(numbers) & ~np.isin(numbers, column.point_masses)


def is_skewed(column: Column, sample: Values) -> bool:
    """Say whether a column's tail is so long that it is taken in logarithms without a search.

    A robust search would fit the bulk of such a column, and give up its tail as outliers.
    """
    numbers = sample.numbers[column.name][judgeable(column, sample)]
    least, middle, high, top = np.quantile(numbers, [0, 0.5, 0.9, 0.98])
    if not (least >= 0 and middle > 0):
        return False
    return bool(top > SKEWED * middle and high > SKEWED**0.5 * middle)


def choose_shape(
    column: Column,
    predictors: Sequence[Column],
    sample: Values,
    trusted: Mask,
    cutoff: float,
    *,
    in_logs: Collection[str] = (),
    indicators: LevelIndicators | None = None,
) -> ColumnShape:
    """Search for the shape in which these predictors best fit a column, on the `trusted` rows.

    The columns `in_logs` are taken so without a search. `indicators` are those of an absorbed
    column, if there is one, and the sample is then of whole levels.
    """
    first_terms = [indicators] if indicators else []
    names = [*(term.key for term in first_terms), *(other.name for other in predictors)]
    rows = _rows_to_fit(column, names, sample, trusted)
    whole = _fitter(column, predictors, rows, in_logs, first_terms)
    if column.has_few_values:
        shape, trial = whole.fit(Shape())
    else:
        searched = whole
        if rows.height > WORTH_DRAWING * SEARCHED_ROWS and not indicators:
            fewer_rows = draw_subsample(rows, SEARCHED_ROWS)
            searched = _fitter(column, predictors, fewer_rows, in_logs, first_terms)
            searched = replace(searched, extents=whole.extents)
        # The floor is learned with the model, and τ stays that of a trial.
        roles = {other.name: other.role for other in predictors}
        shape, trial, searched_rows, _ = search_shape(
            searched, roles, choose_floor=False, choose_tau=False, rounds=SEARCH_ROUNDS
        )
        if searched is not whole:
            # The model needs the levels and knots of all the rows, though it is fitted on a few.
            trial = trial.with_encoding(whole.encoding(shape), searched_rows)
    rounding_miss = _rounding_miss(trial, predictors)
    pilot = _as_model(column, trial, shape.spread, rounding_miss, cutoff)
    return ColumnShape(column, shape.spread, pilot, rounding_miss)


def fit_column(shape: ColumnShape, sample: Values, trusted: Mask) -> Model:
    """Fit a shape to all the `trusted` rows of the sample, starting from its pilot."""
    encoding = replace(shape.pilot.encoding, spread=None)
    rows = _rows_to_fit(shape.column, list(encoding.notations(target=False)), sample, trusted)
    trial = Trial.warm_start(encoding, rows.take(encoding.scorable(rows)), shape.pilot.beta)
    if shape.spread:
        trial = refitted_with_spread(trial, shape.spread)
    return _as_model(shape.column, trial, shape.spread, shape.rounding_miss, shape.pilot.cutoff)


def _rows_to_fit(column: Column, names: Sequence[str], sample: Values, trusted: Mask) -> Values:
    """Return the column and these others, in the trusted rows unless those are too few."""
    rows = judgeable(column, sample)
    if (rows & trusted).sum() >= max(LEAST_ROWS, rows.sum() / 2):
        rows = rows & trusted
    return sample.select([column.name, *names]).take(rows)


def _fitter(
    column: Column,
    predictors: Sequence[Column],
    rows: Values,
    in_logs: Collection[str],
    first_terms: Sequence[Term],
) -> ShapeFitter:
    """Set up a search on these rows, from a straight line in each predictor that varies there."""
    extents = {name: Extent.of(x[np.isfinite(x)]) for name, x in rows.numbers.items()}
    target = _numeric(column, rows, extents[column.name]).variable
    terms = filter(None, (_term(other, rows, extents) for other in predictors))
    return ShapeFitter(
        base=Encoding(target, (*first_terms, *terms)),
        asked=Shape({name: LOG for name in rows.numbers if name in in_logs}),
        sample=rows,
        extents=extents,
        min_level_rows=None,
        any_value=True,
    )


def _term(column: Column, rows: Values, extents: Mapping[str, Extent]) -> Term | None:
    """Return a predictor's term, or None if it is constant in these rows."""
    if column.notation.kind != "text":
        extent = extents[column.name]
        return _numeric(column, rows, extent) if extent.low < extent.high else None
    blank = Factor(column.name)
    factor = make_factor(blank, blank.counts(rows), RARE_ROWS, None)
    return factor if len(factor.levels) > 1 else None


def _numeric(column: Column, rows: Values, extent: Extent) -> Numeric:
    """Return a number's term, ready for the gaps and wild values of rows beyond the sample."""
    numbers = rows.numbers[column.name]
    gaps = int(np.count_nonzero(~np.isfinite(numbers)))
    fill = Fill(share=gaps / len(numbers), has_effect=gaps >= RARE_ROWS)
    term = standardised(Variable(column.name, column.notation), numbers, extent, fill, centred=True)
    return replace(term, variable=replace(term.variable, largest=np.inf))


def _as_model(
    column: Column,
    trial: Trial,
    spread_terms: Sequence[str | None],
    rounding_miss: float,
    cutoff: float,
) -> Model:
    """Turn a trial into a model, with the highest of four floors under its scale."""
    for_tails = 0.0 if trial.is_exact else floor_for_heavy_tails(trial, USUAL_EVIDENCE)
    floor = max(
        for_tails / trial.encoding.residual_unit,
        _least_scale(column, trial),
        rounding_miss / cutoff,
        NARROWEST * trial.scale if spread_terms else 0,
    )
    spread = final_spread(trial, spread_terms, float(floor))
    return Model(
        encoding=replace(trial.encoding, spread=spread),
        active=trial.problem.active,
        beta=trial.beta,
        covariance=trial.scale**2 * trial.inverse_gram,
        scale=spread.typical,
        resolution=0.0,
        tau=TAU,
        cutoff=cutoff,
        rows=trial.problem.n,
        adapted=True,
    )


def _rounding_miss(trial: Trial, predictors: Sequence[Column]) -> float:
    """Return the largest encoded residual that the rounding of one predictor could make.

    That is its slope times what rounding may have taken off it. Transformed ones are left out.
    """
    encoding = trial.encoding
    lost = {other.name: other.hidden for other in predictors}
    slopes = np.abs(estimates(encoding, trial.beta)) / encoding.target.divisor
    misses = (
        slopes[encoding.spans[term.key].start] * lost[term.key]
        for term in encoding.numerics
        if term.variable.transform == IDENTITY and term.key in lost
    )
    return max(misses, default=0.0)


def _end_of_tail(numbers: Floats, high: float) -> float:
    """Return the value to which a column of few values runs on, from a `high` one of them."""
    values, counts = np.unique(numbers, return_counts=True)
    at = int(np.searchsorted(values, high, "right")) - 1
    if counts[at] < THIN_TAIL * len(numbers):
        while at + 1 < len(values) and values[at + 1] <= COUNT_STEP * values[at]:
            at += 1
    return max(high, float(values[at]))


def _least_scale(column: Column, trial: Trial) -> float:
    """Return the encoded scale at which no value is wrong by its own rounding.

    For a rating, it is that at which none is wrong by a few steps.
    """
    target = trial.encoding.target
    actual = trial.block.actual
    typical = max(float(np.median(np.abs(actual))), target.transform.straight_below or 0)
    if column.has_few_values:
        step = float(np.median(np.diff(np.unique(actual))))
        low, high = np.quantile(actual, [0.005, 0.995])
        least = max(step * RATING_STEPS, RATING_RANGE * (_end_of_tail(actual, high) - low))
    else:
        steps = LEAST_EXACT_STEPS if trial.is_exact else LEAST_STEPS
        least = max(column.step * steps, LEAST_RELATIVE_SCALE * typical)
    slope = float(target.transform.slope(np.array([typical], float))[0])
    return max(least * slope / target.divisor, 1e-9)
