"""The paper's cross-validation, which scores each loss by its median absolute held-out residual."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.lbfgs import Solution
from welschcli.estimator.losses import DEFAULT_TAU, Loss, Welsch
from welschcli.estimator.options import Options
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import medians
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.pilot import InitialFit, for_least_squares
from welschcli.estimator.selection.folds import (
    Fold,
    median_influence,
    pooled_counts,
    pooled_errors,
    reported_folds,
)


@dataclass(frozen=True)
class HeldOutScores:
    """The scores of some candidate losses. Lower is better.

    Attributes:
        preference: The candidates' positions, from the one to take if nothing tells them apart.
        converged: Whether every fit of every fold did.
    """

    scores: Floats
    std_errors: Floats
    preference: Sequence[int]
    converged: bool

    @property
    def best(self) -> int:
        """The position of the least score."""
        return min(self.preference, key=lambda at: self.scores[at])

    @property
    def recommended(self) -> int:
        """The most preferred position whose score is within one standard error of the best.

        The scores differ little and are noisy, so the plain minimum often costs accuracy.
        """
        limit = self.scores[self.best] + self.std_errors[self.best]
        return next(at for at in self.preference if self.scores[at] <= limit)


def cross_validate_tau(problem: Problem, rows: Block, options: Options) -> HeldOutScores:
    """Score each τ of the grid, on folds of these rows."""
    losses = [Welsch(tau) for tau in options.grid]
    folds = reported_folds(problem, rows, options)
    return cross_validate(folds, losses, nearest_default(options.grid), options.max_iter)


def nearest_default(grid: Sequence[float]) -> list[int]:
    """Give the positions in a grid of τ, from the nearest to the default by ratio."""
    distance = np.abs(np.log(np.maximum(grid, 1e-300) / DEFAULT_TAU)).round(9)
    return np.argsort(distance, kind="stable").tolist()


def cross_validate(
    folds: Iterable[Fold], losses: Sequence[Loss], preference: Sequence[int], max_iter: int
) -> HeldOutScores:
    """Score each loss. They must be in order of their width."""
    errors = []
    counts = []
    converged = True
    for fold in folds:
        path = fit_path(fold.training, fold.initial, losses, preference[0], max_iter)
        errors.append([fold.errors(beta) for beta in path.betas])
        counts.append(fold.held_out.count)
        converged &= path.converged
    sizes = np.abs(pooled_errors(errors))
    count = pooled_counts(counts)
    std_errors = np.array([np.linalg.norm(median_influence(row, count)) for row in sizes])
    return HeldOutScores(medians(sizes, count), std_errors, preference, converged)


@dataclass(frozen=True)
class FitPath:
    """The coefficients under each of several losses."""

    betas: list[Floats]
    converged: bool


def fit_path(
    problem: Problem, initial: InitialFit, losses: Sequence[Loss], first: int, max_iter: int
) -> FitPath:
    """Fit each loss roughly, going both ways from position `first`, each from its neighbour's fit.

    If the initial fit is exact, it is the fit of every loss but least squares.
    """
    solutions: dict[int, Solution] = {}
    for at in [*range(first, len(losses)), *reversed(range(first))]:
        loss = losses[at]
        own = for_least_squares(problem, initial) if loss.is_least_squares else initial
        if own.scale == 0:
            continue
        neighbour = solutions.get(at - 1 if at > first else at + 1)
        begin = neighbour or own
        solutions[at] = problem.minimise(
            loss,
            own.scale,
            begin.beta,
            whitener=None if loss.is_least_squares else begin.whitener,
            tolerance=problem.rough_tolerance,
            max_iter=max_iter,
        )
    return FitPath(
        betas=[solutions.get(at, initial).beta for at in range(len(losses))],
        converged=all(solution.converged for solution in solutions.values()),
    )
