"""Linear combinations of the coefficients: their standard errors and their tests.

k combinations are the rows of a (k, width) matrix C, and their values are Cβ.
"""

from dataclasses import dataclass, replace

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.distributions import f_tail
from welschcli.estimator.inference.sandwich import RESTS_ON_ONE_ROW, standard_errors
from welschcli.estimator.inference.significance import WaldTest, wald_test
from welschcli.estimator.linalg import independent, make_whitener

# Equations contradict each other if one misses what the others imply by this share of the largest
# constant. Less is only rounding.
CONTRADICTION = 1e-9


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """What a fit knows of the errors in k estimates. The matrices are (k, k).

    Attributes:
        inverse_gram: Their part of (XᵀWX)⁻¹.
        from_lone_rows: The part of that which is due to rows that decide their own fitted value.
        df: The degrees of freedom of t tests and intervals.
        clustered: Whether the covariance rests on only about that many sums.
    """

    covariance: Covariance
    inverse_gram: Floats
    from_lone_rows: Floats
    df: int
    clustered: bool

    def of(self, combinations: Floats) -> "Uncertainty":
        """Give that of some combinations of these estimates. Each matrix M becomes CMCᵀ."""

        def combined(matrix: Floats) -> Floats:
            return combinations @ matrix @ combinations.T

        return replace(
            self,
            covariance=self.covariance.mapped(combined),
            inverse_gram=combined(self.inverse_gram),
            from_lone_rows=combined(self.from_lone_rows),
        )

    def errors(self) -> Floats:
        """(k,) Give each standard error. It is NaN in an exact fit, or if it rests on one row."""
        variances, _ = self.covariance.variances()
        lone = self.from_lone_rows.diagonal() > RESTS_ON_ONE_ROW * self.inverse_gram.diagonal()
        return standard_errors(variances, unknown=lone)

    def p_value(self, value: float, error: float) -> float:
        """Test one value against 0, on both sides."""
        return f_tail(float(value / error) ** 2, 1, self.df)

    def joint_test(self, combinations: Floats, departures: Floats) -> WaldTest:
        """Test that q independent combinations all have the values that they depart from by d.

        That is F = dᵀ(CVCᵀ)⁻¹d/q. If one-way covariances must stand in for a two-way one, the more
        cautious result is taken.
        """
        count = len(combinations)
        # With orthonormal rows, a column that lies far from 0 costs no digits.
        axes, triangle = np.linalg.qr(combinations.T)
        departures = np.linalg.solve(triangle.T, departures)
        own = self.of(axes.T)
        tests = [
            wald_test(departures, matrix, self.df, clustered=self.clustered)
            for matrix in own.covariance.credible()
        ]
        if np.isnan(own.errors()).any() or any(test.terms < count for test in tests):
            return WaldTest(count, np.nan, np.nan)
        return max(tests, key=lambda test: np.nan_to_num(test.p, nan=np.inf))


def beyond_lone_rows(inverse_gram: Floats, from_lone_rows: Floats) -> Floats | None:
    """(q, k) Find the combinations of k estimates that do not rest on rows that fit themselves.

    The matrices are as in `Uncertainty`. Returns None if no combination rests on such a row.
    """
    whitener = make_whitener(inverse_gram, np.arange(len(inverse_gram)))
    shares, axes = np.linalg.eigh(whitener.T @ from_lone_rows @ whitener)
    is_kept = shares <= RESTS_ON_ONE_ROW
    return None if is_kept.all() else (whitener @ axes[:, is_kept]).T


def independent_equations(combinations: Floats, constants: Floats) -> Ints | None:
    """Find those of the k equations Cβ + c = 0 that do not follow from earlier ones.

    Returns None if they contradict each other. No row of C may be all 0.
    """
    # Each coefficient has its own units, which must not make two equations look alike.
    largest = np.abs(combinations).max(axis=0)
    combinations = combinations / np.where(largest > 0, largest, 1)
    sizes = np.linalg.norm(combinations, axis=1)
    rows = combinations / sizes[:, None]
    constants = constants / sizes
    kept = independent(rows @ rows.T, np.arange(len(rows)))
    multiples = np.linalg.lstsq(rows[kept].T, rows.T)[0]  # (kept, k): each row from the kept ones
    implied = constants[kept] @ multiples
    tolerance = CONTRADICTION * np.abs(constants).max()
    return kept if (np.abs(implied - constants) <= tolerance).all() else None


def holm(p_values: Floats) -> Floats:
    """(k,) Adjust for making k tests (Holm, 1979). A NaN is no test, and stays.

    The i-th smallest of m is multiplied by m − i + 1, and raised to any that came before it.
    """
    tested = np.flatnonzero(~np.isnan(p_values))
    order = tested[np.argsort(p_values[tested])]
    adjusted = p_values.copy()
    multiplied = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(multiplied), 1)
    return adjusted
