"""A block of encoded rows, and the matrix products that the estimator needs from it.

Text columns stay as integer codes. Every level has a regressor in the coefficient vector, the
reference too; the estimator holds the regressors without a coefficient at zero.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask

# Up to this many levels, BLAS on the expanded indicators is quicker than counting by code.
NARROW_LEVELS = 32
# A block, expanded, should stay in the processor's cache.
BLOCK_CELLS = 1_400_000
BLOCK_ROWS = 48_000
# A product with a copy of the rows goes by strips of this many cells, to stay in a nearer cache.
STRIP_CELLS = 120_000


@dataclass(frozen=True)
class Layout:
    """The regressors of the coefficient vector: dense columns first, then each factor's levels."""

    dense: int
    factors: tuple[int, ...]  # levels of each factor, fewest first
    candidates: tuple[int, ...]  # the regressors that may have a coefficient, in table order
    measured: tuple[int, ...]  # dense regressors that hold a numeric covariate
    sparse: tuple[
        tuple[int, float], ...
    ]  # dense regressors that mostly hold one value, and that value
    offsets: tuple[float, ...]  # |centre| / divisor of each dense regressor, then of the target
    largest: float = np.inf  # no scaled covariate is larger than this
    crossed: tuple[
        int, ...
    ] = ()  # places for each further absorbed column: its levels, and one new
    sampling: bool = False  # the rows' counts are sampling weights, and not frequencies

    @cached_property
    def spans(self) -> list[slice]:
        """The regressors of each factor."""
        ends = self.dense + np.cumsum(self.factors, dtype=int)
        return [slice(end - size, end) for end, size in zip(ends, self.factors, strict=True)]

    @cached_property
    def narrow(self) -> int:
        return sum(size <= NARROW_LEVELS for size in self.factors)

    @cached_property
    def width(self) -> int:
        return self.dense + sum(self.factors)

    @cached_property
    def expanded(self) -> int:
        """The regressors of the dense columns and the narrow factors."""
        return self.dense + sum(self.factors[: self.narrow])

    def cuts(self, rows: int) -> list[slice]:
        """Even runs of rows, each a good size for a block."""
        most = min(max(BLOCK_CELLS // max(self.expanded, 1), 2048), BLOCK_ROWS)
        if 0 < rows <= most:
            return [slice(0, rows)]
        ends = np.linspace(0, rows, -(-rows // most) + 1).astype(int)
        return [slice(start, stop) for start, stop in pairwise(ends)]


@dataclass(frozen=True)
class Block:
    """m rows. With row weights, the design and `y` are the rows times `sqrt_weight`.

    With frequency or sampling weights, every sum over the rows takes each `count` times.
    """

    layout: Layout
    x: Floats  # (dense, m), centred and scaled
    codes: Ints  # (factors, m), the regressor of each row's level
    y: Floats  # (m,), centred, scaled and already times sqrt_weight
    sqrt_weight: Floats | None  # (m,), square roots of the row weights
    row: Ints  # (m,), row numbers in the input, from 1
    actual: Floats  # (m,), the target as it was read
    level: Ints | None = None  # (m,), in the absorbed column
    clusters: Ints | None = None  # (ways, m)
    crossed: Ints | None = None  # (columns, m), places among all the further absorbed levels
    count: Floats | None = None  # (m,), the cases that each row stands for

    def __len__(self) -> int:
        return len(self.y)

    def __sizeof__(self) -> int:
        # Dask goes by this to decide when a worker must spill to disk.
        return self.x.nbytes + self.codes.nbytes + 4 * self.y.nbytes

    def weighted(self, values: Floats) -> Floats:
        return values if self.sqrt_weight is None else values * self.sqrt_weight

    def unweighted(self, values: Floats) -> Floats:
        return values if self.sqrt_weight is None else values / self.sqrt_weight

    def counted(self, values: Floats) -> Floats:
        """Each row's value, for all of its cases."""
        return values if self.count is None else values * self.count

    def per_draw(self, values: Floats) -> Floats:
        """Each row's value, for the cases that were observed as one: all, if it was sampled."""
        return self.counted(values) if self.layout.sampling else values

    @property
    def cases(self) -> float:
        return len(self) if self.count is None else float(self.count.sum())

    @property
    def draws(self) -> Floats:
        """How many observations each row is."""
        return np.ones(len(self)) if self.count is None or self.layout.sampling else self.count

    def fitted(self, beta: Floats) -> Floats:
        """Xβ."""
        total = np.dot(beta[: self.layout.dense], self.x)
        if len(self.codes):
            total += beta.take(self.codes).sum(axis=0)
        return self.weighted(total)

    def residuals(self, beta: Floats) -> Floats:
        fitted = self.fitted(beta)
        return np.subtract(self.y, fitted, out=fitted)

    def project(self, values: Floats) -> Floats:
        """Xᵀv."""
        values = self.counted(self.weighted(values))
        if not len(self.codes):
            return np.dot(self.x, values)
        total = self._by_level(values)
        total[: self.layout.dense] = np.dot(self.x, values)
        return total

    def project_each(self, rows: Floats) -> Floats:
        """`project` of each row of a matrix, in a block without absorbed levels."""
        rows, total = self.counted(self.weighted(rows)), np.empty((len(rows), self.layout.width))
        if len(self.codes):
            total[:] = list(map(self._by_level, rows))
        total[:, : self.layout.dense] = np.dot(rows, self.x.T)
        return total

    def _by_level(self, values: Floats) -> Floats:
        repeated = np.concatenate([values] * len(self.codes))
        return np.bincount(self.codes.ravel(), repeated, self.layout.width).astype(float)

    def gram(self, weights: Floats | None = None) -> Floats:
        """Xᵀ diag(weights) X, for weights of either sign."""
        if self.count is not None:
            weights = self.count if weights is None else weights * self.count
        if self.sqrt_weight is not None:
            weights = self.sqrt_weight**2 if weights is None else weights * self.sqrt_weight**2
        if weights is None or weights.min(initial=0.0) >= 0:
            # A matrix times its own transpose costs BLAS half as much.
            across = None if weights is None else np.sqrt(weights)
            if across is not None and not len(self.codes):
                strips = (self.x[:, cut] * across[cut] for cut in self._strips())
                return reduce(np.add, (np.dot(strip, strip.T) for strip in strips))
            left = self._expanded(across)
            head = np.dot(left, left.T)
        else:
            across, left = None, self._expanded(weights)
            head = np.dot(left, self._expanded(None).T)
        size, regressors = len(head), self.layout.width
        if size == regressors:
            return head

        gram = np.zeros((regressors, regressors))
        gram[:size, :size] = head
        wide = self._wide()
        for index, (span, codes) in enumerate(wide):
            levels = span.stop - span.start
            for regressor, column in enumerate(left):
                values = column if across is None else column * across
                gram[regressor, span] = gram[span, regressor] = np.bincount(codes, values, levels)
            np.fill_diagonal(gram[span, span], np.bincount(codes, weights, levels))
            for other, other_codes in wide[:index]:
                pairs = (other.stop - other.start) * levels
                table = np.bincount(other_codes * levels + codes, weights, pairs)
                gram[other, span] = table.reshape(-1, levels)
                gram[span, other] = gram[other, span].T
        return gram

    def gram_and_hessian(self, weight: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The Gram matrices under a loss's weights and under its ψ′."""
        weighted = self.gram(weight)
        # w − ψ′ is never negative, which makes for a cheaper product than ψ′ itself.
        return weighted, weighted - self.gram(np.maximum(weight - slope, 0))

    def sums_by(self, groups: Ints, count: int, values: Floats) -> Floats:
        """Xᵀv within each of so many groups (regressors × groups)."""
        values = self.counted(self.weighted(values))
        groups, regressors = groups.astype(np.intp), self.layout.width
        sums = np.zeros((regressors, count))
        if len(self.codes):
            cells = (self.codes.astype(np.intp) * count + groups).ravel()
            sums += np.bincount(
                cells, np.tile(values, len(self.codes)), regressors * count
            ).reshape(regressors, -1)
        for regressor, column in enumerate(self.x):
            sums[regressor] = np.bincount(groups, column * values, count)
        return sums

    def quadratic(self, matrix: Floats) -> Floats:
        """xᵀMx for each row, M symmetric: a leverage, or the variance of a fitted value."""
        head = self._expanded(None)
        size = len(head)
        total = np.empty(len(self))
        wide = self.codes[self.layout.narrow :]
        for cut in self._strips():
            product = matrix[:size, :size] @ head[:, cut]
            for codes in wide:
                product += 2 * matrix[:size].take(codes[cut], axis=1)
            np.einsum("ij,ij->j", product, head[:, cut], out=total[cut])
        for index, codes in enumerate(wide):
            total += matrix[codes, codes]
            for other in wide[:index]:
                total += 2 * matrix[codes, other]
        return self.weighted(self.weighted(total))

    def level_counts(self, rows: Mask | slice = slice(None)) -> Ints:
        """How many of these rows are in each level's regressor."""
        return np.bincount(self.codes[:, rows].ravel(), minlength=self.layout.width)

    def reweighted(self, sqrt_weight: Floats) -> "Block":
        """The same rows, each multiplied through by `sqrt_weight`."""
        return replace(self, y=self.y * sqrt_weight, sqrt_weight=self.weighted(sqrt_weight))

    def take(self, chosen: Mask | Ints | slice) -> "Block":
        if not isinstance(chosen, slice) and chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)

        def pick(array: Any) -> Any:
            if array is None:
                return None
            if isinstance(chosen, slice):
                return np.ascontiguousarray(array[..., chosen])  # or `np.dot` would copy each time
            return array.take(chosen, axis=-1)

        return Block(self.layout, *map(pick, self._arrays()))

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        groups = zip(*(block._arrays() for block in blocks), strict=True)
        joined: list[Any] = [None if g[0] is None else np.concatenate(g, axis=-1) for g in groups]
        return Block(blocks[0].layout, *joined)

    def _arrays(self) -> tuple[Any, ...]:
        own = self.x, self.codes, self.y, self.sqrt_weight, self.row, self.actual
        return *own, self.level, self.clusters, self.crossed, self.count

    def _expanded(self, factor: Floats | None) -> Floats:
        """The dense columns and the narrow factors' indicators, each row times `factor`."""
        layout = self.layout
        if not layout.narrow:
            return self.x if factor is None else self.x * factor
        matrix = np.zeros((layout.expanded, len(self)))
        value = 1.0 if factor is None else factor
        np.multiply(self.x, value, out=matrix[: layout.dense])
        matrix[self.codes[: layout.narrow], np.arange(len(self))] = value
        return matrix

    def _strips(self) -> Iterator[slice]:
        """At least one run of rows. Each is long enough to outweigh the matrix that it meets."""
        width = max(self.layout.expanded, 1)
        size = max(STRIP_CELLS // width, 16 * width)
        return (slice(start, start + size) for start in range(0, max(len(self), 1), size))

    def _wide(self) -> list[tuple[slice, Ints]]:
        """Each wide factor's regressors, with its codes counted from zero."""
        first = self.layout.narrow
        pairs = zip(self.layout.spans[first:], self.codes[first:], strict=True)
        return [(span, codes.astype(np.intp) - span.start) for span, codes in pairs]


def row_uniform(rows: Ints, draw: int = 0) -> Floats:
    """A fixed pseudo-random number in [0, 1) for each row number.

    Samples drawn with it cover the whole table, and do not depend on how it was cut into blocks.
    The mixing is the SplitMix64 generator's.
    """
    state = (rows.astype(np.uint64) + np.uint64(draw << 40)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(multiplier)
    return (state >> np.uint64(11)).view(np.int64) * 2.0**-53
