"""The middle of the clustered sandwich: the outer products of each group's summed scores."""

from collections.abc import Callable

import numpy as np

from welschcli.design.block import Block, Floats, Ints
from welschcli.estimator.groups.levels import LevelBlock
from welschcli.estimator.problem import Problem

# The most sums to hold at once. More groups than that allows are taken in several passes.
MAX_SUMS = 30_000_000


def clustered_meat(
    problem: Problem, groups: int, scored: Callable[[Block], tuple[Block, Floats]]
) -> Floats:
    """`scored` gives a block's columns and its ψ. A group may lie in any number of blocks."""
    slots = problem.layout.slots
    meat, size = np.zeros((slots, slots)), max(MAX_SUMS // slots, 1)
    for first in range(0, groups, size):

        def sums(block: Block, first: int = first) -> tuple[Ints, Floats]:
            block, psi = scored(block)
            assert block.cluster is not None
            if size < groups:
                rows = (block.cluster >= first) & (block.cluster < first + size)
                block, psi = block.take(rows), psi[rows]
            present, at = np.unique(np.asarray(block.cluster), return_inverse=True)
            return present - first, block.sums_by(at, len(present), psi).T

        totals = np.zeros((min(size, groups - first), slots))
        for present, found in problem.blocks.map(sums):
            totals[present] += found
        meat += totals.T @ totals
    # Effects that lie inside the groups cost no degrees of freedom, as in fixest and Stata's xtreg.
    nested = problem.levels and not problem.level_blocks.sum(_straddling)
    terms = problem.p if nested else problem.parameters
    return meat * groups / (groups - 1) * (problem.n - 1) / (problem.n - terms)


def _straddling(block: LevelBlock) -> int:
    assert block.cluster is not None
    return int(
        np.count_nonzero(block.cluster != np.repeat(block.cluster[block.starts], block.sizes))
    )
