"""`fit` as a scikit-learn estimator. This module is loaded only when the class is named."""

import warnings
from typing import Any, Self

import numpy as np
import polars as pl

from welschcli.api import functions
from welschcli.errors import TooFewRowsError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.settings import Estimating, TauRule

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

    _BASES: tuple[type, ...] = (RegressorMixin, BaseEstimator)
except ImportError:
    _BASES = ()

# In an exact fit, a residual under this share of the largest typical target is only rounding.
ROUNDING = 1e-9


class WelschRegressor(*_BASES):  # type: ignore[misc]
    """Linear regression that gross errors do not move: `welschcli.fit` for scikit-learn.

    Args:
        tau: How quickly a far row loses its weight. 0 is least squares, and the default is 95%
            efficient. The rules "auto", "cv" and "theory" choose it.
        fit_intercept: Whether to fit an intercept.
        cutoff: A row is an outlier beyond this many scales.
        max_iter: Give up after this many iterations, with a `ConvergenceWarning`.

    Attributes:
        coef_: One for each column. It is 0 for a column that earlier ones fix.
        intercept_: 0 without `fit_intercept`.
        scale_: The robust scale of the noise. It is 0 for an exact fit.
        tau_: The τ that was used.
        weights_: Each row's robust weight, from 0 to 1.
        outliers_: Whether each row is beyond the cutoff.
        n_iter_: The iterations of the start and the descent together.
    """

    def __init__(
        self,
        *,
        tau: float | TauRule = DEFAULT_TAU,
        fit_intercept: bool = True,
        cutoff: float = Estimating.cutoff,
        max_iter: int = Estimating.max_iter,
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
        """Whole `sample_weight`s are frequencies. Any others are taken as sampling weights."""
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, y_numeric=True)
        X, y = X.toarray() if hasattr(X, "toarray") else X, y.astype(float)
        counts = _check_sample_weight(sample_weight, X, ensure_non_negative=True)
        if not (used := counts > 0).any():
            raise ValueError("Every sample_weight is zero. At least one must be above it.")
        try:
            self._fit(X, y, counts) if np.ptp(y[used]) else self._interpolate(X[used], y[used])
        except TooFewRowsError:
            message = "There are no more rows than terms, so the fit passes through every row."
            warnings.warn(message, stacklevel=2)
            self._interpolate(X[used], y[used])
        residuals = y - X @ self.coef_ - self.intercept_
        if self.scale_:
            z = np.clip(residuals / self.scale_, -1e140, 1e140)
            self.weights_, self.outliers_ = Welsch(self.tau_).weight(z), np.abs(z) > self.cutoff
        else:
            self.outliers_ = np.abs(residuals) > ROUNDING * (np.abs(y) + np.median(np.abs(y)))
            self.weights_ = 1.0 - self.outliers_
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        return X @ self.coef_ + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _fit(self, X: Floats, y: Floats, counts: Floats) -> None:
        """The columns get plain names and are declared numbers, so that no role is guessed."""
        names = [f"x{at}" for at in range(X.shape[1])]
        table = pl.from_numpy(X, names, orient="row").with_columns(y=y)
        options: dict[str, Any] = {"features": names, "numeric": names}
        if (counts != 1).any():
            kind = "frequency" if (counts == counts.round()).all() else "sampling"
            table, options[f"{kind}_weights"] = table.with_columns(count=counts), "count"
        # Without an intercept, the caller's own constant column is one.
        own = None if self.fit_intercept else _constant_column(X[counts > 0])
        result = functions.fit(
            table,
            "y",
            no_intercept=not self.fit_intercept and own is None,
            tau=self.tau,
            cutoff=self.cutoff,
            max_iter=self.max_iter,
            **options,
        )
        found = {item.term: item.estimate for item in result.coefficients}
        self.coef_ = np.array([found.pop(name, 0.0) for name in names])
        self.intercept_ = float(sum(found.values()))
        if own is not None:
            self.coef_[own], self.intercept_ = self.intercept_ / X[counts.argmax(), own], 0.0
        self.scale_, self.tau_ = result.scale, result.tau
        self.n_iter_ = result.iterations.lad + result.iterations.welsch

    def _interpolate(self, X: Floats, y: Floats) -> None:
        """For what `fit` refuses and a search over folds can meet: a constant target, or too few
        rows to judge any by the others."""
        centre, middle = (X.mean(axis=0), y.mean()) if self.fit_intercept else (0 * X[0], 0.0)
        self.coef_ = np.linalg.lstsq(X - centre, y - middle)[0]
        self.intercept_ = float(middle - centre @ self.coef_)
        self.scale_, self.tau_, self.n_iter_ = 0.0, 0.0, 1


def _constant_column(X: Floats) -> int | None:
    found = np.flatnonzero((np.ptp(X, axis=0) == 0) & (X[0] != 0))
    return int(found[0]) if len(found) else None
