"""Rules for choosing τ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from welschcli import progress
from welschcli.estimator.arrays import Floats
from welschcli.estimator.groups.panel import tally_net
from welschcli.estimator.losses import DEFAULT_TAU, Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.ranks import medians
from welschcli.estimator.selection.folds import (
    Fold,
    fit_path,
    median_influence,
    pooled_counts,
    pooled_errors,
)
from welschcli.estimator.solver import Objective, minimise
from welschcli.estimator.stages import InitialFit, rough_tolerance

# From nearly least squares down to 45% efficiency.
DEFAULT_GRID = tuple(DEFAULT_TAU * 2.0**power for power in range(-4, 4))


@dataclass(frozen=True)
class TauCurve:
    """The median absolute held-out residual of each candidate."""

    scores: Floats
    std_errors: Floats
    converged: bool

    def best(self, preference: Sequence[int]) -> int:
        return min(preference, key=lambda at: self.scores[at])

    def recommended(self, preference: Sequence[int]) -> int:
        """The first choice that is within one standard error of the best.

        The curve is flat and noisy, so its plain minimum often costs accuracy.
        """
        best = self.best(preference)
        return next(
            at for at in preference if self.scores[at] <= self.scores[best] + self.std_errors[best]
        )


def nearest_default(grid: Sequence[float]) -> list[int]:
    """Positions in the grid, from the τ nearest the default to the farthest."""
    distance = np.abs(np.log(np.maximum(grid, 1e-300) / DEFAULT_TAU)).round(9)
    return np.argsort(distance, kind="stable").tolist()


def cross_validate(
    folds: Iterable[Fold], losses: Sequence[Loss], first: int, max_iter: int
) -> TauCurve:
    errors, counts, converged = [], [], True
    for fold in folds:
        solutions = fit_path(fold.training, fold.initial, losses, first, max_iter)
        errors.append([fold.errors(s.beta if s else fold.initial.beta) for s in solutions])
        counts.append(fold.held_out.count)
        converged &= all(solution.converged for solution in solutions if solution)
    sizes, count = np.abs(pooled_errors(errors)), pooled_counts(counts)
    std_errors = np.array([np.linalg.norm(median_influence(row, count)) for row in sizes])
    return TauCurve(medians(sizes, count), std_errors, converged)


def least_variance_tau(problem: Problem, initial: InitialFit, grid: Sequence[float]) -> float:
    """The τ with the least estimated variance, mean ψ² / (mean ψ′)², at the default fit."""
    progress.report("Choosing τ")
    objective = Objective(problem, Welsch(), initial.scale)
    fit = minimise(
        objective, initial.beta, whitener=initial.whitener, tolerance=rough_tolerance(objective)
    )
    tally = tally_net(problem, fit.beta, Welsch(), initial.scale, widened=True)
    z = np.clip(tally.values / initial.scale, -1e100, 1e100)

    def variance(tau: float) -> float:
        weight = Welsch(tau).weight(z)
        slope = tally.counts @ Welsch(tau).slope(z, weight)
        return float(tally.counts @ (z * weight) ** 2 / slope**2) if slope > 1e-100 else np.inf

    return min(grid, key=variance)


def theory_tau(n: float, outliers: int, delta: float, moments: float, constant: float) -> float:
    """The paper's Proposition 2: C·((o + log(1/δ))/n)^(2/ℓ)."""
    return float(constant * ((outliers + np.log(1 / delta)) / n) ** (2 / moments))
