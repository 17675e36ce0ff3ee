"""The terms that a shape could gain: curves, interactions, a date's cycles, and codes as levels.

There is one function for each kind. It yields candidates, each with a score test's estimate of its
gain. The search decides which of them to fit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from math import prod
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.adapt.choices.penalties import SCORE_ALLOWANCE, penalty_for_terms
from welschcli.adapt.choices.score_tests import ScoreTests
from welschcli.adapt.fitter import ShapeFitter
from welschcli.adapt.trial import Trial
from welschcli.design.shape import Shape
from welschcli.design.spread import source_of
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import CYCLE_DAYS, Calendar, Code, Cycle
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import IDENTITY

# A curve's size is its number of terms. Each is half as large again as the last.
CURVE_SIZES = (2, 3, 5, 8, 12, 18, 27)
# A curve of this size gains nearly all that a smaller one can. If it shows nothing, none will.
PROBE_SIZE = 8
# With fewer rows between its knots, a curve can bend to a few outliers.
ROWS_A_CURVE_TERM = 12
# Pairs are sought among so many of the strongest columns, and may add so many terms. Both bound
# the time that a wide table takes.
PAIRED_COLUMNS = 30
MOST_INTERACTION_TERMS = 200
# The dates must span nearly a whole turn of a cycle, or the cycle is only a proxy for time itself.
LEAST_TURNS = 0.95


class Candidate(NamedTuple):
    """A proposal to add terms to a shape."""

    column: str  # or a pair of columns, as the progress report names it
    change: Callable[[Shape], Shape]
    gain: float  # as a score test estimates it
    terms: int  # that it adds
    competitors: int  # candidates of its kind, one of which could look good by chance

    def penalty(self, trial: Trial) -> float:
        return penalty_for_terms(self.terms, self.competitors, trial)


def curves(tests: ScoreTests, fitter: ShapeFitter, terms: Sequence[Numeric]) -> Iterator[Candidate]:
    """Propose for each of these numbers the larger curve that promises most, net of its penalty."""
    for term in progress.by_column("Looking for a curve in", terms, attrgetter("key")):
        found = _larger_curves(tests, fitter, term, competitors=len(terms))
        if found:
            yield max(found, key=lambda candidate: candidate.gain - candidate.penalty(tests.trial))


def _larger_curves(
    tests: ScoreTests, fitter: ShapeFitter, term: Numeric, competitors: int
) -> list[Candidate]:
    """Test the sizes above the term's present one, for as long as they seem worth testing."""
    trial = tests.trial
    x = trial.block.x[trial.encoding.spans[term.key].start]
    numbers = term.variable.read(fitter.sample)
    present = term.size if isinstance(term, Curve) else 1
    sizes = [size for size in CURVE_SIZES if present < size <= len(x) / ROWS_A_CURVE_TERM]
    probe = min(sizes, key=lambda size: abs(size - PROBE_SIZE), default=None)

    by_size: dict[int, Candidate] = {}
    for size in sorted(sizes, key=lambda size: size != probe):  # The probe comes first.
        curve = Curve.of(term, numbers, size)  # Tied values can leave it smaller than `size`.
        if curve.size > present and curve.size not in by_size:
            by_size[curve.size] = Candidate(
                column=term.key,
                change=partial(Shape.with_curve, name=term.key, size=curve.size),
                gain=tests.gain_of_columns(curve.bends(x)),
                terms=curve.size - present,
                competitors=competitors,
            )
        best = max((candidate.gain for candidate in by_size.values()), default=0.0)
        if size == probe and SCORE_ALLOWANCE * best < penalty_for_terms(1, competitors, trial) / 2:
            break  # Not even the smallest curve could come near its penalty.
        if size > PROBE_SIZE and (curve.size < size or best < size):
            break  # The column has no more knots to give, or gains under 1 for each term.
    return list(by_size.values())


def interactions(
    tests: ScoreTests, shape: Shape, terms: Sequence[Numeric | Factor]
) -> Iterator[Candidate]:
    """Propose each pair of the strongest of these terms that the shape does not have yet."""
    block = tests.trial.block
    spans = tests.trial.encoding.spans
    strongest = sorted(terms, key=lambda term: -tests.strength(spans[term.key]))[:PAIRED_COLUMNS]
    # Each row's scaled number, or the code of its level.
    values = {term.key: source_of(term.key, block, spans, None) for term in strongest}
    pairs = list(combinations((term for term in terms if term.key in values), 2))
    taken = set(map(frozenset, shape.all_products))
    for pair in pairs:
        first, second = sorted(pair, key=lambda term: isinstance(term, Factor))  # A number first.
        size = prod(len(term.levels) - 1 for term in pair if isinstance(term, Factor))
        name = f"{first.key}:{second.key}"
        if {first.key, second.key} in taken or size > MOST_INTERACTION_TERMS or name in spans:
            continue
        a = values[first.key]
        b = values[second.key]
        if isinstance(second, Numeric):
            gain = tests.gain_of_product(a, b)
        elif isinstance(first, Numeric):
            gain = tests.gain_by_level(b.astype(np.intp), x=a)
        else:
            gain = tests.gain_by_level(a.astype(np.intp) * len(second.levels) + b.astype(np.intp))
        change = partial(_with_interaction, pair=(first.key, second.key))
        yield Candidate(name, change, gain, terms=size, competitors=len(pairs))


def cycles(tests: ScoreTests, fitter: ShapeFitter, shape: Shape) -> Iterator[Candidate]:
    """Propose each cycle of each date, such as its weekday, that the shape does not have yet."""
    variables = (term.variable for term in fitter.base.numerics)
    dates = [variable for variable in variables if variable.notation.kind == "date"]
    calendars = [
        Calendar(date.name, notation=date.notation, cycle=cycle)
        for date in dates
        for cycle in CYCLE_DAYS
    ]
    calendars += fitter.cycles
    for calendar in calendars:
        extent = fitter.extents[calendar.name]
        comes_round = extent.high - extent.low >= LEAST_TURNS * CYCLE_DAYS[calendar.cycle]
        if comes_round and (calendar.name, calendar.cycle) not in shape.calendar:
            change = partial(_with_cycle, name=calendar.name, cycle=calendar.cycle)
            yield _factor_candidate(tests, fitter, calendar, change, len(calendars))


def codes(tests: ScoreTests, fitter: ShapeFitter, terms: Sequence[Numeric]) -> Iterator[Candidate]:
    """Propose to take each of these numbers as levels."""
    for term in terms:
        code = Code(term.key, notation=term.variable.notation)
        change = partial(_with_code, name=term.key)
        yield _factor_candidate(tests, fitter, code, change, competitors=len(terms))


def _factor_candidate(
    tests: ScoreTests,
    fitter: ShapeFitter,
    factor: Factor,
    change: Callable[[Shape], Shape],
    competitors: int,
) -> Candidate:
    factor = fitter.with_levels(factor)
    gain = tests.gain_by_level(factor.codes(fitter.sample))
    return Candidate(factor.name, change, gain, len(factor.levels) - 1, competitors)


def _with_interaction(shape: Shape, pair: tuple[str, str]) -> Shape:
    return replace(shape, interactions=(*shape.interactions, pair))


def _with_cycle(shape: Shape, name: str, cycle: Cycle) -> Shape:
    return replace(shape, calendar=(*shape.calendar, (name, cycle)))


def _with_code(shape: Shape, name: str) -> Shape:
    """Take a number as levels, in place of any transform or curve that it had."""
    shape = shape.with_transforms({name: IDENTITY})
    other_curves = {other: size for other, size in shape.curves.items() if other != name}
    return replace(shape, curves=other_curves, codes=(*shape.codes, name))
