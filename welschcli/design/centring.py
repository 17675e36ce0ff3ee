"""Robust centres and divisors, so that a wild value or a large offset costs no accuracy."""

from collections import Counter
from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.profile import Extent
from welschcli.design.terms.numeric import Fill, Numeric
from welschcli.design.variable import Variable
from welschcli.engines.partitions import Partitions
from welschcli.estimator import quantiles
from welschcli.estimator.arrays import Floats

# Values beyond this many divisors are taken for errors when judging what a gap could have held.
PLAUSIBLE = 10


def standardised(
    variable: Variable, sample: Floats, extent: Extent, fill: Fill | None, *, centred: bool
) -> Numeric:
    """The column with its centre and divisor, and with the sample's median to fill any gaps."""
    ends = variable.transform.forward(np.array([extent.low, extent.high]))
    ends = ends[np.isfinite(ends)]
    present = sample[np.isfinite(sample)]
    mostly_gaps = 2 * len(present) < len(sample)
    present = present if len(present) else ends
    median = quantiles.median(present)
    centre = median if centred else 0.0
    with np.errstate(over="ignore"):
        distances = np.abs(present - centre)
        farthest = np.abs(ends - centre).max()
    divisor = float(quantiles.robust_divisors(distances[None], np.array([farthest]))[0])

    # Where an end has no transform, nothing is known of the least value that does.
    largest = float(farthest) / divisor if len(ends) == 2 else np.inf
    if fill is not None:
        plausible = present[distances <= PLAUSIBLE * divisor]
        low, high = plausible.min(initial=median), plausible.max(initial=median)
        fill = replace(fill, value=median, low=float(low), high=float(high))
    mostly_median = mostly_gaps or 2 * np.count_nonzero(present == median) > len(present)
    variable = replace(variable, centre=centre, divisor=divisor, largest=largest)
    return Numeric(variable, fill, median if mostly_median else None)


def with_exact_fill(
    term: Numeric, sample: Floats, pieces: Partitions[Values], draft: Encoding
) -> Numeric:
    """Fill with the whole column's median, found among the values near the sample's."""
    present = sample[np.isfinite(sample)]
    if term.fill is None:
        return term
    low, high = -np.inf, np.inf
    if len(present) > 100 and (draft.counts is None or draft.sampling):
        margin = 3 / np.sqrt(len(present))
        low, high = np.quantile(present, [0.5 - margin, 0.5 + margin], method="nearest")

    def count(values: Values) -> tuple[int, int, Counter[float]]:
        numbers, cases = term.variable.read(values), draft.frequencies(values)
        rows = draft.usable(values) & np.isfinite(numbers)
        numbers, cases = numbers[rows], np.ones(rows.sum()) if cases is None else cases[rows]
        is_near = (numbers >= low) & (numbers <= high)
        near, at = np.unique(numbers[is_near], return_inverse=True)
        counts = np.bincount(at, cases[is_near]).astype(int)
        by_value = Counter(dict(zip(near.tolist(), counts.tolist(), strict=True)))
        return int(cases.sum()), int(cases[numbers < low].sum()), by_value

    total, below, near = pieces.sum(count)
    ordered = np.array(sorted(near))
    ranks = np.array([(total - 1) // 2, total // 2]) - below
    if not (ranks[0] >= 0 and ranks[1] < near.total()):
        return term
    middle = ordered[np.searchsorted(np.cumsum([near[v] for v in ordered]), ranks, side="right")]
    median = float(middle.mean())
    usual = None if term.usual is None else median
    return replace(term, fill=replace(term.fill, value=median), usual=usual)
