"""The search for a shape: greedy forward selection, from the shape that was asked for.

Each possible change is first screened by a score test, which is cheap. The most promising are then
fitted as trials, and kept only if they gain more than their penalty.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from welschcli import progress
from welschcli.adapt.choices import terms as new_terms
from welschcli.adapt.choices.covariates import Covariates
from welschcli.adapt.choices.held_out import holds_over_time
from welschcli.adapt.choices.penalties import SCORE_ALLOWANCE, penalty_for_swap, penalty_for_terms
from welschcli.adapt.choices.powers import with_covariate_powers, with_target_power
from welschcli.adapt.choices.score_tests import ScoreTests
from welschcli.adapt.choices.terms import Candidate
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.fitter import FittedShape, ShapeFitter
from welschcli.adapt.noise.floors import floor_for_heavy_tails, floor_for_near_misses
from welschcli.adapt.noise.spreads import choose_spread, refitted_with_spread
from welschcli.adapt.noise.tails import evidence_needed
from welschcli.adapt.noise.tau import tau_needed
from welschcli.adapt.trial import Trial
from welschcli.dataset.values import Values
from welschcli.design.shape import Shape, incomplete_interactions
from welschcli.design.spread import FITTED
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Mask
from welschcli.settings import Role

# The search stops after so many rounds, which bounds its time.
ROUNDS = 6
# Score tests go stale as changes are taken, so a round fits only so many of its candidates.
TRIALS_A_ROUND = 4
# A curve that was given no size starts with the fewest terms that can bend both ways.
FIRST_CURVE_SIZE = 3


class ChosenShape(NamedTuple):
    """The outcome of a search."""

    shape: Shape
    trial: Trial
    sample: Values  # the trial's rows, which are without any beyond a discontinuity
    tau: float | None = None  # a larger τ, if the default will not do


def search_shape(
    fitter: ShapeFitter,
    roles: Mapping[str, Role],
    fixed: Collection[str] = (),
    *,
    choose_floor: bool,
    choose_tau: bool,
    rounds: int = ROUNDS,
) -> ChosenShape:
    """Choose all that --adapt does. `fixed` are the numbers that the user has said how to take.

    1. Fit the shape that was asked for, and set aside the rows beyond any discontinuity.
    2. Choose the target's power.
    3. In rounds, until one changes nothing: choose the spread, the covariates' powers, and new
       terms.
    4. Drop the dates and running numbers that do not clearly matter.
    5. Choose a floor under the scale, and τ.
    """
    covariates = Covariates.of(fitter, roles, fixed)
    choose_floor = choose_floor and not fitter.asked.floor

    progress.report("Fitting a first shape")
    on_all_rows = fitter.fit(replace(_first_shape(fitter.asked), codes=covariates.labels))
    if on_all_rows.trial.is_exact:
        return _exact(on_all_rows, fitter.sample, choose_floor=choose_floor)

    whole = fitter
    beyond = beyond_discontinuities(on_all_rows.trial)
    fitter, current = _without_rows(whole, on_all_rows, beyond)
    current = with_target_power(fitter, current, covariates.transformable)
    if beyond.any() and current.shape != on_all_rows.shape:
        # What looked like a discontinuity may have been only the wrong power.
        on_all_rows = whole.fit(current.shape)
        beyond = beyond_discontinuities(on_all_rows.trial)
        fitter, current = _without_rows(whole, on_all_rows, beyond)

    for _ in range(rounds):
        progress.report("Choosing the spread")
        current = _with_spread(fitter, current, covariates)
        before = current.shape
        current = with_covariate_powers(fitter, current, covariates.transformable)
        current = _with_best_terms(
            fitter,
            current,
            propose=partial(_candidates, fitter=fitter, shape=current.shape, covariates=covariates),
            confirm=partial(holds_over_time, covariates=covariates, sample=fitter.sample),
        )
        if current.shape == before:
            break

    shape, trial = _without_idle_trends(fitter, current, covariates)
    if trial.is_exact:
        shape = replace(shape, spread=fitter.asked.spread)
        return _exact(FittedShape(shape, trial), fitter.sample, choose_floor=choose_floor)
    if choose_floor:
        shape = replace(shape, floor=floor_for_heavy_tails(trial, evidence_needed(shape)))
    # The rows beyond a discontinuity are just what a τ must stand up to.
    with_outliers = on_all_rows.trial if beyond.any() else trial
    tau = tau_needed(with_outliers, shape.floor) if choose_tau else None
    return ChosenShape(shape, trial, fitter.sample, tau)


def sized_curves(fitter: ShapeFitter) -> Shape:
    """Return the shape that was asked for, with a size for each curve that was given none.

    This is the only search that is made without --adapt.
    """
    unsized = [name for name, size in fitter.asked.curves.items() if size is None]
    if not unsized:
        return fitter.asked
    current = fitter.fit(_first_shape(fitter.asked))
    for _ in range(ROUNDS * len(unsized)):
        before = current.shape
        current = current._replace(trial=refitted_with_spread(current.trial, before.spread))
        terms = [term for term in current.trial.encoding.numerics if term.key in unsized]
        larger_curves = partial(new_terms.curves, fitter=fitter, terms=terms)
        current = _with_best_terms(fitter, current, propose=larger_curves)
        if current.shape == before:
            break
    return current.shape


def _first_shape(asked: Shape) -> Shape:
    curves = {name: size or FIRST_CURVE_SIZE for name, size in asked.curves.items()}
    return replace(asked, curves=curves)


def _exact(fitted: FittedShape, sample: Values, *, choose_floor: bool) -> ChosenShape:
    """End the search at an exact fit, which no change can improve."""
    shape, trial = fitted
    if choose_floor:
        shape = replace(shape, floor=floor_for_near_misses(trial))
    return ChosenShape(shape, trial, sample)


def _without_rows(
    fitter: ShapeFitter, fitted: FittedShape, rows: Mask
) -> tuple[ShapeFitter, FittedShape]:
    """Return a fitter for the sample less these rows, and the same shape fitted by it."""
    if not rows.any():
        return fitter, fitted
    fitter = replace(fitter, sample=fitter.sample.take(~rows))
    return fitter, fitter.fit(fitted.shape)


def _with_spread(fitter: ShapeFitter, current: FittedShape, covariates: Covariates) -> FittedShape:
    """Refit under the spread that was asked for, or else under one that is chosen afresh."""
    shape, trial = current
    if fitter.asked.spread:
        return FittedShape(shape, refitted_with_spread(trial, fitter.asked.spread))
    # A column that is named "fitted" could not be told from the fitted value in --spread.
    columns = [
        term.key
        for term in trial.encoding.terms
        if isinstance(term, Numeric | Factor)
        and term.key not in covariates.growing
        and term.key.lower() != FITTED
    ]
    spread, trial = choose_spread(trial, columns, evidence_needed(shape))
    return FittedShape(replace(shape, spread=spread), trial)


def _candidates(
    tests: ScoreTests, fitter: ShapeFitter, shape: Shape, covariates: Covariates
) -> Iterator[Candidate]:
    """Propose every kind of new term. A further kind would be added here."""
    encoding = tests.trial.encoding
    # A term that has lost a regressor as collinear is not built upon.
    terms = [
        term
        for term in encoding.terms
        if isinstance(term, Numeric | Factor)
        and term.key not in encoding.unfitted
        and encoding.is_whole(term, tests.trial.problem.active)
    ]
    sized_by_user = {name for name, size in fitter.asked.curves.items() if size}
    bendable = [t for t in terms if isinstance(t, Numeric) and t.key not in sized_by_user]
    taken = {*shape.codes, *shape.multiplied}
    possible_codes = [term for term in covariates.possible_codes if term.key not in taken]
    yield from new_terms.curves(tests, fitter, bendable)
    yield from new_terms.interactions(tests, shape, terms)
    yield from new_terms.cycles(tests, fitter, shape)
    yield from new_terms.codes(tests, fitter, possible_codes)


def _with_best_terms(
    fitter: ShapeFitter,
    current: FittedShape,
    propose: Callable[[ScoreTests], Iterable[Candidate]],
    confirm: Callable[[Trial, Trial], bool] = lambda larger, smaller: True,
) -> FittedShape:
    """Fit the most promising of the proposed terms in turn, and keep those that beat their penalty.

    `confirm` is a last test, which is given the trials with and without the new term.
    """
    screened = current.trial
    if screened.is_exact:
        return current

    def promise(candidate: Candidate) -> float:
        return SCORE_ALLOWANCE * candidate.gain - candidate.penalty(screened)

    promising = [c for c in propose(ScoreTests(screened)) if c.terms and promise(c) > 0]
    best = sorted(promising, key=promise, reverse=True)[:TRIALS_A_ROUND]
    for candidate in progress.by_column("Trying new terms for", best, attrgetter("column")):
        smaller = current.trial
        shape = candidate.change(current.shape)
        # This round may have made the column a code already, and a code cannot bend.
        if smaller.is_exact or set(shape.codes) & set(shape.curves):
            continue
        larger = fitter.fit(shape, start=current).trial
        if incomplete_interactions(larger.encoding, larger.problem.active):
            continue
        added = max(larger.problem.p - smaller.problem.p, 0)
        penalty = penalty_for_terms(added, candidate.competitors, smaller)
        if larger.gain_over(smaller) > penalty and confirm(larger, smaller):
            current = FittedShape(shape, larger)
    return current


def _without_idle_trends(
    fitter: ShapeFitter, current: FittedShape, covariates: Covariates
) -> FittedShape:
    """Leave out each date or running number whose slope does not clearly matter.

    Such a slope is carried ever farther as new rows come, so an idle one does harm.
    """
    for name in sorted(covariates.growing - covariates.fixed):
        shape, trial = current
        is_built_on = name in shape.curves or name in shape.multiplied
        if is_built_on or trial.is_exact or trial.problem.p <= 1:
            continue
        without = fitter.fit(replace(shape, left_out=(*shape.left_out, name)), start=current)
        gains = trial.gain_over(without.trial) > penalty_for_swap(1, len(trial.block))
        if not (gains and holds_over_time(trial, without.trial, covariates, fitter.sample)):
            current = without
    return current
