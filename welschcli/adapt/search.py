"""Choosing a shape. Each change is screened, then tried, and kept only if it clearly gains."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from welschcli import progress
from welschcli.adapt import candidates
from welschcli.adapt.candidates import (
    SCORE_ALLOWANCE,
    Candidate,
    cost,
    could_be_code,
    fits_levels,
    margin_for,
)
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.drafts import Draft, Drafter
from welschcli.adapt.held_out import periods_in, predicts_better
from welschcli.adapt.powers import with_covariate_powers, with_target_power
from welschcli.adapt.screens import ScoreTests
from welschcli.adapt.spreads import chosen_spread, with_spread
from welschcli.adapt.tails import floor_for_near_misses, floor_needed, tau_needed
from welschcli.design.roles import MOST_DAYS
from welschcli.design.shape import Shape, incomplete_interactions
from welschcli.design.spread import FITTED
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.interaction import Interaction
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Mask
from welschcli.settings import Role

# These bound the time. The screens go stale as changes are taken, so a round tries only a few.
ROUNDS, TRIALS_A_ROUND = 6, 4
# The least that can bend both ways.
FIRST_CURVE_SIZE = 3


def sized_curves(drafter: Drafter) -> Shape:
    """The shape that was asked for, with a size for each curve that was given none."""
    unsized = [name for name, size in drafter.asked.curves.items() if size is None]
    if not unsized:
        return drafter.asked
    draft = drafter.cold(_first_shape(drafter.asked))
    for _ in range(ROUNDS * len(unsized)):
        draft = draft._replace(trial=with_spread(draft.trial, draft.shape.spread))
        terms = [term for term in draft.trial.encoding.numerics if term.key in unsized]
        before = draft.shape
        draft = _with_best(drafter, draft, partial(candidates.curves, drafter=drafter, terms=terms))
        if draft.shape == before:
            break
    return draft.shape


class Search:
    """All that --adapt chooses. `fixed` are the numbers that the user has said how to take."""

    def __init__(
        self,
        drafter: Drafter,
        roles: Mapping[str, Role],
        fixed: Collection[str],
        *,
        has_scale: bool,
    ) -> None:
        asked, numbers = drafter.asked, drafter.sample.numbers
        terms = [t for t in drafter.base.numerics if t.key not in drafter.base.unfitted]
        self.times = {term.key for term in terms if roles[term.key] == "time"}
        self.dates = [term.key for term in terms if term.variable.notation.kind == "date"]
        # New values of these lie beyond all the old ones. Months and hours come round again.
        self.growing = set(self.dates) | {
            name
            for name in (term.key for term in terms if roles[term.key] in ("time", "identifier"))
            if (numbers[name] > MOST_DAYS).any()
            or 2 * len(np.unique(numbers[name])) > drafter.sample.height
        }
        self.free = [
            term
            for term in terms
            if term.variable.notation.kind == "number"
            and term.key not in {*asked.transforms, *asked.curves, *self.times, *self.growing}
        ]
        self.drafter, self.fixed, self.has_scale = drafter, fixed, has_scale
        unasked = [term for term in self.free if term.key not in fixed]
        self.codable = [term for term in unasked if could_be_code(numbers[term.key])]
        self.labels = tuple(
            term.key
            for term in unasked
            if roles[term.key] == "label" and fits_levels(numbers[term.key])
        )

    def run(self, rounds: int = ROUNDS) -> tuple[Draft, float | None]:
        """The shape with its trial, and a τ if the default will not do."""
        progress.report("Fitting a first shape")
        whole, shape = self.drafter, replace(_first_shape(self.drafter.asked), codes=self.labels)
        first = whole.cold(shape)
        if first.trial.is_exact:
            return self._exact(first), None
        beyond = beyond_discontinuities(first.trial)
        draft = with_target_power(*self._without(whole, beyond, first), self.free)
        if beyond.any() and draft.shape != shape:
            # What looked like a discontinuity may have been only the wrong power.
            first = whole.cold(draft.shape)
            beyond = beyond_discontinuities(first.trial)
            draft = self._without(whole, beyond, first)[1]
        for _ in range(rounds):
            progress.report("Choosing the spread")
            draft = self._with_spread(draft)
            before = draft.shape
            draft = with_covariate_powers(self.drafter, draft, self.free)
            screen = partial(self._candidates, shape=draft.shape)
            draft = _with_best(self.drafter, draft, screen, self._holds_over_time)
            if draft.shape == before:
                break
        shape, trial = self._without_idle_growing(draft)
        if trial.is_exact:
            return self._exact(Draft(replace(shape, spread=self.drafter.asked.spread), trial)), None
        if not (shape.floor or self.has_scale):
            shape = replace(shape, floor=floor_needed(trial, _errors(shape)))
        # Discontinuities are just what a τ must stand up to.
        return Draft(shape, trial), tau_needed(first.trial if beyond.any() else trial, shape.floor)

    def _exact(self, draft: Draft) -> Draft:
        if draft.shape.floor or self.has_scale:
            return draft
        return draft._replace(shape=replace(draft.shape, floor=floor_for_near_misses(draft.trial)))

    def _without(self, whole: Drafter, rows: Mask, draft: Draft) -> tuple[Drafter, Draft]:
        self.drafter = replace(whole, sample=whole.sample.take(~rows)) if rows.any() else whole
        return self.drafter, self.drafter.cold(draft.shape) if rows.any() else draft

    def _with_spread(self, draft: Draft) -> Draft:
        if asked := self.drafter.asked.spread:
            return draft._replace(trial=with_spread(draft.trial, asked))
        terms = [
            term.key for term in draft.trial.encoding.terms if isinstance(term, Numeric | Factor)
        ]
        terms = [key for key in terms if key not in self.growing and key.lower() != FITTED]
        spread, trial = chosen_spread(draft.trial, terms, _errors(draft.shape))
        return Draft(replace(draft.shape, spread=spread), trial)

    def _candidates(self, tests: ScoreTests, shape: Shape) -> Iterator[Candidate]:
        drafter, trial = self.drafter, tests.trial
        terms = [
            t
            for t in trial.encoding.terms
            if isinstance(t, Numeric | Factor) and trial.encoding.is_whole(t, trial.problem.active)
        ]
        bendable = [
            t for t in terms if isinstance(t, Numeric) and not drafter.asked.curves.get(t.key)
        ]
        taken = {*shape.codes, *(name for pair in shape.interactions for name in pair)}
        yield from candidates.curves(tests, drafter, bendable)
        yield from candidates.interactions(tests, shape, terms)
        yield from candidates.cycles(tests, drafter, shape)
        yield from candidates.codes(tests, drafter, [t for t in self.codable if t.key not in taken])

    def _holds_over_time(self, larger: Draft, smaller: Draft) -> bool:
        """Whether any terms in time that the larger has beyond the smaller have earned a place."""
        old = {regressor.key for regressor in smaller.trial.encoding.regressors}
        added = (
            t for t in larger.trial.encoding.terms if any(s.key not in old for s in t.regressors)
        )
        parts = (
            p for t in added for p in ((t.first, t.second) if isinstance(t, Interaction) else [t])
        )
        names = sorted(self.times.intersection(name for part in parts for name in part.notations))
        # Without a date, nothing says which rows of one month or hour share their noise.
        clocks = [*(n for n in names if n in self.growing), *(self.dates if names else ())]
        if not clocks:
            return True
        times = self.drafter.sample.numbers[clocks[0]]
        periods = periods_in(times, are_dates=clocks[0] in self.dates)
        return predicts_better(larger.trial, smaller.trial, periods)

    def _without_idle_growing(self, draft: Draft) -> Draft:
        """A slope on a date or a running number is carried ever farther as new rows come. So it
        stays only if it clearly matters."""
        for name in sorted(self.growing - set(self.fixed)):
            shape, trial = draft
            if name in shape.curves or any(name in pair for pair in shape.interactions):
                continue
            if not trial.is_exact and trial.problem.p > 1:
                tried = self.drafter.tried(replace(shape, left_out=(*shape.left_out, name)), draft)
                matters = trial.gain_over(tried.trial) > margin_for(1, len(trial.block))
                draft = draft if matters and self._holds_over_time(draft, tried) else tried
        return draft


def _errors(shape: Shape) -> float:
    """The standard errors by which tails must be heavy. More are asked of a straight line with even
    noise than of a table that has shown itself to be something else."""
    return 3 if shape.is_plain else 2


def _first_shape(asked: Shape) -> Shape:
    return replace(
        asked, curves={name: size or FIRST_CURVE_SIZE for name, size in asked.curves.items()}
    )


def _with_best(
    drafter: Drafter,
    draft: Draft,
    screen: Callable[[ScoreTests], Iterable[Candidate]],
    holds: Callable[[Draft, Draft], bool] = lambda larger, smaller: True,
) -> Draft:
    """The draft with those of the most promising candidates that keep their promise."""
    if (screened := draft.trial).is_exact:
        return draft

    def promise(candidate: Candidate) -> float:
        return SCORE_ALLOWANCE * candidate.gain - cost(
            candidate.terms, candidate.competitors, screened
        )

    promising = [c for c in screen(ScoreTests(screened)) if c.terms and promise(c) > 0]
    best = sorted(promising, key=promise, reverse=True)[:TRIALS_A_ROUND]
    for candidate in progress.by_column("Trying new terms for", best, attrgetter("column")):
        shape, trial = candidate.change(draft.shape), draft.trial
        if trial.is_exact or set(shape.codes) & set(shape.curves):
            continue
        tried = drafter.tried(shape, draft)
        terms = max(tried.trial.problem.p - trial.problem.p, 0)
        is_sound = not incomplete_interactions(tried.trial.encoding, tried.trial.problem.active)
        if is_sound and tried.trial.gain_over(trial) > cost(terms, candidate.competitors, trial):
            draft = tried if holds(tried, draft) else draft
    return draft
