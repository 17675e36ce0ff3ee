"""The estimator as a scikit-learn regressor. This module is loaded only when the class is named.

It goes straight from arrays to `estimate`, with no table in between.
"""

import warnings
from typing import Any, Self

import numpy as np

from welschcli import errors, host
from welschcli.adapt import point_masses
from welschcli.api.relations import Relations
from welschcli.estimator.arrays import MOST_CASES, Floats
from welschcli.estimator.cautions import (
    COMPETING_TAU,
    NO_SLOPE,
    Caution,
    CompetingFit,
    caution_of_size,
    cautions_of_fit,
)
from welschcli.estimator.estimate import Estimate, estimate
from welschcli.estimator.fitted import FittedRows
from welschcli.estimator.inference.sandwich import (
    inference_sums,
    sandwich,
    standard_errors,
    unmeasurable,
)
from welschcli.estimator.losses import DEFAULT_TAU, Welsch, standardised
from welschcli.estimator.options import Options, TauRule
from welschcli.estimator.problems.arrays import Units, problem_of_arrays
from welschcli.estimator.rows.layout import MAX_REGRESSORS
from welschcli.notices import counted, listed, quoted
from welschcli.options import kinds

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

    _BASES: tuple[type, ...] = (RegressorMixin, BaseEstimator)
    _WARNING_BASES: tuple[type, ...] = (errors.ConvergenceWarning, ConvergenceWarning)
except ImportError:
    _BASES = ()
    _WARNING_BASES = (errors.ConvergenceWarning,)

# In an exact fit, a residual under this share of the largest typical target is only rounding.
ROUNDING = 1e-9
# With fewer values y is a rating or a count, where a common end value is no limit.
LEAST_TARGET_VALUES = 15

_PARAMETERS = {"tau": kinds.TAU, "cutoff": kinds.POSITIVE, "max_iter": kinds.count(1)}
_REMEDIES = {
    "few-rows": "Add rows, or use fewer columns.",
    "binary-target": "For those effects, set tau=0, or use LogisticRegression.",
    "copied-rows": "If they were not, remove the copies, or divide sample_weight by its sum.",
    "not-converged": "Raise max_iter, or try a smaller tau.",
    "not-strict": "Try a smaller tau, or fewer columns.",
    "many-outliers": "If y is skewed instead, fit its logarithm.",
    "uneven-spread": "Try fitting the logarithm of y.",
}


class RegressorError(errors.WelschError, ValueError):
    """A parameter or an array was refused. Callers of scikit-learn expect a `ValueError`."""


class NotConvergedWarning(*_WARNING_BASES):  # type: ignore[misc]
    """It is both our `ConvergenceWarning` and scikit-learn's, so that a filter of either works."""


class WelschRegressor(*_BASES):  # type: ignore[misc]
    """Linear regression that gross errors do not move: `welschcli.fit` for scikit-learn.

    Any reason to doubt the fit, or a prediction, is given as a Python warning.

    Args:
        tau: How quickly a far row loses its weight. 0 is least squares, and the default is 95%
            efficient. The rules "auto", "cv" and "theory" choose it.
        fit_intercept: Whether to fit an intercept.
        cutoff: A row is an outlier beyond this many scales.
        max_iter: Give up after this many iterations, with a `ConvergenceWarning`.

    Attributes:
        coef_: One for each column. It is 0 for a column that earlier ones fix.
        intercept_: 0 without `fit_intercept`.
        coef_std_errors_: The standard errors of `coef_`, with NaN where there is none.
        intercept_std_error_: That of `intercept_`.
        scale_: The robust scale of the noise. It is 0 for an exact fit.
        tau_: The τ that was used.
        weights_: Each row's robust weight, from 0 to 1.
        outliers_: Whether each row is beyond the cutoff.
        n_iter_: The iterations of the start and the descent together.
    """

    _relations: Relations | None = None  # among the columns, if any has no coefficient of its own

    def __init__(
        self,
        *,
        tau: float | TauRule = DEFAULT_TAU,
        fit_intercept: bool = True,
        cutoff: float = Options.cutoff,
        max_iter: int = Options.max_iter,
    ) -> None:
        if not _BASES:
            raise ImportError(
                "WelschRegressor needs scikit-learn 1.6 or later. Install it with: "
                "pip install 'welschcli[sklearn]'"
            )
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.cutoff = cutoff
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit y on X. Whole `sample_weight`s are frequencies, and any others sampling weights."""
        options = self._options()
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True)
        if hasattr(X, "toarray"):
            X = X.toarray()
        y = y.astype(float)
        counts = _checked_counts(sample_weight, len(y))
        used = slice(None) if counts is None else counts > 0

        # Without an intercept, a constant column of the caller's own is one.
        constant = None if self.fit_intercept else _constant_column(X[used])
        self._relations = None
        if not np.ptp(y[used]):
            warnings.warn("y is the same in every row, so there is nothing to fit.", stacklevel=2)
        with host.one_blas_thread():
            was_fitted = np.ptp(y[used]) and self._estimate(X, y, counts, options, constant)
        if not was_fitted:
            self._interpolate(X[used], y[used])
        self._judge_rows(X, y, options.cutoff)
        if self.scale_:
            _warn_of_point_masses(y[used])
        return self

    def predict(self, X: Any) -> Floats:
        """Give the fitted value of each row."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        doubt = self._relations.doubt(X, self._column_name) if self._relations else None
        if doubt:
            warnings.warn(doubt, stacklevel=2)
        return X @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _options(self) -> Options:
        """Check the parameters as `fit` checks its options. None means the default."""
        values = {}
        for name, kind in _PARAMETERS.items():
            value = getattr(self, name)
            try:
                values[name] = getattr(Options, name) if value is None else kind.convert(value)
            except (TypeError, ValueError, OverflowError):
                raise RegressorError(f"{name} must be {kind.wanted}, not {value!r}.") from None
        return Options(**values)

    def _estimate(
        self, X: Floats, y: Floats, counts: Floats | None, options: Options, constant: int | None
    ) -> bool:
        """Fit, set the attributes and warn. Returns False if there are too few rows for that.

        `constant` is the column of X that stands for the intercept, if any does.
        """
        has_intercept = self.fit_intercept or constant is not None
        if X.shape[1] + has_intercept > MAX_REGRESSORS:
            raise RegressorError(f"X has too many columns: the limit is {MAX_REGRESSORS:,} terms.")
        sampling = counts is not None and bool((counts != counts.round()).any())
        problem, units = problem_of_arrays(
            X, y, intercept=has_intercept, counts=counts, sampling=sampling
        )
        if problem.df <= 0:
            message = "There are no more rows than terms, so the fit passes through every row."
            warnings.warn(message, stacklevel=3)
            return False
        if not problem.p:
            raise RegressorError("X is 0 throughout, so there is nothing to fit but an intercept.")
        if problem.cases <= problem.p:
            raise RegressorError(
                f"sample_weight is so uneven that the rows are worth about {problem.cases:.1f} "
                "equal ones, too few for the columns of X. Look for a wrong weight."
            )
        try:
            result = estimate(problem, options)
        except errors.WelschError as error:  # Only cross-validation refuses anything here.
            raise RegressorError("There are too few rows for tau='cv'. Give a number.") from error

        coefficients = units.coefficients(result.fitted.beta)
        std_errors, outliers = _std_errors_and_outliers(result, units)
        if constant is not None:
            value = X[0 if counts is None else counts.argmax(), constant]
            coefficients[[0, 1 + constant]] = 0, coefficients[0] / value
            std_errors[[0, 1 + constant]] = np.nan, std_errors[0] / abs(value)
        self._set_coefficients(coefficients, std_errors)
        self.scale_ = result.fitted.scale * units.of_target
        self.tau_ = result.tau.value
        self.n_iter_ = sum(result.iterations)
        if problem.p < problem.layout.width:
            self._relations = Relations.of(problem, units)

        of_fit = cautions_of_fit(result, outliers, result.initial.start.sample)
        for caution in filter(None, [caution_of_size(problem), *of_fit]):
            remedy = self._remedy(caution, result, units, outliers)
            category = NotConvergedWarning if caution.code == "not-converged" else UserWarning
            warnings.warn(f"{caution.finding} {remedy}".rstrip(), category, stacklevel=3)
        return True

    def _remedy(self, caution: Caution, result: Estimate, units: Units, outliers: int) -> str:
        if caution.code == "exact-fit" and not outliers:
            return "If that is unexpected, a column of X may be derived from y: leave it out."
        if not caution.has_remedy:
            return ""
        if caution.competing:
            return self._about_competing_fit(caution.competing, units)
        if caution.code != "exact-fit":
            return _REMEDIES[caution.code]
        if np.abs(result.fitted.beta[int(units.has_intercept) :]).max(initial=0) < NO_SLOPE:
            return (
                "The cause is that most rows have the same y, so every slope is 0: fit the other "
                "rows on their own, or set tau=0 to fit the mean of all."
            )
        return "To fit the other rows too, set tau=0."

    def _about_competing_fit(self, competing: CompetingFit, units: Units) -> str:
        first = int(units.has_intercept)
        there = units.coefficients(competing.beta)[1:]
        columns = competing.differing(np.arange(first, len(competing.beta))) - first
        terms = [
            f"{self._column_name(at)} is {there[at]:.3g} there and {self.coef_[at]:.3g} here"
            for at in columns
        ]
        to_see = f" To get that fit, set tau={COMPETING_TAU}." if competing.is_at_larger_tau else ""
        return (
            f"They are rows {listed(competing.rows - 1, 10)}, counted from 0. The slope of "
            f"{listed(terms, 3)}.{to_see} If those rows are errors, leave them out; if they are a "
            "kind of their own, add a column that marks them."
        )

    def _column_name(self, column: int) -> str:
        names = getattr(self, "feature_names_in_", None)
        return f"X[:, {column}]" if names is None else quoted(names[column])

    def _interpolate(self, X: Floats, y: Floats) -> None:
        """Pass through every row. A search over folds can meet a constant y, or too few rows."""
        centres = X.mean(axis=0) if self.fit_intercept else np.zeros(X.shape[1])
        middle = y.mean() if self.fit_intercept else 0.0
        slopes = np.linalg.lstsq(X - centres, y - middle)[0]
        coefficients = np.append(middle - centres @ slopes, slopes)
        self._set_coefficients(coefficients, np.full(len(coefficients), np.nan))
        self.scale_ = 0.0
        self.tau_ = 0.0
        self.n_iter_ = 1

    def _set_coefficients(self, coefficients: Floats, std_errors: Floats) -> None:
        """Both have the intercept's first."""
        self.intercept_ = float(coefficients[0])
        self.coef_ = coefficients[1:] + 0.0  # This turns −0 into 0.
        self.intercept_std_error_ = float(std_errors[0])
        self.coef_std_errors_ = std_errors[1:]

    def _judge_rows(self, X: Floats, y: Floats, cutoff: float) -> None:
        """Weigh and flag every row, also those whose `sample_weight` kept them out of the fit."""
        residuals = y - X @ self.coef_ - self.intercept_
        if self.scale_:
            z = standardised(residuals, self.scale_)
            self.outliers_ = np.abs(z) > cutoff
            self.weights_ = Welsch(self.tau_).weight(z)
        else:
            self.outliers_ = np.abs(residuals) > ROUNDING * (np.abs(y) + np.median(np.abs(y)))
            self.weights_ = 1.0 - self.outliers_


def _checked_counts(sample_weight: Any, rows: int) -> Floats | None:
    """(rows,) Check `sample_weight`. Returns None if every row counts once."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    counts = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if counts.shape != (rows,):
        raise RegressorError(f"sample_weight must have the shape {(rows,)}, not {counts.shape}.")
    if counts.min() < 0:
        raise RegressorError("sample_weight has a negative value. Each must be 0 or more.")
    if not counts.any():
        raise RegressorError("Every sample_weight is zero. At least one must be above it.")
    if counts.max() > MOST_CASES / rows and (counts == counts.round()).all():
        raise RegressorError("sample_weight is too large to count rows. Divide it by its sum.")
    return None if (counts == 1).all() else counts


def _constant_column(X: Floats) -> int | None:
    found = np.flatnonzero((np.ptp(X, axis=0) == 0) & (X[0] != 0))
    return int(found[0]) if len(found) else None


def _std_errors_and_outliers(result: Estimate, units: Units) -> tuple[Floats, int]:
    """Give the standard errors, with the intercept's first, and the number of flagged rows."""

    def outliers(rows: FittedRows, leverage: Floats) -> int:
        return int(np.count_nonzero(result.fitted.outliers(rows, result.options.cutoff)))

    sums, flagged = inference_sums(result, besides=outliers)
    covariance = units.uncentred_matrix(sandwich(result, sums.meat))
    unknown = unmeasurable(result, sums, units.uncentred_matrix)
    return standard_errors(covariance.diagonal(), unknown) * units.of_coefficients, flagged


def _warn_of_point_masses(y: Floats) -> None:
    """Warn if many rows have the least or the greatest y, as `fit` does by the code `pile-up`."""
    for end, word in ((y.min(), "least"), (y.max(), "greatest")):
        at_end = y == end
        count = int(np.count_nonzero(at_end))
        if count < max(point_masses.LEAST_ROWS, point_masses.LEAST_SHARE * len(y)):
            continue
        is_rating = len(np.unique(y)) < LEAST_TARGET_VALUES
        if not is_rating and point_masses.on_point_mass(y)[at_end].any():
            warnings.warn(
                f"y is {end:.10g}, its {word} value, in {counted(count, 'row')} "
                f"({count / len(y):.0%}). If that is a limit, or a separate kind of row, the "
                "slopes hold for neither kind: look at those rows on their own.",
                stacklevel=3,
            )
