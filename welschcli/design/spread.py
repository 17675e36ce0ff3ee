"""A scale for each row. The fit sees it as one more row weight, so the one solver serves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Floats
from welschcli.estimator.rows.block import Block

# The word for the fitted value, among the columns that the spread varies with.
FITTED = "fitted"


class SpreadPart(NamedTuple):
    """What one term, or the fitted value, adds to the logarithm of a row's scale."""

    term: ColumnName | None  # the term's key; None for the fitted value
    knots: Floats | None  # scaled, and None for levels
    heights: Floats  # at each knot, joined by lines and flat beyond the ends; or for each level

    def at(self, source: Floats) -> Floats:
        if self.knots is None:
            return self.heights[source.astype(np.intp)]
        return np.interp(source, self.knots, self.heights)


@dataclass(frozen=True)
class Spread:
    """A row's scale is √(noise² + floor²), in the encoded target's units, and its noise is `level`
    times the exponential of the sum of the parts."""

    level: float
    parts: tuple[SpreadPart, ...] = ()
    floor: float = 0.0
    # The coefficients that give the fitted value here. They are a pilot fit's, because a row's
    # weight must be known before the fit that it takes part in.
    pilot: Floats | None = None

    @property
    def typical(self) -> float:
        return float(np.hypot(self.level, self.floor))

    def scale_at(self, log_ratio: Floats) -> Floats:
        """Relative to the typical scale."""
        return np.hypot(self.level * np.exp(log_ratio), self.floor) / self.typical

    def log_ratio(self, block: Block, spans: Mapping[str | None, slice]) -> Floats:
        """The sum of the parts."""
        sources = (source_of(part.term, block, spans, self.pilot) for part in self.parts)
        return sum(map(SpreadPart.at, self.parts, sources), np.zeros(len(block)))


def source_of(
    term: str | None, block: Block, spans: Mapping[str | None, slice], pilot: Floats | None
) -> Floats:
    """Each row's fitted value, scaled number or level."""
    if term is None:
        assert pilot is not None
        return block.unweighted(block.fitted(pilot))
    first = spans[term].start
    if first < block.layout.dense:
        return block.x[first]
    starts = [span.start for span in block.layout.spans]
    return block.codes[starts.index(first)] - first
