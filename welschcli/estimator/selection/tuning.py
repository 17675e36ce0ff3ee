"""Choosing τ: as it was given, or by one of three rules."""

import math
from dataclasses import dataclass

from welschcli import progress
from welschcli.estimator.losses import DEFAULT_TAU, Welsch, standardised
from welschcli.estimator.options import Options
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale.pilot import InitialFit
from welschcli.estimator.selection.cross_validation import cross_validate_tau
from welschcli.estimator.selection.folds import folding_rows


@dataclass(frozen=True)
class TauChoice:
    """A value of τ.

    Attributes:
        how: If a rule chose it, the words that end the sentence "Chose τ = 0.3 ...".
        folded_rows: If that was cross-validation, the rows that it used.
    """

    value: float
    how: str | None = None
    folded_rows: int | None = None


def choose_tau(problem: Problem, initial: InitialFit, options: Options) -> TauChoice:
    """Follow `options.tau`."""
    if not isinstance(options.tau, str):
        return TauChoice(options.tau)
    if initial.scale == 0:
        return TauChoice(DEFAULT_TAU)  # An exact fit is the same at every τ.
    rules = {"cv": _by_cross_validation, "auto": _by_least_variance, "theory": _by_theory}
    return rules[options.tau](problem, initial, options)


def _by_cross_validation(problem: Problem, initial: InitialFit, options: Options) -> TauChoice:
    rows = folding_rows(problem)
    scores = cross_validate_tau(problem, rows, options)
    return TauChoice(options.grid[scores.recommended], "by median cross-validation", len(rows))


def _by_least_variance(problem: Problem, initial: InitialFit, options: Options) -> TauChoice:
    """Take the τ with the least asymptotic variance, mean(ψ²)/mean(ψ′)², at the default fit."""
    progress.report("Choosing τ")
    default_fit = problem.minimise(
        Welsch(),
        initial.scale,
        initial.beta,
        whitener=initial.whitener,
        tolerance=problem.rough_tolerance,
    )
    noise = problem.noise(default_fit.beta, initial.scale)
    z = standardised(noise.values, initial.scale)

    def variance(tau: float) -> float:
        loss = Welsch(tau)
        weight = loss.weight(z)
        slope = noise.counts @ loss.slope(z, weight)
        return float(noise.counts @ (z * weight) ** 2 / slope**2) if slope > 1e-100 else math.inf

    return TauChoice(min(options.grid, key=variance), "for the least estimated variance")


def _by_theory(problem: Problem, initial: InitialFit, options: Options) -> TauChoice:
    """Take the paper's Proposition 2: τ = C·((o + log(1/δ))/n)^(2/ℓ)."""
    rule = options.theory
    outliers = rule.outliers
    if outliers is None:
        inliers = initial.start_residuals.within(options.cutoff * initial.scale).sum()
        outliers = round(problem.cases - inliers)
    share = (outliers + math.log(1 / rule.delta)) / problem.cases
    return TauChoice(
        rule.constant * share ** (2 / rule.moments),
        f"by the theory rule with o = {outliers}, δ = {rule.delta:g}, ℓ = {rule.moments:g} and "
        f"C = {rule.constant:g} (the paper leaves C open)",
    )
