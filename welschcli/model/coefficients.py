"""The table of coefficients in the columns' own units, and a test of each column."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Mask
from welschcli.estimator.inference.distributions import f_tail, t_quantile
from welschcli.estimator.inference.sandwich import standard_errors, unmeasurable
from welschcli.model.column_tests import ColumnTest, CurveTest, TermTester
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.units import estimates, regressor_units, uncentred_matrix

# An estimate within this many standard errors of 0 is only rounding, and is shown as 0.
NEGLIGIBLE_T = 1e-8


@dataclass(frozen=True)
class Coefficient:
    """One line of the table. One that rests on a single row has only its estimate."""

    term: str
    estimate: float
    std_error: float | None
    t: float | None
    p_value: float | None
    ci_low: float | None
    ci_high: float | None


class Described(NamedTuple):
    coefficients: tuple[Coefficient, ...]
    column_tests: tuple[ColumnTest, ...]
    curve_tests: tuple[CurveTest, ...]
    one_way: list[str]  # the terms whose two-way variance gave way to a one-way one


def describe(fit: Fit, confidence: float) -> Described:
    """Make the table and the tests."""
    model = fit.model
    encoding = model.encoding
    # Centring is undone first. Each regressor's unit is left till last, as no test depends on it.
    uncentre = partial(uncentred_matrix, encoding)
    units = regressor_units(encoding)
    covariance = fit.covariance.mapped(uncentre)
    variances, replaced = covariance.variances()
    errors = standard_errors(variances, unmeasurable(fit.estimate, fit.inference, uncentre)) * units
    values = estimates(encoding, model.beta)
    values[_only_rounding(model, values, errors)] = 0

    measured = ~np.isnan(errors)
    tester = TermTester(fit, values / units, covariance)
    return Described(
        coefficients=_table(model, values, errors, confidence),
        column_tests=tester.columns(),
        curve_tests=tuple(tester.curves()),
        one_way=[
            encoding.regressors[at].name for at in model.active if replaced[at] & measured[at]
        ],
    )


def _table(
    model: Model, values: Floats, errors: Floats, confidence: float
) -> tuple[Coefficient, ...]:
    critical_t = t_quantile(confidence, model.df)

    def line(at: int) -> Coefficient:
        value = values[at]
        error = errors[at]
        t = float(value / error)
        return Coefficient(
            term=model.encoding.regressors[at].name,
            estimate=float(value),
            std_error=defined(error),
            t=defined(t),
            p_value=defined(f_tail(t * t, 1, model.df)),
            ci_low=defined(value - critical_t * error),
            ci_high=defined(value + critical_t * error),
        )

    return tuple(map(line, model.active))


def _only_rounding(model: Model, values: Floats, errors: Floats) -> Mask:
    """Find the estimates that arithmetic alone has moved off zero."""
    encoding = model.encoding
    # The intercept carries the rounding of every slope, times how far its column was moved.
    carried = np.ones(len(values))
    carried[encoding.constant] += sum(regressor.offset for regressor in encoding.regressors)
    within_resolution = np.abs(values) <= model.resolution * carried * regressor_units(encoding)
    return np.where(np.isnan(errors), within_resolution, np.abs(values) <= NEGLIGIBLE_T * errors)
