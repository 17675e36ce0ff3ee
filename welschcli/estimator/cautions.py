"""Reasons to doubt a fit that show in the numbers alone.

Each says what was found. The remedy is the caller's to add, since it names the caller's options.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.losses import Welsch, standardised
from welschcli.estimator.problem import Problem
from welschcli.estimator.quantiles import MAD_TO_SD, median, quantiles
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import inverse_of
from welschcli.estimator.scale.m_scale import TRIM
from welschcli.notices import counted

Code = Literal[
    "few-rows",
    "binary-target",
    "copied-rows",
    "exact-fit",
    "not-converged",
    "not-strict",
    "competing-fit",
    "many-outliers",
    "uneven-spread",
]

# With fewer rows for each coefficient than this, or fewer degrees of freedom in all, there is
# little to tell an outlier by.
FEW_ROWS_A_TERM = 3
FEW_DEGREES = 6
# In spreads of the target for one of a covariate. An exact fit's slope under this is only rounding.
NO_SLOPE = 1e-9
# Beyond this share, the flagged rows are more likely a second population than errors.
MANY_OUTLIERS = 0.25
# The spread is uneven if the typical residual grows this much from the lowest fifth of the fitted
# values to the highest, and by the second figure from the lower half to the upper.
UNEVEN_FIFTHS = 1.8
UNEVEN_HALVES = 1.2
# It must also grow by this many standard errors, which takes at least this many rows.
UNEVEN_STANDARD_ERRORS = 3.5
UNEVEN_LEAST_ROWS = 100

# A competing fit is a minimum of the loss at this τ, about twice the default. It is still 87%
# efficient, so on honest rows it is near the fit; but a far group of rows cannot pull it in.
COMPETING_TAU = 0.45
# It is found to this whitened gradient, and in so many steps: enough to tell the rows it rejects.
COMPETING_TOLERANCE = 1e-3
COMPETING_STEPS = 50
# Two fits dispute a row if one has it within the first of these many scales, the other flags it,
# and they are the second apart there. Rows that only straddle the cutoff do not count.
ACCEPTED = 3.0
APART = 2.0
# They compete if they dispute this many rows, and this share of all. One far row can always be
# fitted or not, and a large table has a few rows of any kind.
LEAST_DISPUTED_ROWS = 2
LEAST_DISPUTED_SHARE = 0.02
# They must also be this share of the rows that the estimate flags. Fewer are the edge of a tail.
LEAST_SHARE_OF_FLAGGED = 0.25
# The other fit must keep so many rows for each term. With fewer, honest rows give many minima.
LEAST_KEPT_A_TERM = 4
# A term is named if it moves the fitted values by this share of what the foremost one does.
NAMED_TERM = 0.5


@dataclass(frozen=True)
class CompetingFit:
    """Another fit of the same rows, which rejects some that the estimate has bent towards.

    Attributes:
        beta: (width,) Its coefficients.
        rows: The numbers of the disputed rows, from 1. Those that it rejects most come first.
        moves: (width,) How far the change in each coefficient moves the fitted values.
        is_at_larger_tau: Whether `estimate` itself ends there, given `COMPETING_TAU`.
    """

    beta: Floats
    rows: Ints
    moves: Floats
    is_at_larger_tau: bool

    def differing(self, regressors: Ints) -> Ints:
        """Pick those of some regressors in which the two fits differ most, the foremost first."""
        ordered = regressors[np.argsort(-self.moves[regressors], kind="stable")]
        return ordered[self.moves[ordered] >= NAMED_TERM * self.moves[ordered].max(initial=0)]


@dataclass(frozen=True)
class Caution:
    """One reason for doubt.

    Attributes:
        finding: What was found, in whole sentences.
        has_remedy: False if it follows from another caution, so that its usual remedy would harm.
        competing: The other fit of `competing-fit`, whose rows and terms the caller can name.
    """

    code: Code
    finding: str
    has_remedy: bool = True
    competing: CompetingFit | None = None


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
    if not _has_two_values(estimate):
        return [*_copied_rows(estimate), *_of_minimum(estimate, outliers, sample)]
    # A floor under the scale, a logarithm or a larger τ would only hide what is wrong here.
    symptoms = [
        replace(caution, has_remedy=caution.code == "not-converged")
        for caution in _of_minimum(estimate, outliers, sample)
        if caution.code not in ("competing-fit", "uneven-spread")
    ]
    if estimate.fitted.loss.is_least_squares:
        return symptoms
    finding = (
        "The target has only two values. A robust fit takes the rarer one, among rows that are "
        "alike, for an error. So it finds which value is the more common, and its coefficients are "
        "not effects on the chance of either."
    )
    return [Caution("binary-target", finding), *symptoms]


def _has_two_values(estimate: Estimate) -> bool:
    """Say whether the target has just two. It takes a pass only if the sample has no more."""
    sample = estimate.initial.start.sample
    values = _up_to_three_values(sample)
    if len(values) < 3 and len(sample) < estimate.problem.n:
        values = estimate.problem.blocks.sum(_up_to_three_values)
    return len(set(values)) == 2


def _up_to_three_values(rows: Block) -> list[float]:
    """List a block's least and greatest targets, and one between them if there is any."""
    if not len(rows):
        return []
    least = rows.actual.min()
    greatest = rows.actual.max()
    between = rows.actual[(rows.actual > least) & (rows.actual < greatest)]
    return [least, greatest, *between[:1]]


def _copied_rows(estimate: Estimate) -> list[Caution]:
    distinct = estimate.initial.distinct_rows
    if distinct is None:
        return []
    problem = estimate.problem
    is_sample = len(estimate.initial.start.sample) < problem.n
    finding = (
        f"The {problem.observations:,} cases are copies of {'as few as' if is_sample else 'only'} "
        f"{counted(distinct, 'distinct row')}, so the scale is taken from those. The standard "
        "errors still count every copy, and are too small unless each was observed by itself."
    )
    return [Caution("copied-rows", finding)]


def _of_minimum(estimate: Estimate, outliers: int, sample: Block) -> list[Caution]:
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
    if competing := competing_fit(estimate):
        cautions.append(_competing(estimate, competing))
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


def _competing(estimate: Estimate, competing: CompetingFit) -> Caution:
    sampled = len(estimate.initial.start.sample)
    basis = f" of a sample of {sampled:,}" if sampled < estimate.problem.n else ""
    finding = (
        "A different fit explains the rows about as well. It takes for outliers "
        f"{counted(len(competing.rows), 'row')}{basis} that this fit has bent to meet."
    )
    return Caution("competing-fit", finding, competing=competing)


def competing_fit(estimate: Estimate) -> CompetingFit | None:
    """Look for another minimum, which rejects a group of rows that the estimate accepts.

    Such a group lies far out in the covariates, and pulls the fit so near that it is not flagged.
    The pilot or one of the start's candidates has often resisted it. So any of those that is far
    from the estimate is taken down to its own minimum, on the start's sample and at the same scale.
    Most tables have none that is, and cost one product of matrices.
    """
    fitted = estimate.fitted
    if estimate.minimum is None or fitted.loss.is_least_squares:
        return None
    initial = estimate.initial
    problem = estimate.problem
    width = problem.layout.width
    dispute = _Dispute(estimate)
    starts = np.array([beta[:width] for beta in (initial.beta, *initial.start.candidates)])
    shifts = dispute.shifts(starts)
    is_far = dispute.is_enough(dispute.accepted & (np.abs(shifts) > APART))
    if not is_far.any():
        return None

    sample = initial.start.sample
    on_sample = problem if len(sample) == problem.n else problem.on(sample)
    loss = Welsch(max(estimate.tau.value, COMPETING_TAU))
    crossed_effects = estimate.minimum.beta[width:]
    tried: list[Floats] = []
    for at in np.flatnonzero(is_far):
        # Most candidates have ended in the same place, and it is enough to try one of those.
        if any(np.abs(shifts[at] - other).max() < APART / 2 for other in tried):
            continue
        tried.append(shifts[at])
        start = initial.beta if at == 0 else np.append(starts[at], crossed_effects)
        beta = on_sample.minimise(
            loss, fitted.scale, start, tolerance=COMPETING_TOLERANCE, max_iter=COMPETING_STEPS
        ).beta
        rows = dispute.rows_against(beta, loss)
        if len(rows):
            moves = np.abs(beta[:width] - fitted.beta) * np.sqrt(problem.bounded_gram.diagonal())
            return CompetingFit(beta[:width], rows, moves, is_at_larger_tau=bool(at == 0))
    return None


class _Dispute:
    """An estimate on the m rows of its start's sample, to set other fits against."""

    def __init__(self, estimate: Estimate) -> None:
        rows = estimate.initial.start.sample
        if rows.level is not None:
            rows = LevelBlock.of(rows.take(np.argsort(rows.level, kind="stable")))
        self.problem = estimate.problem
        self.fitted = estimate.fitted
        self.rows = rows
        self.z = standardised(self.fitted.residuals(rows), self.fitted.scale)
        self.accepted = np.abs(self.z) < ACCEPTED
        flagged = rows.counted(1.0 * (np.abs(self.z) > TRIM)).sum()
        self.least_cases = max(LEAST_DISPUTED_SHARE * rows.cases, LEAST_SHARE_OF_FLAGGED * flagged)
        # Copies of a row are no more evidence than the row itself.
        self.distinct = estimate.initial.distinct_rows or len(rows)
        self.copies = len(rows) / self.distinct

    def shifts(self, betas: Floats) -> Floats:
        """(k, m) How far k other fits are from the estimate, in scales and within any levels."""
        regressors = self.rows.within(np.ones(len(self.rows)))
        return regressors.fitted((betas - self.fitted.beta) / self.fitted.scale)

    def is_enough(self, disputed: Mask) -> Mask:
        """Say whether so many disputed rows make a competing fit, along the mask's last axis."""
        cases = self.rows.counted(1.0 * disputed).sum(axis=-1)
        distinct = disputed.sum(axis=-1) / self.copies
        return (distinct >= LEAST_DISPUTED_ROWS) & (cases >= self.least_cases)

    def rows_against(self, beta: Floats, loss: Welsch) -> Ints:
        """Give the numbers of the rows that the fit at β disputes, or none if it does not compete.

        To compete it must have the lower loss on the rows that both accept. Otherwise it is the one
        that has been bent, by rows that the estimate rightly flags.

        It also has to extrapolate to the rows that it rejects. So a row is evidence only if it is
        still not accepted at z/√(1 + h), where h = xᵀ(XᵀWX)⁻¹x under that fit's weights.
        """
        rows = self.rows
        z = rows.z_scores(beta, loss, self.fitted.scale)
        size = np.abs(z)
        is_apart = np.abs(self.shifts(beta[: len(self.fitted.beta)])) > APART
        disputed = self.accepted & is_apart & (size > TRIM)
        kept = np.count_nonzero(size <= TRIM) / self.copies
        if not self.is_enough(disputed) or kept < LEAST_KEPT_A_TERM * self.problem.p:
            return rows.row[:0]

        gains = rows.counted(loss.rho(self.z) - loss.rho(z))
        if gains[self.accepted & (size < ACCEPTED)].sum() <= 0:
            return rows.row[:0]

        weight = loss.weight(z)
        regressors = rows.within(weight)
        gram = regressors.gram(weight) * (self.distinct / rows.cases)
        leverage = np.maximum(regressors.quadratic(inverse_of(gram, self.problem)), 0)
        if not self.is_enough(disputed & (size > ACCEPTED * np.sqrt(1 + leverage))):
            return rows.row[:0]
        return rows.row[disputed][np.argsort(-size[disputed], kind="stable")]
