"""A first guess for cells that are wrong together."""

import numpy as np
import pytest
from scanning.making import random

from welschcli.scanning import copula
from welschcli.scanning.copula import Copula, Margin, bounded


@pytest.mark.parametrize("solved_cells", [1, 50, 1_000_000])
def test_a_guess_is_the_normal_mean_given_the_rows_other_cells(monkeypatch, solved_cells):
    monkeypatch.setattr(copula, "SOLVED_CELLS", solved_cells)
    rng = random()
    numbers = np.exp(rng.normal(size=300) + rng.normal(size=(5, 300)))
    joint = Copula.of(tuple(map(Margin.of, numbers)), numbers)
    numbers[rng.random(numbers.shape) < 0.2] = np.nan
    unknown = rng.random(numbers.shape) < 0.3

    expected, scores, matrix = numbers.copy(), bounded(joint.scores(numbers)), joint.correlation
    for column, row in np.argwhere(unknown):
        known = ~unknown[:, row] & ~np.isnan(numbers[:, row])
        mean = matrix[column, known] @ np.linalg.solve(matrix[known][:, known], scores[known, row])
        expected[column, row] = joint.margins[column].value(bounded(mean))
    np.testing.assert_allclose(joint.guessed(numbers, unknown), expected, rtol=1e-9)
