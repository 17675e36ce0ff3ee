"""Cross-validation: folds that learn their own start and scale, and the median's uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.groups.levels import at_crossed, by_level, crossed_residuals, differences
from welschcli.estimator.losses import Loss
from welschcli.estimator.problem import Problem
from welschcli.estimator.ranks import quantile
from welschcli.estimator.rows.block import Block
from welschcli.estimator.solver import Objective, Solution, minimise
from welschcli.estimator.stages import InitialFit, for_least_squares, initial_fit, rough_tolerance
from welschcli.settings import Folding

# Larger tables are cross-validated on a sample, of so many rows or encoded cells.
MAX_ROWS = 250_000
MAX_CELLS = 6_000_000


@dataclass(frozen=True)
class Fold:
    training: Problem
    initial: InitialFit
    held_out: Block

    def errors(self, beta: Floats) -> Floats:
        return crossed_residuals(self.held_out, beta)


def folding_rows(problem: Problem) -> Block:
    width = problem.layout.dense + len(problem.layout.factors)
    return problem.sample_of_levels(max(min(MAX_ROWS, MAX_CELLS // width), 10 * problem.p))


def make_folds(
    problem: Problem, rows: Block, folding: Folding, start: str, scale: float | None
) -> Iterator[Fold]:
    smallest = len(rows) - -(-len(rows) // folding.folds)
    if folding.folds > len(rows) or smallest <= problem.p:
        raise WelschError(
            f"{len(rows):,} rows are too few for {folding.folds} folds and {problem.p} terms: each "
            "fold must hold a row and leave more rows than terms. Change --folds, or use "
            "fewer terms."
        )
    number = _fold_numbers(rows, folding)
    for index in range(folding.folds):
        training, held_out = problem.on(rows.take(number != index)), rows.take(number == index)
        # A row cannot be predicted if its level is absent from the training rows.
        held_out = held_out.take(np.flatnonzero(training.support[held_out.codes].all(axis=0)))
        if training.crossing:
            held_out = held_out.take(at_crossed(held_out, 1.0 * training.crossing.lone) == 0)
        if problem.levels:
            held_out = _within_levels(held_out)
        if training.df <= 0 or training.cases <= training.p:
            raise WelschError(
                "A fold leaves too few rows to fit. Raise --folds, or use fewer terms."
            )
        yield Fold(training, initial_fit(training, start, scale), held_out)


def _fold_numbers(rows: Block, folding: Folding) -> Ints:
    """Each cluster stays whole, or else each absorbed level. Of two ways, the finer one does."""
    groups = rows.level if rows.clusters is None else max(rows.clusters, key=np.max)
    at = np.arange(len(rows)) if groups is None else np.unique(groups, return_inverse=True)[1]
    if (count := int(at.max()) + 1) < folding.folds:
        raise WelschError(
            f"Each group stays in one fold, and {count} groups are too few for {folding.folds} "
            "folds. Lower --folds."
        )
    return (np.random.default_rng(folding.seed).permutation(count) % folding.folds)[at]


def _within_levels(rows: Block) -> Block:
    """The effect of a held-out level is not known, but it cancels between two of its rows."""
    if not len(rows):
        return rows
    return Block.join([differences(block, every=False) for block in by_level([rows])])


def fit_path(
    problem: Problem, initial: InitialFit, losses: Sequence[Loss], first: int, max_iter: int
) -> list[Solution | None]:
    """Fit each loss, going both ways from `first`, each from its neighbour's solution.

    None stands for the exact fit that the initial fit already is.
    """
    solutions: list[Solution | None] = [None] * len(losses)
    for at in [*range(first, len(losses)), *range(first - 1, -1, -1)]:
        begin = for_least_squares(problem, initial) if losses[at].tuning == 0 else initial
        if begin.scale == 0:
            continue
        near = None if at == first else solutions[at - 1 if at > first else at + 1]
        beta, whitener = (near.beta, near.whitener) if near else (begin.beta, begin.whitener)
        objective = Objective(problem, losses[at], begin.scale)
        solutions[at] = minimise(
            objective,
            beta,
            whitener=whitener if losses[at].tuning != 0 else None,
            tolerance=rough_tolerance(objective),
            max_iter=max_iter,
        )
    return solutions


def pooled_errors(by_fold: Sequence[Sequence[Floats]]) -> Floats:
    """Held-out residuals (candidates × rows), from each fold's list of them."""
    errors = np.array([np.concatenate(parts) for parts in zip(*by_fold, strict=True)])
    if errors.shape[1] < 2:
        raise WelschError(
            "No held-out row can be predicted, because each has a level of its own. "
            "Raise --min-level-rows, lower --folds, or --exclude the column with so many levels."
        )
    return errors


def pooled_counts(held_out: Sequence[Floats | None]) -> Floats | None:
    """The cases that those residuals stand for, from each fold's."""
    counts = [count for count in held_out if count is not None]
    return np.concatenate(counts) if counts else None


def median_influence(values: Floats, count: Floats | None = None) -> Floats:
    """Each value's share in the sampling error of their median.

    The root of the summed squares is the median's standard error, and that of the difference of
    two such vectors is the standard error of two medians' difference on the same rows.
    """
    cases = len(values) if count is None else count.sum()
    reach = min(0.5 * cases**-0.2, 0.4)
    low, middle, high = (quantile(values, 0.5 + step, count) for step in (-reach, 0, reach))
    influence = np.sign(values - middle) / 2 * (high - low) / (2 * reach) / cases
    return influence if count is None else influence * np.sqrt(count)
