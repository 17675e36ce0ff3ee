"""Scoring rows that have a gap or a new level, as well as the model allows."""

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

# A missing number is tried at these quantiles, or else at these spreads from its centre.
SHARES = np.array([0.5, 0.02, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 0.98])
SPREADS = np.array([0, -2.05, -1.28, -0.84, -0.52, -0.25, 0.25, 0.52, 0.84, 1.28, 2.05])


class Imputed(NamedTuple):
    """Each array has an entry for every row. The numbers are in the encoded target's units."""

    values: Values  # with stand-ins
    rows: Mask  # those with any stand-in
    shift: Floats  # what to add to the fitted value
    variance: Floats  # what not knowing adds to that of the fitted value
    remarks: list[Remark]


class Trained(NamedTuple):
    """What is known of the model's own rows."""

    quantiles: Mapping[str, Floats]  # of each number
    level_rows: Mapping[str, Mapping[str, float]]  # by term and level


def impute(trained: Trained, model: Model, values: Values) -> Imputed:
    """A number's stand-in is its typical value, and a level's is the average of the levels."""
    encoding, zeros = model.encoding, np.zeros(values.height)
    filled, gaps = values, {}
    remarks: list[Remark] = []
    for variable in _unfilled(model, values):
        if (rows := variable.gaps(values)).any():
            gaps[variable.name] = rows, (tried := _likely_values(trained, model, variable))
            filled = _with_number(filled, variable.name, rows, tried[0])
            remarks.append((rows, variable.why_missing(values) + f", filled in with {tried[0]:g}"))
    shift, variance = zeros.copy(), zeros.copy()
    for factor in encoding.factors:
        if (rows := factor.codes(filled) < 0).any():
            note = f"unseen level {factor.key}=" + factor.read(filled)
            remarks.append((rows, note + ", taken as an average level"))
            filled = factor.with_base_level(filled, rows)
            mean, spread = _level_effects(trained, model, factor)
            shift[rows] += mean
            variance[rows] += spread

    scorable = encoding.scorable(filled)
    for name, (rows, tried) in gaps.items():
        if len(at := np.flatnonzero(rows & scorable)):
            some, every = filled.take(at), np.ones(len(at), bool)
            fits = [_fitted(model, _with_number(some, name, every, value)) for value in tried]
            moves = np.nan_to_num(np.array(fits) - fits[0])
            variance[at] += (moves**2).mean(axis=0)
    remarks = [(rows & scorable, text) for rows, text in remarks]
    rows = np.logical_or.reduce([zeros > 0, *(rows for rows, _ in remarks)])
    return Imputed(filled, rows, shift, variance, remarks)


def _unfilled(model: Model, values: Values) -> Iterator[Variable]:
    """The numbers that the model has no stand-in for."""
    encoding = model.encoding
    yield from (term.variable for term in encoding.numerics if term.fill is None)
    if encoding.weights is not None and encoding.weights.name in values.numbers:
        yield encoding.weights


def _likely_values(trained: Trained, model: Model, variable: Variable) -> Floats:
    """In the column's own units, the typical one first."""
    if variable is model.encoding.weights:
        return np.array([variable.divisor])
    if variable.name in trained.quantiles:
        return np.quantile(trained.quantiles[variable.name], SHARES)
    return variable.restore(SPREADS)


def _with_number(values: Values, name: str, rows: Mask, value: float) -> Values:
    return replace(
        values, numbers=values.numbers | {name: np.where(rows, value, values.numbers[name])}
    )


def _fitted(model: Model, values: Values) -> Floats:
    fitted = np.full(values.height, np.nan)
    for block in model.encoding.encode(values):
        fitted[block.row - values.first_row] = block.unweighted(model.score(block).encoded_fit)
    return fitted


def _level_effects(trained: Trained, model: Model, factor: Factor) -> tuple[float, float]:
    """Their mean over the training rows, from the base level, and the variance of a new one."""
    effects = model.beta[model.encoding.spans[factor.key]]
    effects = effects - effects[factor.levels.index(factor.base)]
    rows = [trained.level_rows.get(factor.key, {}).get(level, 1) for level in factor.levels]
    mean, count = float(np.average(effects, weights=rows)), len(effects)
    return mean, float(((effects - mean) ** 2).sum() / (count - 1) * (1 + 1 / count))
