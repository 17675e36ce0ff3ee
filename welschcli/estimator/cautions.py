"""Reasons to doubt a fit that show in the numbers alone.

Each says what was found. The remedy is the caller's to add, since it names the caller's options.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from welschcli.estimator.estimate import Estimate
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import MAD_TO_SD, median, quantiles
from welschcli.estimator.rows.block import Block
from welschcli.notices import counted

Code = Literal[
    "few-rows", "exact-fit", "not-converged", "not-strict", "many-outliers", "uneven-spread"
]

# With fewer rows for each coefficient than this, or fewer degrees of freedom in all, there is
# little to tell an outlier by.
FEW_ROWS_A_TERM = 3
FEW_DEGREES = 6
# Beyond this share, the flagged rows are more likely a second population than errors.
MANY_OUTLIERS = 0.25
# The spread is uneven if the typical residual grows this much from the lowest fifth of the fitted
# values to the highest, and by the second figure from the lower half to the upper.
UNEVEN_FIFTHS = 1.8
UNEVEN_HALVES = 1.2
# It must also grow by this many standard errors, which takes at least this many rows.
UNEVEN_STANDARD_ERRORS = 3.5
UNEVEN_LEAST_ROWS = 100


@dataclass(frozen=True)
class Caution:
    code: Code
    finding: str  # in whole sentences


def caution_of_size(problem: Problem) -> Caution | None:
    """Say whether a problem has too few rows for its unknowns. It needs no fit."""
    degrees = min(problem.df, problem.cases - problem.p)
    if degrees >= max((FEW_ROWS_A_TERM - 1) * problem.p, FEW_DEGREES):
        return None
    rows = counted(problem.observations, "row")
    if problem.layout.sampling:
        rows += f", worth about {problem.cases:.0f} equal ones,"
    return Caution(
        "few-rows",
        f"Only {rows} for {counted(problem.parameters, 'term')}: with so few rows, the scale, the "
        "flags and the intervals are unreliable.",
    )


def cautions_of_fit(estimate: Estimate, outliers: int, sample: Block) -> list[Caution]:
    """List the doubts about a fit that flags so many `outliers`.

    `sample` is the rows by which to judge the spread, such as `estimate.initial.start.sample`.
    """
    minimum = estimate.minimum
    rows = estimate.problem.n
    if minimum is None:
        return [_exact_fit(outliers, rows)]
    if not minimum.converged:
        finding = (
            f"The fit did not converge in {minimum.iterations} iterations, so its numbers are not "
            "to be trusted."
        )
        return [Caution("not-converged", finding)]

    cautions = []
    if minimum.curvature.verdict != "strictly-convex":
        finding = "The solution is not a strict minimum, so some coefficients are not pinned down."
        cautions.append(Caution("not-strict", finding))
    if outliers > MANY_OUTLIERS * rows:
        finding = (
            f"{outliers / rows:.0%} of the rows are flagged. The table may mix two populations, or "
            "the model may lack a column."
        )
        cautions.append(Caution("many-outliers", finding))
    if uneven := _uneven_spread(estimate, sample):
        cautions.append(uneven)
    return cautions


def _exact_fit(outliers: int, rows: int) -> Caution:
    on_plane = f"{1 - outliers / rows:.0%} of the rows" if outliers else "all rows checked"
    finding = (
        f"Exact fit: {on_plane} lie exactly on the fitted plane, so the scale is 0 and there are "
        "no standard errors."
    )
    if outliers:
        finding += (
            f" Any other value is flagged, however close: {counted(outliers, 'row')} "
            f"({outliers / rows:.0%})."
        )
    return Caution("exact-fit", finding)


def _uneven_spread(estimate: Estimate, sample: Block) -> Caution | None:
    """Say whether the noise grows with the fitted value. One scale then flags too many rows."""
    if len(sample) < UNEVEN_LEAST_ROWS:
        return None
    residuals = estimate.fitted.residuals(sample)
    values = estimate.fitted.values(sample)
    if np.ptp(values) == 0:
        return None
    size = np.abs(residuals)
    low_edge, middle, high_edge = quantiles(values, [0.2, 0.5, 0.8])
    lowest = median(size[values <= low_edge])
    lower = median(size[values <= middle])
    upper = median(size[values >= middle])
    highest = median(size[values >= high_edge])

    # Under a floor on the scale, even the widest rows can be well within it.
    if highest * MAD_TO_SD < estimate.fitted.scale:
        return None
    # The log of the ratio of two such medians has a standard error of 1.65/√(rows in each).
    by_chance = np.exp(UNEVEN_STANDARD_ERRORS * 1.65 / np.sqrt(len(sample) / 5))
    grows = highest >= max(UNEVEN_FIFTHS, by_chance) * lowest and upper >= UNEVEN_HALVES * lower
    if lowest == 0 or not grows:
        return None
    is_sample = estimate.problem.n > 2 * len(sample)
    basis = f" (in a sample of {len(sample):,} rows)" if is_sample else ""
    return Caution(
        "uneven-spread",
        f"The spread grows with the fitted value: residuals are {highest / lowest:.1f} times as "
        f"large in the top fifth as in the bottom{basis}, so high values are flagged too readily.",
    )
