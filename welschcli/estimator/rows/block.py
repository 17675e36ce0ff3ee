"""A block of rows as arrays, and the matrix products that a fit needs from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Keys, Mask
from welschcli.estimator.losses import Loss, standardised
from welschcli.estimator.rows.layout import Layout

# A product with a copy of the rows goes by strips of this many cells, to stay in a near cache.
STRIP_CELLS = 120_000


@dataclass(frozen=True)
class Block:
    """m rows of the design matrix X and the target y, centred and scaled.

    Rows can be weighted in two ways. *Row weights* say how precise each row is: X and y then stand
    for the rows times `sqrt_weight`. *Counts* say how many cases each row stands for: every sum
    over the rows then takes each row `count` times. The methods apply both.

    Attributes:
        x: (dense, m) The dense regressors, not yet times `sqrt_weight`.
        codes: (factors, m) For each factor, the regressor that is 1 in each row.
        y: (m,) The target, already times `sqrt_weight`.
        sqrt_weight: (m,) The square roots of the row weights, if there are any.
        row: (m,) The rows' numbers in the input, from 1.
        actual: (m,) The target as it was given.
        level: (m,) Each row's level of the first absorbed column.
        clusters: (ways, m) Each row's cluster, in one way or two.
        crossed: (columns, m) Each row's levels of the crossed columns, numbered through them all.
        count: (m,) The cases that each row stands for.
        key: (m,) Numbers that go by the rows' contents, for drawing samples. See `uniform`.
    """

    layout: Layout
    x: Floats
    codes: Ints
    y: Floats
    sqrt_weight: Floats | None
    row: Ints
    actual: Floats
    level: Ints | None = None
    clusters: Ints | None = None
    crossed: Ints | None = None
    count: Floats | None = None
    key: Keys | None = None

    def __len__(self) -> int:
        return len(self.y)

    def __sizeof__(self) -> int:
        # Dask goes by this to decide when a worker must spill to disk.
        return self.x.nbytes + self.codes.nbytes + 4 * self.y.nbytes

    def uniform(self, draw: int = 0) -> Floats:
        """(m,) Each row's fixed pseudo-random number in [0, 1): by its key, or else its number."""
        return row_uniform(self.row if self.key is None else self.key, draw)

    # Weights and counts.

    def weighted(self, values: Floats) -> Floats:
        """Multiply each row's value by the root of its row weight."""
        return values if self.sqrt_weight is None else values * self.sqrt_weight

    def unweighted(self, values: Floats) -> Floats:
        """Undo `weighted`."""
        return values if self.sqrt_weight is None else values / self.sqrt_weight

    def times_row_weight(self, values: Floats) -> Floats:
        """Multiply each row's value by its whole row weight."""
        return self.weighted(self.weighted(values))

    def counted(self, values: Floats) -> Floats:
        """Multiply each row's value by the cases that it stands for."""
        return values if self.count is None else values * self.count

    def per_draw(self, values: Floats) -> Floats:
        """Multiply each row's value by the cases that one observation stands for.

        That is its count under sampling weights. Under frequencies, each case was observed.
        """
        return self.counted(values) if self.layout.sampling else values

    @property
    def cases(self) -> float:
        """The cases that all the rows stand for."""
        return len(self) if self.count is None else float(self.count.sum())

    @property
    def draws(self) -> Floats:
        """(m,) How many observations each row is: its frequency, or else 1."""
        if self.count is None or self.layout.sampling:
            return np.ones(len(self))
        return self.count

    # Residuals.

    def fitted(self, beta: Floats) -> Floats:
        """Xβ, of shape (m,); or (k, m), for k vectors of coefficients as the rows of `beta`."""
        total = np.dot(beta[..., : self.layout.dense], self.x)
        if len(self.codes):
            total += beta.take(self.codes, axis=-1).sum(axis=-2)
        return self.weighted(total)

    def residuals(self, beta: Floats) -> Floats:
        """y − Xβ, in the shape of `fitted`. It leaves in any absorbed effects."""
        fitted = self.fitted(beta)
        return np.subtract(self.y, fitted, out=fitted)

    def net_residuals(self, beta: Floats, loss: Loss, scale: float) -> Floats:
        """(m,) The residuals less the absorbed effects that suit them best. Here there are none."""
        return self.residuals(beta)

    def z_scores(self, beta: Floats, loss: Loss, scale: float) -> Floats:
        """(m,) The net residuals over the scale."""
        return standardised(self.net_residuals(beta, loss, scale), scale)

    # Sums over the rows.

    def project(self, values: Floats) -> Floats:
        """Xᵀv, of shape (width,)."""
        values = self.counted(self.weighted(values))
        if not len(self.codes):
            return np.dot(self.x, values)
        total = self._by_level(values)
        total[: self.layout.dense] = np.dot(self.x, values)
        return total

    def project_each(self, rows: Floats) -> Floats:
        """Xᵀv for each row v of a (k, m) matrix, as (k, width). It ignores absorbed effects."""
        rows = self.counted(self.weighted(rows))
        dense = np.dot(rows, self.x.T)
        if not len(self.codes):
            return dense
        total = np.array([self._by_level(values) for values in rows]).reshape(-1, self.layout.width)
        total[:, : self.layout.dense] = dense
        return total

    def gram(self, weights: Floats | None = None) -> Floats:
        """Xᵀ·diag(weights)·X, of shape (width, width). The weights may be of either sign."""
        if self.count is not None:
            weights = self.count if weights is None else weights * self.count
        if self.sqrt_weight is not None:
            weights = self.sqrt_weight**2 if weights is None else weights * self.sqrt_weight**2

        if weights is not None and weights.min(initial=0.0) < 0:
            root = None
            left = self._expanded(weights)
            head = np.dot(left, self._expanded(None).T)
        else:
            # With the weights split evenly, it is a matrix times its own transpose, which costs
            # BLAS half as much.
            root = None if weights is None else np.sqrt(weights)
            if root is not None and not len(self.codes):
                strips = (self.x[:, cut] * root[cut] for cut in self._strips())
                return reduce(np.add, (np.dot(strip, strip.T) for strip in strips))
            left = self._expanded(root)
            head = np.dot(left, left.T)
        if len(head) == self.layout.width:
            return head
        return self._with_wide_factors(head, left, root, weights)

    def gram_each(self, weights: Floats) -> Floats:
        """`gram` under each row of a (k, m) matrix, as (k, width, width)."""
        if len(self.codes) or len(weights) * self.x.size > STRIP_CELLS:
            return np.array([self.gram(row) for row in weights])
        weights = self.counted(self.times_row_weight(weights))
        return (self.x * weights[:, None, :]) @ self.x.T

    def gram_and_hessian(self, weight: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The Gram matrices under a loss's weights w, and under its slopes ψ′."""
        weighted = self.gram(weight)
        # w − ψ′ is never negative, which makes for a cheaper product than ψ′ itself.
        return weighted, weighted - self.gram(np.maximum(weight - slope, 0))

    def sums_by(self, groups: Ints, count: int, values: Floats) -> Floats:
        """Xᵀv within each of `count` groups, as (width, count). `groups` has each row's group."""
        values = self.counted(self.weighted(values))
        groups = groups.astype(np.intp)
        width = self.layout.width
        sums = np.zeros((width, count))
        if len(self.codes):
            cells = (self.codes.astype(np.intp) * count + groups).ravel()
            repeated = np.tile(values, len(self.codes))
            sums += np.bincount(cells, repeated, width * count).reshape(width, -1)
        for regressor, column in enumerate(self.x):
            sums[regressor] = np.bincount(groups, column * values, count)
        return sums

    def quadratic(self, matrix: Floats) -> Floats:
        """(m,) xᵀMx for each row x, with M symmetric: a leverage, or a fitted value's variance."""
        head = self._expanded(None)
        size = len(head)
        wide = self.codes[self.layout.narrow :]
        total = np.empty(len(self))
        for cut in self._strips():
            product = matrix[:size, :size] @ head[:, cut]
            for codes in wide:
                product += 2 * matrix[:size].take(codes[cut], axis=1)
            np.einsum("ij,ij->j", product, head[:, cut], out=total[cut])
        for index, codes in enumerate(wide):
            total += matrix[codes, codes]
            for other in wide[:index]:
                total += 2 * matrix[codes, other]
        return self.times_row_weight(total)

    def level_counts(self, rows: Mask | slice = slice(None)) -> Ints:
        """(width,) How many of these rows are in each factor's level; 0 for dense regressors."""
        return np.bincount(self.codes[:, rows].ravel(), minlength=self.layout.width)

    # Other blocks, made from this one.

    def matrix(self) -> Floats:
        """(width, m) All the regressors as numbers, not times `sqrt_weight`."""
        if not len(self.codes):
            return self.x
        columns = np.zeros((self.layout.width, len(self)))
        columns[: self.layout.dense] = self.x
        columns[self.codes, np.arange(len(self))] = 1
        return columns

    def within(self, weights: Floats) -> "Block":
        """The regressors less their weighted means in each absorbed level. Here there are none."""
        return self

    def reweighted(self, sqrt_weight: Floats) -> "Block":
        """The same rows, each multiplied through by `sqrt_weight`."""
        return replace(self, y=self.y * sqrt_weight, sqrt_weight=self.weighted(sqrt_weight))

    def take(self, chosen: Mask | Ints | slice) -> "Block":
        """Some of the rows, as a plain `Block`."""
        if not isinstance(chosen, slice) and chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)

        def pick(array: Any) -> Any:
            if array is None:
                return None
            if isinstance(chosen, slice):
                return np.ascontiguousarray(array[..., chosen])  # or `np.dot` would copy each time
            return array.take(chosen, axis=-1)

        return Block(self.layout, *map(pick, self.arrays()))

    @staticmethod
    def join(blocks: Sequence["Block"]) -> "Block":
        """The rows of several blocks as one."""
        if len(blocks) == 1:
            return blocks[0]
        joined: list[Any] = [
            None if parts[0] is None else np.concatenate(parts, axis=-1)
            for parts in zip(*(block.arrays() for block in blocks), strict=True)
        ]
        return Block(blocks[0].layout, *joined)

    def arrays(self) -> tuple[Any, ...]:
        """All the fields after `layout`, in order. Each has the rows along its last axis."""
        always = (self.x, self.codes, self.y, self.sqrt_weight, self.row, self.actual)
        return (*always, self.level, self.clusters, self.crossed, self.count, self.key)

    def _by_level(self, values: Floats) -> Floats:
        """(width,) The sum of the values in each factor's level."""
        repeated = np.concatenate([values] * len(self.codes))
        return np.bincount(self.codes.ravel(), repeated, self.layout.width).astype(float)

    def _expanded(self, factor: Floats | None) -> Floats:
        """(expanded, m) The dense columns and the narrow factors' indicators, times `factor`."""
        layout = self.layout
        if not layout.narrow:
            return self.x if factor is None else self.x * factor
        matrix = np.zeros((layout.expanded, len(self)))
        value = 1.0 if factor is None else factor
        np.multiply(self.x, value, out=matrix[: layout.dense])
        matrix[self.codes[: layout.narrow], np.arange(len(self))] = value
        return matrix

    def _strips(self) -> Iterator[slice]:
        """Cut the rows into at least one run, each long enough to outweigh the matrix it meets."""
        width = max(self.layout.expanded, 1)
        size = max(STRIP_CELLS // width, 16 * width)
        return (slice(start, start + size) for start in range(0, max(len(self), 1), size))

    def _with_wide_factors(
        self, head: Floats, left: Floats, right: Floats | None, weights: Floats | None
    ) -> Floats:
        """Complete a Gram matrix with the factors of many levels, by counting their codes.

        `head` is the Gram matrix of the expanded regressors, and `left` times `right` is those
        regressors times the weights.
        """
        layout = self.layout
        gram = np.zeros((layout.width, layout.width))
        gram[: len(head), : len(head)] = head
        earlier: list[tuple[slice, Ints]] = []
        for span, own in list(zip(layout.spans, self.codes, strict=True))[layout.narrow :]:
            codes = own.astype(np.intp) - span.start
            levels = span.stop - span.start
            for regressor, column in enumerate(left):
                values = column if right is None else column * right
                gram[regressor, span] = gram[span, regressor] = np.bincount(codes, values, levels)
            np.fill_diagonal(gram[span, span], np.bincount(codes, weights, levels))
            for other, other_codes in earlier:
                pairs = (other.stop - other.start) * levels
                table = np.bincount(other_codes * levels + codes, weights, pairs)
                gram[other, span] = table.reshape(-1, levels)
                gram[span, other] = gram[other, span].T
            earlier.append((span, codes))
        return gram


def row_uniform(rows: Ints | Keys, draw: int = 0) -> Floats:
    """Give each row's number or key a fixed pseudo-random number in [0, 1).

    A sample drawn with these covers the whole table, and does not depend on how the table was cut
    into blocks. Each `draw` gives numbers that are independent of the other draws'. The mixing is
    that of the SplitMix64 generator.
    """
    state = (rows.astype(np.uint64) + np.uint64(draw << 40)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(multiplier)
    return (state >> np.uint64(11)).view(np.int64) * 2.0**-53
