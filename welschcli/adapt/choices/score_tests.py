"""Score tests: what a change to a trial would gain, without the cost of fitting it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.adapt.trial import Trial
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.design_matrix import inverse_of

# A new column lies in the span of the others if they leave it less than this share of its square.
COLLINEAR = 1e-9
# This share of an information matrix's diagonal is added to it, so that collinear columns gain 0.
RIDGE = 1e-7


@dataclass(frozen=True)
class ScoreTests:
    """Estimates of gains in log-likelihood, each from one step of weighted least squares.

    The weights W are held at the trial's Student weights over each row's variance. Those leave a
    say to the rows that the trial misses by far, which a new term might fit. X is the trial's
    design, and r the residuals of least squares under W.
    """

    trial: Trial

    @cached_property
    def _weight(self) -> Floats:
        """(n,): the diagonal of W."""
        return self.trial.student_weight / (self.trial.scale * self.trial.relative_scale) ** 2

    @cached_property
    def _covariance(self) -> Floats:
        """(k, k): V = (XᵀWX)⁻¹."""
        return inverse_of(self.trial.block.gram(self._weight), self.trial.problem)

    @cached_property
    def _beta(self) -> Floats:
        """(k,): the coefficients of least squares under W, at which XᵀWr = 0."""
        block = self.trial.block
        gradient = block.project(self._weight * block.residuals(self.trial.beta))
        return self.trial.beta + self._covariance @ gradient

    @cached_property
    def _residuals(self) -> Floats:
        """(n,): r."""
        return self.trial.block.residuals(self._beta)

    def gain_of_columns(self, columns: Floats) -> float:
        """Estimate the gain of q new regressors, given as `columns` (q, n). This is Rao's test:

        gain = sᵀI⁻¹s / 2,  where s = CᵀWr, I = CᵀWC − CᵀWX·V·XᵀWC, and C holds the columns.
        """
        block = self.trial.block
        columns = block.weighted(columns)
        weighted = columns * self._weight
        cross = block.project_each(weighted)
        own = weighted @ columns.T
        information = own - cross @ self._covariance @ cross.T
        return _gain(weighted @ self._residuals, information, np.diag(own))

    def gain_of_product(self, first: Floats, second: Floats) -> float:
        """Estimate the gain of the product of two regressors, each (n,).

        There are many pairs to test, so only the intercept and those two are refitted with it.
        """
        columns = np.vstack([np.ones(len(first)), first, second, first * second])
        columns = self.trial.block.weighted(columns)
        weighted = columns * self._weight
        information = weighted @ columns.T
        return _gain(weighted @ self._residuals, information, np.diag(information))

    def gain_of_swap(self, regressor: int, column: Floats) -> float:
        """Estimate the gain, which may be negative, of a `column` (n,) in place of a regressor.

        It is the gain of adding the column, less the loss of then dropping the regressor. Each is
        half of a coefficient's square over its variance.
        """
        block = self.trial.block
        column = block.weighted(column)
        cross = block.project(column * self._weight)
        on_others = self._covariance @ cross  # (k,), the column's regression on X
        square = float(self._weight @ column**2)
        unexplained = square - cross @ on_others
        old_variance = self._covariance[regressor, regressor]
        if unexplained <= COLLINEAR * square or not old_variance:
            return 0.0
        slope = (self._weight * column) @ self._residuals / unexplained
        # The regressor's coefficient and its variance, once the column stands beside it.
        coefficient = self._beta[regressor] - on_others[regressor] * slope
        variance = old_variance + on_others[regressor] ** 2 / unexplained
        return float(slope**2 * unexplained - coefficient**2 / variance) / 2

    def gain_by_level(self, codes: Ints, x: Floats | None = None) -> float:
        """Estimate the gain of a mean for each level in `codes` (n,), or of a slope on `x` (n,).

        The other terms are not refitted. The gain is the sum over the levels of (Σwxr)² / 2Σwx²,
        where x is 1 for a mean, and is centred within its level for a slope.
        """
        block = self.trial.block
        weight = block.weighted(block.weighted(self._weight))
        terms = weight * block.unweighted(self._residuals)
        information: Floats = np.bincount(codes, weight).astype(float) + 1e-300
        if x is not None:
            x = x - (np.bincount(codes, weight * x) / information)[codes]
            information = np.bincount(codes, weight * x * x) + COLLINEAR * information
            terms = terms * x
        scores = np.bincount(codes, terms)
        return float((scores**2 / information).sum()) / 2

    def strength(self, span: slice) -> float:
        """Estimate roughly what leaving these regressors out would lose: Σ βⱼ² / 2Vⱼⱼ."""
        variance = np.diag(self._covariance)[span]
        active = variance > 0
        return float((self._beta[span][active] ** 2 / variance[active]).sum()) / 2


def _gain(scores: Floats, information: Floats, sizes: Floats) -> float:
    """Return sᵀI⁻¹s / 2, with a ridge on I (q, q) in proportion to the columns' `sizes` (q,)."""
    information = information + np.diag(RIDGE * sizes + 1e-300)
    return float(scores @ np.linalg.solve(information, scores)) / 2
