"""Choosing a shape. Each change is screened, then tried, and kept only if it clearly gains."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial

from welschcli import progress
from welschcli.adapt import candidates
from welschcli.adapt.candidates import Candidate, cost
from welschcli.adapt.columns import could_be_code, is_growing, is_postal
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.drafts import Draft, Drafter
from welschcli.adapt.powers import with_covariate_powers, with_target_power
from welschcli.adapt.screens import ScoreTests
from welschcli.adapt.spreads import chosen_spread, with_spread
from welschcli.adapt.tails import floor_for_near_misses, floor_needed, tau_needed
from welschcli.design.block import Mask
from welschcli.design.shape import Shape, incomplete_interactions
from welschcli.design.spread import FITTED
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric

ROUNDS = 6
TRIALS_A_ROUND = 4
# A score test tends to fall short of the gain, so it is taken this many times over.
SCORE_ALLOWANCE = 1.5
FIRST_CURVE_SIZE = 3
# The gain a row that a date or running number must bring, beyond any other term's.
GROWING_MATTERS = 0.005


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

    def __init__(self, drafter: Drafter, fixed: Collection[str], *, has_scale: bool) -> None:
        asked, numbers = drafter.asked, drafter.sample.numbers
        terms = [t for t in drafter.base.numerics if t.key not in drafter.base.unfitted]
        self.growing = {
            term.key
            for term in terms
            if is_growing(term.key, term.variable.notation, numbers[term.key], drafter.rows)
        }
        self.free = [
            term
            for term in terms
            if term.variable.notation.kind == "number"
            and term.key not in {*asked.transforms, *asked.curves, *self.growing}
        ]
        self.drafter, self.fixed, self.has_scale = drafter, fixed, has_scale
        self.codable = [
            t for t in self.free if t.key not in fixed and could_be_code(t.key, numbers[t.key])
        ]

    def run(self) -> tuple[Draft, float | None]:
        """The shape with its trial, and a τ if the default will not do."""
        progress.report("Choosing the shape", 0)
        numbers = self.drafter.sample.numbers
        postal = (
            t.key for t in self.free if t.key not in self.fixed and is_postal(t.key, numbers[t.key])
        )
        whole, shape = self.drafter, replace(_first_shape(self.drafter.asked), codes=tuple(postal))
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
        for done in range(ROUNDS):
            progress.report("Choosing the shape", (done + 1) / (ROUNDS + 1))
            draft = self._with_spread(draft)
            before = draft.shape
            draft = with_covariate_powers(self.drafter, draft, self.free)
            draft = _with_best(self.drafter, draft, partial(self._candidates, shape=draft.shape))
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

    def _without_idle_growing(self, draft: Draft) -> Draft:
        """A slope on a date or a running number is carried ever farther as new rows come. So it
        stays only if it clearly matters."""
        for name in sorted(self.growing - set(self.fixed)):
            shape, trial = draft
            if name in shape.curves or any(name in pair for pair in shape.interactions):
                continue
            if not trial.is_exact and trial.problem.p > 1:
                tried = self.drafter.tried(replace(shape, left_out=(*shape.left_out, name)), draft)
                needed = min(cost(1, 1, trial), 20) + GROWING_MATTERS * len(trial.block)
                draft = draft if trial.gain_over(tried.trial) > needed else tried
        return draft


def _errors(shape: Shape) -> float:
    """The evidence that heavy tails need. A straight line with even noise has the benefit of the
    doubt, and a table that has shown itself to be something else has not."""
    return 3 if shape.is_plain else 2


def _first_shape(asked: Shape) -> Shape:
    return replace(
        asked, curves={name: size or FIRST_CURVE_SIZE for name, size in asked.curves.items()}
    )


def _with_best(
    drafter: Drafter, draft: Draft, screen: Callable[[ScoreTests], Iterable[Candidate]]
) -> Draft:
    """The draft with those of the most promising candidates that keep their promise."""
    if (screened := draft.trial).is_exact:
        return draft

    def promise(candidate: Candidate) -> float:
        return SCORE_ALLOWANCE * candidate.gain - cost(
            candidate.terms, candidate.competitors, screened
        )

    promising = [c for c in screen(ScoreTests(screened)) if c.terms and promise(c) > 0]
    for candidate in sorted(promising, key=promise, reverse=True)[:TRIALS_A_ROUND]:
        shape, trial = candidate.change(draft.shape), draft.trial
        if trial.is_exact or set(shape.codes) & set(shape.curves):
            continue
        tried = drafter.tried(shape, draft)
        terms = max(tried.trial.problem.p - trial.problem.p, 0)
        is_sound = not incomplete_interactions(tried.trial.encoding, tried.trial.problem.active)
        if is_sound and tried.trial.gain_over(trial) > cost(terms, candidate.competitors, trial):
            draft = tried
    return draft
