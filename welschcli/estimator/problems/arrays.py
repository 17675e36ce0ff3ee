"""NumPy arrays as a problem, and the way back to their own units.

The estimator expects each column less its median and over its MAD. A wild value or a large offset
then costs no digits, and limits such as which rows are far out are the same for every column.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.estimator.arrays import LARGEST, Floats, Ints
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import medians, robust_divisors
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.pieces import ListedPieces

# Centres and divisors come from about this many rows of a large array. They affect only rounding.
SAMPLE_ROWS = 10_000


@dataclass(frozen=True)
class Units:
    """How the arrays were standardised: each value became (value − centre)/divisor.

    Attributes:
        centres: (k + 1,) Those of the k columns of X, and then that of y.
        divisors: The same.
    """

    centres: Floats
    divisors: Floats
    has_intercept: bool

    @property
    def of_target(self) -> float:
        """What 1 in the problem's y, or in its scale, is in the given y."""
        return float(self.divisors[-1])

    @property
    def of_coefficients(self) -> Floats:
        """(k + 1,) The same for the intercept, and for each slope."""
        return self.of_target / np.append(1.0, self.divisors[:-1])

    def coefficients(self, beta: Floats) -> Floats:
        """(k + 1,) Turn β into the intercept, which is 0 if none was fitted, and the k slopes."""
        coefficients = self._uncentred(beta) * self.of_coefficients
        coefficients[0] += self.centres[-1]
        return coefficients

    def uncentred_matrix(self, matrix: Floats) -> Floats:
        """(k + 1, k + 1) Turn a covariance of β into theirs, in units `of_coefficients`."""
        return self._uncentred(self._uncentred(matrix).T)

    def _uncentred(self, values: Floats) -> Floats:
        """Along the first axis, give the intercept back what the centring took."""
        if not self.has_intercept:
            return np.insert(values, 0, 0.0, axis=0)
        moved = values.copy()
        moved[0] -= (self.centres / self.divisors)[:-1] @ values[1:]
        return moved


def problem_of_arrays(
    x: Floats,
    y: Floats,
    *,
    intercept: bool = True,
    counts: Floats | None = None,
    sampling: bool = False,
) -> tuple[Problem, Units]:
    """Make the regression of y, of shape (n,), on the columns of x, of shape (n, k).

    All values must be finite. `counts` are frequencies, or else `sampling` weights in any unit.
    Rows with a count of 0 are left out.
    """
    rows = np.arange(1, len(y) + 1)
    if counts is not None:
        used = counts > 0
        x = x[used]
        y = y[used]
        rows = rows[used]
        counts = counts[used]
        if sampling:
            # They then add up to Kish's effective sample size, (Σc)²/Σc², whatever their unit.
            shares = counts / counts.max()
            counts = shares * (shares.sum() / (shares @ shares))
    units, layout = _units_and_layout(x, y, rows, intercept=intercept, sampling=sampling)

    def block(cut: slice) -> Block:
        size = cut.stop - cut.start
        columns = np.empty((layout.width + 1, size))
        columns[0] = 1
        given = columns[int(intercept) :]
        given[:-1] = x[cut].T
        given[-1] = y[cut]
        with np.errstate(over="ignore"):
            given -= units.centres[:, None]
            given *= 1 / units.divisors[:, None]
        given.clip(-LARGEST, LARGEST, out=given)
        return Block(
            layout=layout,
            x=columns[:-1],
            codes=np.zeros((0, size), np.int16),
            y=columns[-1],
            sqrt_weight=None,
            row=rows[cut],
            actual=y[cut],
            count=None if counts is None else counts[cut],
        )

    blocks = ListedPieces(ListedPieces(layout.cuts(len(y))).map(block))
    return Problem.of(blocks, layout), units


def _units_and_layout(
    x: Floats, y: Floats, rows: Ints, *, intercept: bool, sampling: bool
) -> tuple[Units, Layout]:
    """Learn both from a sample of the rows."""
    is_large = len(rows) > 2 * SAMPLE_ROWS
    chosen = row_uniform(rows) < SAMPLE_ROWS / len(rows) if is_large else slice(None)
    sample = np.vstack([x[chosen].T, y[chosen]])
    middles = medians(sample)
    centres = middles if intercept else np.zeros(len(sample))
    with np.errstate(over="ignore"):
        distances = np.abs(sample - centres[:, None])
        farthest = distances.max(axis=1)
        for column in np.flatnonzero(farthest == 0):  # It is constant, at least in the sample.
            whole = x[:, column] if column < x.shape[1] else y
            farthest[column] = np.abs(whole - centres[column]).max()
    divisors = robust_divisors(distances, farthest)

    first = int(intercept)
    width = first + x.shape[1]
    mostly_one_value = 2 * (sample[:-1] == middles[:-1, None]).sum(axis=1) > sample.shape[1]
    usual = (middles - centres) * (1 / divisors)
    layout = Layout(
        dense=width,
        factors=(),
        candidates=tuple(range(width)),
        measured=tuple(range(first, width)),
        sparse=tuple((first + at, usual[at]) for at in np.flatnonzero(mostly_one_value).tolist()),
        offsets=(0.0,) * first + tuple(np.abs(centres / divisors).tolist()),
        sampling=sampling,
    )
    return Units(centres, divisors, intercept), layout
