"""One column's model, chosen and fitted on the sample."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli.adapt.drafts import Drafter
from welschcli.adapt.panel import StandIn
from welschcli.adapt.search import Search
from welschcli.adapt.spreads import spread_of, with_spread
from welschcli.adapt.tails import floor_needed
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
from welschcli.estimator.arrays import Mask
from welschcli.estimator.rows.block import row_uniform
from welschcli.model.model import Model
from welschcli.model.units import estimates
from welschcli.scanning.columns import LEAST_ROWS, Column

# A shape is sought on about so many rows, if the sample has this many times as many, and in so many
# rounds. What more would find narrows a column's range too little to change its suspects.
SEARCHED_ROWS, WORTH_DRAWING, ROUNDS = 2000, 1.3, 3
# A column whose 98% point is so many times its median is modelled in logarithms, if its 90%
# point shows that this is a tail and not a few slips.
SKEWED = 20
# No row's scale is under this share of the typical one. Where most rows of a kind have the same
# value, their own scale shrinks to nothing.
NARROWEST = 0.25
# The least scale, in steps of a column's rounding. Under an exact relation that is all the noise.
LEAST_STEPS, LEAST_EXACT_STEPS = 1 / 3, 1 / 8
# A rating's scale is at least so many of its steps, and this share of its range, so that only a
# value well off the scale is suspect.
RATING_STEPS, RATING_RANGE = 1.5, 1 / 3


@dataclass(frozen=True)
class ColumnShape:
    """A column's shape, with the model that the search for it left."""

    column: Column
    spread: tuple[str | None, ...]
    pilot: Model
    hidden: float  # what the rounding of a predictor can hide, in the units of the residuals


def judgeable(column: Column, sample: Values) -> Mask:
    numbers = sample.numbers[column.name]
    return np.isfinite(numbers) & ~np.isin(numbers, column.piles)


def _rows(column: Column, names: Sequence[str], sample: Values, trusted: Mask) -> Values:
    """The rows to fit on: the trusted ones, unless those are too few."""
    rows = judgeable(column, sample)
    enough = (rows & trusted).sum() >= max(LEAST_ROWS, rows.sum() / 2)
    return sample.select([column.name, *names]).take(rows & trusted if enough else rows)


def choose_shape(
    column: Column,
    predictors: Sequence[Column],
    sample: Values,
    trusted: Mask,
    rows: int,
    cutoff: float,
    *,
    in_logs: Collection[str] = (),
    stand_in: StandIn | None = None,
) -> ColumnShape:
    """`rows` is the size of the table. The columns `in_logs` are taken so without a search."""
    first = [stand_in] if stand_in else []
    names = [*(term.key for term in first), *(other.name for other in predictors)]
    own = _rows(column, names, sample, trusted)
    whole = _drafter(column, predictors, own, rows, in_logs, first)
    if column.has_few_values:
        shape, trial = whole.cold(Shape())
    else:
        few = whole
        if own.height > WORTH_DRAWING * SEARCHED_ROWS and not stand_in:
            drawn = own.take(row_uniform(np.arange(own.height), 5) < SEARCHED_ROWS / own.height)
            few = _drafter(column, predictors, drawn, rows, in_logs, first)
            few = replace(few, extents=whole.extents)
        # The floor is learned with the model.
        search = Search(few, {other.name: other.role for other in predictors}, (), has_scale=True)
        (shape, trial), _ = search.run(ROUNDS)
        if few is not whole:
            trial = trial.with_encoding(whole.encoding(shape), search.drafter.sample)
    hidden = _hidden(trial, predictors)
    pilot = _model(column, trial, shape.spread, hidden, cutoff)
    return ColumnShape(column, shape.spread, pilot, hidden)


def _drafter(
    column: Column,
    predictors: Sequence[Column],
    own: Values,
    rows: int,
    in_logs: Collection[str],
    first: Sequence[Term],
) -> Drafter:
    extents = {name: Extent.of(x[np.isfinite(x)]) for name, x in own.numbers.items()}
    terms = filter(None, (_term(other, own, extents) for other in predictors))
    base = Encoding(_number(column, own, extents[column.name]).variable, (*first, *terms))
    asked = Shape({name: LOG for name in own.numbers if name in in_logs})
    return Drafter(base, asked, own, rows, extents, None, any_value=True)


def is_skewed(column: Column, sample: Values) -> bool:
    """A robust search would fit the bulk of such a column, and give up its tail as outliers."""
    numbers = sample.numbers[column.name][judgeable(column, sample)]
    low, middle, high, top = np.quantile(numbers, [0, 0.5, 0.9, 0.98])
    return bool(low >= 0 < middle and top > SKEWED * middle and high > SKEWED**0.5 * middle)


def _hidden(trial: Trial, predictors: Sequence[Column]) -> float:
    encoding, by_name = trial.encoding, {other.name: other.hidden for other in predictors}
    slopes = np.abs(estimates(encoding, trial.beta)) / encoding.target.divisor
    straight = (
        t for t in encoding.numerics if t.variable.transform == IDENTITY and t.key in by_name
    )
    return max((slopes[encoding.spans[t.key]][0] * by_name[t.key] for t in straight), default=0.0)


def _term(column: Column, sample: Values, extents: dict[str, Extent]) -> Term | None:
    if column.notation.kind != "text":
        extent = extents[column.name]
        return _number(column, sample, extent) if extent.low < extent.high else None
    draft = Factor(column.name)
    factor = make_factor(draft, draft.counts(sample), RARE_ROWS, None)
    return factor if len(factor.levels) > 1 else None


def _number(column: Column, sample: Values, extent: Extent) -> Numeric:
    """Rows beyond the sample may have gaps, and values of any size."""
    numbers = sample.numbers[column.name]
    gaps = int(np.count_nonzero(~np.isfinite(numbers)))
    fill = Fill(share=gaps / len(numbers), has_effect=gaps >= RARE_ROWS)
    term = standardised(Variable(column.name, column.notation), numbers, extent, fill, centred=True)
    return replace(term, variable=replace(term.variable, largest=np.inf))


def fit_column(shaped: ColumnShape, sample: Values, trusted: Mask) -> Model:
    column, encoding = shaped.column, replace(shaped.pilot.encoding, spread=None)
    own = _rows(column, list(encoding.notations(target=False)), sample, trusted)
    trial = Trial.warm(encoding, own.take(encoding.scorable(own)), shaped.pilot.beta)
    if shaped.spread:
        trial = with_spread(trial, shaped.spread)
    return _model(column, trial, shaped.spread, shaped.hidden, shaped.pilot.cutoff)


def _model(
    column: Column, trial: Trial, parts: Sequence[str | None], hidden: float, cutoff: float
) -> Model:
    encoding = trial.encoding
    floor = 0.0 if trial.is_exact else floor_needed(trial, 2) / encoding.residual_unit
    floor = max(floor, _least_scale(column, trial), hidden / cutoff)
    floor = max(floor, NARROWEST * trial.level if parts else 0)
    spread = spread_of(trial, parts, float(floor))
    problem = trial.problem
    return Model(
        replace(encoding, spread=spread),
        problem.active,
        trial.beta,
        trial.level**2 * trial.inverse_gram,
        spread.typical,
        0.0,
        TAU,
        cutoff,
        problem.n,
        adapted=True,
    )


def _least_scale(column: Column, trial: Trial) -> float:
    """No value is wrong by its own rounding, nor a rating by a few steps."""
    target, actual = trial.encoding.target, trial.block.actual
    typical = np.array(
        [max(float(np.median(np.abs(actual))), target.transform.straight_below or 0)]
    )
    least = max(
        column.step * (LEAST_EXACT_STEPS if trial.is_exact else LEAST_STEPS),
        1e-7 * float(typical[0]),
    )
    if column.has_few_values:
        low, high = np.quantile(actual, [0.005, 0.995])
        least = max(
            float(np.median(np.diff(np.unique(actual)))) * RATING_STEPS, RATING_RANGE * (high - low)
        )
    return max(least * float(target.transform.slope(typical)[0]) / target.divisor, 1e-9)
