"""Coefficients in the columns' own units, with their tests."""

import math
from collections import defaultdict
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.design.encoding import Encoding
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.interaction import Interaction
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import LOG, SQRT
from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.inference.clusters import ClusteredCovariance
from welschcli.estimator.inference.distributions import f_tail, t_quantile
from welschcli.estimator.inference.sandwich import InferenceSums, wald_test
from welschcli.estimator.linalg import make_whitener
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.units import estimates, regressor_units, uncentred_matrix

# A term rests on one row when rows that fit themselves carry this share of its variance.
RESTS_ON_ONE_ROW = 0.01
NEGLIGIBLE_T = 1e-8


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: float
    std_error: float | None
    t: float | None
    p_value: float | None
    ci_low: float | None
    ci_high: float | None


@dataclass(frozen=True)
class ColumnTest:
    column: str
    df: int
    statistic: float | None
    p_value: float | None
    importance: float | None  # the share by which the weighted residuals grow without the column


def effects_table(model: Model) -> pl.DataFrame | None:
    """Each absorbed level's effect, in the units of the coefficients. Those of the column with the
    most levels hold the intercept."""
    encoding = model.encoding
    if (effects := model.effects) is None:
        return None
    intercept = estimates(encoding, model.beta)[encoding.constant]
    tables: list[pl.DataFrame] = []
    values = [effects.values, *(own.values for own in effects.crossed)]
    for grouping, own in zip(encoding.all_absorbed, values, strict=True):
        effect = own[:-1] * encoding.target.divisor + (0 if tables else intercept)
        table = pl.DataFrame({"level": grouping.levels, "effect": effect, "rows": grouping.rows})
        tables.append(
            table.with_columns(column=pl.lit(grouping.name)) if effects.crossed else table
        )
    return pl.concat(tables)


class Effect(NamedTuple):
    """The change in the target, for a level or for a step in a number."""

    percent: float
    per: str = ""  # the step, where it is not one unit


def effects(model: Model) -> dict[str, Effect]:
    """Under a logged target, by coefficient: those that can be read on their own."""
    encoding, found = model.encoding, {}
    if encoding.target.transform != LOG:
        return {}
    estimate = estimates(encoding, model.beta)
    entangled = {
        key
        for t in encoding.terms
        if isinstance(t, Interaction)
        for key in (t.first.key, t.second.key)
    }
    for term in encoding.terms:
        regressors, per, step = term.regressors, "", 1.0
        if (
            isinstance(term, Numeric)
            and not isinstance(term, Curve)
            and term.variable.transform != SQRT
        ):
            regressors = regressors[:1]
            per, step = ("1%", np.log(1.01)) if term.variable.transform == LOG else (per, step)
        elif not (isinstance(term, Factor) and term.reference is not None):
            continue
        for regressor in regressors if term.key not in entangled else ():
            change = min(float(estimate[encoding.index_of[regressor.key]]) * step, 700)
            found[regressor.name] = Effect(100 * math.expm1(change), per)
    return found


def curve_terms(encoding: Encoding) -> frozenset[str]:
    curves = (term for term in encoding.terms if isinstance(term, Curve))
    return frozenset(
        regressor.name for curve in curves for regressor in curve.regressors[: curve.size]
    )


def _only_rounding(model: Model, estimate: Floats, error: Floats) -> Mask:
    """The estimates that arithmetic alone has moved off zero."""
    encoding = model.encoding
    carried = np.ones(len(estimate))
    carried[encoding.constant] += sum(regressor.offset for regressor in encoding.regressors)
    exact = np.abs(estimate) <= model.resolution * carried * regressor_units(encoding)
    return np.where(np.isnan(error), exact, np.abs(estimate) <= NEGLIGIBLE_T * error)


def _importance(beta: Floats, inverse: Floats, squares: float) -> float | None:
    """With the weights held, dropping these terms adds βᵀ·inverse⁻¹·β to the sum of `squares`."""
    added = np.square(beta @ make_whitener(inverse, np.arange(len(beta)))).sum()
    return defined(np.sqrt(1 + added / squares) - 1) if squares > 0 else None


class Described(NamedTuple):
    coefficients: tuple[Coefficient, ...]
    column_tests: tuple[ColumnTest, ...]
    one_way: list[str]  # the terms whose two-way variance gave way to a one-way one


def describe(
    model: Model,
    inverse: Floats,
    sums: InferenceSums,
    clustered: ClusteredCovariance | None = None,
    thin: Mask | None = None,
) -> Described:
    """`inverse` inverts the weighted Gram matrix. `thin` regressors rest on a few clusters, and
    are left out of their columns' tests."""
    encoding, regressors = model.encoding, model.active
    units, estimate = regressor_units(encoding), estimates(encoding, model.beta)
    known = np.zeros_like(inverse) if model.covariance is None else model.covariance
    covariance = clustered or ClusteredCovariance([known], known)
    covariance = covariance.mapped(lambda matrix: uncentred_matrix(encoding, matrix))
    variance, replaced = covariance.variances()
    unscaled = uncentred_matrix(encoding, inverse)
    if sums.alone is not None:
        share = np.diag(uncentred_matrix(encoding, inverse @ sums.alone @ inverse))
        variance[share > RESTS_ON_ONE_ROW * np.diag(unscaled)] = 0
    error = np.sqrt(np.where(variance > 0, variance, np.nan)) * units
    estimate[_only_rounding(model, estimate, error)] = 0
    t, margin = estimate / error, t_quantile(0.95, model.df) * error
    p_values = [f_tail(value * value, 1, model.df) for value in t.tolist()]
    columns = np.array([error, t, p_values, estimate - margin, estimate + margin])
    coefficients = tuple(
        Coefficient(
            encoding.regressors[regressor].name,
            float(estimate[regressor]),
            *map(defined, columns[:, regressor]),
        )
        for regressor in regressors
    )

    testable = (variance > 0) if thin is None else (variance > 0) & ~thin
    groups: dict[str, list[int]] = defaultdict(list)
    for regressor in regressors:
        if (column := encoding.regressors[regressor].term) is not None:
            groups[column] += [regressor] if testable[regressor] else []
    tests, beta = [], estimate / units
    squares = sums.moments[-1] if model.scale else 0.0
    for column, group in groups.items():
        matrices = covariance.mapped(itemgetter(np.ix_(group, group))).credible()
        found = [wald_test(beta[group], m, model.df, clustered=bool(clustered)) for m in matrices]
        df, statistic, p = max(found, key=lambda test: np.nan_to_num(test.p, nan=2))
        own = [
            regressor
            for regressor in range(len(beta))[encoding.spans[column]]
            if variance[regressor] > 0
        ]
        importance = _importance(beta[own], unscaled[np.ix_(own, own)], squares) if own else None
        tests.append(ColumnTest(column, df, defined(statistic), defined(p), importance))
    one_way = [
        encoding.regressors[regressor].name
        for regressor in regressors
        if replaced[regressor] and variance[regressor] > 0
    ]
    return Described(coefficients, tuple(tests), one_way)
