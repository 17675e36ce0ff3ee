"""Stage 1: the search for a start inside the basin of the right minimum.

The paper starts from LAD, and so does the method `lad`. But LAD breaks on errors in the covariates,
so the method `auto` makes up to six candidates, and keeps the one with the least M-scale:

1. LAD is fitted to all rows, to those with ordinary covariates, and to those whose covariates and
   target are ordinary together.
2. Each of the three is also taken a few steps towards the Welsch fit.
3. All six are then improved by steps that lower their M-scale.

Filtering only proposes a start: every row takes part in stage 2. Nothing is random, so one table
has one answer.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.options import StartMethod
from welschcli.estimator.quantiles import ranked
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import DesignMatrix, bounded_weights, on_plane
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.scale.m_scale import SCALE_TAU, m_scales_near
from welschcli.estimator.start import lad
from welschcli.estimator.start.filtering import filterable, remoteness
from welschcli.threads import in_threads

R = TypeVar("R")

# A start need only be near the minimum, so a large table's is found on a sample: of this many
# rows, or of so many for each regressor if that is more.
SAMPLE_ROWS = 5_000
SAMPLE_ROWS_A_REGRESSOR = 25
# In typical residuals. LAD stops this far from its least loss, since more steps follow.
LAD_TOLERANCE = 1e-2
# Without these steps at the default τ, no candidate finds the outliers of the classic set `hbk`.
WELSCH_STEPS = 4
# By then the candidates' M-scales are near enough their minima to be compared.
SCALE_STEPS = 10

# The same five for `rough_start`, and a bound on LAD's steps.
ROUGH_ROWS = 1_000
ROUGH_ROWS_A_REGRESSOR = 10
ROUGH_LAD_TOLERANCE = 0.2
ROUGH_SCALE_STEPS = 4
ROUGH_LAD_STEPS = 10

# A filtered row keeps up to this much weight, so that a level with no other rows is still fitted.
FILTERED_WEIGHT = 0.01
# LAD heeds only the side that a far target is on, and values beyond this would slow it down.
TARGET_LIMIT = 1e9
# M-scales this close count as tied, so that rounding does not choose between candidates.
TIED = 1e-7
# In scales. See `_Search.reweighted`.
NUDGE = 1e-4
# Each step towards an exact plane at least halves the residuals, and most need one or two.
MAX_EXACT_STEPS = 20
# Above this many multiplications for a Gram matrix the time is in BLAS, and threads pay.
THREADED_WORK = 2e7


@dataclass(frozen=True)
class Start:
    """The result of stage 1.

    Attributes:
        beta: The coefficients.
        scale: The M-scale of the residuals on the rows that were searched. 0 is an exact fit.
        lad_iterations: The steps that all the LAD fits took together.
        sample: All the rows, or a sample that covers every level.
        is_from_sample: Whether the search saw only `sample`, which is not all of the rows.
        candidates: Each candidate's coefficients, for the search for a competing fit.
    """

    beta: Floats
    scale: float
    lad_iterations: int
    sample: Block
    is_from_sample: bool = False
    candidates: tuple[Floats, ...] = ()


def search_for_start(design: DesignMatrix, method: StartMethod) -> Start:
    """Find a start for a regression without absorbed effects."""
    sample = start_sample(design)
    search = _Search(design, sample)
    unfiltered = np.ones(len(sample))
    if method == "lad":
        candidates, iterations = search.lad([unfiltered], lad.CONVERGED)
    else:
        filters = _filters(sample, with_target=(False, True))
        from_lad, iterations = search.lad([unfiltered, *filters], LAD_TOLERANCE)
        towards_welsch = search.reweighted(from_lad, DEFAULT_TAU, WELSCH_STEPS)
        candidates = _Candidates.join([from_lad, towards_welsch])
        candidates = search.reweighted(candidates, SCALE_TAU, SCALE_STEPS)
    best = search.exact_if_near(candidates.best())
    return Start(
        beta=best.beta[0],
        scale=float(best.scale[0]),
        lad_iterations=iterations,
        sample=sample,
        is_from_sample=len(sample) < design.n,
        candidates=tuple(candidates.beta),
    )


def rough_start(design: DesignMatrix) -> Floats:
    """Find coefficients to start from with fewer candidates, rows and steps.

    It is for callers who try many models, and only compare them.
    """
    sample = start_sample(design, ROUGH_ROWS, ROUGH_ROWS_A_REGRESSOR)
    search = _Search(design, sample)
    weights = [np.ones(len(sample)), *_filters(sample, with_target=(True,))]
    from_lad, _ = search.lad(weights, ROUGH_LAD_TOLERANCE, ROUGH_LAD_STEPS)
    improved = search.reweighted(from_lad.best(), SCALE_TAU, ROUGH_SCALE_STEPS)
    return search.exact_if_near(improved).beta[0]


def start_sample(
    design: DesignMatrix, rows: int = SAMPLE_ROWS, rows_a_regressor: int = SAMPLE_ROWS_A_REGRESSOR
) -> Block:
    """Draw the rows to search on. They are all the rows, unless a sample would be under half."""
    size = max(rows, rows_a_regressor * design.p)
    return design.sample(design.n if design.n <= 2 * size else size)


def _filters(sample: Block, with_target: Iterable[bool]) -> list[Floats]:
    """Make weights that shed the remote rows, with the target among the columns or without it.

    A filter that sheds nothing, or the same rows as another, is left out.
    """
    bounded = bounded_weights(sample)
    filters: list[Floats] = []
    for choice in with_target:
        distance = remoteness(filterable(sample, with_target=choice), sample.count)
        weights = np.where(distance > 1, FILTERED_WEIGHT / np.maximum(distance, 1), 1.0) * bounded
        is_new = not any(np.array_equal(weights, seen) for seen in filters)
        if is_new and (weights < 1).any():
            filters.append(weights)
    return filters


class _Candidates(NamedTuple):
    """k fits of the same m rows."""

    beta: Floats  # (k, width)
    residuals: Floats  # (k, m)
    sizes: Floats  # (k, m), the residuals' sizes, with 0 where they are only rounding
    scale: Floats  # (k,), their M-scales

    @classmethod
    def join(cls, groups: Sequence["_Candidates"]) -> "_Candidates":
        if len(groups) == 1:
            return groups[0]
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def take(self, chosen: slice) -> "_Candidates":
        return _Candidates(*(part[chosen] for part in self))

    def best(self) -> "_Candidates":
        """The one with the least M-scale, or the first of several that tie."""
        first = int(np.argmax(self.scale <= self.scale.min() * (1 + TIED)))
        return self.take(slice(first, first + 1))


class _Search:
    """The steps that make and improve candidates, on the rows of one sample."""

    def __init__(self, whole: DesignMatrix, sample: Block) -> None:
        self.design = whole if len(sample) == whole.n else whole.on(sample)
        self.block = paired(sample, self.design.active) if whole.layout.factors else sample

    def lad(
        self, weights: Sequence[Floats], tolerance: float, max_steps: int = lad.MAX_STEPS
    ) -> tuple[_Candidates, int]:
        """Fit LAD under each set of weights. Returns the fits, and their steps together."""
        block = replace(self.block, y=self.block.y.clip(-TARGET_LIMIT, TARGET_LIMIT))

        def fit(batch: slice) -> list[lad.QuantileFit]:
            own = np.array(weights[batch])
            active = self.design.active
            return lad.quantile_fits(block, active, own, tolerance=tolerance, max_steps=max_steps)

        fits = [each for batch in self._in_batches(fit, len(weights)) for each in batch]
        candidates = self._at(np.array([each.beta for each in fits]), np.zeros(len(fits)))
        return candidates, sum(each.iterations for each in fits)

    def reweighted(self, candidates: _Candidates, tau: float, steps: int) -> _Candidates:
        """Take steps of least squares under Welsch weights, each at the fit's own M-scale."""

        def improve(batch: slice) -> _Candidates:
            fits = candidates.take(batch)
            # LAD puts a level of two rows midway between them, where rounding would pick the side.
            # A nudge towards the target's median picks it in the same way in any order or unit.
            nudge = NUDGE * np.minimum(fits.scale, 1.0)
            fits = self._at(fits.beta * (1 - nudge[:, None]), fits.scale)
            for _ in range(steps):
                if not fits.scale.all():  # Nothing can beat an exact fit.
                    break
                weights = Welsch(tau).weight(fits.sizes / fits.scale[:, None])
                fits = self._least_squares(fits, weights)
            return fits

        return _Candidates.join(self._in_batches(improve, len(candidates.beta)))

    def exact_if_near(self, candidate: _Candidates) -> _Candidates:
        """Move one candidate onto a plane that holds over half of the rows, if it is near one.

        Least squares on the closest half of the rows closes in on such a plane very quickly. If a
        step does not halve their residuals there is none, and the candidate stays as it was.
        """
        cases = self.block.cases
        half = min((cases + self.design.p) // 2, cases - 1)
        trial = candidate
        for _ in range(MAX_EXACT_STEPS):
            if trial.scale[0] == 0:
                polished = self._least_squares(trial, 1.0 * (trial.sizes == 0))
                return polished if polished.scale[0] == 0 else trial
            before = ranked(trial.sizes[0], half, self.block.count)
            trial = self._least_squares(trial, 1.0 * (trial.sizes <= before))
            if ranked(trial.sizes[0], half, self.block.count) > before / 2:
                break
        return candidate

    def _in_batches(self, work: Callable[[slice], R], count: int) -> list[R]:
        """Work on so many candidates: all together, or one to a thread if each is much work."""
        if count == 1 or len(self.block) * self.design.layout.width**2 <= THREADED_WORK:
            return [work(slice(None))]
        return list(in_threads(work, [slice(at, at + 1) for at in range(count)]))

    def _least_squares(self, fits: _Candidates, weights: Floats) -> _Candidates:
        """Move each fit to least squares under its own row of the (k, m) weights."""
        design = self.design
        grams = self.block.gram_each(weights)
        equations = NormalEquations(grams, design.active, design.layout, design.bounded_gram)
        steps = equations.solve(self.block.project_each(weights * fits.residuals))
        return self._at(fits.beta + steps, fits.scale)

    def _at(self, beta: Floats, guesses: Floats) -> _Candidates:
        """Measure the fits with these (k, width) coefficients, given guesses of their scales."""
        residuals = self.block.residuals(beta)
        sizes = np.abs(residuals)
        sizes[on_plane(self.block, sizes, self.design.resolutions(beta))] = 0
        scales = m_scales_near(sizes, self.design.p, self.block.count, guesses)
        return _Candidates(beta, residuals, sizes, scales)
