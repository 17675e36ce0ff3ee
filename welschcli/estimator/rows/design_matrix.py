"""All the rows of a regression, with what one pass over them says of X."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from welschcli.estimator.arrays import EPS, Floats, Ints, Mask
from welschcli.estimator.linalg import RESOLVABLE, independent, make_whitener
from welschcli.estimator.rows.block import Block, row_uniform
from welschcli.estimator.rows.layout import Layout
from welschcli.estimator.rows.pieces import ListedPieces, Pieces, add

# A row is far out if it has a covariate beyond this many robust spreads from the centre.
FAR = 30.0
# A sample holds about this many rows of every level, and of every regressor that is seldom set.
ROWS_A_LEVEL = 20
# The error that a fit's arithmetic can leave in a residual, as a share of the target.
ROUNDING = 1e-12
# However many digits centring has cost, a residual above this is never taken for rounding.
MOST_ROUNDING = 1e-8
# The share of XᵀX that a whitener adds to a weighted Gram matrix, so that it is never singular.
WHITENER_FLOOR = 1e-6


@dataclass(frozen=True, kw_only=True)
class DesignMatrix:
    """X and y in blocks. Make one with `of`.

    Attributes:
        n: The number of rows.
        cases: The cases that they stand for.
        observations: The cases under frequency weights, and otherwise the rows.
        active: (p,) The regressors that have a coefficient, in the order of the candidates.
        gram: (width, width) XᵀX.
        bounded_gram: XᵀX with far rows shrunk, so that no single row can swamp it.
        support: (width,) The rows in each level, and off the usual value of each sparse regressor.
    """

    blocks: Pieces[Block]
    layout: Layout
    n: int
    cases: float
    observations: int
    active: Ints
    gram: Floats
    bounded_gram: Floats
    support: Ints
    has_far_rows: bool

    @classmethod
    def of(cls, blocks: Pieces[Any], layout: Layout, candidates: Ints | None = None) -> Self:
        """Measure the blocks, and make active those candidates that earlier ones do not fix."""
        if candidates is None:
            candidates = np.array(layout.candidates, dtype=int)
        measured = cls._measure(blocks, layout)
        active = independent(measured["bounded_gram"], candidates)
        return cls(blocks=blocks, layout=layout, active=active, **measured)

    @classmethod
    def _measure(cls, blocks: Pieces[Any], layout: Layout) -> dict[str, Any]:
        """Work out the fields that need a pass. A subclass adds its own."""
        sums = blocks.sum(_design_sums)
        return {
            "n": sums.rows,
            "cases": float(sums.cases),
            "observations": sums.rows if layout.sampling else round(sums.cases),
            "gram": add(sums.ordinary, sums.far),
            "bounded_gram": add(sums.ordinary, sums.far_shrunk),
            "support": sums.support,
            "has_far_rows": sums.far is not None,
        }

    @property
    def p(self) -> int:
        """The number of active regressors."""
        return len(self.active)

    def on(self, rows: Block) -> Self:
        """The same regressors on other rows, as far as those rows can tell them apart."""
        blocks = ListedPieces(rows.take(cut) for cut in self.layout.cuts(len(rows)))
        return self.of(blocks, self.layout, self.active)

    def sample(self, size: int, *, by_position: bool = False) -> Block:
        """Draw about `size` rows from the whole table, and enough more to cover every level.

        Rows are drawn in proportion to their counts, so that no heavy one is missed. They are
        drawn by their keys, unless they have none or it is to be `by_position`.
        """
        if size >= self.n:
            return Block.join(list(self.blocks.map(lambda block: block)))
        share = size / self.n
        mean_count = self.cases / self.n
        share_of_level = np.maximum(share, ROWS_A_LEVEL / np.maximum(self.support, 1))

        def draw(block: Block) -> Block:
            uniform = row_uniform(block.row) if by_position else block.uniform()
            if block.count is None:
                chosen = uniform < share
            else:
                expected_draws = block.count * (share / mean_count)
                chosen = uniform < expected_draws
                block = replace(block, count=np.maximum(expected_draws, 1))
            for codes in block.codes:
                chosen |= uniform < share_of_level[codes]
            for regressor, usual in block.layout.sparse:
                chosen |= (uniform < share_of_level[regressor]) & (block.x[regressor] != usual)
            return block.take(chosen)

        return Block.join(list(self.blocks.map(draw)))

    def resolution(self, beta: Floats) -> float:
        """The size of residual that rounding alone can leave at β."""
        return float(self.resolutions(beta[None])[0, 0])

    def resolutions(self, betas: Floats) -> Floats:
        """(k, 1) The resolution at each row of a (k, width) matrix of coefficients.

        Centring a column that lies far from 0 costs digits, and β carries that into the fit.
        """
        *columns, target = self.layout.offsets
        offsets = target + np.dot(np.abs(betas[:, : len(columns)]), columns)
        return ROUNDING + np.minimum(4 * EPS * offsets, MOST_ROUNDING)[:, None]

    def whitener(self, weighted_gram: Floats) -> Floats:
        """(width, p) The whitener of a weighted Gram matrix, taken as a mean over the cases."""
        mean = (weighted_gram + WHITENER_FLOOR * self.bounded_gram) / self.cases
        return make_whitener(mean, self.active)


def inverse_of(gram: Floats, design: DesignMatrix) -> Floats:
    """(width, width) The inverse of a weighted Gram matrix, on the design's active regressors."""
    whitener = make_whitener(gram + RESOLVABLE * design.bounded_gram, design.active)
    return whitener @ whitener.T


def on_plane(block: Block, residuals: Floats, resolution: Floats | float) -> Mask:
    """Find the rows whose residual is only rounding."""
    return np.abs(residuals) <= resolution + ROUNDING * np.abs(block.y)


def without_rounding(block: Block, residuals: Floats, resolution: float) -> Floats:
    """Set to 0, in place, the residuals that are only rounding."""
    residuals[on_plane(block, residuals, resolution)] = 0
    return residuals


def clean_residuals(block: Block, beta: Floats, resolution: float) -> Floats:
    """(m,) y − Xβ, with 0 where that is only rounding."""
    return without_rounding(block, block.residuals(beta), resolution)


def bounded_weights(block: Block) -> Floats:
    """(m,) Weights that draw each row's farthest covariate in to FAR. Other rows have weight 1."""
    return (FAR / np.abs(block.x).max(axis=0, initial=FAR)) ** 2


class _DesignSums(NamedTuple):
    rows: int
    cases: float
    support: Ints
    ordinary: Floats | None = None  # XᵀX of the blocks that have no far row
    far: Floats | None = None  # XᵀX of the other blocks
    far_shrunk: Floats | None = None  # the same, under `bounded_weights`


def _design_sums(block: Block) -> _DesignSums:
    support = block.level_counts()
    for regressor, usual in block.layout.sparse:
        support[regressor] = np.count_nonzero(block.x[regressor] != usual)
    sizes = (len(block), block.cases, support)
    if block.layout.largest <= FAR or max(block.x.max(initial=0), -block.x.min(initial=0)) <= FAR:
        return _DesignSums(*sizes, ordinary=block.gram())
    return _DesignSums(*sizes, far=block.gram(), far_shrunk=block.gram(bounded_weights(block)))
