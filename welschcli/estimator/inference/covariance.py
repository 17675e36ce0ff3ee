"""The covariance of the coefficients, which under two-way clustering is made of three."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.linalg import make_whitener

# A two-way variance is a difference of noisy sums. Under this share of the smaller one-way
# variance, it is that noise: no real correlation cancels three quarters of a variance.
CREDIBLE = 0.25


@dataclass(frozen=True)
class Covariance:
    """Matrices of shape (width, width).

    Attributes:
        one_way: The one matrix; or under two-way clustering, that by each of the two columns.
        combined: The one matrix; or the sum of those two, less that by the cells in which they
            meet (Cameron, Gelbach and Miller, 2011). That need not be positive.
    """

    one_way: list[Floats]
    combined: Floats

    @classmethod
    def single(cls, matrix: Floats) -> "Covariance":
        return cls([matrix], matrix)

    @classmethod
    def two_way(cls, first: Floats, second: Floats, cells: Floats) -> "Covariance":
        return cls([first, second], first + second - cells)

    @property
    def is_single(self) -> bool:
        return len(self.one_way) == 1

    def mapped(self, function: Callable[[Floats], Floats]) -> "Covariance":
        """Apply a linear function to each matrix, such as a change of units."""
        if self.is_single:
            return Covariance.single(function(self.combined))
        return Covariance(list(map(function, self.one_way)), function(self.combined))

    def variances(self) -> tuple[Floats, Mask]:
        """Give each coefficient's variance, and those where the larger one-way one stands in."""
        combined = self.combined.diagonal()
        one_way = np.array([matrix.diagonal() for matrix in self.one_way])
        replaced = combined < CREDIBLE * one_way.min(axis=0)
        return np.where(replaced, one_way.max(axis=0), combined), replaced

    def credible(self) -> list[Floats]:
        """Give the combined matrix if it is credible in every direction, else the one-way ones."""
        if self.is_single:
            return self.one_way
        margins = (self.combined - CREDIBLE * matrix for matrix in self.one_way)
        is_credible = any((np.linalg.eigvalsh(margin) > 0).all() for margin in margins)
        return [self.combined] if is_credible else self.one_way

    def positive(self, active: Ints) -> Floats:
        """Give one matrix that is positive, for an interval at any row.

        In a direction where the combined matrix is not credible, it is the one-way ones' mean.
        """
        if self.is_single:
            return self.combined
        mean = np.mean(self.one_way, axis=0)
        whitener = make_whitener(mean, active)
        shares, axes = np.linalg.eigh(whitener.T @ self.combined @ whitener)
        root = mean @ whitener @ axes * np.sqrt(np.where(shares < CREDIBLE, 1, shares))
        return root @ root.T
