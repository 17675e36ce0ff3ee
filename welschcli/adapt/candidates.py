"""The terms that a shape could gain: curves, interactions, a date's cycles, and codes as levels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.adapt.drafts import Drafter
from welschcli.adapt.screens import ScoreTests
from welschcli.adapt.trial import Trial
from welschcli.design.levels import RARE_ROWS
from welschcli.design.shape import Shape
from welschcli.design.spread import source_of
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import CYCLE_DAYS, Calendar, Code, Cycle
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY
from welschcli.estimator.arrays import Floats

# Each size is half as large again as the last. Where one of 8 terms shows nothing, none will.
CURVE_SIZES, TELLING_SIZE = (2, 3, 5, 8, 12, 18, 27), 8
# With fewer rows between its knots, a curve can bend to a few outliers.
ROWS_A_CURVE_TERM = 12
# Pairs are sought among so many of the strongest columns, and may add so many terms. Both bound
# the time that a wide table takes.
PAIRED_COLUMNS, MOST_INTERACTION_TERMS = 30, 200
# A score test tends to fall short of the gain, so it is taken this many times over.
SCORE_ALLOWANCE = 1.5
# A term matters if it gains this much a row, which is about as much as 0.2% off the scale.
MATTERS = 0.002
# The search looks many times, so new terms must be e⁴, or 55, times as likely as BIC asks.
# Any other change must be e³, or 20, times as likely as no change.
BEYOND_BIC, BEYOND_CHANCE = 4, 3
# Half of the rows, and at least so many, must be left over to judge the fit by.
LEAST_SPARE_ROWS = 15
# A cycle must come round again, or it is only a stand-in for time itself.
LEAST_TURNS = 0.95
# New rows get no effect from a level that was too rare to learn, so few may be in such values.
MOST_CODES, SELDOM_SHARE = 1000, 0.02


class Candidate(NamedTuple):
    column: str  # or two
    change: Callable[[Shape], Shape]
    gain: float  # as a score test estimates it
    terms: int  # that it adds
    competitors: int  # candidates of its kind, one of which could look good by chance


def cost(terms: int, competitors: int, trial: Trial) -> float:
    """The gain that a change must bring: beyond chance, by BIC, and large enough to matter."""
    n, left = len(trial.block), len(trial.block) - trial.problem.p - terms
    if left < max(n / 2, LEAST_SPARE_ROWS):
        return np.inf
    chance = terms * np.log(n) / 2 + np.log(competitors) + BEYOND_BIC
    return float(chance * n / left + MATTERS * n)


def margin_for(competitors: int, rows: int) -> float:
    """As `cost`, for a choice that adds no term to the shape that was asked for."""
    return float(np.log(competitors) + BEYOND_CHANCE + MATTERS * rows)


def curves(tests: ScoreTests, drafter: Drafter, terms: Sequence[Numeric]) -> Iterator[Candidate]:
    """For each of these numbers, the size of curve that promises most."""
    trial = tests.trial
    for term in progress.by_column("Looking for a curve in", terms, attrgetter("key")):
        x = trial.block.x[trial.encoding.spans[term.key].start]
        numbers = term.variable.read(drafter.sample)
        now, found = term.size if isinstance(term, Curve) else 1, dict[int, Candidate]()
        sizes = [size for size in CURVE_SIZES if now < size <= len(x) / ROWS_A_CURVE_TERM]
        # The first that is tried holds nearly all that the smaller ones could gain.
        telling = min(sizes, key=lambda size: abs(size - TELLING_SIZE), default=None)
        for size in sorted(sizes, key=lambda size: size != telling):
            if (curve := Curve.of(term, numbers, size)).size > now and curve.size not in found:
                change = partial(Shape.with_curve, name=term.key, size=curve.size)
                gain = tests.added(curve.bends(x))
                found[curve.size] = Candidate(term.key, change, gain, curve.size - now, len(terms))
            best = max((each.gain for each in found.values()), default=0.0)
            if size == telling and SCORE_ALLOWANCE * best < cost(1, len(terms), trial) / 2:
                break
            if size > TELLING_SIZE and (curve.size < size or best < size):
                break
        if found:
            yield max(found.values(), key=lambda c: c.gain - cost(c.terms, c.competitors, trial))


def interactions(
    tests: ScoreTests, shape: Shape, terms: Sequence[Numeric | Factor]
) -> Iterator[Candidate]:
    trial, spans = tests.trial, tests.trial.encoding.spans
    strongest = sorted(terms, key=lambda term: -tests.strength(spans[term.key]))[:PAIRED_COLUMNS]
    sources = {term.key: source_of(term.key, trial.block, spans, None) for term in strongest}
    pairs = list(combinations((term for term in terms if term.key in sources), 2))
    taken = set(map(frozenset, shape.interactions))
    for pair in pairs:
        first, second = sorted(pair, key=lambda term: isinstance(term, Factor))
        size = int(np.prod([len(term.levels) - 1 for term in pair if isinstance(term, Factor)]))
        name = f"{first.key}:{second.key}"
        if {first.key, second.key} in taken or size > MOST_INTERACTION_TERMS or name in spans:
            continue
        a, b = sources[first.key], sources[second.key]
        if isinstance(second, Numeric):
            gain = tests.added_alone(a * b, np.array([a, b]))
        elif isinstance(first, Numeric):
            gain = tests.by_level(b.astype(np.intp), a)
        else:
            gain = tests.by_level(a.astype(np.intp) * len(second.levels) + b.astype(np.intp))
        change = partial(_with_pair, pair=(first.key, second.key))
        yield Candidate(name, change, gain, size, len(pairs))


def cycles(tests: ScoreTests, drafter: Drafter, shape: Shape) -> Iterator[Candidate]:
    dates = [
        term.variable for term in drafter.base.numerics if term.variable.notation.kind == "date"
    ]
    for date in dates:
        extent = drafter.extents[date.name]
        for cycle, period in CYCLE_DAYS.items():
            recurs, pair = extent.high - extent.low >= LEAST_TURNS * period, (date.name, cycle)
            if recurs and pair not in shape.calendar:
                calendar = Calendar(date.name, notation=date.notation, cycle=cycle)
                change = partial(_with_cycle, pair=pair)
                yield _levels(tests, drafter, calendar, change, len(CYCLE_DAYS) * len(dates))


def fits_levels(numbers: Floats) -> bool:
    """Two values are levels already."""
    return 2 < len(np.unique(numbers[np.isfinite(numbers)])) <= MOST_CODES


def could_be_code(numbers: Floats) -> bool:
    """A few values that keep recurring, so that new rows will seldom bring another."""
    counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)[1]
    return fits_levels(numbers) and counts[counts < RARE_ROWS].sum() <= SELDOM_SHARE * counts.sum()


def codes(tests: ScoreTests, drafter: Drafter, terms: Sequence[Numeric]) -> Iterator[Candidate]:
    for term in terms:
        code = Code(term.key, notation=term.variable.notation)
        yield _levels(tests, drafter, code, partial(_with_code, name=term.key), len(terms))


def _levels(
    tests: ScoreTests,
    drafter: Drafter,
    draft: Factor,
    change: Callable[[Shape], Shape],
    competitors: int,
) -> Candidate:
    factor = drafter.levels(draft)
    gain = tests.by_level(factor.codes(drafter.sample))
    return Candidate(draft.name, change, gain, len(factor.levels) - 1, competitors)


def _with_pair(shape: Shape, pair: tuple[str, str]) -> Shape:
    return replace(shape, interactions=(*shape.interactions, pair))


def _with_cycle(shape: Shape, pair: tuple[str, Cycle]) -> Shape:
    return replace(shape, calendar=(*shape.calendar, pair))


def _with_code(shape: Shape, name: str) -> Shape:
    curves = {other: size for other, size in shape.curves.items() if other != name}
    return replace(
        shape.with_transforms({name: IDENTITY}), curves=curves, codes=(*shape.codes, name)
    )
