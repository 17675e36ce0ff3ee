"""A table's distinct rows, for the scale of a table whose rows are mostly copies.

The M-scale allows for a fit that passes through p rows. If each row has ten copies, or a frequency
of ten, that is 10p cases with no residual at all. The start seeks such a fit, and the scale
collapses. Copies tell nothing more of the noise, so the remedy is to count each row once.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.scale.m_scale import copies_can_shrink

# Repeats are taken for chance if over this share of them are of rows whose covariates and target
# each also occur apart from the other, as ratings within a few groups do. Those are real cases.
BY_CHANCE = 0.5


@dataclass(frozen=True)
class Copies:
    """How m rows are copies of d distinct ones, with the same regressors, levels and target.

    Attributes:
        firsts: (d,) The place of each distinct row's first copy.
        original: (m,) Which of the distinct rows each row is.
        counts: (d,) How often each occurs, with any frequencies.
        are_by_chance: Whether the repeats look like separate cases that happen to agree.
    """

    firsts: Ints
    original: Ints
    counts: Floats
    are_by_chance: bool

    @classmethod
    def of(cls, rows: Block) -> Self:
        covariates = _numbered(_covariates_of(rows))
        targets = _numbered([rows.actual])
        _, firsts, original = np.unique(
            _numbered([covariates, targets]), return_index=True, return_inverse=True
        )
        counts = np.bincount(original, rows.draws).astype(float)
        repeats = counts - 1
        could_be_chance = _recurs(covariates[firsts]) & _recurs(targets[firsts])
        are_by_chance = bool(repeats @ could_be_chance > BY_CHANCE * repeats.sum())
        return cls(firsts, original, counts, are_by_chance)


def distinct_problems(problem: Problem, sample: Block) -> list[Problem]:
    """Make the problems on the distinct rows of a `sample`. There are none if copies do no harm.

    In the first, each row counts once. If the rows have uneven counts, a second takes those for
    sampling weights, which say how much each row matters but not how many there are.
    """
    copies = Copies.of(sample)
    if copies.are_by_chance or not copies_can_shrink(copies.counts, problem.parameters):
        return []

    distinct = sample.take(copies.firsts)
    problems = [_on(problem, distinct, weights=None)]
    weights = np.bincount(copies.original, sample.count) / sample.cases
    if np.ptp(weights):
        # They then add up to Kish's effective sample size, (Σc)²/Σc².
        problems.append(_on(problem, distinct, weights=weights / (weights @ weights)))
    return [each for each in problems if each.df > 0 and each.cases > each.p]


def _covariates_of(rows: Block) -> list[np.ndarray]:
    """List every (m,) column in which two rows can differ, but for the target."""
    columns = [*rows.x, *rows.codes]
    if rows.level is not None:
        columns.append(rows.level)
    if rows.crossed is not None:
        columns.extend(rows.crossed)
    return columns


def _numbered(columns: list[np.ndarray]) -> Ints:
    """(m,) Number the rows from 0, so that those which agree in every column share a number."""
    order = np.lexsort(columns)
    differs = np.zeros(len(order) - 1, bool)
    for column in columns:
        ordered = column[order]
        differs |= ordered[1:] != ordered[:-1]
    numbers = np.zeros(len(order), np.intp)
    numbers[order[1:]] = np.cumsum(differs)
    return numbers


def _recurs(numbers: Ints) -> Mask:
    return np.bincount(numbers)[numbers] > 1


def _on(problem: Problem, rows: Block, weights: Floats | None) -> Problem:
    """Make the same regression on other rows, under these sampling weights or none."""
    layout = replace(problem.layout, sampling=weights is not None)
    return replace(problem, layout=layout).on(replace(rows, layout=layout, count=weights))
