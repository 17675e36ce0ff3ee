"""Linear algebra on Gram matrices."""

from collections.abc import Callable

import numpy as np

from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.rows.block import Layout

# A column is collinear when the earlier ones leave less than this share of its sum of squares.
COLLINEAR = 1e-11
# The least share that double precision can still tell from nothing.
RESOLVABLE = 1e-14
TRACE = 1e-9
PANEL = 96


def _unit_diagonal(gram: Floats, active: Ints) -> tuple[Floats, Floats]:
    matrix = gram.take(active, axis=0).take(active, axis=1)
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = 1
    matrix /= size
    matrix /= size[:, None]
    return matrix, size


def _cholesky_in_order(matrix: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The Cholesky factor of the columns that are independent of those before them."""
    try:
        factor = np.linalg.cholesky(matrix)
        if (np.diag(factor) ** 2 > tolerance).all():
            return factor, np.arange(len(matrix))
    except np.linalg.LinAlgError:
        pass
    factor = np.zeros_like(matrix)
    for start in range(0, len(matrix), PANEL):
        stop = min(start + PANEL, len(matrix))
        panel = matrix[start:, start:stop] - factor[start:, :start] @ factor[start:stop, :start].T
        for column in range(start, stop):
            earlier = factor[column:, start:column]
            rest = panel[column - start :, column - start] - earlier @ earlier[0]
            if rest[0] > tolerance:
                factor[column:, column] = rest / np.sqrt(rest[0])
    kept = np.flatnonzero(np.diag(factor))
    return factor[np.ix_(kept, kept)], kept


def _inverse_triangle(factor: Floats) -> Floats:
    if len(factor) < 1000:
        return np.linalg.inv(factor)  # Importing SciPy's would take longer than it saves.
    from scipy.linalg.lapack import dtrtri

    return dtrtri(factor, lower=True)[0]


def independent(gram: Floats, active: Ints) -> Ints:
    """The terms that are not combinations of earlier ones, in the order given."""
    return active[_cholesky_in_order(_unit_diagonal(gram, active)[0], COLLINEAR)[1]]


def make_whitener(gram: Floats, active: Ints) -> Floats:
    """T (regressors × terms) with TᵀGT = I, so that TTᵀ inverts G. Its other rows are zero."""
    matrix, size = _unit_diagonal(gram, active)
    factor, kept = _cholesky_in_order(matrix, RESOLVABLE)
    result = np.zeros((len(gram), len(kept)))
    result[active[kept]] = _inverse_triangle(factor).T / size[kept, None]
    return result


class NormalEquations:
    """Solves Gβ = b on the given terms, also where weights have left G nearly singular.

    G is `gram`, plus a trace of `floor` if that is given.
    """

    def __init__(
        self, gram: Floats, active: Ints, layout: Layout, floor: Floats | None = None
    ) -> None:
        # One factor's levels share no row, so their block is diagonal. Eliminating the largest
        # factor first keeps the cost linear in its levels.
        first = layout.spans[-1].start if layout.spans else layout.width
        self._active = active = np.sort(active)
        self._split = split = int(np.searchsorted(active, first))

        def floored(pick: Callable[[Floats], Floats]) -> Floats:
            return pick(gram) if floor is None else pick(gram) + TRACE * pick(floor)

        diagonal = floored(lambda matrix: matrix[active, active])
        self._size = size = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        top = floored(lambda matrix: matrix.take(active[:split], axis=0).take(active, axis=1))
        top /= size[:split, None]
        top /= size
        self._cross = cross = top[:, split:]
        self._reduced = top[:, :split] - cross @ cross.T + 10 * RESOLVABLE * np.eye(split)

    def solve(self, right: Floats) -> Floats:
        scaled = right[self._active] / self._size
        head, tail = scaled[: self._split], scaled[self._split :]
        solved = np.linalg.solve(self._reduced, head - self._cross @ tail)
        solution = np.zeros(len(right))
        solution[self._active] = np.concatenate([solved, tail - solved @ self._cross]) / self._size
        return solution
