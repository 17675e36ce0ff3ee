"""Scoring rows that have a gap or a new level, as well as the model allows.

Such a row gets a stand-in, so that it can be encoded. Its prediction is less sure than the others,
so what the unknown value could have done is added to its variance.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.terms.base import Remark
from welschcli.design.terms.factor import Factor
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats, Mask
from welschcli.model.model import Model

# A missing number is tried at these quantiles of the training rows. The first is its stand-in.
QUANTILES = np.array([0.5, 0.02, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 0.98])
# The same quantiles of a Gaussian, in standard deviations, for a model that saved none of its own.
GAUSSIAN_QUANTILES = np.array([0, -2.05, -1.28, -0.84, -0.52, -0.25, 0.25, 0.52, 0.84, 1.28, 2.05])


class Imputed(NamedTuple):
    """Rows with their stand-ins. Arrays have an entry for each, in the encoded target's units."""

    values: Values
    rows: Mask  # those with any stand-in
    shift: Floats  # what to add to the fitted value
    variance: Floats  # what not knowing adds to that of the fitted value
    remarks: list[Remark]


class Trained(NamedTuple):
    """What is known of the model's own rows."""

    quantiles: Mapping[str, Floats]  # by column of numbers
    level_rows: Mapping[str, Mapping[str, float]]  # the number of rows, by term and level


class _MissingNumber(NamedTuple):
    name: str
    rows: Mask
    likely: Floats  # values that it might have had, the typical one first


def impute(trained: Trained, model: Model, values: Values) -> Imputed:
    """Give each missing number its typical value, and each new level the levels' average effect."""
    filled = values
    shift = np.zeros(values.height)
    variance = np.zeros(values.height)
    remarks: list[Remark] = []

    missing = []
    for variable in _unfilled(model, values):
        rows = variable.gaps(values)
        if rows.any():
            likely = _likely_values(trained, model, variable)
            missing.append(_MissingNumber(variable.name, rows, likely))
            filled = _with_number(filled, variable.name, rows, likely[0])
            remarks.append((rows, variable.why_missing(values) + f", filled in with {likely[0]:g}"))

    for factor in model.encoding.factors:
        rows = factor.codes(filled) < 0
        if rows.any():
            unseen = f"unseen level {factor.key}=" + factor.read(filled)
            remarks.append((rows, unseen + ", taken as an average level"))
            # The row is encoded in the base level, and its fit is then moved to the average one.
            filled = factor.with_base_level(filled, rows)
            mean_effect, effect_variance = _effect_of_new_level(trained, model, factor)
            shift[rows] += mean_effect
            variance[rows] += effect_variance

    scorable = model.encoding.scorable(filled)
    for number in missing:
        at = np.flatnonzero(number.rows & scorable)
        if len(at):
            variance[at] += _variance_from(number, model, filled.take(at))

    remarks = [(rows & scorable, text) for rows, text in remarks]
    has_stand_in = np.zeros(values.height, bool)
    for rows, _ in remarks:
        has_stand_in |= rows
    return Imputed(filled, has_stand_in, shift, variance, remarks)


def _unfilled(model: Model, values: Values) -> Iterator[Variable]:
    """Yield the columns of numbers for which the model has no stand-in of its own."""
    encoding = model.encoding
    yield from (term.variable for term in encoding.numerics if term.fill is None)
    if encoding.weights is not None and encoding.weights.name in values.numbers:
        yield encoding.weights


def _likely_values(trained: Trained, model: Model, variable: Variable) -> Floats:
    """Return values that a gap might have held, in the column's units, the typical one first."""
    if variable is model.encoding.weights:
        return np.array([variable.divisor])
    if variable.name in trained.quantiles:
        return np.quantile(trained.quantiles[variable.name], QUANTILES)
    return variable.restore(GAUSSIAN_QUANTILES)


def _with_number(values: Values, name: str, rows: Mask, value: float) -> Values:
    column = np.where(rows, value, values.numbers[name])
    return replace(values, numbers=values.numbers | {name: column})


def _variance_from(number: _MissingNumber, model: Model, values: Values) -> Floats:
    """Return each row's mean squared change in fit, as the number takes its likely values."""
    every = np.ones(values.height, bool)
    tried = (_with_number(values, number.name, every, value) for value in number.likely)
    fits = np.array([_fitted(model, each) for each in tried])  # (likely values, rows)
    return (np.nan_to_num(fits - fits[0]) ** 2).mean(axis=0)


def _fitted(model: Model, values: Values) -> Floats:
    fitted = np.full(values.height, np.nan)
    for block in model.encoding.encode(values):
        fitted[block.row - values.first_row] = block.unweighted(model.score(block).encoded_fit)
    return fitted


def _effect_of_new_level(trained: Trained, model: Model, factor: Factor) -> tuple[float, float]:
    """Return the mean of a new level's effect, from the base level's, and its variance.

    The mean is over the training rows. The variance is that of one more draw beside k known
    effects: s² (1 + 1/k), where s² is theirs about that mean.
    """
    effects = model.beta[model.encoding.spans[factor.key]]
    effects = effects - effects[factor.levels.index(factor.base)]
    known_rows = trained.level_rows.get(factor.key, {})
    mean = float(np.average(effects, weights=[known_rows.get(level, 1) for level in factor.levels]))
    count = len(effects)
    variance = ((effects - mean) ** 2).sum() / (count - 1)
    return mean, float(variance * (1 + 1 / count))
