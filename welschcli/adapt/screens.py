"""Score tests: what a change to a trial would gain, without the cost of fitting it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from welschcli.adapt.trial import Trial
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.inference.sandwich import inverse_of


@dataclass(frozen=True)
class ScoreTests:
    """Gains are in log-likelihood, going by one step of weighted least squares."""

    trial: Trial

    @cached_property
    def weight(self) -> Floats:
        return self.trial.soft_weight / (self.trial.level * self.trial.ratio) ** 2

    @cached_property
    def _inverse(self) -> Floats:
        return inverse_of(self.trial.block.gram(self.weight), self.trial.problem)

    @cached_property
    def beta(self) -> Floats:
        block, beta = self.trial.block, self.trial.beta
        return beta + self._inverse @ block.project(self.weight * block.residuals(beta))

    @cached_property
    def residuals(self) -> Floats:
        return self.trial.block.residuals(self.beta)

    def added(self, columns: Floats) -> float:
        """`columns` has a row for each."""
        block = self.trial.block
        columns = block.weighted(columns)
        weighted = columns * self.weight
        cross = block.project_each(weighted)
        own = weighted @ columns.T
        return _gain(weighted @ self.residuals, own - cross @ self._inverse @ cross.T, np.diag(own))

    def added_alone(self, column: Floats, beside: Floats) -> float:
        """As `added` for one column, but quicker: only the terms `beside` it are refitted."""
        columns = self.trial.block.weighted(np.vstack([np.ones(len(column)), beside, column]))
        weighted = columns * self.weight
        information = weighted @ columns.T
        return _gain(weighted @ self.residuals, information, np.diag(information))

    def swapped(self, regressor: int, column: Floats) -> float:
        """Of putting this column in place of a regressor's."""
        block = self.trial.block
        column = block.weighted(column)
        cross = block.project(column * self.weight)
        shares, own = self._inverse @ cross, float(self.weight @ column**2)
        if (left := own - cross @ shares) <= 1e-9 * own or not self._inverse[regressor, regressor]:
            return 0.0
        slope = (self.weight * column) @ self.residuals / left
        lost = (self.beta[regressor] - shares[regressor] * slope) ** 2 / (
            self._inverse[regressor, regressor] + shares[regressor] ** 2 / left
        )
        return float(slope**2 * left - lost) / 2

    def strength(self, span: slice) -> float:
        """Roughly, what leaving these regressors out would lose."""
        variance = np.diag(self._inverse)[span]
        return float((self.beta[span][variance > 0] ** 2 / variance[variance > 0]).sum()) / 2

    def by_level(self, codes: Ints, x: Floats | None = None) -> float:
        """Of a mean for each level, or with `x` a slope for each. Other terms are not refitted."""
        block = self.trial.block
        weight = block.weighted(block.weighted(self.weight))
        total: Floats = np.bincount(codes, weight).astype(float) + 1e-300
        if x is not None:
            x = x - (np.bincount(codes, weight * x) / total)[codes]
            total = np.bincount(codes, weight * x * x) + 1e-9 * total
        scores = np.bincount(
            codes, weight * block.unweighted(self.residuals) * (1 if x is None else x)
        )
        return float((scores**2 / total).sum()) / 2


def _gain(scores: Floats, information: Floats, sizes: Floats) -> float:
    information = information + np.diag(1e-7 * sizes + 1e-300)
    return float(scores @ np.linalg.solve(information, scores)) / 2
