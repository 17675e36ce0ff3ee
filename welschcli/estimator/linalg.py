"""Linear algebra on Gram matrices, G = XᵀWX, of shape (width, width).

Each function works on the `active` regressors alone, and first scales G to a unit diagonal, so
that the columns' units do not matter.
"""

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.layout import Layout

# A regressor is collinear when the earlier ones leave less than this share of its sum of squares.
COLLINEAR = 1e-11
# The least such share that double precision can still tell from nothing.
RESOLVABLE = 1e-14
# The share of a `floor` that is added to the normal equations: too little to move their solution.
FLOOR_SHARE = 1e-9
# The factorisation updates this many columns with one call to BLAS.
COLUMNS_AT_ONCE = 96
# From this size, SciPy's inverse of a triangle saves more time than importing SciPy takes.
LARGE_TRIANGLE = 1000


def independent(gram: Floats, active: Ints) -> Ints:
    """Keep the regressors that are not combinations of earlier ones, in the order given."""
    matrix, _ = _unit_diagonal(gram, active)
    _, kept = _cholesky_in_order(matrix, COLLINEAR)
    return active[kept]


def make_whitener(gram: Floats, active: Ints) -> Floats:
    """Make a matrix T with TᵀGT = I, so that the columns of XT are uncorrelated and of size 1.

    T has shape (width, rank), and TTᵀ is the inverse of G. Its rows are 0 for regressors that are
    not active, or that G cannot tell from earlier ones.
    """
    if len(gram) == len(active) == 1 and 0 < gram[0, 0] < np.inf:  # as for most columns' tests
        return 1 / np.sqrt(gram)
    matrix, size = _unit_diagonal(gram, active)
    factor, kept = _cholesky_in_order(matrix, RESOLVABLE)
    whitener = np.zeros((len(gram), len(kept)))
    whitener[active[kept]] = _inverse_triangle(factor).T / size[kept, None]
    return whitener


class NormalEquations:
    """The equations Gβ = b, which it solves even where weights have left G nearly singular.

    `gram` may also be k matrices, of shape (k, width, width), for k systems at once. If `floor`
    is given, a trace of it is added to G. That holds still any direction in which all the weights
    have vanished.

    The levels of one factor share no row, so their part of G is diagonal. With the largest factor
    last, G = [[A, B], [Bᵀ, I]] after scaling. The other coefficients then solve the smaller system
    (A − BBᵀ)β₁ = b₁ − Bb₂, and the levels' are b₂ − Bᵀβ₁. The cost is linear in the levels.
    """

    def __init__(
        self, gram: Floats, active: Ints, layout: Layout, floor: Floats | None = None
    ) -> None:
        # With no factor and no regressor left out there is nothing to pick, and in a small fit the
        # picking would take longer than the solving.
        self._is_whole = not layout.spans and len(active) == gram.shape[-1]
        if self._is_whole:
            split = len(active)
            top = gram.copy() if floor is None else gram + FLOOR_SHARE * floor
            diagonal = top.diagonal(0, -2, -1)
        else:
            active = np.sort(active)
            last_factor = layout.spans[-1].start if layout.spans else layout.width
            split = int(np.searchsorted(active, last_factor))
            diagonal = gram[..., active, active]
            top = gram.take(active[:split], axis=-2).take(active, axis=-1)  # [A, B]
            if floor is not None:
                diagonal += FLOOR_SHARE * floor[active, active]
                top += FLOOR_SHARE * floor.take(active[:split], axis=0).take(active, axis=1)
        size = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        top /= size[..., :split, None]
        top /= size[..., None, :]

        self._active = active
        self._size = size
        self._cross = top[..., split:]
        self._reduced = top[..., :split] + 10 * RESOLVABLE * np.eye(split)
        if self._cross.size:
            self._reduced -= self._cross @ self._cross.mT

    def solve(self, right: Floats) -> Floats:
        """Give β, in the shape of `right`: (width,), or (k, width) for k systems."""
        if self._is_whole:
            scaled = np.linalg.solve(self._reduced, (right / self._size)[..., None])
            return scaled[..., 0] / self._size
        scaled = (right.take(self._active, axis=-1) / self._size)[..., None]
        split = self._reduced.shape[-1]
        others = scaled[..., :split, :]
        levels = scaled[..., split:, :]
        if self._cross.size:
            others[:] = np.linalg.solve(self._reduced, others - self._cross @ levels)
            levels -= self._cross.mT @ others
        else:
            others[:] = np.linalg.solve(self._reduced, others)
        solution = np.zeros(right.shape)
        solution[..., self._active] = scaled[..., 0] / self._size
        return solution


def _unit_diagonal(gram: Floats, active: Ints) -> tuple[Floats, Floats]:
    """Scale the active part of G to a unit diagonal. Returns it, and each regressor's divisor."""
    matrix = gram.take(active, axis=0).take(active, axis=1)
    size = np.sqrt(np.abs(matrix.diagonal()))
    size[size == 0] = 1
    matrix /= size
    matrix /= size[:, None]
    return matrix, size


def _cholesky_in_order(matrix: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """Factor the columns that are independent of those before them, as LLᵀ. Returns L and those.

    LAPACK's pivoted factorisation would choose among collinear columns by their size, and not by
    their order.
    """
    try:
        factor = np.linalg.cholesky(matrix)
        if (factor.diagonal() ** 2 > tolerance).all():
            return factor, np.arange(len(matrix))
    except np.linalg.LinAlgError:
        pass
    factor = np.zeros_like(matrix)
    for start in range(0, len(matrix), COLUMNS_AT_ONCE):
        stop = min(start + COLUMNS_AT_ONCE, len(matrix))
        panel = matrix[start:, start:stop] - factor[start:, :start] @ factor[start:stop, :start].T
        for column in range(start, stop):
            earlier = factor[column:, start:column]
            rest = panel[column - start :, column - start] - earlier @ earlier[0]
            if rest[0] > tolerance:
                factor[column:, column] = rest / np.sqrt(rest[0])
    kept = np.flatnonzero(factor.diagonal())
    return factor[np.ix_(kept, kept)], kept


def _inverse_triangle(factor: Floats) -> Floats:
    if len(factor) < LARGE_TRIANGLE:
        return np.linalg.inv(factor)
    from scipy.linalg.lapack import dtrtri

    return dtrtri(factor, lower=True)[0]
