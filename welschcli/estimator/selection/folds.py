"""The folds of cross-validation, each with its own start and scale, and their held-out errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from welschcli import progress
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.options import Options
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import quantile
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.pilot import InitialFit, with_scale

# A larger table is cross-validated on a sample of so many rows or cells, to bound the memory.
MAX_ROWS = 250_000
MAX_CELLS = 6_000_000
# But the sample has at least this many rows for each coefficient.
LEAST_ROWS_A_REGRESSOR = 10


@dataclass(frozen=True)
class Fold:
    """Rows to fit, their start and scale, and the other rows that the fit can predict."""

    training: Problem
    initial: InitialFit
    held_out: Block

    def errors(self, beta: Floats) -> Floats:
        """The held-out rows' residuals at β."""
        return self.training.prediction_errors(self.held_out, beta)


def folding_rows(problem: Problem) -> Block:
    """Give the rows to cross-validate on: all of them, or a sample of a large table."""
    cells_a_row = problem.layout.dense + len(problem.layout.factors)
    size = max(min(MAX_ROWS, MAX_CELLS // cells_a_row), LEAST_ROWS_A_REGRESSOR * problem.p)
    return problem.sample_of_groups(size)


def make_folds(problem: Problem, rows: Block, options: Options) -> Iterator[Fold]:
    """Deal some of a problem's rows into folds, and make each fold when it is asked for."""
    fewest_to_fit = len(rows) - -(-len(rows) // options.folds)
    if options.folds > len(rows) or fewest_to_fit <= problem.p:
        raise WelschError(
            f"{len(rows):,} rows are too few for {options.folds} folds and {problem.p} terms: each "
            "fold must hold a row and leave more rows than terms. Change --folds, or use "
            "fewer terms."
        )
    fold_of_row = _fold_numbers(rows, options)
    options = replace(options, least_scale=0.0)  # The floor was learned from the held-out rows too.
    for number in range(options.folds):
        training = problem.on(rows.take(fold_of_row != number))
        held_out = training.predictable(rows.take(fold_of_row == number))
        if training.df <= 0 or training.cases <= training.p:
            raise WelschError(
                "A fold leaves too few rows to fit. Raise --folds, or use fewer terms."
            )
        initial = with_scale(training, training.find_start(options.start), options)
        yield Fold(training, initial, held_out)


def reported_folds(problem: Problem, rows: Block, options: Options) -> Iterator[Fold]:
    """As `make_folds`, and it reports its progress."""
    folds = make_folds(problem, rows, options)
    for _ in progress.track("Cross-validating", range(options.folds)):
        yield next(folds)


def _fold_numbers(rows: Block, options: Options) -> Ints:
    """Give each row its fold. A cluster stays whole, or else an absorbed level does.

    Of two ways of clustering, the finer one stays whole. Without either, the copies of a row stay
    together, since a fit to one would predict the others far too well.
    """
    groups = rows.level if rows.clusters is None else max(rows.clusters, key=np.max)
    if groups is None:
        groups = _first_copies(rows)
        kept_whole = "The copies of a row stay in one fold, and {} different rows"
    else:
        kept_whole = "Each group stays in one fold, and {} groups"
    group_of_row = np.unique(groups, return_inverse=True)[1]
    count = int(group_of_row.max()) + 1
    if count < options.folds:
        raise WelschError(
            f"{kept_whole.format(count)} are too few for {options.folds} folds. Lower --folds."
        )
    fold_of_group = np.random.default_rng(options.seed).permutation(count) % options.folds
    return fold_of_group[group_of_row]


def _first_copies(rows: Block) -> Ints:
    """(m,) Give each row the place of the first with the same regressors and target."""
    firsts = np.arange(len(rows))
    _, of_target, counts = np.unique(rows.y, return_inverse=True, return_counts=True)
    tied = np.flatnonzero(counts[of_target] > 1)  # Only these need be compared whole.
    cells = np.vstack([rows.y[tied], rows.x[:, tied], rows.codes[:, tied]])
    as_bytes = np.ascontiguousarray(cells.T).view(f"V{cells.itemsize * len(cells)}").ravel()
    _, first, of_row = np.unique(as_bytes, return_index=True, return_inverse=True)
    firsts[tied] = tied[first[of_row]]
    return firsts


def pooled_errors(by_fold: Sequence[Sequence[Floats]]) -> Floats:
    """(candidates, rows) Join the held-out residuals, from each fold's list of each candidate's."""
    errors = np.array([np.concatenate(parts) for parts in zip(*by_fold, strict=True)])
    if errors.shape[1] < 2:
        raise WelschError(
            "No held-out row can be predicted, because each has a level of its own. "
            "Raise --min-level-rows, lower --folds, or --exclude the column with so many levels."
        )
    return errors


def pooled_counts(by_fold: Sequence[Floats | None]) -> Floats | None:
    """(rows,) Join the cases that those residuals stand for, if the rows have counts."""
    counts = [count for count in by_fold if count is not None]
    return np.concatenate(counts) if counts else None


def median_influence(values: Floats, count: Floats | None = None) -> Floats:
    """Give each value's share in the sampling error of their median: sign(v − median)/(2fn).

    The density f at the median is read from two quantiles either side of it. The norm of the result
    is the median's standard error. The norm of the difference of two results is the standard error
    of the difference of two medians on the same rows.
    """
    cases = len(values) if count is None else count.sum()
    reach = min(0.5 * cases**-0.2, 0.4)
    low, middle, high = (quantile(values, 0.5 + step, count) for step in (-reach, 0, reach))
    over_density = (high - low) / (2 * reach)
    influence = np.sign(values - middle) / 2 * over_density / cases
    return influence if count is None else influence * np.sqrt(count)
