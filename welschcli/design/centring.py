"""Robust centres and spreads, so that a wild value or a large offset costs no accuracy."""

from collections import Counter
from dataclasses import replace

import numpy as np

from welschcli.design.block import Floats
from welschcli.design.encoding import Encoding, Fill, Quantity
from welschcli.design.profile import Extent
from welschcli.sums import Pieces
from welschcli.tables.values import Values

MAD_TO_SD = 1.482602218505602
# Values beyond this many spreads are taken for errors when judging what a gap could have held.
PLAUSIBLE = 10


def standardised(quantity: Quantity, sample: Floats, extent: Extent, *, centred: bool) -> Quantity:
    """The column with its centre and spread, and with the sample's median to fill any gaps."""
    ends = np.array([extent.low, extent.high])
    ends = np.log(ends[ends > 0]) if quantity.log else ends
    present = sample[np.isfinite(sample)]
    mostly_gaps = 2 * len(present) < len(sample)
    present = present if len(present) else ends
    median = float(np.median(present / 2) * 2)
    centre = median if centred else 0.0
    with np.errstate(over="ignore"):
        distances, reach = np.abs(present - centre), np.abs(ends - centre).max()
    if (spread := float(np.median(distances))) == 0:
        spread = float(np.median(distances[distances > 0]) if distances.any() else reach or 1.0)
    spread = min(max(spread * MAD_TO_SD, 1e-300), 1e300)

    # Without the least positive value, nothing is known of the least logarithm.
    reach = float(reach) / spread if len(ends) == 2 else np.inf
    fill = None
    if quantity.fill is not None:
        plausible = present[distances <= PLAUSIBLE * spread]
        low, high = plausible.min(initial=median), plausible.max(initial=median)
        fill = Fill(median, float(low), float(high), quantity.fill.share)
    usual = (
        median if mostly_gaps or 2 * np.count_nonzero(present == median) > len(present) else None
    )
    return replace(quantity, centre=centre, spread=spread, fill=fill, usual=usual, reach=reach)


def with_exact_fill(
    quantity: Quantity, sample: Floats, pieces: Pieces[Values], draft: Encoding
) -> Quantity:
    """Fill with the whole column's median, found among the values near the sample's."""
    present = sample[np.isfinite(sample)]
    if quantity.fill is None:
        return quantity
    low, high = -np.inf, np.inf
    if len(present) > 100:
        margin = 3 / np.sqrt(len(present))
        low, high = np.quantile(present, [0.5 - margin, 0.5 + margin], method="nearest")

    def count(values: Values) -> tuple[int, int, Counter[float]]:
        numbers = quantity.read(values)[draft.usable(values)]
        numbers = numbers[np.isfinite(numbers)]
        near, counts = np.unique(numbers[(numbers >= low) & (numbers <= high)], return_counts=True)
        tally = Counter(dict(zip(near.tolist(), counts.tolist(), strict=True)))
        return len(numbers), int(np.count_nonzero(numbers < low)), tally

    total, below, near = pieces.sum(count)
    ordered = np.array(sorted(near))
    ranks = np.array([(total - 1) // 2, total // 2]) - below
    if not (ranks[0] >= 0 and ranks[1] < near.total()):
        return quantity
    middle = ordered[np.searchsorted(np.cumsum([near[v] for v in ordered]), ranks, side="right")]
    median = float(middle.mean())
    usual = None if quantity.usual is None else median
    return replace(quantity, fill=replace(quantity.fill, value=median), usual=usual)
