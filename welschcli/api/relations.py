"""The exact relations among the columns of X, and the new rows that break them.

If earlier columns fix a column, its coefficient is 0 only by convention. That does not matter while
the relation holds. For a row that breaks it, the prediction hangs on the order of the columns. A
one-hot encoder makes such a row of a level that it does not know: its indicators add up to 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.problem import Problem
from welschcli.estimator.problems.arrays import Units
from welschcli.estimator.rows.design_matrix import inverse_of
from welschcli.notices import counted, listed

# In spreads of the fixed column. Rows whose relation counts as exact miss it by far less.
BROKEN = 1e-3
# The share of a sum's terms that rounding can leave in it, with room to spare.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Relations:
    """r relations among k columns: in every fitted row, X·multiples + constants was 0.

    Attributes:
        columns: (r,) The column that each relation fixes. The sum is in spreads of that one.
        multiples: (k, r)
        constants: (r,)
    """

    columns: Ints
    multiples: Floats
    constants: Floats

    @classmethod
    def of(cls, problem: Problem, units: Units) -> Self:
        """Regress each regressor that has no coefficient on those that have."""
        gram = problem.bounded_gram
        fixed = np.setdiff1d(np.arange(len(gram)), problem.active)
        relations = np.eye(len(gram))[:, fixed] - inverse_of(gram, problem) @ gram[:, fixed]

        first = int(units.has_intercept)
        multiples = relations[first:] / units.divisors[:-1, None]
        constants = relations[:first].sum(axis=0) - units.centres[:-1] @ multiples
        return cls(fixed - first, multiples, constants)

    def doubt(self, X: Any, name_of: Callable[[int], str]) -> str | None:
        """Say which rows of a dense or sparse (n, k) matrix cannot be predicted, if any."""
        rounding = ROUNDING * (abs(X) @ np.abs(self.multiples))
        broken = np.abs(X @ self.multiples + self.constants) > BROKEN + rounding
        rows = np.flatnonzero(broken.any(axis=1))
        if not len(rows):
            return None
        columns = map(name_of, self.columns[broken.any(axis=0)])
        return (
            f"The fitted rows cannot tell the prediction of {counted(len(rows), 'row')}: "
            f"{listed(rows[:6], total=len(rows))}, counted from 0. In the fit, {listed(columns)} "
            "was constant or followed from other columns, and here it does not, as when an encoder "
            "meets an unknown level. Such a prediction hangs on the order of the columns: leave "
            "those rows out, or fit again with some like them."
        )
