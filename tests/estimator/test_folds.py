"""How rows are dealt into folds."""

import numpy as np
import pytest

from welschcli.errors import WelschError
from welschcli.estimator.options import Options
from welschcli.estimator.problems.arrays import problem_of_arrays
from welschcli.estimator.selection.folds import folding_rows, make_folds


def held_out_rows(x, y, **options):
    problem, _ = problem_of_arrays(x, y)
    folds = make_folds(problem, folding_rows(problem), Options(**options))
    return [fold.held_out.row - 1 for fold in folds]


def forty_rows():
    """Their targets tie, though no row is a copy."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 2))
    return x, (3 * x[:, 0] + rng.normal(size=40)).round()


def test_without_copies_the_folds_are_the_seeds_own():
    seeded = np.random.default_rng(3).permutation(40) % 5
    for number, rows in enumerate(held_out_rows(*forty_rows(), folds=5, seed=3)):
        assert rows.tolist() == np.flatnonzero(seeded == number).tolist()


def test_copies_share_a_fold():
    x, y = forty_rows()
    original = np.random.default_rng(1).permutation(400) % 40
    folds = held_out_rows(x[original], y[original], folds=5)
    assert [len(set(original[rows])) for rows in folds] == [8] * 5
    assert [len(rows) for rows in folds] == [80] * 5


def test_too_few_different_rows_are_refused():
    x, y = forty_rows()
    with pytest.raises(WelschError, match="4 different rows are too few for 5 folds"):
        held_out_rows(np.tile(x[:4], (10, 1)), np.tile(y[:4], 10), folds=5)
