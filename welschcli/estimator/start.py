"""Stage 1: a start inside the basin of attraction.

LAD alone breaks on errors in the covariates, so `auto` also tries LAD on filtered rows and keeps
the candidate with the least M-scale. Filtering only proposes: every row takes part in stage 2.
Nothing is random, so one file has one answer.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.filtering import filterable, remoteness
from welschcli.estimator.lad import MAX_STEPS, quantile_fit
from welschcli.estimator.linalg import NormalEquations
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.estimator.problem import Problem, on_plane, shrinkage
from welschcli.estimator.ranks import ranked
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.scale import SCALE_TAU, clean_residuals, m_scale
from welschcli.threads import in_threads

SAMPLE_ROWS = 5_000
SAMPLE_ROWS_A_TERM = 25
# LAD only has to reach the basin.
LAD_TOLERANCE = 1e-2
WELSCH_STEPS = 4
SCALE_STEPS = 10
# The same for a rough start: its sample, LAD's tolerance and steps, and the steps after those.
ROUGH_ROWS, ROUGH_ROWS_A_TERM, ROUGH_LAD, ROUGH_STEPS = 1_000, 10, (0.2, 10), 4
# A filtered row keeps this much say, so that a level with no other rows is still fitted.
FILTERED_WEIGHT = 0.01
# LAD heeds only the side that a far target is on, and huge values would slow it down.
TARGET_LIMIT = 1e9


@dataclass(frozen=True)
class Start:
    beta: Floats
    scale: float  # the M-scale on `sample`
    lad_iterations: int
    sample: Block  # the rows that it was found on


@dataclass(frozen=True)
class _Candidate:
    beta: Floats
    residuals: Floats
    scale: float


def start_sample(problem: Problem, rows: int = 0, rows_a_term: int = SAMPLE_ROWS_A_TERM) -> Block:
    size = max(rows or SAMPLE_ROWS, rows_a_term * problem.p)
    return problem.sample(problem.n if problem.n <= 2 * size else size)


def find_start(problem: Problem, method: str = "auto") -> Start:
    sample = start_sample(problem)
    search = _Search(problem if len(sample) == problem.n else problem.on(sample), sample)

    if method == "lad":
        best = search.lad(None, tolerance=1e-9)
    else:
        # Threads pay only where the work is in BLAS, and not in Python.
        each = in_threads if len(sample) * problem.layout.width**2 > 2e7 else map
        starts = [search.lad(None)]
        if starts[0].scale:  # Nothing can beat an exact fit.
            starts += each(search.lad, _filters(sample))
        pairs = [(start, steps) for steps in (0, WELSCH_STEPS) for start in starts]
        improved = list(each(lambda pair: search.improve(*pair), pairs))
        # Rounding must not choose between candidates that are equally good.
        least = min(candidate.scale for candidate in improved)
        best = next(candidate for candidate in improved if candidate.scale <= least * (1 + 1e-7))
    best = search.snap(best)
    return Start(best.beta, best.scale, sum(search.lad_iterations), sample)


def rough_start(problem: Problem) -> Floats:
    """For a trial of a shape. With fewer candidates, rows and steps, it costs a tenth as much."""
    sample = start_sample(problem, ROUGH_ROWS, ROUGH_ROWS_A_TERM)
    search = _Search(problem if len(sample) == problem.n else problem.on(sample), sample)
    starts = (search.lad(weights, *ROUGH_LAD) for weights in (None, *_filters(sample, [True])))
    best = min(starts, key=lambda candidate: candidate.scale)
    return search.snap(search.reweight(best, SCALE_TAU, ROUGH_STEPS)).beta


def _filters(sample: Block, with_targets: Iterable[bool] = (False, True)) -> list[Floats]:
    """Row weights from filtering the covariates, then covariates and target together."""
    filters: list[Floats] = []
    for with_target in with_targets:
        distance = remoteness(filterable(sample, with_target=with_target), sample.count)
        weights = np.where(distance > 1, FILTERED_WEIGHT / np.maximum(distance, 1), 1.0)
        weights *= shrinkage(sample) ** 2
        if (weights < 1).any() and not any(np.array_equal(weights, seen) for seen in filters):
            filters.append(weights)
    return filters


class _Search:
    """The steps that make and improve candidates on one block of rows."""

    def __init__(self, problem: Problem, block: Block) -> None:
        self.problem, self.block = problem, paired(block, problem.active)
        self.lad_iterations: list[int] = []

    def lad(
        self, weights: Floats | None, tolerance: float = LAD_TOLERANCE, steps: int = MAX_STEPS
    ) -> _Candidate:
        block = replace(self.block, y=np.clip(self.block.y, -TARGET_LIMIT, TARGET_LIMIT))
        block = block if weights is None else block.reweighted(weights)
        fit = quantile_fit(block, self.problem.active, tolerance=tolerance, most_steps=steps)
        self.lad_iterations.append(fit.iterations)
        return self._candidate(fit.beta)

    def improve(self, candidate: _Candidate, welsch_steps: int) -> _Candidate:
        if welsch_steps:
            candidate = self.reweight(candidate, DEFAULT_TAU, welsch_steps)
        return self.reweight(candidate, SCALE_TAU, SCALE_STEPS)

    def reweight(self, candidate: _Candidate, tau: float, steps: int) -> _Candidate:
        """Reweighted least-squares steps, each under the candidate's own M-scale."""
        # LAD puts a level of two rows midway between them, where rounding would pick the side.
        # A nudge towards the target's median picks it in the same way in any order or unit.
        nudge = 1e-4 * min(candidate.scale, 1.0)
        candidate = self._candidate(candidate.beta * (1 - nudge), candidate.scale)
        for _ in range(steps):
            if candidate.scale == 0:
                break
            weights = Welsch(tau).weight(candidate.residuals / candidate.scale)
            candidate = self._least_squares(candidate, weights)
        return candidate

    def snap(self, candidate: _Candidate) -> _Candidate:
        """The plane that holds over half of the rows exactly, if the candidate is near one."""
        cases, count = self.block.cases, self.block.count
        half = min((cases + self.problem.p) // 2, cases - 1)
        trial = candidate
        for _ in range(20):
            size = np.abs(trial.residuals)
            before = ranked(size, half, count)
            if trial.scale == 0:
                exact = on_plane(self.block, size, self.problem.resolution(trial.beta))
                polished = self._least_squares(trial, exact.astype(float))
                return polished if polished.scale == 0 else trial
            trial = self._least_squares(trial, (size <= before).astype(float))
            if ranked(np.abs(trial.residuals), half, count) > before / 2:
                break
        return candidate

    def _least_squares(self, candidate: _Candidate, weights: Floats) -> _Candidate:
        problem, block = self.problem, self.block
        # A trace of the design holds still any direction in which all weights have vanished.
        equations = NormalEquations(
            block.gram(weights), problem.active, problem.layout, problem.bounded_gram
        )
        step = equations.solve(block.project(weights * block.residuals(candidate.beta)))
        return self._candidate(candidate.beta + step, candidate.scale)

    def _candidate(self, beta: Floats, guess: float = 0.0) -> _Candidate:
        residuals = clean_residuals(self.block, beta, self.problem.resolution(beta))
        scale = m_scale(residuals, self.problem.p, self.block.count, guess)
        return _Candidate(beta, residuals, scale)
